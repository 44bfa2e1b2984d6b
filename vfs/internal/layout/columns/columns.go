// Package columns is the default layout: a directory for each table, with views of the whole and of each column.
//
// The directories _by, _only and _rows each add a step to a [catalog.Query]. A path through them opens
// no more than its next name needs, since a later step may yet rule out most partitions.
package columns

import (
	"fmt"

	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/names"
	"github.com/fmtfs/fmtfs/vfs/internal/schema"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// Layout implements [layout.Layout].
type Layout struct{ Engine *view.Engine }

// New returns the layout.
func New(engine *view.Engine) layout.Layout { return Layout{engine} }

// Stems implements [catalog.Presenter].
func (Layout) Stems(columns []string) []string {
	taken := names.NewDirectory(layout.SchemaFile)
	taken.Take(TableStem, allExtensions(ofTable)...)
	stems := make([]string, len(columns))
	for i, name := range columns {
		stems[i] = taken.Take(names.Escape(name), allExtensions(ofColumn)...)
	}
	return stems
}

// NewViews implements [catalog.Presenter].
func (l Layout) NewViews(t *catalog.Table) catalog.Views {
	d := &tableDir{table: t, engine: l.Engine}
	d.whole = d.newViews(TableStem, t.Whole, t.Err, ofTable)
	d.schemaTime = d.clock(layout.SchemaFile, func() []byte { return fmt.Append(nil, t.AllWarnings) })
	for i, column := range t.ByColumn {
		d.columns = append(d.columns, d.newViews(t.Named[i].Stem, column, nil, ofColumn))
	}
	return d
}

// Directory implements [layout.Layout].
func (Layout) Directory(opened catalog.Opened, beside *catalog.Detection) layout.Directory {
	if db, isDatabase := opened.(*catalog.Database); isDatabase {
		return layout.Tables{DB: db, Beside: beside, Entry: queryEntry, Schema: schema.OfDatabase, WithPartitions: true}.Directory()
	}
	return dirOf(opened)
}

// TablesOnly implements [layout.Layout].
func (Layout) TablesOnly() bool { return false }

// dirOf returns the directory of a table, or of its failure to open.
func dirOf(opened catalog.Opened) layout.Directory {
	switch opened := opened.(type) {
	case *catalog.Table:
		return opened.Views.(*tableDir)
	case *catalog.Problems:
		return layout.ErrorDir{Problems: opened}
	}
	return nil
}
