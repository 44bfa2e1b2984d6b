package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

// againstExcelize makes a workbook of a day's trades, whose date is a fifth column.
func (b *bench) againstExcelize() {
	rows := b.rows / 10
	splayed := b.kdb("snappy", kdbtest.Snappy, rows)
	src := b.dataset("day", rows, func(dir string) {
		check(os.CopyFS(filepath.Join(dir, "2024.01.02"), os.DirFS(splayed)))
		check(os.Rename(filepath.Join(dir, "2024.01.02/sym"), filepath.Join(dir, "sym")))
	})
	all := collect(rows, trades())
	var theirBytes int64
	times := b.medians(b.coldRun(src, "cat trade/_table.xlsx"), func() time.Duration {
		return timed(func() { theirBytes = streamWithExcelize(all) })
	})
	b.row("cold `cat _table.xlsx`, "+millions(rows)+" rows of 5 columns", perRow(times[0], rows), "excelize's stream writer: "+perRow(times[1], rows),
		fmt.Sprintf("%.1f times as fast", float64(times[1])/float64(times[0])))
	b.cold(src, func(m mounted) {
		m.time("cat trade/_table.xlsx")
		ourBytes := must(os.Stat(m.point + "/trade/_table.xlsx")).Size()
		b.row("that workbook's size", fmt.Sprintf("%.1f MB", float64(ourBytes)/1e6), fmt.Sprintf("excelize's: %.1f MB", float64(theirBytes)/1e6), "made in "+m.peakMemory()+" of memory")
	})
}

// streamWithExcelize has its rows in memory, and discards the workbook. It returns the length of that.
func streamWithExcelize(all []trade) int64 {
	book, names := excelize.NewFile(), symbols()
	defer book.Close()
	style := func(format string) int { return must(book.NewStyle(&excelize.Style{CustomNumFmt: &format})) }
	dateStyle, timeStyle := style("yyyy-mm-dd"), style("yyyy-mm-dd hh:mm:ss.000")
	epoch, day := time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC), time.Date(2024, 1, 2, 0, 0, 0, 0, time.UTC)
	sheet := must(book.NewStreamWriter("Sheet1"))
	check(sheet.SetRow("A1", []any{"date", "time", "sym", "price", "size"}))
	for i, t := range all {
		check(sheet.SetRow(must(excelize.CoordinatesToCellName(1, i+2)), []any{
			excelize.Cell{StyleID: dateStyle, Value: day}, excelize.Cell{StyleID: timeStyle, Value: epoch.Add(time.Duration(t.time))},
			names[t.symbol], float64(t.cents) / 100, t.size,
		}))
	}
	check(sheet.Flush())
	var written counter
	check(book.Write(&written))
	return int64(written)
}

type counter int64

func (c *counter) Write(p []byte) (int, error) {
	*c += counter(len(p))
	return len(p), nil
}
