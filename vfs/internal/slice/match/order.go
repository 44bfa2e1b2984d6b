package match

import (
	"slices"

	"github.com/fmtfs/fmtfs/decode"
)

// Cell is a key or a null, which comes first.
type Cell struct {
	key
	Null bool
}

// CellAt returns one row of a vector.
func (t *Tester) CellAt(v *decode.Vector, row int) Cell {
	if v.IsNull(row) {
		return Cell{Null: true}
	}
	return Cell{key: t.keyOf(t.criteriaFor(v, row), v, row)}
}

// Compare orders cells of one kind.
func (c Cell) Compare(other Cell) int {
	switch {
	case c.Null == other.Null:
		return c.compare(other.key)
	case c.Null:
		return -1
	}
	return 1
}

// ReachedBy reports whether a cell is in the interval or after it.
func (in Interval) ReachedBy(c Cell) bool { return !c.Null && !in.startsAfter(c.key) }

// PassedBy reports whether a cell is after the interval.
func (in Interval) PassedBy(c Cell) bool { return !c.Null && in.endsBefore(c.key) }

// Intervals returns where matches lie in the order of a kind's cells, and whether they all do.
func (m *Match) Intervals(kind decode.Kind) (_ []Interval, all bool) {
	c := m.byKind[kind]()
	return c.intervals, len(m.digests)+len(c.spelled) == 0
}

// Null reports whether nulls match.
func (m *Match) Null() bool { return m.null }

// FoundAll reports whether so many of some distinct values, which have just been tested, are all that could match.
func (t *Tester) FoundAll(values *decode.Vector, found int) bool {
	if t.null {
		return false
	}
	if values.Kind == decode.Symbol {
		return found == t.wanted.count
	}
	intervals := t.byKind[values.Kind]().intervals
	return len(t.digests) == 0 && found == len(intervals) && !slices.ContainsFunc(intervals, func(in Interval) bool { return !in.isPoint() })
}

// maxSearchedDays bounds the searches for a time of day.
const maxSearchedDays = 10_000

// EachDay returns a daily interval on each day from one time to another, or nil if there are too many.
func (in Interval) EachDay(kind decode.Kind, from, to Cell) (days []Interval) {
	first, _ := splitDay(kind, from.whole)
	last, _ := splitDay(kind, to.whole)
	length := day / units[kind]
	if last-first > maxSearchedDays || from.whole < -decode.Infinity+length || to.whole > decode.Infinity-length {
		return nil
	}
	for midnight := first * length; midnight <= last*length; midnight += length {
		days = append(days, Interval{from: key{whole: midnight + max(in.from.whole, 0)}, to: key{whole: midnight + min(in.to.whole, length-1)}})
	}
	return days
}
