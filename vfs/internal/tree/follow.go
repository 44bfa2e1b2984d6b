package tree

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
	"github.com/fmtfs/fmtfs/vfs/internal/encode/text"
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
	tree *Tree
	out  io.Writer
	// dir is the path of the table that the steps start from.
	dir, stem, extension string
	// steps are for the rows that have not been seen. shown and columns are as they were at first.
	steps          []step
	shown, columns []namedColumn
	all            bool

	// seen is the last version that was shown. Its rows from the partition since on
	// number rows, and lastRow is the text of the last. since is nil for all rows.
	seen    *table
	since   *step
	rows    int64
	lastRow []byte
	// olderRows counts those before since.
	olderRows int64
}

// final is an error that waiting cannot mend.
type final struct{ error }

// Follow writes a CSV or JSONL view, and then each row that is added to it, until ctx ends or no more can come.
func (t *Tree) Follow(ctx context.Context, name string, out io.Writer) error {
	// A tree of its own, since that trusts what it has shown to be unchanged.
	own, err := New(t.src, t.config)
	if err != nil {
		return err
	}
	defer own.Close()
	defer context.AfterFunc(t.life, own.Close)()
	own.host.Following, own.host.Disk = true, t.host.Disk
	f := &follower{tree: own, out: out, extension: path.Ext(name)}
	f.stem = strings.TrimSuffix(path.Base(name), f.extension)
	err = f.run(ctx, name)
	return cmp.Or(ctx.Err(), err)
}

