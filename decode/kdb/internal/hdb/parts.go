package hdb

import (
	"context"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// Parts implements [source.Varied].
func (c *partitionedColumn) Parts(ctx context.Context) ([]source.Part, error) {
	t := c.table
	if c.index == 0 {
		return []source.Part{{Path: t.title, Kind: t.columns[0].Kind, SourceType: t.columns[0].SourceType}}, nil
	}
	parts, failures := make([]source.Part, len(t.partitions)), make([]error, len(t.partitions))
	if err := eachPartition(ctx, len(parts), func(i int) { parts[i], failures[i] = c.part(ctx, &t.partitions[i]) }); err != nil {
		return nil, err
	}
	for _, err := range failures {
		if err != nil && !fault.Lasting(err) {
			return nil, err
		}
	}
	return slices.DeleteFunc(parts, func(p source.Part) bool { return p.Kind == decode.Null }), nil
}

// part has no kind if the partition has no rows of the column.
func (c *partitionedColumn) part(ctx context.Context, p *partition) (source.Part, error) {
	position := p.position(c.index)
	if position == absent {
		return source.Part{}, nil
	}
	stored, f, err := c.table.openColumn(ctx, p, position)
	if err != nil || f.Rows == 0 {
		return source.Part{}, err
	}
	var zone source.Zone
	if indexed, ok := stored.Data.(source.Indexed); ok {
		zone, err = indexed.ZoneAt(ctx, 0)
	}
	return source.Part{Path: p.path(), Kind: stored.Kind, SourceType: stored.SourceType, Domain: zone.Domain}, err
}
