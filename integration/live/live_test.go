package live

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/internal/fixture/colmtest"
	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/internal/fixture/planedbtest"
	"github.com/fmtfs/fmtfs/internal/fixture/sqlite4test"
	"github.com/fmtfs/fmtfs/internal/fixture/vstest"
)

// absentView stands for the text of a view that does not exist.
const absentView = "(absent)"

// sourceChange is one change to a directory, and a view's text before and after it.
type sourceChange struct {
	name, view, before, after string
	write, change             func(dir string) error
}

func sourceChanges() []sourceChange {
	in := filepath.Join
	nothing := func(string) error { return nil }
	colm := func(values ...int32) func(string) error {
		return func(dir string) error { return colmtest.Write(in(dir, "f"), colmtest.Int32s("n", values...)) }
	}
	table := func(name string, columns ...kdbtest.Column) func(string) error {
		return func(dir string) error { return harness.WriteSplayed(in(dir, name), columns...) }
	}
	patch := func(name, from, to string) func(string) error {
		return func(dir string) error { return harness.PatchUnnoticed(in(dir, name), from, to) }
	}
	text := func(text string) func(string) error {
		return func(dir string) error { return os.WriteFile(in(dir, "f"), []byte(text), 0o644) }
	}
	days := func(dir string) error {
		return errors.Join(harness.WriteCounting(in(dir, "2024.01.01/t"), 1, 1), harness.WriteCounting(in(dir, "2024.01.02/t"), 2, 1))
	}
	twoDatabases := func(dir string) error {
		return errors.Join(harness.WriteCounting(in(dir, "spare/t"), 2, 1), harness.WriteCounting(in(dir, "db/t"), 1, 1))
	}
	enumerated := func(dir string) error {
		domain := &kdbtest.Domain{Name: "sym"}
		return errors.Join(harness.WriteSplayed(in(dir, "t"), kdbtest.Col("s", domain.Enumerate("old"))), domain.Write(dir))
	}
	plane := planedbtest.Writer{Generation: 2}
	space := func(dir string) error {
		return plane.WriteSpace(dir, planedbtest.Space{Name: "s", Tables: []planedbtest.Table{
			{ID: 1, Rows: []planedbtest.Row{planedbtest.Put("a", "1")}},
			{ID: 2, Rows: []planedbtest.Row{planedbtest.Put("b", "2")}, Leftover: true},
		}})
	}
	spacePart := func(pattern string, data []byte) func(string) error {
		return func(dir string) error {
			paths, err := filepath.Glob(in(dir, pattern))
			if len(paths) != 1 {
				return fmt.Errorf("%s matches %q (%w)", pattern, paths, err)
			}
			return os.WriteFile(paths[0], data, 0o644)
		}
	}
	vectors := func(value uint8) func(string) error {
		return func(dir string) error {
			space := vstest.Space{Shape: []uint32{1}, Resolution: vstest.Uint8}
			return os.WriteFile(in(dir, "f"), space.Bytes(vstest.Point{Vector: []byte{value}}), 0o644)
		}
	}
	return []sourceChange{
		{"new", "f/n.csv", absentView, "n\n1\n", nothing, colm(1)},
		{"removed", "f/n.csv", "n\n1\n", absentView, colm(1), func(dir string) error { return os.Remove(in(dir, "f")) }},
		{"renamed away", "f/n.csv", "n\n1\n", absentView, colm(1), func(dir string) error { return os.Rename(in(dir, "f"), in(dir, "g")) }},
		{"renamed to", "g/n.csv", absentView, "n\n1\n", colm(1), func(dir string) error { return os.Rename(in(dir, "f"), in(dir, "g")) }},
		{"rewritten", "f/n.csv", "n\n1\n", "n\n22\n3\n", colm(1), colm(22, 3)},
		{"text becomes a source", "f/n.csv", absentView, "n\n1\n", text("soon"), colm(1)},
		{"a source becomes text", "f", absentView, "gone", colm(1), text("gone")},
		{"text", "f", "old", "new", text("old"), patch("f", "old", "new")},
		{"vectors", "f/vector.csv", "vector\n[1]\n", "vector\n[2]\n", vectors(1), vectors(2)},
		{"column", "t/n.csv", "n\n65\n", "n\n66\n", table("t", harness.LongColumn("n", 'A')), patch("t/n", "A", "B")},
		{"column appended to", "t/n.csv", "n\n1\n", "n\n1\n2\n", table("t", harness.LongColumn("n", 1)),
			func(dir string) error { return kdbtest.Append(in(dir, "t/n"), kdbtest.Current, harness.Counting(2, 1)) }},
		{"items", "t/s.csv", "s\nold\n", "s\nnew\n", table("t", kdbtest.Col("s", kdbtest.Strings("old"))), patch("t/s#", "old", "new")},
		{"column list", "t/_table.csv", "a,b\n1,2\n", "b,a\n2,1\n", table("t", harness.LongColumn("a", 1), harness.LongColumn("b", 2)), patch("t/.d", "a\x00b", "b\x00a")},
		{"domain", "t/s.csv", "s\nold\n", "s\nnew\n", enumerated, patch("sym", "old", "new")},
		{"nearer domain", "t/s.csv", "s\nold\n", "s\nnear\n", enumerated,
			func(dir string) error {
				return (&kdbtest.Domain{Name: "sym", Symbols: []string{"near"}}).Write(in(dir, "t"))
			}},
		{"new partition", "t/n.csv", "n\n1\n2\n", "n\n1\n2\n3\n", days, table("2024.01.03/t", harness.LongColumn("n", 3))},
		{"removed partition", "t/n.csv", "n\n1\n2\n", "n\n2\n", days, func(dir string) error { return os.RemoveAll(in(dir, "2024.01.01")) }},
		{"old partition", "t/n.csv", "n\n1\n2\n", "n\n7\n2\n", days, patch("2024.01.01/t/n", "\x01", "\x07")},
		{"renamed partition", "t/date.csv", "date\n2024-01-01\n2024-01-02\n", "date\n2024-01-01\n2024-01-03\n", days,
			func(dir string) error { return os.Rename(in(dir, "2024.01.02"), in(dir, "2024.01.03")) }},
		{"table moved into place", "db/t/n.csv", "n\n1\n", "n\n2\n", twoDatabases, func(dir string) error {
			return errors.Join(os.Rename(in(dir, "db/t"), in(dir, "old")), os.Rename(in(dir, "spare/t"), in(dir, "db/t")))
		}},
		{"parent moved into place", "db/t/n.csv", "n\n1\n", "n\n2\n", twoDatabases, func(dir string) error {
			return errors.Join(os.Rename(in(dir, "db"), in(dir, "old")), os.Rename(in(dir, "spare"), in(dir, "db")))
		}},
		{"link pointed elsewhere", "now/t/n.csv", "n\n1\n", "n\n2\n",
			func(dir string) error { return errors.Join(twoDatabases(dir), os.Symlink("db", in(dir, "now"))) },
			func(dir string) error {
				return errors.Join(os.Remove(in(dir, "now")), os.Symlink("spare", in(dir, "now")))
			}},
		{"domain found by reading", "t/x.csv", "x\n" + strings.Repeat("[1]\n", 299) + `"[""secret""]"` + "\n", "x\n" + strings.Repeat("[1]\n", 299) + `"[""public""]"` + "\n",
			func(dir string) error { return harness.WriteLateDomain(dir, 300) }, patch("late", "secret", "public")},
		{"tickerplant log", "f/t/n.csv", "n\n1\n", "n\n1\n2\n", text(string(kdbtest.Log(harness.TickUpdate(1)))),
			func(dir string) error {
				return kdbtest.AppendBytes(in(dir, "f"), kdbtest.Encode(harness.TickUpdate(2)))
			}},
		{"journal", "s/key.csv", "key\na\n", "key\na\nc\n", space, spacePart("*JOURNAL*", plane.Journal([]planedbtest.Row{planedbtest.Put("c", "3")}))},
		{"manifest", "s/key.csv", "key\na\n", "key\nb\n", space, spacePart("*MANIFEST*", plane.Manifest(planedbtest.Level{IDs: []uint64{2}}))},
		{"SQLite4 log", "f/t/n.csv", "n\n1\n", "n\n1\n2\n",
			text(string(sqlite4test.OneLevel(sqlite4test.Table(2, "t", "CREATE TABLE t(n)"), sqlite4test.Row(2, 1, sqlite4test.Int(1))).Bytes())),
			func(dir string) error {
				return os.WriteFile(in(dir, "f-log"), sqlite4test.NewLog(0).Change(sqlite4test.Row(2, 2, sqlite4test.Int(2))).Commit().Bytes, 0o644)
			}},
	}
}

