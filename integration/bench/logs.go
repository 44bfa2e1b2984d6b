package main

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/klauspost/compress/gzip"

	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

// tick returns a message of one row, to "trade" and "quote" in turn.
func tick(i int, t trade, names []string) []byte {
	return q.Encode(q.Update([...]string{"trade", "quote"}[i%2], q.List(q.Atom(q.Ints(q.Timestamp, t.time)), q.Atom(q.Symbols(names[t.symbol])),
		q.Atom(q.Floats(q.Float, float64(t.cents)/100)), q.Atom(q.Ints(q.Long, t.size)))))
}

// log returns a directory with the tickerplant log "log".
func (b *bench) log(messages int) string {
	return b.dataset("log", messages, func(dir string) {
		file := must(os.Create(filepath.Join(dir, "log")))
		out, next, names := bufio.NewWriter(file), trades(), symbols()
		must(out.Write(q.Log()))
		for i := range messages {
			must(out.Write(tick(i, next(), names)))
		}
		check(out.Flush())
		check(file.Close())
	})
}

func (b *bench) logs() {
	const head = "head log/trade/_table.csv"
	messages, added := b.rows/2, tick(0, trades()(), symbols())
	src := b.log(messages)
	path := filepath.Join(src, "log")
	size := must(os.Stat(path)).Size()
	defer func() { check(os.Truncate(path, size)) }()
	remounted := func() (elapsed time.Duration) {
		b.remount(src, func(m mounted) { elapsed = m.time(head) })
		return elapsed
	}
	contenders := []func() time.Duration{b.coldRun(src, head), remounted, func() time.Duration {
		check(q.AppendBytes(path, added))
		return remounted()
	}}
	if b.release != "" {
		contenders = append(contenders, b.earlier().coldRun(src, head))
	}
	times := b.medians(contenders...)
	yardstick, whole, compared, result := "the first pass", times[0], "", perRow(times[0], messages)
	if b.release != "" {
		yardstick, whole = "the release's first pass", times[3]
		compared, result = "the release: "+milliseconds(whole), fmt.Sprintf("%.1f times as fast", float64(whole)/float64(times[0]))
	}
	b.row(fmt.Sprintf("log of %s single-row messages: `head`, with the first pass", millions(messages)), milliseconds(times[0]), compared, result)
	b.row("the same after a remount", milliseconds(times[1]), yardstick, percent(times[1], whole))
	b.row("the same after an append and a remount", milliseconds(times[2]), yardstick, percent(times[2], whole))
	b.row("`cat --follow`: from an append to its row", milliseconds(b.followDelay(path, added)), "", "")
	b.cold(b.log(10*messages), func(m mounted) {
		m.time("cat log/trade/_table.csv")
		b.row(fmt.Sprintf("peak memory, reading a table of a log of %s messages", millions(10*messages)), m.peakMemory(), "the budget and 128 MiB: 384 MiB", "")
	})
}

// gzippedLog returns a directory with the same log as "log.gz".
func (b *bench) gzippedLog(messages int) string {
	return b.dataset("gzipped-log", messages, func(dir string) {
		check(os.WriteFile(filepath.Join(dir, "log.gz"), q.Gzipped(must(os.ReadFile(filepath.Join(b.log(messages), "log")))), 0o644))
	})
}

func (b *bench) gzippedLogs() {
	const head = "head log/trade/_table.csv"
	messages := b.rows / 2
	src := b.gzippedLog(messages)
	stored := must(os.ReadFile(filepath.Join(src, "log.gz")))
	inflating := func() time.Duration {
		return timed(func() { must(io.Copy(io.Discard, must(gzip.NewReader(bytes.NewReader(stored))))) })
	}
	times := b.medians(b.coldRun(src, head), inflating, b.coldRun(b.log(messages), head))
	b.row(fmt.Sprintf("gzipped log of %s single-row messages: `head`, with the first pass", millions(messages)), milliseconds(times[0]),
		fmt.Sprintf("inflating, %s, and the plain log's first pass, %s", milliseconds(times[1]), milliseconds(times[2])),
		fmt.Sprintf("%.2f times as long", float64(times[0])/float64(times[1]+times[2])))
	b.cold(src, func(m mounted) {
		m.time(head)
		late := m.time(fmt.Sprintf("cat log/trade/_rows/%d/_table.csv", messages/2*9/10))
		b.row("a late row after that", milliseconds(late), "the first pass", percent(late, times[0]))
		m.time("cat log/trade/_table.csv")
		b.row("peak memory, reading a table of it", m.peakMemory(), "the budget and 128 MiB: 384 MiB", "")
	})
}

func (b *bench) followDelay(log string, message []byte) time.Duration {
	command := exec.Command(b.binary, "cat", "--follow", "--index-dir", filepath.Join(b.dir, "index"), log+"/trade/_rows/-1../_table.jsonl")
	command.Stderr = os.Stderr
	lines := bufio.NewReader(must(command.StdoutPipe()))
	check(command.Start())
	defer func() {
		check(command.Process.Signal(os.Interrupt))
		check(command.Wait())
	}()
	must(lines.ReadString('\n'))
	return b.medians(func() time.Duration {
		check(q.AppendBytes(log, message))
		return timed(func() { must(lines.ReadString('\n')) })
	})[0]
}
