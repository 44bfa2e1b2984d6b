package kdb

import (
	"context"
	"os"
	"slices"
	"testing"

	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/internal/source"
)

func nestedSeeds() []q.Value {
	table := q.Table(q.Col("s", q.Symbols("a", "b")), q.Col("l", q.Strings("x", "yz")), q.Col("e", q.Enum("sym", 0, 1)))
	return []q.Value{table, q.Dict(table, table), q.Dict(longs(1, 2), table), q.List(table, long(1), symbol("s"), q.Atom(q.Enum("sym", 1)))}
}

// freshFormat opens a single uncompressed file without waiting, as Files.Open does, for the
// clock tick of its writing to pass. That wait would hold a fuzzer to a hundred runs a second.
type freshFormat struct{ decoder }

func (freshFormat) Open(ctx context.Context, files *source.Files, path string) (*source.Source, error) {
	entry, err := files.Entry(path)
	if err != nil {
		return nil, err
	}
	return openSaved(ctx, files, qfile.Unzipped{Blocks: entry.File.Blocks()}, entry.Head)
}

// fuzzDisks returns a source of disks that share one directory with a domain in it.
func fuzzDisks(f *testing.F) func(*testing.T) *folder {
	root := f.TempDir()
	if err := (&q.Domain{Name: "sym", Symbols: []string{"a", "bb", ""}}).Write(root); err != nil {
		f.Fatal(err)
	}
	return func(t *testing.T) *folder { return &folder{Env: decodetest.New(t, freshFormat{}), t: t, root: root} }
}

// replace writes a new file, because some file systems flush one that is overwritten.
func (d *folder) replace(name string, data []byte) {
	d.must(os.RemoveAll(d.path(name)))
	d.write(name, data)
}

func fuzzFile(f *testing.F) {
	next := fuzzDisks(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		d := next(t)
		d.replace("file", data)
		d.Survive(t, d.path("file"))
	})
}

func FuzzMappedFile(f *testing.F) {
	for _, c := range everyType {
		for _, generation := range []q.Generation{q.Current, q.V3, q.V2} {
			f.Add(q.ColumnFiles(c.value.With(q.Attribute(generation)+q.Sorted), generation)[""])
		}
	}
	fuzzFile(f)
}

func FuzzObject(f *testing.F) {
	for _, c := range everyType {
		f.Add(q.Serialize(q.Table(q.Col("c", c.value), q.Col("l", q.List(c.value, c.value, c.value, c.value)))))
	}
	for _, v := range append(nestedSeeds(), q.Symbols("a", ""), q.List(q.Lambda("{x}"), q.Derived(104, q.Primitive(102, 1), long(1)))) {
		f.Add(q.Serialize(v))
	}
	fuzzFile(f)
}

func FuzzLog(f *testing.F) {
	for _, v := range append(nestedSeeds(), longs(1, 2), q.Dict(q.Symbols("a"), longs(1)), q.List(longs(1), q.Symbols("a"))) {
		f.Add(q.Log(q.Update("t", v), q.List(symbol("end"), v), q.Update("t", q.List(long(1), q.String("s")))))
	}
	row := q.List(symbol("a"), long(1))
	f.Add(q.Log(q.Update("t", q.List(row, row)), q.Update("t", q.List(symbol("b"), longs(1, 2))), q.Update("t", q.List(q.Symbols("c"), long(3)))))
	f.Add(q.Log(q.Update("t", longs(1, 2, 3)), q.Update("t", q.List(longs(1, 2, 3), longs(4, 5, 6)))))
	fuzzFile(f)
}

// FuzzSalvage puts any bytes between good messages, all of which must survive.
func FuzzSalvage(f *testing.F) {
	for _, form := range messageForms {
		message := q.Encode(form(2))
		f.Add(message[:len(message)/2])
	}
	next := fuzzDisks(f)
	f.Fuzz(func(t *testing.T, damage []byte) {
		d := next(t)
		d.Options.Salvage = true
		// One that ended with 0 could be a torn one, followed by damage that starts as a message does.
		good := func(i int64) q.Value { return q.Update("good", q.List(long(i), long(-1))) }
		d.replace("file", slices.Concat(q.Log(), messages(good, 0, 3), damage, messages(good, 3, 9)))
		d.Survive(t, d.path("file"))
		if rows := d.member("file", "good").Rows; rows < 9 {
			t.Errorf("got %d good rows, want 9", rows)
		}
	})
}

func FuzzTable(f *testing.F) {
	f.Add(q.Serialize(q.Symbols("c")), q.ColumnFiles(longs(1), q.V3)[""], []byte{})
	for _, v := range []q.Value{q.Strings("ab", "", "c"), q.List(longs(1, 2), longs())} {
		files := q.ColumnFiles(v, q.V3)
		f.Add(q.Serialize(q.Symbols("c", "c")), files[""], files["#"])
	}
	f.Fuzz(func(t *testing.T, names, column, elements []byte) {
		d := newFolder(t)
		d.splay("1/t", plain, q.Col("c", longs(1)))
		d.write("2/t/.d", names)
		d.write("2/t/c", column)
		d.write("2/t/c#", elements)
		d.Survive(t, d.path("2/t"))
		d.Survive(t, d.root)
	})
}
