package kdb

import (
	"bytes"
	"encoding/binary"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

func TestAnAttributesIndexIsNotRows(t *testing.T) {
	d := newFolder(t)
	d.save("sym", q.Symbols("a", "b"))
	for _, generation := range []q.Generation{q.Current, q.V3, q.V2} {
		for _, attribute := range []q.Attribute{q.Sorted, q.Unique, q.Parted, q.Grouped} {
			o := q.Options{Generation: generation}
			d.splay("t", o, q.Col("n", longs(1, 2).With(attribute)), q.Col("s", q.Enum("sym", 0, 1).With(attribute)))
			wantTable(t, d.table("t"), "n: 1 2", `s: "a" "b"`)
			d.splay("t", o, q.Col("n", longs().With(attribute)), q.Col("s", q.List()))
			wantTable(t, d.table("t"), "n:", "s:")
		}
	}
}

func TestAppendedRowsCountAndDoNotFailAReaderUnderWay(t *testing.T) {
	for _, generation := range []q.Generation{q.Current, q.V3, q.V2} {
		d := newFolder(t)
		d.save("sym", q.Symbols("a"))
		d.splay("t", q.Options{Generation: generation}, q.Col("n", longs(1)), q.Col("e", q.Enum("sym", 0)), q.Col("s", q.Strings("one")))
		before := d.table("t")
		d.must(q.Append(d.path("sym"), generation, q.Symbols("b")))
		for name, rows := range map[string]q.Value{"n": longs(2), "e": q.Enum("sym", 1), "s": q.Strings("two")} {
			d.must(q.Append(d.path("t/"+name), generation, rows))
		}
		d.edit("sym", func(b []byte) []byte { b[4] = 2; return b })
		wantTable(t, before, "n: 1", `e: "a"`, `s: "one"`)
		wantTable(t, d.table("t"), "n: 1 2", `e: "a" "b"`, `s: "one" "two"`)
	}
}

func TestARewrittenColumnIsNeverBlendedIn(t *testing.T) {
	d := newFolder(t)
	d.splay("t", plain, q.Col("n", longs(make([]int64, 5000)...)))
	d.splay("short", plain, q.Col("n", longs(1)))
	before, short := d.table("t"), d.table("short")
	d.splay("t", plain, q.Col("n", longs(slices.Repeat([]int64{8}, 5001)...)))
	d.splay("short", plain, q.Col("n", longs(8, 9)))
	wantTable(t, short, "n: 1") // which came with its header
	_, err := decodetest.Values(t.Context(), before.Columns[0])
	wantError(t, err, decode.ErrChanged, "t/n")
}

func TestUnequalColumnsStopAtTheShortestOnlyWhileBeingWritten(t *testing.T) {
	d := newFolder(t)
	d.splay("t", plain, q.Col("a", longs(1, 2, 3)), q.Col("b", longs(1, 2)))
	table := d.table("t")
	if table.Err != nil || table.Rows != 2 {
		t.Errorf("got %d rows and error %v, want 2 and none", table.Rows, table.Err)
	}
	wantWarning(t, table.Warnings, "in progress")
	d.age("t/a", "t/b")
	table = d.table("t")
	wantError(t, table.Err, decode.ErrDamaged, `"b" has 2 rows and "a" has 3`)
	wantTable(t, table, "a: 1 2 3", "b: 1 2")
}

func TestOneBadColumnLeavesTheOthersReadable(t *testing.T) {
	numbers, texts := q.ColumnFiles(longs(1, 2), q.V3)[""], q.ColumnFiles(q.Strings("ab", "cd"), q.Current)
	nested := q.ColumnFiles(q.Strings("ab", "cd"), q.V3)
	pooled := q.ColumnFiles(q.List(symbol("a"), symbol("b")), q.Current)
	patched := func(b []byte, at int, with ...byte) []byte {
		b = slices.Clone(b)
		copy(b[at:], with)
		return b
	}
	zipped, err := q.Compress(numbers, q.Gzip, 0)
	if err != nil {
		t.Fatal(err)
	}
	type files = map[string][]byte
	for name, c := range map[string]struct {
		files files
		kind  error
		text  string
	}{
		"absent":          {nil, decode.ErrMissing, `"bad" is listed in .d`},
		"empty":           {files{"": nil}, decode.ErrDamaged, "cut short"},
		"text":            {files{"": []byte("this is not a column at all")}, decode.ErrDamaged, "not a kdb+ column"},
		"type 3":          {files{"": patched(numbers, 2, 3)}, decode.ErrUnsupported, "type 3"},
		"type 97":         {files{"": patched(numbers, 2, 97)}, decode.ErrUnsupported, "type 97"},
		"attribute":       {files{"": patched(numbers, 3, 9)}, decode.ErrUnsupported, "attribute 9"},
		"count":           {files{"": patched(numbers, 3, 3, 0, 0, 0, 0, 9)}, decode.ErrDamaged, "counts 9 rows"},
		"dictionary":      {files{"": q.Serialize(q.Dict(longs(1), longs(2)))}, decode.ErrDamaged, "must be a list"},
		"encrypted":       {files{"": patched(zipped, 6, 'E')}, decode.ErrEncrypted, "encrypted"},
		"half-written":    {files{"": zipped[:len(zipped)-20]}, decode.ErrDamaged, "incomplete"},
		"no domain":       {q.ColumnFiles(q.Enum("nowhere", 0, 1), q.Current), decode.ErrMissing, `domain file "nowhere"`},
		"escaping domain": {q.ColumnFiles(q.Enum("../sym", 0, 1), q.Current), decode.ErrDamaged, "not a file name"},
		"no #":            {files{"": texts[""]}, decode.ErrMissing, `"bad#"`},
		"short #":         {files{"": texts[""], "#": texts["#"][:qfile.PageBytes+7]}, decode.ErrDamaged, "past the end"},
		"wild reference":  {files{"": patched(texts[""], qfile.PageBytes+10, 1), "#": texts["#"]}, decode.ErrDamaged, "row 1 refers"},
		"unknown item":    {files{"": texts[""], "#": patched(texts["#"], qfile.PageBytes, 0xe3)}, decode.ErrUnsupported, "type 100"},
		"no ##":           {files{"": pooled[""], "#": pooled["#"]}, decode.ErrMissing, `"bad##"`},
		"short ##":        {files{"": pooled[""], "#": pooled["#"], "##": pooled["##"][:10]}, decode.ErrDamaged, "## file"},
		"falling ends":    {files{"": patched(nested[""], 24, 1), "#": nested["#"]}, decode.ErrDamaged, "row 1 runs from element 2 to 1"},
		"short elements":  {files{"": nested[""], "#": []byte("abc")}, decode.ErrDamaged, "holds 3"},
	} {
		t.Run(name, func(t *testing.T) {
			d := newFolder(t)
			d.splay("t", plain, q.Col("good", longs(5, 6)))
			d.must(q.WriteColumnNames(d.path("t"), "good", "bad"))
			for suffix, data := range c.files {
				d.write("t/bad"+suffix, data)
			}
			wantError(t, d.firstError("t"), c.kind, c.text)
			if got := cells(t, d.table("t").Columns[0]); got != "5 6" {
				t.Errorf("got %s in the good column, want 5 6", got)
			}
		})
	}
}

func TestAColumnsNameNeverLeadsOutOfItsTable(t *testing.T) {
	d := newFolder(t)
	d.splay("secret", plain, q.Col("c", longs(1)))
	d.must(q.WriteColumnNames(d.path("t"), "../secret/c", "..", ""))
	for _, column := range d.table("t").Columns {
		wantError(t, column.Err, decode.ErrDamaged, "not a file name")
	}
}

func TestADamagedColumnListIsAnError(t *testing.T) {
	d := newFolder(t)
	d.splay("t", plain, q.Col("a", longs(1)), q.Col("bb", longs(1)))
	d.edit("t/.d", func(b []byte) []byte { return b[:len(b)-1] })
	wantError(t, d.firstError("t"), decode.ErrDamaged, "cut short after 1 names")
	d.write("t/.d", nil)
	wantError(t, d.firstError("t"), decode.ErrDamaged, "not a list of column names")
	d.must(q.WriteColumnNames(d.path("t"), make([]string, decode.MaxColumns+1)...))
	wantError(t, d.firstError("t"), decode.ErrLimit, "100001 columns")
}

func TestACutColumnSaysSo(t *testing.T) {
	d := newFolder(t)
	d.splay("t", q.Options{Generation: q.V3}, q.Col("n", longs(1, 2, 3)))
	d.edit("t/n", func(b []byte) []byte { return b[:len(b)-8] })
	wantWarning(t, d.table("t").Warnings, "counts 3 rows, but it holds 2")
	d.splay("t", plain, q.Col("n", longs(1, 2, 3)))
	d.edit("t/n", func(b []byte) []byte { return b[:len(b)-3] })
	wantWarning(t, d.table("t").Warnings, "5 of a value's 8 bytes")
}

func TestUntidyDirectoriesAreReadAndExplained(t *testing.T) {
	d := newFolder(t)
	d.splay("2024.01.02/t", plain, q.Col("z", longs(1)), q.Col("a", q.Strings("x")), q.Col("e", q.Enum("own", 0)))
	d.write("2024.01.02/t/notes.txt", []byte("hello"))
	d.save("2024.01.02/t/own", q.Symbols("s"))
	wantWarning(t, d.table("2024.01.02/t").Warnings, `left out: "notes.txt", "own"`)
	d.must(os.Remove(d.path("2024.01.02/t/.d")))
	d.write("2024.01.02/t/backup/readme", nil)
	table := d.table("2024.01.02/t")
	wantTable(t, table, `a: "x"`, `e: "s"`, "z: 1")
	wantWarning(t, table.Warnings, ".d is missing")
}

func TestAStringMaySpellTheSignatureOfCompression(t *testing.T) {
	d := newFolder(t)
	d.splay("t", q.Options{Generation: q.V3}, q.Col("s", q.Strings("kxzipped", "!")))
	wantTable(t, d.table("t"), `s: "kxzipped" "!"`)
}

func TestOpeningDecodesNothingAndAReadOnlyItsOwnBlocks(t *testing.T) {
	const rows = 4000
	for _, algorithm := range algorithms[1:] {
		d := newFolder(t)
		d.save("sym", q.Symbols("a"))
		d.splay("t", q.Options{Algorithm: algorithm, BlockSize: 4096}, q.Col("n", longs(counting(rows)...)),
			q.Col("e", q.Enum("sym", make([]int64, rows)...)), q.Col("s", q.Strings(slices.Repeat([]string{"text"}, rows)...)))
		table := d.table("t")
		for _, column := range table.Columns {
			_, err := column.Data.Extent(t.Context())
			d.must(err)
		}
		if got := d.BlocksDecoded.Load(); got != 0 {
			t.Errorf("algorithm %d: opening decoded %d blocks, want 0", algorithm, got)
		}
		var v decode.Vector
		d.must(table.Columns[0].Data.Read(t.Context(), 3000, 10, &v))
		if got := d.BlocksDecoded.Load(); got != 1 || v.Ints[0] != 3000 {
			t.Errorf("algorithm %d: got row %d from %d blocks, want 3000 from 1", algorithm, v.Ints[0], got)
		}
	}
}

func TestAColumnDependsOnlyOnItsOwnFiles(t *testing.T) {
	d := newFolder(t)
	d.save("sym", q.Symbols("a"))
	d.splay("t", plain, q.Col("n", longs(1)), q.Col("e", q.Enum("sym", 0)), q.Col("s", q.Strings("x")))
	opened, err := d.Open(t.Context(), d.path("t"))
	d.must(err)
	for i, want := range []string{"t/.d t/n", "sym t/.d t/e", "t/.d t/s t/s#"} {
		var used []string
		for path := range opened.Files.Column(i).Regular() {
			used = append(used, strings.TrimPrefix(path, d.root+"/"))
		}
		if slices.Sort(used); strings.Join(used, " ") != want {
			t.Errorf("column %d: got %q, want %s", i, used, want)
		}
	}
}

func TestRowsMayShareAnItem(t *testing.T) {
	d := newFolder(t)
	d.splay("t", plain, q.Col("s", q.Strings(strings.Repeat("x", 5000))))
	d.edit("t/s", func(b []byte) []byte { return append(b, bytes.Repeat(b[qfile.PageBytes:], 299)...) })
	if table := d.table("t"); table.Rows != 300 || len(cells(t, table.Columns[0])) != 300*5003-1 {
		t.Errorf("got %d rows, want 300 of the same string", table.Rows)
	}
	d.Contract(t, d.path("t"))
}

func TestAnymapExtentHoldsWhenTheSampleMisleads(t *testing.T) {
	items := slices.Repeat([]q.Value{q.String("text")}, 512)
	items = append(items, q.Table(q.Col("a_rather_long_name", q.Ints(q.Boolean, make([]int64, 9000)...))))
	d := newFolder(t)
	d.splay("t", plain, q.Col("s", q.List(items...)))
	d.Contract(t, d.path("t"))
}

func TestExtentsHoldForTheListsThatSpellLongest(t *testing.T) {
	keyed := func(key q.Value) q.Value { return q.Dict(q.List(q.List(key)), q.Ints(q.Boolean, 0)) }
	for _, cell := range []q.Value{
		q.Ints(q.Boolean, make([]int64, 3000)...),
		q.Ints(q.Date, slices.Repeat([]int64{math.MinInt32 + 2}, 1000)...),
		keyed(keyed(q.String(strings.Repeat("\"\x01", 3000)))),
		q.Table(q.Col(strings.Repeat("\x01", 90), q.Ints(q.Boolean, make([]int64, 3000)...))),
	} {
		d := newFolder(t)
		d.splay("t", plain, q.Col("s", q.List(cell)))
		d.Contract(t, d.path("t"))
	}
}

// sharedPairs returns an anymap of one row: lists that each hold the next one twice.
func sharedPairs(levels int, cycle bool) map[string][]byte {
	files := q.ColumnFiles(q.List(long(0)), q.Current)
	items := files["#"][:qfile.PageBytes]
	for level := range levels {
		next := uint64(32 * (level + 1))
		if cycle {
			next %= uint64(32 * levels)
		}
		items = append(items, 0xfb, 0, byte(qtype.Anymap), 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0)
		items = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(items, next), next)
	}
	files["#"] = append(items, 0x7e, 1)
	return files
}

func TestSharedReferencesAndCyclesMeetALimit(t *testing.T) {
	for text, files := range map[string]map[string][]byte{
		"over the limit of 268435456 bytes": sharedPairs(60, false),
		"or in a cycle":                     sharedPairs(3, true),
		"deeper than the limit of 100":      q.ColumnFiles(q.List(nest(long(1), decode.MaxDepth+1)), q.Current),
	} {
		d := newFolder(t)
		for suffix, data := range files {
			d.write("list"+suffix, data)
		}
		var v decode.Vector
		wantError(t, d.table("list").Columns[0].Data.Read(t.Context(), 0, 1, &v), decode.ErrLimit, text)
		if v.Size() > builtBeforeRefusal {
			t.Errorf("%s: built %d bytes before refusing, want at most %d", text, v.Size(), builtBeforeRefusal)
		}
	}
}
