package slice

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// rowWindow is a range of a table's rows.
type rowWindow struct {
	match.Range
	table *decode.Table
	rows  atomic.Int64 // the table's, or UnknownRows
}

func window(table *decode.Table, r match.Range) *decode.Table {
	w := &rowWindow{Range: r, table: table}
	w.rows.Store(table.Rows)
	windowed := derive(table, w.count, func(i int) decode.Reader { return &windowColumn{w, table.Columns[i]} })
	if span := r.Within(table.Rows); table.Rows != decode.UnknownRows {
		windowed.Rows, windowed.Count = span.End-span.Start, nil
	}
	return windowed
}

// span may run past the table's end, where counting is not needed to tell where it starts.
func (w *rowWindow) span(ctx context.Context, exact bool) (source.Span, error) {
	rows := w.rows.Load()
	switch {
	case rows != decode.UnknownRows:
		return w.Within(rows), nil
	case !exact && !w.NeedsCount():
		return w.Within(math.MaxInt64 / 2), nil
	}
	rows, err := w.table.Count(ctx)
	if err == nil {
		w.rows.Store(rows)
	}
	return w.Within(rows), err
}

func (w *rowWindow) count(ctx context.Context) (int64, error) {
	// If the last row is there, the rest of the table need not be counted.
	if span := w.Within(math.MaxInt64 / 2); !w.NeedsCount() && w.To > 0 && len(w.table.Columns) > 0 && w.table.Columns[0].Err == nil {
		var last decode.Vector
		if err := w.table.Columns[0].Data.Read(ctx, span.End-1, 1, &last); err == nil && last.Len == 1 {
			return span.End - span.Start, nil
		}
	}
	span, err := w.span(ctx, true)
	return span.End - span.Start, err
}

type windowColumn struct {
	*rowWindow
	column decode.Column
}

func (c *windowColumn) Read(ctx context.Context, start int64, limit int, into *decode.Vector) error {
	span, err := c.span(ctx, false)
	if left := span.End - span.Start - start; err == nil && left > 0 {
		return c.column.Data.Read(ctx, span.Start+start, int(min(int64(limit), left)), into)
	}
	into.Reset(decode.Null)
	return err
}

// reachWeight keeps stat from measuring a few rows that may take a long search to reach.
const reachWeight = 1 << 19

func (c *windowColumn) Extent(ctx context.Context) (decode.Extent, error) {
	all, err := c.column.Data.Extent(ctx)
	if c.table.Rows != decode.UnknownRows {
		span := c.Within(c.table.Rows)
		return narrow(all, c.column.Kind, span.End-span.Start), err
	}
	rows := all.Rows
	if (c.From > 0) == (c.To > 0) {
		rows = c.To - c.From + 1
	} else if c.From < 0 {
		rows = min(-c.From, c.To)
	}
	some := narrow(all, c.column.Kind, rows)
	some.Weight = max(some.Weight, min(all.Weight, reachWeight))
	return some, err
}

func (c *windowColumn) ZoneAt(ctx context.Context, row int64) (format.Zone, error) {
	span, err := c.span(ctx, false)
	if err != nil || row >= span.End-span.Start {
		return format.Zone{}, err
	}
	zone, err := zoneAt(ctx, c.column.Data, span.Start+row)
	if err != nil || zone.End == zone.Start {
		return format.Zone{}, err
	}
	zone.Start, zone.End = max(zone.Start-span.Start, 0), min(zone.End, span.End)-span.Start
	if zone.Index != nil {
		moved := *zone.Index
		moved.Origin -= span.Start
		zone.Index = &moved
	}
	return zone, nil
}

// zoneAt takes a column without zones for one that may go on for ever.
func zoneAt(ctx context.Context, column decode.Reader, row int64) (format.Zone, error) {
	if indexed, ok := column.(format.Indexed); ok {
		return indexed.ZoneAt(ctx, row)
	}
	return format.Zone{Span: source.Span{End: math.MaxInt64 / 2}}, nil
}
