package parquet_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

func TestEachRowIsInOneFileAndNothingElseIsShown(t *testing.T) {
	db := newDatabase(t)
	for _, dir := range []string{"one/5/t", "two/5/t", "two/-1/t", "two/7/other", "ref", "plain/2024.01/m"} {
		check(q.WriteTable(filepath.Join(db.src, dir), q.Options{}, q.Col("sym", db.domain.Enumerate("A"))))
	}
	check(errors.Join(db.domain.Write(db.src), db.domain.Write(db.src+"/plain"), os.WriteFile(db.src+"/par.txt", []byte("one\ntwo\n"), 0o644),
		os.WriteFile(db.src+"/plain/notes", nil, 0o644), os.Symlink("2024.01", db.src+"/plain/latest"), os.Symlink("nowhere", db.src+"/dangling")))
	db.age()
	fsys := db.open(t)
	want := "other/int=7/part-0.parquet plain/m/month=2024-01/part-0.parquet ref/part-0.parquet t/int=-1/part-0.parquet t/int=5/part-0.parquet t/int=5/part-1.parquet"
	if got := walk(fsys); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	for _, hidden := range []string{"one", "sym", "par.txt", "plain/2024.01", "schema.json", "t/_table.csv", "t/int=7"} {
		if _, err := fsys.Stat(hidden); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s: got %v, want it absent", hidden, err)
		}
	}
}

func TestASegmentBesideItsRootIsShownOnlyThere(t *testing.T) {
	db := newDatabase(t)
	for _, dir := range []string{"near/1/t", "disk/far/2/t", "near/ref", "unrelated/3/t"} {
		check(q.WriteTable(filepath.Join(db.src, dir), q.Options{}, longs("n", 1)))
	}
	check(errors.Join(os.Mkdir(db.src+"/hdb", 0o755), os.WriteFile(db.src+"/hdb/par.txt", []byte("../near\n"+db.src+"/disk/far\n"), 0o644)))
	if got, want := walk(db.open(t)), "hdb/t/int=1/part-0.parquet hdb/t/int=2/part-0.parquet near/ref/part-0.parquet unrelated/t/int=3/part-0.parquet"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	db.src += "/disk"
	if got, want := walk(db.open(t)), "far/t/int=2/part-0.parquet"; got != want {
		t.Errorf("without its root: got %s, want %s", got, want)
	}
}

type state struct {
	data    string
	modTime int64
}

func stateOf(fsys *vfs.FS, name string) state {
	return state{string(must(fs.ReadFile(fsys, name))), must(fsys.Stat(name)).ModTime().Unix()}
}

func TestAFileHoldsStillUnlessItsSymbolsOrTheSchemaChange(t *testing.T) {
	db := newDatabase(t)
	writeDay := func(day int, more ...q.Column) {
		symbols := generate(40_000, func(row int) string { return fmt.Sprint("S", row/100) })
		db.write(day, append([]q.Column{q.Col("sym", db.domain.Enumerate(symbols...).With(q.Parted)), q.Col("venue", db.domain.Enumerate(symbols...))}, more...)...)
	}
	for day := 2; day <= 5; day++ {
		writeDay(day)
	}
	was := stateOf(db.open(t), part(3))
	for _, change := range []struct {
		name  string
		make  func()
		moves bool
	}{
		{"a night", func() { db.domain.Enumerate("NEW"); writeDay(6) }, false},
		{"a back-fill", func() { writeDay(1) }, false},
		{"a dropped day", func() { check(os.RemoveAll(filepath.Dir(db.dir(2)))) }, false},
		{"far more and far longer symbols", func() {
			db.domain.Enumerate(generate(50_000, func(i int) string { return fmt.Sprintf("%0100d", i) })...)
			writeDay(7)
		}, false},
		{"a renamed symbol", func() { db.domain.Symbols[0] = "T0"; check(db.domain.Write(db.src)) }, true},
		{"a new column", func() { writeDay(8, longs("n", make([]int64, 40_000)...)) }, true},
		{"dropping the day that has it", func() { check(os.RemoveAll(filepath.Dir(db.dir(8)))) }, true},
	} {
		change.make()
		now, fresh := stateOf(db.open(t), part(3)), stateOf(db.openWith(t, vfs.Options{Layout: "parquet"}), part(3))
		if now.data != was.data != change.moves || now.modTime != was.modTime != change.moves || fresh.data != now.data {
			t.Errorf("%s: got other bytes: %t, another mtime: %t, other bytes with nothing stored: %t", change.name, now.data != was.data, now.modTime != was.modTime, fresh.data != now.data)
		}
		was = now
	}
}

