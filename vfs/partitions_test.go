package vfs_test

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
	"github.com/fmtfs/fmtfs/vfs/internal/tree"
)

// backdate makes all that is at a path look as if it was written an hour ago.
func backdate(path string) {
	longAgo := time.Now().Add(-time.Hour)
	check(filepath.WalkDir(path, func(path string, _ fs.DirEntry, err error) error {
		return errors.Join(err, os.Chtimes(path, longAgo, longAgo))
	}))
}

func long(name string, values ...int64) q.Column { return q.Col(name, q.Ints(q.Long, values...)) }

func splay(dir string, columns ...q.Column) { check(q.WriteTable(dir, q.Options{}, columns...)) }

func wantFailure(t *testing.T, fsys fs.FS, name string, kind error, text string) {
	t.Helper()
	if got, err := fs.ReadFile(fsys, name); !errors.Is(err, kind) || !strings.Contains(fmt.Sprint(err), text) {
		t.Errorf("%s: got %q (%v), want an error of the kind %q with %q", name, got, err, kind, text)
	}
}

func TestAnOldListOfColumnsHidesNothingThatQWouldRead(t *testing.T) {
	listing := func(names ...string) func(dir string) {
		return func(dir string) { check(q.WriteColumnNames(dir, names...)) }
	}
	for name, stale := range map[string]func(dir string){
		"omits one":         listing("a"),
		"names none":        listing(),
		"has another order": listing("b", "a"),
		"names one gone":    listing("a", "gone", "b"),
		"names the date":    listing("date", "a", "b"),
		"is lost":           func(dir string) { check(os.Remove(dir + "/.d")) },
	} {
		t.Run(name, func(t *testing.T) {
			src, index := t.TempDir(), t.TempDir()
			for day := range int64(4) {
				splay(fmt.Sprintf("%s/2024.01.0%d/t", src, day+1), long("a", day), q.Col("b", q.Strings(fmt.Sprint("s", day))))
			}
			stale(src + "/2024.01.01/t")
			for range 2 { // the second time from stored facts
				fsys := open(t, src, vfs.Options{IndexDir: index})
				wantFile(t, fsys, "t/_rows/-1../_table.csv", "date,a,b\n2024-01-04,3,s3\n")
				wantFile(t, fsys, "t/_by/date/2024-01-01/_table.csv", "date,a,b\n2024-01-01,0,s0\n")
				wantFile(t, fsys, "t/_table.csv", "date,a,b\n2024-01-01,0,s0\n2024-01-02,1,s1\n2024-01-03,2,s2\n2024-01-04,3,s3\n")
			}
		})
	}
}

func TestAColumnThatOnlyOldPartitionsHaveIsShownButDecidesNothing(t *testing.T) {
	src, index := t.TempDir(), t.TempDir()
	splay(src+"/1/t", long("a", 1), long("old", 5), long("later", 8))
	check(q.WriteColumnNames(src+"/1/t", "a", "old"))
	for day := int64(2); day <= 4; day++ {
		splay(fmt.Sprint(src, "/", day, "/t"), long("a", day))
	}
	tree := func() *vfs.FS { return open(t, src, vfs.Options{IndexDir: index}) }
	wantFile(t, tree(), "t/_rows/-1../_table.csv", "int,a,old\n4,4,\n")
	wantFile(t, tree(), "t/_rows/1/_table.csv", "int,a,old\n1,1,5\n")

	splay(src+"/5/t", long("a", 5), long("later", 9))
	wantFile(t, tree(), "t/later.json", "[\n8,\nnull,\nnull,\nnull,\n9\n]\n")

	splay(src+"/2/t", long("a", 2), long("old", 6, 7))
	backdate(src)
	wantFile(t, tree(), "t/_rows/1..2/_table.csv", "int,a,later,old\n1,1,8,5\n2,2,,\n")
	if schema := must(fs.ReadFile(tree(), "t/schema.json")); !bytes.Contains(schema, []byte("has 2 rows where the others have 1")) {
		t.Errorf("got %s, want a warning of the column that was left behind", schema)
	}
	check(os.Remove(src + "/3/t/a"))
	backdate(src)
	wantFailure(t, tree(), "t/a.csv", decode.ErrMissing, "its file is missing")
}

