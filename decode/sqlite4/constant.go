package sqlite4

import (
	"encoding/hex"
	"strconv"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
)

// constant is a column's default with its affinity applied. The zero value is NULL.
type constant struct {
	kind    decode.Kind
	integer int64
	bytes   []byte
	// computed marks an expression. The engine adds no column with such a default.
	computed bool
}

// appendTo reports whether the value is known.
func (c *constant) appendTo(v *decode.Vector) bool {
	switch c.kind {
	case decode.Null:
		v.AppendNull()
	case decode.Int:
		v.AppendInt(decode.Int, c.integer)
	default:
		v.AppendBytes(c.kind, c.bytes)
	}
	return !c.computed
}

func parseConstant(sql string, to affinity) constant {
	l := newLexer(sql)
	minuses := 0
	for ; l.is("(", "+", "-"); l.advance() {
		if l.is("-") {
			minuses++
		}
	}
	value := l.token
	for l.advance(); l.is(")"); {
		l.advance()
	}
	switch {
	case l.kind != endToken || minuses > 1 && to == textAffinity:
	case value.kind == numberToken:
		return numberConstant(minuses%2 == 1, value.text, to)
	case value.is("NULL"):
		return constant{}
	case minuses > 0 || value.is("CURRENT_TIME", "CURRENT_DATE", "CURRENT_TIMESTAMP"):
	case value.kind == blobToken:
		if blob, err := hex.DecodeString(value.text); err == nil {
			return constant{kind: decode.Binary, bytes: blob}
		}
	case value.isName():
		return textConstant(value.text, to)
	}
	return constant{computed: true}
}

func textConstant(text string, to affinity) constant {
	number, negative := strings.CutPrefix(strings.Trim(text, spaces), "-")
	if !negative {
		number = strings.TrimPrefix(number, "+")
	}
	if to == textAffinity || to == noAffinity || number == "" || numberLen(number) < len(number) {
		return constant{kind: decode.Text, bytes: []byte(text)}
	}
	return numberConstant(negative, number, to)
}

func numberConstant(negative bool, literal string, to affinity) constant {
	if to == textAffinity {
		if negative {
			literal = "-" + literal
		}
		// The engine keeps the spelling of all but 32-bit integers.
		if small, err := strconv.ParseInt(literal, 10, 32); err == nil {
			literal = strconv.FormatInt(small, 10)
		}
		return constant{kind: decode.Text, bytes: []byte(literal)}
	}
	mantissa, power, _ := strings.Cut(upperASCII(literal), "E")
	exponent, err := strconv.ParseInt(power, 10, 16)
	if power != "" && (err != nil || exponent > maxExponent || exponent < -maxExponent) {
		return constant{computed: true}
	}
	whole, fraction, _ := strings.Cut(mantissa, ".")
	digits, scale := []byte(whole+fraction), int(exponent)-len(fraction)
	if integer, ok := wholeNumber(negative, digits, scale); ok && to != realAffinity {
		return constant{kind: decode.Int, integer: integer}
	}
	var spelled decode.Vector
	spelled.AppendDecimal(negative, digits, scale)
	return constant{kind: decode.Decimal, bytes: spelled.Bytes}
}
