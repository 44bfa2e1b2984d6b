// Package kdbtest writes kdb+ files for tests, benchmarks and the demo. It shares
// no code with the decoder.
//
//	domain := &kdbtest.Domain{Name: "sym"}
//	kdbtest.WriteTable("db/trade", kdbtest.Options{},
//		kdbtest.Col("sym", domain.Enumerate("AAPL", "IBM")),
//		kdbtest.Col("price", kdbtest.Floats(kdbtest.Float, 185.5, 160.25)))
//	domain.Write("db")
package kdbtest

import (
	"encoding/binary"
	"math"
)

// Type is a kdb+ type code. An atom has the negative of its vector's.
type Type int8

// The type codes.
const (
	General   Type = 0
	Boolean   Type = 1
	GUID      Type = 2
	Byte      Type = 4
	Short     Type = 5
	Int       Type = 6
	Long      Type = 7
	Real      Type = 8
	Float     Type = 9
	Char      Type = 10
	Symbol    Type = 11
	Timestamp Type = 12
	Month     Type = 13
	Date      Type = 14
	Datetime  Type = 15
	Timespan  Type = 16
	Minute    Type = 17
	Second    Type = 18
	Time      Type = 19

	enumeration Type = 20
	anymap      Type = 77
	table       Type = 98
	dictionary  Type = 99
	lambda      Type = 100
)

// Null and Infinity stand, in [Ints] and [Enum], for those values at the type's own width.
const (
	Null     = math.MinInt64
	Infinity = math.MaxInt64
)

// Attribute is a vector's attribute.
type Attribute byte

// The attributes. From Unique on, a column file has an index after its values.
const (
	Sorted Attribute = iota + 1
	Unique
	Parted
	Grouped
)

// Value is any q value.
type Value struct {
	typ       Type
	attribute Attribute
	packed    []byte
	symbols   []string
	domain    string
	indexes   []int64
	items     []Value
}

// Column is a named column of a table.
type Column struct {
	Name  string
	Value Value
}

// Col returns a column.
func Col(name string, value Value) Column { return Column{name, value} }

func (t Type) width() int {
	return [...]int{1: 1, 2: 16, 4: 1, 5: 2, 6: 4, 7: 8, 8: 4, 9: 8, 10: 1, 12: 8, 13: 4, 14: 4, 15: 8, 16: 8, 17: 4, 18: 4, 19: 4}[t]
}

// Ints returns a vector of any type that is stored as an integer.
func Ints(t Type, values ...int64) Value {
	return Value{typ: t, packed: appendInts(nil, t.width(), values...)}
}

func appendInts(b []byte, width int, values ...int64) []byte {
	for _, n := range values {
		switch n {
		case Null, Infinity:
			n >>= 64 - 8*width
		case -Infinity:
			n = -(Infinity >> (64 - 8*width))
		}
		b = binary.LittleEndian.AppendUint64(b, uint64(n))[:len(b)+width]
	}
	return b
}

// Floats returns a vector of Real, Float or Datetime. NaN is null.
func Floats(t Type, values ...float64) Value {
	v := Value{typ: t, packed: make([]byte, 0, len(values)*t.width())}
	for _, f := range values {
		if t == Real {
			v.packed = binary.LittleEndian.AppendUint32(v.packed, math.Float32bits(float32(f)))
		} else {
			v.packed = binary.LittleEndian.AppendUint64(v.packed, math.Float64bits(f))
		}
	}
	return v
}

// Packed returns a fixed-width vector from its stored bytes, which is how to make GUIDs.
func Packed(t Type, packed []byte) Value { return Value{typ: t, packed: packed} }

// String returns a char vector.
func String(text string) Value { return Packed(Char, []byte(text)) }

// Strings returns a list of char vectors.
func Strings(texts ...string) Value {
	list := List()
	for _, text := range texts {
		list.items = append(list.items, String(text))
	}
	return list
}

// Symbols returns a symbol vector that is not enumerated.
func Symbols(symbols ...string) Value { return Value{typ: Symbol, symbols: symbols} }

// Enum returns a vector of indexes into the named domain.
func Enum(domain string, indexes ...int64) Value {
	return Value{typ: enumeration, domain: domain, indexes: indexes}
}

// Atom returns the atom that a vector of one value holds.
func Atom(vector Value) Value {
	vector.typ = -vector.typ
	return vector
}

// List returns a general list.
func List(items ...Value) Value { return Value{items: items} }

// Dict returns a dictionary. Two tables make a keyed table.
func Dict(keys, values Value) Value { return Value{typ: dictionary, items: []Value{keys, values}} }

// Table returns a table.
func Table(columns ...Column) Value {
	names, values := Symbols(), List()
	for _, column := range columns {
		names.symbols, values.items = append(names.symbols, column.Name), append(values.items, column.Value)
	}
	return Value{typ: table, items: []Value{names, values}}
}

// Lambda returns a function with the given source.
func Lambda(source string) Value { return Value{typ: lambda, items: []Value{String(source)}} }

// Primitive returns a built-in function of type 101 to 103. Type 101 with code 0 is the generic null.
func Primitive(t Type, code byte) Value { return Value{typ: t, packed: []byte{code}} }

// Derived returns a projection (104), a composition (105) or an iterator applied to one item (106 to 111).
func Derived(t Type, items ...Value) Value { return Value{typ: t, items: items} }

// With returns the vector with an attribute.
func (v Value) With(attribute Attribute) Value {
	v.attribute = attribute
	return v
}

func (v Value) count() int {
	switch v.typ {
	case General:
		return len(v.items)
	case Symbol:
		return len(v.symbols)
	case enumeration:
		return len(v.indexes)
	}
	return len(v.packed) / v.typ.width()
}

// Domain collects the symbols that columns are enumerated against.
type Domain struct {
	Name    string
	Symbols []string
	indexOf map[string]int64
}

// Enumerate returns the symbols as indexes, adding new ones to the domain.
func (d *Domain) Enumerate(symbols ...string) Value {
	if d.indexOf == nil {
		d.indexOf = map[string]int64{}
		for i, symbol := range d.Symbols {
			d.indexOf[symbol] = int64(i)
		}
	}
	v := Enum(d.Name)
	for _, symbol := range symbols {
		if _, known := d.indexOf[symbol]; !known {
			d.indexOf[symbol] = int64(len(d.Symbols))
			d.Symbols = append(d.Symbols, symbol)
		}
		v.indexes = append(v.indexes, d.indexOf[symbol])
	}
	return v
}
