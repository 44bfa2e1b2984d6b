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
)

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
		stem = asFileName
		for _, entry := range beside.Entries {
			mirrored = append(mirrored, entry.Name)
		}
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

// unsurveyedDir looks at every partition only to be listed, or for a name that the newest lack.
type unsurveyedDir struct {
	db     *catalog.Database
	beside *catalog.Detection
}

func (d unsurveyedDir) Inputs() layout.Inputs { return layout.SharedInputs(d.db.Snapshot) }

func (d unsurveyedDir) surveyed(ctx context.Context) (layout.Directory, error) {
	opened, err := d.db.Surveyed(ctx)
	if err != nil {
		return nil, err
	}
	return Layout{}.Directory(opened, d.beside), nil
}

func (d unsurveyedDir) List(ctx context.Context) ([]layout.Listed, error) {
	dir, err := d.surveyed(ctx)
	if err != nil {
		return nil, err
	}
	return dir.List(ctx)
}

func (d unsurveyedDir) Child(ctx context.Context, name string) (*layout.Entry, error) {
	if name == asFileName(name) && name != schemaFile && name != layout.ErrorFile {
		if q := d.db.Recent(name); q != nil {
			return queryEntry(q, name), nil
		}
	}
	dir, err := d.surveyed(ctx)
	if err != nil {
		return nil, err
	}
	return dir.Child(ctx, name)
}
