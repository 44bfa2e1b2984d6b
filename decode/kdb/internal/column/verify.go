package column

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"math"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
)

const verifiedAtOnce = 1 << 14

// broken says that an attribute does not hold. row counts from 0.
func broken(file string, attribute qtype.Attribute, row int64, cause string) error {
	name := map[qtype.Attribute]string{qtype.Sorted: "sorted (s#)", qtype.Parted: "parted (p#)", qtype.Grouped: "grouped (g#)"}[attribute]
	return &decode.Error{
		Kind: decode.ErrDamaged, File: file, Place: fmt.Sprint("row ", row+1), Cause: "is marked as " + name + ", but " + cause,
		Cure: "set the attribute again in q, or remove it",
	}
}

// cell is a value as q orders it.
type cell struct {
	// present is 0 for a null, which comes first.
	present int
	whole   int64
	float   float64
	text    []byte
}

var blank = []byte(" ")

func cellAt(v *decode.Vector, row int) cell {
	switch {
	case v.IsNull(row) && v.Kind == decode.Text: // the null char is a blank
		return cell{present: 1, text: blank}
	case v.IsNull(row):
		return cell{}
	case v.Kind == decode.Symbol || v.Kind >= decode.Text:
		return cell{present: 1, text: v.BytesAt(row)}
	case v.Kind >= decode.Float32:
		return cell{present: 1, float: v.Floats[row]}
	}
	return cell{present: 1, whole: v.Ints[row]}
}

func (c cell) compare(other cell) int {
	return cmp.Or(c.present-other.present, cmp.Compare(c.whole, other.whole), cmp.Compare(c.float, other.float), bytes.Compare(c.text, other.text))
}

// eachChange visits every row whose value is not that of the row before.
func eachChange(ctx context.Context, index *format.Index, visit func(row int64, before, now cell) error) error {
	var v decode.Vector
	var before cell
	for first := int64(0); first < index.Rows; first += int64(v.Len) {
		before.text = bytes.Clone(before.text) // the vector is about to be reused
		err := cmp.Or(ctx.Err(), index.Data.Read(ctx, first, verifiedAtOnce, &v))
		if err != nil || v.Len == 0 || v.Kind >= decode.List {
			return err
		}
		for i := range v.Len {
			now := cellAt(&v, i)
			if row := first + int64(i); row > 0 && before.compare(now) != 0 {
				err = visit(row, before, now)
			}
			if err != nil {
				return err
			}
			before = now
		}
	}
	return nil
}

func verifySorted(ctx context.Context, index *format.Index) error {
	return eachChange(ctx, index, func(row int64, before, now cell) error {
		if before.compare(now) > 0 {
			return broken(index.File, qtype.Sorted, row, "this value is less than the one before")
		}
		return nil
	})
}

// verifyRuns is for a column of which no more is known than that equal values lie together.
func verifyRuns(ctx context.Context, index *format.Index, attribute qtype.Attribute) error {
	type key struct {
		present int
		whole   int64
		float   float64
		text    string
	}
	keyOf := func(c cell) key { return key{c.present, c.whole, c.float, string(c.text)} }
	ended := map[key]bool{}
	return eachChange(ctx, index, func(row int64, before, now cell) error {
		if ended[keyOf(now)] {
			return broken(index.File, attribute, row, "this value is apart from earlier rows that have it")
		}
		ended[keyOf(before)] = true
		return nil
	})
}

// verifyGroups holds the index against the stored values, so two symbols that have come to share a name are no fault.
// It compares a sum over each value's rows, so that both the values and the index are read in order.
func verifyGroups(ctx context.Context, column vector, h qfile.Header) error {
	distinct, err := findDistinct(ctx, column)
	if err != nil {
		return err
	}
	groups, err := findRows(ctx, column, distinct, h.Attribute == qtype.Grouped)
	if err != nil {
		return err
	}
	places := make(map[uint64]int64, distinct.Rows)
	// A value that is listed twice leaves one of its groups without rows.
	if err := distinct.eachStored(ctx, h.Type, func(i int64, value uint64) { places[value] = i }); err != nil {
		return err
	}
	seed, sums, stray := maphash.MakeSeed(), make([]uint64, distinct.Rows), int64(-1)
	err = column.eachStored(ctx, h.Type, func(row int64, value uint64) {
		i, listed := places[value]
		if listed && (groups.Entries != nil || groups.Starts[i] <= row && row < groups.Starts[i+1]) {
			sums[i] += maphash.Comparable(seed, row)
		} else if stray < 0 {
			stray = row
		}
	})
	switch {
	case err != nil:
		return err
	case stray >= 0:
		return broken(column.File.Path, h.Attribute, stray, "its index does not give this row for its value")
	case groups.Entries == nil:
		return nil
	}
	group, before := 0, int64(-1)
	for first := int64(0); first < column.Rows; first += verifiedAtOnce {
		rows, err := groups.Entries(ctx, source.Span{Start: first, End: min(first+verifiedAtOnce, column.Rows)})
		if err != nil {
			return err
		}
		for i, row := range rows {
			sums[group] -= maphash.Comparable(seed, row)
			last := first+int64(i)+1 == groups.Starts[group+1]
			if row <= before || last && sums[group] != 0 {
				return broken(column.File.Path, h.Attribute, row, "its index gives the wrong rows for a value, up to this one")
			}
			before = row
			if last {
				group, before = group+1, -1
			}
		}
	}
	return nil
}

// eachStored visits values of up to 8 bytes, as bits that are the same for values that q takes for equal.
func (p *vector) eachStored(ctx context.Context, t qtype.Type, visit func(row int64, value uint64)) error {
	var row int64
	isFloat := t.Width() > 0 && (t.Kind() == decode.Float32 || t.Kind() == decode.Float64 || t.Kind() == decode.Datetime)
	return p.Each(ctx, p.start, p.Rows, p.width, func(run []byte) {
		for ; len(run) > 0; run, row = run[p.width:], row+1 {
			var padded [8]byte
			copy(padded[:], run[:p.width])
			value := binary.LittleEndian.Uint64(padded[:])
			if isFloat {
				value = oneZeroAndNaN(value, p.width)
			}
			visit(row, value)
		}
	})
}

func oneZeroAndNaN(bits uint64, width int64) uint64 {
	f := math.Float64frombits(bits)
	if width == 4 {
		f = float64(math.Float32frombits(uint32(bits)))
	}
	switch {
	case f == 0:
		return 0
	case math.IsNaN(f):
		return math.MaxUint64
	}
	return bits
}
