package kdb

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

func TestSavedObjectsShowAsTables(t *testing.T) {
	keys, values := q.Table(q.Col("k", q.Symbols("x", "y"))), q.Table(q.Col("v", longs(1, 2)))
	sorted := q.Serialize(q.Dict(keys, values))
	sorted[2] = byte(qtype.SortedDict)
	d := newFolder(t)
	d.save("sym", q.Symbols("a", ""))
	for name, c := range map[string]struct {
		file []byte
		want []string
	}{
		"keyed":     {q.Serialize(q.Dict(keys, values)), []string{`k: "x" "y"`, "v: 1 2"}},
		"sorted":    {sorted, []string{`k: "x" "y"`, "v: 1 2"}},
		"dict":      {q.Serialize(q.Dict(q.Symbols("a", "b"), q.List(long(1), q.String("s")))), []string{`key: "a" "b"`, `value: 1 "s"`}},
		"records":   {q.Serialize(q.Dict(longs(5, 6), values)), []string{"key: 5 6", `value: {"v":1} {"v":2}`}},
		"vector":    {q.Serialize(longs(1, 2)), []string{"value: 1 2"}},
		"mapped":    {q.ColumnFiles(longs(1, 2), q.Current)[""], []string{"value: 1 2"}},
		"list":      {q.Serialize(q.List(q.List(symbol("a"), symbol("b"), longs(1)))), []string{`value: ["a","b",[1]]`}},
		"symbols":   {q.Serialize(q.Symbols("a", "")), []string{`value: "a" null`}},
		"nosymbols": {q.Serialize(q.Symbols()), []string{"value:"}},
		"atom":      {q.Serialize(long(3)), []string{"value: 3"}},
		"symbol":    {q.Serialize(symbol("s")), []string{`value: "s"`}},
		"enum":      {q.Serialize(q.Atom(q.Enum("sym", 0))), []string{`value: "a"`}},
		"lambda":    {q.Serialize(q.Lambda("{x}")), []string{`value: "{x}"`}},
		"nothing":   {q.Serialize(q.Primitive(101, 0)), []string{"value: null"}},
		"wide":      {[]byte("\xff\x01\x14sym\x00\x00\x02\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00"), []string{`value: null "a"`}},
	} {
		t.Run(name, func(t *testing.T) {
			d.write(name, c.file)
			wantTable(t, d.table(name), c.want...)
			d.Contract(t, d.path(name))
		})
	}
	if got := d.table("keyed").PrimaryKey; !slices.Equal(got, []string{"k"}) {
		t.Errorf("got primary key %q, want k", got)
	}
}

func TestATopLevelListRunsToTheEndOfItsFile(t *testing.T) {
	d := newFolder(t)
	d.write("list", append(q.Serialize(q.List(long(1))), q.Encode(long(2))...))
	wantTable(t, d.table("list"), "value: 1 2")
	d.write("sym", append(q.Serialize(q.Symbols("a")), "b\x00unfinis"...))
	wantTable(t, d.table("sym"), `value: "a" "b"`)
	wantWarning(t, d.Logged(), "middle of a symbol")
}

func TestWhatFollowsATableIsLeftOutWithAWarning(t *testing.T) {
	d := newFolder(t)
	table := q.Table(q.Col("v", longs(1)))
	d.write("t", append(q.Serialize(table), q.Encode(table)...))
	wantTable(t, d.table("t"), "v: 1")
	wantWarning(t, d.table("t").Warnings, "follow its value")
}

func TestNoPrefixOfATablePassesForWhole(t *testing.T) {
	d := newFolder(t)
	file := q.Serialize(q.Table(q.Col("s", q.Symbols("a", "b")), q.Col("l", q.Strings("x", "yz")), q.Col("n", longs(1, 2))))
	for size := 6; size < len(file); size++ {
		name := strconv.Itoa(size)
		d.write(name, file[:size])
		wantError(t, d.firstError(name), decode.ErrDamaged, "cut short")
	}
}

