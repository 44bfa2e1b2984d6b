package tree

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/slice"
)

// Problem is something that could not be read, and the path in the tree where that shows.
type Problem struct {
	Path string
	Err  *decode.Error
}

// Report is the outcome of visiting every table.
type Report struct {
	Tables   int
	Problems []Problem
}

// Check decodes every row of every table, and verifies what its files say of their values.
func (t *Tree) Check(ctx context.Context, progress func(done, total int)) (Report, error) {
	return t.visitTables(ctx, progress, func(ctx context.Context, table *table) error {
		_, _ = tableSchema{table}.text(ctx) // each of these notes its errors among the table's problems
		table.verifyIndexes(ctx)
		if _, _, err := (viewFile{table.whole.text().Afresh().Views[0], table.problems}).size(ctx, true); err == nil {
			return nil
		}
		// The first damage ended that pass, and may have hidden more.
		for _, c := range table.columns {
			_, _, _ = viewFile{c.text().Afresh().Views[0], table.problems}.size(ctx, true)
		}
		return nil
	})
}

func (t *table) verifyIndexes(ctx context.Context) {
	t.files.Pin()
	ctx, end := t.tree.host.Cache.BeginScan(ctx, 4<<20)
	defer end()
	for _, column := range t.Columns {
		if column.Err == nil {
			slice.VerifyIndexes(ctx, column.Data, func(err error) { _ = t.problems.note(err) })
		}
	}
}

// Index measures every listed view and stores the measurements.
func (t *Tree) Index(ctx context.Context, progress func(done, total int)) (Report, error) {
	if t.engine.Store == nil {
		return Report{}, errors.New("there is no index directory outside SRC to store measurements in; name one with --index-dir")
	}
	return t.visitTables(ctx, progress, func(ctx context.Context, table *table) error {
		all := table.whole.toIndex(ctx, !t.config.SkipCostly) // their marks serve the parts too
		for _, c := range table.columns {
			all = append(all, c.toIndex(ctx, !t.config.SkipCostly)...)
		}
		// Side by side, so that the columns of a row-oriented source share decoded batches.
		var group errgroup.Group
		group.SetLimit(16)
		for _, measured := range all {
			group.Go(func() (err error) {
				for _, v := range measured.files {
					if _, _, failure := (viewFile{v, table.problems}).size(ctx, true); failure == nil {
						err = cmp.Or(err, v.Save())
					}
				}
				return err
			})
		}
		return group.Wait()
	})
}

// walk gathers the tables of a tree, and the problems met on the way and in them.
type walk struct {
	tree   *Tree
	tables []found

	mu       sync.Mutex
	problems []Problem
	done     int
}

// found keeps a table's entry rather than the table, which would hold every table in memory.
type found struct {
	path  string
	entry *Entry
}

func (t *Tree) visitTables(ctx context.Context, progress func(done, total int), visit func(context.Context, *table) error) (Report, error) {
	root, err := t.root(ctx)
	if err != nil {
		return Report{}, err
	}
	w := &walk{tree: t}
	w.descend(ctx, ".", root)
	progress(0, len(w.tables))
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, f := range w.tables {
		group.Go(func() error {
			dir, err := f.entry.openDir(groupCtx)
			if table, ok := dir.(*table); ok {
				err = visit(groupCtx, table)
				if dir = table.problems; table.files.Expired() {
					w.add(f.path, &decode.Error{Kind: decode.ErrChanged, File: table.title, Cause: "changed while it was being read"})
				}
			}
			w.addAll(f.path, dir)
			w.mu.Lock()
			defer w.mu.Unlock()
			w.done++
			progress(w.done, len(w.tables))
			return err
		})
	}
	err = cmp.Or(group.Wait(), ctx.Err())
	slices.SortStableFunc(w.problems, func(a, b Problem) int { return cmp.Compare(a.Path, b.Path) })
	return Report{Tables: len(w.tables), Problems: w.problems}, err
}

func (w *walk) descend(ctx context.Context, at string, entry *Entry) {
	if entry.Live { // a file that cannot be read cannot be recognised either
		if handle, err := entry.Open(ctx, false); err != nil {
			w.add(at, err)
		} else {
			handle.Close()
		}
	}
	if entry.dir == nil || ctx.Err() != nil {
		return
	}
	dir, err := entry.dir(ctx, true)
	switch dir := dir.(type) {
	case *table:
		w.tables = append(w.tables, found{at, entry})
		return
	case extended:
		added, _ := dir.additions(ctx) // it fails only when ctx ends
		w.addAll(at, added)
	}
	w.addAll(at, dir)
	var listed []Listed
	if err == nil {
		listed, err = dir.list(ctx)
	}
	w.add(at, err)
	for _, l := range listed {
		if child, err := dir.child(ctx, l.Name); err == nil {
			w.descend(ctx, path.Join(at, l.Name), child)
		} else if !errors.Is(err, fs.ErrNotExist) {
			w.add(path.Join(at, l.Name), err)
		}
	}
}

func (w *walk) addAll(at string, dir directory) {
	if p, ok := dir.(*problems); ok {
		for _, problem := range p.all() {
			w.add(at, problem)
		}
	}
}

func (w *walk) add(at string, err error) {
	if err == nil {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.problems = append(w.problems, Problem{Path: at, Err: explain(filepath.Join(w.tree.src, at), err)})
}
