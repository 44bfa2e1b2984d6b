package stpmeta

import (
	"math"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qschema"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
)

const (
	intType       qtype.Type = 6
	longType      qtype.Type = 7
	timestampType qtype.Type = 12

	maxRows = 1 << 20
)

type row struct {
	seq      int64
	name     string
	closed   bool
	messages int64
	tables   []string
	schemas  map[string][]qschema.Column
}

type parser struct {
	serial.Parser
	all []row
	// counted says that a column has given all its length.
	counted bool
}

func (p *parser) rows() []row {
	p.Header(0)
	names := p.Names()
	columns := p.Header(0)
	if name := lacking(names); name != "" {
		p.Failf(decode.ErrDamaged, 0, "is not a table that lists a tickerplant's logs: it has no column %q", name)
	}
	p.expect(columns, columns.Type == qtype.General && columns.Count == int64(len(names)), "a list of the table's columns")
	for i := 0; i < len(names) && p.Err() == nil; i++ {
		p.column(names[i], p.Header(1))
	}
	for i, r := range p.all {
		if len(r.tables) > 0 && strings.Trim(r.name, ".") == "" {
			p.Failf(decode.ErrDamaged, 0, "row %d names no file for its log", i+1)
		}
	}
	return p.all
}

func (p *parser) expect(v serial.Value, found bool, what string) bool {
	if !found {
		p.Failf(decode.ErrDamaged, v.At, "found a value of type %d where %s must be", v.Type, what)
	}
	return p.Err() == nil
}

// each reads a list that has an item for every row.
func (p *parser) each(list serial.Value, read func(*row)) {
	if !p.counted && list.Count > maxRows {
		p.Failf(decode.ErrLimit, list.At, "%d rows are over the limit of %d", list.Count, maxRows)
	} else if !p.counted && p.Has(list.Count) {
		p.all, p.counted = make([]row, list.Count), true
	}
	if list.Count != int64(len(p.all)) {
		p.Failf(decode.ErrDamaged, list.At, "the columns differ in length: one has %d rows and another %d", len(p.all), list.Count)
	}
	for i := 0; i < len(p.all) && p.Err() == nil; i++ {
		read(&p.all[i])
	}
}

func (p *parser) column(name string, v serial.Value) {
	switch {
	case name == "seq" && p.expect(v, v.Type == intType || v.Type == longType, "the integers of seq"):
		p.each(v, func(r *row) { r.seq = p.seq(v.Type.Width()) })
	case name == "logname" && p.expect(v, v.Type == qtype.Symbol, "the symbols of logname"):
		p.each(v, func(r *row) { r.name = baseName(strings.TrimPrefix(string(p.Text()), ":")) })
	case name == "end" && v.Type == timestampType:
		p.each(v, func(r *row) { r.closed = p.integer(8) != math.MinInt64 })
	case name == "msgcount" && (v.Type == intType || v.Type == longType):
		p.each(v, func(r *row) { r.messages = p.integer(v.Type.Width()) })
	case name == "tbls" && v.Type == qtype.Symbol:
		p.each(v, func(r *row) { r.tables = []string{string(p.Text())} })
	case name == "tbls" && p.expect(v, v.Type == qtype.General, "the lists of tbls"):
		p.each(v, func(r *row) { r.tables = p.symbols(p.Header(2)) })
	case name == "schema" && v.Type == qtype.General:
		p.each(v, p.schemas)
	case name == "schema" && v.Type == qtype.Table:
		p.eachNamed(p.Names(), func(table string, list serial.Value) {
			if p.expect(list, list.Type == qtype.General, "a list of schemas") {
				p.each(list, func(r *row) { p.schema(r, table, p.Header(3)) })
			}
		})
	default:
		p.SkipValue(v, 1)
	}
}

func (p *parser) integer(width int64) int64 {
	if !p.Has(width) {
		return 0
	}
	if b := p.Next(width); b != nil {
		return qfile.Signed(b)
	}
	return 0
}

func (p *parser) seq(width int64) int64 {
	seq := p.integer(width)
	if seq < 0 {
		p.Failf(decode.ErrDamaged, p.Offset()-width, "a log's seq is null or below 0, so its place in the day is not known")
	}
	return seq
}

func (p *parser) symbols(v serial.Value) (symbols []string) {
	p.expect(v, v.Type.Vector() == qtype.Symbol || v.Type == qtype.General && v.Count == 0, "the names of tables")
	if v.Count > decode.MaxColumns {
		p.Failf(decode.ErrLimit, v.At, "%d tables are over the limit of %d", v.Count, decode.MaxColumns)
	}
	for i := int64(0); i < v.Count && p.Err() == nil; i++ {
		symbols = append(symbols, string(p.Text()))
	}
	return symbols
}

// eachNamed reads the values of a table or dictionary, whose names have been read.
func (p *parser) eachNamed(names []string, read func(name string, v serial.Value)) {
	values := p.Header(2)
	p.expect(values, values.Type == qtype.General && values.Count == int64(len(names)), "a list with an item for each name")
	for i := 0; i < len(names) && p.Err() == nil; i++ {
		read(names[i], p.Header(3))
	}
}

func (p *parser) schemas(r *row) {
	if v := p.Header(2); v.Type == qtype.Dict {
		p.eachNamed(p.symbols(p.Header(2)), func(table string, v serial.Value) { p.schema(r, table, v) })
	} else if len(r.tables) == 1 {
		p.schema(r, r.tables[0], v)
	} else {
		p.SkipValue(v, 2)
	}
}

// schema passes over anything but a table, keyed or not.
func (p *parser) schema(r *row, table string, v serial.Value) {
	var columns []qschema.Column
	parts := 1
	if v.Type == qtype.Dict {
		parts, v = 2, p.Header(3)
	}
	for part := range parts {
		if part > 0 {
			v = p.Header(3)
		}
		if v.Type != qtype.Table {
			p.SkipValue(v, 3)
			continue
		}
		p.eachNamed(p.Names(), func(name string, list serial.Value) {
			columns = append(columns, qschema.Column{Name: name, Type: typeName(list.Type)})
			p.SkipValue(list, 4)
		})
	}
	if r.schemas == nil {
		r.schemas = map[string][]qschema.Column{}
	}
	r.schemas[table] = columns
}

func typeName(t qtype.Type) string {
	if t == qtype.Enum {
		t = qtype.Symbol
	}
	if !t.IsBasic() {
		return ""
	}
	return t.Name()
}
