package parquet_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	reader "github.com/parquet-go/parquet-go"

	"github.com/fmtfs/fmtfs/decode"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

// wantExactStatistics returns how many chunks have a range, and how many a Bloom filter.
func wantExactStatistics(t *testing.T, parsed *reader.File, column int) (ranges, blooms int) {
	t.Helper()
	for g, group := range parsed.RowGroups() {
		chunk, stated := group.ColumnChunks()[column], parsed.Metadata().RowGroups[g].Columns[column].MetaData.Statistics
		all := valuesOf(chunk)
		values := slices.DeleteFunc(slices.Clone(all), reader.Value.IsNull)
		if stated.MinValue != nil || stated.MaxValue != nil || stated.NullCount != 0 {
			ranges++
			kind, compare := chunk.Type().Kind(), chunk.Type().Compare
			if stated.NullCount != int64(len(all)-len(values)) || len(values) == 0 != (stated.MinValue == nil) ||
				len(values) > 0 && (compare(kind.Value(stated.MinValue), slices.MinFunc(values, compare)) != 0 || compare(kind.Value(stated.MaxValue), slices.MaxFunc(values, compare)) != 0) {
				t.Fatalf("row group %d: got the statistics %q to %q with %d nulls, which are not exact", g, stated.MinValue, stated.MaxValue, stated.NullCount)
			}
		}
		if filter := chunk.BloomFilter(); filter != nil {
			blooms++
			for _, value := range slices.CompactFunc(values, reader.Equal) {
				if !must(filter.Check(value)) {
					t.Fatalf("row group %d: its Bloom filter hides %q", g, value)
				}
			}
		}
	}
	return ranges, blooms
}

func TestStatisticsAndBloomFiltersNeverHideARow(t *testing.T) {
	pieces := []string{"A", "B", "a", "z", "~", "é", "\xe9", "\xff", "\x80", "\xb0\xa1", "東", "\"", " ", strings.Repeat("long", 20)}
	ranges, blooms := 0, 0
	for seed := range uint64(24) {
		r, db := rand.New(rand.NewPCG(seed, 1)), newDatabase(t)
		// Names repeat and are empty, as after a symbol has been renamed.
		db.domain.Symbols = generate(1+r.IntN(1<<r.IntN(11)), func(int) string {
			return strings.Join(generate(r.IntN(4), func(int) string { return pieces[r.IntN(len(pieces))] }), "")
		})
		var indexes []int64
		for _, index := range r.Perm(len(db.domain.Symbols) + 1) {
			if index == len(db.domain.Symbols) {
				index = math.MinInt64
			}
			indexes = append(indexes, slices.Repeat([]int64{int64(index)}, r.IntN(1+200_000/len(db.domain.Symbols)))...)
		}
		// The times claim an order that some seeds break.
		times := generate(len(indexes), func(row int) int64 { return int64(row-1000) * (1 - r.Int64N(int64(1+seed%2))*2) })
		prices := generate(len(indexes), func(row int) float64 {
			return []float64{math.NaN(), math.Copysign(0, -1), 0, float64(row)}[min(row/20_000, 3)]
		})
		db.write(2, q.Col("sym", q.Enum("sym", indexes...).With(q.Parted)), q.Col("id", q.Ints(q.Long, indexes...).With(q.Parted)),
			q.Col("time", q.Ints(q.Timestamp, times...).With(q.Sorted)), q.Col("price", q.Floats(q.Float, prices...).With(q.Sorted)), q.Col("loose", q.Enum("sym", indexes...)))
		encoding := []string{"", "gbk", "windows-1252"}[seed%3]
		parsed := parse(t, db.openWith(t, vfs.Options{Layout: "parquet", Encoding: encoding}), part(2))
		whole := parse(t, db.openWith(t, vfs.Options{Encoding: encoding}), "t/_table.parquet")
		for column := range 5 {
			if !slices.Equal(spelled(parsed, column), spelled(whole, 1+column)) {
				t.Fatalf("seed %d: column %d differs from that of _table.parquet", seed, column)
			}
			some, filters := wantExactStatistics(t, parsed, column)
			ranges, blooms = ranges+some, blooms+filters
			if groups := len(parsed.RowGroups()); column > 0 && column < 4 && some != groups {
				t.Errorf("seed %d: column %d has statistics in %d of %d row groups", seed, column, some, groups)
			}
		}
	}
	if ranges < 200 || blooms < 100 {
		t.Errorf("got %d ranges and %d Bloom filters, too few to show anything", ranges, blooms)
	}
}

func TestAPartedColumnIsRunsOfItsOwnSymbolsAndItsFooterTakesNoRows(t *testing.T) {
	const rows = 100_000
	db := newDatabase(t)
	db.domain.Enumerate("ELSEWHERE")
	db.write(2, q.Col("sym", db.domain.Enumerate(generate(rows, func(row int) string { return fmt.Sprintf("S%03d", row/1000) })...).With(q.Parted)), longs("n", make([]int64, rows)...))
	fsys := db.open(t)
	check(must(fsys.Open(part(2))).Close())
	if got := fsys.Stats().RowsDecoded; got != 0 {
		t.Errorf("got %d rows decoded by opening, want none", got)
	}
	data, second := must(fs.ReadFile(fsys, part(2))), parse(t, fsys, part(2)).Metadata().RowGroups[1].Columns[0].MetaData
	chunk := data[second.DictionaryPageOffset:][:second.TotalCompressedSize]
	got := fmt.Sprintf("%s %s %d", second.Statistics.MinValue, second.Statistics.MaxValue, bytes.Count(chunk, []byte("\x04\x00\x00\x00S")))
	if want := "S032 S065 34"; got != want || len(chunk) > 512 || second.BloomFilterOffset == 0 || bytes.Contains(data, []byte("ELSEWHERE")) {
		t.Errorf("got %q in a chunk of %d bytes, want %q with a Bloom filter and no other symbol", got, len(chunk), want)
	}
}

func TestAPageThatContradictsTheIndexIsAnError(t *testing.T) {
	db := newDatabase(t)
	db.write(2, q.Col("sym", db.domain.Enumerate("A", "A", "B", "B").With(q.Parted)))
	path := filepath.Join(db.dir(2), "sym")
	data := must(os.ReadFile(path))
	data[4096+8] = 1
	check(os.WriteFile(path, data, 0o644))
	fsys := db.open(t)
	if _, err := fs.ReadFile(fsys, part(2)); !errors.Is(err, decode.ErrDamaged) || !strings.Contains(err.Error(), path+": row 2: is marked as parted") {
		t.Errorf("got %v, want the file and the row named", err)
	}
}
