package main

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"

	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

const (
	decadeTables  = 10
	decadeDayRows = 100
	nightSymbols  = 2000
)

// decade indexes the database that fmtfs is designed for, and again after one night.
func (b *bench) decade() {
	days, symbols := max(b.rows/4000, 1), max(b.rows/2, 1) // 2,500 and 5 million
	src := b.dataset("decade", b.rows, func(dir string) {
		check((&kdbtest.Domain{Name: "sym", Symbols: numberedSymbols(0, symbols)}).Write(dir))
		for day := range days {
			writeDecadeDay(dir, day, symbols)
		}
	})
	// The night is undone first, as a run that was killed may have left it.
	sym, index := filepath.Join(src, "sym"), filepath.Join(b.dir, "index")
	check(os.RemoveAll(partitionDir(src, days)))
	check((&kdbtest.Domain{Name: "sym", Symbols: numberedSymbols(0, symbols)}).Write(src))
	check(os.RemoveAll(index))

	first, peak := b.index(src, index)
	b.row(fmt.Sprintf("`fmtfs index` of %d days and %s symbols", days, millions(symbols)), milliseconds(first), "", "peak "+peak)
	b.row("the index directory", contentsOf(index), "the source: "+contentsOf(src), "")

	check(kdbtest.Append(sym, kdbtest.Current, kdbtest.Symbols(numberedSymbols(symbols, nightSymbols)...)))
	writeDecadeDay(src, days, symbols+nightSymbols)
	next, peak := b.index(src, index)
	b.row("`fmtfs index` after one more day and a longer sym file", milliseconds(next), "its first pass: "+milliseconds(first), percent(next, first)+"; peak "+peak)
}

func numberedSymbols(first, count int) []string {
	names := make([]string, count)
	for i := range names {
		names[i] = fmt.Sprintf("S%07d", first+i)
	}
	return names
}

func partitionDir(root string, day int) string {
	return filepath.Join(root, dateOf(day).Format("2006.01.02"))
}

func writeDecadeDay(root string, day, symbols int) {
	r := rand.New(rand.NewPCG(6, uint64(day)))
	for table := range decadeTables {
		now := firstTrade + int64(day)*int64(24*time.Hour)
		next := func() trade {
			now += r.Int64N(int64(time.Minute))
			return trade{time: now, symbol: r.Int64N(int64(symbols)), cents: 500 + r.Int64N(50_000), size: 100 * (1 + r.Int64N(50))}
		}
		var columns []kdbtest.Column
		for _, name := range columnNames {
			columns = append(columns, kdbtest.Col(name, kdbBatch(name, next, decadeDayRows)))
		}
		check(kdbtest.WriteTable(filepath.Join(partitionDir(root, day), fmt.Sprint("table", table)), kdbtest.Options{}, columns...))
	}
}

// index returns the time and the peak memory of fmtfs index. The peak is sampled from /proc,
// since the one that wait4 reports starts from this process's own, which may be far higher.
func (b *bench) index(src, indexDir string) (elapsed time.Duration, peak string) {
	command := exec.Command(b.binary, "index", "--index-dir", indexDir, src)
	command.Stderr = os.Stderr
	var kilobytes int
	elapsed = timed(func() {
		check(command.Start())
		done := make(chan error)
		go func() { done <- command.Wait() }()
		for tick := time.Tick(10 * time.Millisecond); ; {
			select {
			case err := <-done:
				check(err)
				return
			case <-tick:
				now, _ := strconv.Atoi(procField(fmt.Sprint(command.Process.Pid, "/status"), `VmHWM:\s*(\d+)`)) // 0 once it has ended
				kilobytes = max(kilobytes, now)
			}
		}
	})
	return elapsed, fmt.Sprintf("%d MiB", kilobytes>>10)
}

func contentsOf(dir string) string {
	var files, bytes int64
	check(filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			files++
			bytes += must(entry.Info()).Size()
		}
		return err
	}))
	return fmt.Sprintf("%d files, %d bytes", files, bytes)
}
