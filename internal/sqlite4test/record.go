// Package sqlite4test writes SQLite4 databases for tests, benchmarks and the demo.
// It shares no code with the decoder. Its segments have no seek pointers, which
// only the real engine needs.
package sqlite4test

import (
	"bytes"
	"encoding/binary"
	"unicode/utf16"
)

// AppendVarint appends SQLite4's varint.
func AppendVarint(b []byte, v uint64) []byte {
	switch {
	case v < 241:
		return append(b, byte(v))
	case v < 2288:
		return binary.BigEndian.AppendUint16(b, uint16(241<<8+v-240))
	case v < 2288+1<<16:
		return binary.BigEndian.AppendUint16(append(b, 249), uint16(v-2288))
	}
	digits := bytes.TrimLeft(binary.BigEndian.AppendUint64(nil, v), "\x00")
	return append(append(b, byte(247+len(digits))), digits...)
}

// Field is one value of a record: its part of the header, and its payload.
type Field struct{ Header, Payload []byte }

// Coded returns a field with any code.
func Coded(code int, payload ...byte) Field {
	return Field{Header: AppendVarint(nil, uint64(code)), Payload: payload}
}

// Null returns NULL.
func Null() Field { return Coded(0) }

// Int returns an integer in as few bytes as hold it.
func Int(v int64) Field {
	width := 1
	for width < 8 && v>>(8*width-1) != v>>63 {
		width++
	}
	return Coded(2+width, binary.BigEndian.AppendUint64(nil, uint64(v))[8-width:]...)
}

// Decimal returns mantissa × 10^exponent. An exponent above 999 makes an infinity or NaN.
func Decimal(negative bool, mantissa uint64, exponent int) Field {
	scale := 4 * exponent
	if exponent < 0 {
		scale = 2 - scale
	}
	if negative {
		scale++
	}
	payload := AppendVarint(AppendVarint(nil, uint64(scale)), mantissa)
	return Coded(9+len(payload), payload...)
}

// Text returns UTF-8 text, marked as such where the engine would mark it.
func Text(s string) Field {
	if s != "" && int8(s[0]) < 3 {
		s = "\x00" + s
	}
	return Coded(22+4*len(s), []byte(s)...)
}

// UTF16 returns text in either order of UTF-16.
func UTF16(s string, order binary.AppendByteOrder) Field {
	payload := []byte{2}
	if order == binary.LittleEndian {
		payload[0] = 1
	}
	for _, unit := range utf16.Encode([]rune(s)) {
		payload = order.AppendUint16(payload, unit)
	}
	return Coded(22+4*len(payload), payload...)
}

// Blob returns bytes.
func Blob(b []byte) Field { return Coded(23+4*len(b), b...) }

// InKey refers to the value at an offset of the row's key. A number there is read as an integer.
func InKey(offset int) Field { return Coded(24 + 8*offset) }

// Record joins fields into a row's value.
func Record(fields ...Field) []byte {
	var header, payloads []byte
	for _, field := range fields {
		header, payloads = append(header, field.Header...), append(payloads, field.Payload...)
	}
	return append(append(AppendVarint(nil, uint64(len(header))), header...), payloads...)
}

// Key returns the key of a row whose primary key is an integer above 0.
func Key(table, id int) []byte {
	var pairs []byte
	for ; id > 0; id /= 100 {
		pairs = append([]byte{byte(id%100*2 + 1)}, pairs...)
	}
	key := append(AppendVarint(nil, uint64(table)), byte(0x17+len(pairs)))
	key = append(key, bytes.TrimRight(pairs, "\x01")...)
	key[len(key)-1]--
	return key
}

// The flags of a cell.
const (
	StartsRange = 0x01
	EndsRange   = 0x02
	Deletes     = 0x04
	HasValue    = 0x08
	Separator   = 0x10
	System      = 0x20
)

// Cell is one entry of a segment or a log.
type Cell struct {
	Flags      byte
	Key, Value []byte
}

// Row returns the cell that stores a row.
func Row(table, id int, fields ...Field) Cell {
	return Cell{Flags: HasValue, Key: Key(table, id), Value: Record(fields...)}
}

// Delete returns the cell that deletes a row.
func Delete(table, id int) Cell { return Cell{Flags: Deletes, Key: Key(table, id)} }

// Table returns the schema's row for a table, whose number is 2 or more.
func Table(number int, name, sql string) Cell {
	return Row(1, number, Text("table"), Text(name), Text(name), Int(int64(number)), Text(sql))
}
