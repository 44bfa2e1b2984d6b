package ticklog

import (
	"bytes"
	"context"
	"slices"

	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	// probedMessages is how far into a general list an update is looked for, and probedBytes how far after damage.
	probedMessages = 64
	probedBytes    = 1 << 20
	maxHeadBytes   = 512
)

// Probe tells a tickerplant log from any other saved general list, which has the
// same header. It returns nil for anything else.
func Probe(ctx context.Context, c qfile.Unzipped, head []byte) *Log {
	if qfile.SerializedType(head) != qtype.General {
		return nil
	}
	p := serial.NewParser(ctx, c, 2)
	l := &Log{Unzipped: c, heads: usualHeads, stated: p.Header(0).Count}
	first, isLog := l.firstUpdate(&p)
	switch {
	case !isLog && (l.stated != 0 || p.Err() == nil):
		return nil
	case first > 0 && l.learnHead(ctx, first):
		return l
	}
	// Damage may have hidden the first updates, or garbled their function's name.
	heads, tried := l.newHeadFinder(ctx), 0
	heads.find(source.Span{Start: qfile.ListHeaderBytes, End: min(c.Size, probedBytes)}, 3, 2, func(offset int64) bool {
		if string(heads.peek(offset, listHead)) != tripleHead {
			return false
		}
		found := &Log{Unzipped: c, heads: usualHeads, stated: l.stated, rejects: l.rejects}
		if tried++; found.learnHead(ctx, offset) {
			l, isLog = found, true
		}
		return l == found || tried == probedMessages
	})
	if !isLog {
		return nil
	}
	return l
}

// Recognise is Probe for a whole file, of which it may have to inflate more.
func Recognise(ctx context.Context, c qfile.Unzipped, head []byte) (*Log, error) {
	if qfile.SerializedType(head) != qtype.General {
		return nil, nil
	}
	c, err := c.Reaching(ctx, probedBytes)
	if err != nil {
		return nil, err
	}
	return Probe(ctx, c, head), nil
}

// MayHoldRows is false of a log that is empty, or that holds only what a tickerplant refused. It needs no pass.
func (l *Log) MayHoldRows() bool { return l.Size > qfile.ListHeaderBytes && !l.rejects }

// firstUpdate returns 0 if it meets none.
func (l *Log) firstUpdate(p *serial.Parser) (offset int64, isLog bool) {
	var m message
	for i := 0; i < probedMessages && p.Remaining() > 0 && p.Err() == nil; i++ {
		start := p.Offset()
		if m.open(p); namesUpdate(m.function) {
			l.ownFunction, l.rejects = "", m.isRejected()
			return start, true
		}
		if m.isTriple {
			data := p.Header(1)
			if p.SkipValue(data, 1); i == 0 && (data.Type == qtype.General || data.Type == qtype.Table) {
				l.ownFunction, offset = string(m.function), start
			}
		}
		// Too little of a first message is left to tell, but a saved list would count its items.
		if i == 0 && p.CutShort {
			return offset, l.stated == 0
		}
	}
	return offset, offset > 0 || l.Size == qfile.ListHeaderBytes
}

// learnHead adds an update's head to the usual ones, and reports whether the update seems whole.
func (l *Log) learnHead(ctx context.Context, start int64) bool {
	var m message
	p, heads := serial.NewParser(ctx, l.Unzipped, start), l.newHeadFinder(ctx)
	if l.read(&p, &m); !m.isUpdate {
		return false
	}
	b := heads.peek(start, maxHeadBytes)
	if end := bytes.Index(b, m.function) + len(m.function); end > len(m.function) {
		if table := bytes.IndexByte(b[end:], symbolAtom); table >= 0 && !slices.Contains(usualHeads, string(b[:end+table+1])) {
			l.heads = append([]string{string(b[:end+table+1])}, usualHeads...)
		}
	}
	heads.heads = l.heads
	return heads.isBoundary(p.Offset())
}
