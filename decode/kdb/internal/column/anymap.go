package column

import (
	"context"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/spelled"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/bound"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
)

const (
	offsetMask    = 1<<56 - 1
	pooledFlag    = 2 << 56
	longForm      = 0xfb
	shortFormBias = 127
	defaultDomain = "sym"

	// An opened column is judged by the items that lie within its first bytes.
	sampledRows  = 256
	sampledBytes = 4096
)

// anymapColumn reads a column of strings, lists or anything else, from 3.6 on.
type anymapColumn struct {
	references vector
	items      qfile.Unzipped
	domains    *enum.Domains
	sample     sample
}

// sample is what the first items suggest about the rest.
type sample struct {
	notText, enumerated, pooled, shared bool
	// list is the type of them all, if they are vectors of one basic type.
	list qtype.Type
}

func (f *File) anymapColumn(ctx context.Context, found *enum.Domains) (decode.Column, error) {
	column := decode.Column{Kind: decode.Mixed, SourceType: "mixed", Data: emptyColumn{}}
	if f.Rows == 0 {
		return column, nil
	}
	items, head, err := f.openCompanion(ctx, found.Files, f.ItemsFile, "items")
	if err != nil {
		return column, err
	}
	if h, ok := qfile.ParseHeader(head); !ok || h.Start != qfile.PageBytes || h.Type != qtype.Byte {
		return column, items.IsNot(head, "lacks the 4096-byte header of an anymap's items")
	}
	c := &anymapColumn{references: f.vector, items: items, domains: found}
	switch pool, head, err := f.openCompanion(ctx, found.Files, f.PoolFile, "symbols"); {
	case fault.Interrupted(err):
		return column, err
	case err != nil:
		found.PoolErr = err
	case !qfile.IsSymbolList(head):
		found.PoolErr = pool.IsNot(head, "is not a symbol list")
	default:
		found.Pool = &enum.Domain{Unzipped: pool}
	}
	if err := c.takeSample(ctx); err != nil {
		return column, err
	}
	if c.sample.enumerated {
		// Looked for now so that it is of this version. If another domain is meant, that is found on reading.
		if _, err := found.Find(ctx, defaultDomain, &f.Warnings); fault.Interrupted(err) {
			return column, err
		}
	}
	if column.Data = c; !c.sample.notText {
		column.Kind, column.SourceType = decode.Text, "string"
	}
	return column, nil
}

func (c *anymapColumn) takeSample(ctx context.Context) error {
	packed, err := c.references.Prefix(ctx, qfile.PageBytes+8*min(c.references.Rows, sampledRows))
	if err != nil {
		return err
	}
	items, err := c.items.Prefix(ctx, qfile.PageBytes+sampledBytes)
	if err != nil {
		return err
	}
	var references []int64
	qtype.AppendIndexes(&references, packed[qfile.PageBytes:], 8)
	// No item is shorter than two bytes.
	c.sample.shared = c.items.Size-qfile.PageBytes < 2*c.references.Rows
	previous, sampled := int64(-1), false
	for _, reference := range references {
		at := qfile.PageBytes + reference&offsetMask
		c.sample.shared, previous = c.sample.shared || at <= previous, at
		if at+1 >= int64(len(items)) {
			continue
		}
		t := qtype.Type(items[at]) - shortFormBias
		if items[at] == longForm && at+2 < int64(len(items)) {
			t = qtype.Type(items[at+2])
		}
		c.sample.notText = c.sample.notText || t.Vector() != qtype.Char
		c.sample.add(t, !sampled)
		c.sample.pooled = c.sample.pooled || items[at] != longForm && (t.Vector() == qtype.Symbol || t.Vector() == qtype.Enum)
		c.sample.enumerated, sampled = c.sample.enumerated || t.Vector() == qtype.Enum, true
	}
	c.sample.notText = c.sample.notText || !sampled
	return nil
}

func (s *sample) add(t qtype.Type, first bool) {
	if first && t.IsBasic() {
		s.list = t
	} else if t != s.list {
		s.list = qtype.General
	}
}

