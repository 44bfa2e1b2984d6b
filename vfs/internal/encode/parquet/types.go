package parquet

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/fmtfs/fmtfs/decode"
)

// class is a family of Parquet types.
type class uint8

const (
	text class = iota
	boolean
	integer
	float
	date
	instant
	duration
	binaryData
	uuid
	// spelled is text for times that no unit holds, and for GUIDs in lists. jsonText holds anything.
	spelled
	jsonText
)

// valueType is a column's type in the file.
type valueType struct {
	class    class
	bits     int8
	unsigned bool
	// unit is that of an instant or a duration.
	unit time.Duration
	// list means that each row is a list of such values.
	list bool
	// lenient text holds any other value too, as CSV spells it.
	lenient bool
}

// naturalTypes holds the type that all but the most extreme values of a kind fit.
var naturalTypes = map[decode.Kind]valueType{
	decode.Bool: {class: boolean}, decode.Int: {class: integer, bits: 64}, decode.Uint: {class: integer, bits: 64, unsigned: true},
	decode.Float32: {class: float, bits: 32}, decode.Float64: {class: float, bits: 64},
	decode.Date: {class: date, bits: 32}, decode.Month: {class: date, bits: 32},
	decode.Timestamp: timeType(instant, time.Nanosecond), decode.Datetime: timeType(instant, time.Millisecond),
	decode.Timespan: timeType(duration, time.Nanosecond), decode.Time: timeType(duration, time.Millisecond),
	// Not seconds, which Polars multiplies on reading.
	decode.Second: timeType(duration, time.Millisecond), decode.Minute: timeType(duration, time.Millisecond),
	decode.Symbol: {class: text}, decode.Text: {class: text}, decode.Binary: {class: binaryData}, decode.GUID: {class: uuid},
}

func timeType(c class, unit time.Duration) valueType {
	return valueType{class: c, bits: 64, unit: unit}
}

// narrowIntegers goes by the formats' words for their types.
var narrowIntegers = map[string]valueType{
	"int8": signed(8), "int16": signed(16), "short": signed(16), "int32": signed(32), "int": signed(32),
	"uint8": unsigned(8), "byte": unsigned(8), "uint16": unsigned(16), "uint32": unsigned(32),
}

func signed(bits int8) valueType   { return valueType{class: integer, bits: bits} }
func unsigned(bits int8) valueType { return valueType{class: integer, bits: bits, unsigned: true} }

// itemKinds goes by their words for what else a list holds. Any other is taken for text.
var itemKinds = map[string]decode.Kind{
	"bool": decode.Bool, "boolean": decode.Bool, "int64": decode.Int, "long": decode.Int, "uint64": decode.Uint,
	"float32": decode.Float32, "real": decode.Float32, "float64": decode.Float64, "float": decode.Float64,
	"timestamp": decode.Timestamp, "datetime": decode.Datetime, "date": decode.Date, "month": decode.Month,
	"timespan": decode.Timespan, "time": decode.Time, "second": decode.Second, "minute": decode.Minute,
}

// typeWord is a format's word for the type of a value, or of a list's items.
func typeWord(sourceType string) string {
	return strings.ToLower(strings.TrimRight(strings.TrimPrefix(sourceType, "list<"), ">?"))
}

// declaredType returns the type that a column says it has, if it says.
func declaredType(c *decode.Column) (t valueType, declared bool) {
	word, kind := typeWord(c.SourceType), c.Kind
	list := kind == decode.List
	if list {
		kind = cmp.Or(itemKinds[word], decode.Text)
	}
	if t, declared = narrowIntegers[word]; !declared || !list && kind != decode.Int && kind != decode.Uint {
		t, declared = naturalTypes[kind]
	}
	t.list = list
	return t, declared
}

// fallbacks are the types to try for a column whose values have to be looked at. It gets the first that holds them all.
var fallbacks = func() []valueType {
	scalars := []valueType{
		{class: text}, {class: boolean}, signed(64), unsigned(64), {class: float, bits: 32}, {class: float, bits: 64}, {class: date, bits: 32},
		timeType(instant, time.Millisecond), timeType(instant, time.Nanosecond), timeType(instant, time.Microsecond),
		timeType(duration, time.Millisecond), timeType(duration, time.Nanosecond), timeType(duration, time.Microsecond),
		{class: binaryData}, {class: uuid}, {class: spelled},
	}
	all := slices.Clone(scalars)
	for _, t := range scalars {
		if t.list = true; t.class != uuid { // pandas refuses a whole file that has a list of those
			all = append(all, t)
		}
	}
	return append(all, valueType{class: jsonText})
}()

// candidates returns the types that a column may have, the best first.
func candidates(c *decode.Column) []valueType {
	if t, declared := declaredType(c); declared {
		return slices.Concat([]valueType{t}, fallbacks)
	}
	return fallbacks
}

// width returns the bytes of a value, or 0 if that varies. A boolean's is packed into a bit last of all.
func (t valueType) width() int64 {
	switch {
	case t.class == boolean:
		return 1
	case t.class == uuid:
		return 16
	case t.bits == 64:
		return 8
	case t.bits > 0:
		return 4
	}
	return 0
}

// integers returns the range of an integer type, as far as an int64 goes.
func (t valueType) integers() (least, most int64) {
	if t.unsigned {
		return 0, int64(min(uint64(math.MaxUint64)>>(64-t.bits), math.MaxInt64))
	}
	return math.MinInt64 >> (64 - t.bits), math.MaxInt64 >> (64 - t.bits)
}

// infinity is the largest value of a date, an instant or a duration.
func (t valueType) infinity() int64 { return math.MaxInt64 >> (64 - t.bits) }
