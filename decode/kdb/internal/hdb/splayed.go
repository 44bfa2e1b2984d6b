package hdb

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/column"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// splay is a splayed table's directory, listed but with no column opened.
type splay struct {
	DomainPath
	fileNames
	// unlisted says that there is no .d, so that the columns are a guess.
	unlisted bool
	written  writeTimes
	warnings []string
}

// listSplay finds a table's columns, and fixes the version of all their files
// before any domain's: a writer extends the domain first, so it is then never the older.
// filesOf returns what column i is to be opened through. The splay is not nil even after an error.
func listSplay(ctx context.Context, files *source.Files, dir string, filesOf func(i int) *source.Files) (*splay, error) {
	s := &splay{DomainPath: DomainPath{Dir: dir}}
	entries, err := files.List(dir, nil)
	if err != nil {
		return s, err
	}
	list := findName(entries, dotD)
	if s.unlisted = list == ""; s.unlisted {
		s.columns, err = guessColumns(ctx, files, dir, entries)
		s.warnings = append(s.warnings, "the file .d is missing, so the columns are in alphabetical order and some may be absent")
	} else {
		s.written.add(files.Stat(filepath.Join(dir, list)))
		s.columns, err = readDotD(ctx, files, filepath.Join(dir, list))
	}
	if err != nil {
		return s, err
	}
	s.fileNames = matchFiles(dir, append(slices.Clip(s.columns), dotD), entries)
	own := map[string]bool{list: true}
	for i, name := range s.columns {
		for _, file := range [...]string{s.of(name), s.of(name + "#"), s.of(name + "##")} {
			if _, present := slices.BinarySearch(entries, file); present {
				own[file] = true
				s.written.add(filesOf(i).Stat(filepath.Join(dir, file))) // a failure recurs when the column is opened
			}
		}
	}
	if strays := slices.DeleteFunc(slices.Clone(entries), func(name string) bool { return own[name] }); len(strays) > 0 {
		s.warnings = append(s.warnings, "not columns of the table, and left out: "+warn.Quote(strays))
	}
	return s, nil
}

func readDotD(ctx context.Context, files *source.Files, path string) ([]string, error) {
	c, b, err := qfile.Open(ctx, files, path)
	switch {
	case err != nil:
		return nil, err
	case !qfile.IsSymbolList(b):
		return nil, c.IsNot(b, "is not a list of column names")
	case c.Size > serial.MaxSymbolBytes:
		return nil, c.Fail(decode.ErrLimit, 0, "the column names are over the limit of %d bytes", serial.MaxSymbolBytes)
	case int64(len(b)) < c.Size:
		if b, err = c.Prefix(ctx, c.Size); err != nil {
			return nil, err
		}
	}
	text := string(b[qfile.ListHeaderBytes:])
	count := strings.Count(text, "\x00")
	switch stated := qfile.Signed(b[4:qfile.ListHeaderBytes]); {
	case count > decode.MaxColumns:
		return nil, c.Fail(decode.ErrLimit, 0, "%d columns are over the limit of %d", count, decode.MaxColumns)
	case stated > int64(count) || text != "" && !strings.HasSuffix(text, "\x00"):
		return nil, c.Fail(decode.ErrDamaged, c.Size, "the list of columns is cut short after %d names", count)
	}
	return strings.Split(text, "\x00")[:count], nil
}

// guessColumns stands in for a lost .d. A file that is not kdb+'s, or is a domain, is no column.
func guessColumns(ctx context.Context, files *source.Files, dir string, entries []string) (columns []string, err error) {
	for _, name := range entries {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if !mayNameColumn(name) {
			continue
		}
		if seen := qfile.KindAt(files, filepath.Join(dir, name)); seen == qfile.Column || seen == qfile.Sealed || seen == qfile.Object {
			columns = append(columns, name)
		}
	}
	if len(columns) > decode.MaxColumns {
		return nil, fault.New(decode.ErrLimit, dir, "", "%d columns are over the limit of %d", len(columns), decode.MaxColumns)
	}
	return columns, nil
}

func (s *splay) openFile(ctx context.Context, files *source.Files, i int) (*column.File, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	name := s.columns[i]
	if !isFileName(name) {
		return nil, fault.New(decode.ErrDamaged, filepath.Join(s.Dir, dotD), "", "the column name %q is not a file name", name)
	}
	if err := s.confused[name]; err != nil {
		return nil, err
	}
	c, head, err := qfile.Open(ctx, files, filepath.Join(s.Dir, s.of(name)))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.New(decode.ErrMissing, s.Dir, "", "the column %q is listed in .d, but its file is missing", name)
	} else if err != nil {
		return nil, err
	}
	f, err := column.Open(ctx, files, c, head)
	if err == nil {
		f.ItemsFile, f.PoolFile = s.companions(s.Dir, name)
	}
	return f, err
}

// OpenSplayed reads the headers of a table's columns.
func OpenSplayed(ctx context.Context, files *source.Files, dir string) (*decode.Table, error) {
	s, err := listSplay(ctx, files, dir, files.Column)
	if err != nil {
		return nil, err
	}
	table := &decode.Table{Name: filepath.Base(dir), Format: "kdb-splayed", Warnings: s.warnings}
	var all lengths
	var blockBytes int64
	for i, name := range s.columns {
		var col decode.Column
		f, err := s.openFile(ctx, files.Column(i), i)
		if err == nil {
			col, err = f.Column(ctx, s.Domains(files.Column(i), f.File.Path))
		}
		switch {
		case fault.Interrupted(err):
			return nil, err
		case err != nil:
			col = warn.Attach(files, col, err)
		default:
			all.add(f)
			blockBytes += f.BlockBytes()
			table.Warnings = warn.AppendNew(table.Warnings, f.Warnings...)
		}
		col.Name = name
		table.Columns = append(table.Columns, col)
	}
	files.WarnIfTooWide(dir, blockBytes)
	var warnings []string
	table.Rows, warnings, table.Err = all.rows(files, dir, time.Now())
	table.Warnings = append(table.Warnings, warnings...)
	return table, nil
}
