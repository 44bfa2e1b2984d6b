package parquet

import (
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"testing"
	"time"

	reader "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fixture/reference"
)

// This file says what a stored value and a value that was read each mean, sharing no arithmetic with the encoder.

func typeName(parsed *reader.File, column int) string {
	node := parsed.Schema().Fields()[column]
	if node.Leaf() {
		return node.Type().String()
	}
	return "LIST<" + node.Fields()[0].Fields()[0].Type().String() + ">"
}

func nanoseconds(n int64, unit time.Duration, epoch time.Time) string {
	total := new(big.Int).Mul(big.NewInt(n), big.NewInt(int64(unit)))
	return total.Add(total, new(big.Int).Mul(big.NewInt(epoch.Unix()), big.NewInt(1e9))).String()
}

var year1, year1970, year2000 = time.Time{}, time.Unix(0, 0), time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

func number(text string) string {
	if exact, finite := new(big.Rat).SetString(text); finite {
		return exact.String()
	}
	return text
}

func storedMeaning(c cell) string {
	n := int64(c.bits)
	if isTemporal(c.kind) && c.kind != decode.TickSpan && (n == math.MaxInt64 || n == -math.MaxInt64) {
		return fmt.Sprint("infinite ", n > 0)
	}
	switch c.kind {
	case decode.Null:
		return "null"
	case decode.Bool:
		return fmt.Sprint(n != 0)
	case decode.Int:
		return number(fmt.Sprint(n))
	case decode.Uint:
		return number(fmt.Sprint(c.bits))
	case decode.Float32, decode.Float64:
		return number(fmt.Sprint(math.Float64frombits(c.bits)))
	case decode.Decimal:
		return number(string(c.data))
	case decode.Text:
		var text string
		_ = json.Unmarshal([]byte(reference.String(string(c.data))), &text)
		return strconv.Quote(text)
	case decode.Binary, decode.GUID:
		return fmt.Sprintf("bytes %x", c.data)
	case decode.Month:
		return "date " + nanoseconds(0, 0, year2000.AddDate(0, int(n), 0))
	case decode.Date:
		return "date " + nanoseconds(n, 24*time.Hour, year2000)
	case decode.Timestamp:
		return "at " + nanoseconds(n, 1, year2000)
	case decode.Datetime:
		return "at " + nanoseconds(n, 1e6, year2000)
	case decode.Ticks:
		return "at " + nanoseconds(n, 100, year1)
	case decode.List, decode.Dict:
		return "nested"
	}
	units := map[decode.Kind]time.Duration{decode.Timespan: 1, decode.TickSpan: 100, decode.Time: 1e6, decode.Second: 1e9, decode.Minute: 60e9}
	return "for " + nanoseconds(n, units[c.kind], year1970)
}

// readMeaning needs to be told of durations, as this reader does not look at Arrow's schema.
func readMeaning(v reader.Value, leaf reader.Type, t valueType) string {
	var logical format.LogicalTypeValue
	if leaf.LogicalType() != nil {
		logical = leaf.LogicalType().Value
	}
	temporal := func(prefix string, n, infinity int64, unit time.Duration) string {
		if n == infinity || n == -infinity {
			return fmt.Sprint("infinite ", n > 0)
		}
		return prefix + nanoseconds(n, unit, year1970)
	}
	if v.IsNull() {
		return "null"
	} else if t.class == duration {
		return temporal("for ", v.Int64(), math.MaxInt64, t.unit)
	}
	switch logical := logical.(type) {
	case *format.StringType:
		return strconv.Quote(string(v.ByteArray()))
	case *format.DateType:
		return temporal("date ", int64(v.Int32()), math.MaxInt32, 24*time.Hour)
	case *format.TimestampType:
		return temporal("at ", v.Int64(), math.MaxInt64, logical.Unit.Value.Duration())
	case *format.IntType:
		return number(map[[2]bool]string{
			{true, true}: fmt.Sprint(v.Int64()), {true, false}: fmt.Sprint(v.Uint64()),
			{false, true}: fmt.Sprint(v.Int32()), {false, false}: fmt.Sprint(v.Uint32()),
		}[[2]bool{logical.BitWidth == 64, logical.IsSigned}])
	}
	switch v.Kind() {
	case reader.Boolean:
		return fmt.Sprint(v.Boolean())
	case reader.Float:
		return number(fmt.Sprint(float64(v.Float())))
	case reader.Double:
		return number(fmt.Sprint(v.Double()))
	}
	return fmt.Sprintf("bytes %x", v.ByteArray())
}

func storedRow(v *decode.Vector, row int, t valueType) string {
	c := cellAt(v, row)
	spell := storedMeaning
	if t.class == spelled {
		spell = func(c cell) string {
			switch c.kind {
			case decode.Null:
				return "null"
			case decode.GUID:
				return strconv.Quote(reference.Plain(texts(c.kind, string(c.data)), 0))
			}
			return strconv.Quote(reference.Plain(ints(c.kind, int64(c.bits)), 0))
		}
	}
	switch {
	case t.class == jsonText && c.kind != decode.Null:
		return strconv.Quote(reference.JSON(v, row))
	case c.kind != decode.List:
		return spell(c)
	}
	var items []string
	for _, node := range v.NodesAt(row)[1:] {
		items = append(items, spell(cellOf(v, node)))
	}
	return "[" + strings.Join(items, ",") + "]"
}

func readRow(values []reader.Value, leaf reader.Type, t valueType) string {
	switch level := values[0].DefinitionLevel(); {
	case !t.list || level == 0:
		return readMeaning(values[0], leaf, t)
	case level == 1:
		return "[]"
	}
	items := make([]string, len(values))
	for i, v := range values {
		items[i] = readMeaning(v, leaf, t)
	}
	return "[" + strings.Join(items, ",") + "]"
}

// wantRows checks that every value reads back as what is stored, and that the file is within its bound.
func (s setup) wantRows(t *testing.T, columns ...*stored) *reader.File {
	t.Helper()
	f := s.file(t, columns...)
	parsed := f.parsed(t)
	estimate, err := f.planner.Estimate(t.Context())
	if err != nil || estimate.Bounds[0] < parsed.Size() {
		t.Fatalf("got a bound of %v (%v) on %d bytes", estimate.Bounds, err, parsed.Size())
	}
	planned, err := f.planner.Plan(t.Context(), make([][]byte, 1), make(chan struct{}, 1), 1)
	if err != nil {
		t.Fatal(err)
	}
	for i, c := range columns {
		rows, chosen := readColumn(t, parsed, i), planned.(*layout).columns[i].valueType
		if _, want := c.find(math.MaxInt64); int64(len(rows)) != want || parsed.NumRows() != want {
			t.Fatalf("column %d: got %d rows and a count of %d, want %d", i, len(rows), parsed.NumRows(), want)
		}
		for row, values := range rows {
			v, first := c.find(int64(row))
			got, want := readRow(values, parsed.RowGroups()[0].ColumnChunks()[i].Type(), chosen), storedRow(v, row-int(first), chosen)
			if got != want {
				t.Fatalf("row %d of column %d, a %s: got %.200s, want %.200s", row, i, typeName(parsed, i), got, want)
			}
		}
	}
	return parsed
}