func TestChangesShowWithinTwoSeconds(t *testing.T) {
	t.Parallel()
	src, changes := t.TempDir(), sourceChanges()
	for _, c := range changes {
		harness.NoErrors(t, os.Mkdir(filepath.Join(src, c.name), 0o755), c.write(filepath.Join(src, c.name)))
	}
	m := harness.Mount(t, src)
	check := func(path, want string) {
		t.Helper()
		info, err := os.Stat(m.Path(path))
		if want == absentView {
			if err == nil && !info.IsDir() || err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
				t.Errorf("%s: got %v, want no such file", path, err)
			}
			return
		}
		if err != nil || info.Size() != int64(len(want)) || !slices.Contains(m.Entries(t, filepath.Dir(path)), filepath.Base(path)) {
			t.Errorf("%s: got %v (%v), want a listed file of %d bytes", path, info, err, len(want))
		}
		m.WantText(t, path, want)
	}
	for _, c := range changes {
		path := filepath.Join(c.name, c.view)
		if check(path, c.before); c.before != absentView {
			m.Hold(t, path) // an old handle must not keep new readers on its version
		}
		harness.NoErrors(t, c.change(filepath.Join(src, c.name)))
	}
	// The delay is the promise. Polling would miss a first look that is stale.
	time.Sleep(harness.PromisedDelay)
	for _, c := range changes {
		check(filepath.Join(c.name, c.view), c.after)
	}
}

