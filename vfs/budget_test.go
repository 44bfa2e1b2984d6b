package vfs_test

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
	"github.com/fmtfs/fmtfs/vfs/internal/tree"
)

// history is a database of many days, whose tables have four columns.
type history struct {
	src, index   string
	days, tables int
	rows         int
	options      kdbtest.Options
	layout       string
}

// entriesPerDay counts a table's directory, its .d and its columns.
const entriesPerDay = 6

var firstDay = time.Date(2015, 1, 1, 0, 0, 0, 0, time.UTC)

func newHistory(tb testing.TB, days, tables, rows int, options kdbtest.Options) *history {
	h := &history{src: tb.TempDir(), index: tb.TempDir(), tables: tables, rows: rows, options: options}
	check((&kdbtest.Domain{Name: "sym", Symbols: []string{"A", "B", "C"}}).Write(h.src))
	for range days {
		h.addDay()
	}
	return h
}

func (h *history) date(day int) string { return firstDay.AddDate(0, 0, day).Format(time.DateOnly) }

func (h *history) dir(day int) string {
	return filepath.Join(h.src, firstDay.AddDate(0, 0, day).Format("2006.01.02"))
}

func (h *history) addDay() {
	h.writeDay(h.days)
	h.days++
}

func (h *history) writeDay(day int) {
	numbers, symbols := make([]int64, h.rows), make([]int64, h.rows)
	for i := range numbers {
		numbers[i], symbols[i] = int64(day+i)*0x9e3779b97f4a7c1%1e17, int64(i%3)
	}
	for table := range h.tables {
		check(kdbtest.WriteTable(filepath.Join(h.dir(day), fmt.Sprint("t", table)), h.options,
			kdbtest.Col("time", kdbtest.Ints(kdbtest.Timestamp, numbers...)), kdbtest.Col("sym", kdbtest.Enum("sym", symbols...)),
			kdbtest.Col("price", kdbtest.Ints(kdbtest.Long, numbers...)), kdbtest.Col("size", kdbtest.Ints(kdbtest.Long, numbers...))))
	}
}

func (h *history) growDomain() {
	check(kdbtest.Append(filepath.Join(h.src, "sym"), kdbtest.Current, kdbtest.Symbols(fmt.Sprint("NEW", h.days))))
}

func (h *history) reindex(t *testing.T, options vfs.Options) (stats vfs.Stats) {
	options.IndexDir = h.index
	withClockStopped(t, func(t *testing.T) {
		fsys := open(t, h.src, options)
		if report := must(fsys.Index(t.Context(), nil)); len(report.Problems) > 0 {
			t.Fatal(report.Problems[0].Err)
		}
		stats = fsys.Stats()
	})
	return stats
}

type question func(ctx context.Context, fsys *vfs.FS)

func reading(name string) question {
	return func(_ context.Context, fsys *vfs.FS) { must(fs.ReadFile(fsys, name)) }
}

func head(_ context.Context, fsys *vfs.FS) {
	file := must(fsys.Open("t0/_table.csv"))
	defer file.Close()
	must(io.ReadFull(file, make([]byte, 512)))
}

func longListing(ctx context.Context, fsys *vfs.FS) {
	for _, entry := range must(fsys.ReadDir("t0")) {
		_, _, err := fsys.QuickSize(ctx, path.Join("t0", entry.Name()))
		check(err)
	}
}

func footer(_ context.Context, fsys *vfs.FS) {
	file := must(fsys.Open("t0/_table.parquet"))
	defer file.Close()
	must(file.(io.ReaderAt).ReadAt(make([]byte, 8), must(file.Stat()).Size()-8))
}

// withClockStopped makes counts exact, since a version is trusted for a time and then checked again.
func withClockStopped(t *testing.T, test func(t *testing.T)) {
	now := time.Now()
	synctest.Test(t, func(t *testing.T) {
		<-time.After(time.Until(now) + time.Second)
		test(t)
	})
}

// wantCalls asks on a new tree, and again once all that it knows is due to be checked.
func wantCalls(t *testing.T, h *history, indexDir, name string, ask question, budget int) {
	withClockStopped(t, func(t *testing.T) {
		fsys := open(t, h.src, vfs.Options{IndexDir: indexDir, Layout: h.layout})
		count := func() int64 {
			before := fsys.Stats().Calls.Total()
			ask(t.Context(), fsys)
			synctest.Wait()
			return fsys.Stats().Calls.Total() - before
		}
		first := count()
		<-time.After(time.Minute)
		again := count()
		t.Logf("%s: %d calls of %d, then %d", name, first, budget, again)
		if first > int64(budget) || again > first {
			t.Errorf("%s: got %d calls and then %d, want at most %d and then no more", name, first, again, budget)
		}
	})
}

