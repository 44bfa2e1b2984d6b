package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

func duckDB(sql string) []string {
	if _, err := os.Stat("tools/node_modules/@duckdb/node-api"); err != nil {
		output(exec.Command("npm", "ci", "--prefix", "tools"))
	}
	command := exec.Command("node", "tools/duckdb.mjs")
	command.Stdin = strings.NewReader(sql)
	return strings.Fields(string(output(command)))
}

func quoteSQL(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

// export returns a contender that times one COPY by DuckDB's own clock, so that
// starting Node does not count. An untimed COPY warms DuckDB up first.
func export(query, format string, rows int) func() time.Duration {
	copyAll := fmt.Sprintf("COPY (%s) TO '/dev/null' (FORMAT %s, USE_TMP_FILE false);", query, format)
	const clock = "SELECT epoch_us(now());"
	return func() time.Duration {
		answers := duckDB(copyAll + clock + copyAll + clock)
		if len(answers) != 4 || answers[2] != strconv.Itoa(rows) {
			check(fmt.Errorf("DuckDB answered %q, not the row count and the time", answers))
		}
		return time.Duration(must(strconv.Atoi(answers[3]))-must(strconv.Atoi(answers[1]))) * time.Microsecond
	}
}

func (b *bench) againstDuckDB() {
	src := b.kdb("snappy", kdbtest.Snappy, b.rows)
	parquet := filepath.Join(b.dataset("parquet", b.rows, func(dir string) {
		b.cold(src, func(m mounted) {
			m.time("tail -n 1 trade/_table.csv")
			duckDB(fmt.Sprintf(`COPY (FROM read_csv(%s, types = ['TIMESTAMP_NS', 'VARCHAR', 'DOUBLE', 'BIGINT'])) TO %s (FORMAT parquet, COMPRESSION snappy)`,
				quoteSQL(m.point+"/trade/_table.csv"), quoteSQL(dir+"/trade.parquet")))
		})
	}), "trade.parquet")
	for _, c := range []struct{ view, columns, format string }{
		{"_table.csv", "*", "csv"}, {"price.csv", "price", "csv"}, {"_table.jsonl", "*", "json"},
	} {
		times := b.medians(b.coldRun(src, "cat trade/"+c.view), export("SELECT "+c.columns+" FROM "+quoteSQL(parquet), c.format, b.rows))
		b.versusDuckDB("cold `cat "+c.view+"`", "All rows: "+c.view, func(d time.Duration) string { return perRow(d, b.rows) }, times)
	}
}

var duckDBVersion = sync.OnceValue(func() string { return strings.TrimPrefix(duckDB("SELECT version()")[0], "v") })

// versusDuckDB prints a row for fmtfs's time and DuckDB's. The chart has it under its label, unless that is empty.
func (b *bench) versusDuckDB(name, label string, spell func(time.Duration) string, times []time.Duration) {
	speed := float64(times[1]) / float64(times[0])
	if label != "" {
		b.comparisons = append(b.comparisons, comparison{label, speed})
	}
	b.row(name, spell(times[0]), "DuckDB "+duckDBVersion()+": "+spell(times[1]), fmt.Sprintf("%#.2g times as fast", speed))
}
