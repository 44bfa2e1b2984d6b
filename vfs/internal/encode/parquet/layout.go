package parquet

import (
	"slices"

	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	magic = "PAR1"
	// A row group has up to groupRows rows, and ends sooner once its measured columns take groupBytes.
	groupRows  = 1 << 21
	groupBytes = 64 << 20
	// Past manyChunks or maxGroups, row groups are made longer instead, up to maxGroupRows.
	manyChunks   = 1 << 20
	maxGroupRows = 1 << 28

	// readAheadBytes is how far past a read Linux may go, and about what readers take from the end in the hope of a footer.
	readAheadBytes = 256 << 10
	// Linux cuts a longer read into parts of largestRead, rounds the last up, and reads one more.
	largestRead = 1 << 20
	// A gap has gapBytesPerRow for each row of the chunk after it, and at least leastGap: DuckDB
	// reads through 16 KiB that it does not want, and pyarrow through 8, which may be damaged.
	gapBytesPerRow, leastGap = 2, 8 << 10
	// leastFooterGap is what pyarrow takes from the end of a file, however short its footer.
	leastFooterGap = 64 << 10
	// A file has no gaps if they would come to more than both mostGapBytes and mostGapRatio times its pages.
	mostGapBytes, mostGapRatio = 64 << 20, 16
)

// layout is where everything lies in the file. It does not change.
type layout struct {
	rows    int64
	columns []column
	isPart  bool
	// chunks holds those of each row group in turn.
	chunks []chunk
	// placed has them in the order of their offsets, and ready what else the file has: its start, any Bloom filters, and its footer.
	placed       []*chunk
	ready        []view.Segment
	notes        [][]byte
	segmentBytes int64
	workingSet   int64
}

// chunk is one column of one row group.
type chunk struct {
	start, end int64
	rows       source.Span
	*column
	*storage
	// pages is set if they were measured. Otherwise they follow from the row count.
	pages []placedPage
	// bloomStart is where its Bloom filter lies, if it has one.
	bloomStart int64
}

// placedPage is a page, with where it starts in the chunk.
type placedPage struct {
	page
	row, offset int64
}

func (c *chunk) count() int64 { return c.rows.End - c.rows.Start }

// dictionaryBytes is the length of the dictionary page that starts the chunk, if one does.
func (c *chunk) dictionaryBytes() int64 {
	switch {
	case c.constant:
		_, length := constantPages(c.valueType, c.value, c.count())
		return int64(length)
	case c.runs != nil:
		return c.runs.dictionaryBytes
	case c.byDictionary:
		return c.domain.pageBytes()
	}
	return 0
}

// roomFor returns an unmeasured page of so many rows.
func (c *chunk) roomFor(rows int64) page {
	p := page{rows: rows, entries: rows, bytes: rows * c.width()}
	switch {
	case c.byDictionary:
		p.bytes = 8 * eighths(rows) * c.domain.width()
	case c.domain != nil:
		p.bytes = rows * (4 + c.domain.Longest)
	}
	return p
}

// fullPage returns what all but the last of an unmeasured chunk's pages are like.
func (c *chunk) fullPage() page {
	return c.roomFor(min(max(8*pageBytes/c.roomFor(8).bytes, 1), pageRows))
}

func (c *chunk) size() int64 {
	switch {
	case c.constant:
		pages, _ := constantPages(c.valueType, c.value, c.count())
		return int64(len(pages))
	case c.runs != nil:
		return int64(len(c.runs.pages))
	case c.pages != nil:
		last := c.pages[len(c.pages)-1]
		return last.offset + last.slot(c.valueType)
	}
	full := c.fullPage()
	before := (c.count() - 1) / full.rows
	return c.dictionaryBytes() + before*full.slot(c.valueType) + c.roomFor(c.count()-before*full.rows).slot(c.valueType)
}

// entries is the number of rows, or of the items that stand for them.
func (c *chunk) entries() int64 {
	entries := c.count()
	for _, p := range c.pages {
		entries += p.entries - p.rows
	}
	return entries
}

// evenGroupRows shares a zone's stripes among as few row groups as it can, so that the last is not a short one.
func evenGroupRows(zoneRows, most int64) int64 {
	return ceilDiv(ceilDiv(zoneRows, pageRows), ceilDiv(zoneRows, most)) * pageRows
}

// typedLayout has the columns as they were measured, and no chunks yet.
func typedLayout(o *outline, m *measurements) *layout {
	l := &layout{rows: o.rows, columns: slices.Clone(o.columns), isPart: o.isPart}
	for i, c := range m.columns {
		if c != nil {
			l.columns[i].valueType = c.candidates[c.choice.Load()]
		}
	}
	return l
}