func TestCallsFollowTheQuestionAndNotTheHistory(t *testing.T) {
	for name, shape := range map[string]struct {
		days, rows int
		options    kdbtest.Options
	}{"few rows": {300, 3, kdbtest.Options{}}, "compressed": {150, 2000, kdbtest.Options{Algorithm: kdbtest.Snappy}}} {
		t.Run(name, func(t *testing.T) {
			h := newHistory(t, shape.days, 1, shape.rows, shape.options)
			ask := func(stored bool) {
				lastRow, wholeTable, indexDir := 8*h.days, 5*entriesPerDay*h.days, t.TempDir
				if stored {
					lastRow, wholeTable, indexDir = 3*h.days, 3*entriesPerDay*h.days/2, func() string { return h.index }
				}
				for _, view := range []string{"_table.csv", "sym.json", "_table.xlsx", "_table.parquet", "schema.json"} {
					wantCalls(t, h, indexDir(), "one day's "+view, reading("t0/_by/date/"+h.date(7)+"/"+view), 400)
				}
				wantCalls(t, h, indexDir(), "the last row", reading("t0/_rows/-1../_table.csv"), lastRow)
				wantCalls(t, h, indexDir(), "its schema.json", reading("t0/_rows/-1../schema.json"), lastRow)
				for name, ask := range map[string]question{"head": head, "ls -l": longListing, "schema.json": reading("t0/schema.json"), "the footer": footer} {
					wantCalls(t, h, indexDir(), name, ask, wholeTable)
				}
			}
			ask(false)
			h.reindex(t, vfs.Options{})
			ask(true)
		})
	}
}

func TestListingTheFilesOfADatasetKeepsToTheBudgetOfAWholeTable(t *testing.T) {
	const entries = entriesPerDay + 2 // with a column of strings, and its # file
	h := newHistory(t, 200, 1, 2000, kdbtest.Options{Algorithm: kdbtest.Snappy})
	for day := range h.days {
		dir := filepath.Join(h.dir(day), "t0")
		check(kdbtest.WriteColumn(dir+"/note", h.options, kdbtest.Strings(strings.Fields(strings.Repeat("late regular ", h.rows/2))...)))
		check(kdbtest.WriteColumnNames(dir, "time", "sym", "price", "size", "note"))
	}
	for _, budget := range []int{5 * entries * h.days, 3 * entries * h.days / 2} {
		withClockStopped(t, func(t *testing.T) {
			fsys, files := open(t, h.src, vfs.Options{Layout: "parquet", IndexDir: h.index}), 0
			check(fs.WalkDir(fsys, "t0", func(_ string, entry fs.DirEntry, err error) error {
				if err == nil && must(entry.Info()).Size() > 0 {
					files++
				}
				return err
			}))
			got := fsys.Stats()
			t.Logf("%d calls of %d", got.Calls.Total(), budget)
			if files != h.days || got.Calls.Total() > int64(budget) || got.RowsDecoded != 0 {
				t.Errorf("got %d files for %d calls and %d rows decoded, want %d for at most %d and none", files, got.Calls.Total(), got.RowsDecoded, h.days, budget)
			}
			must(fs.ReadFile(fsys, "t0/date="+h.date(7)+"/part-0.parquet"))
			if opens := fsys.Stats().Calls.Opens - got.Calls.Opens; opens > entries {
				t.Errorf("got %d opens for one file, want only its own partition's", opens)
			}
		})
	}
}

func TestOneFileOfADatasetChecksItsOwnPartitionAndAListingAll(t *testing.T) {
	h := newHistory(t, 400, 1, 3, kdbtest.Options{})
	withClockStopped(t, func(t *testing.T) {
		fsys := open(t, h.src, vfs.Options{Layout: "parquet"})
		read := func(day int) string { return string(must(fs.ReadFile(fsys, "t0/date="+h.date(day)+"/part-0.parquet"))) }
		was := read(7)
		<-time.After(2 * time.Second)
		before := fsys.Stats().Calls.Total()
		read(7)
		if got := fsys.Stats().Calls.Total() - before; got > 100 {
			t.Errorf("got %d calls for a file of %d days, want at most 100", got, h.days)
		}
		check(kdbtest.WriteColumn(h.dir(7)+"/t0/size", h.options, kdbtest.Ints(kdbtest.Long, 1, 2, 3)))
		<-time.After(time.Second)
		mended := read(7)
		check(kdbtest.WriteColumn(h.dir(9)+"/t0/size", h.options, kdbtest.Floats(kdbtest.Float, 1, 2, 3)))
		<-time.After(time.Second)
		must(fsys.ReadDir("t0"))
		if mended == was || read(7) == mended {
			t.Errorf("the file missed a change to its own day: %t, or else to the schema", mended == was)
		}
	})
}

func TestASecondMountIsCheapWithoutIndexing(t *testing.T) {
	h := newHistory(t, 200, 1, 3, kdbtest.Options{})
	longListing(t.Context(), open(t, h.src, vfs.Options{IndexDir: h.index}))
	wantCalls(t, h, h.index, "ls -l", longListing, 3*entriesPerDay*h.days/2)
}

