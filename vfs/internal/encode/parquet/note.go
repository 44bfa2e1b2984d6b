package parquet

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"sort"

	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// note is the measurements of one run, as they are stored. It has no values in it. Numbers are unsigned varints:
//
//	rows | for each measured column: length, key | choice | ruled out | count × stripe
//	stripe   count × (rows, entries, bytes, distinct)
type note struct {
	rows    int64
	columns map[string]notedColumn
}

type notedColumn struct {
	choice   int64
	ruledOut uint64
	pages    [][]page
}

// run is the stripes that hold one partition's rows, or all of a table without partitions.
type run struct {
	rows       int64
	first, end int
}

// divide returns nothing if partitions have had to share row groups.
func (m *measurements) divide(partitions []source.Run, o *outline) (runs []run) {
	if partitions == nil {
		return []run{{rows: o.rows, end: len(m.stripes)}}
	}
	var row int64
	for i, first := 0, 0; i < len(partitions) && len(o.zones) == len(partitions); i++ {
		end := sort.Search(len(m.stripes), func(s int) bool { return m.stripes[s].Start >= partitions[i].End })
		runs = append(runs, run{partitions[i].End - row, first, end})
		row, first = partitions[i].End, end
	}
	return runs
}

// key changes with the candidates, as a new partition can declare another type.
func (c *measuredColumn) key() string {
	return fmt.Sprintf("%q %d %v", c.label(), len(c.candidates), c.candidates[0])
}

// notes returns none if they would spare nothing.
func (m *measurements) notes(runs []run, counting encode.Counting) (notes [][]byte) {
	for i := 0; i < len(runs) && (counting == encode.ByScan || m.measured > 0); i++ {
		notes = append(notes, m.note(runs[i]))
	}
	return notes
}

// note returns nil for a run that could not all be read.
func (m *measurements) note(r run) (text []byte) {
	add := func(numbers ...int64) {
		for _, n := range numbers {
			text = binary.AppendUvarint(text, uint64(n))
		}
	}
	add(r.rows)
	for _, c := range m.columns {
		if c == nil {
			continue
		}
		if slices.Contains(c.damaged[r.first:r.end], true) {
			return nil
		}
		var ruledOut uint64
		for _, some := range c.ruledOut[r.first:r.end] {
			ruledOut |= some
		}
		add(int64(len(c.key())))
		text = append(text, c.key()...)
		add(c.choice.Load(), int64(ruledOut), int64(r.end-r.first))
		for _, pages := range c.pages[r.first:r.end] {
			add(int64(len(pages)))
			for _, p := range pages {
				add(p.rows, p.entries, p.bytes, p.distinct)
			}
		}
	}
	return text
}

// parseNote returns nil unless the text is a sound note.
func parseNote(text []byte) *note {
	in := view.Varints{Rest: text}
	parsed := &note{rows: in.Number(0, math.MaxInt64/2), columns: map[string]notedColumn{}}
	for !in.Damaged && len(in.Rest) > 0 {
		key := in.Text()
		c := notedColumn{choice: in.Number(0, math.MaxInt32), ruledOut: uint64(in.Number(0, math.MaxInt64))}
		for c.pages = make([][]page, 0, in.Count()); !in.Damaged && len(c.pages) < cap(c.pages); {
			pages := make([]page, in.Count())
			for i := range pages {
				rows := in.Number(1, maxGroupRows)
				pages[i] = page{rows: rows, entries: in.Number(rows, math.MaxInt32), bytes: in.Number(0, maxValueBytes), distinct: in.Number(0, rows)}
			}
			c.pages = append(c.pages, pages)
		}
		parsed.columns[key] = c
	}
	if in.Damaged {
		return nil
	}
	return parsed
}

// adopt takes what the notes say of their runs. A type is ruled out only by rows
// that the table still has, or the file would depend on its history.
func (m *measurements) adopt(runs []run, notes []*note) {
	for _, c := range m.columns {
		if c == nil {
			continue
		}
		key, ruledOut := c.key(), uint64(0)
		for i, r := range runs {
			if notes[i] != nil {
				ruledOut |= m.adoptRun(c, r, notes[i].columns[key])
			}
		}
		c.choice.Store(int64(min(bits.TrailingZeros64(^ruledOut), len(c.candidates)-1)))
	}
}

func (m *measurements) adoptRun(c *measuredColumn, r run, noted notedColumn) (ruledOut uint64) {
	if len(noted.pages) != r.end-r.first {
		return 0
	}
	for i, pages := range noted.pages {
		s, rows := r.first+i, int64(0)
		for _, p := range pages {
			rows += p.rows
		}
		if rows == m.stripes[s].End-m.stripes[s].Start && m.due(c, s) {
			c.pages[s], c.under[s], c.ruledOut[s], ruledOut = pages, noted.choice, noted.ruledOut, noted.ruledOut
		}
	}
	return ruledOut
}
