package xlsx

import (
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fixture/randomtable"
	"github.com/fmtfs/fmtfs/internal/fixture/reference"
)

// asInJSON returns text as a reader of the JSON views gets it.
func asInJSON(t *testing.T, text string) (parsed string) {
	t.Helper()
	if err := json.Unmarshal([]byte(reference.String(text)), &parsed); err != nil {
		t.Fatal(err)
	}
	return parsed
}

// daysOf works out a serial number from the way CSV spells a date, time or duration.
func daysOf(text string, s style) (days float64, err error) {
	if layout, isDate := map[style]string{timestampStyle: "2006-01-02T15:04:05", dateStyle: time.DateOnly, monthStyle: "2006-01"}[s]; isDate {
		at, err := time.Parse(layout, text)
		if at.Before(time.Date(1900, 3, 1, 0, 0, 0, 0, time.UTC)) {
			return 0, fmt.Errorf("%s is too early for a number", text)
		}
		return (float64(at.Unix()-time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC).Unix()) + float64(at.Nanosecond())/1e9) / 86400, err
	}
	if whole, clock, found := strings.Cut(text, "D"); found {
		days, err = strconv.ParseFloat(whole, 64)
		text = clock
	}
	for i, field := range strings.Split(text, ":") {
		n, _ := strconv.ParseFloat(field, 64)
		days += n / []float64{24, 1440, 86400}[i]
	}
	return days, err
}

func holds(t *testing.T, c parsedCell, text string) bool {
	number, err := strconv.ParseFloat(c.Value, 64)
	switch {
	case c.Type == "inlineStr":
		return c.Text == asInJSON(t, text)
	case c.Type == "b":
		return c.Value == map[string]string{"false": "0", "true": "1"}[text]
	case err != nil || math.IsNaN(number) || math.IsInf(number, 0):
		return false
	case c.Style == generalStyle || c.Style == integerStyle:
		// The float that a reader gets must spell the same number.
		got, _ := new(big.Rat).SetString(strconv.FormatFloat(number, 'e', -1, 64))
		want, ok := new(big.Rat).SetString(text)
		return ok && got.Cmp(want) == 0
	}
	if before, fraction, found := strings.Cut(text, "23:59:59.999"); found && fraction > "4" {
		text = before + "23:59:59.9994"
	}
	days, err := daysOf(text, c.Style)
	return err == nil && number >= 0 && math.Abs(number-days) <= days*1e-15
}

func TestRandomTablesKeepEveryValue(t *testing.T) {
	for seed := range uint64(150) {
		r := rand.New(rand.NewPCG(seed, 13))
		rows, columns := r.IntN(60), make([]*column, 1+r.IntN(30))
		for i := range columns {
			columns[i] = newColumn(randomtable.Vector(r, randomtable.Kind(r), rows))
			columns[i].run, columns[i].extent.Weight = r.Int64N(20), 1<<18+1
		}
		sheet := parseSheet(t, setup{}.workbook(t, columns...).bytes(t), 1)
		if len(sheet.Rows) != rows+1 {
			t.Fatalf("seed %d: got %d rows, want %d and the header", seed, len(sheet.Rows), rows)
		}
		for row := range rows {
			cells := sheet.cells(t, row+1)
			for i, c := range columns {
				cell, present := cells[i]
				text, null := reference.Plain(c.values, row), reference.JSON(c.values, row) == "null"
				if present == null || present && !holds(t, cell, text) {
					t.Fatalf("seed %d, row %d, column %d: got %+v, want %q", seed, row, i, cell, text)
				}
			}
		}
	}
}

