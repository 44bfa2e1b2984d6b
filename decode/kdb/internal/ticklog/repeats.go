package ticklog

import (
	"bytes"
	"slices"

	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
)

// The logs with the most messages add one row at a time, and those of a table differ only
// in their values. Comparing one with the last is quicker than parsing it.
const (
	maxPatterns     = 16
	maxPatternBytes = 4 << 10
	// When all the patterns are taken, one is replaced after this many messages have matched none.
	missesPerPattern = 1024
)

// pattern is the form of an update that has been taken. Its tallies leave out the text of symbols.
type pattern struct {
	table     *logTable
	form      *form
	counted   int64
	fields    []field
	nameBytes int64
	tally     serial.Tally
}

// field is the bytes that lead up to a value, and that value's width, or symbolWidth.
type field struct {
	lead   string
	width  int
	tally  serial.Tally
	column *formColumn
	// text is the length of the symbol that was last matched.
	text int64
}

const symbolWidth = -1

// learnPattern comes after the message at start has been taken.
func (s *pass) learnPattern(start int64) {
	m := &s.m
	if s.misses++; m.rows() != 1 || s.End-start > maxPatternBytes || len(s.patterns) == maxPatterns && s.misses%missesPerPattern != 0 {
		return
	}
	if slices.ContainsFunc(m.columns, func(c messageColumn) bool {
		return !c.Type.Vector().IsBasic() || c.Type == qtype.Symbol && c.Count != 1
	}) {
		return
	}
	b := s.heads.peek(start, s.End-start)
	if _, length := s.matchPattern(b); length > 0 || b == nil {
		return
	}
	t, known := s.known(m)
	p, at := &pattern{table: t, form: known.formOf(m), counted: m.counted(), nameBytes: int64(len(m.function) + len(m.table)), tally: m.tally}, 0
	for i, c := range m.columns {
		f := field{lead: string(b[at : c.At-start]), width: int(c.Count * c.Type.Vector().Width()), tally: c.tally, column: &p.form.Columns[i]}
		if at = int(c.At-start) + f.width; c.Type.Vector() == qtype.Symbol {
			at += int(c.tally.Bytes) + 1
			f.width, f.tally.Bytes, p.tally.Bytes = symbolWidth, 0, p.tally.Bytes-c.tally.Bytes
		}
		p.fields = append(p.fields, f)
	}
	s.patterns = append(s.patterns[max(len(s.patterns)+1-maxPatterns, 0):], p)
}

// matchPattern returns the length of the message that b starts with, or 0 if that fits no pattern.
func (s *pass) matchPattern(b []byte) (*pattern, int) {
	for _, p := range s.patterns {
		if length := p.match(b); length > 0 {
			return p, length
		}
	}
	return nil, 0
}

func (p *pattern) match(b []byte) (at int) {
	for i := range p.fields {
		f := &p.fields[i]
		if n := len(f.lead); len(b)-at < n+max(f.width, 0) || n == 1 && b[at] != f.lead[0] || n > 1 && string(b[at:at+n]) != f.lead {
			return 0
		}
		if at += len(f.lead); f.width != symbolWidth {
			at += f.width
			continue
		}
		start := at
		for at < len(b) && b[at] != 0 {
			at++
		}
		if f.text, at = int64(at-start), at+1; at > len(b) {
			return 0
		}
	}
	return at
}

// takeRepeats takes the messages that fit a pattern, up to the end of a block, and leaves to step any that it might doubt.
func (s *pass) takeRepeats() {
	if len(s.patterns) == 0 || s.End == s.Size {
		return
	}
	s.heads.MoveTo(s.End)
	b := s.heads.Buffered()
	if s.keep != nil {
		b = b[:max(min(int64(len(b)), s.Size-unsettledBytes-s.End), 0)]
	}
	for {
		p, length := s.matchPattern(b)
		if length == 0 || !s.isFollowedByUpdate(b, length) {
			return
		}
		start := s.End
		b, s.End, s.NameBytes = b[length:], start+int64(length), s.NameBytes+p.nameBytes
		s.Tally.Values, s.Tally.Bytes = s.Tally.Values+p.tally.Values, s.Tally.Bytes+p.tally.Bytes
		for i := range p.fields {
			f := &p.fields[i]
			f.column.Tally.Values += f.tally.Values
			f.column.Tally.Bytes += f.tally.Bytes + f.text
			s.Tally.Bytes += f.text
		}
		s.count(p.table, p.form, 1, p.counted, start)
	}
}

// isFollowedByUpdate reports whether the next update in b starts just after the first message.
func (s *pass) isFollowedByUpdate(b []byte, length int) bool {
	for at := 1; at <= length && at+2 < len(b); at++ {
		i := bytes.IndexByte(b[at+2:], 3)
		if at += i; i < 0 || len(b)-at < maxHeadBytes {
			break
		}
		if s.heads.hasHead(b[at : at+maxHeadBytes]) {
			return at == length
		}
	}
	return false
}
