package sqlite4

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/fmtfs/fmtfs/decode"
)

// The codes of a record's header. From codeText on, four kinds take turns, and
// the quotient by four is a length, or for codeKey a place in the key.
const (
	codeNull    = 0
	codeOne     = 2
	lastInteger = 10
	lastDecimal = 21
	codeText    = 22
	codeBlob    = 23
	codeKey     = 24
	codeTyped   = 25
)

// Beyond this exponent a decimal is an infinity, or with no digits NaN.
const maxExponent = 999

// flaw is a failure that its finder cannot place in a file.
func flaw(kind error, format string, args ...any) *decode.Error {
	return &decode.Error{Kind: kind, Cause: fmt.Sprintf(format, args...)}
}

// recordDecoder appends rows to one vector per column.
type recordDecoder struct {
	columns []column
	// badUTF16 is set once text has needed a replacement character.
	badUTF16 bool
	scratch  []byte
}

// decode appends one row. After a failure the vectors are of no use.
func (d *recordDecoder) decode(key, record []byte, into []decode.Vector) *decode.Error {
	headerBytes, n := varint(record)
	if n == 0 || headerBytes > uint64(len(record)-n) {
		return flaw(decode.ErrDamaged, "the row's header runs past its end (%d bytes)", len(record))
	}
	header, payloads := record[n:n+int(headerBytes)], record[n+int(headerBytes):]
	i, grown := 0, 0
	for ; len(header) > 0; i++ {
		if i == len(d.columns) {
			return flaw(decode.ErrDamaged, "the row has more values than the table's %d columns", i)
		}
		code, n := varint(header)
		if n > 0 && code >= codeText && code%4 == codeTyped%4 {
			header = header[n:]
			_, n = varint(header) // the blob's type, which the engine ignores too
		}
		if n == 0 {
			return flaw(decode.ErrDamaged, "the row's header ends inside the code of column %q", d.columns[i].name)
		}
		size := payloadBytes(code)
		if size > uint64(len(payloads)) {
			return flaw(decode.ErrDamaged, "column %q takes %d bytes, but the row has %d left", d.columns[i].name, size, len(payloads))
		}
		v := &into[i]
		had := len(v.Bytes)
		if !d.appendValue(v, code, key, payloads[:size], d.columns[i].affinity == realAffinity) {
			return flaw(decode.ErrDamaged, "column %q has code %d, but no valid value for it in %.16x or the key %.32x", d.columns[i].name, code, payloads[:size], key)
		}
		// Any number of columns can refer to one long key.
		if grown += len(v.Bytes) - had; grown > decode.MaxValueBytes {
			return flaw(decode.ErrLimit, "the row decodes to more than the limit of %d bytes", decode.MaxValueBytes)
		}
		header, payloads = header[n:], payloads[size:]
	}
	if len(payloads) > 0 {
		return flaw(decode.ErrDamaged, "the row has %d bytes after its last value", len(payloads))
	}
	// Adding a column leaves the rows before it short.
	for ; i < len(d.columns); i++ {
		c := &d.columns[i]
		if !c.fallback.appendTo(&into[i]) {
			return flaw(decode.ErrUnsupported, "the row lacks column %q, whose default %.100q is not a plain constant", c.name, c.defaultText)
		}
	}
	return nil
}

func payloadBytes(code uint64) uint64 {
	switch {
	case code <= codeOne:
		return 0
	case code <= lastInteger:
		return code - 2
	case code <= lastDecimal:
		return code - 9
	case code%4 == codeKey%4:
		return 0
	default:
		return (code - codeText) / 4
	}
}

// appendValue reports whether the value is valid.
func (d *recordDecoder) appendValue(v *decode.Vector, code uint64, key, payload []byte, asReal bool) bool {
	switch {
	case code == codeNull:
		v.AppendNull()
	case code <= codeOne:
		appendInteger(v, int64(code-1), asReal)
	case code <= lastInteger:
		integer := int64(int8(payload[0]))
		for _, b := range payload[1:] {
			integer = integer<<8 | int64(b)
		}
		appendInteger(v, integer, asReal)
	case code <= lastDecimal:
		return appendDecimal(v, payload)
	case code%4 == codeText%4:
		v.AppendBytes(decode.Text, d.text(payload))
	case code%4 == codeKey%4:
		place := (code - codeKey) / 4
		return place/2 < uint64(len(key)) && d.appendFromKey(v, key[place/2:], asReal || place%2 == 1)
	default:
		v.AppendBytes(decode.Binary, payload)
	}
	return true
}

func appendInteger(v *decode.Vector, integer int64, asReal bool) {
	if !asReal {
		v.AppendInt(decode.Int, integer)
		return
	}
	var text [20]byte
	v.AppendBytes(decode.Decimal, strconv.AppendInt(text[:0], integer, 10))
}

func appendDecimal(v *decode.Vector, payload []byte) bool {
	scale, n := varint(payload)
	mantissa, m := varint(payload[n:])
	if n == 0 || m == 0 || n+m != len(payload) {
		return false
	}
	negative, negativeExponent, exponent := scale&1 != 0, scale&2 != 0, scale>>2
	var text [20]byte
	switch digits := strconv.AppendUint(text[:0], mantissa, 10); {
	case negativeExponent && exponent > math.MaxInt16:
		return false
	case negativeExponent:
		v.AppendDecimal(negative, digits, -int(exponent))
	case exponent <= maxExponent:
		v.AppendDecimal(negative, digits, int(exponent))
	case mantissa == 0:
		v.AppendFloat(decode.Float64, math.NaN())
	case negative:
		v.AppendFloat(decode.Float64, math.Inf(-1))
	default:
		v.AppendFloat(decode.Float64, math.Inf(1))
	}
	return true
}

// text returns a payload as UTF-8. A first byte below 3 names its encoding.
func (d *recordDecoder) text(payload []byte) []byte {
	switch {
	case len(payload) == 0 || payload[0] > 2:
		return payload
	case payload[0] == 0:
		return payload[1:]
	case payload[0] == 1:
		return d.fromUTF16(payload[1:], binary.LittleEndian)
	default:
		return d.fromUTF16(payload[1:], binary.BigEndian)
	}
}

func (d *recordDecoder) fromUTF16(units []byte, order binary.ByteOrder) []byte {
	d.scratch = d.scratch[:0]
	for ; len(units) >= 2; units = units[2:] {
		r := rune(order.Uint16(units))
		if utf16.IsSurrogate(r) {
			var low rune
			if len(units) >= 4 {
				low = rune(order.Uint16(units[2:]))
			}
			if r = utf16.DecodeRune(r, low); r == utf8.RuneError {
				d.badUTF16 = true
			} else {
				units = units[2:]
			}
		}
		d.scratch = utf8.AppendRune(d.scratch, r)
	}
	if len(units) > 0 {
		d.scratch, d.badUTF16 = utf8.AppendRune(d.scratch, utf8.RuneError), true
	}
	return d.scratch
}
