package parquet

import (
	"encoding/binary"
	"fmt"
	"math"
)

// note is measurements as they are stored. It has no values in it. Numbers are unsigned varints:
//
//	rows | for each measured column: length, key | choice | decisive | count × stripe
//	stripe   count × (rows, entries, bytes)
type note struct {
	rows    int64
	columns map[string]notedColumn
}

type notedColumn struct {
	choice, decisive int64
	pages            [][]page
}

// key changes with the candidates, as a new partition can declare another type.
func (c *measuredColumn) key() string {
	return fmt.Sprintf("%q %d %d %v", c.label(), c.joined, len(c.candidates), c.candidates[0])
}

func (m *measurements) note(rows int64) string {
	var text []byte
	add := func(numbers ...int64) {
		for _, n := range numbers {
			text = binary.AppendUvarint(text, uint64(n))
		}
	}
	add(rows)
	for _, c := range m.columns {
		if c == nil {
			continue
		}
		add(int64(len(c.key())))
		text = append(text, c.key()...)
		add(c.choice.Load(), c.decisive.Load(), int64(len(c.pages)))
		for _, pages := range c.pages {
			add(int64(len(pages)))
			for _, p := range pages {
				add(p.rows, p.entries, p.bytes)
			}
		}
	}
	return string(text)
}

// parseNote returns nil unless the text is a sound note.
func parseNote(text string) *note {
	rest, sound := []byte(text), true
	number := func(least, most int64) int64 {
		value, n := binary.Uvarint(rest)
		if sound = sound && n > 0 && value >= uint64(least) && value <= uint64(most); !sound {
			return 0
		}
		rest = rest[n:]
		return int64(value)
	}
	count := func() int64 { return number(0, max(int64(len(rest))-1, 0)) }
	parsed := &note{rows: number(0, math.MaxInt64/2), columns: map[string]notedColumn{}}
	for sound && len(rest) > 0 {
		length := count()
		key := string(rest[:min(length, int64(len(rest)))])
		rest = rest[len(key):]
		c := notedColumn{choice: number(0, math.MaxInt32), decisive: number(0, parsed.rows)}
		for c.pages = make([][]page, 0, count()); sound && len(c.pages) < cap(c.pages); {
			pages := make([]page, count())
			for i := range pages {
				rows := number(1, pageRows)
				pages[i] = page{rows: rows, entries: number(rows, math.MaxInt32), bytes: number(0, maxValueBytes)}
			}
			c.pages = append(c.pages, pages)
		}
		parsed.columns[key] = c
	}
	if !sound {
		return nil
	}
	return parsed
}

// adopt takes what a note says of the first rows, which are as they were. It takes nothing
// of a column whose type other rows decided, or the file would depend on its history.
func (m *measurements) adopt(earlier *note, rows int64) {
	for _, c := range m.columns {
		if c == nil {
			continue
		}
		noted := earlier.columns[c.key()]
		if noted.decisive > rows || noted.choice >= int64(len(c.candidates)) {
			continue
		}
		c.choice.Store(noted.choice)
		c.decisive.Store(noted.decisive)
		for s, pages := range noted.pages[:min(len(noted.pages), len(m.stripes))] {
			end := m.stripes[s].Start
			for _, p := range pages {
				end += p.rows
			}
			if end == m.stripes[s].End && end <= rows && m.due(c, s) {
				c.pages[s], c.under[s] = pages, noted.choice
			}
		}
	}
}
