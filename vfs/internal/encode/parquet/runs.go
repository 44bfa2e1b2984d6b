package parquet

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sort"

	parquet "github.com/parquet-go/parquet-go/format"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
)

// runPages is a chunk of a parted column: a dictionary and run lengths, made from the index alone.
type runPages struct {
	pages           []byte
	dictionaryBytes int64
	file            string
	*format.Groups
}

// runsOf returns the storage of each row group, or nothing if the index does not serve.
func (c *column) runsOf(ctx context.Context, index *format.Index, groupRows int64) ([]storage, error) {
	// An index takes the two zeros of a float for one value.
	if index == nil || index.Groups == nil || index.Scattered || !c.ordered() || c.class == float {
		return nil, nil
	}
	groups, err := index.Groups(ctx)
	if errors.Is(err, decode.ErrDamaged) {
		c.alone.Warn(index.Distrusted(err))
		return nil, nil
	} else if groups == nil || err != nil || groups.Values.Len != len(groups.Starts)-1 {
		return nil, err
	}
	b := newBuilder(c.valueType, c.alone.Style, nil)
	defer b.release()
	var all []storage
	for row := int64(0); row < c.alone.End; row += groupRows {
		r := &runPages{file: index.File, Groups: groups}
		s, holds := r.build(b, source.Span{Start: row, End: min(row+groupRows, c.alone.End)})
		if !holds {
			return nil, nil
		}
		all = append(all, s)
	}
	c.warn(b.speller.TakeNotes())
	return all, nil
}

// each visits the values of some rows, with the share of them that each has.
func (r *runPages) each(rows source.Span, visit func(value int, run source.Span) bool) bool {
	for i := sort.Search(len(r.Starts), func(i int) bool { return r.Starts[i] > rows.Start }) - 1; r.Starts[i] < rows.End; i++ {
		if !visit(i, source.Span{Start: max(r.Starts[i], rows.Start), End: min(r.Starts[i+1], rows.End)}) {
			return false
		}
	}
	return true
}

func (r *runPages) build(b *builder, rows source.Span) (_ storage, holds bool) {
	type run struct{ place, rows int64 }
	var runs []run
	var levels []byte
	var unlevelled int64 // rows that are there, since the last null
	endPresent := func() {
		if unlevelled > 0 {
			levels, unlevelled = appendRepeated(levels, present, unlevelled), 0
		}
	}
	values, s := distinct{places: map[string]uint32{}}, new(statistics)
	holds = r.each(rows, func(i int, span source.Span) bool {
		count := span.End - span.Start
		if r.Values.IsNull(i) {
			endPresent()
			levels, s.nulls = appendRepeated(levels, nullRow, count), s.nulls+count
			return true
		}
		value, holds := b.plain(r.Values, i)
		runs, unlevelled = append(runs, run{int64(values.placeOf(value)), count}), unlevelled+count
		return holds
	})
	if !holds {
		return storage{}, false
	}
	endPresent()
	s.add(b.valueType, values.values)
	count := int64(len(values.places))
	if count == 0 {
		r.pages, _ = constantPages(b.valueType, nil, rows.End-rows.Start)
		return storage{runs: r, statistics: s}, true
	}
	data := append(append(binary.LittleEndian.AppendUint32(nil, uint32(len(levels))), levels...), byte(placeBits(count)))
	for _, run := range runs {
		data = binary.LittleEndian.AppendUint32(binary.AppendUvarint(data, uint64(run.rows<<1)), uint32(run.place))
		data = data[:len(data)-4+int(placeBytes(count))]
	}
	first := append(dictionaryHeader(int(count), len(values.values)), values.values...)
	r.pages, r.dictionaryBytes = slices.Concat(first, dataHeader(rows.End-rows.Start, parquet.RLEDictionary, len(data)), data), int64(len(first))
	return storage{runs: r, statistics: s, bloom: bloomFilter(b.valueType, values)}, true
}

// verify holds the stored values against the index, from which the pages were made.
func (r *runPages) verify(ctx context.Context, c *column, rows source.Span) error {
	first := rows.Start
	_, err := c.alone.EachBatch(ctx, rows.Start, rows.End, func(vectors []decode.Vector, count int) (bool, error) {
		var stray int
		if r.each(source.Span{Start: first, End: first + int64(count)}, func(i int, run source.Span) bool {
			stray = firstOther(&vectors[0], int(run.Start-first), int(run.End-first), r.Values, i)
			return stray < 0
		}) {
			first += int64(count)
			return true, nil
		}
		return false, &decode.Error{
			Kind: decode.ErrDamaged, File: r.file, Place: fmt.Sprint("row ", first+int64(stray)+1),
			Cause: "is marked as parted (p#), but its index does not give this row for its value", Cure: "set the attribute again in q, or remove it",
		}
	})
	return err
}

// firstOther returns the first of some rows that differs from a row of values, or -1.
func firstOther(v *decode.Vector, first, end int, values *decode.Vector, i int) int {
	if v.Kind == values.Kind && v.Kind != decode.Null && v.Kind <= decode.Symbol && v.Symbols == values.Symbols && len(v.Nulls) == 0 && !values.IsNull(i) {
		var differ int64
		want := values.Ints[i]
		for _, n := range v.Ints[first:end] {
			differ |= n ^ want
		}
		if differ == 0 {
			return -1
		}
	}
	want := cellAt(values, i)
	for row := first; row < end; row++ {
		if got := cellAt(v, row); got.kind != want.kind || got.bits != want.bits || !bytes.Equal(got.data, want.data) {
			return row
		}
	}
	return -1
}
