package slices

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

// writeDays writes a database whose table t has, on each day of January 2024, so many rows of each of the symbols A to J.
// Its column n counts the rows from 1.
func writeDays(t *testing.T, days, rowsPerSymbol int) (src string) {
	t.Helper()
	src, domain := harness.PublicTempDir(t), &kdbtest.Domain{Name: "sym"}
	var symbols []string
	for _, symbol := range "ABCDEFGHIJ" {
		symbols = append(symbols, slices.Repeat([]string{string(symbol)}, rowsPerSymbol)...)
	}
	for day := range days {
		harness.NoErrors(t, kdbtest.WriteTable(filepath.Join(src, fmt.Sprintf("2024.01.%02d/t", day+1)), kdbtest.Options{Algorithm: kdbtest.Snappy},
			kdbtest.Col("sym", domain.Enumerate(symbols...).With(kdbtest.Parted)), kdbtest.Col("n", harness.Counting(int64(day*len(symbols)+1), len(symbols)))))
	}
	harness.NoErrors(t, domain.Write(src))
	return src
}

func wantEntries(t *testing.T, m *harness.Mounted, dir, want string) {
	t.Helper()
	if got := strings.Join(m.Entries(t, dir), " "); got != want {
		t.Errorf("%s: got %q, want %q", dir, got, want)
	}
}

func TestStepsAreEnteredButNotListed(t *testing.T) {
	t.Parallel()
	m := harness.Mount(t, writeDays(t, 2, 2))
	m.WantText(t, "t/_by/sym/B/_by/date/2024.01.02/_only/n,sym/_table.csv", "n,sym\n23,B\n24,B\n")
	for _, dir := range []string{"t", "t/_rows/1"} {
		if names := m.Entries(t, dir); slices.ContainsFunc(names, func(name string) bool { return name == "_by" || name == "_only" || name == "_rows" }) {
			t.Errorf("%s lists %q", dir, names)
		}
	}
	wantEntries(t, m, "t/_by", "date n sym")
	wantEntries(t, m, "t/_only/sym,n/_only", "n sym")
	wantEntries(t, m, "t/_rows", "")
	wantEntries(t, m, "t/_by/date", "2024-01-01 2024-01-02")
	wantEntries(t, m, "t/_by/n/3..5/_by/sym", "B C")
	m.WantText(t, "t/_by/sym/Z/_table.csv", "date,sym,n\n")
	m.WantText(t, "t/_by/date/1999/_table.csv", "date,sym,n\n")
	for _, path := range []string{"_by/nope", "_by/n/x", "_by/n/5..1", "_only/n,n", "_only/n/_by/sym", "_rows/0", "_by/sym/.git"} {
		if _, err := os.Stat(m.Path("t", path)); !errors.Is(err, syscall.ENOENT) {
			t.Errorf("%s: got %v, want ENOENT", path, err)
		}
	}
}

func TestARefusedStepIsExplainedInTheLogAndStatus(t *testing.T) {
	t.Parallel()
	m := harness.Mount(t, writeDays(t, 2, 2))
	for _, probe := range []string{"_by/.git", "_by/date/.hidden", "_by/date/HEAD", "_rows/.git", "_by/sym/A/.git", "_by/sym/A/HEAD", "_by/sym/A/package.json"} {
		if _, err := os.Stat(m.Path("t", probe)); !errors.Is(err, syscall.ENOENT) || strings.Contains(m.Log(t), "refused") {
			t.Errorf("%s: got %v and the log %q, want a quiet ENOENT", probe, err, m.Log(t))
		}
	}
	for path, want := range map[string]string{
		"_by/date/monday": `"monday" is not a date`, "_by/date/..friday": `"friday" is not a date`, "_by/prise/1": `no column "prise"`,
		"_rows/1-5": `"1-5" is not a row`, "_only/n,n": "named twice", "_by/sym/EUR/USD": "EUR%2FUSD", "_by/date/2024/01/02": "as in 2024-01-02",
	} {
		if _, err := os.Stat(m.Path("t", path, "_table.csv")); !errors.Is(err, syscall.ENOENT) {
			t.Errorf("%s: got %v, want ENOENT", path, err)
		}
		status, _ := harness.RunFmtfs(t, "status", m.Dir)
		if log := m.Log(t); !strings.Contains(log, want) || !strings.Contains(status, want) {
			t.Errorf("%s: want %q in both of\n%s\n%s", path, want, log, status)
		}
	}
}

