package parquet

import (
	"context"
	"fmt"
	"slices"
	"sort"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// chunkAt returns the first chunk that ends after an offset, or nil.
func (l *layout) chunkAt(offset int64) *chunk {
	if i := sort.Search(len(l.placed), func(i int) bool { return l.placed[i].end > offset }); i < len(l.placed) {
		return l.placed[i]
	}
	return nil
}

// pageAt takes an offset in the file, past the chunk's dictionary.
func (c *chunk) pageAt(offset int64) placedPage {
	offset -= c.start
	if c.pages != nil {
		return c.pages[sort.Search(len(c.pages), func(i int) bool { return c.pages[i].offset > offset })-1]
	}
	full, first := c.fullPage(), c.dictionaryBytes()
	before := (offset - first) / full.slot(c.valueType)
	row := before * full.rows
	return placedPage{c.roomFor(min(full.rows, c.count()-row)), row, first + before*full.slot(c.valueType)}
}

func (l *layout) SegmentAt(offset int64) view.Segment {
	c, ready := l.chunkAt(offset), l.ready[slices.IndexFunc(l.ready, func(s view.Segment) bool { return s.End > offset })]
	switch {
	case offset >= ready.Start:
		return ready
	case c == nil:
		return view.Segment{Start: offset, End: ready.Start, Blank: true}
	case offset < c.start:
		return view.Segment{Start: offset, End: c.start, Blank: true}
	case c.runs != nil:
		return view.Segment{Start: c.start, End: c.end, RunStart: c.start, RunEnd: c.end}
	case c.constant:
		pages, _ := constantPages(c.valueType, c.value, c.count())
		return view.Segment{Start: c.start, End: c.end, Ready: pages}
	case offset < c.start+c.dictionaryBytes():
		return view.Segment{Start: c.start, End: c.start + c.dictionaryBytes(), RunStart: c.start, RunEnd: c.end}
	}
	p := c.pageAt(offset)
	return view.Segment{Start: c.start + p.offset, End: c.start + p.offset + p.slot(c.valueType), RunStart: c.start, RunEnd: c.end}
}

func (l *layout) Fill(ctx context.Context, start int64, slot []byte) (err error) {
	c := l.chunkAt(start)
	if c.runs != nil {
		copy(slot, c.runs.pages)
		return c.runs.verify(ctx, c.column, c.rows)
	}
	var symbols *dictionary
	if c.byDictionary {
		symbols, err = c.dictionaryOf(ctx, c.rows, c.domain.Count)
		if err != nil {
			return err
		} else if int64(symbols.count) > c.domain.Count {
			return view.ErrMismatch
		}
		c.warn(symbols.notes)
	}
	if symbols != nil && start == c.start {
		if !symbols.fillPage(slot) {
			return view.ErrMismatch
		}
		return nil
	}
	p := c.pageAt(start)
	var values []byte
	if c.class != boolean { // with no nulls, they are then written just where they belong
		values = slot[int64(len(slot))-p.bytes:][:0]
	}
	b := newBuilder(c.valueType, c.alone.Style, values)
	defer b.release()
	if symbols != nil {
		b.placeBytes = int(c.domain.width())
		b.addPlaces(symbols, int(p.row), int(p.row+p.rows))
	} else {
		err = c.addRows(ctx, b, c.rows.Start+p.row, c.rows.Start+p.row+p.rows)
	}
	if err == nil && (int64(len(b.definitions)) != p.entries || !b.finish(slot)) {
		return view.ErrMismatch
	}
	c.warn(b.speller.TakeNotes())
	return err
}

func (c *column) addRows(ctx context.Context, b *builder, row, end int64) error {
	_, err := c.alone.EachBatch(ctx, row, end, func(vectors []decode.Vector, rows int) (bool, error) {
		added := b.addRows(&vectors[0], rows)
		row += int64(added)
		if added < rows {
			return false, c.misfit(ctx, &vectors[0], added, row)
		}
		return true, b.speller.Err()
	})
	if err == nil && len(b.values) > maxValueBytes {
		return c.refuse(row-1, "a value of over 1 GiB")
	}
	return err
}

func (c *column) warn(notes render.Notes) {
	for _, warning := range c.alone.Style.Describe(notes) {
		c.alone.Warn(fmt.Sprintf("%s: column %q %s", c.alone.Title, c.label(), warning))
	}
}

func (c *column) label() string { return c.alone.Columns[0].Label }

// misfit explains a value that the column's type does not hold. i is its place in the vector.
func (c *column) misfit(ctx context.Context, v *decode.Vector, i int, row int64) error {
	if c.belied != nil {
		return c.belied(ctx, row)
	}
	if c.measured || !isTemporal(v.Kind) {
		return view.ErrMismatch
	}
	return c.refuse(row, string(c.alone.Style.NewSpeller().Append(nil, v, i)))
}

func (c *column) refuse(row int64, value string) error {
	return &decode.Error{
		Kind: decode.ErrLimit, File: c.alone.Title, Place: fmt.Sprintf("row %d of column %q", row+1, c.label()),
		Cause: value + " is outside the range of the column's type in Parquet",
		Cure:  "leave the column out of the query, or of _table.parquet with _only, or read it as CSV or JSON",
	}
}
