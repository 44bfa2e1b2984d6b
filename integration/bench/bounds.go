package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

// bounds compares what ls -l shows for unmeasured views with their true sizes.
func (b *bench) bounds() {
	for _, format := range rowFormats {
		b.compareBounds(format.name, format.dataset(b, b.rows/50), format.table, b.rows/50)
	}
	vs := rowFormats[len(rowFormats)-1] // again, too large for its points to be tallied
	b.compareBounds(vs.name, vs.dataset(b, b.rows/5), vs.table, b.rows/5)

	rows := b.rows / 50
	src := b.dataset("lists", rows, func(dir string) {
		next, names := trades(), symbols()
		notes := collect(rows, func() string { return fmt.Sprint("order of ", names[next().symbol], " filled at ", next().cents) })
		levels := collect(rows, func() kdbtest.Value { return kdbBatch("price", next, 10) })
		check(kdbtest.WriteTable(filepath.Join(dir, "book"), kdbtest.Options{},
			kdbtest.Col("note", kdbtest.Strings(notes...)), kdbtest.Col("levels", kdbtest.List(levels...))))
	})
	b.compareBounds("kdb+ strings and lists", src, "book", rows)
}

func (b *bench) compareBounds(name, src, table string, rows int) {
	b.cold(src, func(m mounted) {
		dir := must(filepath.Glob(filepath.Join(m.point, table)))[0]
		listing := timeScript(dir, "ls -l")
		views := slices.Concat(must(filepath.Glob(dir+"/*.csv")), must(filepath.Glob(dir+"/*.json*")))
		views = slices.DeleteFunc(views, func(view string) bool { return filepath.Base(view) == "schema.json" })
		bounds := map[string]float64{}
		for _, view := range views {
			bounds[view] = float64(must(os.Stat(view)).Size())
		}
		ratios, worst := map[string]float64{}, views[0]
		for _, view := range views {
			timeScript(dir, "cat "+filepath.Base(view))
			if ratios[view] = bounds[view] / float64(must(os.Stat(view)).Size()); ratios[view] > ratios[worst] {
				worst = view
			}
		}
		b.row("`ls -l` of unmeasured views, "+name+", "+millions(rows)+" rows", milliseconds(listing), "true sizes",
			fmt.Sprintf("`_table.csv` %.0f times; the worst, `%s`, %.0f", ratios[filepath.Join(dir, "_table.csv")], filepath.Base(worst), ratios[worst]))
	})
}
