package main

import (
	"fmt"
	"path"
	"time"
)

// sheets clicks from the top folder down to one symbol's workbook for one day.
func (b *bench) sheets() {
	src, symbol, day := b.days(), symbols()[0], dateOf(dayCount/2).Format(time.DateOnly)
	var names, scripts []string
	dir := "."
	for _, folder := range []string{".", "trade", day[:4], day[:7], day, "by sym", symbol} {
		dir = path.Join(dir, folder)
		names, scripts = append(names, "`ls -l` in `"+folder+"`"), append(scripts, "ls -l '"+dir+"'")
	}
	names, scripts = append(names, "`cat` of the workbook"), append(scripts, "cat '"+dir+"'/*.xlsx")

	// The contender of the first step takes every step on one mount, and the others report theirs.
	steps := make([]time.Duration, len(scripts))
	var bytesRead int64
	contenders := []func() time.Duration{b.coldRun(src, "cat trade/_by/date/"+day+"/_by/sym/"+symbol+"/_table.csv")}
	for i := range scripts {
		contenders = append(contenders, func() time.Duration {
			if i == 0 {
				b.cold(src, func(m mounted) {
					for step, script := range scripts {
						steps[step] = m.time(script)
					}
					bytesRead = m.status().BytesRead
				}, "--layout", "sheets")
			}
			return steps[i]
		})
	}
	times := b.medians(contenders...)
	for i, name := range names {
		b.row(name, milliseconds(times[1+i]), "the slice's CSV: "+milliseconds(times[0]), timesAsLong(times[1+i], times[0]))
	}
	b.row("read from the source by all those steps", fmt.Sprintf("%.1f MiB", float64(bytesRead)/(1<<20)), "", "")
}
