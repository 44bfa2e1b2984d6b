package kdb

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	q "github.com/fmtfs/fmtfs/internal/kdbtest"
)

func nestedSeeds() []q.Value {
	table := q.Table(q.Col("s", q.Symbols("a", "b")), q.Col("l", q.Strings("x", "yz")), q.Col("e", q.Enum("sym", 0, 1)))
	return []q.Value{table, q.Dict(table, table), q.Dict(longs(1, 2), table), q.List(table, long(1), symbol("s"), q.Atom(q.Enum("sym", 1)))}
}

func surviveFile(t *testing.T, data []byte) {
	d := newDisk(t)
	d.save("sym", q.Symbols("a", "bb", ""))
	d.write("file", data)
	d.Survive(t, d.path("file"))
}

func FuzzMappedFile(f *testing.F) {
	for _, c := range everyType {
		for _, generation := range []q.Generation{q.Current, q.V3, q.V2} {
			f.Add(q.ColumnFiles(c.value.With(q.Attribute(generation)+q.Sorted), generation)[""])
		}
	}
	f.Fuzz(surviveFile)
}

func FuzzObject(f *testing.F) {
	for _, c := range everyType {
		f.Add(q.Serialize(q.Table(q.Col("c", c.value), q.Col("l", q.List(c.value, c.value, c.value, c.value)))))
	}
	for _, v := range append(nestedSeeds(), q.Symbols("a", ""), q.List(q.Lambda("{x}"), q.Derived(104, q.Primitive(102, 1), long(1)))) {
		f.Add(q.Serialize(v))
	}
	f.Fuzz(surviveFile)
}

func FuzzLog(f *testing.F) {
	for _, v := range append(nestedSeeds(), longs(1, 2), q.Dict(q.Symbols("a"), longs(1)), q.List(longs(1), q.Symbols("a"))) {
		f.Add(q.Log(q.Update("t", v), q.List(symbol("end"), v), q.Update("t", q.List(long(1), q.String("s")))))
	}
	f.Fuzz(surviveFile)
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
		f.Add(files[""][pageBytes:], files["#"][pageBytes:], files["##"])
	}
	f.Fuzz(func(t *testing.T, references, items, pool []byte) {
		d := newDisk(t)
		d.save("sym", q.Symbols("a", "bb", ""))
		d.write("c", append(pages[""][:pageBytes:pageBytes], references...))
		d.write("c#", append(pages["#"][:pageBytes:pageBytes], items...))
		d.write("c##", pool)
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		opened, err := d.Open(ctx, d.path("c"))
		if err == nil {
			var rows int64
			err = decodetest.Scan(ctx, opened.Table.Columns[0], func(v *decode.Vector) { rows += int64(v.Len) })
			if err == nil && rows != int64(len(references)/8) {
				t.Errorf("got %d rows, want %d", rows, len(references)/8)
			}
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
