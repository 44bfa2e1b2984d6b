package parquet

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// A part's row groups are short, so that a filter reads little beyond its answer. They are longer only to keep its footer small.
const partGroupRows, mostPartGroups = 1 << 15, 1 << 10

// part plans one file of a dataset. Nothing in it depends on another partition, or on a symbol that its rows lack.
type part struct {
	rows *encode.Rows
	// schema is nil if the file is all of a table, which then has the types that its values need.
	schema  *Schema
	run     source.Run
	outline task.Once[*partOutline]
}

// NewPart is for a table that has no partitions.
func NewPart(rows *encode.Rows) view.Padder { return &part{rows: rows} }

// NewPart takes a run, and its rows.
func (s *Schema) NewPart(run source.Run, rows *encode.Rows) view.Padder {
	return &part{rows: rows, schema: s, run: run}
}

// partOutline has one zone, or none if there are no rows.
type partOutline struct {
	outline
	stored []storedColumn
}

// storedColumn is what a header says.
type storedColumn struct {
	format.Zone
	format.Shape
	weight int64
}

func (s storedColumn) sorted() bool { return s.Index != nil && !s.Index.Scattered }
func (s storedColumn) parted() bool { return s.sorted() && s.Index.Groups != nil }

func (p *part) outlined(ctx context.Context) (*partOutline, error) {
	return p.outline.Get(ctx, p.rows.Life, func(ctx context.Context) (*partOutline, error) {
		rows, err := p.rows.Count(ctx)
		if err != nil {
			return nil, err
		}
		return p.newOutline(ctx, rows)
	})
}

func (p *part) newOutline(ctx context.Context, rows int64) (*partOutline, error) {
	o := &partOutline{outline: outline{rows: rows, stripeRows: partGroupRows, isPart: true}}
	for rows > o.stripeRows*mostPartGroups {
		o.stripeRows *= 2
	}
	if o.stripeRows > maxGroupRows || o.groups()*int64(len(p.rows.Columns)) > maxChunks {
		return nil, errTooLarge(p.rows.Title)
	}
	z := zone{Span: source.Span{End: rows}, columns: make([]storage, len(p.rows.Columns))}
	for i := range p.rows.Columns {
		stored, extent, err := p.describe(ctx, &p.rows.Columns[i].Column, rows)
		if err != nil {
			return nil, err
		}
		c := newColumn(p.rows, i, rows, extent)
		if p.schema != nil {
			c.valueType = p.schema.types[i]
			c.measured = c.width() == 0 || c.list
			if !p.schema.firm[i] {
				c.belied = func(ctx context.Context, row int64) error { return p.schema.widen(ctx, p.run, p.rows, i, row) }
			}
		}
		c.byDictionary = false
		switch holdsText := c.class == text || c.class == jsonText; {
		case stored.Kind == decode.Null && p.schema != nil:
			c.measured, z.columns[i].constant = false, true
		case stored.Domain != nil && holdsText:
			c.measured, c.byDictionary = true, true
		case isChar(stored.Kind, stored.SourceType) && c.class == text && p.rows.Counting != encode.ByScan:
			c.measured, c.byDictionary, z.columns[i].domain = false, true, charsIn(rows)
		case c.width() == 0:
			c.measured = true
		}
		o.columns, o.stored = append(o.columns, c), append(o.stored, stored)
	}
	if rows > 0 {
		o.zones = []zone{z}
	}
	return o, nil
}

// describe loads no domain.
func (p *part) describe(ctx context.Context, c *decode.Column, rows int64) (stored storedColumn, extent decode.Extent, err error) {
	if indexed, ok := c.Data.(format.Indexed); ok && rows > 0 {
		stored.Zone, err = indexed.ZoneAt(ctx, 0)
	}
	stored.weight = rows * max(stored.RowWeight, 1)
	if varied, ok := c.Data.(format.Varied); ok && p.schema != nil && err == nil {
		parts, err := varied.Parts(ctx)
		if len(parts) > 0 {
			stored.Shape = parts[0].Shape
		}
		return stored, extent, err
	}
	if err == nil {
		extent, err = c.Data.Extent(ctx)
	}
	stored.Shape, stored.weight = format.ShapeOf(*c, extent), extent.Weight
	return stored, extent, err
}

func (o *partOutline) groups() int64 { return ceilDiv(o.rows, o.stripeRows) }

func (o *partOutline) group(i int) source.Span {
	return source.Span{Start: int64(i) * o.stripeRows, End: min(int64(i+1)*o.stripeRows, o.rows)}
}

// Estimate gives no bound, as the size is always exact.
func (p *part) Estimate(ctx context.Context) (e view.Estimate, _ error) {
	if p.rows.Counting == encode.ByScan {
		extents, err := p.rows.Extents(ctx)
		return view.Estimate{Cells: extents.Cells}, err
	}
	o, err := p.outlined(ctx)
	for i := 0; err == nil && i < len(o.columns); i++ {
		if stored := o.stored[i]; !stored.parted() && (o.columns[i].measured || stored.sorted()) {
			e.Cells = min(e.Cells+min(stored.weight, 1<<60), 1<<60)
		}
	}
	return e, err
}

