package hdb

import (
	"context"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/bound"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/task"
)

// A reader who goes from one partition to the next earns the opening of up to so many ahead, as each is a wait.
const maxOpenedAhead = 16

// partitionedColumn reads one column of a partitioned table. Column 0 is the partitions' values.
type partitionedColumn struct {
	table  *partitionedTable
	index  int
	warned atomic.Bool
	// recent is not in the cache, where each small reader would keep an outdated table alive.
	recent [3 * maxOpenedAhead]atomic.Pointer[partitionReader]

	mu sync.Mutex
	// The partitions from streak to reached have been read in turn, and those before ahead are being opened.
	streak, reached, ahead int
}

type partitionReader struct {
	partition int
	reader    decode.Reader
}

func (c *partitionedColumn) Read(ctx context.Context, start int64, limit int, into *decode.Vector) error {
	into.Reset(decode.Null)
	i, span, err := c.table.find(start)
	if err != nil || i == len(c.table.partitions) {
		return err
	}
	p, rows := c.table.partitions[i], int(bound.Batch(start, span.End, limit))
	switch {
	case c.index == 0:
		into.Kind, into.Len = c.table.Columns[0].Kind, rows
		into.Ints = slices.Grow(into.Ints, rows)[:rows]
		for row := range into.Ints {
			into.Ints[row] = p.value
		}
	case p.position(c.index) == absent:
		into.Len = rows
	default:
		return inPartition{c, i}.Read(ctx, start-span.Start, rows, into)
	}
	return nil
}

// inPartition is the column of one partition, which is opened only to be read.
type inPartition struct {
	*partitionedColumn
	i int
}

func (c inPartition) header() *header {
	p := c.table.partitions[c.i]
	return &p.headers.Columns[p.position(c.index)]
}

func (c inPartition) Read(ctx context.Context, start int64, limit int, into *decode.Vector) error {
	reader, err := c.reach(ctx)
	if err != nil {
		return err
	}
	return reader.Read(ctx, start, limit, into)
}

// reach is open for a reader, who is told what is amiss with the column.
func (c inPartition) reach(ctx context.Context) (decode.Reader, error) {
	c.openAhead()
	t, stored := c.table, c.header()
	for _, warning := range stored.Warnings {
		t.files.WarnOnOpening(t.partitions[c.i].path, warning)
	}
	if col := &t.Columns[c.index]; stored.SourceType != col.SourceType && stored.SourceType != "" && c.warned.CompareAndSwap(false, true) {
		t.files.WarnOnOpening(t.title, typeDiffers(col, stored, t.partitions[c.i]))
	}
	return c.open(ctx)
}

func (c inPartition) open(ctx context.Context) (decode.Reader, error) {
	slot := &c.recent[c.i%len(c.recent)]
	if opened := slot.Load(); opened != nil && opened.partition == c.i {
		return opened.reader, nil
	}
	p := c.table.partitions[c.i]
	stored, err := p.reopenColumn(ctx, c.table.files, p.position(c.index))
	if err != nil {
		return nil, err
	}
	slot.Store(&partitionReader{partition: c.i, reader: stored.Data})
	return stored.Data, nil
}

func (c inPartition) openAhead() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if step := c.i - c.reached; step > maxOpenedAhead || step < -maxOpenedAhead {
		c.streak, c.reached, c.ahead = c.i, c.i, c.i
	}
	c.reached = max(c.reached, c.i)
	earned := min((c.reached-c.streak)/2, maxOpenedAhead)
	from, to := max(c.ahead, c.reached+1), min(c.reached+1+earned, len(c.table.ends))
	if to-from < max(earned/2, 1) {
		return
	}
	c.ahead = to
	task.Start(func() (struct{}, error) {
		ctx := context.Background()
		return struct{}{}, c.table.files.Disk.Each(ctx, to-from, func(i int) error {
			// A table in a single file would take a pass over that.
			if p := c.table.partitions[from+i]; p.rows > 0 && p.position(c.index) != absent && !p.list.SingleFile {
				_, _ = inPartition{c.partitionedColumn, from + i}.open(ctx) // the reader meets any error for itself
			}
			return nil
		})
	})
}

// ZoneAt implements [format.Indexed]: each partition is a zone. It opens nothing.
func (c *partitionedColumn) ZoneAt(_ context.Context, row int64) (format.Zone, error) {
	i, span, err := c.table.find(row)
	if err != nil || i == len(c.table.partitions) {
		return format.Zone{}, err
	}
	p, in := c.table.partitions[i], inPartition{c, i}
	zone := format.Zone{Span: span, Constant: p.position(c.index) == absent, RowWeight: 1}
	// A column that cannot be opened has no index, and fails when it is read.
	if zone.Constant || p.failure(p.position(c.index)) != nil {
		return zone, nil
	}
	stored := in.header()
	zone.Domain, zone.RowWeight = in.domain(), max(stored.Extent.Weight/max(stored.Extent.Rows, 1), 1)
	if stored.Indexed {
		zone.Index = in.lazyIndex(span.Start)
	}
	return zone, nil
}

