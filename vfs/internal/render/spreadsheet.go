package render

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/fmtfs/fmtfs/decode"
)

const (
	// spreadsheetDigits is how many digits of a number a spreadsheet keeps.
	spreadsheetDigits = 15
	// maxFormulaString is the longest string that Excel allows inside a formula.
	maxFormulaString = 255
)

// appendLocalScalar is appendScalar under --spreadsheet, --decimal-comma, or a
// delimiter that can occur in a number.
func (c *cellWriter) appendLocalScalar(dst []byte, kind decode.Kind, bits uint64, data []byte) []byte {
	start, sheet := len(dst), c.style.Spreadsheet
	temporal := kind >= decode.Timestamp && kind <= decode.Minute
	if sheet && (kind == decode.TickSpan || kind == decode.Timespan && !infinite(int64(bits))) {
		dst = appendDuration(dst, kind, int64(bits), false)
	} else {
		dst = c.appendScalar(dst, kind, bits, data)
	}
	if sheet && kind == decode.Month && !infinite(int64(bits)) {
		dst = append(dst, "-01"...)
	}
	cell := dst[start:]
	if sheet && temporal {
		replaceByte(cell, 'T', ' ')
	}
	if c.style.DecimalComma && (sheet || !temporal) {
		replaceByte(cell, '.', ',')
	}
	if sheet && spreadsheetLoses(kind, bits, cell) {
		dst = appendAsTextFormula(dst[:start], append(make([]byte, 0, 64), cell...))
	}
	return c.style.quoteIfNeeded(dst, start)
}

func replaceByte(text []byte, old, replacement byte) {
	if i := bytes.IndexByte(text, old); i >= 0 {
		text[i] = replacement
	}
}

// spreadsheetLoses reports whether a spreadsheet would round a scalar, or run it as a formula.
func spreadsheetLoses(kind decode.Kind, bits uint64, cell []byte) bool {
	switch kind {
	case decode.Int, decode.Uint, decode.Decimal:
		mantissa, exponent, _ := bytes.Cut(cell, []byte{'e'})
		mantissa = bytes.TrimLeft(mantissa, "-0.,")
		digits := len(mantissa)
		if bytes.ContainsAny(mantissa, ".,") {
			digits--
		}
		return digits > spreadsheetDigits || len(exponent) >= len("+100") && string(exponent[1:]) >= "308"
	case decode.Float32, decode.Float64:
		const smallestNormal = 0x1p-1022 // below it, they read 0
		f := math.Float64frombits(bits)
		return math.IsInf(f, -1) || f != 0 && math.Abs(f) < smallestNormal
	}
	return cell[0] == '-'
}

// appendAsTextFormula writes ="text", the one spelling in CSV that Excel and
// LibreOffice both show as exactly that text. The text holds no quote.
func appendAsTextFormula(dst, text []byte) []byte {
	dst = append(dst, '=')
	for len(text) > maxFormulaString {
		cut := maxFormulaString
		for cut > maxFormulaString-3 && text[cut]&0xc0 == 0x80 { // not inside a character
			cut--
		}
		dst, text = append(append(append(dst, '"'), text[:cut]...), `"&`...), text[cut:]
	}
	return append(append(append(dst, '"'), text...), '"')
}

var (
	// valueWords are those that can be part of a number, date or time.
	valueWords = []string{"e", "t", "z", "a", "p", "am", "pm", "sept", "年", "月", "日"}
	// dateWords count in full or by their first three letters.
	dateWords = strings.Fields(`january february march april may june july august september october november december
		monday tuesday wednesday thursday friday saturday sunday`)
	constants = strings.Fields("true false #n/a #name? #null! #num! #ref! #value! #div/0!")
)

// spreadsheetConverts reports whether a spreadsheet might take text for a number,
// date, time, boolean or error. It errs towards yes, which changes nothing that is shown.
func spreadsheetConverts(text []byte) bool {
	trimmed := bytes.TrimSpace(text)
	if slices.ContainsFunc(constants, func(word string) bool { return bytes.EqualFold(trimmed, []byte(word)) }) {
		return !bytes.ContainsAny(text, "\r\n")
	}
	if !bytes.ContainsFunc(text, unicode.IsDigit) || bytes.ContainsAny(text, "\"\r\n\x00") {
		return false
	}
	for word := range bytes.FieldsFuncSeq(text, func(r rune) bool { return !unicode.IsLetter(r) }) {
		same := func(known string) bool { return bytes.EqualFold(word, []byte(known)) }
		if !slices.ContainsFunc(valueWords, same) &&
			!slices.ContainsFunc(dateWords, func(name string) bool { return same(name) || same(name[:3]) }) {
			return false
		}
	}
	return true
}
