// Package follow is cat --follow.
//
// It opens each new version of a table, checks that the old one's files have only grown, and applies
// the slice's steps to just the new rows. Of a partitioned table it opens only the newest partitions,
// and checks the rest in the background.
package follow

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/text"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/layout/columns"
	"github.com/fmtfs/fmtfs/vfs/internal/slice"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	pollEvery = 200 * time.Millisecond
	// A write that is under way can make a table look damaged or shorter. patience is how long that may last.
	patience = 3 * time.Second
)

// follower shows each version of a table from where the one before ended.
type follower struct {
	catalog *catalog.Catalog
	lookup  Lookup
	out     io.Writer
	// dir is the path of the table that the steps start from.
	dir, stem, extension string
	// steps are for the rows that have not been seen. shown and columns are as they were at first.
	steps          []catalog.Step
	shown, columns []catalog.Column
	all            bool

	// seen is the last version that was shown. Its rows from the partition since on
	// number rows, and lastRow is the text of the last. since is nil for all rows.
	seen    *catalog.Table
	since   *catalog.Step
	rows    int64
	lastRow []byte
	// olderRows counts those before since.
	olderRows int64
}

// final is an error that waiting cannot mend.
type final struct{ error }

// Lookup returns the entry at a path in a tree.
type Lookup func(ctx context.Context, path string) (*layout.Entry, error)

// Run writes a CSV or JSONL view, and then each row that is added to it, until ctx ends or no more can come.
func Run(ctx context.Context, c *catalog.Catalog, lookup Lookup, name string, out io.Writer) error {
	f := &follower{catalog: c, lookup: lookup, out: out, extension: path.Ext(name)}
	f.stem = strings.TrimSuffix(path.Base(name), f.extension)
	ctx, stop := context.WithCancelCause(ctx)
	var watching sync.WaitGroup
	defer watching.Wait()
	defer stop(nil)
	older := new(olderPartitions)
	return repeat(ctx, func() (more bool, err error) {
		if f.seen != nil {
			more, err = f.poll(ctx)
		} else {
			more, err = f.begin(ctx, name)
			if err != nil && !errors.Is(err, decode.ErrChanged) {
				return false, final{err}
			}
		}
		if !more || err != nil {
			return false, err
		}
		f.catalog.Host.CaughtUp.Store(true)
		if f.since == nil {
			return true, nil
		}
		position := *f
		previous := older.position.Swap(&position)
		if previous == nil {
			older.whole = f.seen
			watching.Go(func() { stop(older.watch(ctx)) })
		}
		return true, nil
	})
}

// repeat polls until there is no more to do, or an error is final or has lasted.
func repeat(ctx context.Context, poll func() (more bool, err error)) error {
	for healthy := time.Now(); ; {
		more, err := poll()
		if stop, isFinal := errors.AsType[final](err); isFinal {
			return cmp.Or(context.Cause(ctx), stop.error)
		}
		if err == nil && more {
			healthy = time.Now()
		} else if err == nil || time.Since(healthy) > patience {
			return cmp.Or(context.Cause(ctx), err)
		}
		if !rest(ctx, pollEvery) {
			return context.Cause(ctx)
		}
	}
}

