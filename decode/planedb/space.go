package planedb

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// openFolder goes by names alone, so that one space's changes leave the others be.
func openFolder(files *source.Files, dir string, all specs) (*source.Source, error) {
	spaces, err := spacesIn(files, dir)
	if err != nil {
		return nil, err
	}
	folder := &source.Source{Format: "planedb", Covers: func(name string) bool {
		owner, numbered := spaceOfTable(name)
		return numbered && slices.ContainsFunc(spaces, func(space string) bool { return strings.EqualFold(space, owner) })
	}}
	for _, space := range spaces {
		folder.Members = append(folder.Members, source.Member{Name: space,
			Open: func(ctx context.Context, files *source.Files) (*decode.Table, error) {
				return openSpace(ctx, files, dir, space, all.forSpace(space, spaces))
			}})
	}
	for _, s := range all {
		if s.space == "" || slices.ContainsFunc(spaces, func(space string) bool { return s.names(space, spaces) }) {
			continue
		}
		packs, err := files.List(dir, func(name string) bool { return name == s.space })
		if err != nil {
			return nil, err
		}
		if len(packs) == 0 {
			folder.Warnings = append(folder.Warnings,
				fmt.Sprintf("--planedb-types %s names no table space here; there are %q", s.text, spaces))
		}
	}
	return folder, nil
}

func openSpace(ctx context.Context, files *source.Files, dir, space string, types spec) (*decode.Table, error) {
	manifestFile, err := findManifest(files, dir, space)
	if err != nil {
		return nil, err
	}
	// A flush moves rows from the journal to a new table. Reading the manifest
	// after this proves that it still held when the journal's version was fixed.
	journalFile, err := openJournalFile(files, dir, space)
	if err != nil {
		return nil, err
	}
	m, err := readManifest(manifestFile)
	if err != nil {
		return nil, err
	}
	tr, err := m.transform(ctx, files)
	if err != nil {
		return nil, err
	}
	s := &store{host: files.Host, path: filepath.Join(dir, space)}
	if s.journal, err = openJournal(files.Host, journalFile, m.generation, tr); err != nil {
		return nil, err
	}
	warnings := m.warnings()
	var live []listed
	for entry := range m.tables {
		path, err := locate(files, dir, space, tablePart(entry.id))
		if err != nil {
			return nil, err
		}
		entry.file = filepath.Base(path)
		t, err := openListed(ctx, files, path, m, tr)
		if err != nil {
			return nil, err
		}
		if t.salt != m.salt {
			warnings = append(warnings, entry.file+": its salt is not the manifest's, so it may come from another database")
		}
		s.tables, live = append(s.tables, t), append(live, entry)
	}
	table := s.present(types, m.origin, tr)
	table.Name, table.Format, table.Warnings = space, "planedb", warnings
	describeTables(table.Details.Add("tables"), live)
	return table, nil
}

func openListed(ctx context.Context, files *source.Files, path string, m *manifest, tr transform) (*table, error) {
	c, err := openContainer(files, path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		missing := fault.New(decode.ErrMissing, path, "", "is listed in %s, but is not there", filepath.Base(m.path))
		missing.Cure = "restore it; the other table files can still be read one by one"
		return nil, missing
	case err != nil:
		return nil, err
	case c.generation != m.generation:
		return nil, c.file.Damaged(0, "is of generation %d, but its manifest of generation %d", c.generation, m.generation)
	}
	return openTable(ctx, files.Host, c, tr)
}

func describeTables(v *decode.Vector, live []listed) {
	v.Begin(decode.List)
	for _, entry := range live {
		v.Begin(decode.Dict)
		for _, text := range [...]string{"file", entry.file, "level"} {
			v.AppendBytes(decode.Text, []byte(text))
		}
		v.AppendInt(decode.Int, int64(entry.level))
		v.End()
	}
	v.End()
}
