package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/fmtfs/fmtfs/internal/fixture/colmtest"
	"github.com/fmtfs/fmtfs/internal/fixture/planedbtest"
)

// awkwardShapes times data that is laid out against the cache.
func (b *bench) awkwardShapes() {
	const catSpace = "cat db/default/_table.csv"
	rows := b.rows / 20
	inTables := func(tables int) func() time.Duration {
		return b.coldRun(b.planeDB(fmt.Sprint("tables-", tables), rows, func(space *planedbtest.Space) {
			space.Tables = make([]planedbtest.Table, tables)
			for i := range rows {
				table := &space.Tables[i%tables]
				table.ID, table.Rows = uint64(i%tables+1), append(table.Rows, user(i, 600))
			}
		}), catSpace)
	}
	times := b.medians(inTables(1000), inTables(50))
	b.row("PlaneDB, "+millions(rows)+" rows in 1,000 overlapping tables", milliseconds(times[0]), "in 50: "+milliseconds(times[1]), timesAsLong(times[0], times[1]))
	for _, valueBytes := range []int{30, 200} {
		src := b.planeDB(fmt.Sprint("journal-", valueBytes), rows, func(space *planedbtest.Space) {
			for _, i := range rand.New(rand.NewPCG(4, 4)).Perm(rows) {
				space.Journal = append(space.Journal, user(i, valueBytes))
			}
		})
		times := b.medians(b.coldRun(src, catSpace, "--cache-size", "16MiB"), b.coldRun(src, catSpace))
		b.row(fmt.Sprintf("a PlaneDB journal of %s values of %d bytes, 16 MiB cache", millions(rows), valueBytes), milliseconds(times[0]),
			"the default cache: "+milliseconds(times[1]), timesAsLong(times[0], times[1]))
	}
	b.longString()
}

func user(i, valueBytes int) planedbtest.Row {
	return planedbtest.Put(fmt.Sprintf("user:%016d", i), strings.Repeat("v", valueBytes))
}

func (b *bench) planeDB(name string, rows int, fill func(*planedbtest.Space)) string {
	return b.dataset(name, rows, func(dir string) {
		space := planedbtest.Space{Name: "default"}
		fill(&space)
		check(planedbtest.Writer{Generation: 2, Steps: []planedbtest.Step{planedbtest.LZ4}}.WriteSpace(filepath.Join(dir, "db"), space))
	})
}

func (b *bench) longString() {
	length := 21 * b.rows // 200 MiB
	src := b.dataset("long-string", length, func(dir string) {
		var text strings.Builder
		for names, r := symbols(), rand.New(rand.NewPCG(5, 5)); text.Len() < length; {
			text.WriteString(names[r.IntN(len(names))] + " ")
		}
		check(colmtest.Write(filepath.Join(dir, "notes"), colmtest.StringFunc("text", 1, func(int) string { return text.String() })))
	})
	streams := colmStreams(must(os.ReadFile(filepath.Join(src, "notes"))), "text")
	var memory string
	times := b.medians(func() (elapsed time.Duration) {
		b.cold(src, func(m mounted) { elapsed, memory = m.time("cat notes/text.csv"), m.peakMemory() })
		return elapsed
	}, func() time.Duration { return onAllCores(streams, newInflater) })
	b.row(fmt.Sprintf("a COLM string of %d MiB", length>>20), milliseconds(times[0])+", peak "+memory, "inflating alone: "+milliseconds(times[1]), timesAsLong(times[0], times[1]))
}
