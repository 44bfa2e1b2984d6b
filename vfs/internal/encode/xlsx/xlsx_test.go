package xlsx

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fixture/randomtable"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// everyKind makes a workbook of several chunks.
func everyKind() (columns []*column) {
	r := rand.New(rand.NewPCG(2, 13))
	for kind := range decode.List {
		columns = append(columns, newColumn(randomtable.Vector(r, kind, 8000)))
	}
	return columns
}

func TestBytesDependOnTheRowsAlone(t *testing.T) {
	columns := everyKind()
	want := setup{}.workbook(t, columns...).bytes(t)
	columns[3].run = 77
	w := setup{budget: 1 << 20, options: render.Options{Spreadsheet: true, DecimalComma: true, Delimiter: '|'}}.workbook(t, columns...)
	reader, r := w.open(t), rand.New(rand.NewPCG(3, 13))
	for range 60 {
		got, offset := make([]byte, r.IntN(1<<r.IntN(19))), r.IntN(len(want))>>r.IntN(12)
		if r.IntN(2) == 0 {
			offset = len(want) - offset
		}
		n, err := reader.ReadAt(t.Context(), got, int64(offset))
		if err != nil || !bytes.Equal(got[:n], want[offset:min(offset+len(got), len(want))]) {
			t.Fatalf("%d bytes at %d of %d: got %d other bytes (%v)", len(got), offset, len(want), n, err)
		}
	}
}

func TestVersionChangesWithTheBytes(t *testing.T) {
	var floats decode.Vector
	for i := range 50_000 {
		floats.AppendFloat(decode.Float64, float64(i*i%9973)/8)
	}
	data := setup{}.workbook(t, counting(floats.Len), newColumn(&floats)).bytes(t)
	if got, want := fmt.Sprintf("version %d: %08x", version, crc32.ChecksumIEEE(data)), "version 4: 3ffe3566"; got != want {
		t.Errorf("got %s, want %s: raise the version, so that stored measurements are retired", got, want)
	}
}

func TestWhatMeasuringDeflatedIsNotMadeAgain(t *testing.T) {
	w := setup{}.workbook(t, slices.Repeat(everyKind(), 4)...)
	w.open(t)
	measuring := w.rows.RowsDecoded.Load()
	if size := len(w.bytes(t)); w.rows.RowsDecoded.Load() != measuring {
		t.Errorf("reading %d bytes decoded %d more rows, want none", size, w.rows.RowsDecoded.Load()-measuring)
	}
}

func TestStoredMeasurementsGiveTheSameBytes(t *testing.T) {
	s, columns := setup{indexDir: t.TempDir()}, everyKind()
	want := s.workbook(t, columns...).bytes(t)
	again := s.workbook(t, columns...)
	if size, measured := again.Measured(); size != int64(len(want)) || !measured || again.rows.RowsDecoded.Load() != 0 {
		t.Errorf("got a size of %d (measured: %t) from %d rows, want %d from none", size, measured, again.rows.RowsDecoded.Load(), len(want))
	}
	if !bytes.Equal(again.bytes(t), want) {
		t.Error("the bytes differ")
	}

	// A change that leaves no trace in the files, and perhaps none in a chunk's length.
	booleans := columns[decode.Bool].values
	for row := range 10 {
		booleans.Ints[row] ^= 1
	}
	if _, err := s.workbook(t, columns...).open(t).ReadAt(t.Context(), make([]byte, len(want)), 0); !errors.Is(err, decode.ErrChanged) {
		t.Errorf("after a change: got %v, want ErrChanged", err)
	}
	s.workbook(t, columns...).bytes(t)
	if _, measured := s.workbook(t, columns[1:]...).Measured(); measured {
		t.Error("the measurements of a table of another shape were used")
	}
}

func TestMarksOfAnotherShapeAreRefused(t *testing.T) {
	e := &encoder{setup{}.workbook(t, counting(1)).rows}
	good := note{[]segment{{Plain: 20, Deflated: 10}}, []uint8{1}}.String()
	for _, end := range []view.Mark{
		{Unit: 1, Offset: 10}, {Unit: 1, Offset: 10, Note: good[:9]}, {Unit: 1, Offset: 10, Note: good + "x"},
		{Unit: 1, Offset: 11, Note: good}, {Unit: sheetRows + 1, Offset: 10, Note: good},
	} {
		if e.Arrange(0, []view.Mark{{}, end}) != nil {
			t.Errorf("%+v was accepted", end)
		}
	}
	if e.Arrange(0, []view.Mark{{}, {Unit: 1, Offset: 10, Note: good}}) == nil {
		t.Error("sound marks were refused")
	}
}