// Shape implements [format.Shaped].
func (c *anymapColumn) Shape() format.Shape {
	// Rows that share so little, as a column that was added with a default has, may each be all of it.
	const fewBytes, itemHeaderBytes = 64, 2
	t, rows, stored := c.sample.list, c.references.Rows, c.items.Size-qfile.PageBytes
	if !c.sample.notText {
		t = qtype.Char
	}
	shape := format.Shape{Items: format.Unbounded}
	shape.Kind, shape.SourceType = qtype.Cells{Type: t}.Describe()
	switch {
	case t.Width() == 0:
	case !c.sample.shared:
		shape.Items = (stored - itemHeaderBytes*rows) / t.Width()
	case stored <= fewBytes:
		shape.Items = bound.Product(rows, max(stored-itemHeaderBytes, 0)/t.Width())
	}
	return shape
}

// itemBuilder builds the items that references lead to, within one call of one goroutine.
type itemBuilder struct {
	*serial.Builder
	column *anymapColumn
	// name is the domain's name last taken from the pool, and nameIndex its place there.
	name      string
	nameIndex int64
}

func (c *anymapColumn) newBuilder(ctx context.Context) *itemBuilder {
	b := &itemBuilder{Builder: serial.NewBuilder(ctx, c.items, c.domains), column: c}
	b.Anymap = b
	return b
}

func (c *anymapColumn) Read(ctx context.Context, start int64, limit int, into *decode.Vector) error {
	into.Reset(decode.Null)
	b := c.newBuilder(ctx)
	defer b.Release()
	if err := c.references.indexes(ctx, start, min(limit, bound.ItemsPerRead), &b.References); err != nil {
		return err
	}
	for i, reference := range b.References {
		at := qfile.PageBytes + reference&offsetMask
		if at >= c.items.Size {
			row := start + int64(i)
			return c.references.Fail(decode.ErrDamaged, qfile.PageBytes+8*row, "row %d refers to offset %d of its # file, which ends at %d", row, at, c.items.Size)
		}
		b.MoveTo(at)
		// Nearly every item is a short string that lies within one block.
		if item := b.Buffered(); len(item) >= 2 && item[0] == byte(qtype.Char)+shortFormBias && len(item) >= 2+int(item[1]) {
			into.AppendBytes(decode.Text, item[2:2+int(item[1])])
		} else {
			b.AppendCell(b.item(reference), into)
		}
		if b.Err() != nil || into.Size() >= decode.BatchBytes {
			break
		}
	}
	return b.Err()
}

func (b *itemBuilder) Part(parent serial.Value, i int64) serial.Value {
	b.MoveTo(parent.At + 8*i)
	return b.item(int64(b.Uint(8)))
}

// item reads the header that a reference leads to, in the same terms as a serialized one.
func (b *itemBuilder) item(reference int64) serial.Value {
	at := qfile.PageBytes + reference&offsetMask
	b.MoveTo(at)
	var v serial.Value
	if first := b.Byte(); first == longForm {
		v = b.longItem(reference)
	} else {
		v = b.shortItem(qtype.Type(first) - shortFormBias)
	}
	v.At = b.Offset()
	if width := v.ItemWidth(); width == 0 {
		b.Failf(decode.ErrUnsupported, at, "an item of type %d is not one that fmtfs knows", v.Type)
	} else if v.Count < 0 || v.Count > b.Remaining()/width {
		b.Failf(decode.ErrDamaged, at, "an item of %d values runs past the end of the file (%d bytes)", v.Count, b.column.items.Size)
	}
	if b.Err() != nil {
		return serial.Value{Type: qtype.Invalid}
	}
	return v
}

func (b *itemBuilder) shortItem(t qtype.Type) serial.Value {
	v := serial.Value{Type: t, Count: 1}
	switch t.Vector() {
	case qtype.Symbol:
		v.Type, v.Width = t/qtype.Symbol*qtype.Enum, 4
	case qtype.Enum:
		at, name := b.Offset(), int64(b.Uint(4))
		v.Width, v.Domain = 8, b.pooledName(at, name)
	}
	if t > 0 {
		v.Count = int64(b.Byte())
	}
	return v
}

