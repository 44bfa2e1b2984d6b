package serial

import (
	"context"
	"fmt"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/bound"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
)

const (
	// NodeBytes is what one item of a list takes in a vector.
	NodeBytes = 16
	// largeCell is the size at which a cell is worth measuring before more of it is built.
	largeCell = 4 << 20
)

// Value is the header of a q value, in either encoding. Its payload starts at At.
type Value struct {
	Type      qtype.Type
	Attribute qtype.Attribute
	// Width is the bytes of one index of an enumeration.
	Width uint8
	// Count is 1 for an atom, a lambda's length, a primitive's code, or the number of items or parts.
	Count int64
	At    int64
	// Domain is an enumeration's. It is empty for an anymap's own pool of symbols.
	Domain string
}

// ItemWidth returns the bytes of each value or reference in a list, or 0 if they have no fixed width.
func (v Value) ItemWidth() int64 {
	if v.Width != 0 {
		return int64(v.Width)
	}
	return v.Type.Vector().Width()
}

// Referrer finds the parts of a value by reference, as an anymap does, not one after another.
type Referrer interface {
	Part(parent Value, i int64) Value
	TooLarge(ctx context.Context, root Value) bool
}

// Builder turns q values into the rows of vectors, within one call of one goroutine.
// Its first failure sticks, as a cursor's does.
type Builder struct {
	Parser
	ctx     context.Context
	domains *enum.Domains
	Anymap  Referrer
	// Spent is the size of the cell so far, and Root its header.
	Spent int64
	Root  Value

	// last is the domain last used.
	lastName   string
	last       *enum.Domain
	lastLoaded *enum.Values
	*workspace
}

