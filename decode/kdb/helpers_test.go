package kdb

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

var (
	plain      = q.Options{}
	algorithms = []q.Algorithm{q.Plain, q.IPC, q.Gzip, q.Snappy, q.LZ4, q.Zstd}
)

// builtBeforeRefusal bounds how much of an oversized cell may be built.
const builtBeforeRefusal = 8 << 20

// folder is a scratch directory and a host to read it with.
type folder struct {
	*decodetest.Env
	t    *testing.T
	root string
}

func newFolder(t *testing.T) *folder {
	return &folder{Env: decodetest.New(t, Format), t: t, root: t.TempDir()}
}

func (d *folder) path(name string) string { return filepath.Join(d.root, name) }

func (d *folder) must(err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatal(err)
	}
}

func (d *folder) write(name string, data []byte) {
	d.t.Helper()
	d.must(q.WriteFile(d.path(name), plain, data))
}

func (d *folder) save(name string, v q.Value) { d.write(name, q.Serialize(v)) }

func (d *folder) splay(name string, o q.Options, columns ...q.Column) {
	d.t.Helper()
	d.must(q.WriteTable(d.path(name), o, columns...))
}

func (d *folder) edit(name string, change func([]byte) []byte) {
	d.t.Helper()
	data, err := os.ReadFile(d.path(name))
	d.must(err)
	d.write(name, change(data))
}

// age makes files, and all that is in directories, look as if they were written long ago.
func (d *folder) age(names ...string) { d.date(time.Now().Add(-time.Hour), names...) }

func (d *folder) date(when time.Time, names ...string) {
	for _, name := range names {
		d.must(filepath.WalkDir(d.path(name), func(path string, _ os.DirEntry, err error) error {
			return errors.Join(err, os.Chtimes(path, time.Time{}, when))
		}))
	}
}

func (d *folder) table(name string) *decode.Table { return d.member(name, "") }

func (d *folder) member(name, member string) *decode.Table {
	d.t.Helper()
	return d.Table(d.t, d.path(name), member)
}

// firstError returns the first failure in opening a source and reading all of it.
func (d *folder) firstError(name string) error {
	opened, err := d.Open(d.t.Context(), d.path(name))
	if err != nil {
		return err
	}
	for _, err := range opened.Failed {
		return err
	}
	for _, table := range opened.Tables {
		for _, column := range table.Columns {
			if err := decodetest.Scan(d.t.Context(), column, func(*decode.Vector) {}); err != nil {
				return err
			}
		}
		if table.Err != nil {
			return table.Err
		}
	}
	return nil
}

// reported returns the faults that reading all of a source, or of its table t, meets without failing.
func (d *folder) reported(name string) []*decode.Error {
	d.t.Helper()
	opened, err := d.Open(d.t.Context(), d.path(name))
	d.must(err)
	files, table := opened.Files, opened.Table
	if table == nil {
		files = files.Fork()
		table, err = opened.Members[len(opened.Members)-1].Open(d.t.Context(), files)
		d.must(err)
	}
	for _, column := range table.Columns {
		cells(d.t, column)
	}
	return files.Reported()
}

// cells returns a column's values as JSON, joined by spaces.
func cells(t *testing.T, column decode.Column) string {
	t.Helper()
	values, err := decodetest.Values(t.Context(), column)
	if err != nil {
		t.Fatalf("column %q: %v", column.Name, err)
	}
	return strings.Join(values, " ")
}

// wantTable compares a table with lines of the form "name: cell cell".
func wantTable(t *testing.T, table *decode.Table, want ...string) {
	t.Helper()
	var got []string
	for _, column := range table.Columns {
		got = append(got, strings.TrimSpace(column.Name+": "+cells(t, column)))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func wantError(t *testing.T, err, kind error, text string) {
	t.Helper()
	if _, explained := errors.AsType[*decode.Error](err); !explained || !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one of kind %q that says %q", err, kind, text)
	}
}

func wantWarning(t *testing.T, warnings []string, text string) {
	t.Helper()
	if !strings.Contains(strings.Join(warnings, "\n"), text) {
		t.Errorf("got warnings %q, want one that says %q", warnings, text)
	}
}

func longs(values ...int64) q.Value { return q.Ints(q.Long, values...) }
func long(n int64) q.Value          { return q.Atom(longs(n)) }
func symbol(s string) q.Value       { return q.Atom(q.Symbols(s)) }

func keyed(keys q.Value) q.Value { return q.Dict(q.Table(q.Col("k", keys)), q.Table(q.Col("v", keys))) }

func counting(n int) []int64 {
	values := make([]int64, n)
	for i := range values {
		values[i] = int64(i)
	}
	return values
}

func nest(v q.Value, depth int) q.Value {
	for range depth {
		v = q.List(v)
	}
	return v
}