func TestValuesAreNumbersRightUpToTheLimits(t *testing.T) {
	const day, lastDay = 86400_000, 2921939
	var v decode.Vector
	var want []string
	integer := func(kind decode.Kind, n int64, cell string) { v.AppendInt(kind, n); want = append(want, cell) }
	float := func(kind decode.Kind, f float64, cell string) { v.AppendFloat(kind, f); want = append(want, cell) }
	decimal := func(text, cell string) { v.AppendBytes(decode.Decimal, []byte(text)); want = append(want, cell) }

	integer(decode.Int, -999_999_999_999_999, "-999999999999999")
	integer(decode.Int, 1e15, "'1000000000000000")
	integer(decode.Int, math.MinInt64, "'-9223372036854775808")
	integer(decode.Uint, 999_999_999_999_999, "999999999999999")
	integer(decode.Uint, -1, "'18446744073709551615")
	float(decode.Float32, float64(float32(0.1)), "0.1")
	float(decode.Float64, 0x1p-1022, "2.2250738585072014e-308")
	float(decode.Float64, 5e-324, "5e-324")
	float(decode.Float64, math.NaN(), "'NaN")
	decimal("0.000123456789012345000", "0.000123456789012345000")
	decimal("1.234567890123456", "'1.234567890123456")
	decimal("1e400", "'1e400")
	decimal("1e-400", "'1e-400")
	decimal("0.00", "0.00")
	integer(decode.Date, -36465, "61")
	integer(decode.Date, -36466, "'1900-02-28")
	integer(decode.Date, lastDay, "2958465")
	integer(decode.Date, lastDay+1, "'10000-01-01")
	integer(decode.Month, -1198, "61")
	integer(decode.Month, -1199, "'1900-02")
	integer(decode.Month, 95999, "2958435")
	integer(decode.Month, 96000, "'10000-01")
	integer(decode.Timestamp, -1, "36525.99999999306")
	integer(decode.Ticks, 3155378111999999999, "2958464.999999993")
	integer(decode.Timespan, 2*day*1e6-1, "1.9999999930555556")
	integer(decode.TickSpan, day*1e4-1, "0.9999999930555555")
	integer(decode.Timestamp, decode.Infinity, "'inf")
	integer(decode.Datetime, -36465*day, "61")
	integer(decode.Datetime, -36465*day-1, "'1900-02-28T23:59:59.999")
	integer(decode.Datetime, (lastDay+1)*day-1, "2958465.9999999884")
	integer(decode.Ticks, 3155378975999999999, "'9999-12-31T23:59:59.999999900")
	integer(decode.Time, 36*3600_000, "1.5")
	integer(decode.Time, -1, "'-00:00:00.001")
	integer(decode.Minute, 49710*1440-720, "49709.5")
	integer(decode.Minute, 49710*1440, "49710")
	integer(decode.Timespan, decode.Infinity-1, "106751.99116730064")
	integer(decode.Timespan, decode.Infinity, "'inf")
	integer(decode.TickSpan, math.MaxInt64, "10675199.116730064")

	sheet := parseSheet(t, setup{}.workbook(t, newColumn(&v)).bytes(t), 1)
	for row, want := range want {
		cell := sheet.cells(t, row+1)[0]
		if got := map[string]string{"": cell.Value, "inlineStr": "'" + cell.Text}[cell.Type]; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestTextThatLooksEscapedComesBack(t *testing.T) {
	r, pieces := rand.New(rand.NewPCG(1, 13)), []string{"_", "_x", "x", "0041", "5F", "005F", "a", "\x01", "\uffff", "\r", "\n", "<", "&", "]]>", " "}
	values := make([]string, 5000)
	for i := range values {
		for range r.IntN(9) {
			values[i] += pieces[r.IntN(len(pieces))]
		}
	}
	sheet := parseSheet(t, setup{}.workbook(t, texts(values...)).bytes(t), 1)
	for row, want := range values {
		if got := sheet.cells(t, row+1)[0].Text; got != want {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
}

func TestLongTextIsCutWithAMarkAndAWarning(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{strings.Repeat("é", 32767), ""},
		{strings.Repeat("😀", 16383) + "a", ""},
		{strings.Repeat("a", 32768), strings.Repeat("a", 32759) + "[...cut]"},
		{strings.Repeat("😀", 16384), strings.Repeat("😀", 16379) + "[...cut]"},
	} {
		w := setup{}.workbook(t, texts("short"), texts(c.text))
		got, warnings := parseSheet(t, w.bytes(t), 1).cells(t, 1)[1].Text, ""
		for warning := range w.warnings.Range {
			warnings += fmt.Sprintln(warning)
		}
		if c.want == "" && (got != c.text || warnings != "") || c.want != "" && (got != c.want || !strings.HasPrefix(warnings, `t: column "c1" has text longer`)) {
			t.Errorf("%d bytes of %.1q: got %d bytes that end in %q, and the warnings %q", len(c.text), c.text, len(got), got[len(got)-12:], warnings)
		}
	}
}

func TestSheetNamesAreOnesThatExcelAllows(t *testing.T) {
	long := strings.Repeat("a", 27)
	for table, want := range map[string][2]string{
		"trade":                 {"trade", "trade (2)"},
		"a:b\\c/d?e*[f]\n":      {"a_b_c_d_e__f__", "a_b_c_d_e__f__ (2)"},
		"'it's'":                {"it's", "it's (2)"},
		"":                      {"table", "table (2)"},
		"history":               {"history_", "history (2)"},
		"a_x0041_":              {"a-x0041_", "a-x0041_ (2)"},
		long + "bcd'efg":        {long + "bcd", long + " (2)"},
		long + " (2)":           {long + " (2)", long + " #2"},
		strings.Repeat("😀", 20): {strings.Repeat("😀", 15), strings.Repeat("😀", 13) + " (2)"},
	} {
		if got := [2]string{sheetName(table, 0), sheetName(table, 1)}; got != want {
			t.Errorf("%q: got %q, want %q", table, got, want)
		}
	}
}
