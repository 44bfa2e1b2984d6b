package vfs_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

// withRows returns a column x, and n, which numbers so many rows from first on.
func withRows(x q.Value, first, rows int) []q.Column {
	var n []int64
	for row := range rows {
		n = append(n, int64(first+row))
	}
	return []q.Column{q.Col("x", x), q.Col("n", q.Ints(q.Long, n...))}
}

// rowsOf returns the column n of a slice, or why it is refused.
func rowsOf(t *testing.T, fsys fs.FS, slice string) string {
	t.Helper()
	text, err := fs.ReadFile(fsys, slice+"/n.csv")
	if errors.Is(err, fs.ErrNotExist) {
		return "refused: " + err.Error()
	} else if err != nil {
		t.Fatal(err)
	}
	return strings.Join(strings.Fields(string(text))[1:], " ")
}

// wantRows takes a want that starts with ! for part of a refusal.
func wantRows(t *testing.T, fsys fs.FS, slice, want string) {
	t.Helper()
	got := rowsOf(t, fsys, slice)
	if reason, refused := strings.CutPrefix(want, "!"); got != want && (!refused || !strings.Contains(got, reason)) {
		t.Errorf("%s: got %q, want %q", slice, got, want)
	}
}

func wantEachRowListedOnce(t *testing.T, fsys fs.FS, table string) {
	t.Helper()
	var got []string
	for _, name := range names(fsys, table+"/_by/x") {
		got = append(got, strings.Fields(rowsOf(t, fsys, table+"/_by/x/"+name))...)
	}
	want := strings.Fields(rowsOf(t, fsys, table))
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("%s: the names %q hold the rows %q, want %q", table, names(fsys, table+"/_by/x"), got, want)
	}
}

func TestMatchesAreByValueWhateverThePartitionsHold(t *testing.T) {
	t.Parallel()
	const hour, january2 = int64(time.Hour), 8767
	longs, empty := q.Ints(q.Long, 9, 20), q.List()
	stamps, spans := q.Ints(q.Timestamp, (january2*24+9)*hour, (january2*24+11)*hour), q.Ints(q.Timespan, 9*hour, 100*hour)
	untyped := func(first q.Value) []q.Value { return append([]q.Value{first}, slices.Repeat([]q.Value{empty}, 10)...) }
	for name, c := range map[string]struct {
		days  []q.Value // of two rows, or none
		wants map[string]string
	}{
		"longs, then nothing":  {untyped(longs), map[string]string{"10..100": "2", "9..10": "1", "9.0": "1", "monday": "!not a number", "1,000..": "!two ways"}},
		"dates, then nothing":  {untyped(q.Ints(q.Date, january2, 0)), map[string]string{"2024": "1", "20240102": "1", "0930": "!not a date"}},
		"spans, then nothing":  {untyped(spans), map[string]string{"09:00..10:00": "1"}},
		"longs, then floats":   {[]q.Value{longs, q.Floats(q.Float, 9.5, 100)}, map[string]string{"9.5..50": "2 3", "NaN": ""}},
		"longs, then text":     {[]q.Value{longs, q.Strings("100", "15")}, map[string]string{"10..50": "2 4", "5..10,abc": "1", "a..c": "!type long"}},
		"text, then longs":     {[]q.Value{q.Strings("n/a", "20.0"), longs}, map[string]string{"10..": "2 4", "20": "4", "n%2Fa": "1"}},
		"text alone":           {[]q.Value{q.Strings("100", "9"), q.Strings(" 9", "9 ")}, map[string]string{"10..50": "1", "9": "2", "%209": "3"}},
		"text, then stamps":    {[]q.Value{q.Strings("2024.01.02D09:00", "x"), stamps}, map[string]string{"2024-01-02T09": "1 3"}},
		"booleans, then longs": {[]q.Value{q.Ints(q.Boolean, 0, 1), longs}, map[string]string{"1..": "!type boolean"}},
		"longs, then stamps":   {[]q.Value{longs, stamps}, map[string]string{"2024-01-02": "!type long", "9..10": "!type timestamp"}},
		"dates, then stamps":   {[]q.Value{q.Ints(q.Date, january2, 0), stamps}, map[string]string{"20240102": "1 3 4", "09:00": "!type date"}},
		"minutes, then times":  {[]q.Value{q.Ints(q.Minute, 570, 6000), q.Ints(q.Time, 34200001, 0)}, map[string]string{"09:30..99:00": "1 3"}},
		"spans, then stamps": {[]q.Value{spans, stamps}, map[string]string{
			"09:00": "1 3", "2024-01-02T09..2024-01-03": "!type timespan", "2024-01-02": "!2024.01.01", "0D09:00": "!type timestamp",
			"2024-01-02T09..2024-01-03/_by/date/2024-01-02": "3 4", "0D09:00/_by/date/2024-01-01": "1", "2024-01-02/_by/date/2024-01-01": "!not a time",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			src := t.TempDir()
			for day, x := range c.days {
				rows := 2
				if day > 0 && len(c.days) > 2 {
					rows = 0
				}
				check(q.WriteTable(filepath.Join(src, fmt.Sprintf("2024.01.%02d/t", day+1)), q.Options{}, withRows(x, 2*day+1, rows)...))
			}
			fsys := open(t, src, vfs.Options{})
			for match, want := range c.wants {
				wantRows(t, fsys, "t/_by/x/"+match, want)
			}
			wantEachRowListedOnce(t, fsys, "t")
			wantEachRowListedOnce(t, fsys, "t/_rows/1..2")
		})
	}
}