func TestRowsGoOnToFurtherSheets(t *testing.T) {
	full := members(t, setup{}.workbook(t, counting(sheetRows)).bytes(t))
	if full["xl/worksheets/sheet2.xml"] != nil {
		t.Error("a table that just fits has a second sheet")
	}
	data := setup{}.workbook(t, counting(sheetRows+2)).bytes(t)
	first := members(t, data)["xl/worksheets/sheet1.xml"]
	const end = `<row r="1048576"><c r="A1048576" s="1"><v>1048574</v></c></row></sheetData><autoFilter ref="A1:A1048576"/></worksheet>`
	if !bytes.Equal(first, full["xl/worksheets/sheet1.xml"]) || !bytes.HasSuffix(first, []byte(end)) || bytes.Count(first, []byte("<row ")) != 1<<20 {
		t.Errorf("the first sheet is not a full one: it ends in %s", first[len(first)-len(end):])
	}
	second := parseSheet(t, data, 2)
	if got := fmt.Sprintln(second.cells(t, 0)[0].Text, second.cells(t, 1)[0].Value, second.cells(t, 2)[0].Value, second.Filter.Area); got != "c0 1048575 1048576 A1:A3\n" {
		t.Errorf("the second sheet: got %s", got)
	}
}

func TestColumnsGoOnToFurtherSheets(t *testing.T) {
	const rows = 7
	nulls := newColumn(&decode.Vector{Len: rows})
	data := setup{}.workbook(t, append(slices.Repeat([]*column{counting(rows)}, sheetColumns-2), nulls, counting(rows), nulls, counting(rows))...).bytes(t)
	for i, want := range []struct {
		last         int
		header, area string
	}{{sheetColumns - 1, "c16383", "A1:XFD8"}, {1, "c16385", "A1:B8"}} {
		sheet := parseSheet(t, data, i+1)
		if got := sheet.cells(t, 0)[want.last].Text; got != want.header || sheet.Filter.Area != want.area {
			t.Errorf("sheet %d: got %s in %s, want %+v", i+1, got, sheet.Filter.Area, want)
		}
		for row := range rows {
			if cells := sheet.cells(t, row+1); len(cells) != want.last || cells[want.last].Value != fmt.Sprint(row) {
				t.Errorf("sheet %d, row %d: got %d cells that end in %+v", i+1, row, len(cells), cells[want.last])
			}
		}
	}
}

func TestWidthsAllowForTheLastRow(t *testing.T) {
	numbers, text := counting(100_000), texts(append(make([]string, 99_999), strings.Repeat("long ", 100))...)
	numbers.values.Ints[99_999] = -999_999_999_999_999
	data := setup{}.workbook(t, numbers, text).bytes(t)
	top, _, _ := bytes.Cut(members(t, data)["xl/worksheets/sheet1.xml"], []byte("<sheetData>"))
	if !bytes.Contains(top, []byte(`max="1" width="18"`)) || !bytes.Contains(top, []byte(`max="2" width="62"`)) {
		t.Errorf("got %s", top)
	}
}

func TestListedByEstimateAndRefusedByCount(t *testing.T) {
	const columns = 1 << 12
	const most = maxCells / columns
	for _, c := range []struct {
		rows          int
		known         bool
		weight        int64
		listed, opens bool
	}{
		{most, true, most, true, true},
		{most + 1, true, most + 1, false, false},
		{most, true, 9 * most, false, true},
		{most, false, 9 * most, false, true},
		{most + 1, false, most + 1, false, false},
		{most + 1, false, most, true, true}, // the estimate is low, and what is listed must open
	} {
		one := counting(c.rows)
		one.extent.Weight = c.weight
		w := setup{}.workbook(t, slices.Repeat([]*column{one}, columns)...)
		if c.known {
			w.rows.End = int64(c.rows)
		}
		_, err := (&encoder{w.rows}).Stripe(t.Context(), 0)
		if got := listed(t.Context(), w.rows); got != c.listed || (err == nil) != c.opens {
			t.Errorf("%+v: got listed %t and the error %v", c, got, err)
		}
		if c.opens {
			continue
		}
		if _, err := w.Open(t.Context(), false); !errors.Is(err, decode.ErrLimit) || !strings.Contains(err.Error(), "_rows/1..4096/_table.xlsx") {
			t.Errorf("%+v: got %v, want a limit that names a slice", c, err)
		}
	}
}

func TestAPassingErrorDoesNotLiftTheLimit(t *testing.T) {
	const columns = 1 << 12
	one := counting(maxCells/columns + 1)
	one.hiccup = io.ErrNoProgress
	w := setup{}.workbook(t, slices.Repeat([]*column{one}, columns)...)
	for _, want := range []error{io.ErrNoProgress, decode.ErrLimit} {
		if _, err := w.Measure(t.Context()); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestAColumnThatEndsEarlyFailsOpening(t *testing.T) {
	for _, end := range []int64{encode.ToTheEnd, 100_000} {
		w := setup{}.workbook(t, counting(100_000), counting(99_999))
		w.rows.End = end
		if _, err := w.Open(t.Context(), false); !errors.Is(err, decode.ErrDamaged) {
			t.Errorf("got %v, want ErrDamaged", err)
		}
	}
}
