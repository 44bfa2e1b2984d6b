package ticklog

import (
	"bytes"
	"encoding/binary"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
)

const (
	symbolAtom = 0xf5
	// listHead is the length of a list's type, attribute and count.
	listHead = 6
	// tripleHead starts a general list of three.
	tripleHead = "\x00\x00\x03\x00\x00\x00"
	tableHead  = "\x62\x00\x63\x0b\x00"
)

// readFlat is open and readData for the usual message, several times as fast: a triple whose data is a list or
// table of atoms, vectors and lists of those. b holds the log from an offset on. It returns the
// message's length, or 0 if that is not all in b or is of any other form.
func (m *message) readFlat(b []byte, offset int64) int {
	if len(b) <= listHead || string(b[:listHead]) != tripleHead {
		return 0
	}
	at := flatName(b, listHead, &m.function)
	if at == 0 || len(m.function) == 0 {
		return 0
	}
	if at = flatName(b, at, &m.table); at == 0 || len(b)-at < len(tableHead)+4 {
		return 0
	}
	m.isTriple, m.names, m.columns = true, m.names[:0], m.columns[:0]
	isTable, names := string(b[at:at+len(tableHead)]) == tableHead, int64(0)
	if isTable {
		names = int64(binary.LittleEndian.Uint32(b[at+len(tableHead):]))
		from := at + len(tableHead) + 4
		if at = afterSymbols(b, from, names); at == 0 {
			return 0
		}
		m.names = append(m.names, b[from:at]...)
	}
	if len(b)-at < listHead || b[at] != 0 || b[at+1] != 0 {
		return 0
	}
	count := int64(binary.LittleEndian.Uint32(b[at+2:]))
	if at += listHead; count > decode.MaxColumns || isTable && count != names || len(m.names) > serial.MaxSymbolBytes {
		return 0
	}
	m.itemsAt = offset + int64(at)
	for range count {
		m.columns = append(m.columns, messageColumn{tally: serial.Tally{Values: 1}})
		if at = m.columns[len(m.columns)-1].readFlat(b, at, offset); at == 0 {
			return 0
		}
	}
	if !m.classify(isTable) || m.shape == records {
		return 0
	}
	return at
}

// Each of these returns where in b its value ends, or 0.

func flatName(b []byte, at int, into *[]byte) int {
	if at >= len(b) || b[at] != symbolAtom {
		return 0
	}
	end := afterSymbols(b, at+1, 1)
	if end != 0 {
		*into = append((*into)[:0], b[at+1:end-1]...)
	}
	return end
}

func afterSymbols(b []byte, at int, count int64) int {
	for ; count > 0; count-- {
		length := bytes.IndexByte(b[at:], 0)
		if length < 0 {
			return 0
		}
		at += length + 1
	}
	return at
}

func (c *messageColumn) readFlat(b []byte, at int, offset int64) int {
	if at = flatHeader(b, at, &c.Value); at == 0 {
		return 0
	}
	c.At, c.rows = offset+int64(at), c.Count
	switch {
	case c.Type < 0:
		c.rows = -1
		return flatValue(b, at, &c.Value, &c.tally)
	case c.Type != qtype.General:
		c.cells.Add(-c.Type)
		c.tally.Values += c.Count
		return flatPayload(b, at, &c.Value, &c.tally)
	}
	var item serial.Value
	for i := int64(0); i < c.Count && at != 0; i++ {
		if at = flatHeader(b, at, &item); at == 0 || item.Type == qtype.General {
			return 0
		}
		c.cells.Add(item.Type)
		at = flatValue(b, at, &item, &c.tally)
	}
	return at
}

func flatHeader(b []byte, at int, v *serial.Value) int {
	if at >= len(b) {
		return 0
	}
	switch v.Type, v.Count = qtype.Type(int8(b[at])), 1; {
	case v.Type != qtype.General && !v.Type.Vector().IsBasic():
		return 0
	case v.Type < 0:
		return at + 1
	case len(b)-at < listHead || qtype.Attribute(b[at+1]) > qtype.MaxAttribute:
		return 0
	}
	v.Attribute, v.Count = qtype.Attribute(b[at+1]), int64(binary.LittleEndian.Uint32(b[at+2:]))
	return at + listHead
}

// flatValue tallies as [serial.Parser.SkipValue] does.
func flatValue(b []byte, at int, v *serial.Value, tally *serial.Tally) int {
	if tally.Values++; v.Type.Vector() != qtype.Char {
		tally.Values += v.Count
	}
	return flatPayload(b, at, v, tally)
}

func flatPayload(b []byte, at int, v *serial.Value, tally *serial.Tally) int {
	t := v.Type.Vector()
	if t == qtype.Symbol {
		end := afterSymbols(b, at, v.Count)
		tally.Bytes += int64(end-at) - v.Count
		return end
	}
	length := v.Count * t.Width()
	if length > int64(len(b)-at) {
		return 0
	}
	if t == qtype.Char {
		tally.Bytes += length
	}
	return at + int(length)
}
