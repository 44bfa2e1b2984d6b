package logdir

import (
	"context"
	"slices"
	"sort"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/bound"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
)

// rows are those of some partitions, end to end.
type rows struct {
	title      string
	partitions []*partition
	// ends holds the row at which each ends, up to the first that is damaged.
	ends []int64
}

// find returns the partition that holds a row, and its range of rows. Past the end it is nil.
func (r *rows) find(row int64) (*partition, source.Span, error) {
	switch i := sort.Search(len(r.ends), func(i int) bool { return r.ends[i] > row }); {
	case i < len(r.ends):
		return r.partitions[i], source.Span{Start: r.ends[i] - r.partitions[i].Rows, End: r.ends[i]}, nil
	case i < len(r.partitions):
		return nil, source.Span{}, r.partitions[i].err
	}
	return nil, source.Span{}, nil
}

// dayColumn reads one column across logs. Column 0 is their seq.
type dayColumn struct {
	*rows
	index int
	// described is the column without its data.
	described decode.Column
}

func (c *dayColumn) Read(ctx context.Context, start int64, limit int, into *decode.Vector) error {
	into.Reset(decode.Null)
	p, span, err := c.find(start)
	if p == nil {
		return err
	}
	count := int(bound.Batch(start, span.End, limit))
	if c.index == 0 {
		into.Kind, into.Ints = decode.Int, slices.Grow(into.Ints, count)[:count]
		for row := range into.Ints {
			into.Ints[row] = p.Seq
		}
	}
	if !p.has(c.index) {
		into.Len = count
		return nil
	}
	table, err := p.open(ctx)
	if err != nil {
		return err
	}
	return table.Columns[p.positions[c.index]].Data.Read(ctx, start-span.Start, count, into)
}

func (c *dayColumn) extentIn(ctx context.Context, p *partition) (decode.Extent, error) {
	if !p.has(c.index) {
		return decode.Extent{Rows: p.Rows, Weight: p.Rows}, nil
	} else if !p.Enumerated {
		return p.Stored[p.positions[c.index]].Extent, nil
	}
	table, err := p.open(ctx)
	if err != nil {
		return decode.Extent{}, err
	}
	return table.Columns[p.positions[c.index]].Data.Extent(ctx)
}

func (c *dayColumn) Extent(ctx context.Context) (total decode.Extent, _ error) {
	for _, p := range c.partitions {
		extent, err := c.extentIn(ctx, p)
		if err != nil {
			return total, err
		}
		if c.described.Kind >= decode.List {
			extent.Values = max(extent.Values, extent.Rows)
		}
		total = bound.Add(total, extent)
	}
	return total, nil
}

// ZoneAt implements [format.Indexed]: each log is a zone. It opens nothing.
func (c *dayColumn) ZoneAt(_ context.Context, row int64) (format.Zone, error) {
	p, span, err := c.find(row)
	if p == nil {
		return format.Zone{}, err
	}
	zone := format.Zone{Span: span, Constant: !p.has(c.index), RowWeight: 1}
	if !zone.Constant {
		zone.RowWeight = max(p.Stored[p.positions[c.index]].Extent.Weight/p.Rows, 1)
	}
	return zone, nil
}

// Parts implements [format.Varied].
func (c *dayColumn) Parts(ctx context.Context) (parts []format.Part, _ error) {
	if c.index == 0 {
		return []format.Part{{Path: c.title, Kind: c.described.Kind, SourceType: c.described.SourceType}}, nil
	}
	for _, p := range c.partitions {
		if !p.has(c.index) {
			continue
		}
		extent, err := c.extentIn(ctx, p)
		if err != nil {
			return nil, err
		}
		stored := p.Stored[p.positions[c.index]]
		shape := format.ShapeOf(decode.Column{Kind: stored.Kind, SourceType: stored.SourceType}, extent)
		parts = append(parts, format.Part{Path: p.runName(), Kind: stored.Kind, SourceType: stored.SourceType, Shape: shape})
	}
	return parts, nil
}
