package kdb

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	q "github.com/fmtfs/fmtfs/internal/kdbtest"
	"github.com/fmtfs/fmtfs/internal/source"
)

func nestedSeeds() []q.Value {
	table := q.Table(q.Col("s", q.Symbols("a", "b")), q.Col("l", q.Strings("x", "yz")), q.Col("e", q.Enum("sym", 0, 1)))
	return []q.Value{table, q.Dict(table, table), q.Dict(longs(1, 2), table), q.List(table, long(1), symbol("s"), q.Atom(q.Enum("sym", 1)))}
}

// freshContent opens a file without waiting, as Files.Open does, for the clock
// tick of its writing to pass. That wait would hold a fuzzer to a hundred runs a second.
func freshContent(files *source.Files, path string) (content, []byte, error) {
	entry, err := files.Entry(path)
	if err != nil {
		return content{}, nil, err
	}
	return content{Blocks: entry.File.Blocks()}, entry.Head, nil
}

// freshFormat is the format for single files that are not compressed.
type freshFormat struct{ format }

func (freshFormat) Open(ctx context.Context, files *source.Files, path string) (*source.Source, error) {
	c, head, err := freshContent(files, path)
	if err != nil {
		return nil, err
	}
	return openSaved(ctx, files, c, head)
}

// fuzzDisks returns a source of disks that share one directory with a domain in it.
func fuzzDisks(f *testing.F) func(*testing.T) *disk {
	root := f.TempDir()
	if err := (&q.Domain{Name: "sym", Symbols: []string{"a", "bb", ""}}).Write(root); err != nil {
		f.Fatal(err)
	}
	return func(t *testing.T) *disk { return &disk{Env: decodetest.New(t, freshFormat{}), t: t, root: root} }
}

// replace writes a new file, because some file systems flush one that is overwritten.
func (d *disk) replace(name string, data []byte) {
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
	fuzzFile(f)
}

func FuzzTable(f *testing.F) {
	f.Add(q.Serialize(q.Symbols("c")), q.ColumnFiles(longs(1), q.V3)[""], []byte{})
	for _, v := range []q.Value{q.Strings("ab", "", "c"), q.List(longs(1, 2), longs())} {
		files := q.ColumnFiles(v, q.V3)
		f.Add(q.Serialize(q.Symbols("c", "c")), files[""], files["#"])
	}
	f.Fuzz(func(t *testing.T, names, column, elements []byte) {
		d := newDisk(t)
		d.splay("1/t", plain, q.Col("c", longs(1)))
		d.write("2/t/.d", names)
		d.write("2/t/c", column)
		d.write("2/t/c#", elements)
		d.Survive(t, d.path("2/t"))
		d.Survive(t, d.root)
	})
}

// An anymap's extent is not strict about shared items, so only its reads are checked.
func FuzzAnymap(f *testing.F) {
	pages := sharedPairs(4, false)
	f.Add(pages[""][pageBytes:], pages["#"][pageBytes:], []byte{})
	for _, v := range nestedSeeds() {
		files := q.ColumnFiles(q.List(q.String("text"), v), q.Current)
		f.Add(files[""][pageBytes:], files["#"][pageBytes:], files["##"][listHeaderBytes:])
	}
	next := fuzzDisks(f)
	f.Fuzz(func(t *testing.T, references, items, pool []byte) {
		d := next(t)
		files := d.NewFiles()
		open := func(name string, header, data []byte) content {
			d.replace(name, slices.Concat(header, data))
			c, _, err := freshContent(files, d.path(name))
			d.must(err)
			return c
		}
		want := int64(len(references) / 8)
		column := &anymapColumn{
			references: packed{content: open("c", pages[""][:pageBytes], references), start: pageBytes, rows: want, width: 8},
			items:      open("c#", pages["#"][:pageBytes], items),
			pool:       &domain{content: open("c##", q.Serialize(q.Symbols()), pool), host: d.Host},
			domains:    &domains{site: &site{dir: d.root}, files: files},
		}
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		var rows int64
		err := cmp.Or(column.takeSample(ctx), decodetest.Scan(ctx, decode.Column{Data: column}, func(v *decode.Vector) { rows += int64(v.Len) }))
		if err == nil && rows != want {
			t.Errorf("got %d rows, want %d", rows, want)
		}
		if _, explained := errors.AsType[*decode.Error](err); err != nil && !explained && ctx.Err() == nil {
			t.Errorf("got %v, want no error or a *decode.Error", err)
		}
	})
}

// Only the parser runs, so that no line can lead to a directory of this machine.
func FuzzSegmentList(f *testing.F) {
	f.Add([]byte("\ufeff/disk1/\r\n\r\n\"disk 2\"\n"))
	f.Add([]byte("\xff\xfea\x00\n\x00b\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		previous := 0
		for _, line := range parseSegments(data) {
			if line.number <= previous || line.text == "" || strings.ContainsAny(line.text, "\r\n") {
				t.Errorf("got line %d %q after line %d, want one later line that is not empty", line.number, line.text, previous)
			}
			previous = line.number
		}
	})
}
