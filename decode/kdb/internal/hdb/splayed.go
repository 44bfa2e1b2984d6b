package hdb

import (
	"context"
	"errors"
	"fmt"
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

// splay is a splayed table's directory, with no column opened.
type splay struct {
	DomainPath
	fileNames
	// strays are the files that are no column's.
	strays []string
}

const lostDotD = "the file .d is missing, so the columns are in alphabetical order and some may be absent"

// listColumns returns the names in a table's .d, whose path is empty if there is none. The columns are then a guess.
func listColumns(ctx context.Context, files *source.Files, dir string) (names []string, list string, err error) {
	list = filepath.Join(dir, dotD)
	if _, err := files.Stat(list); errors.Is(err, fs.ErrNotExist) {
		entries, err := files.List(dir, nil)
		if err != nil {
			return nil, "", err
		}
		if findName(entries, dotD) == "" {
			names, err = guessColumns(ctx, files, dir)
			return names, "", err
		}
		list = filepath.Join(dir, findName(entries, dotD))
	}
	names, err = readDotD(ctx, files, list)
	return names, list, err
}

// findFiles fixes the version of all the columns' files before any domain's: a writer extends the
// domain first, so it is then never the older. filesOf returns what column i is to be opened through.
func findFiles(dir string, columns, entries []string, filesOf func(i int) *source.Files) (s *splay, written writeTimes) {
	s = &splay{DomainPath: DomainPath{Dir: dir, columns: columns}, fileNames: matchFiles(dir, append(slices.Clip(columns), dotD), entries)}
	own := map[string]bool{findName(entries, dotD): true}
	for i, name := range columns {
		for _, file := range [...]string{s.of(name), s.of(name + "#"), s.of(name + "##")} {
			if _, present := slices.BinarySearch(entries, file); present {
				own[file] = true
				written.add(filesOf(i).Stat(filepath.Join(dir, file))) // a failure recurs when the column is opened
			}
		}
	}
	s.strays = slices.DeleteFunc(slices.Clone(entries), func(name string) bool { return own[name] })
	return s, written
}

func warnOfStrays(strays []string) []string {
	if len(strays) == 0 {
		return nil
	}
	return []string{"not columns of the table, and left out: " + warn.Quote(strays)}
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
func guessColumns(ctx context.Context, files *source.Files, dir string) (columns []string, err error) {
	entries, err := files.List(dir, nil)
	if err != nil {
		return nil, err
	}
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
		return nil, errNoFile(s.Dir, name)
	} else if err != nil {
		return nil, err
	}
	f, err := column.Open(ctx, files, c, head)
	if err == nil {
		f.ItemsFile, f.PoolFile = s.companions(s.Dir, name)
	}
	return f, err
}

func errNoFile(dir, name string) error {
	return fault.New(errFileMissing, dir, "", "the column %q is listed in .d, but its file is missing", name)
}

var errFileMissing = fmt.Errorf("no file (%w)", decode.ErrMissing)

// OpenSplayed reads the headers of a table's columns.
func OpenSplayed(ctx context.Context, files *source.Files, dir string) (*decode.Table, error) {
	entries, err := files.List(dir, nil)
	if err != nil {
		return nil, err
	}
	names, list, err := listColumns(ctx, files, dir)
	if err != nil {
		return nil, err
	}
	s, written := findFiles(dir, names, entries, files.Column)
	table := &decode.Table{Name: filepath.Base(dir), Format: "kdb-splayed", Warnings: warnOfStrays(s.strays)}
	if list == "" {
		table.Warnings = slices.Insert(table.Warnings, 0, lostDotD)
	}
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
			all.add(lengthOf(f))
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
	if list != "" {
		return table, nil
	}
	unfinished := checkInPlace(ctx, files, dir, time.Unix(0, written.Last))
	for i := 0; i < len(table.Columns) && unfinished != nil; i++ {
		table.Err, table.Columns[i] = unfinished, warn.Attach(files, table.Columns[i], unfinished)
	}
	return table, ctx.Err()
}
