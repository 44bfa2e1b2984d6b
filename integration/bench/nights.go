package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

// nightly times fmtfs index on the 20 days, and again after a night that brings a day and a symbol.
func (b *bench) nightly() {
	days, src, index := b.days(), filepath.Join(b.dir, "growing"), filepath.Join(b.dir, "index")
	defer os.RemoveAll(src)
	for _, c := range []struct {
		name  string
		flags []string
	}{{"`fmtfs index`", nil}, {"`fmtfs index --skip-workbooks`", []string{"--skip-workbooks"}}} {
		check(os.RemoveAll(src))
		check(os.RemoveAll(index))
		check(os.CopyFS(src, os.DirFS(days)))
		pass := func() time.Duration {
			return timed(func() {
				output(exec.Command(b.binary, append([]string{"index", "--index-dir", index, src}, c.flags...)...))
			})
		}
		first := pass()
		check(kdbtest.Append(filepath.Join(src, "sym"), kdbtest.Current, kdbtest.Symbols("NEWLY.LISTED")))
		writeDay(src, dayCount, collect(b.rows/5, trades()), symbols())
		next := pass()
		b.row(c.name+" after one more day and symbol (one run)", milliseconds(next), "its first pass: "+milliseconds(first), percent(next, first))
	}
}

func (b *bench) manyPartitions() {
	const head = "head trade/_table.csv"
	src := b.smallDays(manyDays)
	stored := func() (elapsed time.Duration) {
		b.remount(src, func(m mounted) { elapsed = m.time(head) })
		return elapsed
	}
	// The full read also stores the measurements for the remount after it.
	contenders := []func() time.Duration{b.coldRun(src, head), b.coldRun(src, catTable), stored}
	yardstick, against := "a full read: ", 1
	if b.release != "" {
		yardstick, against, contenders = "the release, cold: ", len(contenders), append(contenders, b.earlier().coldRun(src, head))
	}
	times := b.medians(contenders...)
	compared := times[against]
	b.row("cold `head` of 2,500 small partitions", milliseconds(times[0]), yardstick+milliseconds(compared), percent(times[0], compared))
	b.row("that `head` after a remount, once measured", milliseconds(times[2]), yardstick+milliseconds(compared), percent(times[2], compared))
}
