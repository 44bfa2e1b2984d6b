// Package qtype holds kdb+'s type codes and attributes, and converts packed values.
//
//	code                     bytes  null
//	1 boolean, 4 byte        1      none
//	10 char                  1      20
//	5 short                  2      00 80
//	6 int, 13 14 17 18 19    4      00 00 00 80       month, date, minute, second, time
//	7 long, 12 16            8      00 ... 00 80      timestamp, timespan
//	8 real; 9 float, 15      4; 8   any NaN           datetime
//	2 guid                   16     all zeros
//	11 symbol                to NUL empty
//
// An integer type's infinities are its largest value and the negative of that.
package qtype

import "github.com/fmtfs/fmtfs/decode"

// Type is a kdb+ type code. An atom has the negative of its vector's.
type Type int16

// The types that are told apart by name.
const (
	General    Type = 0
	Boolean    Type = 1
	GUID       Type = 2
	Byte       Type = 4
	Real       Type = 8
	Float      Type = 9
	Char       Type = 10
	Symbol     Type = 11
	Datetime   Type = 15
	Enum       Type = 20
	LastEnum   Type = 76
	Anymap     Type = 77 // and 77+t is an old nested column of type t
	Table      Type = 98
	Dict       Type = 99
	Lambda     Type = 100
	Unary      Type = 101
	Iterator   Type = 103
	Composed   Type = 105
	LastFunc   Type = 111
	SortedDict Type = 127

	// Invalid is the type of what could not be read.
	Invalid Type = 1000
)

var basicTypes = [...]struct {
	name  string
	width int64
	kind  decode.Kind
}{
	1: {"boolean", 1, decode.Bool}, 2: {"guid", 16, decode.GUID}, 4: {"byte", 1, decode.Int},
	5: {"short", 2, decode.Int}, 6: {"int", 4, decode.Int}, 7: {"long", 8, decode.Int},
	8: {"real", 4, decode.Float32}, 9: {"float", 8, decode.Float64},
	10: {"char", 1, decode.Text}, 11: {"symbol", 0, decode.Text},
	12: {"timestamp", 8, decode.Timestamp}, 13: {"month", 4, decode.Month}, 14: {"date", 4, decode.Date},
	15: {"datetime", 8, decode.Datetime}, 16: {"timespan", 8, decode.Timespan},
	17: {"minute", 4, decode.Minute}, 18: {"second", 4, decode.Second}, 19: {"time", 4, decode.Time},
}

// Width returns the bytes of one value of a fixed-width vector, and 0 for any other type.
func (t Type) Width() int64 {
	if t < 0 || int(t) >= len(basicTypes) {
		return 0
	}
	return basicTypes[t].width
}

// Kind is how a basic type is shown.
func (t Type) Kind() decode.Kind { return basicTypes[t].kind }

// Name is q's word for a basic type.
func (t Type) Name() string { return basicTypes[t].name }

// Named is the reverse of [Type.Name]. It returns General for any other word.
func Named(name string) Type {
	for t, basic := range basicTypes {
		if basic.name == name {
			return Type(t)
		}
	}
	return General
}

// Holds reports whether t is an integer type that has every value of another.
func (t Type) Holds(other Type) bool {
	isInteger := func(t Type) bool { return t.IsBasic() && t.Kind() == decode.Int }
	return isInteger(t) && isInteger(other) && t.Width() >= other.Width()
}

// IsBasic reports whether t is a vector of type 1 to 19.
func (t Type) IsBasic() bool { return t.Width() > 0 || t == Symbol }

// IsList also accepts a general list and an enumeration.
func (t Type) IsList() bool { return t >= General && t <= Enum }

// IsFunction reports whether t is code.
func (t Type) IsFunction() bool { return t >= Lambda && t <= LastFunc }

// Vector returns the type of the vector that holds an atom, and any other type as it is.
func (t Type) Vector() Type { return max(t, -t) }

// Attribute is a vector's attribute. From unique on, a mapped file has an index after its values.
type Attribute byte

// The attributes. From Unique on, they have an index.
const (
	Sorted       Attribute = 1
	Unique       Attribute = 2
	Parted       Attribute = 3
	Grouped      Attribute = 4
	MaxAttribute           = Grouped
)

// Describe adds the attribute's name.
func (a Attribute) Describe(details *decode.Details) {
	if a != 0 {
		details.AddText("attribute", [...]string{1: "sorted", "unique", "parted", "grouped"}[a])
	}
}

// Cells finds the one type, if any, that all of a column's cells have.
type Cells struct {
	Type Type
	// Seen is false until there has been a cell.
	Seen bool
}

// Add notes one cell's type.
func (c *Cells) Add(t Type) {
	switch t {
	case Enum:
		t = Symbol
	case -Enum:
		t = -Symbol
	}
	switch {
	case !c.Seen || c.Type == t:
		c.Type, c.Seen = t, true
	// q has no short way to write a string of one character, so string columns hold char atoms.
	case c.Type.Vector() == Char && t.Vector() == Char:
		c.Type = Char
	default:
		c.Type = General
	}
}

// Merge notes the types of more cells.
func (c *Cells) Merge(other Cells) {
	if other.Seen {
		c.Add(other.Type)
	}
}

// Describe returns the column's kind and its source type.
func (c Cells) Describe() (decode.Kind, string) {
	switch t := c.Type; {
	case !t.Vector().IsBasic():
		return decode.Mixed, "mixed"
	case t < 0:
		return (-t).Kind(), (-t).Name()
	case t == Char:
		return decode.Text, "string"
	default:
		return decode.List, "list<" + t.Name() + ">"
	}
}

// IsFlat reports whether a column's cells are atoms of its kind.
func IsFlat(kind decode.Kind) bool { return kind != decode.List && kind != decode.Mixed }
