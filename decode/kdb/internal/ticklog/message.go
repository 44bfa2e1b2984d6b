package ticklog

import (
	"bytes"
	"encoding/binary"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/bound"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
)

// message is one item of a log, as far as it is (function; table; data). Its memory is reused.
type message struct {
	// function is set if the item is a list that starts with a name.
	function []byte
	// isTriple says that a table's name and the data follow, and nothing else.
	isTriple bool
	table    []byte
	// tally bounds the whole item as one value.
	tally serial.Tally

	// isUpdate says that it adds rows to the table, and the rest then describes them.
	isUpdate bool
	// names holds the columns' names, each ended by NUL, or nothing if the data has none.
	names []byte
	// columns has the data's items, which start at itemsAt. If those are records, fields has what is at each position in them.
	columns, fields []messageColumn
	itemsAt         int64
	shape           shape
	// length is that of the lists, if they have one.
	length int64
	// oneRow says that the items are not all lists of one length.
	oneRow bool
	key    [5]byte
	form   []byte
}

// messageColumn is what a message holds for one column.
type messageColumn struct {
	serial.Value
	// rows is -1 unless it is a list, whose items' types cells has.
	rows  int64
	cells qtype.Cells
	tally serial.Tally
}

// open reads an item up to its data if it is a triple, and otherwise to its end.
func (m *message) open(p *serial.Parser) {
	m.function, m.table, m.isTriple = m.function[:0], m.table[:0], false
	v := p.Header(0)
	if v.Type != qtype.General || v.Count == 0 {
		p.SkipValue(v, 0)
		return
	}
	p.Tally.Values++
	if readName(p, &m.function, true); v.Count != 3 || len(m.function) == 0 {
		v.Count--
	} else if m.isTriple = readName(p, &m.table, false); m.isTriple {
		return
	} else {
		v.Count -= 2
	}
	p.SkipItems(v, 1, nil)
}

// readName passes over a value, and keeps it if it is a symbol or, where allowed, a short string.
func readName(p *serial.Parser, into *[]byte, orString bool) bool {
	const maxStringName = 255
	switch v := p.Header(1); {
	case v.Type == -qtype.Symbol:
		*into = append((*into)[:0], p.Text()...)
	case v.Type == qtype.Char && orString && v.Count <= maxStringName && p.Has(v.Count):
		*into = append((*into)[:0], p.Next(v.Count)...)
	default:
		p.SkipValue(v, 1)
		return false
	}
	p.Tally.Add(serial.Tally{Values: 1, Bytes: int64(len(*into))})
	return p.Err() == nil
}

// namesUpdate reports whether a function is one that adds rows. Logs also hold
// calls such as deletions, whose data must not pass for rows.
func namesUpdate(function []byte) bool {
	if string(function) == "upd" {
		return true
	}
	name := bytes.ToLower(function)
	return bytes.Contains(name, []byte("upd")) || bytes.HasSuffix(name, []byte("insert")) || bytes.HasSuffix(name, []byte("upsert"))
}

// isRejected reports whether TorQ's tickerplant refused the update.
func (m *message) isRejected() bool { return string(m.function) == "upderr" }

// skipData passes over the data of a triple.
func skipData(p *serial.Parser) { p.SkipValue(p.Header(1), 1) }

// readData passes over the data of a triple, and reports whether it is rows:
// a table, a keyed table, a dictionary by column, or a list by position.
func (m *message) readData(p *serial.Parser) bool {
	m.names, m.columns = m.names[:0], m.columns[:0]
	start, before := p.Offset(), p.Tally
	v := p.Header(1)
	isRows, isTable := false, v.Type == qtype.Table
	switch v.Type {
	case qtype.Table:
		isRows = m.readNamedColumns(p, p.Header(1))
	case qtype.Dict:
		if keys := p.Header(1); keys.Type == qtype.Table {
			isTable = true
			isRows = m.readNamedColumns(p, p.Header(1)) && p.Header(1).Type == qtype.Table && m.readNamedColumns(p, p.Header(1))
		} else {
			isRows = m.readNamedColumns(p, keys)
		}
	default:
		// A string is far likelier to be a message of its own than a row of chars.
		isRows = v.Type != qtype.Char && m.readColumns(p, v)
	}
	if isRows = isRows && m.classify(isTable); !isRows {
		p.MoveTo(start)
		p.Tally = before
		skipData(p)
		return false
	}
	if m.shape == records {
		m.readFields(p)
	}
	p.Tally = m.tallyWith(before)
	return p.Err() == nil
}

// tallyWith adds the data as one value, which is a list of columns or repeats the names in each row.
func (m *message) tallyWith(tally serial.Tally) serial.Tally {
	for i := range m.columns {
		tally.Add(m.columns[i].tally)
	}
	rows, columns := max(m.rows(), 1), int64(len(m.columns))
	tally.Add(serial.Tally{Values: 1 + columns})
	if len(m.names) > 0 {
		tally.Add(serial.Tally{Values: bound.Product(rows, columns+1), Bytes: bound.Product(rows, int64(len(m.names)))})
	}
	return tally
}

func (m *message) readNamedColumns(p *serial.Parser, names serial.Value) bool {
	if names.Type != qtype.Symbol || names.Count > decode.MaxColumns {
		return false
	}
	for i := int64(0); i < names.Count && p.Err() == nil && len(m.names) <= serial.MaxSymbolBytes; i++ {
		m.names = append(append(m.names, p.Text()...), 0)
	}
	if len(m.names) > serial.MaxSymbolBytes {
		return false
	}
	values := p.Header(1)
	return values.Count == names.Count && m.readColumns(p, values)
}

// readColumns adds a column for each item of a list. A row of atoms of one type is a vector.
func (m *message) readColumns(p *serial.Parser, list serial.Value) bool {
	if !list.Type.IsList() || list.Count+int64(len(m.columns)) > decode.MaxColumns {
		return false
	}
	m.itemsAt = list.At
	for i := int64(0); i < list.Count && p.Err() == nil; i++ {
		s := messageColumn{Value: list}
		if list.Type == qtype.General {
			s.Value = p.Header(2)
		} else {
			s.Type, s.Count, s.At = -list.Type, 1, p.Offset()
		}
		if p.Tally = (serial.Tally{}); s.Type.IsList() || s.Type == qtype.Table {
			s.rows = p.SkipItems(s.Value, 3, &s.cells)
		} else {
			s.rows = -1
			p.SkipValue(s.Value, 2)
		}
		s.tally = p.Tally
		s.tally.Values++ // for the list itself, should it be a cell
		m.columns = append(m.columns, s)
	}
	return p.Err() == nil
}

// schemaKey is the same for messages that fill the same columns. It is valid until the next message.
func (m *message) schemaKey() []byte {
	// A list of names ends with NUL, and this never does.
	if len(m.names) == 0 {
		return append(binary.LittleEndian.AppendUint32(m.key[:0], uint32(m.width())), 1)
	}
	return m.names
}

func (m *message) columnNames() []string {
	if len(m.names) == 0 {
		return nil
	}
	return strings.Split(string(m.names), "\x00")[:len(m.columns)]
}

// endsWithList reports whether an update's one row ends with a general list, as it does if that is another message.
func (m *message) endsWithList() bool {
	return m.oneRow && m.columns[len(m.columns)-1].Type == qtype.General
}

// lastColumnStart is right for a column that is a list.
func (m *message) lastColumnStart() int64 { return m.columns[len(m.columns)-1].At - listHead }