// rsync compares whole seconds.
func TestAChangedViewHasAnotherTimeAndAnUnchangedOneKeepsIts(t *testing.T) {
	t.Parallel()
	for name, remount := range map[string]bool{"at once": false, "between mounts": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			src := t.TempDir()
			changes := slices.DeleteFunc(sourceChanges(), func(c sourceChange) bool {
				return c.before == absentView || c.after == absentView || c.name == "text" // which passes through
			})
			changes = append(changes, sourceChange{name: "nothing", view: "db/2024.01.01/t/n.csv",
				write:  func(dir string) error { return harness.WriteCounting(filepath.Join(dir, "db/2024.01.01/t"), 1, 1) },
				change: func(dir string) error { return harness.WriteCounting(filepath.Join(dir, "db/2024.01.02/t"), 2, 1) }})
			m, before := harness.Mount(t, src), map[string]int64{}
			second := func(c sourceChange) int64 {
				info, err := os.Stat(m.Path(c.name, c.view))
				harness.NoErrors(t, err)
				return info.ModTime().Unix()
			}
			for _, c := range changes {
				dir := filepath.Join(src, c.name)
				harness.NoErrors(t, os.Mkdir(dir, 0o755), c.write(dir))
				if before[c.name] = second(c); !remount {
					harness.NoErrors(t, c.change(dir))
				}
			}
			if remount {
				harness.WaitForFileClock(t, time.Unix(slices.Max(slices.Collect(maps.Values(before)))+1, 0))
				for _, c := range changes {
					harness.NoErrors(t, c.change(filepath.Join(src, c.name)))
				}
				m = harness.Mount(t, src)
			}
			changed, unchanged := changes[:len(changes)-1], changes[len(changes)-1]
			for _, c := range changed {
				harness.PollUntil(t, c.name+" has another time", func() bool { return second(c) != before[c.name] })
			}
			harness.PollUntil(t, "the other day shows", func() bool { return string(m.Read(t, unchanged.name, "db/t/n.csv")) == "n\n1\n2\n" })
			if got, want := second(unchanged), before[unchanged.name]; got != want {
				t.Errorf("the view that did not change: got the time %d, want %d", got, want)
			}
		})
	}
}

func TestAnAmendmentBeforeAnAppendFailsAReaderThatHasPassedIt(t *testing.T) {
	t.Parallel()
	const rows = 1<<24 + 1
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteZeros(filepath.Join(src, "t"), rows))
	file := harness.Mount(t, src).Hold(t, "t/n.csv")
	_, err := io.CopyN(io.Discard, file, 40_000)
	harness.NoErrors(t, err)
	column, err := os.OpenFile(filepath.Join(src, "t/n"), os.O_WRONLY, 0)
	harness.NoErrors(t, err)
	for _, row := range []int64{10_000, rows - 30_000, rows} {
		_, err := column.WriteAt([]byte{7, 0, 0, 0, 0, 0, 0, 0}, 16+8*row)
		harness.NoErrors(t, err)
	}
	rest, err := io.ReadAll(file)
	if harness.NoErrors(t, column.Close()); !errors.Is(err, syscall.ESTALE) || bytes.ContainsRune(rest, '7') {
		t.Errorf("got %d bytes and %v, want ESTALE before any amended row", len(rest), err)
	}
}

