package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/fmtfs/fmtfs/vfs/mount"
)

const parquetView, parquetDataset = "/trade/_table.parquet", "/trade/*/*.parquet"

var inParquetLayout = []string{"--layout", "parquet"}

func (b *bench) datasets() {
	day := dateOf(dayCount / 2).Format(time.DateOnly)
	queries := []query{
		{"volume-weighted price by symbol", "Query on the parquet layout", "", symbolCount},
		{"the same for one symbol", "That query for one symbol", "WHERE sym = " + quoteSQL(symbols()[0]), 1},
		{"the same for one day", "That query for one day", "WHERE date = DATE " + quoteSQL(day), symbolCount},
	}
	b.datasetLimits(queries)
	for _, order := range []struct{ name, src string }{{"in order", b.days()}, {"not in order", b.unorderedDays()}} {
		for _, q := range queries {
			if order.src != b.days() {
				q.label = ""
			}
			b.compareQuery("symbols "+order.name+": cold ", q, order.src, parquetDataset, inParquetLayout...)
		}
	}
	const listing = "find trade -name '*.parquet' -size +0"
	many := b.smallDays(manyDays)
	var cold, again mount.Status
	times := b.medians(func() (elapsed time.Duration) {
		b.cold(many, func(m mounted) { elapsed, cold = m.time(listing), m.status() }, inParquetLayout...)
		return elapsed
	}, func() (elapsed time.Duration) {
		b.remount(many, func(m mounted) { elapsed, again = m.time(listing), m.status() }, inParquetLayout...)
		return elapsed
	})
	b.row("the sizes of 2,500 files", milliseconds(times[0]), "the next mount: "+milliseconds(times[1]),
		fmt.Sprintf("%d calls, then %d; %d values decoded", cold.Calls.Total(), again.Calls.Total(), cold.RowsDecoded))
}

// datasetLimits measures the same files with nothing left to decode.
func (b *bench) datasetLimits(queries []query) {
	theirs, copied := b.ownParquet(b.days()), filepath.Join(b.dir, "dataset")
	check(os.RemoveAll(copied))
	b.cold(b.days(), func(m mounted) { check(os.CopyFS(copied, os.DirFS(m.point))) }, inParquetLayout...)
	syscall.Sync() // or writing back would compete with what is measured
	for _, q := range queries {
		times := b.medians(func() (elapsed time.Duration) {
			b.throughLoopback(copied, func(point string) { elapsed = q.time(point + parquetDataset) })
			return elapsed
		}, func() time.Duration { return q.time(theirs) })
		b.row("limit: FUSE alone, "+q.name, milliseconds(times[0]), "DuckDB "+duckDBVersion()+": "+milliseconds(times[1]), timesAsLong(times[0], times[1]))
	}
}

// query is the weighted price of so many symbols. The chart has it under its label, unless that is empty.
type query struct {
	name, label, where string
	symbols            int
}

func (b *bench) compareQuery(prefix string, q query, src, files string, flags ...string) {
	var decoded int64
	var again []time.Duration
	theirs := b.ownParquet(src)
	times := b.medians(func() (elapsed time.Duration) {
		b.cold(src, func(m mounted) {
			elapsed, decoded = q.time(m.point+files), m.status().RowsDecoded
			again = append(again, q.time(m.point+files))
		}, flags...)
		return elapsed
	}, func() time.Duration { return q.time(theirs) })
	if q.label != "" {
		b.comparisons = append(b.comparisons, comparison{q.label, float64(times[1]) / float64(times[0])})
	}
	slices.Sort(again)
	b.row(fmt.Sprintf("%s%s, %.3gM values decoded", prefix, q.name, float64(decoded)/1e6), milliseconds(times[0])+"; again: "+milliseconds(again[len(again)/2]),
		"DuckDB "+duckDBVersion()+": "+milliseconds(times[1]), timesAsLong(times[0], times[1]))
}

func (b *bench) parquet() {
	src, day := b.days(), dateOf(dayCount/2).Format(time.DateOnly)
	b.compareQuery("Parquet: cold ", query{"volume-weighted price by symbol", "", "", symbolCount}, src, parquetView)
	b.compareQuery("Parquet: cold ", query{"the same for one day", "", "WHERE date = DATE " + quoteSQL(day), symbolCount}, src, parquetView)
	b.parquetFooter("20 days", src)
	b.parquetFooter("2,500 days", b.smallDays(manyDays))
	b.parquetInPandas(src, "trade/_by/date/"+day)
	b.cold(src, func(m mounted) {
		const readers, part = 32, 32 << 20
		elapsed := m.time(fmt.Sprintf(`for i in $(seq 0 %d); do dd if=.%s bs=%d skip=$i count=1 iflag=fullblock status=none & done; wait`, readers-1, parquetView, part))
		b.row("Parquet: 32 readers at once, of 32 MiB each", milliseconds(elapsed), "", "peak "+m.peakMemory())
	})
}

// time goes by DuckDB's own clock, in a process that has not seen the file.
func (q query) time(file string) time.Duration {
	const clock = "SELECT epoch_us(now());"
	answers := duckDB(fmt.Sprintf("%s SELECT count(price) FROM (SELECT sum(price * size) / sum(size) AS price FROM %s %s GROUP BY sym); %s", clock, quoteSQL(file), q.where, clock))
	if len(answers) != 3 || answers[1] != strconv.Itoa(q.symbols) {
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
