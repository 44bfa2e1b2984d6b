package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/internal/fixture/planedbtest"
	"github.com/fmtfs/fmtfs/internal/fixture/sqlite4test"
	"github.com/fmtfs/fmtfs/internal/fixture/vstest"
)

const catTable = "cat trade/_table.csv"

func (b *bench) readAgain() {
	plain := filepath.Join(b.dir, "plain.csv")
	defer os.Remove(plain)
	b.cold(b.kdb("snappy", kdbtest.Snappy, b.rows), func(m mounted) {
		m.time(catTable)
		filling := m.time(catTable)
		m.time(fmt.Sprintf("%s > %q; sync", catTable, plain))
		// Ten in a row, or starting the shell would be much of the time.
		const repeats = 10
		repeat := func(dir, file string) func() time.Duration {
			return func() time.Duration {
				return timeScript(dir, fmt.Sprintf("for i in $(seq %d); do cat %s; done", repeats, file)) / repeats
			}
		}
		times := b.medians(repeat(m.point, "trade/_table.csv"), repeat(b.dir, "plain.csv"))
		b.row("a measured view, first read (fills the page cache)", perRow(filling, b.rows), "", "")
		b.row("a measured view, read again", milliseconds(times[0]), "a plain file: "+milliseconds(times[1]), percent(times[0], times[1])+" of its time")
	})
}

func (b *bench) laziness() {
	rows := 5 * b.rows
	src := b.kdb("snappy", kdbtest.Snappy, rows)
	tail := func() (elapsed time.Duration) {
		b.remount(src, func(m mounted) { elapsed = m.time("tail trade/_table.csv") })
		return elapsed
	}
	times := b.medians(b.coldRun(src, "ls -l trade"), b.coldRun(src, catTable+" | head"), b.coldRun(src, catTable), tail)
	for i, name := range []string{"cold `ls -l`", "cold `cat _table.csv \\| head`", "", "`tail` after a remount"} {
		if name != "" {
			b.row(name+", "+millions(rows)+" rows", milliseconds(times[i]), "a full read: "+milliseconds(times[2]), percent(times[i], times[2]))
		}
	}
	b.remount(src, func(m mounted) {
		file := must(os.Open(m.point + "/trade/_table.csv"))
		defer file.Close()
		size, r, page := must(file.Stat()).Size(), rand.New(rand.NewPCG(3, 3)), make([]byte, 4096)
		const reads = 200
		var most, rendered int64
		var elapsed time.Duration
		for range reads {
			elapsed += timed(func() { must(file.ReadAt(page, r.Int64N(size-4096))) })
			now := m.status().ChunksRendered
			most, rendered = max(most, now-rendered), now
		}
		b.row(fmt.Sprintf("4 KiB at each of %d random offsets", reads), milliseconds(elapsed/reads)+" each", "", fmt.Sprint("most chunks for one read: ", most))
	})
}

func (b *bench) scale() {
	small, large := b.kdb("snappy", kdbtest.Snappy, b.rows), b.kdb("snappy", kdbtest.Snappy, 10*b.rows)
	times := b.medians(b.coldRun(large, catTable), b.coldRun(small, catTable))
	b.row("cold `cat _table.csv`, "+millions(10*b.rows)+" rows", perRow(times[0], 10*b.rows), millions(b.rows)+" rows: "+perRow(times[1], b.rows),
		percent(times[0]/10, times[1])+" of its time")
	for i, src := range []string{small, large} {
		rows := []int{b.rows, 10 * b.rows}[i]
		// Readers of one place would share all their work, so each takes its own 32nd.
		const rowBytes, readers = 45, 32
		many := fmt.Sprintf(`for i in $(seq 0 %d); do dd if=trade/_table.csv bs=128K count=%d skip=$((i*%[2]d)) status=none & jobs="$jobs $!"; done; for j in $jobs; do wait $j; done`,
			readers-1, rows*rowBytes/readers>>17)
		for _, c := range [][2]string{{"1 reader", catTable}, {"32 readers", many}} {
			b.cold(src, func(m mounted) {
				m.time(c[1])
				b.row("peak resident memory, "+millions(rows)+" rows, "+c[0], m.peakMemory(), "", "")
			})
		}
	}
}

// rowFormat is a format that is stored row by row.
type rowFormat struct {
	name, table string
	write       func(path string, rows int) error
}

var rowFormats = []rowFormat{
	{"PlaneDB", "data/default", func(path string, rows int) error { return planedbtest.Large(path, rows, 4) }},
	{"SQLite4", "data/*", func(path string, rows int) error { return os.WriteFile(path, sqlite4test.Events(rows).Bytes(), 0o644) }},
	{"VS", "data", writeEmbeddings},
}

func (f rowFormat) dataset(b *bench, rows int) string {
	return b.dataset(f.name, rows, func(dir string) { check(f.write(filepath.Join(dir, "data"), rows)) })
}

// otherFormats shows that the row-oriented formats take linear time, within a budget smaller than their data.
func (b *bench) otherFormats() {
	for _, format := range rowFormats {
		var memory string
		contender := func(rows int) func() time.Duration {
			src := format.dataset(b, rows)
			return func() (elapsed time.Duration) {
				b.cold(src, func(m mounted) { elapsed, memory = m.time("cat "+format.table+"/_table.csv"), m.peakMemory() }, "--cache-size", "16MiB")
				return elapsed
			}
		}
		few, many := b.rows/100, b.rows/10
		times := b.medians(contender(few), contender(many))
		b.row("cold `cat _table.csv`, "+format.name+", "+millions(many)+" rows, 16 MiB cache", perRow(times[1], many), millions(few)+" rows: "+perRow(times[0], few),
			"peak "+memory)
	}
}

func writeEmbeddings(path string, rows int) error {
	elements := make([]float32, 16)
	return vstest.Space{Shape: []uint32{16}, Resolution: vstest.Float32}.Write(path, rows, func(row int) vstest.Point {
		elements[row%16] = float32(row) / 7
		return vstest.Point{Data: vstest.Pack(fmt.Sprint("item ", row)), Vector: vstest.Numbers(elements...)}
	})
}