func TestSchemaGivesTheStepsAsUnderstood(t *testing.T) {
	t.Parallel()
	m := harness.Mount(t, writeDays(t, 2, 2))
	var schema struct {
		Rows  int
		Slice json.RawMessage
	}
	var steps bytes.Buffer
	harness.NoErrors(t, json.Unmarshal(m.Read(t, "t/_by/date/2024.01/_by/n/3.0,39..,_null/_only/n/_rows/-2../schema.json"), &schema), json.Compact(&steps, schema.Slice))
	const want = `[{"by":"date","match":[{"from":"2024-01-01","to":"2024-01-31"}]},{"by":"n","match":[{"value":"3"},{"from":"39"},{"value":null}]},` +
		`{"only":["n"]},{"rows":{"from":-2,"to":-1}}]`
	if steps.String() != want || schema.Rows != 2 {
		t.Errorf("got %d rows and %s, want 2 and %s", schema.Rows, &steps, want)
	}
}

func TestAMatchIgnoresTheFlagsForCSV(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, "t"), kdbtest.Col("x", kdbtest.Floats(kdbtest.Float, 1.5, 1, 5)), kdbtest.Col("s", kdbtest.Strings("=A1", "caf\xe9", "007"))))
	m := harness.Mount(t, src, "--spreadsheet", "--decimal-comma", "--encoding", "latin1")
	wantEntries(t, m, "t/_by/x", "1 1.5 5")
	wantEntries(t, m, "t/_by/s", "%3DA1 007 café")
	m.WantText(t, "t/_by/s/café/x.json", "[\n1\n]\n")
	m.WantText(t, "t/_by/x/1.5/x.csv", "\ufeffx\r\n1,5\r\n")
}

func TestCostFollowsTheAnswer(t *testing.T) {
	t.Parallel()
	const days, rowsPerSymbol = 4, 50_000
	src := writeDays(t, days, rowsPerSymbol)
	const oneDay, blocks = 2 * 8 * 10 * rowsPerSymbol, 1 << 20
	for path, mostDecoded := range map[string]int64{
		"_by/sym/C/_table.csv":                     days * (oneDay/10 + blocks),
		"_by/sym/C/_by/date/2024-01-02/_table.csv": oneDay/10 + 2*blocks,
		"_by/date/2024-01-02/_by/sym/C/_table.csv": oneDay/10 + 2*blocks,
		"_by/n/..100000/_by/sym/C/_table.csv":      days * (oneDay/10 + blocks),
		"_by/n/7/_table.csv":                       days*oneDay/2 + 2*blocks,
		"_rows/-100../_table.csv":                  2 * blocks,
	} {
		m := harness.Mount(t, src)
		m.Stat(t, filepath.Join("t", filepath.Dir(path)))
		if rows := m.Status(t).RowsDecoded; rows > 0 {
			t.Errorf("%s: a stat of its directory decoded %d rows", path, rows)
		}
		m.Read(t, "t", path)
		if decoded := m.Status(t).BytesDecoded; decoded > mostDecoded {
			t.Errorf("%s: inflated %d bytes, want at most %d", path, decoded, mostDecoded)
		}
		m.Stop()
	}
}

