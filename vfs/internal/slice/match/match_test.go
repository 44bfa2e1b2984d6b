package match

import (
	"errors"
	"io/fs"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fixture/randomtable"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
)

func newSpeller(t *testing.T) Speller {
	style, err := render.NewStyle(render.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return style.NewSpeller().Append
}

func matching(t *testing.T, m *Match, v *decode.Vector) ([]int32, error) {
	return m.NewTester(cache.New(1<<20), newSpeller(t), func(string) {}).AppendMatching(t.Context(), nil, v, 0)
}

func mustParse(tb testing.TB, name string, kind decode.Kind) *Match {
	tb.Helper()
	m, err := Parse(name, kind)
	if err != nil {
		tb.Fatalf("%s, for kind %d: %v", name, kind, err)
	}
	return m
}

func ints(kind decode.Kind, values ...int64) *decode.Vector {
	return &decode.Vector{Kind: kind, Len: len(values), Ints: values}
}

func floats(kind decode.Kind, values ...float64) *decode.Vector {
	return &decode.Vector{Kind: kind, Len: len(values), Floats: values}
}

func texts(values ...string) *decode.Vector {
	v := new(decode.Vector)
	for _, value := range values {
		v.AppendBytes(decode.Text, []byte(value))
	}
	return v
}

func TestWhatEachFormMatches(t *testing.T) {
	const january2, open, minute = 8767, int64(9*time.Hour + 30*time.Minute), int64(time.Minute)
	const opening = january2*day + open
	stamps := ints(decode.Timestamp, opening-1, opening, opening+6*minute-1, opening+6*minute, opening+30*day, -day+open, decode.Infinity)
	spans := ints(decode.Timespan, open-1, open, open+minute-1, day+open, -open, 0)
	longs := ints(decode.Int, math.MinInt64+1, -1, 0, 2, 1<<53, 1<<53+1, math.MaxInt64)
	reals := floats(decode.Float32, float64(float32(0.1)), 20.5, math.Copysign(0, -1), math.NaN(), math.Inf(1))
	words := texts("a", "A", "", "a,b", "_x", "a..b", "ab", "1.0")
	for _, c := range []struct {
		column *decode.Vector
		name   string
		want   []int32
	}{
		{stamps, "2024", []int32{0, 1, 2, 3, 4}},
		{stamps, "2024-01", []int32{0, 1, 2, 3}},
		{stamps, "2024-01-02T09", []int32{0, 1, 2, 3}},
		{stamps, "2024-01-02T09:30", []int32{1}},
		{stamps, "2024.01.02D09:30", []int32{1}},
		{stamps, "2024-01-02 09:30", []int32{1}},
		{stamps, "09:30", []int32{1, 4, 5}},
		{stamps, "09:30..09:35", []int32{1, 2, 4, 5}},
		{stamps, "..09:29", []int32{0}},
		{stamps, "2024-02..", []int32{4, 6}},
		{stamps, "..2023", []int32{5}},
		{stamps, "1066..9999", []int32{0, 1, 2, 3, 4, 5}},
		{stamps, "9999", nil},
		{stamps, "inf", []int32{6}},
		{stamps, "20240102", []int32{0, 1, 2, 3}},
		{stamps, "20240102T09:30", []int32{1}},
		{stamps, "1999, 2024-02", []int32{4, 5}},
		{stamps, "1900..9999", []int32{0, 1, 2, 3, 4, 5}},
		{ints(decode.Date, january2-1, january2, january2+30), "..20240102", []int32{0, 1}},
		{ints(decode.Date, january2), "1100..2100", []int32{0}},
		{ints(decode.Int, 100, 200, 100200, 300), "100,200", []int32{0, 1}},
		{ints(decode.Int, 100, 200, 100200, 300), "100,200..300", []int32{0, 1, 3}},
		{ints(decode.Int, 1, 2, 500, 1500), "1, 500..", []int32{0, 2, 3}},
		{ints(decode.Int, 1, 2, 500, 1500), "1,5..", []int32{0, 2, 3}},
		{ints(decode.Int, 930, 20240102), "0930,20240102", []int32{0, 1}},
		{texts("a", " a", "a ", "b", "1", "000"), "a , b", []int32{0, 3}},
		{texts("a", " a", "a ", "b", "1", "000"), "b, %20a", []int32{1, 3}},
		{texts("a", " a", "a ", "b", "1", "000"), "a ", []int32{2}},
		{texts("a", " a", "a ", "b", "1", "000"), "1,000", []int32{4, 5}},
		{ints(decode.Date, january2-1, january2, january2+30), "2024.01.02", []int32{1}},
		{ints(decode.Date, january2-2, january2, january2+30), "2024-01", []int32{1}},
		{ints(decode.Month, 287, 288, 299, 300), "2024", []int32{1, 2}},
		{ints(decode.Month, 287, 288, 299, 300), "2024.01m", []int32{1}},
		{ints(decode.Time, 34199999, 34200000, 34259999, 34260000), "09:30", []int32{1, 2}},
		{ints(decode.Minute, 569, 570, 571), "09:30:00", []int32{1}},
		{spans, "09:30", []int32{1, 2}},
		{spans, "0D09:30", []int32{1, 2}},
		{spans, "1D", []int32{3}},
		{spans, "-09:30", []int32{4}},
		{longs, "9007199254740993", []int32{5}},
		{longs, "2.0,-1", []int32{1, 3}},
		{longs, "1.5", nil},
		{longs, "-0.5..2.5", []int32{2, 3}},
		{longs, "1e30..", nil},
		{longs, "1e3..1e30", []int32{4, 5, 6}},
		{ints(decode.Uint, 1, -1), "18446744073709551615", []int32{1}},
		{ints(decode.Uint, 1, -1), "-5..5", []int32{0}},
		{ints(decode.Bool, 0, 1), "true", []int32{1}},
		{reals, "0.1", []int32{0}},
		{reals, "20.50", []int32{1}},
		{reals, "0", []int32{2}},
		{reals, "..1e300", []int32{0, 1, 2}},
		{reals, "1..", []int32{1, 4}},
		{reals, "NaN", []int32{3}},
		{words, "a", []int32{0}},
		{words, "a,b", []int32{0}},
		{words, "a%2Cb", []int32{3}},
		{words, "_empty", []int32{2}},
		{words, "_null", nil},
		{words, "%5Fx", []int32{4}},
		{words, "a%2E%2Eb", []int32{5}},
		{words, "a..b", []int32{0, 3, 5, 6}},
		{words, "1", nil},
	} {
		if got, err := matching(t, mustParse(t, c.name, c.column.Kind), c.column); err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%s, for kind %d: got rows %v (%v), want %v", c.name, c.column.Kind, got, err, c.want)
		}
	}
}

