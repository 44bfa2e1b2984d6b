package slice

import (
	"context"
	"fmt"
	"math"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
)

// filteredColumn reads a column only in a filter's rows.
type filteredColumn struct {
	*filter
	index  int
	column decode.Column
}

func (c *filteredColumn) Read(ctx context.Context, start int64, limit int, into *decode.Vector) error {
	into.Reset(decode.Null)
	s, found, err := c.find(ctx, start)
	if !found {
		return err
	}
	m, err := c.matchesOf(ctx, s)
	switch skipped, rows := start-s.first, min(int64(limit), s.end-start); {
	case err != nil:
		return err
	case m.numbers != nil && s.tests[0].index == c.index:
		into.Reset(m.numbers.Kind)
		into.AppendRows(m.numbers, int(skipped), int(skipped+rows))
	case m.offsets == nil:
		err = c.column.Data.Read(ctx, s.Start+skipped, int(rows), into)
	default:
		err = c.gather(ctx, c.column, s.Start, m.offsets[skipped:skipped+rows], into)
	}
	if err == nil && into.Len == 0 {
		return fmt.Errorf("%w: column %q ends before the table does", decode.ErrDamaged, c.column.Name)
	}
	return err
}

func (c *filteredColumn) Extent(ctx context.Context) (decode.Extent, error) {
	all, err := c.column.Data.Extent(ctx)
	if err != nil {
		return all, err
	}
	rows, err := c.mostRows(ctx)
	return narrow(all, c.column.Kind, rows), err
}

// ZoneAt gives the matches that lie in one of the table's zones.
func (c *filteredColumn) ZoneAt(ctx context.Context, row int64) (format.Zone, error) {
	s, found, err := c.find(ctx, row)
	if !found {
		return format.Zone{}, err
	}
	m, err := c.matchesOf(ctx, s)
	if err != nil {
		return format.Zone{}, err
	}
	zone, err := zoneAt(ctx, c.column.Data, s.Start+m.offset(row-s.first))
	zone.Index = nil
	if err != nil || zone.End >= math.MaxInt64/2 {
		return zone, err
	}
	zone.End, err = c.rowsBefore(ctx, zone.End)
	if err == nil {
		zone.Start, err = c.rowsBefore(ctx, zone.Start)
	}
	return zone, err
}