func TestNegativePartitionsAreReadAndTemporaryTablesAreNot(t *testing.T) {
	src := t.TempDir()
	for _, n := range []int64{-10, -1, 0, 1} {
		splay(fmt.Sprint(src, "/", n, "/t"), long("a", n))
	}
	splay(src+"/1/t$", long("a", 9))
	splay(src+"/-10/old", long("a", 7))
	fsys := open(t, src, vfs.Options{})
	wantFile(t, fsys, "t/a.csv", "a\n-10\n-1\n0\n1\n")
	wantFile(t, fsys, "old/_table.csv", "int,a\n-10,7\n")
	if _, err := fsys.Stat("t$"); !errors.Is(err, fs.ErrNotExist) || slices.Contains(names(fsys, "."), "t$") {
		t.Errorf("got %v and %q, want no t$", err, names(fsys, "."))
	}
}

func TestADayThatIsStillBeingWrittenFailsWhenItIsNamed(t *testing.T) {
	for name, write := range map[string]func(day string){
		"no table":      func(day string) { check(os.Mkdir(day, 0o700)) },
		"another table": func(day string) { splay(day+"/u", long("a", 2)) },
		"an empty list": func(day string) { splay(day + "/t") },
		"no column":     func(day string) { check(os.MkdirAll(day+"/t", 0o700)) },
		"one column":    func(day string) { check(q.WriteColumn(day+"/t/a", q.Options{}, q.Ints(q.Long, 2))) },
		"a column missing": func(day string) {
			splay(day+"/t", long("a", 2), long("b", 2))
			check(os.Remove(day + "/t/b"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			src := t.TempDir()
			splay(src+"/2024.01.02/t", long("a", 1), long("b", 1))
			backdate(src)
			write(src + "/2024.01.03")
			fsys := open(t, src, vfs.Options{})
			for _, named := range []string{"2024-01-03", "20240103", "2024-01-02,2024-01-03", "2024-01-03/_rows/-1..", "2024/_by/date/2024-01-03", "2024/_rows/-5../_by/date/2024-01-03"} {
				wantFailure(t, fsys, "t/_by/date/"+named+"/a.csv", decode.ErrMissing, "still being written")
			}
			if name == "one column" {
				wantFailure(t, fsys, "2024.01.03/t/a.csv", decode.ErrMissing, "still being written")
			}
			for _, passed := range []string{"", "_by/date/2024-01/", "_by/date/2024-01-02../", "_by/date/2024-01-02/", "_rows/-1../"} {
				wantFile(t, fsys, "t/"+passed+"a.csv", "a\n1\n")
			}
			splay(src+"/2024.01.03/t", long("a", 2), long("b", 2))
			wantFile(t, open(t, src, vfs.Options{}), "t/_by/date/2024-01-03/a.csv", "a\n2\n")
		})
	}
}

func TestAnOldDayThatLacksATableHasNoRows(t *testing.T) {
	src := t.TempDir()
	splay(src+"/2024.01.02/t", long("a", 1))
	splay(src+"/2024.01.03/u", long("a", 2))
	backdate(src)
	wantFile(t, open(t, src, vfs.Options{}), "t/_by/date/2024-01-03/a.csv", "a\n")
}

func TestAnIndexPastADomainThatHasNotArrivedFails(t *testing.T) {
	src := t.TempDir()
	check((&q.Domain{Name: "sym", Symbols: []string{"A"}}).Write(src))
	backdate(src)
	splay(src+"/2024.01.02/t", q.Col("s", q.Enum("sym", 0, 1)), q.Col("l", q.List(q.Enum("sym", 0), q.Enum("sym", 1))), long("n", 1, 2),
		q.Col("p", q.Enum("sym", 0, 1).With(q.Parted)), q.Col("g", q.Enum("sym", 0, 1).With(q.Grouped)))
	fsys := open(t, src, vfs.Options{})
	for _, view := range []string{"t/_by/p/B/n.csv", "t/_by/g/B../n.csv", "t/s.csv", "t/l.json", "t/_table.parquet", "t/_by/s/A/n.csv", "2024.01.02/t/_table.xlsx"} {
		wantFailure(t, fsys, view, decode.ErrMissing, "not to have arrived")
	}
	wantFile(t, fsys, "t/n.csv", "n\n1\n2\n")
	backdate(src)
	wantFile(t, open(t, src, vfs.Options{}), "t/s.json", "[\n\"A\",\nnull\n]\n")
}

func TestATypeThatDiffersIsLoggedOnceAndUnderItsTable(t *testing.T) {
	src := t.TempDir()
	splay(src+"/1/t", q.Col("a", q.Ints(q.Int, 1)))
	splay(src+"/2/t", long("a", 2))
	var logged []string
	must(open(t, src, vfs.Options{Log: func(line string) { logged = append(logged, line) }}).Check(t.Context(), nil))
	if len(logged) != 1 || !strings.HasPrefix(logged[0], "warning: "+src+"/t: ") || !strings.Contains(logged[0], src+"/1/t") {
		t.Errorf("got %q, want one warning about the table that names the older partition", logged)
	}
}

func TestAnMtimeMovesExactlyWhenTheBytesMay(t *testing.T) {
	const day, inPlace, whole = "t0/_by/date/2015-01-02/", "2015.01.02/t0/", "t0/_table.csv"
	oldDay := []string{day + "_table.csv", day + "sym.json", day + "_table.xlsx", day + "_table.parquet", inPlace + "_table.parquet", day + "schema.json", inPlace + "_table.jsonl", inPlace + "sym.csv"}
	for name, c := range map[string]struct {
		change     func(*history)
		move, stay []string
	}{
		"a night":     {func(h *history) { h.growDomain(); h.addDay() }, []string{whole}, oldDay},
		"a back-fill": {func(h *history) { h.writeDay(-1) }, []string{whole}, oldDay},
		"a drop":      {func(h *history) { check(os.RemoveAll(h.dir(0))) }, []string{whole, "t0/_by/date/2015/sym.csv"}, oldDay},
		"a longer copy of the domain": {func(h *history) {
			check((&q.Domain{Name: "new", Symbols: []string{"A", "B", "C", "D"}}).Write(h.src))
			check(os.Rename(h.src+"/new", h.src+"/sym"))
		}, nil, append(slices.Clip(oldDay), whole)},
		"a far longer symbol": {func(h *history) { check(q.Append(h.src+"/sym", q.Current, q.Symbols(strings.Repeat("long", 5)))) },
			[]string{day + "_table.parquet"}, []string{day + "_table.csv"}},
		"a renamed symbol": {func(h *history) { check((&q.Domain{Name: "sym", Symbols: []string{"A", "X", "C", "D"}}).Write(h.src)) }, oldDay, []string{inPlace + "size.csv"}},
		"a mended day":     {func(h *history) { h.writeDay(1) }, oldDay, []string{"t0/_by/date/2015-01-01/_table.csv"}},
		"a new column":     {func(h *history) { splay(h.dir(9)+"/t0", long("new", 1)) }, []string{day + "_table.csv"}, []string{inPlace + "_table.csv"}},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHistory(t, 5, 1, 3, q.Options{})
			views := slices.Concat(c.move, c.stay)
			before := statesOf(t, h, views)
			c.change(h)
			for view, now := range statesOf(t, h, views) {
				if moved := now.second != before[view].second; moved != slices.Contains(c.move, view) || !moved && now != before[view] {
					t.Errorf("%s: got %v after %v", view, now, before[view])
				}
			}
		})
	}
}

