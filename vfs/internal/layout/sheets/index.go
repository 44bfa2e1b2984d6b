package sheets

import (
	"context"
	"fmt"

	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/text"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/xlsx"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
)

// ToIndex implements [layout.Indexer]. It leaves out the files by value, which are very many and mostly small.
func (v *views) ToIndex(_ context.Context, costly bool) (all [][]layout.Indexable) {
	t := v.table
	if t.Ref == nil || t.Ref.Partitions == nil {
		return [][]layout.Indexable{{unmeasured{table: t, workbooks: costly}}}
	}
	runs := map[int64][]source.Run{}
	for _, run := range t.Files.Runs() {
		runs[run.Value] = append(runs[run.Value], run)
	}
	values := t.Ref.Partitions().Values
	for p := range newCalendar(values, t.Catalog.Env.Style.NewSpeller()).partitions {
		if own := runs[values.Ints[p.places[0]]]; own != nil {
			all = append(all, []layout.Indexable{unmeasured{t, costly, p, own}})
		}
	}
	return all
}

// partitions is an iterator over the periods that have no shorter ones.
func (p *period) partitions(yield func(*period) bool) {
	if p.places != nil && p.within == nil {
		yield(p)
	}
	for _, inner := range p.within {
		for partition := range inner.partitions {
			if !yield(partition) {
				return
			}
		}
	}
}

// unmeasured is the files with all the rows of a partition, or of a table that has none.
type unmeasured struct {
	table     *catalog.Table
	workbooks bool
	period    *period
	runs      []source.Run
}

// Index opens a partition only if it has changed, since opening the whole table has checked them all.
func (u unmeasured) Index(ctx context.Context) error {
	t := u.table
	if u.period == nil {
		return u.measure(ctx, selection{query: t.Query(), schema: t})
	}
	state := fmt.Append(nil, u.workbooks, text.Output.Version, xlsx.Output.Version)
	for _, column := range t.Named {
		state = fmt.Appendf(state, "%q %d", column.Label, column.Kind)
	}
	for _, run := range u.runs {
		state = append(state, run.Identity[:]...)
	}
	key := fmt.Sprintf("sheets indexed 1 %q %q %s", t.Title, u.period.name, viewsOf(t).options)
	if was, found := source.LoadFacts[source.Digest](t.Files.Host, key); found && was == source.DigestOf(state) {
		return nil
	}
	partition, err := selection{query: newTableDir(&catalog.Query{TableRef: t.Ref}).query, schema: t}.during(u.period)
	if err == nil {
		err = u.measure(ctx, partition)
	}
	if err == nil {
		source.SaveFacts(t.Files.Host, key, source.DigestOf(state), source.AllRuns)
	}
	return err
}

func (u unmeasured) measure(ctx context.Context, s selection) error {
	base, err := catalog.AsTable(s.query.Base(ctx))
	if err != nil {
		return err
	}
	if err := viewsOf(base).shape().damage; err != nil {
		return err
	}
	dir, err := s.openAll(ctx)
	if err != nil {
		return err
	}
	return u.measureBelow(ctx, dir)
}

func (u unmeasured) measureBelow(ctx context.Context, dir layout.Directory) error {
	switch dir := dir.(type) {
	case layout.ErrorDir:
		return dir.All()[0]
	case pairDir:
		for extension, file := range viewsOf(dir.table).pair() {
			if u.workbooks || extension == csvExtension {
				if err := file.Index(ctx); err != nil {
					return err
				}
			}
		}
	case partsDir:
		for part := range dir.count() {
			inner, err := dir.openPart(ctx, part)
			if err == nil {
				err = u.measureBelow(ctx, inner)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}