func TestOpeningJustAfterARewriteGivesTheNewVersion(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	m := harness.Mount(t, src)
	for i := range int64(20) {
		harness.NoErrors(t, harness.WriteCounting(filepath.Join(src, "t"), 1000*i, 3))
		m.WantText(t, "t/n.csv", string(harness.CountingCSV(1000*i, 3)))
	}
}

func TestAnOpenHandleNeverMixesVersions(t *testing.T) {
	t.Parallel()
	const rows, before, after = 400_000, 1_000_000, 5_000_000
	spare := t.TempDir()
	for name, c := range map[string]struct {
		change func(column string) error
		rows   int
	}{
		"rewritten": {func(column string) error {
			return os.WriteFile(column, harness.ColumnBytes(harness.Counting(after, rows)), 0o644)
		}, rows},
		"rewritten longer": {func(column string) error {
			return os.WriteFile(column, harness.ColumnBytes(harness.Counting(after, rows+9)), 0o644)
		}, rows + 9},
		"replaced": {func(column string) error {
			return harness.ReplaceFile(column, spare, harness.ColumnBytes(harness.Counting(after, rows)))
		}, rows},
		"truncated": {func(column string) error { return os.Truncate(column, 16) }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			src := t.TempDir()
			harness.NoErrors(t, harness.WriteCounting(filepath.Join(src, "t"), before, rows))
			m := harness.Mount(t, src, "--cache-size", "1MiB")
			file, want := m.Hold(t, "t/n.csv"), harness.CountingCSV(before, rows)
			head := make([]byte, 5000)
			_, err := io.ReadFull(file, head)
			harness.NoErrors(t, err, c.change(filepath.Join(src, "t/n")))
			// This fills the page cache with the new version.
			newText := harness.CountingCSV(after, c.rows)
			harness.PollUntil(t, "the name shows the new version", func() bool {
				text, err := os.ReadFile(m.Path("t/n.csv"))
				return err == nil && bytes.Equal(text, newText)
			})
			if info, err := file.Stat(); err != nil || info.Size() != int64(len(want)) {
				t.Errorf("fstat: got %v (%v), want the size %d that was opened", info, err, len(want))
			}
			rest, err := io.ReadAll(file)
			got := slices.Concat(head, rest)
			if !bytes.HasPrefix(want, got) || !errors.Is(err, syscall.ESTALE) && (err != nil || len(got) != len(want)) {
				t.Errorf("got %d bytes and %v, want the old version's %d, or a start of them and ESTALE", len(got), err, len(want))
			}
		})
	}
}

func TestTruncationFailsAStreamingReaderWithAnError(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteZeros(filepath.Join(src, "t"), 1<<28))
	m := harness.Mount(t, src)
	file := m.Hold(t, "t/n.csv")
	_, err := io.CopyN(io.Discard, file, 1<<20)
	harness.NoErrors(t, err, os.Truncate(filepath.Join(src, "t/n"), 16+8))
	if _, err := io.Copy(io.Discard, file); !errors.Is(err, syscall.ESTALE) {
		t.Errorf("got %v, want ESTALE", err)
	}
	m.WantText(t, "t/n.csv", "n\n0\n")
}

func TestARewrittenPartitionIsNotTakenForAnAppend(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	day := func(i int) string { return filepath.Join(src, fmt.Sprintf("2024.01.0%d/t", i)) }
	harness.NoErrors(t, harness.WriteZeros(day(1), 1<<24), harness.WriteCounting(day(2), 1, 2), harness.WriteCounting(day(3), 3, 1))
	m := harness.Mount(t, src)
	file := m.Hold(t, "t/n.csv")
	harness.NoErrors(t, os.WriteFile(filepath.Join(day(2), "n"), harness.ColumnBytes(harness.Counting(7, 5)), 0o644))
	end := make([]byte, 100)
	if n, err := file.ReadAt(end, 2+2<<24); !errors.Is(err, syscall.ESTALE) && string(end[:n]) != "1\n2\n3\n" {
		t.Errorf("got %q and %v, want the old rows or ESTALE", end[:n], err)
	}
}