func TestASliceThatIsMeasuredOnOpenIsDecodedOnce(t *testing.T) {
	t.Parallel()
	const days, rowsPerSymbol = 4, 50_000
	m := harness.Mount(t, writeDays(t, days, rowsPerSymbol))
	var csv, jsonl strings.Builder
	for day := range days {
		for row := range rowsPerSymbol {
			n := (day*10+2)*rowsPerSymbol + row + 1
			fmt.Fprintf(&csv, "2024-01-%02d,C,%d\n", day+1, n)
			fmt.Fprintf(&jsonl, `{"date":"2024-01-%02d","sym":"C","n":%d}`+"\n", day+1, n)
		}
	}
	for name, want := range map[string]string{"_table.csv": "date,sym,n\n" + csv.String(), "_table.jsonl": jsonl.String()} {
		opened, err := os.Open(m.Path("t/_by/sym/C", name))
		harness.NoErrors(t, err, opened.Close())
		measuring := m.Status(t).RowsDecoded
		if got := m.Read(t, "t/_by/sym/C", name); string(got) != want || m.Stat(t, "t/_by/sym/C/"+name).Size != int64(len(want)) {
			t.Errorf("%s: got %d bytes that differ from the %d wanted, or another size", name, len(got), len(want))
		}
		if decoded := m.Status(t).RowsDecoded - measuring; decoded != 0 {
			t.Errorf("%s: reading it decoded %d rows after measuring had", name, decoded)
		}
	}
}

func TestAGlanceAtALongSliceKeepsLittleOfIt(t *testing.T) {
	t.Parallel()
	const budget, view = 16 << 20, "t/_by/n/1../_table.jsonl"
	m := harness.Mount(t, writeDays(t, 2, 50_000), "--cache-size", fmt.Sprint(budget))
	opened, err := os.Open(m.Path(view))
	harness.NoErrors(t, err, opened.Close())
	glance := m.Status(t).ChunksRendered
	if !bytes.Equal(m.Read(t, view), m.Read(t, "t/_table.jsonl")) {
		t.Error("a slice of every row differs from the table")
	}
	if all := (m.Status(t).ChunksRendered - glance) / 2; glance > all/5 {
		t.Errorf("opening it spelled %d of about %d chunks", glance, all)
	}
}

func TestADamagedPartitionFailsOnlyTheSlicesThatHoldIt(t *testing.T) {
	t.Parallel()
	for _, damaged := range []string{"2024.01.01/t/n", "2024.01.01/t/.d", "2024.01.04/t/n", "2024.01.04/t/.d"} {
		src := writeDays(t, 4, 1)
		harness.NoErrors(t, os.WriteFile(filepath.Join(src, damaged), []byte("kxzipped, or so it says"), 0o644))
		for _, file := range append(harness.FilesBelow(t, src, "*"), "2024.01.04/t") { // or the newest would seem to be still being written
			harness.NoErrors(t, os.Chtimes(filepath.Join(src, file), time.Time{}, time.Unix(1e9, 0)))
		}
		m := harness.Mount(t, src)
		m.WantText(t, "t/_by/sym/A/_by/date/2024-01-02/_table.csv", "date,sym,n\n2024-01-02,A,11\n")
		wantEntries(t, m, "t/_by/date", "2024-01-01 2024-01-02 2024-01-03 2024-01-04")
		for _, slice := range []string{"t/_by/sym/A", "t/_by/date/" + filepath.Dir(filepath.Dir(damaged))} {
			if data, err := os.ReadFile(m.Path(slice, "_table.csv")); err == nil {
				t.Errorf("with %s damaged, %s gave %q", damaged, slice, data)
			}
			if cause := string(m.Read(t, slice, "_error.txt")); !strings.Contains(cause, damaged) {
				t.Errorf("%s/_error.txt does not name %s:\n%s", slice, damaged, cause)
			}
		}
	}
}