// viewState is an mtime, and a checksum of the bytes.
type viewState struct {
	second int64
	sum    uint32
}

// statesOf asks a new tree, which has only the stored facts to go by.
func statesOf(t *testing.T, h *history, views []string) map[string]viewState {
	fsys, states := open(t, h.src, vfs.Options{IndexDir: h.index}), map[string]viewState{}
	for _, view := range views {
		states[view] = viewState{must(fsys.Stat(view)).ModTime().Unix(), crc32.ChecksumIEEE(must(fs.ReadFile(fsys, view)))}
	}
	return states
}

func TestGrowthMovesTheMtimeOfRowsThatWerePastTheDomain(t *testing.T) {
	h := newHistory(t, 3, 1, 3, q.Options{})
	check(q.WriteColumn(h.dir(0)+"/t0/sym", q.Options{}, q.Enum("sym", 0, 1, 3)))
	backdate(h.src)
	views := []string{"t0/_by/date/2015-01-01/sym.csv", "2015.01.01/t0/sym.csv", "t0/_by/date/2015-01-02/sym.csv"}
	before := statesOf(t, h, views)
	h.growDomain()
	for view, now := range statesOf(t, h, views) {
		if moved := now.second != before[view].second; moved == (view == views[2]) {
			t.Errorf("%s: got %v after %v", view, now, before[view])
		}
	}
}