func TestAMixedColumnIsMatchedCellByCell(t *testing.T) {
	t.Parallel()
	long, float := func(n int64) q.Value { return q.Ints(q.Long, n) }, func(f float64) q.Value { return q.Floats(q.Float, f) }
	for name, c := range map[string]struct {
		cells []q.Value
		wants map[string]string
	}{
		"numbers": {[]q.Value{float(9.5), float(10.5), float(100.5), long(q.Null), long(20)}, map[string]string{
			"10..50": "2 5", "9..10": "1", "20.0": "5", "50..10": "!reversed", "1,000..": "!two ways", "abc": "",
		}},
		"everything": {[]q.Value{q.Symbols("n/a"), q.Ints(q.Minute, 20*60), q.Ints(q.Date, 8767), q.Symbols("20.0"), long(20), long(2024), q.Ints(q.Boolean, 1)}, map[string]string{
			"10..": "4 5 6", "20": "5", "2024": "6", "2024-01": "3", "19:00..": "2", "a..z": "1", "true": "7",
		}},
		"times":  {[]q.Value{q.Ints(q.Date, 8767), q.Ints(q.Timestamp, 8767*86400e9+1), q.Ints(q.Month, 0)}, map[string]string{"20240102": "1 2", "2000": "3", "0930": "!two ways"}},
		"clocks": {[]q.Value{q.Ints(q.Second, 9*3600), q.Ints(q.Timespan, 9*3600e9), q.Ints(q.Time, 100*3600e3)}, map[string]string{"9:00..10:00": "1 2"}},
	} {
		t.Run(name, func(t *testing.T) {
			src := t.TempDir()
			var atoms, updates []q.Value
			for i, cell := range c.cells {
				atoms, updates = append(atoms, q.Atom(cell)), append(updates, q.Update("t", q.Table(withRows(cell, i+1, 1)...)))
			}
			check(q.WriteTable(filepath.Join(src, "splayed"), q.Options{}, withRows(q.List(atoms...), 1, len(atoms))...))
			check(os.WriteFile(filepath.Join(src, "log"), q.Log(updates...), 0o644))
			fsys := open(t, src, vfs.Options{})
			for _, table := range []string{"splayed", "log/t"} {
				for match, want := range c.wants {
					wantRows(t, fsys, table+"/_by/x/"+match, want)
				}
				wantEachRowListedOnce(t, fsys, table)
			}
		})
	}
}

func TestASymbolThatIsNotInTheDomainIsWarnedOf(t *testing.T) {
	t.Parallel()
	src, domain := t.TempDir(), &q.Domain{Name: "sym", Symbols: []string{"EUR/USD", "MSFT"}}
	columns := append(withRows(domain.Enumerate("AAPL", "IBM"), 1, 2), q.Col("month", q.Ints(q.Month, 288, 289)))
	check(q.WriteTable(filepath.Join(src, "2024.01.02/t"), q.Options{}, columns...))
	check(domain.Write(src))
	for slice, want := range map[string]string{
		"x/ibm": "ibm in its domain; did you mean IBM?", "x/`IBM": "mean IBM?", `x/"IBM"`: `"IBM" in its domain; did you mean IBM?`, "x/ IBM": "%20IBM in",
		"x/AAP*": "mean AAPL?", "x/AAPL,IMB": "IMB in its domain; did you mean IBM?", "x/`AAPL`IBM": "mean AAPL,IBM?", "x/EUR": "mean EUR%2FUSD?",
		"x/`A..`J": "`A in", "x/GOOG": "no symbol GOOG", "n/1,500": `write "1500"`,
		"month/20240115": "cannot hold 20240115",
		"month/20240101": "", "x/MSFT": "", "x/AAPL, IBM": "", "x/A..J": "", "x/_null": "", "n/100,200": "",
	} {
		for _, table := range []string{"t", "2024.01.02/t"} {
			var mu sync.Mutex
			var log string
			fsys := open(t, src, vfs.Options{Log: func(line string) {
				mu.Lock()
				defer mu.Unlock()
				log += line
			}})
			var schema struct{ Warnings []string }
			check(json.Unmarshal(must(fs.ReadFile(fsys, table+"/_by/"+slice+"/_rows/1/schema.json")), &schema))
			for _, got := range []string{log, strings.Join(schema.Warnings, "\n")} {
				if !strings.Contains(got, want) || want == "" && got != "" {
					t.Errorf("%s/_by/%s: got the warnings %q, want %q", table, slice, got, want)
				}
			}
		}
	}
}

func TestAColumnThatIsTestedAndShownIsReadOnceForFewMatches(t *testing.T) {
	src, values := t.TempDir(), make([]int64, 2_000_000)
	for i := range values {
		values[i] = int64(i % 1000)
	}
	splay(src+"/t", long("n", values...))
	fsys := open(t, src, vfs.Options{})
	wantFile(t, fsys, "t/_by/n/7/n.csv", "n\n"+strings.Repeat("7\n", len(values)/1000))
	if got, want := fsys.Stats().BytesRead, int64(8*len(values)); got > want+want/10 {
		t.Errorf("got %d bytes read, where the column has %d", got, want)
	}
}
