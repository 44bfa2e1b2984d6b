package ticklog

import (
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/internal/source"
)

// A writer that dies leaves part of a message, and on restarting writes the next one after it.
// The part often parses, by taking the bytes that it lacks from what follows. Throughout, next
// is where the first update after an item's start is.

// isTorn judges the item that has just parsed.
func (s *pass) isTorn(start, end, next int64) bool {
	const hole = 2 * listHead // one empty list could be meant
	if s.zerosEnd-start >= hole {
		return true
	}
	if !s.heads.isBoundary(end) && (s.hasListForAtom() || s.heads.cutHeadCrosses(end) || s.callCrosses(start, end) || next < end && !s.linesUp(end)) || s.endsWithStrayCall() {
		return true
	}
	// A column may hold calls as values. Those end inside the message, unless it is the last column.
	for at := next; at < end && s.failure == nil; {
		reached, crossed := s.followCalls(at, end, -1)
		if crossed || reached == end && !s.isAmongCalls(at) {
			return true
		}
		at = s.heads.nextUpdate(max(reached, at+1))
	}
	return false
}

// hasListForAtom reports whether an update has a general list where all before it had atoms of one type.
// That is what zeros and messages parse as.
func (s *pass) hasListForAtom() bool {
	if !s.m.isUpdate || !s.m.oneRow {
		return false
	}
	_, known := s.known(&s.m)
	for i := 0; known != nil && i < len(s.m.columns); i++ {
		if s.m.columns[i].Type != qtype.General {
			continue
		}
		if had := known.cellsAt(i).Type; had < 0 && had != -qtype.Char {
			return true
		}
	}
	return false
}

// endsWithStrayCall reports whether a call of any function stands where the table has had a value, or has had rows that start otherwise.
func (s *pass) endsWithStrayCall() bool {
	m := &s.m
	if !m.isUpdate || !m.oneRow || !m.endsWithList() && m.columns[0].Type != -qtype.Symbol {
		return false
	}
	if t, known := s.known(m); t != nil && known == nil {
		first := t.Schemas[0].cellsAt(0).Type.Vector()
		return first != qtype.Symbol && first != qtype.General && m.columns[0].Type == -qtype.Symbol && s.heads.startsCall(m.columns[0].At-1-listHead)
	}
	return m.endsWithList() && s.hasListForAtom() && s.heads.startsCall(m.lastColumnStart())
}

// isAmongCalls reports whether an offset lies in an update's last column, and that has held calls before, as in a log of queries.
func (s *pass) isAmongCalls(offset int64) bool {
	if !s.m.isUpdate {
		return false
	}
	_, known := s.known(&s.m)
	return known != nil && known.HoldsCalls && offset >= s.m.lastColumnStart()
}

// noteCalls comes after an item has been taken.
func (s *pass) noteCalls() {
	if m := &s.m; m.isUpdate && m.columns[len(m.columns)-1].Type == qtype.General {
		_, known := s.known(m)
		known.HoldsCalls = known.HoldsCalls || s.heads.nextCall(source.Span{Start: m.lastColumnStart(), End: s.End}) < s.End
	}
}

// followCalls passes over up to count whole calls, or any number if that is negative. It returns
// where they end, and whether the next one runs past limit.
func (s *pass) followCalls(at, limit int64, count int) (reached int64, crossed bool) {
	for ; count != 0 && at < limit && (s.heads.startsCall(at) || s.heads.startsUpdate(at)); count-- {
		p := s.parse(&s.aside.parser, &s.aside.m, at, min(limit, s.reach(at)))
		if s.wasted += p.Offset() - at; p.Err() != nil {
			return at, p.CutShort
		}
		at = p.Offset()
	}
	return at, false
}

// callCrosses reports whether a whole call starts inside an item and ends after it.
func (s *pass) callCrosses(start, end int64) bool {
	for at := start; s.failure == nil; {
		if at = s.heads.nextCall(source.Span{Start: at + 1, End: end}); at == end {
			break
		}
		reached, _ := s.followCalls(at, s.Size, 1)
		if reached > end && s.heads.isBoundary(reached) {
			return true
		}
		at = max(at, min(reached, end)-1)
	}
	return false
}

// isDebris reports whether an item that parses is only part of some damage.
func (s *pass) isDebris(start int64) bool {
	return !s.m.isUpdate && start >= s.soundEnd && !s.linesUp(start)
}

// linesUp reports whether whole values lead from an offset to the start of a message. Any value can be one.
func (s *pass) linesUp(at int64) bool {
	for next := s.heads.nextUpdate(at); at < next && !s.heads.isBoundary(at); at = s.aside.parser.Offset() {
		if s.parse(&s.aside.parser, &s.aside.m, at, next).Err() != nil {
			return false
		}
	}
	s.soundEnd = at
	return true
}

// resume returns where whole messages start again after damage: at next, or at calls of other functions before it.
func (s *pass) resume(start, next int64) int64 {
	const convincing = 3
	for at := start; s.failure == nil; {
		if at = s.heads.nextCall(source.Span{Start: at + 1, End: next}); at == next {
			break
		}
		reached, calls := at, 0
		for ; calls < convincing && reached < next; calls++ {
			from := reached
			if reached, _ = s.followCalls(from, next, 1); reached == from {
				break
			}
		}
		if reached == next || calls == convincing {
			return at
		}
	}
	return next
}