func TestMalformedObjectsAreRefused(t *testing.T) {
	d := newFolder(t)
	uneven := q.Table(q.Col("a", longs(1)), q.Col("b", longs(1, 2)))
	for _, c := range []struct {
		file []byte
		kind error
		text string
	}{
		{q.Serialize(uneven), decode.ErrDamaged, "differ in length"},
		{q.Serialize(q.List(uneven)), decode.ErrDamaged, "columns of 1 and 2 rows"},
		{q.Serialize(q.List(q.Dict(longs(1), longs()))), decode.ErrDamaged, "1 keys and 0 values"},
		{q.Serialize(q.Table(q.Col("a", long(1)))), decode.ErrDamaged, "where a list must be"},
		{q.Serialize(nest(long(1), 5000)), decode.ErrLimit, "nest deeper"},
		{q.Serialize(q.Table(make([]q.Column, decode.MaxColumns+1)...)), decode.ErrLimit, "100001 columns"},
		{append(q.Log(), "\x03 is no type"...), decode.ErrDamaged, "not the type of a value"},
		{append(q.Log(), "plain text"...), decode.ErrUnsupported, "type 112"},
		{[]byte("\xff\x01\x07\x00\xff\xff\xff\x7f"), decode.ErrDamaged, "needs 17179869176 more bytes"},
	} {
		d.write("f", c.file)
		wantError(t, d.firstError("f"), c.kind, c.text)
	}
}

func TestAnInflatedValueMeetsALimitBeforeItIsBuilt(t *testing.T) {
	d := newFolder(t)
	flags := q.Packed(q.Boolean, make([]byte, decode.MaxValueBytes/serial.NodeBytes+1))
	d.must(q.WriteFile(d.path("f"), q.Options{Algorithm: q.Snappy}, q.Serialize(q.List(flags))))
	wantError(t, d.firstError("f"), decode.ErrLimit, "once decoded")
	if got := d.BlocksDecoded.Load(); got > 2 {
		t.Errorf("decoded %d blocks before refusing, want at most 2", got)
	}
}

func TestALargeTableIsReadByColumnAndFromNearTheRow(t *testing.T) {
	const rows = 200_000
	words := make([]string, rows)
	for i := range words {
		words[i] = strconv.Itoa(i)
	}
	d := newFolder(t)
	d.Cache = cache.New(1 << 20)
	d.save("t", q.Table(q.Col("sym", q.Symbols(words...)), q.Col("s", q.Strings(words...)), q.Col("n", longs(counting(rows)...))))
	var v decode.Vector
	for _, column := range d.table("t").Columns[:2] {
		before := d.BytesRead.Load()
		d.must(column.Data.Read(t.Context(), 150_000, 1, &v))
		if read := d.BytesRead.Load() - before; string(v.BytesAt(0)) != "150000" || read > 128<<10 {
			t.Errorf("column %q: got %s from %d bytes, want 150000 from two blocks at most", column.Name, v.BytesAt(0), read)
		}
	}
}

func TestAnOversizedCellIsRefusedBeforeItIsBuilt(t *testing.T) {
	const items, itemBytes = 300, 1 << 20
	d := newFolder(t)
	// A list of one list of strings, whose text is the holes of a sparse file.
	start := q.Serialize(q.List(q.List(slices.Repeat([]q.Value{q.String("")}, items)...)))[:14]
	d.write("list", start)
	file, err := os.OpenFile(d.path("list"), os.O_WRONLY, 0)
	d.must(err)
	for i := range int64(items) {
		_, err := file.WriteAt([]byte{10, 0, 0, 0, itemBytes >> 16, 0}, 14+i*(6+itemBytes))
		d.must(err)
	}
	d.must(errors.Join(file.Truncate(14+items*(6+itemBytes)), file.Close()))
	var v decode.Vector
	wantError(t, d.table("list").Columns[0].Data.Read(t.Context(), 0, 1, &v), decode.ErrLimit, "once decoded")
	if v.Size() > builtBeforeRefusal {
		t.Errorf("built %d bytes before refusing, want at most %d", v.Size(), builtBeforeRefusal)
	}
}