// rest returns false if ctx ends first.
func rest(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// queryAt returns nil for a directory that is no table.
func (f *follower) queryAt(ctx context.Context, dir string) (*catalog.Query, error) {
	entry, err := f.lookup(ctx, dir)
	if errors.Is(err, fs.ErrNotExist) && dir != "." { // perhaps because its source no longer opens
		_, why := f.queryAt(ctx, path.Dir(dir))
		err = cmp.Or(why, err)
	}
	if err != nil {
		return nil, err
	}
	return entry.Query(ctx)
}

func (f *follower) begin(ctx context.Context, name string) (more bool, err error) {
	entry, err := f.lookup(ctx, name)
	if err != nil {
		return false, err
	}
	q, err := f.queryAt(ctx, path.Dir(name))
	if err != nil {
		return false, err
	}
	if !entry.IsView() || q == nil || f.extension != ".csv" && f.extension != ".jsonl" {
		return false, errors.New("only the .csv and .jsonl views of a table or slice can be followed")
	}
	base, err := catalog.AsTable(q.Base(ctx))
	if err != nil {
		return false, err
	}
	if !base.Files.InOrderOfWriting() {
		return false, fmt.Errorf("a %s table cannot be followed, as it does not grow by rows at its end", base.Format)
	}
	for _, s := range q.Steps {
		if err := s.Rows.Followable(); err != nil {
			return false, err
		}
	}
	f.dir, f.steps, f.shown, f.columns = path.Dir(name), q.Steps, q.Shown, base.Named
	for range strings.Count(q.StepsPath, "/") {
		f.dir = path.Dir(f.dir)
	}
	f.all = f.shown == nil && f.stem == columns.TableStem
	if f.shown == nil {
		f.shown = base.Named
	}
	return f.show(ctx, q.TableRef, base)
}

func (f *follower) poll(ctx context.Context) (more bool, err error) {
	q, err := f.queryAt(ctx, f.dir)
	var base *catalog.Table
	if q != nil {
		q = &catalog.Query{TableRef: q.TableRef, Steps: f.steps}
		if f.since != nil {
			q.Steps = slices.Concat([]catalog.Step{*f.since}, f.steps)
		}
		base, err = catalog.AsTable(q.Base(ctx))
	}
	if base == f.seen {
		return true, nil
	}
	// After opening, so that no rewrite can come between the two.
	if rewritten := f.seen.Files.OnlyGrown(); rewritten != nil {
		return false, final{rewritten}
	}
	if base == nil {
		return false, cmp.Or(err, catalog.ErrNotATable)
	}
	known := f.seen.Files.Reported()
	for _, problem := range base.Files.Reported() {
		if !slices.ContainsFunc(known, func(was *decode.Error) bool { return was.Error() == problem.Error() }) {
			return false, problem
		}
	}
	if err := f.checkColumns(base, q.Partitions != nil); err != nil {
		return false, err
	}
	if last, err := f.spellRow(ctx, q.TableRef, base, f.rows); err != nil || !bytes.Equal(last, f.lastRow) {
		return false, cmp.Or[error](err, fault.New(decode.ErrChanged, base.Title, "", "the last row that was seen has changed or moved, so rows were not just appended"))
	}
	return f.show(ctx, q.TableRef, base)
}

// checkColumns lets the newest partitions lack a column that older ones had, as the whole table does.
func (f *follower) checkColumns(base *catalog.Table, partitioned bool) error {
	used := slices.Clone(f.shown)
	if f.stem != columns.TableStem {
		used = slices.DeleteFunc(used, func(c catalog.Column) bool { return c.Stem != f.stem })
	}
	for _, s := range f.steps {
		if s.Match != nil {
			used = append(used, s.Columns...)
		}
	}
	changed := func(format string, args ...any) error {
		return fault.New(decode.ErrChanged, base.Title, "", "the columns have changed: "+format, args...)
	}
	for _, was := range used {
		now := base.Find(was.Stem)
		if now == nil && !partitioned {
			return changed("%q is gone", was.Label)
		} else if now == nil {
			continue
		}
		// Without rows, a column may have had no type yet.
		if c := base.Columns[now.Index]; c.Err == nil && c.Kind != was.Kind && c.SourceType != was.SourceType && was.Kind != decode.Mixed && f.rows > 0 {
			return changed("%q had the type %s, and now has %s", was.Label, was.SourceType, c.SourceType)
		}
	}
	for _, now := range base.Named {
		if f.all && !slices.ContainsFunc(f.columns, func(was catalog.Column) bool { return was.Stem == now.Stem }) {
			return changed("%q is new", now.Label)
		}
	}
	return nil
}

// show writes the rows of a version that have not been seen, and moves on to it.
func (f *follower) show(ctx context.Context, of *catalog.TableRef, base *catalog.Table) (more bool, err error) {
	base.Files.Pin()
	q, err := (&catalog.Query{TableRef: of, Shown: f.shown, Steps: slices.Concat([]catalog.Step{{Rows: slice.Range{From: f.rows + 1, To: -1}}}, f.steps)}).FittedTo(ctx, base)
	if err != nil {
		return false, err
	}
	next := *f
	// All else that can fail comes first, so that trying again repeats no row.
	more, err = next.moveOn(ctx, q, base)
	if err != nil {
		return false, err
	}
	wrote := false
	err = f.eachChunk(ctx, q.Apply(base), f.seen == nil, func(chunk []byte) error {
		_, err := f.out.Write(chunk)
		wrote = true
		return err
	})
	if err != nil && wrote {
		return false, final{err}
	} else if err == nil {
		*f = next
	}
	return more, err
}

func (f *follower) moveOn(ctx context.Context, q *catalog.Query, base *catalog.Table) (more bool, err error) {
	projected, steps, _, _ := q.Project(base)
	steps, more, err = f.catalog.Slices.Continue(ctx, projected, steps)
	if !more {
		return false, err
	}
	f.seen, f.steps, steps = base, slices.Clone(f.steps), steps[1:]
	for i, s := range f.steps {
		if s.IsRows() || s.Match != nil {
			f.steps[i].Rows, steps = steps[0].Rows, steps[1:]
		}
	}
	f.rows, err = base.CountRows(ctx)
	if err == nil {
		f.lastRow, err = f.spellRow(ctx, q.TableRef, base, f.rows)
	}
	if err == nil && q.Partitions != nil && f.rows > 0 {
		err = f.leaveOlderPartitions(ctx, base)
	}
	return true, err
}

// leaveOlderPartitions narrows what is looked at to the partition of the last row and any after it.
func (f *follower) leaveOlderPartitions(ctx context.Context, base *catalog.Table) error {
	column := base.Columns[0]
	var value decode.Vector
	if err := column.Data.Read(ctx, f.rows-1, 1, &value); err != nil {
		return err
	}
	match, err := slice.ParseMatch(string(f.catalog.Slices.NewSpeller()(nil, &value, 0))+"..", column.Kind)
	if err != nil {
		return err
	}
	f.since = &catalog.Step{Match: match, Columns: base.Named[:1]}
	newer, err := f.countSince(ctx, base)
	f.rows, f.olderRows = newer, f.olderRows+f.rows-newer
	return err
}

func (f *follower) countSince(ctx context.Context, base *catalog.Table) (int64, error) {
	return (&catalog.Query{TableRef: base.Query().TableRef, Steps: []catalog.Step{*f.since}}).Apply(base).CountRows(ctx)
}

// spellRow returns nothing for row 0, or one past the end.
func (f *follower) spellRow(ctx context.Context, of *catalog.TableRef, base *catalog.Table, row int64) (spelled []byte, err error) {
	if row == 0 {
		return nil, nil
	}
	q := &catalog.Query{TableRef: of, Shown: f.shown, Steps: []catalog.Step{{Rows: slice.Range{From: row, To: row}}}}
	err = f.eachChunk(ctx, q.Apply(base), false, func(chunk []byte) error {
		spelled = append(spelled, chunk...)
		return nil
	})
	return spelled, err
}

// eachChunk gives whole rows. The header comes with the first of them, so that nothing is given if they fail.
func (f *follower) eachChunk(ctx context.Context, t *catalog.Table, withHeader bool, use func([]byte) error) error {
	const stripeRows = 1 << 15
	shown := t.Whole
	if f.stem != columns.TableStem {
		shown = t.Find(f.stem)
	}
	if shown.Err != nil {
		return shown.Err
	}
	encoder := text.Output.New(shown.Rows, []string{f.extension})
	var header, chunk []byte
	if withHeader {
		header = encoder.Head(0)
	}
	for span := (view.Span{}); !span.Last; header = nil {
		var err error
		first := span.First + span.Units
		span, chunk, err = encoder.Encode(ctx, 0, first, first+stripeRows, chunk[:0])
		if err == nil && len(header)+len(chunk) > 0 {
			chunk = slices.Insert(chunk, 0, header...)
			err = use(chunk)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
