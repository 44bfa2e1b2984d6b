package hdb

import (
	"context"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
)

// Parts implements [format.Varied].
func (c *partitionedColumn) Parts(ctx context.Context) ([]format.Part, error) {
	t := c.table
	if c.index == 0 {
		return []format.Part{{Path: t.title, Kind: t.columns[0].Kind, SourceType: t.columns[0].SourceType}}, nil
	}
	parts, failures := make([]format.Part, len(t.partitions)), make([]error, len(t.partitions))
	if err := eachPartition(ctx, len(parts), func(i int) { parts[i], failures[i] = c.part(ctx, &t.partitions[i]) }); err != nil {
		return nil, err
	}
	for _, err := range failures {
		if err != nil && !fault.OfFile(err) {
			return nil, err
		}
	}
	return slices.DeleteFunc(parts, func(p format.Part) bool { return p.Kind == decode.Null }), nil
}

// part has no kind if the partition has no rows of the column.
func (c *partitionedColumn) part(ctx context.Context, p *partition) (format.Part, error) {
	position := p.position(c.index)
	if position == absent {
		return format.Part{}, nil
	}
	stored, f, err := c.table.openColumn(ctx, p, position)
	if err != nil || f.Rows == 0 {
		return format.Part{}, err
	}
	var zone format.Zone
	if indexed, ok := stored.Data.(format.Indexed); ok {
		zone, err = indexed.ZoneAt(ctx, 0)
	}
	return format.Part{Path: p.path(), Kind: stored.Kind, SourceType: stored.SourceType, Domain: zone.Domain}, err
}