func TestPointsKeepsOnlyTheTermsThatNameOneValue(t *testing.T) {
	const january4 = 8769
	dates, long := ints(decode.Date, january4-1, january4, january4+1, 0), strings.Repeat("a", 300)
	dates.SetNull(3)
	for _, c := range []struct {
		column *decode.Vector
		name   string
		want   []int32
	}{
		{dates, "2024-01-04", []int32{1}},
		{dates, "20240104", []int32{1}},
		{dates, "2024-01-04..2024-01-04", []int32{1}},
		{dates, "2024-01", nil},
		{dates, "2024-01-02..", nil},
		{dates, "_null", nil},
		{dates, "2024,2024-01-03,_null,_empty,2024-01-05", []int32{0, 2}},
		{ints(decode.Month, 288, 289), "2024-01", []int32{0}},
		{ints(decode.Month, 288, 289), "2024", nil},
		{ints(decode.Timestamp, january4*day), "2024-01-04,00:00:00.000000000", nil},
		{ints(decode.Int, 6, 7, 8), "7,..6,7..8,7.5", []int32{1}},
		{texts("a", "b", "", long), "a..b,_empty," + NameOf([]byte(long)), []int32{2, 3}},
	} {
		if got, err := matching(t, mustParse(t, c.name, c.column.Kind).Points(), c.column); err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%s, for kind %d: got rows %v (%v), want %v", c.name, c.column.Kind, got, err, c.want)
		}
	}
}