func TestPartsOfATableWithPartitionsAreExactOnceItIsMeasured(t *testing.T) {
	t.Parallel()
	h := &history{src: t.TempDir(), index: t.TempDir()}
	for day, rows := range []int{333_333, 700_001, 5} {
		splay(h.dir(day)+"/t", long("n", slices.Repeat([]int64{int64(day * 99)}, rows)...))
	}
	want := must(fs.ReadFile(open(t, h.src, vfs.Options{IndexDir: h.index}), "t/_table.csv"))
	fsys, got := open(t, h.src, vfs.Options{IndexDir: h.index}), "date,n\n"
	for _, part := range names(fsys, "t/_parts") {
		before := fsys.Stats().RowsDecoded
		size, exact, err := fsys.QuickSize(t.Context(), "t/_parts/"+part)
		decoded, text := fsys.Stats().RowsDecoded-before, string(must(fs.ReadFile(fsys, "t/_parts/"+part)))
		if size != int64(len(text)) || !exact || err != nil || decoded > 40_000 {
			t.Errorf("%s: got the size %d (exact: %t, %v) from %d rows, want %d from a chunk at each end", part, size, exact, err, decoded, len(text))
		}
		got += strings.TrimPrefix(text, "date,n\n")
	}
	if got != string(want) {
		t.Errorf("got %d bytes in the parts, unlike the table's %d", len(got), len(want))
	}
}

func TestAParquetFileHoldsOnlyItsOwnSymbolsAndOutlastsNewOnes(t *testing.T) {
	t.Parallel()
	h := newHistory(t, 2, 1, 30_000, q.Options{})
	const view = "t0/_by/date/2015-01-01/_table.parquet"
	check(q.Append(h.src+"/sym", q.Current, q.Symbols("SECRET")))
	before := must(fs.ReadFile(open(t, h.src, vfs.Options{}), view))
	h.growDomain()
	if after := must(fs.ReadFile(open(t, h.src, vfs.Options{}), view)); !bytes.Equal(after, before) || bytes.Contains(after, []byte("SECRET")) {
		t.Errorf("got %d bytes after %d, want the same, without the symbol that no row has", len(after), len(before))
	}
}

func TestTonightsSegmentsLeaveOldListsAloneAndAreAllAwaited(t *testing.T) {
	src := t.TempDir()
	for _, day := range []string{"a/2024.01.01", "b/2024.01.01", "a/2024.01.02", "b/2024.01.02"} {
		splay(filepath.Join(src, day, "t"), long("x", 1), long("y", 2))
	}
	check(errors.Join(q.WriteColumnNames(src+"/a/2024.01.01/t", "x"), os.WriteFile(src+"/par.txt", []byte("a\nb\n"), 0o600)))
	backdate(src)
	wantOldDay := func() { wantFile(t, open(t, src, vfs.Options{}), "t/_by/date/2024-01-01/y.csv", "y\n2\n2\n") }
	for _, segment := range []string{"a", "b"} {
		check(q.WriteColumn(filepath.Join(src, segment, "2024.01.03/t/x"), q.Options{}, q.Ints(q.Long, 3)))
		wantOldDay()
	}
	splay(src+"/b/2024.01.03/t", long("x", 3), long("y", 4))
	check(errors.Join(q.WriteColumnNames(src+"/b/2024.01.03/t", "x"), os.RemoveAll(src+"/a/2024.01.03/t")))
	wantOldDay()

	splay(src+"/b/2024.01.03/t", long("x", 3), long("y", 4))
	splay(src+"/a/2024.01.03/other", long("x", 3))
	splay(src+"/a/2023.12.29/other", long("x", 3))
	check(os.Chtimes(src+"/a/2023.12.29", time.Time{}, time.Now().Add(time.Minute)))
	for _, day := range []string{"2024-01-03", "2023-12-29"} {
		wantFailure(t, open(t, src, vfs.Options{}), "t/_by/date/"+day+"/x.csv", decode.ErrMissing, "not there yet")
	}
}

