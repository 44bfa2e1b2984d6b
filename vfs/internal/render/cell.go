package render

import (
	"encoding/hex"
	"math"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/charset"
)

// Notes are things that happened to a column's text which its reader should be told.
type Notes uint8

const (
	// NotUTF8 means that stray bytes were kept in CSV, or escaped in JSON.
	NotUTF8 Notes = 1 << iota
	// GuardedFormula means that a cell was given a leading apostrophe.
	GuardedFormula
	// CutToFit means that a cell was too long for a workbook.
	CutToFit
	// ManyLines means that a cell has more lines than Excel allows.
	ManyLines
	// tooLarge means that a cell was abandoned; Writer turns it into an error.
	tooLarge
)

// cellWriter spells the cells of one column.
type cellWriter struct {
	style *Style
	json  bool
	// alone means that the cell is all of its CSV line, which must not look blank.
	alone bool
	// converted means that its text has been through the charset, and must not go through again.
	converted bool
	notes     Notes

	calendar calendar
	decoder  charset.Decoder
}

func (s *Style) newCellWriter(json, alone bool) cellWriter {
	return cellWriter{style: s, json: json, alone: alone, decoder: s.Charset.NewDecoder()}
}

// append spells any row. The commonest kinds have faster paths in slots.go.
func (c *cellWriter) append(dst []byte, v *decode.Vector, row int) []byte {
	switch {
	case v.IsNull(row):
		return append(dst, c.null()...)
	case v.Kind == decode.Mixed:
		return c.appendMixed(dst, v, v.NodesAt(row))
	case v.Kind == decode.Symbol:
		return c.appendText(dst, v.BytesAt(row))
	case v.Kind < decode.Symbol:
		return c.appendValue(dst, v.Kind, uint64(v.Ints[row]), nil)
	case v.Kind <= decode.Float64:
		return c.appendValue(dst, v.Kind, math.Float64bits(v.Floats[row]), nil)
	}
	return c.appendValue(dst, v.Kind, 0, v.BytesAt(row))
}

func (c *cellWriter) null() string {
	switch {
	case c.json:
		return "null"
	case c.alone:
		return `""`
	}
	return ""
}

func (c *cellWriter) appendText(dst, text []byte) []byte {
	if c.json {
		return c.appendJSONString(dst, text)
	}
	return c.appendCSVText(dst, text)
}

func (c *cellWriter) appendValue(dst []byte, kind decode.Kind, bits uint64, data []byte) []byte {
	const punctuation = 64
	dst = slices.Grow(dst, len(data)+punctuation) // or a line's end would move a long text all over again
	switch {
	case kind == decode.Null:
		return append(dst, c.null()...)
	case c.json:
		return c.appendJSONValue(dst, kind, bits, data)
	case kind == decode.Text:
		return c.appendCSVText(dst, data)
	case c.style.plain:
		return c.appendScalar(dst, kind, bits, data)
	}
	return c.appendLocalScalar(dst, kind, bits, data)
}

func (c *cellWriter) appendMixed(dst []byte, v *decode.Vector, nodes []decode.Node) []byte {
	if node := nodes[0]; node.Kind != decode.List && node.Kind != decode.Dict {
		return c.appendValue(dst, node.Kind, node.Bits, dataOf(v, node))
	}
	start := len(dst)
	dst, _ = c.appendJSONNode(dst, v, nodes)
	if c.json {
		return dst
	}
	return c.style.quoteIfNeeded(dst, start)
}

func dataOf(v *decode.Vector, node decode.Node) []byte {
	if node.Kind < decode.Text {
		return nil
	}
	return v.BytesOf(node)
}

// appendScalar spells anything but text, as default CSV does.
func (c *cellWriter) appendScalar(dst []byte, kind decode.Kind, bits uint64, data []byte) []byte {
	switch kind {
	case decode.Bool:
		if bits != 0 {
			return append(dst, "true"...)
		}
		return append(dst, "false"...)
	case decode.Int:
		return appendInt(dst, int64(bits))
	case decode.Uint:
		return appendUint(dst, bits)
	case decode.Float64:
		return appendFloat64(dst, math.Float64frombits(bits))
	case decode.Float32:
		return appendAnyFloat(dst, math.Float64frombits(bits), 32)
	case decode.Decimal:
		return append(dst, data...)
	case decode.Binary:
		return hex.AppendEncode(append(dst, `\x`...), data)
	case decode.GUID:
		for _, group := range [...][]byte{data[:4], data[4:6], data[6:8], data[8:10]} {
			dst = append(hex.AppendEncode(dst, group), '-')
		}
		return hex.AppendEncode(dst, data[10:])
	}
	return c.calendar.append(dst, kind, int64(bits))
}

// Describe puts notes into words that follow the name of what they are about.
func (s *Style) Describe(notes Notes) (warnings []string) {
	switch {
	case notes&NotUTF8 == 0:
	case s.Encoding == "":
		warnings = append(warnings, "has text that is not UTF-8, shown byte for byte; name its encoding with --encoding")
	default:
		warnings = append(warnings, "has text that is neither UTF-8 nor "+s.Encoding+", shown byte for byte; check --encoding")
	}
	if notes&GuardedFormula != 0 {
		warnings = append(warnings, "has text that a spreadsheet would run as a formula, so CSV puts ' before it; --formulas keep turns this off")
	}
	if notes&CutToFit != 0 {
		warnings = append(warnings, "has text longer than a spreadsheet's cell holds, so _table.xlsx cuts it and marks the cut; the other views have all of it")
	}
	if notes&ManyLines != 0 {
		warnings = append(warnings, "has text with more than the 253 line feeds that Excel allows in a cell; _table.xlsx has all of it, but Excel may not show it")
	}
	return warnings
}