func TestAMalformedMatchSaysWhatWouldDo(t *testing.T) {
	for _, c := range []struct {
		kind       decode.Kind
		name, want string
	}{
		{decode.Int, "abc", "not a number"},
		{decode.Int, "5..1", "reversed"},
		{decode.Int, "1..2..3", "not a range"},
		{decode.Int, "1,,2", "missing"},
		{decode.Int, "..", "missing"},
		{decode.Int, "_null..5", "no range holds a null"},
		{decode.Float64, "NaN..", "no range holds NaN"},
		{decode.Bool, "1", "true or false"},
		{decode.Date, "2023-02-29", "not a date"},
		{decode.Date, "09:30", "not a date"},
		{decode.Timestamp, "24:00", "time of day"},
		{decode.Timestamp, "22:00..02:00", "reversed"},
		{decode.Timestamp, "2024-01-02..09:30", "both"},
		{decode.Timestamp, "0930", "write 09:30 for the time of day"},
		{decode.Datetime, "1100..1430", "write 11:00..14:30 for the time of day, or 1100-01..1430-12 for the year"},
		{decode.Timestamp, "1600..", "write 16:00.. for"},
		{decode.Timestamp, "093000", "not a date"},
		{decode.Timestamp, "20240102-09", "not a date"},
		{decode.Date, "0930", "not a date"},
		{decode.Date, "20241302", "not a date"},
		{decode.Date, "..240102", "not a date"},
		{decode.Month, "202401", "not a date"},
		{decode.Minute, "0930", "not a time"},
		{decode.Int, "1,000..", `write "1000.." if a comma is part of a number, or "1, 000.." for a list`},
		{decode.Int, "1,000,000", `"1000000"`},
		{decode.Int, "..2,500", `"..2500"`},
		{decode.Int, "1,500..2,500", `"1500..2500"`},
		{decode.Int, "2,000..1,000", "two ways"},
		{decode.Int, "1, ,2", "missing"},
		{decode.Float64, "1,000.5", `"1000.5"`},
		{decode.Float64, "10,5..", `"10.5.."`},
		{decode.Time, "09:60", "not a time"},
		{decode.GUID, "abc", "not a GUID"},
		{decode.Binary, "00ff", `\x00ff`},
		{decode.Symbol, "b..a", "reversed"},
		{decode.Symbol, "100%", "%25"},
		{decode.Symbol, "a=b", "%3D"},
		{decode.Symbol, "_nul", "%5F"},
		{decode.Symbol, ".git", "%2E"},
	} {
		if _, err := Parse(c.name, c.kind); !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s, for kind %d: got %v, want a refusal with %q", c.name, c.kind, err, c.want)
		}
	}
	for _, name := range []string{"", "..", "0", "0..5", "5..1", "-1..-5", "1-5", "a", "1..2..3"} {
		if _, err := ParseRange(name); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("rows %q: got %v, want a refusal", name, err)
		}
	}
}

func FuzzParseMatch(f *testing.F) {
	for _, name := range []string{"a,b..c", "-1e400..", "2024-01-02T09:30..2025", "..09:30", "-3D01:00", "_null,_empty", "_long-a-" + strings.Repeat("0", 32), "-999999999..999999999"} {
		for kind := range decode.List {
			f.Add(name, uint64(kind))
		}
	}
	f.Add("..3930", uint64(4)) // a timestamp below minus infinity
	f.Fuzz(func(t *testing.T, name string, seed uint64) {
		r, kind := rand.New(rand.NewPCG(seed, 0)), decode.Kind(seed%uint64(decode.List+1))
		if kind == decode.List {
			kind = decode.Mixed
		}
		whole, err := Parse(name, kind)
		if err != nil {
			if !errors.Is(err, fs.ErrNotExist) {
				t.Fatalf("got %v, want a refusal", err)
			}
			return
		}
		whole.Terms(newSpeller(t))
		// A list selects what its terms do, though one term alone takes a faster path.
		v := randomtable.Vector(r, kind, 50)
		twice, err := Parse(name+", "+name, kind)
		if err != nil || kind == decode.Mixed || strings.ContainsAny(name, " \t") { // a term alone may then be read otherwise
			return
		}
		var want []int32
		for term := range strings.SplitSeq(name, ",") {
			rows, _ := matching(t, mustParse(t, term, kind), v)
			want = append(want, rows...)
		}
		slices.Sort(want)
		if got, err := matching(t, twice, v); err != nil || !slices.Equal(got, slices.Compact(want)) {
			t.Fatalf("got rows %v (%v), want %v", got, err, want)
		}
	})
}

func FuzzParseRange(f *testing.F) {
	for _, name := range []string{"1", "-1", "1..5", "-100..", "..-2", "5..-5", "-5..5", "99999999999999999999..", "-99999999999999999999.."} {
		f.Add(name, uint32(7))
	}
	f.Fuzz(func(t *testing.T, name string, rows uint32) {
		r, err := ParseRange(name)
		if span := r.Within(int64(rows)); err == nil && (span.Start < 0 || span.End < span.Start || span.End > int64(rows)) {
			t.Fatalf("got %v of %d rows", span, rows)
		}
	})
}
