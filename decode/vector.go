package decode

import "math"

// Vector is a batch of one column's values. Only the slices that belong to its
// Kind are in use, with one element per row, null rows included.
//
// A decoder either calls Reset and fills the slices itself, or uses the Append
// methods, which take the kind of the first value and turn to Mixed when another follows.
type Vector struct {
	Kind Kind
	Len  int
	// Nulls is either empty, or marks each row that is null. Use IsNull.
	Nulls  []bool
	Ints   []int64
	Floats []float64
	Bytes  []byte
	// Ends holds where each row ends: in Bytes, or for Mixed in Nodes.
	Ends []int
	// Nodes holds each Mixed row as a value followed by its items, depth first.
	Nodes   []Node
	Symbols *Symbols

	open []int // nodes of the lists and dictionaries not yet ended
}

// Node is one value inside a Mixed vector. Its kind is never Symbol or Mixed.
type Node struct {
	Kind Kind
	// Len counts a List's items, a Dict's keys plus values, or a value's bytes.
	Len uint32
	// Bits is the integer, the float64's bits, or where the bytes start in Bytes.
	Bits uint64
}

// Int returns the value of a node whose kind is held in Ints.
func (n Node) Int() int64 { return int64(n.Bits) }

// Float returns the value of a Float32 or Float64 node.
func (n Node) Float() float64 { return math.Float64frombits(n.Bits) }

// Symbols is a list of texts that many vectors index. It never changes.
type Symbols struct {
	// ID is the same for two lists only if their contents are.
	ID    string
	Bytes []byte
	// Ends holds where each symbol ends in Bytes.
	Ends []uint32
}

// At returns symbol i.
func (s *Symbols) At(i int64) []byte {
	if i == 0 {
		return s.Bytes[:s.Ends[0]]
	}
	return s.Bytes[s.Ends[i-1]:s.Ends[i]]
}

// Reset empties the vector and sets its kind, keeping its memory.
func (v *Vector) Reset(kind Kind) {
	*v = Vector{
		Kind: kind, Nulls: v.Nulls[:0], Ints: v.Ints[:0], Floats: v.Floats[:0],
		Bytes: v.Bytes[:0], Ends: v.Ends[:0], Nodes: v.Nodes[:0], open: v.open[:0],
	}
}

// IsNull reports whether a row is null.
func (v *Vector) IsNull(row int) bool {
	return v.Kind == Null || len(v.Nulls) != 0 && v.Nulls[row]
}

// SetNull marks one of the vector's Len rows as null.
func (v *Vector) SetNull(row int) {
	if missing := v.Len - len(v.Nulls); missing > 0 {
		v.Nulls = append(v.Nulls, make([]bool, missing)...)
	}
	v.Nulls[row] = true
}

// BytesAt returns a row that is not null, of kind Symbol, Text, Binary, GUID or Decimal.
func (v *Vector) BytesAt(row int) []byte {
	if v.Kind == Symbol {
		return v.Symbols.At(v.Ints[row])
	}
	return v.Bytes[v.start(row):v.Ends[row]]
}

// NodesAt returns a row of a Mixed vector. A null row is one Null node.
func (v *Vector) NodesAt(row int) []Node { return v.Nodes[v.start(row):v.Ends[row]] }

// BytesOf returns the bytes of one of the vector's nodes.
func (v *Vector) BytesOf(n Node) []byte { return v.Bytes[n.Bits : n.Bits+uint64(n.Len)] }

// Size returns the bytes that the vector's values take up, Symbols aside.
func (v *Vector) Size() int {
	return len(v.Nulls) + len(v.Bytes) + 8*(len(v.Ints)+len(v.Floats)+len(v.Ends)) + 16*len(v.Nodes)
}

func (v *Vector) start(row int) int {
	if row == 0 {
		return 0
	}
	return v.Ends[row-1]
}
