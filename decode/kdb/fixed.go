package kdb

import (
	"context"

	"github.com/fmtfs/fmtfs/decode"
)

// packed is a run of values of one width.
type packed struct {
	content
	start, rows, width int64
}

// batch returns how many of rows rows one Read from start gives.
func batch(start, rows int64, limit int) int64 {
	return max(min(rows-start, int64(limit), decode.BatchBytes/8), 0)
}

// indexes replaces out with a batch of values, taken as integers.
func (p *packed) indexes(ctx context.Context, start int64, limit int, out *[]int64) error {
	*out = (*out)[:0]
	return p.each(ctx, p.start+start*p.width, batch(start, p.rows, limit), p.width,
		func(run []byte) { appendIndexes(out, run, p.width) })
}

// fixedColumn reads a vector of a fixed-width type.
type fixedColumn struct {
	packed
	typ qtype
}

func (p packed) fixedColumn(t qtype) decode.Column {
	return decode.Column{Kind: t.kind(), SourceType: t.name(), Data: &fixedColumn{packed: p, typ: t}}
}

func (c *fixedColumn) Read(ctx context.Context, start int64, limit int, into *decode.Vector) error {
	into.Reset(c.typ.kind())
	return c.each(ctx, c.start+start*c.width, batch(start, c.rows, limit), c.width,
		func(run []byte) { convert(c.typ, run, into) })
}

func (c *fixedColumn) Extent(context.Context) (decode.Extent, error) {
	extent := decode.Extent{Rows: c.rows, Weight: c.rows}
	if c.typ == qChar {
		extent.Bytes = c.rows
	}
	return extent, nil
}

// enumColumn reads indexes into a domain, or a link's row numbers.
type enumColumn struct {
	packed
	domain *domain
}

func (p packed) enumColumn(d *domain) decode.Column {
	column := decode.Column{Kind: decode.Symbol, SourceType: "symbol", Data: &enumColumn{packed: p, domain: d}}
	if d.isLink {
		column.Kind, column.SourceType = decode.Int, "link"
		column.Details.AddText("table", d.name)
	} else {
		column.Details.AddText("domain", d.name)
		column.Details.AddText("domainFile", d.File.Path)
	}
	return column
}

func (c *enumColumn) Read(ctx context.Context, start int64, limit int, into *decode.Vector) error {
	into.Reset(decode.Int)
	if err := c.indexes(ctx, start, limit, &into.Ints); err != nil {
		return err
	}
	into.Len = len(into.Ints)
	if c.domain.isLink {
		for row, index := range into.Ints {
			if isNullIndex(index) {
				into.Ints[row] = 0
				into.SetNull(row)
			}
		}
		return nil
	}
	symbols, err := c.domain.load(ctx)
	if err != nil {
		return err
	}
	into.Kind, into.Symbols = decode.Symbol, &symbols.Symbols
	if symbols.allPresent(into.Ints) {
		return nil
	}
	outside := false
	for row, index := range into.Ints {
		if held := symbols.holds(index); !held || len(symbols.At(index)) == 0 {
			outside = outside || !held && !isNullIndex(index)
			into.Ints[row] = 0
			into.SetNull(row)
		}
	}
	if outside {
		c.domain.warnOutside(c.File.Path, symbols)
	}
	return nil
}

func (c *enumColumn) Extent(ctx context.Context) (decode.Extent, error) {
	longest, err := c.domain.longest(ctx)
	extent := decode.Extent{Rows: c.rows, Weight: c.rows}
	if !c.domain.isLink {
		extent.Bytes = product(c.rows, longest)
	}
	return extent, err
}
