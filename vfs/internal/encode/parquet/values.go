package parquet

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"sync"
	"unsafe"

	"golang.org/x/sys/cpu"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
)

// Definition levels. A scalar that is there has the level of an empty list.
const (
	nullRow = iota
	present
	nullItem
	presentItem
)

// builder gathers the rows of one page. Measuring and reading both use it, so they cannot disagree.
type builder struct {
	valueType
	speller *render.Speller
	// definitions has a level for each entry: a row, or an item of a list. Only lists have repetitions.
	definitions, repetitions []byte
	// values is in the PLAIN encoding, or else holds places in the dictionary, each of placeBytes.
	values     []byte
	placeBytes int
}

var builders = sync.Pool{New: func() any { return new(builder) }}

func newBuilder(t valueType, style *render.Style, values []byte) *builder {
	b := builders.Get().(*builder)
	*b = builder{valueType: t, speller: style.NewSpeller(), definitions: b.definitions[:0], repetitions: b.repetitions[:0], values: values}
	return b
}

func (b *builder) release() {
	b.values = nil
	if cap(b.definitions) <= 2*pageBytes {
		builders.Put(b)
	}
}

func (b *builder) reset() {
	b.definitions, b.repetitions, b.values = b.definitions[:0], b.repetitions[:0], b.values[:0]
}

// addRows returns how many rows it added, which is fewer if the type does not hold one.
func (b *builder) addRows(v *decode.Vector, rows int) (added int) {
	for end := 0; added < rows; {
		if end <= added {
			end = endOfValues(v, added, rows)
		}
		if run := b.addRun(v, added, end); run > 0 {
			b.definitions, added = appendLevels(b.definitions, present, run), added+run
		} else if b.addRow(v, added) {
			added++
		} else {
			break
		}
	}
	return added
}

// endOfValues returns the next row that is null.
func endOfValues(v *decode.Vector, row, rows int) int {
	if len(v.Nulls) != 0 {
		if i := slices.Index(v.Nulls[row:rows], true); i >= 0 {
			return row + i
		}
	}
	return rows
}

func appendLevels(levels []byte, level byte, count int) []byte {
	levels, added := extend(levels, count)
	added[0] = level
	for filled := 1; filled < count; filled *= 2 {
		copy(added[filled:], added[:filled])
	}
	return levels
}

// extend lengthens a slice by bytes that are not cleared, and returns those too.
func extend(s []byte, count int) (longer, added []byte) {
	longer = slices.Grow(s, count)[:len(s)+count]
	return longer, longer[len(s):]
}

// addRun is the fast path, for rows that are not null and need little converting. It returns how many it took.
func (b *builder) addRun(v *decode.Vector, first, end int) (rows int) {
	switch by, least, most := b.shift(v.Kind); {
	case b.list:
		return 0
	case v.Kind == decode.Float64 && b.class == float && b.bits == 64:
		b.values = appendWords(b.values, v.Floats[first:end])
		return end - first
	case least == math.MinInt64 && most == math.MaxInt64:
		b.values = appendWords(b.values, v.Ints[first:end])
		return end - first
	case least <= most:
		width, put := int(b.width()), putInt32s
		if width == 8 {
			put = putInt64s
		}
		var out []byte
		b.values, out = extend(b.values, width*(end-first))
		rows = put(out, v.Ints[first:end], by, least, most)
		b.values = b.values[:len(b.values)-len(out)+width*rows]
	}
	return rows
}

// appendWords only moves bytes, as numbers without nulls are already a plain page.
func appendWords[T int64 | float64](dst []byte, words []T) []byte {
	dst, out := extend(dst, 8*len(words))
	copy(out, unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(words))), len(out)))
	for i := 0; cpu.IsBigEndian && i < len(out); i += 8 {
		slices.Reverse(out[i : i+8])
	}
	return dst
}

func putInt64s(out []byte, ints []int64, by, least, most int64) (put int) {
	for ; put < len(ints) && len(out) >= 8 && uint64(ints[put]-least) <= uint64(most-least); put, out = put+1, out[8:] {
		binary.LittleEndian.PutUint64(out, uint64(ints[put]+by))
	}
	return put
}

func putInt32s(out []byte, ints []int64, by, least, most int64) (put int) {
	for ; put < len(ints) && len(out) >= 4 && uint64(ints[put]-least) <= uint64(most-least); put, out = put+1, out[4:] {
		binary.LittleEndian.PutUint32(out, uint32(ints[put]+by))
	}
	return put
}

// cell is a scalar, held as a [decode.Node] holds it, or the start of a list or dictionary.
type cell struct {
	kind decode.Kind
	bits uint64
	data []byte
}

func cellAt(v *decode.Vector, row int) cell {
	switch {
	case v.IsNull(row):
		return cell{}
	case v.Kind == decode.Mixed:
		return cellOf(v, v.NodesAt(row)[0])
	case v.Kind == decode.Symbol:
		return cell{kind: decode.Text, data: v.BytesAt(row)}
	case v.Kind < decode.Symbol:
		return cell{kind: v.Kind, bits: uint64(v.Ints[row])}
	case v.Kind <= decode.Float64:
		return cell{kind: v.Kind, bits: math.Float64bits(v.Floats[row])}
	}
	return cell{kind: v.Kind, data: v.BytesAt(row)}
}

func cellOf(v *decode.Vector, node decode.Node) cell {
	if node.Kind >= decode.Text && node.Kind <= decode.Decimal {
		return cell{kind: node.Kind, data: v.BytesOf(node)}
	}
	return cell{kind: node.Kind, bits: node.Bits}
}

