package ticklog

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
)

// shape is what the types and lengths in an update say of how its items make rows.
// The surer come first, which is the order in which a table's are settled.
type shape uint8

const (
	// tabular is a table.
	tabular shape = iota
	// records is lists of unlike items, which agree from one list to the next.
	records
	// lists have one length and differ in type, as columns do.
	lists
	// matrix is lists of one length and one type: columns, records, or one row of lists.
	matrix
	// atomsAndLists has atoms beside lists of one length, which is not 1: columns with the atoms repeated, or one row.
	atomsAndLists
	// ragged is one row, whose lists differ in length.
	ragged
	// single is one row, whose lists are strings or have one item.
	single
)

// classify sets the shape of data whose items have been read, and reports whether it is rows.
// It takes any general lists of unlike items for records, which readFields must then confirm.
func (m *message) classify(isTable bool) bool {
	if len(m.columns) == 0 {
		return false
	}
	var atoms, uneven, deep, varied, typed bool
	m.length = -1
	tablesAreColumns := isTable || m.hasColumnOfDictionaries()
	for i := range m.columns {
		c := &m.columns[i]
		if c.rows < 0 || c.Type == qtype.Table && !tablesAreColumns {
			atoms, uneven = true, uneven || c.Type > 0 // only a true atom can be repeated
			continue
		}
		uneven = uneven || m.length >= 0 && c.rows != m.length
		deep = deep || c.rows != 1 && c.Type != qtype.Char
		varied = varied || c.cells != m.columns[0].cells
		typed = typed || c.cells.Type != qtype.General
		m.length = c.rows
	}
	m.oneRow = atoms || uneven
	switch {
	case isTable:
		m.shape = tabular
	case uneven && deep:
		m.shape = ragged
	case uneven || m.length < 0 || atoms && m.length == 1:
		m.shape, m.length = single, 1
	case atoms:
		m.shape = atomsAndLists
	case varied || m.length == 0 && deep:
		m.shape = lists
	case !typed && len(m.names) == 0 && m.length > 1 && m.length <= decode.MaxColumns && !m.calls("insert"):
		m.shape = records
	default:
		m.shape = matrix
	}
	return !m.oneRow || !isTable
}

// hasColumnOfDictionaries reports whether a table stands among vectors of its length. q stores a list of like dictionaries so.
func (m *message) hasColumnOfDictionaries() bool {
	var table, vector bool
	for i := range m.columns {
		c := &m.columns[i]
		if c.rows < 0 || c.rows != m.columns[0].rows {
			return false
		}
		table, vector = table || c.Type == qtype.Table, vector || c.Type.IsBasic() && c.Type != qtype.Char
	}
	return table && vector
}

// readFields passes over the records again, to describe each position in them. They may not be records
// if no position has one type, or if they differ only by (), which is an empty list of any type.
func (m *message) readFields(p *serial.Parser) {
	m.fields = append(m.fields[:0], make([]messageColumn, m.length)...)
	p.MoveTo(m.itemsAt)
	var unlike bool
	for range m.columns {
		var items qtype.Cells
		p.Header(2)
		for i := 0; i < len(m.fields) && p.Err() == nil; i++ {
			field := &m.fields[i]
			p.Tally = field.tally
			cell := p.Header(3)
			p.SkipValue(cell, 3)
			field.cells.Add(cell.Type)
			field.tally = p.Tally
			if cell.Type != qtype.General || cell.Count > 0 {
				items.Add(cell.Type)
			}
		}
		unlike = unlike || items.Seen && (items.Type == qtype.General || !items.Type.IsList())
	}
	if !unlike || !slices.ContainsFunc(m.fields, func(field messageColumn) bool { return field.cells.Type != qtype.General }) {
		m.shape = matrix
	}
}

// width returns how many columns the update has, as far as it can tell by itself.
func (m *message) width() int { return len(m.described()) }

func (m *message) described() []messageColumn {
	if m.shape == records {
		return m.fields
	}
	return m.columns
}

// rows returns how many the update has, as far as it can tell by itself.
func (m *message) rows() int64 {
	switch {
	case m.oneRow:
		return 1
	case m.shape == records:
		return int64(len(m.columns))
	}
	return m.length
}

// holdsOneItem reports whether an item of one row is a list that may stand for its only item.
func (c *messageColumn) holdsOneItem() bool { return c.rows == 1 && c.Type != qtype.Table }

// The flags of a matrix.
const (
	square = 1 << iota
	givenToInsert
	givenToUpsert
)

// formKey is the same for messages of one schema that must be read in the same way. It is the shape, and then a
// matrix's flags and type, or else the places of the lists that may be columns or cells. It is valid until the next message.
func (m *message) formKey() []byte {
	m.form = append(m.form[:0], byte(m.shape))
	if m.shape == matrix {
		m.form = append(m.form, m.matrixFlags(), byte(m.columns[0].cells.Type))
	}
	for i := 0; (m.shape == lists || m.shape == atomsAndLists) && i < len(m.columns); i++ {
		// Strings are left out, or those of one character would multiply the forms.
		if t := m.columns[i].Type; t == qtype.General {
			m.form = binary.AppendUvarint(m.form, uint64(2*i+1))
		} else if t == qtype.Table || m.shape == atomsAndLists && t.IsList() && t != qtype.Char {
			m.form = binary.AppendUvarint(m.form, uint64(2*i))
		}
	}
	return m.form
}

// calls reports whether the function's name ends with another.
func (m *message) calls(name string) bool {
	return bytes.EqualFold(m.function[max(len(m.function)-len(name), 0):], []byte(name))
}

func (m *message) matrixFlags() (flags byte) {
	if m.length == int64(len(m.columns)) {
		flags = square
	}
	if m.calls("insert") {
		flags |= givenToInsert
	} else if m.calls("upsert") {
		flags |= givenToUpsert
	}
	return flags
}
