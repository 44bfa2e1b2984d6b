package vfs_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

func tick(table, sym string, n int64) []byte {
	return q.Encode(q.Update(table, q.List(q.Atom(q.Symbols(sym)), q.Atom(q.Ints(q.Long, n)))))
}

// ticks returns messages to "trade" and "quote" in turn, each of the same length.
func ticks(from, to int64) (b []byte) {
	for n := from; n < to; n++ {
		b = append(b, tick([...]string{"trade", "quote"}[n%2], "SECRET", n)...)
	}
	return b
}

func succeed(t *testing.T, errs ...error) {
	t.Helper()
	for _, err := range errs {
		if err != nil {
			t.Fatal(err)
		}
	}
}

// logSummary returns what a new tree says of the end of the log, and how many bytes of it that read.
func logSummary(t *testing.T, src string, options vfs.Options) (summary string, bytesRead int64) {
	t.Helper()
	fsys, err := vfs.New(src, options)
	succeed(t, err)
	defer fsys.Close()
	for _, name := range []string{"trade/schema.json", "trade/_rows/-3../_table.csv", "quote/_rows/-1/_table.csv", "_messages/_rows/-2../_table.csv"} {
		text, err := fs.ReadFile(fsys, "log/"+name)
		summary += fmt.Sprintln(string(text), err)
	}
	return summary, fsys.Stats().BytesRead
}

func TestWhatIsStoredOfALogNeverChangesAnAnswer(t *testing.T) {
	const messages = 100_000
	whole, more, each := append(q.Log(), ticks(0, messages)...), ticks(messages, messages+3), len(ticks(0, 1))
	amended := slices.Clone(whole)
	copy(amended[8+31_000*each:], tick("quote", "SECRET", 0))
	for name, c := range map[string]struct {
		before, after []byte
		salvage       bool
		// passes is how many times the log may be read: once to check it, and twice more to scan and sum it.
		passes float64
	}{
		"untouched":          {before: whole, passes: 0.6},
		"appended":           {before: whole, after: slices.Concat(whole, more), passes: 1.7},
		"a tail completed":   {before: slices.Concat(whole, more[:20]), after: slices.Concat(whole, more), passes: 1.7},
		"a tail torn":        {before: slices.Concat(whole, more[:each-2]), after: slices.Concat(whole, more[:each-2], more), salvage: true, passes: 1.7},
		"a new form":         {before: whole, after: slices.Concat(whole, q.Encode(q.Update("trade", q.Table(q.Col("a", q.Symbols("x")), q.Col("b", q.Symbols("y")))))), passes: 1.7},
		"truncated":          {before: whole, after: whole[:len(whole)-5*each], passes: 4},
		"replaced":           {before: whole, after: append(q.Log(), ticks(1, messages+9)...), passes: 4},
		"amended":            {before: whole, after: amended, passes: 4},
		"amended, and grown": {before: whole, after: slices.Concat(amended, more), passes: 4},
	} {
		t.Run(name, func(t *testing.T) {
			src, options := t.TempDir(), vfs.Options{IndexDir: t.TempDir(), Salvage: c.salvage}
			path := filepath.Join(src, "log")
			succeed(t, os.WriteFile(path, c.before, 0o600))
			if logSummary(t, src, options); c.after != nil {
				succeed(t, os.WriteFile(path, c.after, 0o600))
			}
			got, read := logSummary(t, src, options)
			if want, _ := logSummary(t, src, vfs.Options{Salvage: c.salvage}); got != want {
				t.Errorf("got\n%s\nwant\n%s", got, want)
			}
			if passes := float64(read) / float64(len(whole)); passes > c.passes {
				t.Errorf("read the log %.2f times, want at most %g", passes, c.passes)
			}
		})
	}
}

func TestALogsRecordHoldsNoValuesAndIsRebuiltIfDamaged(t *testing.T) {
	src, options := t.TempDir(), vfs.Options{IndexDir: t.TempDir()}
	succeed(t, os.WriteFile(filepath.Join(src, "log"), append(q.Log(), ticks(0, 50_000)...), 0o600))
	want, _ := logSummary(t, src, options)
	records, err := filepath.Glob(options.IndexDir + "/*/*")
	if succeed(t, err); len(records) != 1 {
		t.Fatalf("got the records %q, want one", records)
	}
	record, err := os.ReadFile(records[0])
	if succeed(t, err); bytes.Contains(record, []byte("SECRET")) || bytes.Contains(record, []byte("trade")) {
		t.Errorf("the record holds a value: %q", record)
	}
	flipped := slices.Clone(record)
	flipped[len(flipped)-20] ^= 1
	for _, bad := range [][]byte{nil, record[:len(record)/2], flipped, []byte("fmtfs measurements 2\n")} {
		succeed(t, os.WriteFile(records[0], bad, 0o600))
		if got, _ := logSummary(t, src, options); got != want {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
		const headerBytes = 40 // which name the store's epoch
		if rebuilt, _ := os.ReadFile(records[0]); !bytes.HasSuffix(rebuilt, record[headerBytes:]) {
			t.Errorf("got a record of %d bytes, want the first again", len(rebuilt))
		}
	}
	inside := filepath.Join(src, "index")
	logSummary(t, src, vfs.Options{IndexDir: inside})
	if _, err := os.Stat(inside); err == nil {
		t.Error("a record was stored inside SRC")
	}
}

func TestAGzippedLogPassesThroughWithItsTablesBesideIt(t *testing.T) {
	src, gzipped := t.TempDir(), q.Gzipped(q.Log(), ticks(0, 2))
	for name, data := range map[string][]byte{
		"day.gz": gzipped, "both.gz": gzipped, "both": []byte("a note"), "packed": gzipped, "cut.gz": gzipped[:len(gzipped)-1], "text.gz": q.Gzipped([]byte("a note")),
	} {
		succeed(t, os.WriteFile(filepath.Join(src, name), data, 0o600))
	}
	fsys, err := vfs.New(src, vfs.Options{})
	succeed(t, err)
	defer fsys.Close()
	names, err := fs.Glob(fsys, "*")
	want := []string{"both", "both.gz", "both.gz.tables", "cut", "cut.gz", "day", "day.gz", "packed", "packed.tables", "text.gz"}
	if err != nil || !slices.Equal(names, want) {
		t.Errorf("got %q (%v), want %q", names, err, want)
	}
	const rows = "c1,c2\nSECRET,0\n"
	for name, want := range map[string]string{
		"day.gz": string(gzipped), "both": "a note", "day/trade/_table.csv": rows, "both.gz.tables/trade/_table.csv": rows, "packed.tables/trade/_table.csv": rows,
		"text": "", "day.gz.tables": "",
	} {
		if got, err := fs.ReadFile(fsys, name); string(got) != want || errors.Is(err, fs.ErrNotExist) != (want == "") {
			t.Errorf("%s: got %q (%v), want %q", name, got, err, want)
		}
	}
	report, err := fsys.Check(t.Context(), nil)
	if err != nil || len(report.Problems) != 1 || report.Problems[0].Path != "cut" {
		t.Errorf("got the problems %v (%v), want one of the log that is cut", report.Problems, err)
	}
}
