// Package follow is cat --follow.
//
// It opens each new version of a table, checks that the old one's files have only grown, and applies
// the slice's steps to just the new rows. Those are found partition by partition, since a day that lies
// in two segments can grow in the middle of the table.
//
// A column that is amended while it grows is noticed only in its samples, the rows read last and the last
// row; if it is compressed, only in the last row. A log is also checked 2 MiB at a time as it grows.
package follow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/layout/columns"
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

	// seen is the last version that was opened, and caughtUp means that all its rows have been shown.
	seen     *catalog.Table
	caughtUp bool
	// done counts the rows of each partition that have been through the steps. last is the latest
	// partition to have had any, and lastRow the text of its last.
	done    map[string]int64
	last    partition
	lastRow []byte
	// written counts, for a partition whose new rows failed part of the way, those that were written.
	written   map[string]int64
	hasHeader bool
}

// partition is some rows of a table that grow at their end. A table without partitions is one.
type partition struct {
	name  string
	value int64
	source.Span
}

// final is an error that waiting cannot mend.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

// Lookup returns the entry at a path in a tree.
type Lookup func(ctx context.Context, path string) (*layout.Entry, error)

// Run writes a CSV or JSONL view, and then each row that is added to it, until ctx ends or no more can come.
func Run(ctx context.Context, c *catalog.Catalog, lookup Lookup, name string, out io.Writer) error {
	f := &follower{catalog: c, lookup: lookup, out: out, extension: path.Ext(name), done: map[string]int64{}, written: map[string]int64{}}
	f.stem = strings.TrimSuffix(path.Base(name), f.extension)
	ticker := time.NewTicker(pollEvery)
	defer ticker.Stop()
	for healthy := time.Now(); ; {
		more, err := f.poll(ctx, name)
		switch stop, isFinal := errors.AsType[final](err); {
		case isFinal:
			return stop.error
		case errors.Is(err, fault.ErrUnfinished):
			c.Host.Warn("waiting: " + err.Error())
			healthy = time.Now()
		case err == nil && more:
			c.Host.CaughtUp.Store(true)
			healthy = time.Now()
		case err == nil || time.Since(healthy) > patience:
			return err
		case !c.Host.CaughtUp.Load() && !errors.Is(err, decode.ErrChanged): // no write is to blame
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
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
	base, err := catalog.AsTable((&catalog.Query{TableRef: q.TableRef, Steps: q.Steps, AllPartitions: true}).Base(ctx))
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

func (f *follower) poll(ctx context.Context, name string) (more bool, err error) {
	if f.seen == nil {
		return f.begin(ctx, name)
	}
	q, err := f.queryAt(ctx, f.dir)
	var base *catalog.Table
	var runs []source.Run
	if q != nil {
		q = &catalog.Query{TableRef: q.TableRef, Steps: f.steps, AllPartitions: true}
		base, err = catalog.AsTable(q.Base(ctx))
	}
	if base == f.seen && f.caughtUp {
		return true, nil
	}
	if base != nil {
		runs = base.Files.Runs()
	}
	// After opening, so that no rewrite can come between the two.
	if rewritten := f.seen.Files.OnlyGrown(runs); rewritten != nil {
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
		if c := base.Columns[now.Index]; c.Err == nil && c.Kind != was.Kind && c.SourceType != was.SourceType && was.Kind != decode.Mixed && f.lastRow != nil {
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
