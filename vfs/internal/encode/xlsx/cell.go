package xlsx

import (
	"bytes"
	"math"
	"strconv"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
)

const (
	// A spreadsheet keeps 15 digits of a number, unless it is nearer to 0 than leastNumber.
	mostDigits  = 15
	mostInteger = 1e15 - 1
	leastNumber = 0x1p-1022

	// widestColumn, in digits, leaves room on the screen for other columns.
	widestColumn = 60
)

// cellWriter spells rows as XML, for one goroutine.
type cellWriter struct {
	speller *render.Speller
	text    []byte
	// widths and notes have one for each column: its widest cell in digits, and what happened to its text.
	widths []uint8
	notes  []render.Notes
}

func newCellWriter(style *render.Style, columns int) *cellWriter {
	return &cellWriter{speller: style.NewSpeller(), widths: make([]uint8, columns), notes: make([]render.Notes, columns)}
}

func (c *cellWriter) appendRow(dst []byte, number int, b band, vectors []decode.Vector, row int) []byte {
	var buffer [len("1048576")]byte
	digits := strconv.AppendInt(buffer[:0], int64(number), 10)
	dst = append(append(append(dst, `<row r="`...), digits...), `">`...)
	for column := b.first; column < b.end; column++ {
		v := &vectors[column]
		if value := valueAt(v, row); value.Kind != decode.Null {
			dst = c.appendCell(openCell(dst, column-b.first, digits), column, value, v, row)
		}
	}
	return append(dst, "</row>"...)
}

// openCell always gives the address. The standard makes it optional, but exceljs and read-excel-file need it.
func openCell(dst []byte, column int, row []byte) []byte {
	return append(append(appendColumnName(append(dst, `<c r="`...), column), row...), '"')
}

// appendColumnName counts from 0, which is A.
func appendColumnName(dst []byte, column int) []byte {
	if column >= 26 {
		dst = appendColumnName(dst, column/26-1)
	}
	return append(dst, byte('A'+column%26))
}

// valueAt returns a row's kind, and its bits if it is a number or a time.
func valueAt(v *decode.Vector, row int) decode.Node {
	switch {
	case v.IsNull(row):
		return decode.Node{}
	case v.Kind == decode.Mixed:
		return v.NodesAt(row)[0]
	case v.Kind < decode.Symbol:
		return decode.Node{Kind: v.Kind, Bits: uint64(v.Ints[row])}
	case v.Kind == decode.Float32 || v.Kind == decode.Float64:
		return decode.Node{Kind: v.Kind, Bits: math.Float64bits(v.Floats[row])}
	}
	return decode.Node{Kind: v.Kind}
}

// appendCell finishes a cell that has been opened. A value that no spreadsheet can hold becomes its text.
func (c *cellWriter) appendCell(dst []byte, column int, value decode.Node, v *decode.Vector, row int) []byte {
	if value.Kind == decode.Bool {
		c.widen(column, styles[booleanStyle].width)
		return append(append(openNumber(append(dst, ` t="b"`...), booleanStyle), '0'+byte(min(value.Bits, 1))), "</v></c>"...)
	}
	if days, style, ok := serial(value.Kind, value.Int()); ok {
		c.widen(column, temporalWidth(days, style))
		return append(strconv.AppendFloat(openNumber(dst, style), days, 'f', -1, 64), "</v></c>"...)
	}
	c.text = c.speller.Append(c.text[:0], v, row)
	style, isNumber := styleOf(value, c.text)
	if !isNumber {
		c.notes[column] |= c.speller.TakeNotes()
		return c.appendText(dst, column, style, c.text)
	}
	c.widen(column, len(c.text))
	return append(append(openNumber(dst, style), c.text...), "</v></c>"...)
}

func openNumber(dst []byte, s style) []byte {
	return append(append(dst, styles[s].attribute...), "><v>"...)
}

func (c *cellWriter) widen(column, width int) {
	c.widths[column] = max(c.widths[column], uint8(min(width, widestColumn)))
}

// styleOf takes a value that has no serial number, and its text.
func styleOf(value decode.Node, text []byte) (_ style, isNumber bool) {
	switch value.Kind {
	case decode.Int:
		if n := value.Int(); n >= -mostInteger && n <= mostInteger {
			return integerStyle, true
		}
	case decode.Uint:
		if value.Bits <= mostInteger {
			return integerStyle, true
		}
	case decode.Float32, decode.Float64:
		if math.Abs(value.Float()) <= math.MaxFloat64 {
			return generalStyle, true
		}
	case decode.Decimal:
		return decimalStyle(text)
	case decode.Symbol, decode.Text, decode.Binary, decode.GUID, decode.List, decode.Dict:
		if len(text) > 0 && (text[0] == '=' || text[0] == '+' || text[0] == '-' || text[0] == '@') {
			return quotedStyle, false
		}
		return generalStyle, false
	}
	return standInStyle, false
}

func decimalStyle(text []byte) (_ style, isNumber bool) {
	mantissa := text
	if exponent := bytes.IndexAny(text, "eE"); exponent >= 0 {
		mantissa = text[:exponent]
	}
	whole, fraction, _ := bytes.Cut(mantissa, []byte("."))
	isInteger := len(whole) == len(text)
	whole, fraction = bytes.TrimLeft(whole, "-0"), bytes.TrimRight(fraction, "0")
	if len(whole) == 0 {
		fraction = bytes.TrimLeft(fraction, "0")
	}
	digits := len(whole) + len(fraction)
	switch f, err := strconv.ParseFloat(string(text), 64); {
	case err != nil || digits > mostDigits || digits > 0 && math.Abs(f) < leastNumber:
		return standInStyle, false
	case isInteger:
		return integerStyle, true
	}
	return generalStyle, true
}