func TestTheMtimeMovesWhenANamePassesToAnotherSegmentsRows(t *testing.T) {
	db := newDatabase(t)
	for i, dir := range []string{"one/5/t", "two/5/t", "one/6/t"} {
		check(q.WriteTable(filepath.Join(db.src, dir), q.Options{}, longs("n", int64(i))))
	}
	check(os.WriteFile(db.src+"/par.txt", []byte("one\ntwo\n"), 0o644))
	fsys := db.open(t)
	was := stateOf(fsys, "t/int=5/part-0.parquet")
	stateOf(fsys, "t/int=5/part-1.parquet")
	check(os.RemoveAll(db.src + "/one/5"))
	if now := stateOf(db.open(t), "t/int=5/part-0.parquet"); now.data == was.data || now.modTime == was.modTime {
		t.Errorf("got other bytes: %t, and another mtime: %t; want both", now.data != was.data, now.modTime != was.modTime)
	}
}

func TestWithNothingStoredANewSchemaStillMovesTheMtime(t *testing.T) {
	db := newDatabase(t)
	db.write(2, longs("n", 1))
	check(q.WriteTable(db.dir(3), q.Options{}, q.Col("n", q.Floats(q.Float, 1.5))))
	later := must(db.openWith(t, vfs.Options{}).Stat("2024.01.03/t/n.csv")).ModTime()
	if got := must(db.openWith(t, vfs.Options{Layout: "parquet"}).Stat(part(2))).ModTime(); got.Before(later) {
		t.Errorf("got %v, before the day that changed the type at %v", got, later)
	}
}

func TestADamagedPartitionFailsItsOwnFileAndNoOther(t *testing.T) {
	for name, damage := range map[string]func(dir string) error{
		"a short column":    func(dir string) error { return os.Truncate(dir+"/n", 24) },
		"a lost column":     func(dir string) error { return os.Remove(dir + "/n") },
		"a lost # file":     func(dir string) error { return os.Remove(dir + "/text#") },
		"a garbled header":  func(dir string) error { return os.WriteFile(dir+"/n", bytes.Repeat([]byte{7}, 32), 0o644) },
		"a garbled .d":      func(dir string) error { return os.WriteFile(dir+"/.d", []byte("garbled"), 0o644) },
		"no files at all":   func(dir string) error { return errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o755)) },
		"a link to nowhere": func(dir string) error { return errors.Join(os.RemoveAll(dir), os.Symlink("nowhere", dir)) },
	} {
		for damaged := 2; damaged <= 4; damaged++ {
			t.Run(fmt.Sprint(name, " on day ", damaged), func(t *testing.T) {
				db := newDatabase(t)
				for day := 2; day <= 4; day++ {
					db.write(day, longs("n", 1, int64(day)), q.Col("text", q.Strings("a", "b")))
				}
				check(damage(db.dir(damaged)))
				db.age()
				fsys := db.open(t)
				if problems := string(must(fs.ReadFile(fsys, "t/_error.txt"))); !strings.Contains(problems, db.dir(damaged)) {
					t.Errorf("the table has the problems %q", problems)
				}
				for day := 2; day <= 4; day++ {
					problems, _ := fs.ReadFile(fsys, path.Dir(part(day))+"/_error.txt")
					_, err := fs.ReadFile(fsys, part(day))
					_, explained := errors.AsType[*decode.Error](err)
					if explained != (day == damaged) || strings.Contains(string(problems), db.dir(day)) != explained || !strings.Contains(walk(fsys), part(day)) {
						t.Fatalf("day %d: got %v, and the problems %q", day, err, problems)
					}
					if day != damaged && fmt.Sprint(spelled(parse(t, fsys, part(day)), 0)) != fmt.Sprint([]int{1, day}) {
						t.Errorf("day %d has other values", day)
					}
				}
			})
		}
	}
}

