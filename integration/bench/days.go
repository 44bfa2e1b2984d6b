package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

const dayCount = 20

// dateOf returns the date of a partition, counting from 0.
func dateOf(day int) time.Time { return time.Date(2024, 1, 2+day, 0, 0, 0, 0, time.UTC) }

// days returns a database whose table "trade" has 20 days of 2 million snappy trades, parted by symbol.
func (b *bench) days() string { return b.partitioned("days", dayCount, b.rows/5, symbols()) }

// unorderedDays is days with the symbols in the order in which they were listed, as sorting by the enumeration leaves them.
func (b *bench) unorderedDays() string {
	return b.partitioned("unordered-days", dayCount, b.rows/5, numberedSymbols(0, symbolCount))
}

// partitioned returns a database of so many days of trades, whose symbols are in the order of their keys.
func (b *bench) partitioned(name string, days, rowsPerDay int, keys []string) string {
	return b.dataset(name, days*rowsPerDay, func(dir string) {
		check((&kdbtest.Domain{Name: "sym", Symbols: symbols()}).Write(dir))
		next := trades()
		for day := range days {
			writeDay(dir, day, collect(rowsPerDay, next), keys)
		}
	})
}

// writeDay saves a session as q does: sorted by symbol, and by time within each.
func writeDay(dir string, day int, session []trade, keys []string) {
	shift := firstTrade + int64(day)*int64(24*time.Hour) - session[0].time
	slices.SortFunc(session, func(a, b trade) int {
		return cmp.Or(cmp.Compare(keys[a.symbol], keys[b.symbol]), cmp.Compare(a.time, b.time))
	})
	var columns []kdbtest.Column
	for _, name := range columnNames {
		rest := session
		values := kdbBatch(name, func() (t trade) {
			t, rest = rest[0], rest[1:]
			t.time += shift
			return t
		}, len(session))
		if name == "sym" {
			values = values.With(kdbtest.Parted)
		}
		columns = append(columns, kdbtest.Col(name, values))
	}
	check(kdbtest.WriteTable(filepath.Join(partitionDir(dir, day), "trade"), kdbtest.Options{Algorithm: kdbtest.Snappy}, columns...))
}

// ownParquet returns DuckDB's own snappy copy of such a table, in the same order.
func (b *bench) ownParquet(src string) string {
	name := strings.TrimRight(filepath.Base(src), "0123456789") + "parquet"
	return filepath.Join(b.dataset(name, dayCount*b.rows/5, func(dir string) {
		b.cold(src, func(m mounted) {
			m.time("tail -n 1 trade/_table.csv")
			duckDB(fmt.Sprintf(`COPY (FROM read_csv(%s, types = ['DATE', 'TIMESTAMP_NS', 'VARCHAR', 'DOUBLE', 'BIGINT'])) TO %s (FORMAT parquet, COMPRESSION snappy)`,
				quoteSQL(m.point+"/trade/_table.csv"), quoteSQL(dir+"/trade.parquet")))
		})
	}), "trade.parquet")
}
