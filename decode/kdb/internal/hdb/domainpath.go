package hdb

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// DomainPath is where data lies, which decides where its domains are looked for.
type DomainPath struct {
	// Dir is a splayed table's directory, or the one that holds a file.
	Dir string
	// columns names the files in Dir that are the table's own.
	columns []string
	// root is the database's root, when the data was reached from there.
	root string
}

// isFileName reports whether a name from a file's content stays inside a directory.
func isFileName(name string) bool {
	return name != "" && name != "." && name != ".." && !strings.ContainsAny(name, "/\x00")
}

// usualDirs returns dir and its parents up to where the database's root should be.
func usualDirs(dir string) []string {
	dirs := []string{dir, filepath.Dir(dir)}
	if isPartitionName(filepath.Base(dirs[1])) {
		dirs = append(dirs, filepath.Dir(dirs[1]))
	}
	return dirs
}

// candidates returns the directories to try in order, of which the first usual are where a domain belongs:
// the table's own, each parent as far as the root, and the same from the real place of a symlinked table.
func (at *DomainPath) candidates(files *source.Files) (dirs []string, usual int) {
	add := func(more ...string) {
		for _, dir := range more {
			if !slices.Contains(dirs, dir) {
				dirs = append(dirs, dir)
			}
		}
	}
	starts := []string{at.Dir}
	if info, err := files.Stat(at.Dir); err == nil {
		starts = append(starts, info.Real) // a symlinked table may belong to the database it really lies in
	}
	if at.root != "" {
		// The root comes before the segment, which is the partition's parent.
		for dir := at.Dir; ; dir = filepath.Dir(dir) {
			if add(dir); isPartitionName(filepath.Base(dir)) || dir != at.Dir {
				break
			}
		}
		add(at.root)
	}
	for _, start := range starts {
		add(usualDirs(start)...)
	}
	usual = len(dirs)
	for _, dir := range starts {
		for dir != "/" {
			dir = filepath.Dir(dir)
			add(dir)
		}
	}
	return dirs, usual
}

// find returns the domain that the file user names, and any doubts about it.
func (at *DomainPath) find(ctx context.Context, files *source.Files, name, user string) (d *enum.Domain, warnings []string, err error) {
	if !isFileName(name) || strings.Contains(name, `\`) {
		return nil, nil, fault.New(decode.ErrDamaged, user, "", "the name of its domain, %q, is not a file name", name)
	}
	symDir := files.Options.SymDir
	if symDir != "" {
		if d, err = openDomain(ctx, files, symDir, name, true); d != nil || err != nil {
			return d, nil, err
		}
	}
	dirs, usual := at.candidates(files)
	var unusable error
	for i, dir := range dirs {
		if i == usual && unusable != nil {
			break
		}
		if dir == at.Dir && slices.Contains(at.columns, name) {
			continue
		}
		path := filepath.Join(dir, name)
		// Not in a table, whose columns could be mistaken for it, nor in each of a table's thousands of partitions.
		inTable := dir == at.Dir && len(at.columns) > 0
		inPartition := at.root != "" && dir != at.root && isPartitionName(filepath.Base(dir))
		d, err = openDomain(ctx, files, dir, name, i < usual && !inTable && !inPartition)
		switch {
		case symDir != "" && !fault.Interrupted(err) && (d == nil || !d.IsTable):
			// --sym-dir is the only place for symbols, but a link's table is still near the column.
			continue
		case errors.Is(err, errNotKDB):
			unusable = err
			continue
		case err != nil:
			return nil, nil, err
		case d == nil:
			continue
		case unusable != nil:
			warnings = append(warnings, fmt.Sprintf("%v, so %s is used instead", unusable, path))
		case i >= usual && !hasParTxt(files, dir):
			warnings = append(warnings, fmt.Sprintf("the domain %q is not in the database's root, so %s is used; "+
				"if that belongs to another database, the symbols are wrong: name the right directory with --sym-dir", name, path))
		}
		return d, warnings, nil
	}
	if unusable != nil {
		return nil, nil, unusable
	}
	return nil, nil, at.missing(name, user, symDir)
}

func (at *DomainPath) missing(name, user, symDir string) error {
	dirs := usualDirs(at.Dir)
	dir, where := dirs[len(dirs)-1], ", nor in any other directory above the column"
	if at.root != "" {
		dir = at.root
	}
	if symDir != "" {
		dir, where = symDir, ""
	}
	return fault.WithCure(fault.New(errNoDomain, user, "", "its domain file %q is missing: it is not at %q%s", name, filepath.Join(dir, name), where),
		"restore that file, or name its directory with --sym-dir")
}

var (
	errNotKDB   = fmt.Errorf("not a kdb+ file (%w)", decode.ErrDamaged)
	errNoDomain = fmt.Errorf("no domain (%w)", decode.ErrMissing)
)

// openDomain returns nil if the name is absent or plainly something else, such as a column's.
func openDomain(ctx context.Context, files *source.Files, dir, name string, anyCase bool) (_ *enum.Domain, err error) {
	path := filepath.Join(dir, name)
	if anyCase {
		if path, err = files.Locate(path); err != nil {
			return nil, err
		}
	}
	info, err := files.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil:
		return nil, err
	case info.Mode.IsDir():
		if !isTable(files.Apart(), path) {
			return nil, nil
		}
		return &enum.Domain{IsTable: true}, nil
	}
	c, head, err := qfile.Open(ctx, files, path)
	switch {
	case err != nil:
		return nil, err
	case qfile.StartsTable(head):
		return &enum.Domain{Unzipped: c, IsTable: true}, nil
	case qfile.IsSymbolList(head):
		d, memory := &enum.Domain{Unzipped: c}, files.Cache
		files.MayGrow(c.File, func() (*decode.Symbols, error) { return d.Symbols(context.Background(), memory) })
		return d, nil
	case qfile.IsColumnHead(head, c.Size):
		return nil, nil
	}
	return nil, fault.New(errNotKDB, path, "", "is not a domain file: it starts %q, not with a symbol list", head[:min(len(head), 8)])
}
