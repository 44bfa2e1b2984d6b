package parquet

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
)

const (
	// Room for a domain's longest symbol in every row is better than a measuring pass, up to this much a row.
	symbolRoom = 64
	// maxChunks bounds the memory that a layout takes, and keeps a footer within what readers accept.
	maxChunks = 1 << 22
)

// outline is what headers tell of a table whose rows have been counted.
type outline struct {
	rows    int64
	columns []column
	zones   []zone
	// stripeRows is how many rows are measured together.
	stripeRows int64
	// isPart means that it is one file of a dataset, and not the file of a whole table.
	isPart bool
}

type column struct {
	id int64 // in the cache
	// alone reads just this column.
	alone *encode.Rows
	// measured means that only its values tell its type or its room. valueType is not known until then.
	measured bool
	// byDictionary means that each chunk starts with a dictionary of its symbols.
	byDictionary bool
	valueType
	// belied, if set, means that the type was settled from headers. It is called for a row that does not fit.
	belied func(ctx context.Context, row int64) error
}

// zone is rows that are stored together, such as a partition's. No row group spans two.
type zone struct {
	source.Span
	columns []storage
}

// storage is how a zone holds a column.
type storage struct {
	// constant means that every row has the one value, which is in the PLAIN encoding, or nil for null.
	constant bool
	value    []byte
	domain   *domain
	// statistics is nil unless they are known.
	statistics *statistics
	bloom      []byte
	// runs is set if the pages are made from an index.
	runs *runPages
}

func newOutline(ctx context.Context, table *encode.Rows, rows int64) (*outline, error) {
	extents, err := table.Extents(ctx)
	if err != nil {
		return nil, err
	}
	o := &outline{rows: rows, stripeRows: pageRows}
	for i, c := range table.Columns {
		if c.Err != nil && rows == 0 { // no page would report it, and the count may be its doing
			return nil, c.Err
		}
		o.columns = append(o.columns, newColumn(table, i, rows, extents.Columns[i]))
	}
	for row := int64(0); row < rows; row = o.zones[len(o.zones)-1].End {
		if len(o.zones)*len(o.columns) > maxChunks {
			return nil, errTooLarge(table.Title)
		}
		z, err := o.zoneAt(ctx, row)
		if err != nil {
			return nil, err
		}
		o.zones = append(o.zones, z)
	}
	o.joinZones()
	for i, c := range table.Columns {
		if c.Kind == decode.Symbol && !o.columns[i].measured {
			o.chooseSymbols(i)
		}
	}
	return o, nil
}

var columnsMade atomic.Int64

func newColumn(table *encode.Rows, i int, rows int64, extent decode.Extent) column {
	alone, c := *table, table.Columns[i]
	alone.Columns, alone.End = table.Columns[i:i+1], rows
	t, declared := declaredType(&c.Column)
	chars := isChar(c.Kind, c.SourceType)
	bounded := t.width() > 0 || c.Kind == decode.Symbol || chars
	// Sources that store whole rows have to be scanned anyway, and measuring keeps their row groups small enough to cache.
	known := declared && bounded && !t.list && extent.Values == 0 && table.Counting != encode.ByScan
	return column{id: columnsMade.Add(1), alone: &alone, measured: !known, byDictionary: known && chars, valueType: t}
}

func isChar(kind decode.Kind, sourceType string) bool {
	return kind == decode.Text && sourceType == "char"
}

func errTooLarge(title string) error {
	return &decode.Error{
		Kind: decode.ErrLimit, File: title, Cause: "has too many rows, columns or partitions for one Parquet footer",
		Cure: "read a slice of it, with _only, _by or _rows",
	}
}

func (o *outline) zoneAt(ctx context.Context, row int64) (zone, error) {
	z := zone{Span: source.Span{Start: row, End: o.rows}, columns: make([]storage, len(o.columns))}
	for i := range o.columns {
		c := &o.columns[i]
		if c.byDictionary {
			z.columns[i].domain = charsIn(o.rows)
		}
		indexed, ok := c.alone.Columns[0].Data.(format.Indexed)
		if !ok {
			continue
		}
		stored, err := indexed.ZoneAt(ctx, row)
		if stored.End > row {
			z.End = min(z.End, stored.End)
		}
		switch {
		case err != nil:
		case stored.Constant:
			z.columns[i], err = c.constantAt(ctx, row)
		case stored.Domain != nil && !c.measured:
			z.columns[i].domain, err = domainOf(ctx, c.alone.Env, stored.Domain)
		}
		// Damage is left for the pages that hold it to report.
		if err != nil && !fault.Lasting(err) {
			return z, err
		}
	}
	return z, ctx.Err()
}

func (c *column) constantAt(ctx context.Context, row int64) (storage, error) {
	var v decode.Vector
	if err := c.alone.Columns[0].Data.Read(ctx, row, 1, &v); err != nil || v.Len == 0 {
		return storage{}, err
	}
	if v.IsNull(0) {
		return storage{constant: true}, nil
	}
	b := builder{valueType: c.valueType}
	// These are the types of partitions, whose statistics compare as signed integers.
	if c.measured || c.class != date && (c.class != integer || c.unsigned) || !b.addRow(&v, 0) {
		return storage{}, nil
	}
	return storage{constant: true, value: b.values, statistics: &statistics{least: b.values, most: b.values}}, nil
}

// chooseSymbols gives a column of symbols dictionaries, or else room for the longest in each row, or else has it measured.
// It is one choice for all row groups, since fastparquet loses values where a column has both encodings.
func (o *outline) chooseSymbols(column int) {
	c := &o.columns[column]
	var dictionaries, room float64
	for _, z := range o.zones {
		s, rows := z.columns[column], z.End-z.Start
		switch {
		case s.constant:
			continue
		case s.domain == nil || s.domain.Longest > pageBytes:
			c.measured = true
			return
		case s.domain.pageBytes() > maxDictionaryBytes:
			dictionaries = math.Inf(1)
		}
		dictionaries += float64(ceilDiv(rows, groupRows) * s.domain.pageBytes())
		room += float64(rows) * float64(s.domain.Longest)
	}
	c.byDictionary = dictionaries <= dictionaryBytesPerRow*float64(o.rows)
	c.measured = !c.byDictionary && room > symbolRoom*float64(o.rows)
}