// pooledName returns the name of a domain, which an item gives as an index into the pool.
func (b *itemBuilder) pooledName(at, index int64) string {
	if b.name != "" && b.nameIndex == index || b.Err() != nil {
		return b.name
	}
	if pool := b.UseDomain(""); b.Err() == nil {
		if b.nameIndex, b.name = index, string(pool.Symbol(index)); b.name == "" {
			b.Failf(decode.ErrDamaged, at, "symbol %d of the %d in the ## file is not the name of a domain", index, pool.Count)
		}
	}
	return b.name
}

func (b *itemBuilder) longItem(reference int64) serial.Value {
	h := b.Next(qfile.VectorHeaderBytes - 1)
	if b.Err() != nil {
		return serial.Value{}
	}
	v := serial.Value{Type: qtype.Type(h[1]), Count: qfile.Signed(h[7:])}
	switch v.Type {
	case qtype.Anymap:
		v.Type, v.Width = qtype.General, 8
	case qtype.Table, qtype.Dict:
		v.Count, v.Width = 2, 8
	case qtype.Enum:
		if v.Width = 8; reference&pooledFlag == 0 {
			v.Domain = defaultDomain
		}
	}
	return v
}

// TooLarge reports whether a cell is sure to pass the limit, using no memory.
// Any other fault is left for the builder to meet.
func (b *itemBuilder) TooLarge(ctx context.Context, root serial.Value) bool {
	b = b.column.newBuilder(ctx)
	defer b.Release()
	var size int64
	var walk func(v serial.Value, depth int)
	walk = func(v serial.Value, depth int) {
		switch v.Type {
		case qtype.Char:
			size += v.Count
		case qtype.General, qtype.Table, qtype.Dict:
			size += serial.NodeBytes * v.Count
			for i := int64(0); i < v.Count && size <= decode.MaxValueBytes && b.Err() == nil && b.Within(depth/3, v); i++ {
				walk(b.Part(v, i), depth+1)
			}
		default:
			size += serial.NodeBytes * max(v.Count-1, 0)
		}
	}
	walk(root, 0)
	return size > decode.MaxValueBytes
}

// Extent counts each stored item once, with an allowance for rows that share one.
// A strict bound would let every row be the whole # file.
func (c *anymapColumn) Extent(ctx context.Context) (decode.Extent, error) {
	const (
		usualAllowance  = 16
		sharedAllowance = 64 << 10
		usualSymbol     = 64
		// The worst that a byte can be is a quotation mark in a key within a key.
		spelledByte = int64(len(`\\\\\\\""`))
	)
	rows, stored := c.references.Rows, c.items.Size-qfile.PageBytes
	allowance := int64(usualAllowance)
	if c.sample.shared {
		allowance = sharedAllowance
	}
	size := min(bound.Sum(stored, bound.Product(rows, allowance)), bound.Product(rows, stored))
	extent := decode.Extent{Rows: rows, Values: bound.Sum(rows, size), Bytes: size, Weight: rows + stored/8}
	if !c.sample.notText {
		// Enough for lists further on, but not for rows that share them.
		extent.Values = bound.Sum(rows, stored)
	}
	if c.domains.Pool == nil && !c.sample.enumerated {
		extent.Spelled = bound.Product(size, spelledByte)
		return extent, nil
	}
	widest, err := c.domains.Widest(ctx)
	if err != nil {
		return extent, err
	}
	domainsHoldSymbols := widest.Items == 0
	// A domain's index takes 8 bytes. In a table, a single byte brings a row, a column's name and a value.
	perByte := (max(widest.Bytes, usualSymbol) + 7) / 8
	extent.Values = bound.Sum(extent.Values, bound.Product(size/8, widest.Items))
	if pool := c.domains.Pool; pool != nil {
		widest, err = pool.Widest(ctx, c.domains.Files.Cache)
		perByte, extent.Values = perByte+widest.Bytes, bound.Product(extent.Values, 3)
	}
	if extent.Bytes = bound.Product(size, perByte); domainsHoldSymbols {
		extent.Spelled = bound.Product(size, 2*spelledByte+spelled.Escape*perByte)
	}
	return extent, err
}
