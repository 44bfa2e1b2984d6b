package hdb

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/bound"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
)

// partitionedColumn reads one column of a partitioned table. Column 0 is the partitions' values.
type partitionedColumn struct {
	table  *partitionedTable
	index  int
	extent atomic.Pointer[decode.Extent]
	warned atomic.Bool
	// recent is not in the cache, where each small reader would keep an outdated table alive.
	recent [16]atomic.Pointer[partitionReader]
}

type partitionReader struct {
	partition int
	reader    decode.Reader
}

func (c *partitionedColumn) Read(ctx context.Context, start int64, limit int, into *decode.Vector) error {
	into.Reset(decode.Null)
	i, first, end, err := c.table.find(ctx, start)
	if err != nil || i == len(c.table.partitions) {
		return err
	}
	p, rows := &c.table.partitions[i], int(bound.Batch(start, end, limit))
	switch {
	case c.index == 0:
		into.Kind, into.Len = c.table.columns[0].Kind, rows
		into.Ints = slices.Grow(into.Ints, rows)[:rows]
		for row := range into.Ints {
			into.Ints[row] = p.value
		}
	case p.position(c.index) == absent:
		into.Len = rows
	default:
		reader, err := c.reader(ctx, i)
		if err != nil {
			return err
		}
		return reader.Read(ctx, start-first, rows, into)
	}
	return nil
}

// ZoneAt implements [format.Indexed]: each partition is a zone.
func (c *partitionedColumn) ZoneAt(ctx context.Context, row int64) (format.Zone, error) {
	i, first, end, err := c.table.find(ctx, row)
	if err != nil || i == len(c.table.partitions) {
		return format.Zone{}, err
	}
	zone := format.Zone{Span: source.Span{Start: first, End: end}, Constant: c.table.partitions[i].position(c.index) == absent}
	if zone.Constant {
		return zone, nil
	}
	// A column that cannot be opened has no index, and fails when it is read.
	reader, _ := c.reader(ctx, i)
	if indexed, ok := reader.(format.Indexed); ok {
		stored, err := indexed.ZoneAt(ctx, 0)
		if zone.Domain = stored.Domain; stored.Index != nil {
			zone.Index = new(*stored.Index)
			zone.Index.Origin = first
		}
		return zone, err
	}
	return zone, nil
}

func (c *partitionedColumn) reader(ctx context.Context, i int) (decode.Reader, error) {
	t, p := c.table, &c.table.partitions[i]
	slot := &c.recent[i%len(c.recent)]
	if opened := slot.Load(); opened != nil && opened.partition == i {
		return opened.reader, nil
	}
	stored, f, err := t.openColumn(ctx, p, p.position(c.index))
	if err != nil {
		return nil, err
	}
	t.warn(i, f.Warnings)
	if col := &t.columns[c.index]; stored.SourceType != col.SourceType && c.warned.CompareAndSwap(false, true) {
		t.warn(i, []string{typeDiffers(col, stored, p)})
	}
	slot.Store(&partitionReader{partition: i, reader: stored.Data})
	return stored.Data, nil
}

// Extent adds up this column's headers in every partition. Sizes alone would not
// do: they bound the rows only if the type is known, and that may differ.
func (c *partitionedColumn) Extent(ctx context.Context) (decode.Extent, error) {
	if known := c.extent.Load(); known != nil {
		return *known, nil
	}
	var total decode.Extent
	extents, failures := make([]decode.Extent, len(c.table.partitions)), make([]error, len(c.table.partitions))
	if err := eachPartition(ctx, len(extents), func(i int) { extents[i], failures[i] = c.partitionExtent(ctx, i) }); err != nil {
		return total, err
	}
	for i, extent := range extents {
		// A read fails on reaching a partition that is beyond repair, so that partition adds nothing.
		if err := failures[i]; err != nil && !fault.OfFile(err) {
			return total, err
		}
		total = bound.Add(total, extent)
	}
	if total.Values > 0 {
		total.Values = bound.Sum(total.Values, total.Rows)
	}
	c.extent.Store(&total)
	return total, nil
}

func (c *partitionedColumn) partitionExtent(ctx context.Context, i int) (decode.Extent, error) {
	t, p := c.table, &c.table.partitions[i]
	position := p.position(c.index)
	if position == absent {
		rows, err := t.rowsAtMost(ctx, p)
		return decode.Extent{Rows: rows, Weight: rows}, err
	}
	stored, _, err := t.openColumn(ctx, p, position)
	if err != nil {
		return decode.Extent{}, err
	}
	extent, err := stored.Data.Extent(ctx)
	if col := &t.columns[c.index]; stored.Kind != col.Kind || stored.SourceType != col.SourceType {
		extent.Values = max(extent.Values, extent.Rows)
	}
	return extent, err
}

// rowsAtMost bounds a partition by the first column that can be opened.
func (t *partitionedTable) rowsAtMost(ctx context.Context, p *partition) (int64, error) {
	for position := range p.order.names {
		if f, err := t.openFile(ctx, p, position); err == nil {
			return f.Rows, nil
		} else if !fault.OfFile(err) {
			return 0, err
		}
	}
	return 0, nil
}
