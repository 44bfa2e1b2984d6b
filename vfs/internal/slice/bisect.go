package slice

import (
	"context"
	"slices"
	"sort"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

// maxSearchedDays bounds the searches for a time of day.
const maxSearchedDays = 10_000

// probe is a cell that bisection has read.
type probe struct {
	row int64
	cell
}

// bisector reads single rows of a sorted file, and checks that all it has seen are in order. Its first failure sticks.
type bisector struct {
	*search
	ctx    context.Context
	probes []probe
	kind   decode.Kind
	read   decode.Vector
	err    error
}

func (s *search) bisect(ctx context.Context) error {
	b := &bisector{search: s, ctx: ctx}
	last := b.at(s.Rows - 1)
	c := s.byKind[b.kind]()
	// Symbols were sorted by the names that they had then, and any may have been renamed since.
	if b.err == nil && (!isOrdered(b.kind) || len(s.digests) > 0) {
		return errUnhelpful
	}
	// The first row's look is one more chance to see disorder.
	var values int64
	if b.at(0).null {
		values = b.first(func(c cell) bool { return !c.null })
	}
	if s.null {
		s.claim(source.Span{End: values})
	}
	for _, in := range c.intervals {
		days := []interval{in}
		if in.daily && values < s.Rows {
			days = eachDay(in, c.kind, b.at(values).whole, last.whole)
			if days == nil {
				return errUnhelpful
			}
		}
		for _, in := range days {
			start := b.first(in.reachedBy)
			s.claim(source.Span{Start: start, End: max(b.first(in.passedBy), start)})
		}
	}
	return b.err
}

// claim adds rows. If there are none, their neighbours will show whether that is so.
func (s *search) claim(rows source.Span) {
	s.claimed = append(s.claimed, rows)
	s.witnesses = append(s.witnesses, source.Span{Start: max(rows.Start-marginRows, 0), End: min(rows.Start+marginRows, s.Rows)})
}

// eachDay returns a daily interval on each day from one time to another, or nil if there are too many.
func eachDay(daily interval, kind decode.Kind, from, to int64) (days []interval) {
	first, _ := splitDay(kind, from)
	last, _ := splitDay(kind, to)
	length := day / units[kind]
	if last-first > maxSearchedDays || from < -decode.Infinity+length || to > decode.Infinity-length {
		return nil
	}
	for midnight := first * length; midnight <= last*length; midnight += length {
		days = append(days, interval{from: key{whole: midnight + max(daily.from.whole, 0)}, to: key{whole: midnight + min(daily.to.whole, length-1)}})
	}
	return days
}

// first returns the first row for which holds is true, as it is for all after.
func (b *bisector) first(holds func(cell) bool) int64 {
	return int64(sort.Search(int(b.Rows), func(row int) bool { return holds(b.at(int64(row))) }))
}

func (b *bisector) at(row int64) cell {
	i, seen := slices.BinarySearchFunc(b.probes, row, func(p probe, row int64) int { return int(p.row - row) })
	if seen {
		return b.probes[i].cell
	}
	if b.err == nil {
		b.err = b.Data.Read(b.ctx, row, 1, &b.read)
	}
	if b.err != nil || b.read.Len == 0 {
		return cell{null: true}
	}
	c := b.cellAt(&b.read, 0)
	if i > 0 && b.probes[i-1].compare(c) > 0 || i < len(b.probes) && c.compare(b.probes[i].cell) > 0 {
		b.err = wrongIndex("it is said to be sorted, but is not")
	}
	b.kind, b.probes = b.read.Kind, slices.Insert(b.probes, i, probe{row, c})
	return c
}
