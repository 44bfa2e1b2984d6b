package vfs_test

import (
	"encoding/csv"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

// records leaves out the header.
func records(fsys fs.FS, name string) [][]string {
	return must(csv.NewReader(strings.NewReader(string(must(fs.ReadFile(fsys, name))))).ReadAll())[1:]
}

func TestPartitionsSaysHowEachTableStands(t *testing.T) {
	src, index := t.TempDir(), t.TempDir()
	day := func(n int, table string) string { return fmt.Sprintf("%s/2024.01.0%d/%s", src, n, table) }
	text := q.Col("b", q.Strings("x", "y"))
	splay(day(1, "t"), q.Col("a", q.Ints(q.Int, 1, 2)), long("old", 1, 2))
	splay(day(2, "t"), text, long("a", 1, 2))
	splay(day(3, "t"), long("a", 1), text)
	splay(day(4, "u"), long("n", 1))
	splay(day(5, "t"), long("a"), q.Col("b", q.List()))
	splay(day(6, "t"), long("a", 1, 2), text)
	check(os.WriteFile(day(6, "t/.d"), []byte("\xff\x01\x0b\x00\x02\x00\x00\x00a"), 0o644))
	splay(day(7, "t"), long("a", 1, 2), text)
	backdate(src)
	splay(day(8, "t"), long("a", 1, 2))
	check(os.Remove(day(8, "t/.d")))
	for range 2 { // the second time from stored facts
		fsys := open(t, src, vfs.Options{IndexDir: index})
		wantFile(t, fsys, "_partitions/_by/table/t/_only/date,rows,state,differs/_table.csv", `date,rows,state,differs
2024-01-01,2,ok,"has a as int, not long; lacks b; also has old"
2024-01-02,2,ok,has its columns in another order
2024-01-03,,damaged,
2024-01-04,,missing,
2024-01-05,0,ok,
2024-01-06,,damaged,
2024-01-07,2,ok,
2024-01-08,,writing,
`)
		wantFile(t, fsys, "_partitions/_by/date/2024-01-04/_only/table,state/_table.csv", "table,state\nt,missing\nu,ok\n")
		for _, row := range records(fsys, "_partitions/_only/path,bytes/_table.csv") {
			var want int64
			entries, _ := os.ReadDir(row[0]) // a missing table has none
			for _, entry := range entries {
				want += must(entry.Info()).Size()
			}
			if row[1] != fmt.Sprint(want) {
				t.Errorf("%s: got %s bytes, want %d", row[0], row[1], want)
			}
		}
		if got := string(must(fs.ReadFile(fsys, "_partitions/schema.json"))); !strings.Contains(got, "the columns differ in length") {
			t.Errorf("got no cause of the damage in %s", got)
		}
		if got := string(must(fs.ReadFile(fsys, "schema.json"))); strings.Contains(got, "_partitions") || !slices.Contains(names(fsys, "."), "_partitions") {
			t.Errorf("got %q and %s, want _partitions listed, but not among the tables", names(fsys, "."), got)
		}
	}
}

func TestPartitionsHasARowForEachSegmentAndEveryKindOfPartition(t *testing.T) {
	for partition, want := range map[string]string{"2024.01.02": "date 2024-01-02", "2024.01": "month 2024-01", "2024": "year 2024", "-7": "int -7"} {
		src := t.TempDir()
		splay(filepath.Join(src, "a", partition, "t"), long("n", 1))
		splay(filepath.Join(src, "b", partition, "t"), long("n", 1, 2))
		check(os.WriteFile(src+"/par.txt", []byte("a\nb\n"), 0o644))
		column, value, _ := strings.Cut(want, " ")
		wantFile(t, open(t, src, vfs.Options{}), "_partitions/_only/"+column+",rows,path/_table.csv",
			fmt.Sprintf("%s,rows,path\n%s,1,%s/a/%s/t\n%[2]s,2,%[3]s/b/%[4]s/t\n", column, value, src, partition))
	}
}

func TestATableOfTheUsersKeepsTheNamePartitions(t *testing.T) {
	src := t.TempDir()
	splay(src+"/2024.01.02/_partitions", long("n", 7))
	fsys := open(t, src, vfs.Options{})
	wantFile(t, fsys, "_partitions/n.csv", "n\n7\n")
	wantFile(t, fsys, "_partitions~2/table.csv", "table\n_partitions\n")
}

func TestModifiedMovesForJustWhatChanged(t *testing.T) {
	h := newHistory(t, 4, 2, 3, q.Options{})
	staged := t.TempDir() + "/day"
	check(os.CopyFS(staged, os.DirFS(h.dir(0))))
	withClockStopped(t, func(t *testing.T) {
		fsys := open(t, h.src, vfs.Options{})
		const view = "_partitions/_only/date,table,modified/_table.csv"
		before := records(fsys, view)
		splay(h.dir(1)+"/t1", long("price", 1))
		backdate(h.dir(1) + "/t1") // as rsync -a leaves it
		check(os.RemoveAll(h.dir(2)))
		check(os.Rename(staged, h.dir(2)))
		h.growDomain()
		h.addDay()
		<-time.After(time.Minute)
		latest := slices.MaxFunc(before, func(a, b []string) int { return strings.Compare(a[2], b[2]) })[2]
		var redo []string
		for _, row := range records(fsys, view) {
			if !slices.ContainsFunc(before, func(was []string) bool { return slices.Equal(was, row) }) && row[2] >= latest {
				redo = append(redo, row[0][8:]+" "+row[1])
			}
		}
		if want := []string{"02 t1", "03 t0", "03 t1", "05 t0", "05 t1"}; !slices.Equal(redo, want) {
			t.Errorf("got %q to redo, want %q", redo, want)
		}
	})
}

func TestPartitionsCostsALongListingOfEachTable(t *testing.T) {
	h := newHistory(t, 150, 2, 3, q.Options{})
	entries := entriesPerDay * h.days * h.tables
	wantCalls(t, h, h.index, "with nothing stored", reading("_partitions/_table.csv"), 5*entries)
	wantCalls(t, h, h.index, "from stored facts", reading("_partitions/_table.csv"), 3*entries/2)
}
