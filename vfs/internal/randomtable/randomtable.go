// Package randomtable makes seeded vectors of every kind for property tests, rich in awkward values.
package randomtable

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
)

var fragments = []string{
	"", " ", "a", "IBM", "hello world", ",", ";", `"`, `\`, "\n", "\r", "\t", "\x00", "=", "+", "-", "@", "1", "007", ".", "e5",
	"é", "交易", "\xe9", "\xff", "\ufeff", "\u2028", "§", "true", "2024-01-02", "a text longer than any fast path takes",
}

// Text returns a string that CSV, JSON or a spreadsheet may find difficult.
func Text(r *rand.Rand) string {
	var text strings.Builder
	for range r.IntN(4) {
		text.WriteString(fragments[r.IntN(len(fragments))])
	}
	return text.String()
}

// Kind returns any kind that a vector can have.
func Kind(r *rand.Rand) decode.Kind {
	if kind := decode.Kind(r.IntN(int(decode.Mixed) + 1)); kind < decode.List {
		return kind
	}
	return decode.Mixed
}

// Vector returns rows of one kind, with nulls in half of the vectors.
func Vector(r *rand.Rand, kind decode.Kind, rows int) *decode.Vector {
	v := new(decode.Vector)
	if v.Reset(kind); kind == decode.Symbol {
		v.Symbols = &decode.Symbols{ID: fmt.Sprint(r.Uint64())}
		for range 20 {
			v.Symbols.Bytes = append(v.Symbols.Bytes, Text(r)...)
			v.Symbols.Ends = append(v.Symbols.Ends, uint32(len(v.Symbols.Bytes)))
		}
	}
	for nulls := r.IntN(2) == 0; v.Len < rows; {
		switch {
		case nulls && r.IntN(5) == 0:
			v.AppendNull()
		case kind == decode.Symbol:
			v.AppendInt(kind, r.Int64N(20))
		default:
			appendValue(r, v, kind, 0)
		}
	}
	return v
}

func appendValue(r *rand.Rand, v *decode.Vector, kind decode.Kind, depth int) {
	switch kind {
	case decode.Null:
		v.AppendNull()
	case decode.Bool:
		v.AppendInt(kind, r.Int64N(2))
	case decode.Float32:
		v.AppendFloat(kind, float64(float32(float(r))))
	case decode.Float64:
		v.AppendFloat(kind, float(r))
	case decode.Text, decode.Binary, decode.Symbol:
		v.AppendBytes(max(kind, decode.Text), []byte(Text(r)))
	case decode.GUID:
		v.AppendBytes(kind, fmt.Appendf(nil, "%016x", r.Uint64()))
	case decode.Decimal:
		v.AppendDecimal(r.IntN(2) == 0, strconv.AppendUint(nil, r.Uint64()>>r.IntN(64), 10), r.IntN(60)-40)
	case decode.Mixed:
		appendMixed(r, v, depth)
	case decode.Date, decode.Month, decode.Time, decode.Second, decode.Minute:
		v.AppendInt(kind, integer(r, 32))
	default:
		v.AppendInt(kind, integer(r, 64))
	}
}

func appendMixed(r *rand.Rand, v *decode.Vector, depth int) {
	if depth > 2 || r.IntN(3) > 0 {
		appendValue(r, v, decode.Kind(r.IntN(int(decode.List))), depth)
		return
	}
	kind := decode.List + decode.Kind(r.IntN(2))
	v.Begin(kind)
	for range r.IntN(4) {
		if kind == decode.Dict {
			appendMixed(r, v, 3)
		}
		appendMixed(r, v, depth+1)
	}
	v.End()
}

func integer(r *rand.Rand, bits int) int64 {
	sign := 1 - 2*r.Int64N(2)
	switch r.IntN(10) {
	case 0:
		return sign * decode.Infinity
	case 1:
		return math.MinInt64 >> (64 - bits)
	case 2, 3:
		return sign * (int64(math.Pow10(r.IntN(bits*3/10))) - r.Int64N(2))
	}
	return int64(r.Uint64()) >> (64 - bits + r.IntN(bits))
}

func float(r *rand.Rand) float64 {
	sign := float64(1 - 2*r.IntN(2))
	switch r.IntN(8) {
	case 0:
		edges := []float64{0, math.Inf(1), math.NaN(), math.MaxFloat64, math.SmallestNonzeroFloat64, 1e-6, 1e-7, 1e7, 1e8, 1e15, 1e21, 99999999.9999999}
		edge := edges[r.IntN(len(edges))]
		return sign * []float64{edge, math.Nextafter(edge, 0), math.Nextafter(edge, math.Inf(1))}[r.IntN(3)]
	case 1, 2:
		return math.Float64frombits(r.Uint64())
	}
	return sign * float64(r.Uint64()>>(8+r.IntN(56))) / math.Pow10(r.IntN(12))
}

// Extent returns the tightest bounds on a vector that the contract allows.
func Extent(v *decode.Vector) decode.Extent {
	e := decode.Extent{Rows: int64(v.Len), Values: int64(len(v.Nodes)), Weight: int64(v.Len)}
	if v.Kind != decode.GUID {
		e.Bytes = int64(len(v.Bytes))
	}
	for row := 0; row < v.Len && v.Kind == decode.Symbol; row++ {
		e.Bytes += int64(len(v.BytesAt(row)))
	}
	return e
}