func (f *follower) run(ctx context.Context, name string) error {
	ctx, stop := context.WithCancelCause(ctx)
	var watching sync.WaitGroup
	defer watching.Wait()
	defer stop(nil)
	older := new(olderPartitions)
	return repeat(ctx, func() (more bool, err error) {
		if f.seen != nil {
			more, err = f.poll(ctx)
		} else if more, err = f.begin(ctx, name); err != nil && !errors.Is(err, decode.ErrChanged) {
			return false, final{err}
		}
		if !more || err != nil {
			return false, err
		}
		f.tree.host.CaughtUp.Store(true)
		if place := *f; f.since != nil && older.place.Swap(&place) == nil {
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

// questionAt returns nil for a directory that is no table.
func (t *Tree) questionAt(ctx context.Context, dir string) (*question, error) {
	entry, err := t.Lookup(ctx, dir)
	if errors.Is(err, fs.ErrNotExist) && dir != "." { // perhaps because its source no longer opens
		_, why := t.questionAt(ctx, path.Dir(dir))
		err = cmp.Or(why, err)
	}
	if err != nil || entry.dir == nil {
		return nil, err
	}
	switch opened, err := entry.dir(ctx, false); opened := opened.(type) {
	case *question:
		return opened, nil
	case *table:
		return opened.ask(), nil
	case *problems:
		return nil, opened.all()[0]
	default:
		return nil, err
	}
}

func (f *follower) begin(ctx context.Context, name string) (more bool, err error) {
	entry, err := f.tree.Lookup(ctx, name)
	if err != nil {
		return false, err
	}
	q, err := f.tree.questionAt(ctx, path.Dir(name))
	if err != nil {
		return false, err
	}
	if _, isView := entry.content.(viewFile); !isView || q == nil || f.extension != ".csv" && f.extension != ".jsonl" {
		return false, errors.New("only the .csv and .jsonl views of a table or slice can be followed")
	}
	base, err := asTable(q.base(ctx))
	if err != nil {
		return false, err
	}
	if !base.files.InOrderOfWriting() {
		return false, fmt.Errorf("a %s table cannot be followed, as it does not grow by rows at its end", base.Format)
	}
	for _, s := range q.steps {
		if err := s.rows.Followable(); err != nil {
			return false, err
		}
	}
	f.dir, f.steps, f.shown, f.columns = path.Dir(name), q.steps, q.shown, base.named
	for range strings.Count(q.path, "/") {
		f.dir = path.Dir(f.dir)
	}
	if f.all = f.shown == nil && f.stem == tableStem; f.shown == nil {
		f.shown = base.named
	}
	return f.show(ctx, q.subject, base)
}

func (f *follower) poll(ctx context.Context) (more bool, err error) {
	q, err := f.tree.questionAt(ctx, f.dir)
	var base *table
	if q != nil {
		if q = (&question{subject: q.subject, steps: f.steps}); f.since != nil {
			q.steps = slices.Concat([]step{*f.since}, f.steps)
		}
		base, err = asTable(q.base(ctx))
	}
	if base == f.seen {
		return true, nil
	}
	// After opening, so that no rewrite can come between the two.
	if rewritten := f.seen.files.OnlyGrown(); rewritten != nil {
		return false, final{rewritten}
	}
	if base == nil {
		return false, cmp.Or(err, errNotATable)
	}
	known := f.seen.files.Reported()
	for _, problem := range base.files.Reported() {
		if !slices.ContainsFunc(known, func(was *decode.Error) bool { return was.Error() == problem.Error() }) {
			return false, problem
		}
	}
	if err := f.checkColumns(base, q.partitions != nil); err != nil {
		return false, err
	}
	if last, err := f.spellRow(ctx, q.subject, base, f.rows); err != nil || !bytes.Equal(last, f.lastRow) {
		return false, cmp.Or[error](err, fault.New(decode.ErrChanged, base.title, "", "the last row that was seen has changed or moved, so rows were not just appended"))
	}
	return f.show(ctx, q.subject, base)
}

// checkColumns lets the newest partitions lack a column that older ones had, as the whole table does.
func (f *follower) checkColumns(base *table, partitioned bool) error {
	used := slices.Clone(f.shown)
	if f.stem != tableStem {
		used = slices.DeleteFunc(used, func(c namedColumn) bool { return c.stem != f.stem })
	}
	for _, s := range f.steps {
		if s.match != nil {
			used = append(used, s.columns...)
		}
	}
	changed := func(format string, args ...any) error {
		return fault.New(decode.ErrChanged, base.title, "", "the columns have changed: "+format, args...)
	}
	for _, was := range used {
		now := base.byStem[was.stem]
		if now == nil && !partitioned {
			return changed("%q is gone", was.label)
		} else if now == nil {
			continue
		}
		// Without rows, a column may have had no type yet.
		if c := base.Columns[now.index]; c.Err == nil && c.Kind != was.Kind && c.SourceType != was.SourceType && was.Kind != decode.Mixed && f.rows > 0 {
			return changed("%q had the type %s, and now has %s", was.label, was.SourceType, c.SourceType)
		}
	}
	for _, now := range base.named {
		if f.all && !slices.ContainsFunc(f.columns, func(was namedColumn) bool { return was.stem == now.stem }) {
			return changed("%q is new", now.label)
		}
	}
	return nil
}

// show writes the rows of a version that have not been seen, and moves on to it.
func (f *follower) show(ctx context.Context, of *subject, base *table) (more bool, err error) {
	base.files.Pin()
	q, err := (&question{subject: of, shown: f.shown, steps: slices.Concat([]step{{rows: slice.Range{From: f.rows + 1, To: -1}}}, f.steps)}).fittedTo(ctx, base)
	if err != nil {
		return false, err
	}
	next := *f
	// All else that can fail comes first, so that trying again repeats no row.
	if more, err = next.moveOn(ctx, q, base); err != nil {
		return false, err
	}
	wrote := false
	err = f.eachChunk(ctx, q.cut(base), f.seen == nil, func(chunk []byte) error {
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

func (f *follower) moveOn(ctx context.Context, q *question, base *table) (more bool, err error) {
	projected, steps, _, _ := q.project(base)
	if steps, more, err = f.tree.slices.Continue(ctx, projected, steps); !more {
		return false, err
	}
	f.seen, f.steps, steps = base, slices.Clone(f.steps), steps[1:]
	for i, s := range f.steps {
		if s.isRows() || s.match != nil {
			f.steps[i].rows, steps = steps[0].Rows, steps[1:]
		}
	}
	if f.rows, err = base.countRows(ctx); err == nil {
		f.lastRow, err = f.spellRow(ctx, q.subject, base, f.rows)
	}
	if err == nil && q.partitions != nil && f.rows > 0 {
		err = f.leaveOlderPartitions(ctx, base)
	}
	return true, err
}

// leaveOlderPartitions narrows what is looked at to the partition of the last row and any after it.
func (f *follower) leaveOlderPartitions(ctx context.Context, base *table) error {
	column := base.Columns[0]
	var value decode.Vector
	if err := column.Data.Read(ctx, f.rows-1, 1, &value); err != nil {
		return err
	}
	match, err := slice.ParseMatch(string(f.tree.slices.NewSpeller()(nil, &value, 0))+"..", column.Kind)
	if err != nil {
		return err
	}
	f.since = &step{match: match, columns: base.named[:1]}
	newer, err := f.countSince(ctx, base)
	f.rows, f.olderRows = newer, f.olderRows+f.rows-newer
	return err
}

func (f *follower) countSince(ctx context.Context, base *table) (int64, error) {
	return (&question{subject: base.ask().subject, steps: []step{*f.since}}).cut(base).countRows(ctx)
}

// spellRow returns nothing for row 0, or one past the end.
func (f *follower) spellRow(ctx context.Context, of *subject, base *table, row int64) (spelled []byte, err error) {
	if row == 0 {
		return nil, nil
	}
	q := &question{subject: of, shown: f.shown, steps: []step{{rows: slice.Range{From: row, To: row}}}}
	err = f.eachChunk(ctx, q.cut(base), false, func(chunk []byte) error {
		spelled = append(spelled, chunk...)
		return nil
	})
	return spelled, err
}

// eachChunk gives whole rows. The header comes with the first of them, so that nothing is given if they fail.
func (f *follower) eachChunk(ctx context.Context, t *table, withHeader bool, use func([]byte) error) error {
	const stripeRows = 1 << 15
	shown := t.byStem[f.stem]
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
		if span, chunk, err = encoder.Encode(ctx, 0, first, first+stripeRows, chunk[:0]); err == nil && len(header)+len(chunk) > 0 {
			chunk = slices.Insert(chunk, 0, header...)
			err = use(chunk)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
