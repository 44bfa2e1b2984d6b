package ticklog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize/english"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	// A message is judged by what follows it too, so what is found in the last unsettledBytes is not kept.
	unsettledBytes = 64 << 10
	maxSkipped     = 100_000
	maxTears       = 20

	salvageCure = "use --salvage to read every whole message before and after it"
)

// pass takes an index to the end of the log, building no values.
type pass struct {
	*Log
	ctx     context.Context
	salvage bool
	heads   headFinder
	parser  serial.Parser
	m       message
	// aside is for looking at other messages than the one being judged.
	aside struct {
		parser serial.Parser
		m      message
	}
	patterns []*pattern
	misses   int
	// wasted counts the bytes that were parsed and not taken.
	wasted int64
	// zerosEnd is where the last run of zeros ended, and soundEnd how far items are known to line up.
	zerosEnd, soundEnd int64
	// failure is an error that says nothing about the bytes.
	failure error
	// keep is called before the index gets near the end, and is nil if that needs nothing.
	keep func() error
}

// scan sets the log's index, going on from where an earlier pass got to.
func (l *Log) scan(ctx context.Context, files *source.Files) error {
	ctx, end := files.Cache.BeginScan(ctx, l.scanRoom())
	defer end()
	purpose, header := fmt.Sprintf("kdb log %d %t %t %q %q", indexVersion, files.Options.Salvage, l.dropsRejected, l.ownFunction, l.heads), int64(qfile.ListHeaderBytes)
	if l.IsCompressed() {
		header = 0
	}
	learned, err := files.Recall(ctx, l.File, purpose, header)
	if err != nil {
		return err
	}
	l.disown = learned.Forget
	if l.Gzip != nil {
		return l.scanGzipped(ctx, files, learned)
	}
	if !l.restore(ctx, decodeIndex(learned.Facts)) {
		l.index = newIndex()
	}
	s := l.newPass(ctx, files)
	s.keep = func() error {
		s.keep = nil
		return l.store(ctx, learned)
	}
	return s.run()
}

func (l *Log) newPass(ctx context.Context, files *source.Files) *pass {
	return &pass{Log: l, ctx: ctx, salvage: files.Options.Salvage, heads: l.newHeadFinder(ctx)}
}

func (s *pass) run() (err error) {
	for more := true; more && err == nil && s.End < s.Size; {
		more, err = s.step()
	}
	if err == nil {
		err = s.settle(s.Size)
	}
	return err
}

func (l *Log) newHeadFinder(ctx context.Context) headFinder {
	return headFinder{Cursor: l.Cursor(ctx, 0), size: l.Size, heads: l.heads, found: -1}
}

// settle comes before the index is moved on to an offset. It keeps the index if that is too near the end to be final.
func (s *pass) settle(offset int64) error {
	if s.failure != nil || s.heads.Err() != nil {
		return cmp.Or(s.failure, s.heads.Err())
	}
	if s.keep != nil && offset > s.Size-unsettledBytes {
		return s.keep()
	}
	return nil
}

// step deals with the item at the end of the index, and reports whether to go on.
func (s *pass) step() (more bool, err error) {
	start := s.End
	next := s.heads.nextUpdate(start + 1)
	p := s.parse(&s.parser, &s.m, start, max(next, s.reach(start)))
	end := p.Offset()
	if p.Err() == nil && end == next && s.m.isUpdate && !s.endsWithStrayCall() {
		if err = s.take(end); err == nil {
			s.learnPattern(start)
			s.takeRepeats()
		}
		return true, err
	}
	if start >= s.zerosEnd {
		s.zerosEnd = s.heads.zerosEnd(start)
	}
	// A crash can leave zeros at the end, which would parse as empty lists.
	if s.zerosEnd == s.Size {
		return false, s.settle(s.Size)
	}
	torn := p.Err() != nil || s.isTorn(start, end, next)
	switch {
	case s.salvage && (torn || s.isDebris(start)):
		s.wasted += end - start
		resumed := s.resume(start, next)
		if resumed == s.Size && p.CutShort {
			return false, s.settle(s.Size)
		}
		return true, s.skip(resumed)
	case p.CutShort:
		err = s.settle(s.Size)
		if err == nil && next < s.Size {
			s.noteTear()
		}
		return false, err
	case p.Err() != nil:
		return false, cmp.Or(s.settle(s.Size), s.explain(p.Err()))
	case torn:
		if err := s.settle(end); err != nil {
			return false, err
		}
		s.noteTear()
	}
	return true, s.take(end)
}