func TestIndexingMeasuresOnlyThePartitionsThatChanged(t *testing.T) {
	h := newHistory(t, 200, 2, 3, kdbtest.Options{})
	// A workbook's cells have addresses, which a change to an earlier day moves.
	options := vfs.Options{SkipWorkbooks: true}
	perDay := h.reindex(t, options).RowsDecoded / int64(h.days)
	for _, change := range []struct {
		name string
		make func()
		days int64
	}{
		{"a night", func() { h.growDomain(); h.addDay() }, 1},
		{"a back-fill", func() { h.writeDay(-3) }, 1},
		{"a mended day", func() { h.writeDay(50) }, 1},
		{"dropping the oldest", func() { check(os.RemoveAll(h.dir(-3))) }, 0},
	} {
		change.make()
		got, files := h.reindex(t, options), int64(h.days*h.tables*(entriesPerDay-1))
		t.Logf("%s: %d calls for %d files", change.name, got.Calls.Total(), files)
		// The domain is a table too, of a few rows.
		if got.RowsDecoded >= change.days*perDay+perDay/2 || got.Calls.Total() > 2*files {
			t.Errorf("%s: got %d rows decoded and %d calls, want about %d and at most %d", change.name, got.RowsDecoded, got.Calls.Total(), change.days*perDay, 2*files)
		}
	}
	if files := must(filepath.Glob(h.index + "/*/*")); len(files) > 16 {
		t.Errorf("got %d files in the index directory, want a few", len(files))
	}
}

func TestTheDomainIsReadOnceForAllTables(t *testing.T) {
	h := newHistory(t, 3, 4, 3, kdbtest.Options{})
	domain := &kdbtest.Domain{Name: "sym"}
	for i := range 200_000 {
		domain.Symbols = append(domain.Symbols, fmt.Sprint("SYMBOL", i))
	}
	check(domain.Write(h.src))
	fsys := open(t, h.src, vfs.Options{IndexDir: h.index})
	for table := range h.tables {
		must(fs.ReadFile(fsys, fmt.Sprintf("t%d/_table.csv", table)))
		must(fs.ReadFile(fsys, fmt.Sprintf("%s/t%d/sym.csv", filepath.Base(h.dir(1)), table)))
	}
	if got, size := fsys.Stats().BytesRead, must(os.Stat(h.src+"/sym")).Size(); got > size*5/4 {
		t.Errorf("got %d bytes read, where the domain has %d", got, size)
	}
}

func TestOneDayIsAnsweredWhileASurveyWaitsForTheDisk(t *testing.T) {
	h := newHistory(t, 200, 2, 3, kdbtest.Options{})
	fsys := open(t, h.src, vfs.Options{})
	// The survey's helpers stall, as on a segment whose server is down.
	var stalled, surveying sync.WaitGroup
	var mu sync.Mutex
	calls, release := 0, make(chan struct{})
	const passed, held = 300, 20
	stalled.Add(held)
	(*tree.Tree)(fsys).Disk().SetDelay(func() {
		mu.Lock()
		calls++
		hold := calls > passed && calls <= passed+held
		mu.Unlock()
		if hold {
			stalled.Done()
			<-release
		}
	})
	surveying.Go(func() { reading("t0/schema.json")(t.Context(), fsys) })
	stalled.Wait()
	got := must(fs.ReadFile(fsys, "t1/_by/date/"+h.date(7)+"/sym.csv"))
	close(release)
	surveying.Wait()
	if string(got) != "sym\nA\nB\nC\n" {
		t.Errorf("got %q, want the day's symbols", got)
	}
}

// BenchmarkSlowStorage reports how many calls are in flight on average, where each takes 5 ms.
func BenchmarkSlowStorage(b *testing.B) {
	const latency = 5 * time.Millisecond
	h := newHistory(b, 1000, 1, 100, kdbtest.Options{})
	index := func(ctx context.Context, fsys *vfs.FS) { must(fsys.Index(ctx, nil)) }
	for name, ask := range map[string]question{
		"head": head, "schema": reading("t0/schema.json"), "last row": reading("t0/_rows/-1../_table.csv"), "cat": reading("t0/_table.csv"), "index": index,
	} {
		b.Run(name, func(b *testing.B) {
			var calls int64
			for b.Loop() {
				fsys := must(vfs.New(h.src, vfs.Options{IndexDir: b.TempDir()}))
				(*tree.Tree)(fsys).Disk().SetDelay(func() { time.Sleep(latency) })
				ask(b.Context(), fsys)
				calls += fsys.Stats().Calls.Total()
				check(fsys.Close())
			}
			b.ReportMetric(float64(calls)*float64(latency)/float64(b.Elapsed()), "in-flight")
		})
	}
}
