package tree

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/store"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// Index measures every listed view and stores the measurements. It fails unless the store has kept them all.
func (t *Tree) Index(ctx context.Context, progress func(done, total int)) (Report, error) {
	if t.store == nil {
		return Report{}, errors.New("there is no index directory outside SRC to store measurements in; name one with --index-dir")
	}
	epoch, err := t.store.Epoch()
	if err != nil {
		return Report{}, err
	}
	w := &walk{tree: t, progress: progress, visitor: func(table *catalog.Table) error {
		all := table.Views.(layout.Indexer).ToIndex(ctx, !t.config.SkipCostly)
		// Side by side, so that the columns of a row-oriented source share decoded batches.
		return task.Each(ctx, task.Helpers(16), len(all), func(i int) error {
			for _, v := range all[i] {
				_ = table.Problems.Note(v.Index(ctx))
			}
			return t.store.Failure()
		})
	}}
	if !t.mirror.Layout.TablesOnly() {
		w.inPlace = &inPlaceIndex{walk: w, epoch: epoch, covered: map[string]bool{}, bySpanning: map[string][]string{}}
	}
	report, err := w.run(ctx)
	if err == nil {
		err = t.store.KeptAllSince(epoch)
	}
	return report, err
}

// inPlaceIndex measures the tables in a database's partitions after the table that spans them.
// Opening that has checked their files, so those that an earlier pass measured need no look of their own.
type inPlaceIndex struct {
	walk  *walk
	epoch store.Epoch
	// covered has the paths that the walk is to pass over, and bySpanning the tables among them.
	covered    map[string]bool
	bySpanning map[string][]string
}

// indexed says that all the views of a table in one partition were stored, and had no problem.
type indexed struct {
	Run   source.Digest
	Epoch store.Epoch
}

func (x *inPlaceIndex) takeOver(ctx context.Context, at string, db *catalog.Database) {
	spanning := map[string]bool{}
	for _, member := range db.Source.Members {
		// Where something else has the name, the spanning table has another, and the walk finds these for itself.
		q, _ := x.queryAt(ctx, path.Join(at, member.Name))
		spanning[member.Name] = q != nil && q.Partitions != nil
	}
	for _, dir := range slices.Sorted(maps.Keys(db.Source.Entries)) {
		if filepath.Dir(dir) != db.Path {
			continue
		}
		partition, all := path.Join(at, filepath.Base(dir)), true
		for _, name := range db.Source.Entries[dir] {
			if table := path.Join(partition, name); spanning[name] {
				x.covered[table], x.bySpanning[path.Join(at, name)] = true, append(x.bySpanning[path.Join(at, name)], table)
				x.walk.total++
			}
			all = all && spanning[name]
		}
		x.covered[partition] = all && len(db.Source.Entries[dir]) > 0
	}
}

func (x *inPlaceIndex) queryAt(ctx context.Context, at string) (*catalog.Query, error) {
	entry, err := x.walk.tree.Lookup(ctx, at)
	if err != nil {
		return nil, err
	}
	return entry.Query(ctx)
}

// visit takes the path of a spanning table, and that table unless it could not be opened.
func (x *inPlaceIndex) visit(ctx context.Context, at string, spanning *catalog.Table) error {
	t, paths := x.walk.tree, x.bySpanning[at]
	if len(paths) == 0 {
		return nil
	}
	runs, version, small := map[string]source.Digest{}, "", false
	if spanning != nil {
		for _, run := range spanning.Files.Runs() {
			runs[run.Name] = run.Identity
		}
		version = spanning.Views.(layout.Checker).Version()
		small = spanning.Rows >= 0 && view.ClassOf(spanning.Rows/int64(len(paths))*int64(len(spanning.Columns))) == view.Small
	}
	options := fmt.Sprint(version, t.config.SkipCostly, t.config.Key())
	visit := func(i int) error {
		defer x.walk.advance()
		inSource := filepath.Join(t.src, paths[i])
		return x.visitUnlessIndexed(ctx, paths[i], "indexed 1 "+inSource+"\x00"+options, runs[inSource])
	}
	// Small tables mostly wait for the disk. Large ones side by side would push each other's blocks out of the cache.
	if small {
		return t.host.Disk.Each(ctx, len(paths), visit)
	}
	return task.Each(ctx, task.Helpers(runtime.GOMAXPROCS(0)), len(paths), visit)
}

func (x *inPlaceIndex) visitUnlessIndexed(ctx context.Context, at, key string, run source.Digest) error {
	t, now := x.walk.tree, indexed{run, x.epoch}
	if was, found := source.LoadFacts[indexed](t.host, key); found && was == now {
		x.walk.merge(Report{Tables: 1})
		return nil
	}
	own := &walk{tree: t, visitor: x.walk.visitor}
	defer func() { x.walk.merge(own.report) }()
	entry, err := t.Lookup(ctx, at)
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			own.add(at, err)
		}
		return ctx.Err()
	}
	for _, table := range own.descend(ctx, at, entry) {
		if _, err := own.visit(ctx, table); err != nil {
			return err
		}
	}
	if own.report.Tables == 1 && len(own.report.Problems) == 0 && run != (source.Digest{}) && ctx.Err() == nil {
		source.SaveFacts(t.host, key, now, source.AllRuns)
	}
	return nil
}
