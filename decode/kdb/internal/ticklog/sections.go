package ticklog

import (
	"context"
	"sort"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/rowscan"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/internal/fault"
)

const (
	longLogBytes = 64 << 20
	// bytesPerCell of messages take about as long to pass as a cell of a column file does to spell.
	bytesPerCell = 4
)

// logMark is where the next message of a section starts, and what is left of the one before.
type logMark struct {
	offset, end int64
	// rows is how many the section has left.
	rows int64
	rest *update
}

// sectionReader decodes each section of a table on its own, so that any row is reached without those before it.
type sectionReader struct {
	log      *Log
	layout   *layout
	domains  *enum.Domains
	columns  int
	fill     rowscan.Fill[logMark]
	scanners []atomic.Pointer[rowscan.Scanner[logMark]]
}

func (l *Log) newSectionReader(rows *layout, found *enum.Domains, columns int, fill rowscan.Fill[logMark]) *sectionReader {
	return &sectionReader{l, rows, found, columns, fill, make([]atomic.Pointer[rowscan.Scanner[logMark]], len(rows.Sections))}
}

// afterSkipped returns an offset, or the end of the damage that starts there.
func (x *index) afterSkipped(offset int64) int64 {
	i := sort.Search(len(x.Skipped), func(i int) bool { return x.Skipped[i].Start >= offset })
	if i < len(x.Skipped) && x.Skipped[i].Start == offset {
		return x.Skipped[i].End
	}
	return offset
}

// sectionColumn leaves the extent until it is asked for, as it may need a domain.
type sectionColumn struct {
	*sectionReader
	index int
	tally serial.Tally
	flat  bool
}

func (c sectionColumn) Extent(ctx context.Context) (decode.Extent, error) {
	extent, err := c.tally.Extent(ctx, c.layout.Rows, c.flat, c.domains)
	var passed int64
	for _, s := range c.layout.Sections {
		passed += s.End - s.Start
	}
	// In a long log the work is in passing over the messages, however few cells they give.
	if passed >= longLogBytes {
		extent.Weight = max(extent.Weight, passed/bytesPerCell)
	}
	return extent, err
}

func (c sectionColumn) Read(ctx context.Context, row int64, limit int, into *decode.Vector) error {
	if into.Reset(decode.Null); row >= c.layout.Rows {
		return nil
	}
	sections, end := c.layout.Sections, c.layout.Rows
	i := sort.Search(len(sections), func(i int) bool { return sections[i].Row > row }) - 1
	if i+1 < len(sections) {
		end = sections[i+1].Row
	}
	s := sections[i]
	if c.scanners[i].Load() == nil {
		c.scanners[i].CompareAndSwap(nil, rowscan.New(c.domains.Files.Cache, c.columns, logMark{offset: s.Start, end: s.End, rows: end - s.Row}, c.fillChecked))
	}
	return c.scanners[i].Load().Column(c.index, nil).Read(ctx, row-s.Row, limit, into)
}

func (l *Log) contradicted() error {
	l.disown()
	return fault.Changed(l.File.Path)
}

// fillChecked holds a section to the number of rows that the index gives it.
func (r *sectionReader) fillChecked(ctx context.Context, from logMark, batch *rowscan.Batch) (next logMark, more bool, err error) {
	next, more, err = r.fill(ctx, from, batch)
	if next.end, next.rows = from.end, from.rows-int64(batch.Rows()); err == nil && (next.rows < 0 || next.rows > 0 && !more) {
		err = r.log.contradicted()
	}
	return next, more, err
}
