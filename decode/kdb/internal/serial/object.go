package serial

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// IndexingRoom is the share of the cache that a pass over a whole file recycles.
const IndexingRoom = 4 << 20

// Object is a serialized file laid out as columns.
type Object struct {
	Type     qtype.Type
	Shape    string
	Names    []string
	Columns  []*List
	Keys     int
	Warnings []string
}

// Rows returns the shortest column's count, and an error if others are longer.
func (o *Object) Rows(c qfile.Unzipped) (rows int64, err error) {
	for i, l := range o.Columns {
		if i == 0 || l.Count < rows {
			rows = l.Count
		}
		if first := o.Columns[0].Count; l.Count != first && err == nil {
			err = c.Fail(decode.ErrDamaged, l.At, "the columns differ in length: %q has %d rows and %q has %d", o.Names[0], first, o.Names[i], l.Count)
		}
	}
	return rows, err
}

// IndexObject finds a serialized file's columns in one pass that builds no values.
// The result is shared, and must not be modified.
func IndexObject(ctx context.Context, memory *cache.Cache, c qfile.Unzipped) (*Object, error) {
	return cache.Get(cache.Keep(ctx), memory, cache.Key{Owner: c.File.Key("kdb object")}, func(ctx context.Context) (*Object, int64, error) {
		ctx, end := memory.BeginScan(ctx, IndexingRoom)
		defer end()
		o, err := parseObject(ctx, c)
		o.Warnings = slices.Clip(o.Warnings)
		return o, (&List{Fields: o.Columns}).footprint(), err
	})
}

func parseObject(ctx context.Context, c qfile.Unzipped) (*Object, error) {
	p := NewParser(ctx, c, 2)
	o := p.object()
	if p.enumerations && (p.Err() != nil || p.Remaining() > 0) && !fault.Interrupted(p.Err()) {
		// Only 32-bit indexes have been seen here, but 3.6 widened them elsewhere.
		wide := NewParser(ctx, c, 2)
		wide.enumWidth = 8
		if o := wide.object(); fault.Interrupted(wide.Err()) || wide.Err() == nil && wide.Remaining() == 0 {
			return o, wide.Err()
		}
	}
	if p.Err() == nil && p.Remaining() > 0 {
		o.Warnings = append(o.Warnings, fmt.Sprintf("the last %d bytes of %q follow its value and are left out", p.Remaining(), filepath.Base(c.File.Path)))
	}
	return o, p.Err()
}

func (p *Parser) object() *Object {
	v := p.Header(0)
	o := &Object{Type: v.Type, Shape: "list", Names: []string{"value"}}
	switch {
	case v.Type == qtype.Table:
		table := p.index(v, 0)
		o.Shape, o.Names, o.Columns = "table", table.names, table.Fields
	case v.Type == qtype.Dict:
		keys := p.index(p.Header(0), 1)
		values := p.index(p.Header(0), 1)
		o.Shape, o.Names, o.Columns = "dictionary", []string{"key", "value"}, []*List{keys, values}
		if keys.Type == qtype.Table && values.Type == qtype.Table {
			o.Shape, o.Keys = "keyed table", len(keys.names)
			o.Names, o.Columns = slices.Concat(keys.names, values.names), slices.Concat(keys.Fields, values.Fields)
		}
	case v.Type == qtype.General || v.Type == qtype.Symbol:
		o.Columns = []*List{p.growingList(v, &o.Warnings)}
	case v.Type.IsList():
		o.Columns = []*List{p.index(v, 0)}
	case v.Type < 0:
		v.Type = -v.Type
		o.Shape, o.Columns = "atom", []*List{p.index(v, 0)}
	case p.Err() == nil:
		p.MoveTo(2)
		o.Shape, o.Columns = "atom", []*List{p.index(Value{Type: qtype.General, Count: 1, At: 2}, 0)}
	}
	if len(o.Columns) > decode.MaxColumns {
		p.Failf(decode.ErrLimit, 2, "%d columns are over the limit of %d", len(o.Columns), decode.MaxColumns)
	}
	return o
}

// growingList indexes a list that kdb+ appends to without updating its count.
func (p *Parser) growingList(v Value, warnings *[]string) *List {
	stated := v.Count
	v.Count = UntilEnd
	l := p.index(v, 0)
	name := filepath.Base(p.Source.File.Path)
	if p.CutShort && v.Type == qtype.Symbol {
		*warnings = append(*warnings, fmt.Sprintf("%q ends in the middle of a symbol, which is left out", name))
		p.resumeAtEnd()
	}
	if stated > l.Count {
		*warnings = append(*warnings, fmt.Sprintf("%q may be cut short: its header counts %d items, but it holds %d", name, stated, l.Count))
	}
	return l
}

// resumeAtEnd forgets a failure that was only the end of the file.
func (p *Parser) resumeAtEnd() {
	p.Cursor, p.CutShort = p.Source.Cursor(context.Background(), p.Source.Size), false
}
