package vfs_test

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

const rowsPerDay = 70_000

// growingDatabase has one table, t, and measurements that are kept from one tree to the next.
type growingDatabase struct {
	src, index string
	domain     *kdbtest.Domain
}

func newGrowingDatabase(t *testing.T, days int) growingDatabase {
	db := growingDatabase{t.TempDir(), t.TempDir(), &kdbtest.Domain{Name: "sym", Symbols: []string{"A"}}}
	for day := range days {
		db.writeDay(day+2, rowsPerDay, 0)
	}
	check(db.domain.Write(db.src))
	return db
}

func (db growingDatabase) table(day int) string {
	return filepath.Join(db.src, fmt.Sprintf("2024.01.%02d/t", day))
}

func (db growingDatabase) writeDay(day, rows int, symbol int64, more ...kdbtest.Column) {
	columns := append(slices.Clip(more), kdbtest.Col("sym", kdbtest.Enum("sym", slices.Repeat([]int64{symbol}, rows)...)),
		kdbtest.Col("n", kdbtest.Ints(kdbtest.Long, slices.Repeat([]int64{int64(day * day)}, rows)...)))
	check(kdbtest.WriteTable(db.table(day), kdbtest.Options{}, columns...))
}

func (db growingDatabase) addSymbol(symbol string) {
	check(kdbtest.Append(filepath.Join(db.src, "sym"), kdbtest.Current, kdbtest.Symbols(symbol)))
}

// reindex returns how many rows that took, and checks every view against a tree that stores nothing.
func (db growingDatabase) reindex(t *testing.T) (rowsDecoded int64) {
	t.Helper()
	indexing := open(t, db.src, vfs.Options{IndexDir: db.index})
	must(indexing.Index(t.Context(), nil))
	stored, fresh := open(t, db.src, vfs.Options{IndexDir: db.index}), open(t, db.src, vfs.Options{})
	for _, view := range []string{"t/_table.csv", "t/sym.json", "t/_table.xlsx", "t/_table.parquet", "2024.01.03/t/_table.jsonl", "2024.01.03/t/sym.csv"} {
		before := stored.Stats().RowsDecoded
		size, exact, err := stored.QuickSize(t.Context(), view)
		want := must(fs.ReadFile(fresh, view))
		if size != int64(len(want)) || !exact || err != nil || stored.Stats().RowsDecoded != before {
			t.Errorf("%s: got the size %d (exact: %t, %v), want %d from what was stored", view, size, exact, err, len(want))
		}
		if got, err := fs.ReadFile(stored, view); !bytes.Equal(got, want) {
			t.Errorf("%s: got %d bytes (%v), unlike the %d of a fresh tree", view, len(got), err, len(want))
		}
	}
	return indexing.Stats().RowsDecoded
}

func TestANightCostsOnlyItsOwnDay(t *testing.T) {
	t.Parallel()
	const days = 4
	db := newGrowingDatabase(t, days)
	perDay := db.reindex(t) / days
	for night := range 2 {
		db.addSymbol(fmt.Sprint("NEW", night))
		db.writeDay(10+night, rowsPerDay, int64(1+night))
		if got := db.reindex(t); got > perDay*3/2 {
			t.Errorf("night %d: decoded %d rows, where a day has %d", night, got, perDay)
		}
	}
}

func TestMeasurementsOutlastOnlyWhatLeavesTheirRowsAlone(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(growingDatabase){
		"a symbol is renamed": func(db growingDatabase) { db.domain.Symbols = []string{"LONGER", "B"}; check(db.domain.Write(db.src)) },
		"the domain is cut":   func(db growingDatabase) { db.domain.Symbols = nil; check(db.domain.Write(db.src)) },
		"a nearer domain appears": func(db growingDatabase) {
			check((&kdbtest.Domain{Name: "sym", Symbols: []string{"NEAR"}}).Write(filepath.Dir(db.table(3))))
		},
		"an old day is rewritten":   func(db growingDatabase) { db.writeDay(3, rowsPerDay+1, 0) },
		"the oldest day is dropped": func(db growingDatabase) { check(os.RemoveAll(filepath.Dir(db.table(2)))) },
		"the newest day is dropped": func(db growingDatabase) { check(os.RemoveAll(filepath.Dir(db.table(4)))) },
		"a day is filled in":        func(db growingDatabase) { db.writeDay(1, 5, 0) },
		"a column is added":         func(db growingDatabase) { db.writeDay(9, 1, 0, kdbtest.Col("x", kdbtest.Ints(kdbtest.Long, 1))) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := newGrowingDatabase(t, 3)
			db.reindex(t)
			change(db)
			db.reindex(t)
		})
	}
}

func TestRowsThatWerePastTheDomainAreMeasuredAgainOnceItHasThem(t *testing.T) {
	t.Parallel()
	db := newGrowingDatabase(t, 3)
	db.writeDay(3, rowsPerDay, 1)
	backdate(db.table(3))
	db.reindex(t)
	db.writeDay(9, 1, 0) // this night's pass reads none of those rows
	db.reindex(t)
	db.addSymbol("LATE")
	db.reindex(t)
}

func TestADayThatTheClockLetsInIsMeasured(t *testing.T) {
	t.Parallel()
	db := newGrowingDatabase(t, 4)
	copying, longAgo := db.table(4), time.Now().Add(-time.Hour)
	check(os.Remove(filepath.Join(copying, ".d")))
	check(os.Remove(filepath.Join(copying, "n")))
	check(os.Chtimes(filepath.Join(copying, "sym"), longAgo, longAgo))
	db.reindex(t)
	// As time passing would, this changes no file.
	check(os.Chtimes(copying, longAgo, longAgo))
	db.reindex(t)
}

func TestASymbolColumnThatComesToNeedMeasuringIsStored(t *testing.T) {
	t.Parallel()
	db := newGrowingDatabase(t, 0)
	db.writeDay(3, rowsPerDay, 0, kdbtest.Col("note", kdbtest.Strings(slices.Repeat([]string{"ab"}, rowsPerDay)...)))
	db.reindex(t)
	for i := range 200 {
		db.addSymbol(fmt.Sprint(i, strings.Repeat("long", 5000)))
	}
	db.reindex(t)
}
