package column

import (
	"context"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/bound"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
)

// enumColumn reads indexes into a domain, which may be a table.
type enumColumn struct {
	vector
	domain  *enum.Domain
	domains *enum.Domains
}

func (f *File) enumColumn(ctx context.Context, found *enum.Domains) (decode.Column, error) {
	column, name := decode.Column{Kind: decode.Symbol, SourceType: "symbol"}, f.Header.Domain
	d, err := found.Find(ctx, name, &f.Warnings)
	switch {
	case err != nil && (f.Rows > 0 || !fault.OfFile(err)):
		return column, err
	case err != nil:
		column.Data = emptyColumn{}
		column.Details.AddText("domain", name)
		return column, nil
	case d.Key != nil:
		column.Kind, column.SourceType = d.Key.Kind, d.Key.SourceType
		column.Details.AddText("table", name)
	case d.IsTable:
		column.Kind, column.SourceType = decode.Int, "link"
		column.Details.AddText("table", name)
	default:
		column.Details.AddText("domain", name)
		column.Details.AddText("domainFile", d.File.Path)
	}
	// How q orders a foreign key is not known.
	column.Data = f.indexed(&enumColumn{vector: f.vector, domain: d, domains: found}, !d.IsTable)
	return column, nil
}

func (c *enumColumn) Read(ctx context.Context, start int64, limit int, into *decode.Vector) error {
	into.Reset(decode.Null)
	if err := c.indexes(ctx, start, limit, &into.Ints); err != nil || len(into.Ints) == 0 {
		return err
	}
	values, err := c.domains.Load(ctx, c.domain)
	if err == nil && values.Resolve(into) {
		return c.domains.Overran(c.domain, values)
	}
	return err
}

// ZoneAt implements [format.Indexed], to name the domain.
func (c *enumColumn) ZoneAt(_ context.Context, row int64) (zone format.Zone, _ error) {
	if row >= c.Rows {
		return zone, nil
	}
	zone.End = c.Rows
	if !c.domain.IsTable {
		zone.Domain = c.symbols
	}
	return zone, nil
}

func (c *enumColumn) symbols(ctx context.Context) (*decode.Symbols, error) {
	return c.domain.Symbols(ctx, c.domains.Files.Cache)
}

func (c *enumColumn) readAll(ctx context.Context, run vector, into *decode.Vector) (err error) {
	into.Ints, err = run.longs(ctx, 0, run.Rows)
	if err != nil {
		return err
	}
	values, err := c.domains.Load(ctx, c.domain)
	if err == nil && values.Resolve(into) {
		return c.domains.Await(c.domain, values) // any other fault is reported from the rows that have it
	}
	return err
}

func (c *enumColumn) Extent(ctx context.Context) (decode.Extent, error) {
	if c.Rows == 0 {
		return decode.Extent{}, nil
	}
	widest, err := c.domain.Widest(ctx, c.domains.Files.Cache)
	extent := decode.Extent{Rows: c.Rows, Bytes: bound.Product(c.Rows, widest.Bytes), Weight: c.Rows}
	if key := c.domain.Key; key != nil && (!qtype.IsFlat(key.Kind) || widest.Items > 0) {
		extent.Values = bound.Product(c.Rows, 1+widest.Items)
	}
	return extent, err
}

// DomainFile returns the path of the symbols that a column indexes, if it does.
func DomainFile(data decode.Reader) string {
	if indexed, is := data.(*indexedColumn); is {
		data = indexed.Reader
	}
	if c, is := data.(*enumColumn); is && !c.domain.IsTable {
		return c.domain.File.Path
	}
	return ""
}