func TestConstantAppendsFailNoReader(t *testing.T) {
	t.Parallel()
	const rows = 300_000
	src := t.TempDir()
	day, log := filepath.Join(src, "db/2024.01.02/t"), filepath.Join(src, "log")
	symbol := func(i int) string { return fmt.Sprint("s", i) }
	domain := &kdbtest.Domain{Name: "sym"}
	harness.NoErrors(t,
		harness.WriteSplayed(day, harness.LongColumn("n", 0), kdbtest.Col("s", domain.Enumerate(symbol(0)))), domain.Write(filepath.Join(src, "db")),
		harness.WriteCounting(filepath.Join(src, "long"), 0, rows), os.WriteFile(log, kdbtest.Log(harness.TickUpdate(0)), 0o644))
	m := harness.Mount(t, src, "--cache-size", "1MiB")
	running := m.Hold(t, "long/n.csv")
	harness.RepeatInBackground(t, time.Millisecond, func(i int) error {
		next := int64(i + 1)
		return errors.Join(
			kdbtest.Append(filepath.Join(src, "db/sym"), kdbtest.Current, kdbtest.Symbols(symbol(i+1))),
			kdbtest.Append(filepath.Join(day, "n"), kdbtest.Current, harness.Counting(next, 1)),
			kdbtest.Append(filepath.Join(day, "s"), kdbtest.Current, kdbtest.Enum("sym", next)),
			kdbtest.Append(filepath.Join(src, "long/n"), kdbtest.Current, harness.Counting(rows+int64(i), 1)),
			kdbtest.AppendBytes(log, kdbtest.Encode(harness.TickUpdate(next))))
	})
	var readers sync.WaitGroup
	for path, line := range map[string]string{
		"db/2024.01.02/t/s.csv": "s#", "db/2024.01.02/t/_table.csv": "#,s#", "db/t/_table.csv": "2024-01-02,#,s#",
		"log/t/n.csv": "#", "long/n.csv": "#",
	} {
		readers.Go(func() {
			var err error
			lengths := map[int]bool{}
			grew := harness.Poll(harness.Patience, func() bool {
				_, statErr := os.Stat(m.Path(path))
				text, readErr := os.ReadFile(m.Path(path))
				lengths[len(text)], err = true, errors.Join(statErr, readErr, checkNumberedLines(text, line))
				return err != nil || len(lengths) >= 6
			})
			if !grew || err != nil {
				t.Errorf("%s, after %d versions: %v\n%s", path, len(lengths), err, m.Log(t))
			}
		})
	}
	readers.Wait()
	if got, err := io.ReadAll(running); err != nil || !bytes.Equal(got, harness.CountingCSV(0, rows)) {
		t.Errorf("the reader under way: got %d bytes and %v, want the %d rows that it opened", len(got), err, rows)
	}
}

// checkNumberedLines checks that each line after the header is the pattern, with its number from 0 for each #.
func checkNumberedLines(text []byte, pattern string) error {
	_, body, _ := strings.Cut(string(text), "\n")
	if body == "" {
		return errors.New("there are no rows")
	}
	row := 0
	for line := range strings.Lines(body) {
		if want := strings.ReplaceAll(pattern, "#", fmt.Sprint(row)) + "\n"; line != want {
			return fmt.Errorf("got %q, want %q", line, want)
		}
		row++
	}
	return nil
}

func TestADomainFoundOnlyByReadingMayBeAppendedTo(t *testing.T) {
	t.Parallel()
	const rows = 300_000
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteLateDomain(src, rows))
	m := harness.Mount(t, src)
	harness.RepeatInBackground(t, time.Millisecond, func(i int) error {
		return kdbtest.Append(filepath.Join(src, "late"), kdbtest.Current, kdbtest.Symbols(fmt.Sprint(i)))
	})
	for range 3 {
		if got := m.Read(t, "t/x.json"); !bytes.HasSuffix(got, []byte("[\"secret\"]\n]\n")) {
			t.Errorf("got %q at the end, want the symbol", got[max(len(got)-30, 0):])
		}
		seen := m.Stat(t, "late/value.csv").Size
		harness.PollUntil(t, "the domain is seen to have grown", func() bool { return m.Stat(t, "late/value.csv").Size != seen })
	}
}

