// Package reference spells values the slow and obvious way, from the standard
// library, for tests to compare with. It shares no code with the product's renderer.
package reference

import (
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/fmtfs/fmtfs/decode"
)

// JSON returns a row as a column's JSON view spells it.
func JSON(v *decode.Vector, row int) string {
	nodes, v := asNodes(v, row)
	text, _ := nodeJSON(v, nodes)
	return text
}

// CSV returns a row as a cell of a CSV line with several cells, under the default options.
func CSV(v *decode.Vector, row int) string {
	nodes, v := asNodes(v, row)
	switch node := nodes[0]; node.Kind {
	case decode.Null:
		return ""
	case decode.Text:
		return TextCell(string(v.BytesOf(node)))
	case decode.Binary:
		return fmt.Sprintf(`\x%x`, v.BytesOf(node))
	case decode.List, decode.Dict:
		text, _ := nodeJSON(v, nodes)
		return quoteCell(text)
	default:
		text, _ := scalar(v, node)
		return text
	}
}

var plainNumber = regexp.MustCompile(`^[+-]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$`)

// TextCell returns text as a CSV cell, guarded against being run as a formula.
func TextCell(text string) string {
	if len(text) > 1 && strings.IndexByte("=+-@\t\r", text[0]) >= 0 && !plainNumber.MatchString(text) {
		text = "'" + text
	}
	return quoteCell(text)
}

func quoteCell(text string) string {
	if text == "" || strings.ContainsAny(text, ",\"\r\n") {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}

// String returns text as a JSON string, with each byte that is not UTF-8 as \u00XX.
func String(text string) string {
	short := map[rune]string{'"': `\"`, '\\': `\\`, '\n': `\n`, '\r': `\r`, '\t': `\t`}
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case short[r] != "":
			out.WriteString(short[r])
		case r < ' ' || r == utf8.RuneError && size == 1:
			fmt.Fprintf(&out, `\u%04x`, text[0])
		default:
			out.WriteString(text[:size])
		}
		text = text[size:]
	}
	return `"` + out.String() + `"`
}

func asNodes(v *decode.Vector, row int) ([]decode.Node, *decode.Vector) {
	switch {
	case v.IsNull(row):
		return []decode.Node{{}}, v
	case v.Kind == decode.Mixed:
		return v.NodesAt(row), v
	case v.Kind == decode.Float32 || v.Kind == decode.Float64:
		return []decode.Node{{Kind: v.Kind, Bits: math.Float64bits(v.Floats[row])}}, v
	case v.Kind < decode.Symbol:
		return []decode.Node{{Kind: v.Kind, Bits: uint64(v.Ints[row])}}, v
	}
	node := decode.Node{Kind: v.Kind, Len: uint32(len(v.BytesAt(row)))}
	if v.Kind == decode.Symbol {
		node.Kind = decode.Text
	}
	return []decode.Node{node}, &decode.Vector{Bytes: v.BytesAt(row)}
}

func nodeJSON(v *decode.Vector, nodes []decode.Node) (text string, rest []decode.Node) {
	node, rest := nodes[0], nodes[1:]
	switch node.Kind {
	case decode.Null:
		return "null", rest
	case decode.Text:
		return String(string(v.BytesOf(node))), rest
	case decode.Binary:
		return fmt.Sprintf(`{"hex":"%x"}`, v.BytesOf(node)), rest
	case decode.List:
		items := make([]string, node.Len)
		for i := range items {
			items[i], rest = nodeJSON(v, rest)
		}
		return "[" + strings.Join(items, ",") + "]", rest
	case decode.Dict:
		pairs := make([]string, node.Len/2)
		for i := range pairs {
			var key, value string
			key, rest = nodeJSON(v, rest)
			value, rest = nodeJSON(v, rest)
			if key[0] != '"' {
				key = String(key)
			}
			pairs[i] = key + ":" + value
		}
		return "{" + strings.Join(pairs, ",") + "}", rest
	}
	text, bare := scalar(v, node)
	if !bare {
		text = `"` + text + `"`
	}
	return text, rest
}

// scalar also reports whether JSON takes the text without quotes.
func scalar(v *decode.Vector, node decode.Node) (text string, bare bool) {
	switch node.Kind {
	case decode.Bool:
		return strconv.FormatBool(node.Bits != 0), true
	case decode.Int:
		return strconv.FormatInt(node.Int(), 10), true
	case decode.Uint:
		return strconv.FormatUint(node.Bits, 10), true
	case decode.Decimal:
		return string(v.BytesOf(node)), true
	case decode.GUID:
		b := v.BytesOf(node)
		return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:]), false
	case decode.Float32, decode.Float64:
		return float(node.Kind, node.Float())
	}
	return temporal(node.Kind, node.Int()), false
}

func float(kind decode.Kind, f float64) (text string, bare bool) {
	switch {
	case math.IsNaN(f):
		return "NaN", false
	case math.IsInf(f, 1):
		return "inf", false
	case math.IsInf(f, -1):
		return "-inf", false
	}
	// encoding/json spells finite floats as JavaScript does, and cannot fail on them.
	spelled, _ := json.Marshal(f)
	if kind == decode.Float32 {
		spelled, _ = json.Marshal(float32(f))
	}
	return string(spelled), true
}

func temporal(kind decode.Kind, n int64) string {
	const epoch, yearOne = 946684800, -62135596800
	switch {
	case n == decode.Infinity && kind != decode.TickSpan:
		return "inf"
	case n == -decode.Infinity && kind != decode.TickSpan:
		return "-inf"
	}
	switch kind {
	case decode.Timestamp:
		return time.Unix(epoch+n/1e9, n%1e9).UTC().Format("2006-01-02T15:04:05.000000000")
	case decode.Ticks:
		return time.Unix(yearOne+n/1e7, n%1e7*100).UTC().Format("2006-01-02T15:04:05.000000000")
	case decode.Datetime:
		return time.Unix(epoch+n/1e3, n%1e3*1e6).UTC().Format("2006-01-02T15:04:05.000")
	case decode.Date:
		return time.Unix(epoch+n*86400, 0).UTC().Format("2006-01-02")
	case decode.Month:
		return time.Date(2000, time.Month(n+1), 1, 0, 0, 0, 0, time.UTC).Format("2006-01")
	}
	sign := ""
	if n < 0 {
		sign = "-"
	}
	size := new(big.Int).Abs(big.NewInt(n)).Uint64()
	switch kind {
	case decode.Timespan:
		return fmt.Sprintf("%s%dD%s.%09d", sign, size/86400e9, clock(size/1e9%86400), size%1e9)
	case decode.TickSpan:
		return fmt.Sprintf("%s%dD%s.%09d", sign, size/86400e7, clock(size/1e7%86400), size%1e7*100)
	case decode.Time:
		return fmt.Sprintf("%s%s.%03d", sign, clock(size/1000), size%1000)
	case decode.Second:
		return sign + clock(size)
	default:
		return fmt.Sprintf("%s%02d:%02d", sign, size/60, size%60)
	}
}

func clock(seconds uint64) string {
	return fmt.Sprintf("%02d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
}
