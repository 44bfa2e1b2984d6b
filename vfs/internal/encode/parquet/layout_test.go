package parquet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go/format"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fixture/randomtable"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

func names(count int, format string) []string {
	all := make([]string, count)
	for i := range all {
		all[i] = fmt.Sprintf(format, i)
	}
	return all
}

func partitionColumn(rows ...int) *stored {
	var days []*decode.Vector
	for day, count := range rows {
		days = append(days, ints(decode.Date, slices.Repeat([]int64{int64(day)}, count)...))
	}
	c := newStored(days...)
	c.constant = true
	return c
}

func TestTheFooterTakesNoRowsAndAChunkOnlyItsOwn(t *testing.T) {
	const long, short = groupRows + 5, 200_000
	f := setup{}.file(t, partitionColumn(long, short), newStored(counting(long), counting(short)), newStored(enumerated(long, "a", "b"), nulls(short)).as(decode.Symbol, "symbol"))
	size, exact, err := f.Size(t.Context())
	parsed := f.parsed(t)
	if err != nil || !exact || size != parsed.Size() || f.RowsDecoded.Load() != 0 {
		t.Fatalf("got a size of %d (exact: %t, %v) for %d bytes, and %d rows decoded", size, exact, err, parsed.Size(), f.RowsDecoded.Load())
	}
	var counts []int64
	o := f.open(t)
	for _, group := range parsed.Metadata().RowGroups {
		counts = append(counts, group.NumRows)
		// With as much on either side as the kernel may add.
		chunk, before := group.Columns[1].MetaData, f.RowsDecoded.Load()
		_, err := io.Copy(io.Discard, io.NewSectionReader(o, chunk.DataPageOffset-readAheadBytes, chunk.TotalCompressedSize+2*readAheadBytes))
		if got := f.RowsDecoded.Load() - before; err != nil || got != group.NumRows {
			t.Errorf("got %d rows decoded (%v), want %d", got, err, group.NumRows)
		}
	}
	if want := []int64{17 * pageRows, long - 17*pageRows, short}; !slices.Equal(counts, want) {
		t.Errorf("got row groups of %d, want %d", counts, want)
	}
}

