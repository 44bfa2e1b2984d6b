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

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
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
func (t *Tree) Check(ctx context.Context, progress func(done, total int)) (report Report, err error) {
	if t.mirror.Layout.TablesOnly() {
		err = t.withTwin(func(twin *Tree) (err error) {
			report, err = twin.Check(ctx, progress)
			return err
		})
		return report, err
	}
	w := &walk{tree: t, progress: progress, visitor: func(table *catalog.Table) error {
		table.Views.(layout.Checker).Check(ctx)
		return nil
	}}
	return w.run(ctx)
}

// walk visits the tables of a tree, and gathers the problems met on the way and in them.
type walk struct {
	tree     *Tree
	visitor  func(*catalog.Table) error
	progress func(done, total int)
	// inPlace, if set, takes over the tables that lie in a database's partitions.
	inPlace *inPlaceIndex

	mu          sync.Mutex
	report      Report
	done, total int
}

// found keeps a table's entry rather than the table, which would hold every table in memory.
type found struct {
	path  string
	entry *layout.Entry
}

func (w *walk) run(ctx context.Context) (Report, error) {
	root, err := w.tree.mirror.Root(ctx)
	if err != nil {
		return Report{}, err
	}
	tables := w.descend(ctx, ".", root)
	w.total += len(tables)
	w.progress(0, w.total)
	err = task.Each(ctx, task.Helpers(runtime.GOMAXPROCS(0)), len(tables), func(i int) error {
		table, err := w.visit(ctx, tables[i])
		if err == nil && w.inPlace != nil {
			err = w.inPlace.visit(ctx, tables[i].path, table)
		}
		w.advance()
		return err
	})
	slices.SortStableFunc(w.report.Problems, func(a, b Problem) int { return cmp.Compare(a.Path, b.Path) })
	return w.report, cmp.Or(err, ctx.Err())
}

func (w *walk) advance() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.done++
	w.progress(w.done, w.total)
}

// visit returns the table if it could be opened. That may have changed since it was found.
func (w *walk) visit(ctx context.Context, f found) (*catalog.Table, error) {
	dir, err := f.entry.Dir(ctx, false)
	queried, isTable := dir.(layout.QueryDir)
	if !isTable {
		w.addAll(f.path, layout.OpeningProblems(ctx, dir))
		return nil, err
	}
	result, err := queried.Query().Result(ctx)
	table, opened := result.(*catalog.Table)
	if failed, ok := result.(*catalog.Problems); ok {
		w.addAll(f.path, failed.All())
	}
	if !opened {
		return nil, err
	}
	err = w.visitor(table)
	if table.Files.Expired() {
		w.add(f.path, &decode.Error{Kind: decode.ErrChanged, File: table.Title, Cause: "changed while it was being read"})
	}
	w.addAll(f.path, table.Problems.All())
	w.merge(Report{Tables: 1})
	table.Release()
	return table, err
}

// descend returns the tables at and below a path.
func (w *walk) descend(ctx context.Context, at string, entry *layout.Entry) (tables []found) {
	if entry.Live { // a file that cannot be read cannot be recognised either
		if handle, err := entry.Open(ctx, false); err != nil {
			w.add(at, err)
		} else {
			handle.Close()
		}
	}
	if !entry.Mode.IsDir() || ctx.Err() != nil {
		return nil
	}
	dir, err := entry.Dir(ctx, false)
	if table, isTable := dir.(layout.QueryDir); isTable && table.Query().Derived {
		return nil
	} else if isTable {
		return []found{{at, entry}}
	}
	w.addAll(at, layout.OpeningProblems(ctx, dir))
	if db, isRoot := layout.Additions(ctx, dir).(*catalog.Database); isRoot && w.inPlace != nil {
		w.inPlace.takeOver(ctx, at, db)
	}
	var listed []layout.Listed
	if err == nil {
		listed, err = dir.List(ctx)
	}
	w.add(at, err)
	for _, l := range listed {
		name := path.Join(at, l.Name)
		if w.inPlace != nil && w.inPlace.covered[name] || l.Type.IsRegular() && w.tree.mirror.Layout.TablesOnly() {
			continue
		}
		if child, err := dir.Child(ctx, l.Name); err == nil {
			tables = append(tables, w.descend(ctx, name, child)...)
		} else if !errors.Is(err, fs.ErrNotExist) {
			w.add(name, err)
		}
	}
	return tables
}

func (w *walk) addAll(at string, problems []*decode.Error) {
	for _, problem := range problems {
		w.add(at, problem)
	}
}

func (w *walk) add(at string, err error) {
	if err != nil {
		w.merge(Report{Problems: []Problem{{Path: at, Err: catalog.Explain(filepath.Join(w.tree.src, at), err)}}})
	}
}

func (w *walk) merge(more Report) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.report.Tables += more.Tables
	w.report.Problems = append(w.report.Problems, more.Problems...)
}
