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
func (t *Tree) Check(ctx context.Context, progress func(done, total int)) (Report, error) {
	return t.visitTables(ctx, progress, func(_ *catalog.Table, dir layout.TableDir) error {
		dir.Check(ctx)
		return nil
	})
}

// Index measures every listed view and stores the measurements.
func (t *Tree) Index(ctx context.Context, progress func(done, total int)) (Report, error) {
	if t.engine.Store == nil {
		return Report{}, errors.New("there is no index directory outside SRC to store measurements in; name one with --index-dir")
	}
	return t.visitTables(ctx, progress, func(table *catalog.Table, dir layout.TableDir) error {
		all := dir.ToIndex(ctx, !t.config.SkipCostly)
		// Side by side, so that the columns of a row-oriented source share decoded batches.
		return task.Each(ctx, task.Helpers(16), len(all), func(i int) (err error) {
			for _, v := range all[i] {
				if _, _, failure := (layout.ViewFile{View: v, Problems: table.Problems}).Size(ctx, true); failure == nil {
					err = cmp.Or(err, v.Save())
				}
			}
			return err
		})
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
	entry *layout.Entry
}

type visitor func(*catalog.Table, layout.TableDir) error

func (t *Tree) visitTables(ctx context.Context, progress func(done, total int), visit visitor) (Report, error) {
	root, err := t.mirror.Root(ctx)
	if err != nil {
		return Report{}, err
	}
	w := &walk{tree: t}
	w.descend(ctx, ".", root)
	progress(0, len(w.tables))
	err = task.Each(ctx, task.Helpers(runtime.GOMAXPROCS(0)), len(w.tables), func(i int) error {
		err := w.visit(ctx, w.tables[i], visit)
		w.mu.Lock()
		defer w.mu.Unlock()
		w.done++
		progress(w.done, len(w.tables))
		return err
	})
	slices.SortStableFunc(w.problems, func(a, b Problem) int { return cmp.Compare(a.Path, b.Path) })
	return Report{Tables: len(w.tables), Problems: w.problems}, cmp.Or(err, ctx.Err())
}

// visit opens the table again, which may have changed since it was found.
func (w *walk) visit(ctx context.Context, f found, visit visitor) error {
	dir, err := f.entry.Dir(ctx, false)
	queried, isTable := dir.(layout.QueryDir)
	if !isTable {
		w.addAll(f.path, layout.OpeningProblems(ctx, dir))
		return err
	}
	result, err := queried.Query().Result(ctx)
	switch result := result.(type) {
	case *catalog.Problems:
		w.addAll(f.path, result.All())
	case *catalog.Table:
		err = visit(result, w.tree.mirror.Layout.Directory(result, nil).(layout.TableDir))
		if result.Files.Expired() {
			w.add(f.path, &decode.Error{Kind: decode.ErrChanged, File: result.Title, Cause: "changed while it was being read"})
		}
		w.addAll(f.path, result.Problems.All())
	}
	return err
}

func (w *walk) descend(ctx context.Context, at string, entry *layout.Entry) {
	if entry.Live { // a file that cannot be read cannot be recognised either
		if handle, err := entry.Open(ctx, false); err != nil {
			w.add(at, err)
		} else {
			handle.Close()
		}
	}
	if !entry.Mode.IsDir() || ctx.Err() != nil {
		return
	}
	dir, err := entry.Dir(ctx, true)
	if _, isTable := dir.(layout.TableDir); isTable {
		w.tables = append(w.tables, found{at, entry})
		return
	}
	w.addAll(at, layout.OpeningProblems(ctx, dir))
	var listed []layout.Listed
	if err == nil {
		listed, err = dir.List(ctx)
	}
	w.add(at, err)
	for _, l := range listed {
		if child, err := dir.Child(ctx, l.Name); err == nil {
			w.descend(ctx, path.Join(at, l.Name), child)
		} else if !errors.Is(err, fs.ErrNotExist) {
			w.add(path.Join(at, l.Name), err)
		}
	}
}

func (w *walk) addAll(at string, problems []*decode.Error) {
	for _, problem := range problems {
		w.add(at, problem)
	}
}

func (w *walk) add(at string, err error) {
	if err == nil {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.problems = append(w.problems, Problem{Path: at, Err: catalog.Explain(filepath.Join(w.tree.src, at), err)})
}
