package columns

import (
	"context"
	"io/fs"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/internal/progress"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/schema"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	// TableStem starts the names of the files that show all columns.
	TableStem = "_table"
	// sparkName is an unlisted name for _table.parquet. Spark ignores files that start with _, and trusts sizes.
	sparkName = "table.parquet"
)

// tableDir is the directory of one version of a table.
type tableDir struct {
	table      *catalog.Table
	engine     *view.Engine
	whole      *views
	columns    []*views
	schema     task.Once[[]byte]
	schemaTime func() time.Time

	partsMu sync.Mutex
	parts   map[int64]*view.View
}

func (d *tableDir) Query() *catalog.Query       { return d.table.Query() }
func (d *tableDir) Inputs() layout.Inputs       { return layout.SharedInputs(d.table.Snapshot) }
func (d *tableDir) MeasuredRows() (int64, bool) { return d.whole.text().Views[0].Units() }

func (d *tableDir) List(ctx context.Context) ([]layout.Listed, error) {
	listed := append([]layout.Listed{{Name: layout.SchemaFile}}, d.whole.list(ctx)...)
	for _, column := range d.columns {
		listed = append(listed, column.list(ctx)...)
	}
	if d.hasParts(ctx) {
		listed = append(listed, layout.Listed{Name: partsDir, Type: fs.ModeDir})
	}
	problems, _ := layout.ErrorDir{Problems: d.table.Problems}.List(ctx) // it cannot fail
	return append(listed, problems...), ctx.Err()
}

func (d *tableDir) Child(ctx context.Context, name string) (*layout.Entry, error) {
	switch name {
	case byDir, onlyDir, rowsDir:
		return stepEntry(d.Query(), name), nil
	case layout.SchemaFile:
		return layout.NewFile(d.table.Snapshot, name, d.whole.Needs, d.schemaTime, tableSchema{d}), nil
	case sparkName:
		entry := d.viewEntry(name, d.whole)
		entry.AlwaysExact = true
		return entry, nil
	case partsDir:
		if d.hasParts(ctx) {
			return layout.NewDir(d.table.Snapshot, name, d.whole.ModTime, func(context.Context, bool) (layout.Directory, error) { return parts{d}, nil }), nil
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
	}
	if shown := d.find(strings.TrimSuffix(name, path.Ext(name))); shown != nil {
		if entry := d.viewEntry(name, shown); entry != nil {
			return entry, nil
		}
	}
	return layout.ErrorDir{Problems: d.table.Problems}.Child(ctx, name)
}

// find returns nil if no views have the stem.
func (d *tableDir) find(stem string) *views {
	if stem == TableStem {
		return d.whole
	}
	if column := d.table.Find(stem); column != nil {
		return d.columns[column.Index]
	}
	return nil
}

// viewEntry returns nil if none of the views has the name's extension.
func (d *tableDir) viewEntry(name string, of *views) *layout.Entry {
	found, modTime := of.find(path.Ext(name))
	if found == nil {
		return nil
	}
	return layout.NewFile(d.table.Snapshot, name, of.Needs, modTime, d.content(found))
}

func (d *tableDir) content(v view.File) layout.ViewFile {
	return layout.ViewFile{View: v, Problems: d.table.Problems}
}

func (d *tableDir) Check(ctx context.Context) {
	_, _ = tableSchema{d}.text(ctx) // each of these notes its errors among the table's problems
	d.table.VerifyIndexes(ctx)
	if _, _, err := d.content(d.whole.text().Afresh().Views[0]).Size(ctx, true); err == nil {
		return
	}
	// The first damage ended that pass, and may have hidden more.
	for _, c := range d.columns {
		_, _, _ = d.content(c.text().Afresh().Views[0]).Size(ctx, true)
	}
}

func (d *tableDir) ToIndex(ctx context.Context, costly bool) [][]layout.Indexable {
	all := d.whole.toIndex(ctx, costly) // their marks serve the parts too
	for _, c := range d.columns {
		all = append(all, c.toIndex(ctx, costly)...)
	}
	return all
}

// tableSchema is a table's schema.json. If it takes a scan, open waits for that, and stat only for a Small one.
type tableSchema struct{ dir *tableDir }

func (s tableSchema) Size(ctx context.Context, exact bool) (int64, bool, error) {
	t := s.dir.table
	if _, built := s.dir.schema.Peek(); !built && !exact && (t.Count != nil || t.Survey != nil || len(t.PrimaryKey) > 0) {
		if class, err := s.dir.whole.text().Class(ctx); err != nil || class != view.Small {
			bound, err := schema.Bound(t)
			return (bound/view.PageBytes + 1) * view.PageBytes, false, err
		}
	}
	text, err := s.text(ctx)
	return int64(len(text)), true, err
}

func (s tableSchema) Open(ctx context.Context, _ bool) (layout.Handle, error) { return s.text(ctx) }

func (s tableSchema) text(ctx context.Context) (layout.Text, error) {
	t := s.dir.table
	text, err := s.dir.schema.Get(ctx, t.Catalog.Env.Life, func(ctx context.Context) ([]byte, error) {
		defer progress.Begin(ctx, progress.Step{Kind: progress.Scanning})()
		return schema.OfTable(ctx, t)
	})
	return text, t.Problems.Note(err)
}
