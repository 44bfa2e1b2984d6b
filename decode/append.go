package decode

import (
	"bytes"
	"math"
	"strconv"
)

// Each Append method adds a row, or between Begin and End an item.

// AppendNull adds a null.
func (v *Vector) AppendNull() {
	nested := len(v.open) > 0
	switch {
	case v.Kind == Mixed:
		v.appendNode(Node{})
	case v.Kind.inInts():
		v.Ints = append(v.Ints, 0)
	case v.Kind.inFloats():
		v.Floats = append(v.Floats, 0)
	case v.Kind.inBytes():
		v.Ends = append(v.Ends, len(v.Bytes))
	}
	if v.Kind != Mixed {
		v.Len++
	}
	if !nested {
		v.SetNull(v.Len - 1)
	}
}

// AppendInt adds a value of a kind held in Ints, other than Symbol.
func (v *Vector) AppendInt(kind Kind, value int64) {
	if v.Kind != kind && !v.adopt(kind) {
		v.appendNode(Node{Kind: kind, Bits: uint64(value)})
		return
	}
	v.Ints = append(v.Ints, value)
	v.endRow()
}

// AppendFloat adds a Float32 or Float64.
func (v *Vector) AppendFloat(kind Kind, value float64) {
	if v.Kind != kind && !v.adopt(kind) {
		v.appendNode(Node{Kind: kind, Bits: math.Float64bits(value)})
		return
	}
	v.Floats = append(v.Floats, value)
	v.endRow()
}

// AppendBytes adds a copy of a value of a kind held in Bytes.
func (v *Vector) AppendBytes(kind Kind, value []byte) {
	typed := v.Kind == kind || v.adopt(kind)
	start := len(v.Bytes)
	v.Bytes = append(v.Bytes, value...)
	if !typed {
		v.appendNode(Node{Kind: kind, Len: uint32(len(value)), Bits: uint64(start)})
		return
	}
	v.Ends = append(v.Ends, len(v.Bytes))
	v.endRow()
}

// AppendDecimal adds the number digits × 10^exponent, where digits is ASCII.
// It keeps every significant digit, and places the point as a float's text does.
func (v *Vector) AppendDecimal(negative bool, digits []byte, exponent int) {
	const zeros = "000000000000000000000"
	text := make([]byte, 0, 64)
	if negative {
		text = append(text, '-')
	}
	digits = bytes.TrimLeft(digits, "0")
	point := len(digits) + exponent
	digits = bytes.TrimRight(digits, "0")
	switch {
	case len(digits) == 0:
		text = append(text, '0')
	case point > 21 || point <= -6:
		text = append(text, digits[0])
		if len(digits) > 1 {
			text = append(append(text, '.'), digits[1:]...)
		}
		text = append(text, 'e')
		if point > 0 {
			text = append(text, '+')
		}
		text = strconv.AppendInt(text, int64(point-1), 10)
	case point >= len(digits):
		text = append(append(text, digits...), zeros[:point-len(digits)]...)
	case point > 0:
		text = append(append(append(text, digits[:point]...), '.'), digits[point:]...)
	default:
		text = append(append(append(text, "0."...), zeros[:-point]...), digits...)
	}
	v.AppendBytes(Decimal, text)
}

// Begin starts a List or a Dict, which holds what is appended up to the matching End.
func (v *Vector) Begin(kind Kind) {
	v.adopt(Mixed)
	v.countItem()
	v.open = append(v.open, len(v.Nodes))
	v.Nodes = append(v.Nodes, Node{Kind: kind})
}

// End closes the innermost List or Dict.
func (v *Vector) End() {
	v.open = v.open[:len(v.open)-1]
	v.endMixedRow()
}

// AppendRows adds rows start up to end of another vector.
func (v *Vector) AppendRows(from *Vector, start, end int) {
	if v.Len == 0 && len(v.open) == 0 && len(from.Nulls) == 0 && (from.Kind.inInts() || from.Kind.inFloats()) {
		v.Reset(from.Kind)
		v.Len, v.Symbols = end-start, from.Symbols
		if from.Kind.inInts() {
			v.Ints = append(v.Ints, from.Ints[start:end]...)
		} else {
			v.Floats = append(v.Floats, from.Floats[start:end]...)
		}
		return
	}
	for row := start; row < end; row++ {
		switch {
		case from.IsNull(row):
			v.AppendNull()
		case from.Kind == Symbol:
			v.AppendBytes(Text, from.BytesAt(row))
		case from.Kind.inInts():
			v.AppendInt(from.Kind, from.Ints[row])
		case from.Kind.inFloats():
			v.AppendFloat(from.Kind, from.Floats[row])
		case from.Kind.inBytes():
			v.AppendBytes(from.Kind, from.BytesAt(row))
		default:
			v.appendNodes(from, from.NodesAt(row))
		}
	}
}

func (v *Vector) appendNodes(from *Vector, nodes []Node) {
	v.adopt(Mixed)
	v.countItem()
	for _, node := range nodes {
		if node.Kind.inBytes() {
			value := from.BytesOf(node)
			node.Bits = uint64(len(v.Bytes))
			v.Bytes = append(v.Bytes, value...)
		}
		v.Nodes = append(v.Nodes, node)
	}
	v.endMixedRow()
}

func (v *Vector) appendNode(node Node) {
	v.countItem()
	v.Nodes = append(v.Nodes, node)
	v.endMixedRow()
}

func (v *Vector) countItem() {
	if len(v.open) > 0 {
		v.Nodes[v.open[len(v.open)-1]].Len++
	}
}

func (v *Vector) endMixedRow() {
	if len(v.open) == 0 {
		v.Ends = append(v.Ends, len(v.Nodes))
		v.endRow()
	}
}

func (v *Vector) endRow() {
	v.Len++
	if len(v.Nulls) != 0 {
		v.Nulls = append(v.Nulls, false)
	}
}

// adopt readies the vector for a value of another kind. It reports whether the
// vector now has that kind; if not, it is Mixed.
func (v *Vector) adopt(kind Kind) bool {
	switch {
	case v.Kind == Mixed:
	case v.Kind == Null || v.Len == 0:
		nulls := v.Len
		v.Reset(kind)
		for range nulls {
			v.AppendNull()
		}
	default:
		typed := *v
		*v = Vector{Kind: Mixed, Nodes: v.Nodes[:0]}
		for row := range typed.Len {
			v.Nodes = append(v.Nodes, v.nodeFor(&typed, row))
			v.Ends = append(v.Ends, row+1)
		}
		v.Len, v.Nulls = typed.Len, typed.Nulls
	}
	return v.Kind == kind
}

func (v *Vector) nodeFor(typed *Vector, row int) Node {
	kind := typed.Kind
	switch {
	case typed.IsNull(row):
		return Node{}
	case kind == Symbol:
		kind = Text
	case kind.inInts():
		return Node{Kind: kind, Bits: uint64(typed.Ints[row])}
	case kind.inFloats():
		return Node{Kind: kind, Bits: math.Float64bits(typed.Floats[row])}
	}
	value := typed.BytesAt(row)
	v.Bytes = append(v.Bytes, value...)
	return Node{Kind: kind, Len: uint32(len(value)), Bits: uint64(len(v.Bytes) - len(value))}
}
