// Package parquet is the layout for query engines: a dataset for each table, with each row in one file.
//
//	trade/date=2024-01-02/part-0.parquet   a partition, whose column is in the name alone
//	ref/part-0.parquet                     a table with no partitions
//
// All of a table's files come from one version of it, which has checked every partition's headers, since any of them
// can change the schema. A file's size, mtime and bytes follow from its own run and that schema, and so outlast the version.
package parquet

import (
	"context"
	"io/fs"

	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/names"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

type lake struct{ engine *view.Engine }

// New returns the layout.
func New(engine *view.Engine) layout.Layout { return lake{engine} }

func (lake) TablesOnly() bool { return true }

func (lake) Stems(columns []string) []string { return names.Stems(columns) }

func (l lake) NewViews(t *catalog.Table) catalog.Views { return newDataset(t, l.engine) }

func (lake) Directory(opened catalog.Opened, beside *catalog.Detection) layout.Directory {
	switch opened := opened.(type) {
	case *catalog.Database:
		return layout.Tables{DB: opened, Beside: beside, Entry: memberEntry}.Directory()
	case *catalog.Table:
		return tableDir{opened.Query()}
	case *catalog.Problems:
		return failedDir{layout.ErrorDir{Problems: opened}}
	}
	return nil
}

func memberEntry(q *catalog.Query, name string) *layout.Entry {
	q.Tolerant = true
	entry := layout.NewDir(q.Snapshot, name, q.ModTime, func(context.Context, bool) (layout.Directory, error) { return tableDir{q}, nil })
	entry.Steady = true
	return entry
}

// tableDir opens its table only when something in it is asked for.
type tableDir struct{ query *catalog.Query }

func (d tableDir) Query() *catalog.Query { return d.query }

// Inputs leaves out the partitions, whose names are those of directories.
func (d tableDir) Inputs() layout.Inputs { return layout.SharedInputs(d.query.Snapshot) }

// open checks every partition for a listing, with which a query starts, and otherwise seldom.
func (d tableDir) open(ctx context.Context, listing bool) (layout.Directory, error) {
	q := *d.query
	q.Glance = !listing
	opened, err := q.Result(ctx)
	switch opened := opened.(type) {
	case *catalog.Table:
		return opened.Views.(*dataset).directory(), nil
	case *catalog.Problems:
		return failedDir{layout.ErrorDir{Problems: opened}}, nil
	}
	return nil, err
}

func (d tableDir) List(ctx context.Context) ([]layout.Listed, error) {
	dir, err := d.open(ctx, true)
	if err != nil {
		return nil, err
	}
	return dir.List(ctx)
}

func (d tableDir) Child(ctx context.Context, name string) (*layout.Entry, error) {
	// Engines look for summaries and markers, which must not cost a look at every partition.
	if name != layout.ErrorFile && (name[0] == '_' || name[0] == '.') {
		return nil, fs.ErrNotExist
	}
	dir, err := d.open(ctx, false)
	if err != nil {
		return nil, err
	}
	return dir.Child(ctx, name)
}

// failedDir has a file that cannot be read. Engines pass over _error.txt, and would take the table for an empty one.
type failedDir struct{ layout.ErrorDir }

func (d failedDir) List(ctx context.Context) ([]layout.Listed, error) {
	listed, err := d.ErrorDir.List(ctx)
	return append(listed, layout.Listed{Name: partName(0)}), err
}

func (d failedDir) Child(ctx context.Context, name string) (*layout.Entry, error) {
	if name != partName(0) {
		return d.ErrorDir.Child(ctx, name)
	}
	return layout.NewFile(d.Snapshot, name, d.Files, d.Files.ChangeTime, unreadable{d.All()[0]}), nil
}

type unreadable struct{ err error }

func (u unreadable) Size(context.Context, bool) (int64, bool, error)   { return 0, false, u.err }
func (u unreadable) Open(context.Context, bool) (layout.Handle, error) { return nil, u.err }
