package parquet_test

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"

	reader "github.com/parquet-go/parquet-go"

	"github.com/fmtfs/fmtfs/decode"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

func typeOfLast(parsed *reader.File) string {
	fields := parsed.Schema().Fields()
	return fields[len(fields)-1].String()
}

func TestEveryFileHasTheTypesOfTheWholeTable(t *testing.T) {
	floats := func(values ...float64) q.Value { return q.Floats(q.Float, values...) }
	symbols := q.Enum("sym", 0, 1)
	for name, c := range map[string]struct {
		older, newer q.Value
		// scanned means that headers cannot tell.
		scanned bool
	}{
		"int, long":         {q.Ints(q.Int, 1, 2), q.Ints(q.Long, 1<<40, 2), false},
		"long, float":       {q.Ints(q.Long, 1, 2), floats(0.8, 1), false},
		"float, long":       {floats(0.8, 1), q.Ints(q.Long, 1, 2), false},
		"float, real":       {floats(0.1, 1), q.Floats(q.Real, 1, 2), false},
		"symbol, string":    {symbols, q.Strings("ab", "cd"), false},
		"char, symbol":      {q.String("ab"), symbols, false},
		"symbol, long":      {symbols, q.Ints(q.Long, 1, 2), false},
		"char, long":        {q.String("ab"), q.Ints(q.Long, 1, 2), false},
		"date, timestamp":   {q.Ints(q.Date, 1, 2), q.Ints(q.Timestamp, 1, 2), false},
		"time, timespan":    {q.Ints(q.Time, 1, 2), q.Ints(q.Timespan, 1, 2), false},
		"lists":             {q.List(q.Ints(q.Int, 1, 2), q.Ints(q.Int)), q.List(floats(1.5), floats(2, 3)), false},
		"float, list":       {floats(1, 2), q.List(floats(1.5), floats(2, 3)), false},
		"small longs, int":  {q.Ints(q.Long, 1, 2), q.Ints(q.Int, 1, 2), true},
		"large longs, int":  {q.Ints(q.Long, 1<<40, 2), q.Ints(q.Int, 1, 2), true},
		"lists of symbols":  {q.List(q.Symbols("a"), q.Symbols("b", "c")), q.List(q.Symbols("d"), q.Symbols()), true},
		"mixed atoms, long": {q.List(q.Atom(floats(1.5)), q.Atom(q.Ints(q.Int, 2))), q.Ints(q.Long, 1, 2), true},
	} {
		t.Run(name, func(t *testing.T) {
			db := newDatabase(t)
			db.domain.Enumerate("A", "\"B")
			db.write(2, longs("n", 1, 2), q.Col("x", c.older))
			db.write(3, longs("n", 1, 2))
			db.write(4, longs("n", 1, 2), q.Col("x", c.newer))
			fsys, whole := db.open(t), parse(t, db.openWith(t, vfs.Options{}), "t/_table.parquet")
			for day := 2; day <= 4; day++ {
				must(fsys.Stat(part(day)))
			}
			if got := fsys.Stats().RowsDecoded; got > 0 != c.scanned {
				t.Errorf("got %d rows decoded by stat", got)
			}
			var values []string
			for day := 2; day <= 4; day++ {
				parsed := parse(t, fsys, part(day))
				values = append(values, spelled(parsed, 1)...)
				if got, want := typeOfLast(parsed), typeOfLast(whole); got != want {
					t.Errorf("day %d: got %s, want %s", day, got, want)
				}
			}
			if want := spelled(whole, 2); !slices.Equal(values, want) {
				t.Errorf("got %q, want %q", values, want)
			}
		})
	}
}

// lateSurprise is a list of which only the last item, far past what a header shows, is unlike the rest.
func lateSurprise(usual func(row int) q.Value, last q.Value) q.Column {
	return q.Col("x", q.List(append(generate(5000, usual), last)...))
}

func TestARowThatBeliesTheHeadersFailsOnceAndWidensTheFiles(t *testing.T) {
	floats := func(row int) q.Value { return q.Floats(q.Float, float64(row)) }
	for name, days := range map[string][2]q.Column{
		"a long that no double holds": {longs("x", 1<<53+1), q.Col("x", floats(1))},
		"a symbol among lists":        {lateSurprise(floats, q.Symbols("a")), lateSurprise(floats, floats(0))},
		"bytes that become doubles":   {lateSurprise(floats, q.Packed(q.Byte, make([]byte, 100_000))), lateSurprise(floats, floats(0))},
	} {
		t.Run(name, func(t *testing.T) {
			db := newDatabase(t)
			db.write(2, days[0])
			db.write(3, days[1])
			fsys, indexed := db.open(t), vfs.Options{Layout: "parquet", IndexDir: t.TempDir()}
			if _, err := fs.ReadFile(fsys, part(2)); !errors.Is(err, decode.ErrLimit) || !strings.Contains(err.Error(), "read the table again") {
				t.Errorf("got %v, want a failure with its cure", err)
			}
			if report := must(db.openWith(t, indexed).Index(t.Context(), nil)); len(report.Problems) > 0 {
				t.Error(report.Problems[0].Err)
			}
			whole := parse(t, db.openWith(t, vfs.Options{}), "t/_table.parquet")
			for _, next := range []*vfs.FS{fsys, db.open(t), db.openWith(t, indexed)} {
				first, second := parse(t, next, part(2)), parse(t, next, part(3))
				if typeOfLast(second) != typeOfLast(whole) || !slices.Equal(append(spelled(first, 0), spelled(second, 0)...), spelled(whole, 1)) {
					t.Errorf("got %s or other values, want %s", typeOfLast(second), typeOfLast(whole))
				}
			}
		})
	}
}

func TestAStrayValueAmongStringsIsSpelledAsInCSV(t *testing.T) {
	db := newDatabase(t)
	db.write(2, lateSurprise(func(row int) q.Value { return q.String(fmt.Sprint("row ", row)) }, q.Ints(q.Long, 1, 2)))
	if got := spelled(parse(t, db.open(t), part(2)), 0); got[4999] != "row 4999" || got[5000] != "[1,2]" {
		t.Errorf("got %q at the end", got[4999:])
	}
}
