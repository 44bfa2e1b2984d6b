// Command bench measures fmtfs on a real mount beside DuckDB, and prints or writes the
// tables in RESULTS.md. It is a module of its own, so that what it compares
// with is no dependency of fmtfs. Run it from the root of a checkout, on an idle machine:
//
//	go run -C integration/bench . -results integration/bench/RESULTS.md
package main

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

// bench holds the settings of a run.
type bench struct {
	dir, binary string
	rows, runs  int
	// release, if set, is an earlier binary to compare with.
	release string
	// chartFile, if set, is where comparisons are drawn.
	chartFile   string
	comparisons []comparison
	// resultsFile, if set, is where the tables are written.
	resultsFile string
	// table holds the rows of the section that is running.
	table []string
}

// charted has the sections that the chart draws on.
var charted = []string{"duckdb", "slices", "datasets"}

// failure ends a run. It travels as a panic, so that deferred unmounts happen and measuring code stays plain.
type failure struct{ error }

func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func main() {
	b := new(bench)
	flag.StringVar(&b.dir, "dir", filepath.Join(os.TempDir(), "fmtfs-bench"), "keep generated data in `DIR`, about 9 GB")
	flag.IntVar(&b.rows, "rows", 10_000_000, "rows in the reference workload; the large ones have 5 and 10 times as many")
	flag.IntVar(&b.runs, "runs", 5, "take the median of this many runs")
	flag.StringVar(&b.chartFile, "chart", "", "draw the comparisons with DuckDB in this SVG `FILE`")
	flag.StringVar(&b.resultsFile, "results", "", "write the tables to this Markdown `FILE`, keeping those of sections that do not run")
	flag.StringVar(&b.release, "release", "", "also time a log's first pass, and a table of many partitions, with this earlier `BINARY`")
	only := flag.String("only", "", "run only the sections that match `REGEXP`")
	flag.Parse()
	if err := b.run(*only); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(only string) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case failure:
			err = cause
		default:
			panic(cause)
		}
	}()
	check(os.Chdir("../..")) // so that paths, those in flags too, start at the root of the checkout
	wanted := must(regexp.Compile(only))
	if b.chartFile != "" && slices.ContainsFunc(charted, func(name string) bool { return !wanted.MatchString(name) }) {
		return fmt.Errorf("-chart needs the sections %s", strings.Join(charted, ", "))
	}
	b.dir = must(filepath.Abs(b.dir))
	check(os.MkdirAll(b.dir, 0o755))
	b.binary = filepath.Join(b.dir, "fmtfs")
	output(exec.Command("go", "build", "-o", b.binary, "./cmd/fmtfs"))
	all, machine := results{}, b.machine()
	if b.resultsFile != "" {
		all = readResults(b.resultsFile)
	}
	b.save(all) // so that a path which cannot be written fails before any measuring
	for _, section := range sections {
		if !wanted.MatchString(section.name) {
			continue
		}
		fmt.Print(section.head(), machine, tableHead)
		b.table = nil
		section.run(b)
		all[section.name] = machine + tableHead + strings.Join(b.table, "")
		b.save(all)
	}
	if b.chartFile != "" {
		return os.WriteFile(b.chartFile, chart(b.comparisons), 0o644)
	}
	return nil
}

func (b *bench) save(all results) {
	if b.resultsFile != "" {
		check(os.WriteFile(b.resultsFile, []byte(all.String()), 0o644))
	}
}

// earlier returns the same bench with the release's binary.
func (b *bench) earlier() *bench {
	earlier := *b
	earlier.binary, earlier.dir = b.release, filepath.Join(b.dir, "release")
	check(os.MkdirAll(earlier.dir, 0o755))
	return &earlier
}

func (b *bench) row(name, ours, theirs, result string) {
	line := fmt.Sprintf("| %s | %s | %s | %s |\n", name, ours, theirs, result)
	fmt.Print(line)
	b.table = append(b.table, line)
}

// medians takes turns among the contenders, so that a slow spell of the machine affects them all.
func (b *bench) medians(contenders ...func() time.Duration) []time.Duration {
	samples := make([][]time.Duration, len(contenders))
	for range b.runs {
		for i, measure := range contenders {
			samples[i] = append(samples[i], measure())
		}
	}
	medians := make([]time.Duration, len(contenders))
	for i := range samples {
		slices.Sort(samples[i])
		medians[i] = samples[i][b.runs/2]
	}
	return medians
}

func timed(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}

func perRow(d time.Duration, rows int) string {
	return fmt.Sprintf("%.1f ns/row", float64(d)/float64(rows))
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }

func percent(part, whole time.Duration) string {
	return fmt.Sprintf("%.3g%%", 100*float64(part)/float64(whole))
}

func timesAsLong(d, other time.Duration) string {
	return fmt.Sprintf("%.1f times as long", float64(d)/float64(other))
}

func millions(rows int) string { return fmt.Sprintf("%gM", float64(rows)/1e6) }

func output(command *exec.Cmd) []byte {
	command.Stderr = os.Stderr
	text, err := command.Output()
	if err != nil {
		check(fmt.Errorf("%s: %w", command, err))
	}
	return text
}