// parse reads the item at start, which must end by limit. The parser then holds its end, or its fault.
func (s *pass) parse(p *serial.Parser, m *message, start, limit int64) *serial.Parser {
	if p.Cursor == nil || p.Err() != nil {
		*p = serial.NewParser(s.ctx, s.Unzipped, start)
	}
	p.MoveTo(start)
	p.End = limit
	if s.read(p, m); p.Err() != nil && !fault.IsAny(p.Err(), decode.ErrDamaged, decode.ErrLimit, decode.ErrUnsupported) {
		s.failure = p.Err()
	} else if p.Err() != nil && s.IsCompressed() && !p.Malformed {
		s.failure = p.Err() // a block that does not inflate
	}
	return p
}

// reach returns how far an item that may be torn is followed. A torn count can swallow
// the rest of the log, and following each of many to the end would take quadratic time.
func (s *pass) reach(start int64) int64 {
	const patience, usualBytes = 4, 2 << 10
	if s.salvage && s.wasted > patience*s.Size {
		return min(start+usualBytes, s.Size)
	}
	return s.Size
}

func (s *pass) take(end int64) error {
	if err := s.settle(end); err != nil {
		return err
	}
	start := s.End
	if s.parser.NamesDomains() {
		s.DomainNames = slices.Compact(slices.Sorted(slices.Values(append(s.DomainNames, s.parser.TakeDomainNames()...))))
	}
	if !s.add(&s.m, end) || len(s.DomainNames) > serial.MaxDomainNames {
		return s.Fail(decode.ErrLimit, start, "the log updates more than the limit of %d tables, %d columns, %d domains or %d bytes of names in all",
			maxLogTables, maxLogColumns, serial.MaxDomainNames, 2*serial.MaxSymbolBytes)
	}
	s.noteCalls()
	return nil
}

func (s *pass) skip(end int64) error {
	if err := s.settle(end); err != nil {
		return err
	}
	if n := len(s.Skipped); n > 0 && s.Skipped[n-1].End == s.End {
		s.Skipped[n-1].End = end
	} else if n < maxSkipped {
		s.Skipped = append(s.Skipped, source.Span{Start: s.End, End: end})
	} else {
		return s.Fail(decode.ErrLimit, s.End, "the log is damaged in more places than the limit of %d", maxSkipped)
	}
	s.End = end
	return nil
}

// noteTear takes the pieces that one tear leaves for one.
func (s *pass) noteTear() {
	if n := len(s.Tears); n == 0 || n < maxTears && s.heads.startsUpdate(s.End) {
		s.Tears = append(s.Tears, tear{s.End, s.All.Rows})
	}
}

// explain places a fault at the first message that is not whole.
func (s *pass) explain(err error) error {
	problem, ok := errors.AsType[*decode.Error](err)
	if !ok {
		return err
	}
	first := tear{s.End, s.All.Rows}
	if len(s.Tears) > 0 {
		first = s.Tears[0]
	}
	return s.damage(problem.Kind, first, fmt.Sprintf("cannot be read: at %s, %s", problem.Place, problem.Cause))
}

func (l *Log) damage(kind error, at tear, what string) *decode.Error {
	good := english.Plural(int(at.After), "good message", "")
	problem, _ := errors.AsType[*decode.Error](l.Fail(kind, at.Offset, "after %s, the next %s", good, what))
	return fault.WithCure(problem, salvageCure)
}
