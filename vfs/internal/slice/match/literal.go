package match

import (
	"cmp"
	"math"
	"math/big"
	"regexp"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
)

// literal is one end of a term, for a kind that is compared by value.
type literal struct {
	text string
	// first and last are the least and the greatest that it stands for, in the kind's unit. They differ for a period of time.
	first, last *big.Rat
	// infinite is 1 or -1 for an infinity, which has no first and last. Nor has NaN.
	infinite   int
	nan, daily bool
}

// The exponent is short, as the number is written out.
var number = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,5})?$`)

func parseLiteral(text string, kind decode.Kind) (literal, error) {
	l := literal{text: text}
	switch word := strings.ToLower(text); {
	case kind == decode.Bool:
		if word != "true" && word != "false" {
			return l, Refuse("%q is not true or false", text)
		}
		l.first = big.NewRat(int64(strings.Count(word, "t")), 1)
	case word == "inf" || word == "-inf":
		l.infinite = 1 - 2*strings.Count(word, "-")
	case isTemporal(kind):
		return parsePeriod(text, kind)
	case word == "nan" && kind != decode.Int && kind != decode.Uint:
		l.nan = true
	case number.MatchString(text):
		l.first, _ = new(big.Rat).SetString(text)
	default:
		return l, Refuse("%q is not a number, such as 42, -1.5 or 2e6", text)
	}
	l.last = l.first
	return l, nil
}

// keyOfText returns the value that a cell's text spells, if it spells one of a kind. Digits alone are no time.
func keyOfText(text string, kind decode.Kind) (key, bool) {
	l, err := parseLiteral(text, kind)
	if err != nil || l.daily || isTemporal(kind) && number.MatchString(text) {
		return key{}, false
	}
	return l.nearestKey(kind, l.first, -1)
}

// after reports whether all of l comes after all of another.
func (l literal) after(other literal) bool {
	if l.first == nil || other.last == nil {
		return l.infinite > other.infinite
	}
	return l.first.Cmp(other.last) > 0
}

// firstKey returns the least value of a kind that is not before l, if there is one.
func (l literal) firstKey(kind decode.Kind) (key, bool) { return l.nearestKey(kind, l.first, 1) }

// lastKey returns the greatest value of a kind that is not after l, if there is one.
func (l literal) lastKey(kind decode.Kind) (key, bool) { return l.nearestKey(kind, l.last, -1) }

// nearestKey goes from at in a direction, which is 1 or -1.
func (l literal) nearestKey(kind decode.Kind, at *big.Rat, direction int) (key, bool) {
	switch kind {
	case decode.Decimal:
		// A decimal column holds its NaN as a float.
		return key{text: l.text, whole: int64(l.infinite), exact: at}, !l.nan
	case decode.Float32, decode.Float64:
		return key{float: l.float(kind, direction)}, true
	}
	least, most := big.NewInt(math.MinInt64), big.NewInt(math.MaxInt64)
	hasInfinities := kind >= decode.Timestamp && kind != decode.TickSpan
	switch {
	case hasInfinities && l.infinite != 0:
		return key{whole: int64(l.infinite) * decode.Infinity}, true
	case hasInfinities && direction > 0:
		least.SetInt64(-decode.Infinity + 1)
	case hasInfinities:
		most.SetInt64(decode.Infinity - 1)
	case kind == decode.Uint:
		least, most = new(big.Int), new(big.Int).SetUint64(math.MaxUint64)
	}
	n := new(big.Int).Lsh(big.NewInt(int64(l.infinite)), 65)
	if at != nil {
		n.Div(at.Num(), at.Denom())
		if direction > 0 && !at.IsInt() {
			n.Add(n, big.NewInt(1))
		}
	}
	var outside int
	if n.Cmp(least) < 0 {
		n, outside = least, -1
	} else if n.Cmp(most) > 0 {
		n, outside = most, 1
	}
	switch {
	case outside == direction:
		return key{whole: int64(direction) * decode.Infinity}, hasInfinities
	case kind == decode.Uint:
		return key{whole: wholeKey(kind, int64(n.Uint64()))}, true
	}
	return key{whole: n.Int64()}, true
}

// float rounds to the column's own precision. A number too large for that is still short of infinity.
func (l literal) float(kind decode.Kind, direction int) float64 {
	switch {
	case l.nan:
		return math.NaN()
	case l.infinite != 0:
		return math.Inf(l.infinite)
	}
	f, _ := l.first.Float64()
	largest := math.MaxFloat64
	if kind == decode.Float32 {
		short, _ := l.first.Float32()
		f, largest = float64(short), math.MaxFloat32
	}
	if math.IsInf(f, 0) && cmp.Compare(f, 0) != direction {
		return math.Copysign(largest, f)
	}
	return f
}
