package vfs_test

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

// logDay is a directory of logs, each of which holds both trade and quote.
type logDay struct {
	t    *testing.T
	dir  string
	logs []q.ListedLog
}

// roll does as TorQ does: it closes a log, makes the next and then lists that.
func (d *logDay) roll(messages ...[]byte) (path string) {
	columns := q.Table(q.Col("sym", q.Symbols()), q.Col("n", q.Ints(q.Long)))
	for i := range d.logs {
		d.logs[i].Open = false
	}
	log := q.ListedLog{Seq: int64(len(d.logs)), Name: fmt.Sprint("hour", len(d.logs)), Open: true, Schemas: []q.Column{q.Col("trade", columns), q.Col("quote", columns)}}
	d.logs, path = append(d.logs, log), filepath.Join(d.dir, log.Name)
	succeed(d.t, os.WriteFile(path, append(q.Log(), slices.Concat(messages...)...), 0o600), os.WriteFile(d.dir+"/stpmeta", q.Stpmeta(d.logs...), 0o600))
	return path
}

func filesOf(fsys fs.FS, suffix string) (files []string) {
	check(fs.WalkDir(fsys, ".", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, suffix) {
			files = append(files, path)
		}
		return err
	}))
	return files
}

func TestDaysOfLogsThatAreNamedByDateAreNoPartitions(t *testing.T) {
	src := t.TempDir()
	d := &logDay{t: t, dir: filepath.Join(src, "2024.01.02")}
	succeed(t, os.Mkdir(d.dir, 0o700))
	d.roll(numbered("ab", 1))
	got := strings.Join(filesOf(open(t, src, vfs.Options{Layout: "parquet"}), ".parquet"), " ")
	if want := "2024.01.02/quote/seq=0/part-0.parquet 2024.01.02/trade/seq=0/part-0.parquet"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAClosedLogThatIsCutShortIsDamagedAndTheOpenOneIsNot(t *testing.T) {
	d := &logDay{t: t, dir: t.TempDir()}
	messages := numbered("ab", 1)
	d.roll(messages[:len(messages)-3])
	d.roll(messages[:len(messages)-3])
	wantFile(t, open(t, d.dir, vfs.Options{}), "_partitions/_by/table/trade/state.csv", "state\ndamaged\nwriting\n")
	sheets := open(t, d.dir, asSheets)
	wantOmission(t, sheets, "trade/0/all", "are in no whole message")
	wantNames(t, sheets, "trade/1/all", "trade_1.csv", "trade_1.xlsx")
}

func TestTheOverviewCountsLargeLogsOnceTheyAreIndexed(t *testing.T) {
	d := &logDay{t: t, dir: t.TempDir()}
	d.roll(slices.Repeat(tick("trade", strings.Repeat("x", 1<<16), 1), 300))
	options := vfs.Options{Layout: "sheets", IndexDir: t.TempDir(), SkipWorkbooks: true}
	for _, want := range []string{"not counted", "300"} {
		fsys := open(t, d.dir, options)
		tables := sheetRows(t, fsys, "overview.xlsx", 1)
		trade := tables[slices.IndexFunc(tables, func(row []string) bool { return row[0] == "trade" })]
		if read := fsys.Stats().BytesRead; !strings.Contains(fmt.Sprint(trade), want) || read > 4<<20 {
			t.Errorf("got %q from %d bytes, want %q with no pass", trade, read, want)
		}
		must(fsys.Index(t.Context(), nil))
		check(fsys.Close())
	}
}

func TestADayOfLogsIsSlicedAndShownInEveryLayout(t *testing.T) {
	d := &logDay{t: t, dir: t.TempDir()}
	first := d.roll(numbered("ab", 1), tick("quote", "a", 9))
	pack(t, first)
	succeed(t, os.Remove(d.roll()))
	last := d.roll(numbered("ba", 3))
	rejected := q.List(q.Atom(q.Symbols("upderr")), q.Atom(q.Symbols("trade")), q.List(q.Symbols("bad")))
	succeed(t, os.WriteFile(d.dir+"/errors", q.Log(rejected), 0o600), os.WriteFile(d.dir+"/stray", append(q.Log(), numbered("z", 0)...), 0o600))

	columns := open(t, d.dir, vfs.Options{})
	wantFile(t, columns, "trade/_by/seq/2/_table.csv", "seq,sym,n\n2,b,3\n2,a,4\n")
	wantFile(t, columns, "trade/_by/sym/a/_by/seq/0/n.csv", "n\n1\n")
	wantFile(t, columns, "hour0/trade/_table.csv", "c1,c2\na,1\nb,2\n")
	wantFile(t, columns, "_partitions/_by/table/trade/_only/seq,rows,state/_table.csv", "seq,rows,state\n0,2,ok\n1,,damaged\n2,2,writing\n")
	wantFile(t, columns, "_partitions/_rows/-1/_only/bytes,path/_table.csv", fmt.Sprintf("bytes,path\n%d,%s\n", must(os.Stat(last)).Size(), last))
	if report := must(columns.Check(t.Context(), nil)); len(report.Problems) != 2 || !strings.Contains(report.Problems[1].Err.Error(), "hour1: is missing") {
		t.Errorf("got the problems %v, want the missing log for each table", report.Problems)
	}
	wantFile(t, open(t, d.dir, vfs.Options{Salvage: true}), "trade/_by/sym/a/_table.csv", "seq,sym,n\n0,a,1\n2,a,4\n")

	lake := open(t, d.dir, vfs.Options{Layout: "parquet"})
	want := "quote/seq=0 quote/seq=1 quote/seq=2 stray/_messages stray/trade trade/seq=0 trade/seq=1 trade/seq=2"
	if got := strings.ReplaceAll(strings.Join(filesOf(lake, ".parquet"), " "), "/part-0.parquet", ""); got != want {
		t.Errorf("got the datasets %s, want %s", got, want)
	}
	for _, name := range filesOf(lake, ".parquet") {
		if _, err := fs.ReadFile(lake, name); (err != nil) != strings.Contains(name, "seq=1") {
			t.Errorf("%s: got %v, want only the missing log's files to fail", name, err)
		}
	}
	sheets := open(t, d.dir, vfs.Options{Layout: "sheets"})
	wantFile(t, sheets, "trade/2/all/trade_2.csv", "seq,sym,n\n2,b,3\n2,a,4\n")
	if got := filesOf(sheets, "_error.txt"); !slices.Equal(got, []string{"quote/1/_error.txt", "trade/1/_error.txt"}) {
		t.Errorf("got the errors %q, want those of the missing log", got)
	}
}

func TestANewLogLeavesWhatIsStoredOfTheOthers(t *testing.T) {
	d, options := &logDay{t: t, dir: t.TempDir()}, vfs.Options{IndexDir: t.TempDir()}
	first := d.roll(ticks(0, 10_000))
	d.roll()
	d.roll()
	sizeOf := func(layout, name string) (info fs.FileInfo, bytesRead int64) {
		options.Layout = layout
		fsys := must(vfs.New(d.dir, options))
		defer fsys.Close()
		return must(fs.Stat(fsys, name)), fsys.Stats().BytesRead
	}
	indexer := must(vfs.New(d.dir, options))
	must(indexer.Index(t.Context(), nil))
	succeed(t, indexer.Close())
	const part = "trade/seq=0/part-0.parquet"
	csv, _ := sizeOf("columns", "trade/n.csv")
	before, _ := sizeOf("parquet", part)
	sizeOf("parquet", "quote/seq=0/part-0.parquet")
	d.roll(tick("trade", "a", 1))
	if now, read := sizeOf("columns", "trade/n.csv"); now.Size() != csv.Size()+2 || read > must(os.Stat(first)).Size()/10 {
		t.Errorf("got %d bytes by reading %d, want %d without reading the first log", now.Size(), read, csv.Size()+2)
	}
	if now, _ := sizeOf("parquet", part); now.Size() != before.Size() || !now.ModTime().Equal(before.ModTime()) {
		t.Errorf("got %d bytes from %v, want %d from %v as before", now.Size(), now.ModTime(), before.Size(), before.ModTime())
	}
}

func TestFollowingADayGoesOnAcrossEachRoll(t *testing.T) {
	t.Parallel()
	d := &logDay{t: t, dir: t.TempDir()}
	path := d.roll(numbered("ab", 1))
	f := follow(t, d.dir, "trade/_rows/-1../_table.csv", vfs.Options{})
	f.want("seq,sym,n 0,b,2")
	succeed(t, q.AppendBytes(path, numbered("a", 3)))
	path = d.roll(numbered("b", 4))
	f.want("0,a,3 1,b,4")
	succeed(t, os.Truncate(d.dir+"/stpmeta", 0), q.AppendBytes(path, numbered("a", 5)))
	d.roll()
	path = d.roll()
	f.want("1,a,5")
	succeed(t, q.AppendBytes(path, numbered("b", 6)))
	f.want("3,b,6")
}

func TestATornOrSkippedLogIsNeverCalledSound(t *testing.T) {
	d := &logDay{t: t, dir: t.TempDir()}
	d.roll(numbered("a", 1))
	torn := d.roll(numbered("ab", 2), make([]byte, 60), numbered("ab", 4))
	succeed(t, os.WriteFile(d.roll(), []byte("not a log"), 0o600))
	d.roll(numbered("a", 6))
	backdate(d.dir)
	const view = "_partitions/_by/table/trade/_only/seq,rows,state/_table.csv"
	wantFile(t, open(t, d.dir, vfs.Options{}), view, "seq,rows,state\n0,1,ok\n1,,damaged\n2,,damaged\n3,1,ok\n")
	wantFile(t, open(t, d.dir, vfs.Options{Salvage: true}), view, "seq,rows,state\n0,1,ok\n1,,damaged\n2,,damaged\n3,1,ok\n")
	wantNames(t, open(t, d.dir, vfs.Options{Salvage: true, Layout: "sheets"}), "trade/2", "_error.txt")
	tables := sheetRows(t, open(t, torn, asSheets), "overview.xlsx", 1)
	if trade := tables[len(tables)-1]; len(trade) != 3 || trade[0] != "trade" || !strings.HasPrefix(trade[2], torn+": ") {
		t.Errorf("got %q, want the damage in place of a count", trade)
	}
}

func TestNoOverviewReadsThroughALargeDayOfLogs(t *testing.T) {
	src := t.TempDir()
	d := &logDay{t: t, dir: src + "/day"}
	check(os.Mkdir(d.dir, 0o700))
	for range 3 {
		check(os.Truncate(d.roll(numbered("a", 1)), 6<<20))
	}
	fsys := open(t, src, asSheets)
	const note = "kdb-log-directory not counted, as that takes a pass over its rows"
	for name, want := range map[string]string{
		"overview.xlsx":     "[[day not looked into, as that would be slow; open its folder]] []",
		"day/overview.xlsx": "[[quote " + note + "] [trade " + note + "]] [[quote seq int] [quote sym symbol] [quote n long] [trade seq int] [trade sym symbol] [trade n long]]",
	} {
		if got := fmt.Sprint(sheetRows(t, fsys, name, 1), sheetRows(t, fsys, name, 2)); got != want || fsys.Stats().BytesRead > 1<<20 {
			t.Errorf("%s: got %s from %d bytes, want %s from stpmeta alone", name, got, fsys.Stats().BytesRead, want)
		}
	}
}

func pack(t *testing.T, path string) {
	t.Helper()
	succeed(t, os.WriteFile(path+".gz", q.Gzipped(must(os.ReadFile(path))), 0o600), os.Remove(path))
}

func TestFollowingADayGoesOnWhenAnEarlierLogIsGzipped(t *testing.T) {
	t.Parallel()
	d := &logDay{t: t, dir: t.TempDir()}
	first := d.roll(numbered("a", 1))
	f := follow(t, d.dir, "trade/_table.csv", vfs.Options{})
	f.want("seq,sym,n 0,a,1")
	succeed(t, q.AppendBytes(first, numbered("b", 2)))
	second := d.roll()
	pack(t, first)
	succeed(t, q.AppendBytes(second, numbered("a", 3)))
	f.want("0,b,2 1,a,3")
}

func TestAGzippedLogWithTheNameOfATableHasAnotherBesideIt(t *testing.T) {
	d := &logDay{t: t, dir: t.TempDir()}
	d.roll(numbered("a", 1))
	succeed(t, os.WriteFile(d.dir+"/trade.gz", q.Gzipped(q.Log(), numbered("z", 9)), 0o600))
	fsys := open(t, d.dir, vfs.Options{})
	wantFile(t, fsys, "trade/n.csv", "n\n1\n")
	wantFile(t, fsys, "trade.gz.tables/trade/c2.csv", "c2\n9\n")
	if got := filesOf(open(t, d.dir, vfs.Options{Layout: "parquet"}), ".parquet"); !slices.Contains(got, "trade.gz.tables/trade/part-0.parquet") {
		t.Errorf("got the files %q, want those of trade.gz too", got)
	}
}