func TestFilesThatPassThroughAreLive(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	path := filepath.Join(src, "notes")
	harness.NoErrors(t, os.WriteFile(path, []byte("one\n"), 0o644))
	m := harness.Mount(t, src)
	m.WantText(t, "notes", "one\n")
	harness.NoErrors(t, os.WriteFile(path, []byte("one, two\n"), 0o644))
	m.WantText(t, "notes", "one, two\n")
	file := m.Hold(t, "notes")
	for _, step := range []struct {
		want   string
		change func() error
	}{
		{"one, two\n", func() error { return nil }},
		{"one, two\nthree\n", func() error { return kdbtest.AppendBytes(path, []byte("three\n")) }},
		{"ONE, two\nthree\n", func() error { return harness.PatchUnnoticed(path, "one", "ONE") }},
		{"ONE", func() error { return os.Truncate(path, 3) }},
		{"ONE", func() error { return os.Remove(path) }},
	} {
		harness.WaitForFileClock(t, time.Now())
		harness.NoErrors(t, step.change())
		if got, err := io.ReadAll(io.NewSectionReader(file, 0, 100)); string(got) != step.want || err != nil {
			t.Errorf("got %q (%v), want %q", got, err, step.want)
		}
		if info, err := file.Stat(); err != nil || info.Size() != int64(len(step.want)) {
			t.Errorf("fstat: got %v (%v), want %d bytes", info, err, len(step.want))
		}
	}
}

func TestMeasurementsOfAnOlderVersionAreNotUsed(t *testing.T) {
	t.Parallel()
	const rows = 300_000
	src, index := t.TempDir(), t.TempDir()
	domain := &kdbtest.Domain{Name: "sym"}
	harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, "t"), kdbtest.Col("s", domain.Enumerate(slices.Repeat([]string{"abc"}, rows)...))), domain.Write(src))
	harness.MustRunFmtfs(t, "index", "--index-dir", index, src)
	m := harness.Mount(t, src, "--index-dir", index)
	if size, decoded := m.Stat(t, "t/s.csv").Size, m.Status(t).RowsDecoded; size != 2+4*rows || decoded != 0 {
		t.Fatalf("got %d bytes after decoding %d rows, want the stored size", size, decoded)
	}
	m.Stop()
	harness.NoErrors(t, harness.PatchUnnoticed(filepath.Join(src, "sym"), "abc", "a,c"))
	m = harness.Mount(t, src, "--index-dir", index)
	if got, want := string(m.Read(t, "t/s.csv")), "s\n"+strings.Repeat("\"a,c\"\n", rows); got != want {
		t.Errorf("got %d bytes starting %.20q, want %d", len(got), got, len(want))
	}
}

func TestInodeNumbersLast(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	domain := &kdbtest.Domain{Name: "sym"}
	harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, "t"), harness.LongColumn("n", 1), kdbtest.Col("s", domain.Enumerate("a"))), domain.Write(src))
	m, inodes := harness.Mount(t, src), map[uint64]string{}
	for _, path := range []string{"t/n.csv", "t/n.json", "t/s.csv", "t/_table.csv", "t/schema.json"} {
		inodes[m.Stat(t, path).Ino] = path
	}
	harness.NoErrors(t, harness.ReplaceFile(filepath.Join(src, "t/n"), t.TempDir(), harness.ColumnBytes(harness.Counting(22, 1))))
	m.WantText(t, "t/n.csv", "n\n22\n")
	for _, m := range []*harness.Mounted{m, harness.Mount(t, src)} {
		for want, path := range inodes {
			if got := m.Stat(t, path).Ino; got != want || len(inodes) != 5 {
				t.Errorf("%s: got inode %d, want %d as before, and 5 distinct in %v", path, got, want, inodes)
			}
		}
	}
}

func TestASlowOpenOfALiveColumnSucceeds(t *testing.T) {
	t.Parallel()
	harness.NeedToBeRoot(t)
	rows := int64(1 << 26)
	if harness.RaceEnabled {
		rows /= 8
	}
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteZeros(filepath.Join(src, "t"), rows))
	// With these flags the kernel has the view measured before it opens it, by when there is a newer version.
	m := harness.Mount(t, src, "--exact-sizes", "--allow-other")
	harness.RepeatInBackground(t, time.Millisecond, func(int) error {
		return kdbtest.Append(filepath.Join(src, "t/n"), kdbtest.Current, harness.Counting(0, 1))
	})
	if size, err := m.Hold(t, "t/n.csv").Seek(0, io.SeekEnd); err != nil || size < 2*rows {
		t.Errorf("got %d bytes (%v), want at least %d", size, err, 2*rows)
	}
}
