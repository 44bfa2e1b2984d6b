package kdb

import (
	"maps"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

func trades(n int64) []q.Column {
	return []q.Column{q.Col("sym", q.Enum("sym", 0, 1)), q.Col("size", longs(n, n)), q.Col("note", q.Strings("x", "yz"))}
}

func wantDays(t *testing.T, table *decode.Table, days string) {
	t.Helper()
	var names []string
	for _, column := range table.Columns {
		names = append(names, column.Name)
		cells(t, column)
	}
	if !slices.Equal(names, []string{"int", "sym", "size", "note"}) || cells(t, table.Columns[0]) != days || cells(t, table.Columns[2]) != days {
		t.Fatalf("got columns %q for days %s, want the order of .d and days %s", names, cells(t, table.Columns[0]), days)
	}
}

// TestAPartitionAppearsOnlyOnceItIsWhole stops a writer at each stage of each file.
func TestAPartitionAppearsOnlyOnceItIsWhole(t *testing.T) {
	asQ, asCopy := []string{"sym", "size", "note", "note#", ".d"}, []string{".d", "note", "note#", "size", "sym"}
	for name, c := range map[string]struct {
		options q.Options
		order   []string
		day     int64
		dir     string
		days    string
	}{
		"end of day":      {plain, asQ, 4, "a/4/t", "1 1 3 3 4 4"},
		"compressed":      {q.Options{Algorithm: q.Gzip}, asQ, 4, "a/4/t", "1 1 3 3 4 4"},
		"a copy":          {plain, asCopy, 4, "a/4/t", "1 1 3 3 4 4"},
		"an old copy":     {q.Options{Generation: q.V3}, []string{".d", "size", "sym", "note", "note#"}, 4, "a/4/t", "1 1 3 3 4 4"},
		"another segment": {plain, asQ, 3, "a/3/t", "1 1 3 3 3 3"},
		"a backfill":      {plain, asCopy, 2, "b/2/t", "1 1 2 2 3 3"},
	} {
		t.Run(name, func(t *testing.T) {
			d := newFolder(t)
			d.save("sym", q.Symbols("a", "b"))
			d.write("par.txt", []byte("a\nb\n"))
			d.splay("a/1/t", plain, trades(1)...)
			d.splay("b/3/t", plain, trades(3)...)
			d.splay("whole", c.options, trades(c.day)...)
			d.age("")
			d.must(os.MkdirAll(d.path(c.dir), 0o755))
			clock := time.Now().Add(-time.Minute)
			for _, file := range c.order {
				data, err := os.ReadFile(d.path("whole/" + file))
				d.must(err)
				cuts := map[int]bool{0: true, 1: true, len(data) / 2: true, max(len(data)-8, 0): true, len(data) - 1: true, len(data): true}
				for _, cut := range slices.Sorted(maps.Keys(cuts)) {
					table := d.member("", "t")
					wantDays(t, table, "1 1 3 3")
					wantWarning(t, table.Warnings, c.dir+`" is left out`)
					d.write(c.dir+"/"+file, data[:cut])
					clock = clock.Add(time.Second)
					d.date(clock, c.dir+"/"+file)
				}
			}
			if table := d.member("", "t"); len(table.Warnings) > 0 {
				t.Errorf("got warnings %q, want none", table.Warnings)
			}
			wantDays(t, d.member("", "t"), c.days)
		})
	}
}

func twoDays(t *testing.T) *folder {
	d := newFolder(t)
	d.save("sym", q.Symbols("a", "b"))
	d.splay("1/t", plain, trades(1)...)
	d.splay("2/t", plain, trades(2)...)
	return d
}

func TestAPartitionThatLostItsColumnListKeepsItsRowsAndSetsNoOrder(t *testing.T) {
	d := twoDays(t)
	d.must(os.Remove(d.path("1/t/.d")))
	wantDays(t, d.member("", "t"), "1 1 2 2")
	d = twoDays(t)
	d.age("")
	d.must(os.Remove(d.path("2/t/.d")))
	wantDays(t, d.member("", "t"), "1 1 2 2")
	// A write that died is never complete.
	d.must(os.Remove(d.path("2/t/size")))
	d.age("")
	wantDays(t, d.member("", "t"), "1 1")
}

func TestAColumnListCutBetweenNamesIsUnfinished(t *testing.T) {
	d := twoDays(t)
	d.must(q.WriteColumnNames(d.path("2/t"), "sym", "size"))
	d.edit("2/t/.d", func(b []byte) []byte { b[4] = 0; return b })
	wantDays(t, d.member("", "t"), "1 1")
}

func TestACopyThatKeepsTimesIsUnfinishedWhileFilesArrive(t *testing.T) {
	d := twoDays(t)
	d.age("")
	d.must(os.Rename(d.path("2/t/size"), d.path("2/t/.size.aB3xYz")))
	wantDays(t, d.member("", "t"), "1 1")
	d.age("")
	wantError(t, d.firstError(""), decode.ErrMissing, `the column "size"`)
}

func TestAnOlderDayIsUnfinishedWhileItIsCopiedIn(t *testing.T) {
	d := twoDays(t)
	d.age("")
	time.Sleep(20 * time.Millisecond) // a tick of the clock behind ctimes
	d.splay("0/t", plain, trades(0)...)
	d.date(time.Now().AddDate(-1, 0, 0), "0/t/.d", "0/t/sym", "0/t/note", "0/t/note#")
	d.must(os.Rename(d.path("0/t/size"), d.path("0/t/.size.aB3xYz")))
	wantDays(t, d.member("", "t"), "1 1 2 2")
}

func TestADayThatALaterOneOvertookIsUnfinishedWithoutItsColumnList(t *testing.T) {
	d := twoDays(t)
	d.must(os.Remove(d.path("1/t/.d")))
	d.must(os.Truncate(d.path("1/t/size"), 24))
	wantDays(t, d.member("", "t"), "2 2")
	d.must(os.Remove(d.path("1/t/size")))
	table := d.member("", "t")
	wantDays(t, table, "2 2")
	wantWarning(t, table.Warnings, `1/t" is left out`)
}

func TestAnAppendToTheNewestPartitionDoesNotHideIt(t *testing.T) {
	d := twoDays(t)
	d.age("")
	d.must(q.Append(d.path("2/t/size"), q.Current, longs(2)))
	if got := cells(t, d.member("", "t").Columns[2]); got != "1 1 2 2" {
		t.Errorf("got %s, want the rows that every column has", got)
	}
}

func TestAHalfWrittenSingleFileTableIsLeftOut(t *testing.T) {
	d := twoDays(t)
	data := q.Serialize(q.Table(trades(3)...))
	for cut := range data {
		d.write("3/t", data[:cut])
		wantDays(t, d.member("", "t"), "1 1 2 2")
	}
	d.write("3/t", data)
	wantDays(t, d.member("", "t"), "1 1 2 2 3 3")
}