func TestOnlyWhatIsKnownIsAStatistic(t *testing.T) {
	parsed := setup{}.wantRows(t, partitionColumn(3, 0, 2), newStored(nulls(3), nulls(0), counting(2)))
	var got []string
	for _, group := range parsed.Metadata().RowGroups {
		for _, chunk := range group.Columns {
			s := chunk.MetaData.Statistics
			got = append(got, fmt.Sprintf("%x %x %d", s.MinValue, s.MaxValue, s.NullCount))
		}
	}
	if want := []string{"cd2a0000 cd2a0000 0", "  3", "cf2a0000 cf2a0000 0", "  0"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestADictionaryHasRoomForADomainOnlyWhereItIsSmallBesideTheRows(t *testing.T) {
	for name, c := range map[string]struct {
		symbols              *decode.Vector
		dictionary, measured bool
		mostBytes            int64
	}{
		"one byte":       {enumerated(5000, names(256, "%d")...), true, false, 11_000},
		"two bytes":      {enumerated(5000, names(257, "%d")...), true, false, 17_000},
		"three bytes":    {enumerated(170_000, names(1<<16+1, "%d")...), true, false, 1_600_000},
		"repeats":        {enumerated(5000, "a", "é", "a", "\xe9", "b"), true, false, 11_000},
		"a huge domain":  {enumerated(5000, names(600_000, "%06d")...), false, false, 101_000},
		"one long entry": {enumerated(5000, append([]string{strings.Repeat("x", 30_000)}, names(9000, "%04d")...)...), false, true, 41_000},
	} {
		t.Run(name, func(t *testing.T) {
			chunk := setup{}.wantRows(t, newStored(c.symbols)).Metadata().RowGroups[0].Columns[0].MetaData
			f := setup{}.file(t, newStored(c.symbols))
			f.open(t)
			if slices.Contains(chunk.Encoding, format.RLEDictionary) != c.dictionary || chunk.TotalCompressedSize > c.mostBytes || f.RowsDecoded.Load() > 0 != c.measured {
				t.Errorf("got %v in %d bytes, after %d rows were measured", chunk.Encoding, chunk.TotalCompressedSize, f.RowsDecoded.Load())
			}
		})
	}
}

func TestLongValuesMakeShortPagesAndRowGroups(t *testing.T) {
	long := texts(decode.Binary, slices.Repeat([]string{strings.Repeat("x", 1100)}, pageRows)...)
	long.AppendBytes(decode.Binary, bytes.Repeat([]byte{1}, 3*pageBytes))
	f := setup{}.file(t, newStored(long), newStored(counting(long.Len)))
	parsed := f.parsed(t)
	if groups := len(parsed.RowGroups()); groups != 2 {
		t.Fatalf("got %d row groups, want 2", groups)
	}
	pages := parsed.RowGroups()[0].ColumnChunks()[0].Pages()
	defer pages.Close()
	if page, err := pages.ReadPage(); err != nil || page.NumRows() != 949 {
		t.Errorf("got %v, or a first page that is not the rows of a MiB", err)
	}
	if rows, err := readChunk(parsed.RowGroups()[1].ColumnChunks()[0]); err != nil || len(rows[0][0].ByteArray()) != 3*pageBytes {
		t.Errorf("got %v, or the last value cut", err)
	}
}

func TestDamageFailsOnlyTheChunksThatHoldIt(t *testing.T) {
	const rows = 3000
	words := texts(decode.Text, names(rows, "word %d")...)
	columns := []*stored{newStored(counting(rows), counting(rows)), newStored(words, words)}
	columns[0].damaged, columns[1].damaged = source.Span{Start: 10, End: 20}, source.Span{Start: rows + 2500, End: rows + 2600}
	for i, group := range (setup{}).file(t, columns...).parsed(t).RowGroups() {
		for j, chunk := range group.ColumnChunks() {
			if got, err := readChunk(chunk); errors.Is(err, decode.ErrDamaged) != (i == j) || i != j && len(got) != rows {
				t.Errorf("column %d of row group %d: got %d rows and %v", j, i, len(got), err)
			}
		}
	}
}

func measuredTable() []*stored {
	r := rand.New(rand.NewPCG(3, 4))
	const rows = 140_000
	return []*stored{newStored(randomtable.Vector(r, decode.Text, rows)), newStored(counting(rows)).as(decode.Mixed, ""), newStored(counting(rows))}
}

func TestStoredMeasurementsGiveTheSameBytesWithNoPass(t *testing.T) {
	for _, counting := range []encode.Counting{encode.ByHeaders, encode.BySearch, encode.ByScan} {
		s := setup{counting: counting, indexDir: t.TempDir()}
		first := s.file(t, measuredTable()...)
		if bound, exact, err := first.Size(t.Context()); exact || err != nil || bound%view.PageBytes != 0 || first.RowsDecoded.Load() != 0 {
			t.Fatalf("got a size of %d (exact: %t, %v) and %d rows decoded, want a bound", bound, exact, err, first.RowsDecoded.Load())
		}
		want, columns := first.bytes(t), measuredTable()
		for _, c := range columns {
			c.run = 333
		}
		again := s.file(t, columns...)
		size, exact, err := again.Size(t.Context())
		if again.open(t); !exact || err != nil || size != int64(len(want)) || again.RowsDecoded.Load() != 0 {
			t.Fatalf("got a size of %d (exact: %t, %v) and %d rows decoded, want %d", size, exact, err, again.RowsDecoded.Load(), len(want))
		}
		if !bytes.Equal(again.bytes(t), want) || !bytes.Equal(setup{counting: counting}.file(t, columns...).bytes(t), want) {
			t.Error("the bytes differ")
		}
	}
}

func TestMeasurementsThatNoLongerHoldAreDropped(t *testing.T) {
	s := setup{indexDir: t.TempDir()}
	s.file(t, measuredTable()...).open(t)
	longer := measuredTable()
	longer[0] = newStored(texts(decode.Text, names(140_000, "%30d")...))
	o := s.file(t, longer...).open(t)
	if _, err := io.ReadAll(io.NewSectionReader(o, 0, o.size)); !errors.Is(err, decode.ErrChanged) {
		t.Errorf("got %v, want a change", err)
	}
	s.wantRows(t, longer[:1]...)
}

func TestANoteSparesItsOwnRunUnlessTheTypeHasChanged(t *testing.T) {
	const rows = 1000
	words, numbers, slots := texts(decode.Text, names(rows, "%d")...), counting(rows), make(chan struct{}, 1)
	for name, c := range map[string]struct {
		was, is []*decode.Vector
		// wantDecoded counts twice a batch that rules a type out.
		wantDecoded int64
	}{
		"a day more":           {[]*decode.Vector{numbers}, []*decode.Vector{numbers, numbers}, rows},
		"a day that widens it": {[]*decode.Vector{numbers}, []*decode.Vector{numbers, words}, 3 * rows},
		"that day mended":      {[]*decode.Vector{numbers, words}, []*decode.Vector{numbers, numbers}, 2 * rows},
	} {
		plan := func(partitions []*decode.Vector, first []byte) (planned *layout, decoded int64) {
			f := setup{}.file(t, newStored(partitions...).as(decode.Mixed, ""))
			table, notes := f.planner.(*planner).rows, make([][]byte, len(partitions))
			for i := range partitions {
				table.Runs = append(table.Runs, source.Run{End: int64(i+1) * rows})
			}
			notes[0] = first
			l, err := f.planner.Plan(t.Context(), notes, slots, 1)
			if err != nil {
				t.Fatal(err)
			}
			return l.(*layout), f.RowsDecoded.Load()
		}
		was, _ := plan(c.was, nil)
		want, _ := plan(c.is, nil)
		if got, decoded := plan(c.is, was.notes[0]); !bytes.Equal(got.ready[1].Ready, want.ready[1].Ready) || decoded != c.wantDecoded {
			t.Errorf("%s: got %d rows decoded and the footer %q, want %d and %q", name, decoded, got.ready[1].Ready, c.wantDecoded, want.ready[1].Ready)
		}
	}
}

func TestANoteThatIsCutShortIsIgnored(t *testing.T) {
	f := setup{}.file(t, newStored(texts(decode.Text, "a", "bc"), nulls(2), lists(counting(300))))
	slots := make(chan struct{}, 1)
	want, err := f.planner.Plan(t.Context(), make([][]byte, 1), slots, 1)
	for i := 0; err == nil && i < len(want.Notes()[0]); i++ {
		var got view.Layout
		got, err = f.planner.Plan(t.Context(), [][]byte{want.Notes()[0][:i]}, slots, 1)
		if err == nil && !bytes.Equal(got.Notes()[0], want.Notes()[0]) {
			t.Errorf("got %q from its first %d bytes, want %q", got.Notes()[0], i, want.Notes()[0])
		}
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestScatteredReadsGiveTheSameBytes(t *testing.T) {
	want, o, r := setup{}.file(t, measuredTable()...).bytes(t), setup{}.file(t, measuredTable()...).open(t), rand.New(rand.NewPCG(5, 6))
	for range 200 {
		got, offset := bytes.Repeat([]byte{0xaa}, r.IntN(1<<r.IntN(20))), r.IntN(len(want)+100)
		n, err := o.Handle.ReadAt(t.Context(), got, int64(offset))
		if err != nil || !bytes.Equal(got[:n], want[min(offset, len(want)):min(offset+len(got), len(want))]) {
			t.Fatalf("%d bytes at %d differ (%v)", len(got), offset, err)
		}
	}
}

func TestAVastTableHasLongerRowGroupsOrIsRefused(t *testing.T) {
	plan := func(rows int64) (*layout, error) {
		one := column{alone: setup{}.file(t, newStored(counting(1))).planner.(*planner).rows, valueType: signed(64)}
		o := &outline{rows: rows, columns: slices.Repeat([]column{one}, 64), zones: []zone{{source.Span{End: rows}, make([]storage, 64)}}}
		return newLayout(o, new(measurements), "t")
	}
	if l, err := plan(groupRows * (manyChunks/64 + 1)); err != nil || len(l.chunks) != manyChunks/2+64 {
		t.Errorf("got %v, or row groups that are not twice as long", err)
	}
	if _, err := plan(1 << 60); !errors.Is(err, decode.ErrLimit) {
		t.Errorf("got %v, want a limit", err)
	}
}

func TestAFileThatWouldBeVastAndAllGapsHasNone(t *testing.T) {
	for partitions, wantGaps := range map[int]bool{128: true, 129: false} {
		column := newStored(slices.Repeat([]*decode.Vector{counting(1)}, partitions)...)
		size, err := setup{}.file(t, slices.Repeat([]*stored{column}, 64)...).Measure(t.Context())
		if err != nil || size > mostGapBytes != wantGaps {
			t.Errorf("%d partitions: got %d bytes (%v), want gaps: %t", partitions, size, err, wantGaps)
		}
	}
}

func TestEmptyTablesKeepTheirColumns(t *testing.T) {
	if got := typeName(setup{}.wantRows(t, newStored(nulls(0)).as(decode.Int, "int")), 0); got != "INT(32,true)" {
		t.Errorf("got %s, want the declared type", got)
	}
	if data := (setup{}).file(t).bytes(t); !bytes.HasPrefix(data, []byte(magic)) || !bytes.HasSuffix(data, []byte(magic)) {
		t.Errorf("got %q for a table with no columns", data)
	}
}