// workspace is the memory that builders hand on to one another.
type workspace struct {
	scalars             decode.Vector
	References, indexes []int64
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// NewBuilder returns a builder, to be released after use.
func NewBuilder(ctx context.Context, c qfile.Unzipped, found *enum.Domains) *Builder {
	return &Builder{Parser: NewParser(ctx, c, 0), ctx: ctx, domains: found, workspace: workspaces.Get().(*workspace)}
}

// Release hands on the builder's memory.
func (b *Builder) Release() { workspaces.Put(b.workspace) }

// AppendCell appends a value as one row.
func (b *Builder) AppendCell(v Value, into *decode.Vector) {
	b.Spent, b.Root = 0, v
	b.MoveTo(v.At)
	b.AppendValue(v, into, 0)
}

// Spend counts bytes that are about to be added to the cell, and reports whether to go on.
func (b *Builder) Spend(count, each int64) bool {
	before := b.Spent
	if b.Spent += min(count, decode.MaxValueBytes+1) * each; b.Spent < largeCell {
		return b.Err() == nil
	}
	// Shared items or compression can make a tiny file stand for any size, which is cheaper to count than to build.
	if b.Spent > decode.MaxValueBytes || before < largeCell && b.tooLarge() {
		b.Failf(decode.ErrLimit, b.Root.At, "a value is over the limit of %d bytes once decoded", decode.MaxValueBytes)
	}
	return b.Err() == nil
}

// tooLarge reports whether the cell is going to pass the limit, building none of it.
func (b *Builder) tooLarge() bool {
	if b.Anymap != nil {
		return b.Anymap.TooLarge(b.ctx, b.Root)
	}
	p := NewParser(b.ctx, b.Source, b.Root.At)
	p.enumWidth = b.enumWidth
	p.SkipValue(b.Root, 0)
	return bound.Product(p.Tally.Values-1, NodeBytes)+p.Tally.Bytes > decode.MaxValueBytes
}

// part returns the header of item i of a general list, table or dictionary.
// Ask for them in order, and use up each before the next.
func (b *Builder) part(parent Value, i int64, depth int) Value {
	if b.Anymap != nil {
		return b.Anymap.Part(parent, i)
	}
	return b.Header(depth)
}

// AppendValue appends one row or item. depth counts the lists and dictionaries around it.
func (b *Builder) AppendValue(v Value, into *decode.Vector, depth int) {
	switch {
	case v.Type.Vector() == qtype.Char || v.Type == qtype.Lambda:
		if b.Spend(v.Count, 1) {
			into.AppendBytes(decode.Text, b.Next(v.Count))
		}
	case v.Type < 0:
		b.AppendItems(v, into, depth)
	case v.Type == qtype.Unary && v.Count == 0:
		into.AppendNull()
	case v.Type.IsFunction():
		if b.Spend(1, maxLabelBytes) {
			into.AppendBytes(decode.Text, []byte(label(v)))
		}
	case !b.Within(depth, v):
	case v.Type == qtype.Dict:
		b.dictionary(v, into, depth+1)
	default:
		into.Begin(decode.List)
		b.AppendItems(v, into, depth+1)
		into.End()
	}
}

const maxLabelBytes = 16

// label stands for a function that has no source text.
func label(v Value) string {
	name := [...]string{
		"unary", "operator", "iterator", "projection", "composition",
		"each", "over", "scan", "each-prior", "each-right", "each-left",
	}[v.Type-qtype.Unary]
	if v.Type <= qtype.Iterator {
		return fmt.Sprintf("<%s %d>", name, v.Count)
	}
	return "<" + name + ">"
}

// AppendItems appends an atom, each item of a list or each row of a table.
func (b *Builder) AppendItems(v Value, into *decode.Vector, depth int) {
	t := v.Type.Vector()
	if t != qtype.Table && !b.Spend(v.Count, NodeBytes) {
		return
	}
	switch {
	case t.Width() > 0:
		qfile.EachRun(b.Cursor, v.Count, t.Width(), func(run []byte) {
			b.scalars.Reset(t.Kind())
			qtype.Convert(t, run, &b.scalars)
			into.AppendRows(&b.scalars, 0, b.scalars.Len)
		})
	case t == qtype.Symbol:
		for i := int64(0); i < v.Count && b.Err() == nil; i++ {
			b.AppendSymbol(b.Text(), into)
		}
	case t == qtype.Enum:
		b.enumerated(v, into)
	case t == qtype.General:
		for i := int64(0); i < v.Count && b.Err() == nil; i++ {
			b.AppendValue(b.part(v, i, depth), into, depth)
		}
	case t == qtype.Table:
		f := b.flip(v, depth)
		for row := 0; row < f.rows && b.Err() == nil; row++ {
			f.appendRow(row, into)
		}
	default:
		b.needList(v)
	}
}

// AppendSymbol appends a symbol, which is null if empty.
func (b *Builder) AppendSymbol(text []byte, into *decode.Vector) {
	if len(text) == 0 {
		into.AppendNull()
	} else if b.Spend(int64(len(text)), 1) {
		into.AppendBytes(decode.Text, text)
	}
}

// UseDomain returns the values of the named domain.
func (b *Builder) UseDomain(name string) *enum.Values {
	if b.last == nil || b.lastName != name {
		d, err := b.domains.Find(b.ctx, name, nil)
		if err == nil {
			b.lastLoaded, err = b.domains.Load(b.ctx, d)
		}
		if b.last, b.lastName = d, name; err != nil {
			b.Fail(err)
		}
	}
	return b.lastLoaded
}

func (b *Builder) enumerated(v Value, into *decode.Vector) {
	if v.Count == 0 {
		return
	}
	values, outside := b.UseDomain(v.Domain), false
	qfile.EachRun(b.Cursor, v.Count, int64(v.Width), func(run []byte) {
		b.indexes = b.indexes[:0]
		qtype.AppendIndexes(&b.indexes, run, int64(v.Width))
		for _, index := range b.indexes {
			if text := values.Symbol(index); len(text) > 0 {
				b.AppendSymbol(text, into)
			} else if before := into.Size(); b.Err() == nil {
				outside = values.AppendOther(index, into) || outside
				b.Spend(int64(max(into.Size()-before-NodeBytes-1, 0)), 1)
			}
		}
	})
	if outside && v.Domain == "" {
		b.Failf(decode.ErrDamaged, v.At, "a symbol is past the end of the ## file, which holds %d", values.Count)
	} else if outside {
		b.Fail(b.domains.Overran(b.last, values))
	}
}
