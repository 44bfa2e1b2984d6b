package main

import (
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

const parquetView = "/trade/_table.parquet"

func (b *bench) parquet() {
	src, theirs := b.days(), b.daysParquet()
	day := dateOf(dayCount / 2).Format(time.DateOnly)
	for _, c := range []struct{ name, label, where string }{
		{"volume-weighted price by symbol", "Query on _table.parquet", ""}, {"the same for one date", "", "WHERE date = DATE " + quoteSQL(day)},
	} {
		var decoded int64
		var again []time.Duration
		times := b.medians(func() (elapsed time.Duration) {
			b.cold(src, func(m mounted) {
				elapsed, decoded = weightedPrice(m.point+parquetView, c.where), m.status().RowsDecoded
				again = append(again, weightedPrice(m.point+parquetView, c.where))
			})
			return elapsed
		}, func() time.Duration { return weightedPrice(theirs, c.where) })
		b.versusDuckDB(fmt.Sprintf("Parquet: cold %s, %.3gM values decoded", c.name, float64(decoded)/1e6), c.label, milliseconds, times)
		repeated := b.medians(func() (next time.Duration) {
			next, again = again[0], again[1:]
			return next
		})
		b.versusDuckDB("Parquet: that query again, from the page cache", "", milliseconds, []time.Duration{repeated[0], times[1]})
	}
	b.parquetFooter("20 days", src)
	b.parquetFooter("2,500 days", b.smallDays(manyDays))
	b.parquetInPandas(src, "trade/_by/date/"+day)
	b.cold(src, func(m mounted) {
		const readers, part = 32, 32 << 20
		elapsed := m.time(fmt.Sprintf(`for i in $(seq 0 %d); do dd if=.%s bs=%d skip=$i count=1 iflag=fullblock status=none & done; wait`, readers-1, parquetView, part))
		b.row("Parquet: 32 readers at once, of 32 MiB each", milliseconds(elapsed), "", "peak "+m.peakMemory())
	})
}

// weightedPrice times the query by DuckDB's own clock, in a process that has not seen the file.
func weightedPrice(file, where string) time.Duration {
	const clock = "SELECT epoch_us(now());"
	answers := duckDB(fmt.Sprintf("%s SELECT count(price) FROM (SELECT sum(price * size) / sum(size) AS price FROM %s %s GROUP BY sym); %s", clock, quoteSQL(file), where, clock))
	if len(answers) != 3 || answers[1] != strconv.Itoa(symbolCount) {
		check(fmt.Errorf("DuckDB answered %q, not the number of symbols and the time", answers))
	}
	return time.Duration(must(strconv.Atoi(answers[2]))-must(strconv.Atoi(answers[0]))) * time.Microsecond
}

func (b *bench) parquetFooter(name, src string) {
	var decoded int64
	times := b.medians(func() (elapsed time.Duration) {
		b.cold(src, func(m mounted) {
			elapsed = m.time(`size=$(stat -c %s .` + parquetView + `); tail -c 65536 .` + parquetView + `; test $size = $(stat -c %s .` + parquetView + `)`)
			decoded = m.status().RowsDecoded
		})
		return elapsed
	}, b.coldRun(src, "stat trade/_table.csv"))
	b.row("Parquet: exact `stat` and the footer, "+name, milliseconds(times[0]), "a bound for the CSV: "+milliseconds(times[1]), fmt.Sprint(decoded, " values decoded"))
}

func (b *bench) parquetInPandas(src, table string) {
	load := func(call string) func() time.Duration {
		// pandas would import these on its first call.
		script := "import time, pandas as pd, pyarrow.parquet, pyarrow.dataset, pyarrow.pandas_compat; began = time.perf_counter(); rows = len(pd." + call + "); print(rows, time.perf_counter() - began)"
		return func() (elapsed time.Duration) {
			b.cold(src, func(m mounted) {
				printed := strings.Fields(string(output(exec.Command("tools/venv/bin/python", "-c", strings.ReplaceAll(script, "TABLE", m.point+"/"+table)))))
				if printed[0] != strconv.Itoa(b.rows/5) {
					check(fmt.Errorf("pandas read %s rows", printed[0]))
				}
				elapsed = must(time.ParseDuration(printed[1] + "s"))
			})
			return elapsed
		}
	}
	times := b.medians(load(`read_parquet("TABLE/_table.parquet")`),
		load(`read_csv("TABLE/_table.csv", parse_dates=["date", "time"], date_format="ISO8601", dtype={"sym": "str", "price": "float64", "size": "Int64"})`))
	b.row("Parquet: cold `pandas.read_parquet` of one day", milliseconds(times[0]), "`read_csv`: "+milliseconds(times[1]), fmt.Sprintf("%.1f times as fast", float64(times[1])/float64(times[0])))
}