func newLayout(o *outline, m *measurements, title string) (*layout, error) {
	l := typedLayout(o, m)
	most, columns := groupSize{groupRows, groupBytes}, int64(max(len(o.columns), 1))
	for ; ; most = (groupSize{2 * most.rows, 2 * most.bytes}) {
		if most.rows > maxGroupRows {
			return nil, errTooLarge(title)
		}
		if o.rows/most.rows > manyChunks/columns {
			continue
		}
		if !l.makeGroups(o, m, most) {
			return nil, errTooLarge(title)
		}
		// A file that must have too many still suits the other readers.
		if int64(len(l.chunks))/columns <= maxGroups || most.rows == maxGroupRows {
			break
		}
	}
	footerStart := l.place()
	l.finish(footerStart, l.encodeFooter())
	return l, nil
}

// groupSize is where a row group ends. Only measured columns count towards the bytes.
type groupSize struct{ rows, bytes int64 }

// makeGroups reports whether they came to few enough chunks.
func (l *layout) makeGroups(o *outline, m *measurements, most groupSize) bool {
	l.chunks, l.workingSet = nil, 0
	stripe := 0
	for i := 0; i < len(o.zones) && len(o.columns) > 0; i++ {
		z := &o.zones[i]
		for row := z.Start; row < z.End; row = l.chunks[len(l.chunks)-1].rows.End {
			if len(l.chunks) > maxChunks {
				return false
			}
			rows := source.Span{Start: row, End: min(row+evenGroupRows(z.End-z.Start, most.rows), z.End)}
			stripe = l.addGroup(z, rows, most.bytes, m, stripe)
		}
	}
	return true
}

// addGroup adds a row group of at most those rows. It takes measured stripes from the one given, and returns the next.
func (l *layout) addGroup(z *zone, rows source.Span, mostBytes int64, m *measurements, stripe int) int {
	before := len(l.chunks)
	for i := range l.columns {
		l.chunks = append(l.chunks, chunk{column: &l.columns[i], storage: &z.columns[i]})
	}
	chunks, bytes := l.chunks[before:], int64(0)
	for ; stripe < len(m.stripes) && m.stripes[stripe].Start < rows.End; stripe++ {
		for i, c := range m.columns {
			if c != nil {
				bytes += chunks[i].addPages(c.pages[stripe])
			}
		}
		if bytes >= mostBytes {
			rows.End = m.stripes[stripe].End
		}
	}
	for i := range chunks {
		chunks[i].rows = rows
	}
	// A source that stores whole rows decodes them for the first column, and the others should find them in the cache.
	l.workingSet = max(l.workingSet, 4*bytes)
	return stripe
}

func (c *chunk) addPages(pages []page) (bytes int64) {
	for _, p := range pages {
		next := placedPage{page: p}
		if len(c.pages) > 0 {
			last := c.pages[len(c.pages)-1]
			next.row, next.offset = last.row+last.rows, last.offset+last.slot(c.valueType)
		}
		c.pages, bytes = append(c.pages, next), bytes+p.slot(c.valueType)
	}
	return bytes
}

// place puts a gap before each chunk and the footer, for reading ahead to end in. A chunk
// also has memory pages of its own, as the kernel reads and fails those whole.
func (l *layout) place() (footerStart int64) {
	var total int64
	for i := range l.chunks {
		l.chunks[i].end = l.chunks[i].size()
		total += l.chunks[i].end
	}
	spaced := total > 0 && leastGap*int64(len(l.chunks)) <= max(mostGapBytes, mostGapRatio*total)
	offset := int64(len(magic))
	skip := func(gap int64) {
		if spaced {
			offset = ceilDiv(offset+min(gap, readAheadBytes), view.PageBytes) * view.PageBytes
		}
	}
	for i := range l.chunks {
		c := &l.chunks[i]
		l.placed = append(l.placed, c)
		skip(max(gapBytesPerRow*c.count(), leastGap))
		c.start, c.end = offset, offset+c.end
		if offset = c.end; c.end-c.start > largestRead {
			offset = c.start + (ceilDiv(c.end-c.start, largestRead)+1)*largestRead - readAheadBytes
		}
	}
	skip(max(8*total, leastFooterGap))
	return offset
}

func readyAt(start int64, data []byte) view.Segment {
	return view.Segment{Start: start, End: start + int64(len(data)), Ready: data}
}

func (l *layout) finish(footerStart int64, footer []byte) {
	for _, c := range l.placed {
		l.segmentBytes = max(l.segmentBytes, min(c.end-c.start, pageBytes))
	}
	l.ready = slices.Concat([]view.Segment{readyAt(0, []byte(magic))}, l.ready, []view.Segment{readyAt(footerStart, footer)})
}

func (l *layout) Size() int64       { return l.ready[len(l.ready)-1].End }
func (l *layout) Notes() [][]byte   { return l.notes }
func (l *layout) WorkingSet() int64 { return l.workingSet }

func (l *layout) SegmentBytes() int64 { return l.segmentBytes }