func TestAColumnWithTooManyValuesIsSlicedButNotListed(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteCounting(filepath.Join(src, "t"), 1, 100_001))
	m := harness.Mount(t, src)
	if names, err := os.ReadDir(m.Path("t/_by/n")); err == nil {
		t.Errorf("got %d names, want an error", len(names))
	}
	if cause := string(m.Read(t, "t/_by/n/_error.txt")); !strings.Contains(cause, "more than 100000 distinct values") {
		t.Errorf("_error.txt says %q", cause)
	}
	m.WantText(t, "t/_by/n/100001/n.csv", "n\n100001\n")
	if got := len(m.Entries(t, "t/_rows/2../_by/n")); got != 100_000 {
		t.Errorf("got %d names, want 100000", got)
	}
}

func TestASliceFollowsItsTable(t *testing.T) {
	t.Parallel()
	src := writeDays(t, 1, 1)
	m := harness.Mount(t, src)
	const newest, bySymbol = "t/_rows/-1/n.csv", "t/_by/sym/K/_by/date/2024-01-02/n.csv"
	m.WantText(t, newest, "n\n10\n")
	m.WantText(t, bySymbol, "n\n")
	m.Entries(t, "t/_by/sym")
	held := m.Hold(t, "t/_by/n/10../n.csv")
	harness.NoErrors(t, kdbtest.Append(filepath.Join(src, "sym"), kdbtest.Current, kdbtest.Symbols("K")),
		harness.WriteSplayed(filepath.Join(src, "2024.01.02/t"), kdbtest.Col("sym", kdbtest.Enum("sym", 10)), harness.LongColumn("n", 11)))
	harness.PollUntil(t, "the new day shows", func() bool {
		return string(m.Read(t, newest)) == "n\n11\n" && string(m.Read(t, bySymbol)) == "n\n11\n" && slices.Contains(m.Entries(t, "t/_by/sym"), "K")
	})
	if got, err := io.ReadAll(held); string(got) != "n\n10\n" || err != nil {
		t.Errorf("a view that was open gave %q (%v), want its own version", got, err)
	}
}

func TestListedValuesHoldEachRowOnceWhereATypeChanges(t *testing.T) {
	t.Parallel()
	const day, nineThirty = int64(24 * time.Hour), int64(570 * time.Minute)
	ints, floats := kdbtest.Ints, kdbtest.Floats
	changes := map[string][2]kdbtest.Value{
		"dates":   {ints(kdbtest.Date, 1, 2), ints(kdbtest.Timestamp, day, day+1)},
		"times":   {ints(kdbtest.Minute, 570, kdbtest.Null), ints(kdbtest.Timespan, nineThirty, nineThirty+1)},
		"reals":   {floats(kdbtest.Real, 0.1, 0), floats(kdbtest.Float, float64(float32(0.1)), math.Copysign(0, -1))},
		"longs":   {ints(kdbtest.Long, 5, 1<<53+1), floats(kdbtest.Float, 5, 1<<53)},
		"strings": {kdbtest.Strings("1.0", ""), ints(kdbtest.Long, 1, 2)},
	}
	src := t.TempDir()
	for name, days := range changes {
		for i, values := range days {
			harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, fmt.Sprint("2024.01.0", i+1), name), kdbtest.Col("x", values), kdbtest.Col("n", harness.Counting(int64(2*i+1), 2))))
		}
	}
	m := harness.Mount(t, src)
	for name := range changes {
		var rows []string
		for _, value := range m.Entries(t, name+"/_by/x") {
			rows = append(rows, strings.Fields(string(m.Read(t, name, "_by/x", value, "n.csv")))[1:]...)
		}
		if slices.Sort(rows); strings.Join(rows, " ") != "1 2 3 4" {
			t.Errorf("%s: the names %q hold the rows %q", name, m.Entries(t, name+"/_by/x"), rows)
		}
	}
	m.WantText(t, "longs/_by/x/5/n.csv", "n\n1\n3\n")
	m.WantText(t, "dates/_by/x/2000-01-02/n.csv", "n\n1\n3\n4\n")
}