func (c inPartition) lazyIndex(origin int64) *format.Index {
	p, stored := c.table.partitions[c.i], c.header()
	open := func(ctx context.Context) (*format.Index, error) {
		reader, err := c.reach(ctx)
		if err != nil {
			return nil, err
		}
		zone, err := reader.(format.Indexed).ZoneAt(ctx, 0)
		return zone.Index, err
	}
	index := &format.Index{File: filepath.Join(filepath.Dir(p.path), stored.Length.File), Data: c, Rows: stored.Length.Rows, Origin: origin, Scattered: stored.Scattered}
	if !p.list.SingleFile {
		index.File = filepath.Join(p.path, stored.Length.File)
	}
	index.Verify = func(ctx context.Context) error {
		opened, err := open(ctx)
		if err != nil {
			return err
		}
		return opened.Verify(ctx)
	}
	if stored.Grouped {
		index.Groups = func(ctx context.Context) (*format.Groups, error) {
			opened, err := open(ctx)
			if err != nil {
				return nil, err
			}
			return opened.Groups(ctx)
		}
	}
	return index
}

// domain returns nil unless the column indexes a file of symbols.
func (c inPartition) domain() func(context.Context) (*decode.Symbols, error) {
	if c.header().Domain == "" {
		return nil
	}
	return func(ctx context.Context) (*decode.Symbols, error) {
		user, err := c.domainUser(ctx)
		if err != nil {
			return nil, err
		}
		zone, err := user.(format.Indexed).ZoneAt(ctx, 0)
		if err != nil {
			return nil, err
		}
		return zone.Domain(ctx)
	}
}

// domainUser returns any open column that has this one's domain.
func (c inPartition) domainUser(ctx context.Context) (decode.Reader, error) {
	c.table.mu.Lock()
	user := c.table.byDomain[c.header().Domain]
	c.table.mu.Unlock()
	if user != nil {
		return user, nil
	}
	user, err := c.open(ctx)
	if err == nil {
		c.table.shareDomain(c.header().Domain, user)
	}
	return user, err
}

// Extent goes by the domain as it is now, which may have gained a longer symbol since the header was read.
func (c inPartition) Extent(ctx context.Context) (decode.Extent, error) {
	stored := c.header()
	if stored.Domain == "" || stored.Extent.Rows == 0 || disk.Within(stored.Domain, c.table.partitions[c.i].dir) {
		return stored.Extent, nil
	}
	user, err := c.domainUser(ctx)
	if err != nil {
		return decode.Extent{}, err
	}
	extent, err := user.Extent(ctx)
	own := stored.Extent
	own.Bytes = bound.Product(own.Rows, extent.Bytes/max(extent.Rows, 1))
	return own, err
}

// Extent adds up this column's headers. A read fails on reaching a partition that is beyond repair, so that adds nothing.
func (c *partitionedColumn) Extent(ctx context.Context) (total decode.Extent, _ error) {
	col := &c.table.Columns[c.index]
	for i, p := range c.table.partitions {
		extent, position := decode.Extent{Rows: p.rows, Weight: p.rows}, p.position(c.index)
		if position != absent && p.headers.err == nil && p.failure(position) == nil {
			in := inPartition{c, i}
			var err error
			extent, err = in.Extent(ctx)
			if fault.Transient(err) {
				return total, err
			}
			if stored := in.header(); stored.Kind != col.Kind || stored.SourceType != col.SourceType {
				extent.Values = max(extent.Values, extent.Rows)
			}
		}
		total = bound.Add(total, extent)
	}
	if total.Values > 0 {
		total.Values = bound.Sum(total.Values, total.Rows)
	}
	return total, nil
}

// Parts implements [format.Varied].
func (c *partitionedColumn) Parts(context.Context) (parts []format.Part, _ error) {
	t := c.table
	if c.index == 0 {
		return []format.Part{{Path: t.title, Kind: t.Columns[0].Kind, SourceType: t.Columns[0].SourceType}}, nil
	}
	for i, p := range t.partitions {
		if position := p.position(c.index); position != absent && p.rowsOf(position) > 0 && p.failure(position) == nil {
			in := inPartition{c, i}
			parts = append(parts, format.Part{Path: p.path, Kind: in.header().Kind, SourceType: in.header().SourceType, Shape: in.header().Shape, Domain: in.domain()})
		}
	}
	return parts, nil
}