func (p *part) Plan(ctx context.Context, stored [][]byte, slots task.Slots, workers int) (_ view.Layout, err error) {
	var o *partOutline
	noted := parseNote(stored[0])
	if noted != nil && p.rows.Counting == encode.ByScan {
		o, err = p.newOutline(ctx, noted.rows)
	} else {
		o, err = p.outlined(ctx)
	}
	if err != nil {
		return nil, err
	}
	// byGroup is nil for a column until something is known of its row groups.
	byGroup, toMeasure := make([][]storage, len(o.columns)), o.outline
	toMeasure.columns = slices.Clone(o.columns)
	for i := range o.columns {
		byGroup[i], err = o.runs(ctx, i)
		if err != nil {
			return nil, err
		}
		toMeasure.columns[i].measured = o.columns[i].measured && byGroup[i] == nil
	}
	m, err := newMeasurements(&toMeasure)
	if err != nil {
		return nil, err
	}
	runs := m.divide(nil, &toMeasure)
	m.adopt(runs, []*note{noted})
	if err := m.measure(ctx, slots, workers); err != nil {
		return nil, err
	}
	l := typedLayout(&toMeasure, m)
	l.notes = m.notes(runs, p.rows.Counting)
	l.makePartGroups(o, m, byGroup)
	if err := l.summarizeSorted(ctx, o, slots, workers); err != nil {
		return nil, err
	}
	l.pack(p.reserve(o).size())
	return l, nil
}

// runs returns nothing unless the column is parted. A number's are used only where they are shorter than the numbers.
func (o *partOutline) runs(ctx context.Context, i int) ([]storage, error) {
	c := &o.columns[i]
	if c.measured && !c.byDictionary {
		return nil, nil
	}
	all, err := c.runsOf(ctx, o.stored[i].Index, o.stripeRows)
	if !c.measured && runBytes(all) > o.rows*max(c.width(), 1)+smallRunsBytes {
		return nil, err
	}
	return all, err
}

func (l *layout) makePartGroups(o *partOutline, m *measurements, byGroup [][]storage) {
	for g := 0; g < int(o.groups()) && len(l.columns) > 0; g++ {
		for i := range l.columns {
			c := chunk{rows: o.group(g), column: &l.columns[i], storage: new(o.zones[0].columns[i])}
			switch {
			case byGroup[i] != nil:
				c.storage = &byGroup[i][g]
			case c.measured && c.byDictionary:
				p := m.columns[i].pages[g][0]
				c.domain = &domain{source.Room{Count: p.distinct, Bytes: p.bytes - 4*p.distinct}}
			case c.measured:
				c.addPages(m.columns[i].pages[g])
			}
			l.chunks = append(l.chunks, c)
		}
	}
}

// summarizeSorted reads those columns each time that a file is planned, since statistics are values, which are never stored.
func (l *layout) summarizeSorted(ctx context.Context, o *partOutline, slots task.Slots, workers int) error {
	var due []*chunk
	for i := range l.chunks {
		if c := &l.chunks[i]; o.stored[i%len(l.columns)].sorted() && c.runs == nil && c.ordered() {
			due = append(due, c)
		}
	}
	return task.Each(ctx, task.Helpers(workers), len(due), func(i int) (err error) {
		due[i].statistics, err = task.WithSlot(ctx, slots, func(ctx context.Context) (*statistics, error) { return due[i].summarize(ctx, due[i].rows) })
		return err
	})
}

// runStride keeps the short chunks of a parted column apart, or reading one would bring in its neighbours, and verify their rows.
const runStride = 4 * view.PageBytes

// mostLeadBytes bounds the gap before a part's first chunk.
const mostLeadBytes = 8 << 10

// leadBytes moves every page when the schema or the count of rows changes, except about once in mostLeadBytes times. Engines
// keep a footer and reopen the file. They must then find no page where it says, or would take another column's for their own.
func (l *layout) leadBytes() int64 {
	shape := fmt.Append(nil, l.rows)
	for _, c := range l.columns {
		shape = fmt.Appendf(shape, "%q%v", c.label(), c.valueType)
	}
	digest := source.DigestOf(shape)
	return int64(binary.LittleEndian.Uint32(digest[:]) % mostLeadBytes)
}

// pack places the chunks, and pads the file to a size. Within a band of row groups each column's chunks lie together, so that
// reading ahead brings more of the same. A whole column does not, since engines share out a file by where its row groups start.
func (l *layout) pack(size int64) {
	offset, columns := int64(len(magic))+l.leadBytes(), len(l.columns)
	for rest := l.chunks; len(rest) > 0; {
		band := rest[:l.bandOf(rest)]
		for i := range columns {
			for g := i; g < len(band); g += columns {
				c := &band[g]
				c.start, c.end = offset, offset+c.size()
				l.placed, offset = append(l.placed, c), c.end
				if c.runs != nil && len(l.chunks) > columns {
					offset += runStride
				}
			}
		}
		rest = rest[len(band):]
	}
	var blooms []byte
	for _, c := range l.placed {
		if c.bloom != nil {
			c.bloomStart, blooms = offset+int64(len(blooms)), append(blooms, c.bloom...)
		}
	}
	if blooms != nil {
		l.ready = append(l.ready, readyAt(offset, blooms))
	}
	footer := l.encodeFooter()
	l.finish(max(offset+int64(len(blooms)), size-int64(len(footer))), footer)
}

// bandOf returns how many chunks make the next band, which ends where a whole table's row group would.
func (l *layout) bandOf(chunks []chunk) (count int) {
	var rows, bytes int64
	for ; count < len(chunks) && rows < groupRows && bytes < groupBytes; count += len(l.columns) {
		rows += chunks[count].count()
		for i := range l.columns {
			if c := &chunks[count+i]; c.pages != nil {
				bytes += c.size()
			}
		}
	}
	l.workingSet = max(l.workingSet, 4*bytes)
	return count
}