func TestATableThatCannotBeOpenedIsNotAnEmptyDataset(t *testing.T) {
	db := newDatabase(t)
	db.write(2, longs("n", 1))
	check(os.WriteFile(db.src+"/par.txt", []byte(".\nunmounted\n"), 0o644))
	fsys := db.open(t)
	if _, err := fs.ReadFile(fsys, "t/part-0.parquet"); !errors.Is(err, decode.ErrMissing) || walk(fsys) != "t/_error.txt t/part-0.parquet" {
		t.Errorf("got %v in %s, want the segment missed", err, walk(fsys))
	}
}

func TestAFileWithoutStringsIsLittleMoreThanItsValues(t *testing.T) {
	for seed := range uint64(40) {
		r, db := rand.New(rand.NewPCG(seed, 2)), newDatabase(t)
		rows, plain := 1+r.IntN(1<<(3+r.IntN(15))), 0
		db.domain.Enumerate(generate(r.IntN(2)*40_000, func(i int) string { return fmt.Sprintf("%030d", i) })...)
		columns := generate(1+r.IntN(5), func(i int) q.Column {
			name, length, distinct := fmt.Sprint("c", i), 1+r.IntN(1<<r.IntN(7)), 1+r.IntN(1<<r.IntN(17))
			symbols := generate(rows, func(row int) string { return fmt.Sprintf("%0*d", length, row*distinct/rows) })
			switch kind := r.IntN(6); kind {
			case 0, 1:
				plain += 4*rows + len(strings.Join(symbols, ""))
				return q.Col(name, db.domain.Enumerate(symbols...).With([]q.Attribute{0, q.Parted}[kind]))
			case 2:
				plain += 5 * rows
				return q.Col(name, q.String(strings.Repeat("x", rows)))
			case 3:
				plain += 8 * 5 * rows
				return q.Col(name, q.List(generate(rows, func(row int) q.Value { return q.Floats(q.Float, float64(row), 2, 3, 4, 5) })...))
			}
			plain += 8 * rows
			return longs(name, make([]int64, rows)...)
		})
		db.write(2, columns...)
		if got, most := parse(t, db.open(t), part(2)).Size(), int64(plain)*13/10+64<<10; got > most {
			t.Errorf("seed %d: got %d bytes for %d rows, want at most %d", seed, got, rows, most)
		}
	}
}

func TestAnOldDayThatIsBeingRewrittenFailsAndIsNotShort(t *testing.T) {
	db := newDatabase(t)
	for day := 2; day <= 4; day++ {
		db.write(day, longs("a", 1, 2, 3), longs("b", 1, 2, 3))
	}
	check(os.Truncate(db.dir(3)+"/b", 24))
	if _, err := fs.ReadFile(db.open(t), part(3)); err == nil || !strings.Contains(err.Error(), db.dir(3)+": its columns differ in length") {
		t.Errorf("got %v, want the day named", err)
	}
}

func TestNoColumnIsNamedAsThePartitionsAreInAnyCase(t *testing.T) {
	db := newDatabase(t)
	db.write(2, longs("Date", 1), longs("N", 2), longs("n", 3))
	if got := fmt.Sprint(parse(t, db.open(t), part(2)).Schema().Columns()); got != "[[Date~2] [N] [n]]" {
		t.Errorf("got the columns %s", got)
	}
}
