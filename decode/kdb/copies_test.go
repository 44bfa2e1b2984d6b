package kdb

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

func (d *folder) rename(pairs ...string) {
	d.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		d.must(os.Rename(d.path(pair[0]), d.path(pair[1])))
	}
}

func TestStraysDoNotHideADatabase(t *testing.T) {
	for _, stray := range []string{"._t%d", "a%d.csv", "README%d", ".hidden%d"} {
		d := newFolder(t)
		d.splay("1/t", plain, q.Col("n", longs(1)))
		for i := range 40 {
			d.write("1/"+fmt.Sprintf(stray, i), []byte("\x00\x05\x16\x07"))
		}
		d.write("1/t/._n", []byte("\x00\x05\x16\x07"))
		d.write("1/t/.DS_Store", nil)
		table := d.member("", "t")
		if wantTable(t, table, "int: 1", "n: 1"); len(table.Warnings) > 0 {
			t.Errorf("%s: got warnings %q, want none", stray, table.Warnings)
		}
	}
}

func TestFilesAreFoundInAnyLetterCase(t *testing.T) {
	d := newFolder(t)
	d.save("sym", q.Symbols("a", "b"))
	d.write("par.txt", []byte("seg"))
	lists := q.List(symbol("p"), q.String("text"))
	d.splay("seg/1/t", plain, q.Col("sym", q.Enum("sym", 0, 1)), q.Col("Note", lists))
	d.must(q.WriteColumn(d.path("list"), plain, lists))
	d.rename("sym", "SYM", "par.txt", "PAR.TXT", "list#", "LIST#", "list##", "List##", "seg/1/t/.d", "seg/1/t/.D",
		"seg/1/t/sym", "seg/1/t/SYM", "seg/1/t/Note", "seg/1/t/note", "seg/1/t/Note#", "seg/1/t/NOTE#", "seg/1/t/Note##", "seg/1/t/NOTE##")
	wantTable(t, d.member("", "t"), "int: 1 1", `sym: "a" "b"`, `Note: "p" "text"`)
	wantTable(t, d.table("list"), `value: "p" "text"`)
	if _, err := d.Open(t.Context(), d.path("LIST#")); !errors.Is(err, decodetest.ErrNotClaimed) {
		t.Errorf("got %v, want the # file left alone", err)
	}
	d.write("Par.txt", []byte("other"))
	wantError(t, d.firstError(""), decode.ErrMissing, "letter case")
}

func TestPartitionsMayDifferInLetterCase(t *testing.T) {
	d := newFolder(t)
	d.splay("1/trade", plain, q.Col("Price", longs(1)))
	d.splay("2/trade", plain, q.Col("price", longs(2)))
	d.splay("3/TRADE", plain, q.Col("price", longs(3)))
	table := d.member("", "trade")
	wantTable(t, table, "int: 1 2 3", "price: 1 2 3")
	wantWarning(t, table.Warnings, `taken for the table "trade"`)
	wantWarning(t, table.Warnings, `"Price" of some partitions is taken for "price"`)
}

func TestNamesMayTrulyDifferOnlyInCase(t *testing.T) {
	d := newFolder(t)
	d.splay("1/t", plain, q.Col("A", q.Strings("old")), q.Col("\xc1", longs(1)))
	d.splay("2/t", plain, q.Col("a", q.Strings("low")), q.Col("A", q.Strings("up")), q.Col("\xc2", longs(2)))
	d.splay("2/T", plain, q.Col("n", longs(9)))
	d.age("")
	wantTable(t, d.member("", "t"), "int: 1 2", `a: null "low"`, `A: "old" "up"`, "\xc2: null 2", "\xc1: 1 null")
	wantTable(t, d.member("", "T"), "int: 2", "n: 9")

	d.must(os.Remove(d.path("2/t/A#")))
	wantError(t, d.table("2/t").Columns[1].Err, decode.ErrMissing, `"A#"`)
	wantError(t, d.firstError("2/t/A"), decode.ErrMissing, `"A#"`)
	d.rename("2/t/A", "2/t/a") // as a copy to a system that ignores case leaves them
	for _, column := range d.table("2/t").Columns[:2] {
		wantError(t, column.Err, decode.ErrMissing, "differ only in letter case")
	}
}

func TestCompressedFilesThatHoldNoValuePassThrough(t *testing.T) {
	d := newFolder(t)
	for _, algorithm := range algorithms[1:] {
		for _, data := range []string{"", "a,b\n1,2\n", strings.Repeat("\x00", 300_000), "kxzipped\x00"} {
			d.must(q.WriteFile(d.path("file"), q.Options{Algorithm: algorithm}, []byte(data)))
			if _, err := d.Open(t.Context(), d.path("file")); !errors.Is(err, decodetest.ErrNotClaimed) {
				t.Errorf("algorithm %d, %.10q: got %v, want it left alone", algorithm, data, err)
			}
		}
	}
	for text, damage := range map[string]func([]byte) []byte{
		"incomplete":       func(b []byte) []byte { return b[:len(b)-3] },
		"does not inflate": func(b []byte) []byte { b[12] ^= 0x55; return b },
	} {
		d.must(q.WriteColumn(d.path("column"), q.Options{Algorithm: q.Gzip}, longs(counting(5000)...)))
		d.edit("column", damage)
		wantError(t, d.firstError("column"), decode.ErrDamaged, text)
	}
}
