package slice

import (
	"cmp"
	"context"
	"sort"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	// batchRows keeps a batch within the processor's cache.
	batchRows = 4096
	// Reading through a gap of so many rows is cheaper than another read.
	numberGap, textGap = 512, 16
)

var vectors = sync.Pool{New: func() any { return new(decode.Vector) }}

func release(v *decode.Vector) {
	v.Symbols = nil
	if cap(v.Bytes)+16*cap(v.Nodes) <= 2*decode.BatchBytes {
		vectors.Put(v)
	}
}

// eachBatch visits some rows of a column, and returns where it stopped, which is early if the column ends.
func (e *Env) eachBatch(ctx context.Context, column decode.Reader, rows source.Span, visit func(v *decode.Vector, first int64) error) (end int64, err error) {
	ctx, done := e.Cache.Borrow(ctx) // vectors hold copies of what blocks do
	defer done()
	v := vectors.Get().(*decode.Vector)
	defer release(v)
	for end = rows.Start; end < rows.End && err == nil; end += int64(v.Len) {
		err = column.Read(ctx, end, int(min(batchRows, rows.End-end)), v)
		if err != nil || v.Len == 0 {
			break
		}
		e.RowsDecoded.Add(int64(v.Len))
		err = cmp.Or(visit(v, end), ctx.Err())
	}
	return end, err
}

// gather reads rows that are so many after first, in ascending order. Like any read, it may stop early.
func (e *Env) gather(ctx context.Context, column decode.Column, first int64, offsets []int32, into *decode.Vector) error {
	if int(offsets[len(offsets)-1]-offsets[0]) == len(offsets)-1 {
		return column.Data.Read(ctx, first+int64(offsets[0]), len(offsets), into)
	}
	gap := int32(textGap)
	if column.Kind < decode.Text {
		gap = numberGap
	}
	ctx, done := e.Cache.Borrow(ctx) // the caller's loan could span far more blocks than a scan has room for
	defer done()
	v := vectors.Get().(*decode.Vector)
	defer release(v)
	for into.Reset(decode.Null); len(offsets) > 0 && into.Size() < decode.BatchBytes; {
		near := 1
		for near < len(offsets) && offsets[near]-offsets[near-1] <= gap && offsets[near]-offsets[0] < batchRows {
			near++
		}
		if err := column.Data.Read(ctx, first+int64(offsets[0]), int(offsets[near-1]-offsets[0])+1, v); err != nil || v.Len == 0 {
			return err
		}
		// A vector has one kind and one domain, or else it must be rebuilt cell by cell.
		if into.Len > 0 && (into.Kind != v.Kind || into.Symbols != v.Symbols) {
			return nil
		}
		got := sort.Search(near, func(i int) bool { return int(offsets[i]-offsets[0]) >= v.Len })
		appendRows(into, v, offsets[0], offsets[:got])
		offsets = offsets[got:]
	}
	return nil
}

// appendRows adds rows of a vector whose first row has the offset base.
func appendRows(into, from *decode.Vector, base int32, offsets []int32) {
	if into.Len == 0 {
		into.Reset(from.Kind)
		into.Symbols = from.Symbols
	}
	before := into.Len
	switch {
	case from.Kind == decode.Null || from.Kind >= decode.Text:
		for _, offset := range offsets {
			into.AppendRows(from, int(offset-base), int(offset-base)+1)
		}
		return
	case from.Kind >= decode.Float32:
		for _, offset := range offsets {
			into.Floats = append(into.Floats, from.Floats[offset-base])
		}
	default:
		for _, offset := range offsets {
			into.Ints = append(into.Ints, from.Ints[offset-base])
		}
	}
	into.Len += len(offsets)
	if len(into.Nulls) != 0 {
		into.Nulls = append(into.Nulls, make([]bool, len(offsets))...)
	}
	for i := 0; i < len(offsets) && len(from.Nulls) != 0; i++ {
		if from.Nulls[offsets[i]-base] {
			into.SetNull(before + i)
		}
	}
}
