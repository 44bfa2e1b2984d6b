package slice

import (
	"context"
	"slices"
	"sort"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// probe is a cell that bisection has read.
type probe struct {
	row  int64
	cell match.Cell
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
	kind := b.kind
	intervals, all := s.Intervals(kind)
	// Symbols were sorted by the names that they had then, and any may have been renamed since.
	if b.err == nil && (!match.IsOrdered(kind) || !all) {
		return errUnhelpful
	}
	// The first row's look is one more chance to see disorder.
	var values int64
	if b.at(0).Null {
		values = b.first(func(c match.Cell) bool { return !c.Null })
	}
	if s.Null() {
		s.claim(source.Span{End: values})
	}
	for _, in := range intervals {
		days := []match.Interval{in}
		if in.Daily && values < s.Rows {
			days = in.EachDay(kind, b.at(values), last)
			if days == nil {
				return errUnhelpful
			}
		}
		for _, in := range days {
			start := b.first(in.ReachedBy)
			s.claim(source.Span{Start: start, End: max(b.first(in.PassedBy), start)})
		}
	}
	return b.err
}

// claim adds rows. If there are none, their neighbours will show whether that is so.
func (s *search) claim(rows source.Span) {
	s.claimed = append(s.claimed, rows)
	s.witnesses = append(s.witnesses, source.Span{Start: max(rows.Start-marginRows, 0), End: min(rows.Start+marginRows, s.Rows)})
}

// first returns the first row for which holds is true, as it is for all after.
func (b *bisector) first(holds func(match.Cell) bool) int64 {
	return int64(sort.Search(int(b.Rows), func(row int) bool { return holds(b.at(int64(row))) }))
}

func (b *bisector) at(row int64) match.Cell {
	i, seen := slices.BinarySearchFunc(b.probes, row, func(p probe, row int64) int { return int(p.row - row) })
	if seen {
		return b.probes[i].cell
	}
	if b.err == nil {
		b.err = b.Data.Read(b.ctx, row, 1, &b.read)
	}
	if b.err != nil || b.read.Len == 0 {
		return match.Cell{Null: true}
	}
	c := b.CellAt(&b.read, 0)
	if i > 0 && b.probes[i-1].cell.Compare(c) > 0 || i < len(b.probes) && c.Compare(b.probes[i].cell) > 0 {
		b.err = wrongIndex("it is said to be sorted, but is not")
	}
	b.kind, b.probes = b.read.Kind, slices.Insert(b.probes, i, probe{row, c})
	return c
}
