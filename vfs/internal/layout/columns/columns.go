// Package columns is the default layout: a directory for each table, with views of the whole and of each column.
//
// The directories _by, _only and _rows each add a step to a [catalog.Query]. A path through them opens
// no more than its next name needs, since a later step may yet rule out most partitions.
package columns

import (
	"context"
	"hash/crc32"
	"io/fs"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/names"
	"github.com/fmtfs/fmtfs/vfs/internal/schema"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// Layout implements [layout.Layout].
type Layout struct{ Engine *view.Engine }

// Stems implements [catalog.Presenter].
func (Layout) Stems(columns []string) []string {
	taken := names.NewDirectory(schemaFile)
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
	for i, column := range t.ByColumn {
		d.columns = append(d.columns, d.newViews(t.Named[i].Stem, column, nil, ofColumn))
	}
	return d
}

// Directory implements [layout.Layout].
func (Layout) Directory(opened catalog.Opened, beside *catalog.Detection) layout.Directory {
	db, isDatabase := opened.(*catalog.Database)
	if !isDatabase {
		return dirOf(opened)
	}
	if last, ok := db.Directory.Load().(*databaseDir); ok && last.beside == beside {
		return last
	}
	d := newDatabaseDir(db, beside)
	db.Directory.Store(d)
	return d
}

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

// databaseDir is the tables of a source that has several, and its schema.json.
type databaseDir struct {
	db      *catalog.Database
	beside  *catalog.Detection
	schema  string         // the name of schema.json
	dirs    []string       // of each member
	members map[string]int // by directory
}

func newDatabaseDir(db *catalog.Database, beside *catalog.Detection) *databaseDir {
	var mirrored []string
	stem := func(name string) string { return names.Escape(db.Catalog.Env.Style.Charset.String(name)) }
	if beside != nil {
		mirrored, stem = beside.Names, asFileName
	}
	d := &databaseDir{db: db, beside: beside, members: map[string]int{}}
	taken := names.NewDirectory(slices.Concat(mirrored, []string{layout.ErrorFile})...)
	d.schema = taken.Take("schema", ".json") + ".json"
	for i, member := range db.Source.Members {
		dir := taken.Take(stem(member.Name), "")
		d.dirs, d.members[dir] = append(d.dirs, dir), i
	}
	return d
}

// asFileName is for tables that stand beside mirrored entries. Their names come from file names in SRC, and so need no escaping.
func asFileName(name string) string {
	if name == "." || name == ".." || len(name) > 240 || strings.ContainsAny(name, "/\x00") {
		return names.Escape(name)
	}
	return name
}

func (d *databaseDir) Inputs() layout.Inputs { return layout.SharedInputs(d.db.Snapshot) }

func (d *databaseDir) List(context.Context) ([]layout.Listed, error) {
	listed := []layout.Listed{{Name: d.schema}}
	for _, dir := range d.dirs {
		listed = append(listed, layout.Listed{Name: dir, Type: fs.ModeDir})
	}
	return listed, nil
}

func (d *databaseDir) Child(_ context.Context, name string) (*layout.Entry, error) {
	if name == d.schema {
		document, err := schema.OfDatabase(d.db, d.dirs)
		entry := layout.NewFile(d.db.Snapshot, name, d.db.Files, d.db.ModTime, layout.Text(document))
		// The tables' directories also depend on the names they stand beside.
		entry.Version ^= uint64(crc32.ChecksumIEEE(document)) << 32
		return entry, err
	}
	i, found := d.members[name]
	if !found {
		return nil, fs.ErrNotExist
	}
	return queryEntry(d.db.Member(i, name), name), nil
}
