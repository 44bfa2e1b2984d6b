package main

import (
	"strconv"
	"time"
)

func (b *bench) slices() {
	src, parquet := b.days(), quoteSQL(b.ownParquet(b.days()))
	symbol, day := symbols()[0], dateOf(dayCount/2).Format(time.DateOnly)
	bySymbol, byDay := "trade/_by/sym/"+symbol, "/_by/date/"+day
	isSymbol, isDay := "sym = "+quoteSQL(symbol), "date = DATE "+quoteSQL(day)
	const topSizes = "trade/_by/size/5000.." // 1.5% of the rows
	for _, c := range []struct{ name, label, dir, where string }{
		{"one symbol, all days", "Slice: one symbol", bySymbol, isSymbol},
		{"one symbol, then one day", "Slice: one symbol on one day", bySymbol + byDay, isSymbol + " AND " + isDay},
		{"one day, then one symbol", "", "trade" + byDay + "/_by/sym/" + symbol, isSymbol + " AND " + isDay},
		{"the largest `size`, with no index", "Slice: the largest sizes, with no index", topSizes, "size >= 5000"},
	} {
		var rows int
		b.cold(src, func(m mounted) { rows = m.lines(c.dir+"/_table.csv") - 1 })
		times := b.medians(b.coldRun(src, "cat "+c.dir+"/_table.csv"), export("FROM "+parquet+" WHERE "+c.where, "csv", rows))
		b.versusDuckDB("slice: "+c.name+", "+strconv.Itoa(rows)+" rows", c.label, milliseconds, times)
	}
	quick := [][2]string{
		{"the first rows of the largest `size`", "cat " + topSizes + "/_table.csv | head"},
		{"the last 100 rows", "cat trade/_rows/-100../_table.csv"},
		{"`ls -l _by/sym`", "ls -l trade/_by/sym"},
	}
	times := b.medians(b.coldRun(src, quick[0][1]), b.coldRun(src, quick[1][1]), b.coldRun(src, quick[2][1]), b.coldRun(src, catTable))
	for i, c := range quick {
		b.row("slice: "+c[0], milliseconds(times[i]), "a full read: "+milliseconds(times[3]), percent(times[i], times[3]))
	}
	b.oneDayOfMany()
	for _, c := range [][2]string{
		{"each of 500 symbols in turn", "cat trade/_by/sym/*/_table.csv"}, {"a match that keeps every row", "cat trade/_by/size/0../_table.csv"},
	} {
		b.cold(src, func(m mounted) { b.row("slice: "+c[0], milliseconds(m.time(c[1])), "", "peak "+m.peakMemory()) })
	}
}

const manyDays = 2500

// smallDays returns a database of so many days, each of 2,000 trades.
func (b *bench) smallDays(days int) string {
	return b.partitioned("small-days", days, b.rows/5000, symbols())
}

func (b *bench) oneDayOfMany() {
	oneDay := func(days int) func() time.Duration {
		src := b.smallDays(days)
		return func() (elapsed time.Duration) {
			b.cold(src, func(m mounted) {
				m.time("ls")
				elapsed = m.time("cat trade/_by/date/" + dateOf(dayCount/2).Format(time.DateOnly) + "/_table.csv")
			})
			return elapsed
		}
	}
	times := b.medians(oneDay(manyDays), oneDay(dayCount))
	b.row("slice: one day of 2,500, once the root is listed", milliseconds(times[0]), "one of 20: "+milliseconds(times[1]), timesAsLong(times[0], times[1]))
}
