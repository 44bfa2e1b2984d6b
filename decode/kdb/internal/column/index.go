package column

import (
	"context"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
)

// The index of a parted or grouped column with n rows and k distinct values. A vector here
// is 8 bytes of which the third is its type and the fourth its attribute, an i64 count, and the items.
//
//	after the values, aligned to 8   vector of the k values, unique; 8 bytes later in a paged file
//	...                              a hash table, not needed
//	parted and grouped               vector of k+1 longs: where each value's rows start
//	grouped only                     vector of n longs: the rows, value by value
const (
	longType = 7
	// With more distinct values than this, reading them costs about as much as a scan.
	maxGroups = 1 << 20
)

// flatReader is a column of values of one width, which an index holds too.
type flatReader interface {
	decode.Reader
	// readAll reads all of a run of such values.
	readAll(ctx context.Context, run vector, into *decode.Vector) error
}

// indexedColumn is a column that has an attribute.
type indexedColumn struct {
	decode.Reader
	index format.Index
}

// indexed lets a search use the column's attribute, and a check verify it. ordered says whether the order of its values is known.
func (f *File) indexed(data decode.Reader, ordered bool) decode.Reader {
	h, values := f.Header, f.vector
	c := &indexedColumn{data, format.Index{File: f.File.Path, Data: data, Rows: f.Rows, Scattered: h.Attribute == qtype.Grouped}}
	flat, isFlat := data.(flatReader)
	switch grouped := h.Attribute == qtype.Grouped; {
	case h.Attribute == qtype.Sorted && ordered:
		c.index.Verify = func(ctx context.Context) error { return verifySorted(ctx, &c.index) }
	case h.Attribute > qtype.Unique && isFlat && f.list == nil && !h.Version2 && h.Type != qtype.GUID:
		c.index.Groups = func(ctx context.Context) (*format.Groups, error) { return readGroups(ctx, values, grouped, flat) }
		c.index.Verify = func(ctx context.Context) error { return verifyGroups(ctx, values, h) }
	case h.Attribute == qtype.Parted || h.Attribute == qtype.Sorted:
		c.index.Groups = func(context.Context) (*format.Groups, error) { return nil, nil }
		c.index.Verify = func(ctx context.Context) error { return verifyRuns(ctx, &c.index, h.Attribute) }
	default:
		return data
	}
	return c
}

func (c *indexedColumn) ZoneAt(ctx context.Context, row int64) (zone format.Zone, err error) {
	if row >= c.index.Rows {
		return zone, nil
	}
	if enumeration, is := c.Reader.(*enumColumn); is {
		zone, err = enumeration.ZoneAt(ctx, row)
	}
	zone.End, zone.Index = c.index.Rows, &c.index
	return zone, err
}

func readGroups(ctx context.Context, column vector, grouped bool, data flatReader) (*format.Groups, error) {
	distinct, err := findDistinct(ctx, column)
	if err != nil || distinct.Rows > maxGroups {
		return nil, err
	}
	groups, err := findRows(ctx, column, distinct, grouped)
	if err != nil {
		return nil, err
	}
	return groups, data.readAll(ctx, distinct, groups.Values)
}

func findDistinct(ctx context.Context, column vector) (vector, error) {
	at := (column.start + column.Rows*column.width + 7) &^ 7
	if column.start == qfile.PageBytes {
		at += 8
	}
	distinct, head, err := vectorAt(ctx, column.Unzipped, at, column.width)
	if err == nil && (qtype.Attribute(head[3]) != qtype.Unique || distinct.Rows > column.Rows) {
		err = column.Fail(decode.ErrDamaged, at, "no list of distinct values starts here")
	}
	return distinct, err
}

// findRows returns the groups without their values.
func findRows(ctx context.Context, column, distinct vector, grouped bool) (*format.Groups, error) {
	groups, end := &format.Groups{Values: new(decode.Vector)}, column.Size
	if grouped {
		rows, err := longsBefore(ctx, column.Unzipped, end, column.Rows)
		if err != nil {
			return nil, err
		}
		end = rows.start - qfile.VectorHeaderBytes
		groups.Entries = func(ctx context.Context, part source.Span) ([]int64, error) {
			return rows.longs(ctx, part.Start, part.End)
		}
	}
	starts, err := longsBefore(ctx, column.Unzipped, end, distinct.Rows+1)
	if err == nil {
		groups.Starts, err = starts.longs(ctx, 0, starts.Rows)
	}
	if err != nil {
		return nil, err
	}
	for i, start := range groups.Starts {
		if i == 0 && start != 0 || i > 0 && start <= groups.Starts[i-1] || i == len(groups.Starts)-1 && start != column.Rows {
			return nil, column.Fail(decode.ErrDamaged, starts.start+8*int64(i), "the starts of the groups do not ascend from 0 to %d", column.Rows)
		}
	}
	return groups, nil
}

// vectorAt returns the vector whose header is at an offset, and that header.
func vectorAt(ctx context.Context, c qfile.Unzipped, at, width int64) (v vector, head []byte, err error) {
	v = vector{Unzipped: c, start: at + qfile.VectorHeaderBytes, width: width}
	if at < 0 || v.start > c.Size {
		return v, nil, c.Fail(decode.ErrDamaged, c.Size, "the file is too short to hold its index")
	}
	if err := c.Each(ctx, at, qfile.VectorHeaderBytes, 1, func(run []byte) { head = append(head, run...) }); err != nil {
		return v, nil, err
	}
	if v.Rows = qfile.Signed(head[8:]); v.Rows < 0 || v.Rows > (c.Size-v.start)/width {
		return v, nil, c.Fail(decode.ErrDamaged, at+8, "%d items of the index run past the end of the file", v.Rows)
	}
	return v, head, nil
}

// longsBefore returns the vector of count longs that must end at an offset.
func longsBefore(ctx context.Context, c qfile.Unzipped, end, count int64) (vector, error) {
	at := end - 8*count - qfile.VectorHeaderBytes
	v, head, err := vectorAt(ctx, c, at, 8)
	if err == nil && (head[2] != longType || v.Rows != count) {
		err = c.Fail(decode.ErrDamaged, at, "no list of %d longs starts here", count)
	}
	return v, err
}

func (p *vector) longs(ctx context.Context, start, end int64) (longs []int64, err error) {
	err = p.Each(ctx, p.start+start*p.width, end-start, p.width, func(run []byte) { qtype.AppendIndexes(&longs, run, p.width) })
	return longs, err
}
