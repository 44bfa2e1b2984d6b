package kdbtest

import (
	"bytes"
	"slices"
)

// Generation is the version of kdb+ whose layouts are written.
type Generation int

// The generations.
const (
	// Current is 3.6 and later: 64-bit enumerations and anymap. Headers count 0
	// rows unless an index follows, as recent versions leave them.
	Current Generation = iota
	// V3 is 3.0 to 3.5: 32-bit enumerations, and nested columns whose items are vectors of one type.
	V3
	// V2 is 2.x, with the same limits.
	V2
)

const pageBytes = 4096

// ColumnFiles returns the files of a splayed column by suffix: "", "#" and "##".
func ColumnFiles(v Value, g Generation) map[string][]byte {
	switch {
	case v.typ == Symbol || v.typ == General && len(v.items) == 0:
		return map[string][]byte{"": Serialize(v)}
	case v.typ != General:
		return map[string][]byte{"": slices.Concat(g.header(v, v.count()), g.values(v), v.index())}
	case g == Current:
		var m anymapWriter
		files := map[string][]byte{"": append(page("", 1, Value{typ: anymap}, 0), m.references(v.items)...)}
		files["#"] = append(page("", 0, Value{typ: Byte}, 0), m.items...)
		if len(m.pool.Symbols) > 0 {
			files["##"] = Serialize(Symbols(m.pool.Symbols...))
		}
		return files
	}
	ends, elements := nest(v.items, 0)
	return map[string][]byte{"": append(g.header(Value{typ: anymap + v.items[0].typ}, len(v.items)), ends...), "#": elements}
}

// nest lays out the rows of an old nested column whose # file has the given size so far.
func nest(rows []Value, size int64) (ends, elements []byte) {
	for _, row := range rows {
		elements = append(elements, row.packed...)
		ends = appendInts(ends, 8, (size+int64(len(elements)))/int64(row.typ.width()))
	}
	return ends, elements
}

func (g Generation) header(v Value, rows int) []byte {
	if g == Current && v.attribute < Unique {
		rows = 0
	}
	switch {
	case g == V2:
		header := make([]byte, 12)
		header[0], header[1], header[8], header[10] = 0xff, 0x20, byte(v.typ), byte(v.attribute)
		if v.typ == enumeration {
			copy(header[1:9], v.domain+"\x00\x00\x00\x00\x00\x00\x00")
		}
		return appendInts(header, 4, int64(rows))
	case v.typ != enumeration:
		return vectorHeader(0xfe, 0x20, v, rows)
	case g == Current:
		return page(v.domain, 0, v, rows)
	}
	header := make([]byte, (len(v.domain)+14)/8*8)
	copy(header, "\xfe"+v.domain)
	header[len(header)-5] = byte(v.attribute)
	return appendInts(header, 8, int64(rows))
}

func (g Generation) values(v Value) []byte {
	switch {
	case v.typ != enumeration:
		return v.packed
	case g == Current:
		return appendInts(nil, 8, v.indexes...)
	}
	return appendInts(nil, 4, v.indexes...)
}

// index stands in for an attribute's index, of which readers need only the length.
func (v Value) index() []byte {
	if v.attribute < Unique {
		return nil
	}
	return appendInts(bytes.Repeat([]byte{0x55}, 72), 8, int64(v.count()))
}

func vectorHeader(first, second byte, v Value, rows int) []byte {
	return appendInts([]byte{first, second, byte(v.typ), byte(v.attribute), 0, 0, 0, 0}, 8, int64(rows))
}

func page(domain string, flags byte, v Value, rows int) []byte {
	b := make([]byte, pageBytes-16, pageBytes)
	b[0], b[1] = 0xfd, 0x20
	copy(b[16:], domain)
	return append(b, vectorHeader(0xfd, flags, v, rows)...)
}

// anymapWriter adds items to a # file that already has base bytes of them.
type anymapWriter struct {
	base  int64
	items []byte
	pool  Domain
}

func (m *anymapWriter) references(values []Value) (b []byte) {
	for _, v := range values {
		b = appendInts(b, 8, m.add(v))
	}
	return b
}

func (m *anymapWriter) add(v Value) (reference int64) {
	const maxShortBytes, shortFlag, poolFlag = 95, 1 << 56, 2 << 56
	body, short := v.packed, v.typ < 0
	switch v.typ {
	case General, table, dictionary:
		body = m.references(v.items)
	case Symbol, -Symbol:
		body = appendInts(nil, 4, m.pool.Enumerate(v.symbols...).indexes...)
		short = short || len(body) <= maxShortBytes
	default:
		body = appendInts(body, 8, v.indexes...)
		short = short || len(body) <= maxShortBytes
	}
	if short && v.attribute == 0 {
		reference = m.base + int64(len(m.items))
		m.items = append(m.items, byte(v.typ)+127)
		if v.domain != "" {
			m.items = appendInts(m.items, 4, m.pool.Enumerate(v.domain).indexes...)
		}
		if v.typ > 0 {
			m.items = append(m.items, byte(v.count()))
		}
		m.items = append(m.items, body...)
		return reference | shortFlag
	}
	m.items = append(m.items, make([]byte, -(m.base+int64(len(m.items)))&15)...)
	reference = m.base + int64(len(m.items))
	count := len(v.items)
	switch v.typ {
	case General:
		v.typ = anymap
	case table, dictionary:
	case Symbol:
		v = m.pool.Enumerate(v.symbols...).With(v.attribute)
		body, count, reference = Current.values(v), v.count(), reference|poolFlag
	default:
		count = v.count()
	}
	m.items = append(append(m.items, vectorHeader(0xfb, 0, v, count)...), body...)
	return reference
}
