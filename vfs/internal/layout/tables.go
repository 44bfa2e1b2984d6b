package layout

import (
	"context"
	"hash/crc32"
	"io/fs"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/names"
)

// SchemaFile describes a table or a database.
const SchemaFile = "schema.json"

// Tables shows a source that has several, under the same names in every layout.
type Tables struct {
	DB *catalog.Database
	// Beside is as for [Layout.Directory].
	Beside *catalog.Detection
	// Entry returns the directory of one table.
	Entry func(q *catalog.Query, name string) *Entry
	// Schema, if set, makes the [SchemaFile] that stands beside them, given the directory of each.
	Schema func(db *catalog.Database, dirs []string) ([]byte, error)
	// WithPartitions adds the table [catalog.PartitionsName], if any of the others has partitions.
	WithPartitions bool
}

// Directory reads nothing.
func (t Tables) Directory() Directory {
	if t.DB.Source.Survey != nil {
		return unsurveyedDir{t}
	}
	if t.Beside != nil && len(t.DB.Source.Members) == 0 {
		return ErrorDir{Problems: &catalog.Problems{Snapshot: t.DB.Snapshot}}
	}
	if last, ok := t.DB.Directory.Load().(*tablesDir); ok && last.Beside == t.Beside {
		return last
	}
	d := newTablesDir(t)
	t.DB.Directory.Store(d)
	return d
}

type tablesDir struct {
	Tables
	schema  string         // the name of schema.json
	dirs    []string       // of each member
	members map[string]int // by directory
	// partitions is the directory of the table of partitions, if there is one.
	partitions string
}

func newTablesDir(t Tables) *tablesDir {
	var mirrored []string
	stem := func(name string) string { return names.Escape(t.DB.Catalog.Env.Style.Charset.String(name)) }
	if t.Beside != nil {
		stem = asFileName
		for _, entry := range t.Beside.Entries {
			mirrored = append(mirrored, entry.Name)
		}
	}
	d := &tablesDir{Tables: t, members: map[string]int{}}
	taken := names.NewDirectory(slices.Concat(mirrored, []string{ErrorFile})...)
	d.schema = taken.Take("schema", ".json") + ".json"
	for i, member := range t.DB.Source.Members {
		dir := taken.Take(stem(member.Name), "")
		d.dirs, d.members[dir] = append(d.dirs, dir), i
	}
	if t.WithPartitions && t.DB.IsPartitioned() {
		d.partitions = taken.Take(catalog.PartitionsName, "")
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

func (d *tablesDir) Inputs() Inputs { return SharedInputs(d.DB.Snapshot) }

func (d *tablesDir) List(context.Context) (listed []Listed, _ error) {
	if d.Schema != nil {
		listed = append(listed, Listed{Name: d.schema})
	}
	if d.partitions != "" {
		listed = append(listed, Listed{Name: d.partitions, Type: fs.ModeDir})
	}
	for _, dir := range d.dirs {
		listed = append(listed, Listed{Name: dir, Type: fs.ModeDir})
	}
	return listed, nil
}

func (d *tablesDir) Child(_ context.Context, name string) (*Entry, error) {
	if name == d.schema && d.Schema != nil {
		document, err := d.Schema(d.DB, d.dirs)
		entry := NewFile(d.DB.Snapshot, name, d.DB.Files, d.DB.ModTime, Text(document))
		// The tables' directories also depend on the names they stand beside.
		entry.Version ^= uint64(crc32.ChecksumIEEE(document)) << 32
		return entry, err
	}
	if name == d.partitions {
		return d.Entry(d.DB.Partitions(name), name), nil
	}
	i, found := d.members[name]
	if !found {
		return nil, fs.ErrNotExist
	}
	return d.Entry(d.DB.Member(i, name), name), nil
}

// unsurveyedDir looks at every partition only to be listed, or for a name that the newest lack.
type unsurveyedDir struct{ Tables }

func (d unsurveyedDir) Inputs() Inputs { return SharedInputs(d.DB.Snapshot) }

func (d unsurveyedDir) surveyed(ctx context.Context) (Directory, error) {
	opened, err := d.DB.Surveyed(ctx)
	switch opened := opened.(type) {
	case *catalog.Database:
		d.DB = opened
		return d.Directory(), nil
	case *catalog.Problems:
		return ErrorDir{opened}, nil
	}
	return nil, err
}

func (d unsurveyedDir) List(ctx context.Context) ([]Listed, error) {
	dir, err := d.surveyed(ctx)
	if err != nil {
		return nil, err
	}
	return dir.List(ctx)
}

func (d unsurveyedDir) Child(ctx context.Context, name string) (*Entry, error) {
	if name == asFileName(name) && name != SchemaFile && name != ErrorFile {
		if q := d.DB.Recent(name); q != nil {
			return d.Entry(q, name), nil
		}
	}
	dir, err := d.surveyed(ctx)
	if err != nil {
		return nil, err
	}
	return dir.Child(ctx, name)
}
