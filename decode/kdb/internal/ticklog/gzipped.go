package ticklog

import (
	"context"
	"errors"
	"math"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// errNearTheEnd stops a pass before it judges a message that more bytes could show to be otherwise.
var errNearTheEnd = errors.New("near the end of what has been inflated")

// scanGzipped inflates a log only once, although its length is not known: it is taken for one that grows a little at a time.
// Its index is kept for the whole of it, with that length, so that opening it again need not inflate its end.
func (l *Log) scanGzipped(ctx context.Context, files *source.Files, learned *source.Learned) error {
	stored := decodeIndex(learned.Facts)
	if stored.GzipSize == l.File.Size && stored.Inflated.Ended {
		whole := *l
		whole.Unzipped = l.Within(stored.Inflated)
		if whole.restore(ctx, stored) {
			*l = whole
			return l.checkStream(files)
		}
	}
	l.index = newIndex()
	for ahead := l.Gzip.Ahead(); ; {
		start := l.End
		var err error
		l.Unzipped, err = l.Reaching(ctx, l.End+ahead)
		if err == nil {
			err = l.checkStream(files)
		}
		if err != nil {
			return err
		}
		s := l.newPass(ctx, files)
		if l.IsPartial() {
			s.keep = func() error { return errNearTheEnd }
		}
		err = s.run()
		if err == nil {
			break
		} else if !errors.Is(err, errNearTheEnd) {
			return err
		}
		// A long message, or damage, needs more in view. Past a point, going over it again and again costs more than finding the end.
		switch {
		case l.End > start:
			ahead = l.Gzip.Ahead()
		case ahead < 32<<20:
			ahead *= 4
		default:
			ahead = math.MaxInt64 - l.End
		}
	}
	l.GzipSize, l.Inflated = l.File.Size, l.Reach
	return l.store(ctx, learned)
}

// checkStream fails for damage to the gzip stream, unless the log is to be salvaged.
func (l *Log) checkStream(files *source.Files) error {
	problem, isDamaged := errors.AsType[*decode.Error](l.Gzip.Err(l.Reach))
	if !isDamaged || files.Options.Salvage {
		return nil
	}
	return fault.WithCure(problem, "use --salvage to read the messages before it")
}

// scanRoom is the share of the cache that a pass recycles.
func (l *Log) scanRoom() int64 {
	if l.Gzip != nil {
		return serial.IndexingRoom + l.Gzip.Ahead()
	}
	return serial.IndexingRoom
}