func TestANewVersionHasEveryChangeThatCameBeforeItsLast(t *testing.T) {
	h := newHistory(t, 1500, 0, 0, q.Options{})
	for day := range h.days {
		splay(h.dir(day)+"/t", long("n", 0))
	}
	withClockStopped(t, func(t *testing.T) {
		fsys := open(t, h.src, vfs.Options{})
		wantFile(t, fsys, "t/_rows/1/n.csv", "n\n0\n")
		splay(h.dir(0)+"/t", long("n", 1, 1))
		splay(h.dir(h.days-1)+"/t", long("n", 1, 1))
		<-time.After(600 * time.Millisecond) // when only the newest partitions are due to be checked
		if got := must(fsys.Table(t.Context(), "t")).Rows; got != int64(h.days)+2 {
			t.Errorf("got %d rows, want %d", got, h.days+2)
		}
	})
}

func TestARenamedSymbolIsSeenThoughTheStoreHasLostTheLatestDomain(t *testing.T) {
	h := newHistory(t, 3, 1, 3, q.Options{})
	h.reindex(t, vfs.Options{})
	h.growDomain()
	check(q.WriteColumn(h.dir(1)+"/t0/sym", q.Options{}, q.Enum("sym", 3, 3, 3)))
	lengths := map[string]int64{}
	for _, log := range must(filepath.Glob(h.index + "/*/*")) {
		lengths[log] = must(os.Stat(log)).Size()
	}
	h.reindex(t, vfs.Options{})
	check((&q.Domain{Name: "sym", Symbols: []string{"A", "B", "C", "RENAMED"}}).Write(h.src))
	for log, length := range lengths {
		index := t.TempDir()
		check(errors.Join(os.CopyFS(index, os.DirFS(h.index)), os.Truncate(strings.Replace(log, h.index, index, 1), length+1)))
		if got := must(open(t, h.src, vfs.Options{IndexDir: index}).Stat("2015.01.02/t0/sym.csv")).Size(); got != int64(len("sym\n")+3*len("RENAMED\n")) {
			t.Errorf("with %s cut: got a size of %d, from before the symbol was renamed", filepath.Base(log), got)
		}
	}
}

func TestAWriterWhoExtendsTheDomainFirstIsNeverAheadOfIt(t *testing.T) {
	src := t.TempDir()
	for _, day := range []string{"2024.01.01", "2024.01.02"} {
		splay(src+"/"+day+"/t", q.Col("s", q.Enum("sym", 0)))
	}
	check((&q.Domain{Name: "sym", Symbols: []string{"0"}}).Write(src))
	withClockStopped(t, func(t *testing.T) {
		fsys := open(t, src, vfs.Options{IndexDir: t.TempDir()})
		var writing sync.Mutex
		var last int64
		(*tree.Tree)(fsys).Disk().SetDelay(func() {
			writing.Lock()
			defer writing.Unlock()
			last++
			check(q.Append(src+"/sym", q.Current, q.Symbols(fmt.Sprint(last))))
			check(q.Append(src+"/2024.01.02/t/s", q.Current, q.Enum("sym", last)))
		})
		for range 4 {
			for _, name := range []string{"t/s.csv", "t/_by/date/2024-01-02/s.csv", "2024.01.02/t/s.csv"} {
				text := string(must(fs.ReadFile(fsys, name)))
				rows := strings.Fields(strings.Replace(text, "s\n0\n0\n", "s\n0\n", 1))[1:]
				if last := len(rows) - 1; last < 1 || rows[last] != fmt.Sprint(last) {
					t.Fatalf("%s: got %q, want rows that count from 0", name, text)
				}
			}
			time.Sleep(2 * time.Second)
		}
	})
}

func TestADomainThatArrivesAfterATableWasOpenedEndsThatVersion(t *testing.T) {
	src := t.TempDir()
	check((&q.Domain{Name: "sym", Symbols: []string{"A"}}).Write(src))
	backdate(src)
	splay(src+"/2024.01.02/t", q.Col("s", q.Enum("sym", 0, 1)))
	withClockStopped(t, func(t *testing.T) {
		fsys := open(t, src, vfs.Options{})
		column := must(fsys.Table(t.Context(), "t")).Columns[1].Data
		check(q.Append(src+"/sym", q.Current, q.Symbols("B")))
		if err := column.Read(t.Context(), 0, 2, new(decode.Vector)); !errors.Is(err, decode.ErrChanged) {
			t.Errorf("got %v, want to be told of the change", err)
		}
		wantFile(t, fsys, "t/s.csv", "s\nA\nB\n")
	})
}