// addRow reports whether the type holds the row. If not, the builder is of no more use.
func (b *builder) addRow(v *decode.Vector, row int) (holds bool) {
	c := cellAt(v, row)
	switch {
	case c.kind == decode.Null:
		b.addEntry(nullRow, 0)
		return true
	case b.list:
		return c.kind == decode.List && b.addItems(v, v.NodesAt(row)[1:])
	}
	b.addEntry(present, 0)
	switch {
	case b.class == jsonText:
		b.addByteArray(func(dst []byte) []byte { return b.speller.AppendJSON(dst, v, row) })
	case b.lenient && c.kind != decode.Text:
		b.addByteArray(func(dst []byte) []byte { return b.speller.Append(dst, v, row) })
	default:
		return b.addValue(c)
	}
	return true
}

// plain returns a row that is not null in the PLAIN encoding, until the builder is next used.
func (b *builder) plain(v *decode.Vector, row int) (value []byte, holds bool) {
	b.reset()
	holds = b.addRow(v, row)
	return b.values, holds
}

func (b *builder) addEntry(definition, repetition byte) {
	if b.definitions = append(b.definitions, definition); b.list {
		b.repetitions = append(b.repetitions, repetition)
	}
}

func (b *builder) addItems(v *decode.Vector, items []decode.Node) (holds bool) {
	if len(items) == 0 {
		b.addEntry(present, 0)
	} else if b.addFloats(items) {
		return true
	}
	for i, item := range items {
		if item.Kind == decode.Null {
			b.addEntry(nullItem, byte(min(i, 1)))
		} else if b.addEntry(presentItem, byte(min(i, 1))); !b.addValue(cellOf(v, item)) {
			return false
		}
	}
	return true
}

// addFloats is the fast path for vectors and book levels. It adds nothing unless all are floats of the type's precision.
func (b *builder) addFloats(items []decode.Node) (added bool) {
	kind := decode.Float64
	if b.bits == 32 {
		kind = decode.Float32
	}
	if b.class != float || slices.ContainsFunc(items, func(item decode.Node) bool { return item.Kind != kind }) {
		return false
	}
	var out []byte
	b.values, out = extend(b.values, len(items)*int(b.width()))
	for i, item := range items {
		if kind == decode.Float64 {
			binary.LittleEndian.PutUint64(out[8*i:], item.Bits)
		} else {
			binary.LittleEndian.PutUint32(out[4*i:], math.Float32bits(float32(item.Float())))
		}
	}
	b.definitions, b.repetitions = appendLevels(b.definitions, presentItem, len(items)), appendLevels(b.repetitions, 1, len(items))
	b.repetitions[len(b.repetitions)-len(items)] = 0
	return true
}

func (b *builder) addValue(c cell) (holds bool) {
	switch b.class {
	case text:
		b.addByteArray(func(dst []byte) []byte { return b.speller.AppendUTF8(dst, c.data) })
		return c.kind == decode.Text
	case binaryData:
		b.addByteArray(func(dst []byte) []byte { return append(dst, c.data...) })
		return c.kind == decode.Binary
	case spelled:
		if holds = isTemporal(c.kind) || c.kind == decode.GUID; holds {
			b.addByteArray(func(dst []byte) []byte { return b.speller.AppendScalar(dst, c.kind, c.bits, c.data) })
		}
		return holds
	case uuid:
		b.values = append(b.values, c.data...)
		return c.kind == decode.GUID
	case boolean:
		b.values = append(b.values, byte(min(c.bits, 1)))
		return c.kind == decode.Bool
	}
	bits, holds := b.number(c)
	if b.bits == 64 {
		b.values = binary.LittleEndian.AppendUint64(b.values, bits)
	} else {
		b.values = binary.LittleEndian.AppendUint32(b.values, uint32(bits))
	}
	return holds
}

func (b *builder) addByteArray(appendTo func([]byte) []byte) {
	start := len(b.values)
	b.values = appendTo(append(b.values, 0, 0, 0, 0))
	binary.LittleEndian.PutUint32(b.values[start:], uint32(len(b.values)-start-4))
}

// number returns the bits of a cell in a type that is 4 or 8 bytes wide.
func (t valueType) number(c cell) (bits uint64, holds bool) {
	n, isInteger := int64(c.bits), c.kind == decode.Int || c.kind == decode.Uint
	switch {
	case t.class == integer && c.kind == decode.Uint && n < 0:
		return c.bits, t.unsigned && t.bits == 64
	case t.class == integer:
		least, most := t.integers()
		return c.bits, isInteger && n >= least && n <= most
	case t.class != float:
		n, holds = t.convertTime(c.kind, n)
		return uint64(n), holds
	case t.bits == 32:
		return uint64(math.Float32bits(float32(math.Float64frombits(c.bits)))), c.kind == decode.Float32
	case isInteger:
		const exact = 1 << 53
		return math.Float64bits(float64(n)), n <= exact && n >= -exact && (n >= 0 || c.kind == decode.Int)
	case c.kind == decode.Decimal:
		return decimalAsDouble(c.data)
	}
	return c.bits, c.kind == decode.Float32 || c.kind == decode.Float64
}

// decimalAsDouble holds a decimal whose digits are those that the nearest double is spelled with.
func decimalAsDouble(decimal []byte) (bits uint64, holds bool) {
	f, err := strconv.ParseFloat(string(decimal), 64)
	var shortest, ours, theirs [32]byte
	return math.Float64bits(f), err == nil &&
		bytes.Equal(significantDigits(ours[:0], decimal), significantDigits(theirs[:0], strconv.AppendFloat(shortest[:0], f, 'e', -1, 64)))
}

func significantDigits(dst, number []byte) []byte {
	for _, b := range number {
		if b == 'e' || b == 'E' {
			break
		} else if b >= '0' && b <= '9' {
			dst = append(dst, b)
		}
	}
	return bytes.Trim(dst, "0")
}
