package source

import (
	"hash/crc32"
	"io"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// The system does not say whether a file that grew was also amended. So every byte
// that is read is summed, and once the file has grown a read succeeds only if all
// those bytes are still there. Whatever readers are given was then in the file at one moment.
const (
	// Samples are summed too, so that a longer rewrite shows even if little has been read.
	samples     = 16
	sampleBytes = 8 << 10
	// A file that changed within busyFor is sampled on opening, as it may grow before any reader comes.
	busyFor = 10 * time.Second
	// An append moves the ctime first, and the size up to growthLag later.
	growthLag = 250 * time.Millisecond

	maxSpans   = 4096
	pieceBytes = 16 << 10
)

// appendGuard belongs to one version of one file, whichever sources have it open.
type appendGuard struct {
	serial   uint64
	volatile []Span

	mu      sync.Mutex
	given   sums
	sampled bool
	// volatileSum is of the volatile bytes, as they were when sampled.
	volatileSum uint32
	// verified is the latest state in which all of given was found.
	verified disk.Info
	// Checking given after each append adds up. Once spent passes the file's size, all
	// of it is summed in pieces, and a read is checked against just its own.
	spent  int64
	pieces []uint32
	// late means that some bytes were first summed only after the file had changed.
	late      bool
	rewritten bool
}

// AllowAppends lets reads of the first Size bytes go on after the file has grown.
// volatile lists, in order, bytes that an append may rewrite, such as a count in the header.
// Call it before the first ReadAt or Key.
func (f *File) AllowAppends(volatile ...Span) {
	if f.appends.Load() != nil {
		return
	}
	// Sources that share a file's cached blocks must share what has been summed of it.
	guard := f.host.guards.put(string(f.identity()), &appendGuard{serial: f.host.guardsMade.Add(1), volatile: volatile}, true)
	// Other files wait for Pin, so that a listing does not seek all over them.
	if f.appends.CompareAndSwap(nil, guard) && !f.atRest && time.Since(f.ChangeTime()) < busyFor {
		guard.sample(f, f.justSeen)
	}
}

// sample sums parts from all over the file. Until it has, an append is a change like any other.
// With justSeen, the file may have grown already: that is as if it had been seen a moment later.
func (g *appendGuard) sample(f *File, justSeen bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.sampled || g.rewritten {
		return
	}
	now, err := f.readVersion(func(file io.ReaderAt) error {
		count := min(samples, f.Size/sampleBytes+1)
		for i := range count {
			start := max(f.Size-sampleBytes, 0) * i / max(count-1, 1)
			if err := g.cover(file, Span{start, min(start+sampleBytes, f.Size)}); err != nil {
				return err
			}
		}
		g.volatileSum = g.sumVolatile(file)
		return nil
	})
	if err == nil && !now.SameVersion(f.Info) {
		now, err = f.stateAfterGrowth()
	}
	g.sampled = err == nil && (now.SameVersion(f.Info) || justSeen && now.Size > f.Size)
}

func (g *appendGuard) sumVolatile(file io.ReaderAt) (sum uint32) {
	for _, span := range g.volatile {
		// A file that is too short for its header has none to sum.
		_ = eachPiece(file, span, func(piece []byte, _ int64) { sum = crc32.Update(sum, castagnoli, piece) })
	}
	return sum
}

// stateAfterGrowth describes the file, waiting for an append that has begun to show in its size.
func (f *File) stateAfterGrowth() (disk.Info, error) {
	for began := time.Now(); ; time.Sleep(time.Millisecond) {
		now, err := f.read(nil)
		if err != nil || now.Size != f.Size || now.ModTime().Equal(f.ModTime()) || max(time.Since(now.ChangeTime()), time.Since(began)) > growthLag {
			return now, err
		}
	}
}

// admit decides whether bytes that were just read may be given out. now is the file's state after the read.
func (g *appendGuard) admit(f *File, now disk.Info, read []byte, offset int64) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	changed, span := g.late || !now.SameVersion(f.Info), Span{offset, offset + int64(len(read))}
	if changed {
		f.host.lateReads.Add(1)
		// Again, so that these bytes are no older than any that were summed while this waited for the lock.
		if err := f.peek(read, offset); err != nil {
			return err
		}
	}
	for gap := g.given.firstGap(span); gap.Start < gap.End; gap = g.given.firstGap(span) {
		g.given.add(summedSpan{gap, g.update(0, read[gap.Start-offset:gap.End-offset], gap.Start)})
		g.late = g.late || changed
	}
	if changed {
		return g.verify(f, func(file io.ReaderAt) bool { return g.piecesHold(f, file, read, offset) })
	}
	if len(g.given) > maxSpans {
		// Reading between the spans costs time once, where keeping them would cost memory for good.
		now, err := f.read(func(file io.ReaderAt) error { return g.cover(file, Span{g.given[0].End, g.given[maxSpans/2].Start}) })
		g.late = !now.SameVersion(f.Info)
		return err
	}
	return nil
}

// verify checks that the file has only grown. Once there are pieces, quick stands in for checking all of given.
func (g *appendGuard) verify(f *File, quick func(io.ReaderAt) bool) error {
	now, err := f.stateAfterGrowth()
	switch {
	case err != nil:
	case g.rewritten || !g.sampled || now.Size <= f.Size:
		g.rewritten = true
	case !now.SameVersion(g.verified):
		_, err = f.read(func(file io.ReaderAt) error {
			if g.pieces != nil && quick != nil {
				g.rewritten = !quick(file)
			} else {
				g.rewritten, g.verified = !g.givenHolds(f, file), now
			}
			return nil
		})
	}
	if err != nil {
		return err
	}
	if g.rewritten {
		return fault.Changed(f.Path)
	}
	return nil
}

func (g *appendGuard) givenHolds(f *File, file io.ReaderAt) bool {
	whole := Span{0, f.Size}
	if gap := g.given.firstGap(whole); gap.Start < gap.End && (g.spent > f.Size || len(g.given) > maxSpans) {
		g.late = true
		if g.cover(file, whole) != nil {
			return false
		}
	}
	for _, given := range g.given {
		var sum uint32
		var pieces []uint32
		err := eachPiece(file, given.Span, func(piece []byte, offset int64) {
			sum = g.update(sum, piece, offset)
			if given.Span == whole {
				pieces = append(pieces, g.update(0, piece, offset))
			}
		})
		if err != nil || sum != given.sum {
			return false
		}
		g.pieces, g.spent = pieces, g.spent+max(given.End-given.Start, sampleBytes)
	}
	return true
}

// piecesHold checks the pieces that a read lies in. Its bytes stand in for the file's, which may have changed again.
func (g *appendGuard) piecesHold(f *File, file io.ReaderAt, read []byte, offset int64) bool {
	end, hold := offset+int64(len(read)), true
	around := Span{offset / pieceBytes * pieceBytes, min((end+pieceBytes-1)/pieceBytes*pieceBytes, f.Size)}
	err := eachPiece(file, around, func(piece []byte, at int64) {
		copy(piece[max(offset-at, 0):], read[max(at-offset, 0):])
		hold = hold && g.update(0, piece, at) == g.pieces[at/pieceBytes]
	})
	return hold && err == nil
}

// cover reads and sums whatever part of a span has no sum yet.
func (g *appendGuard) cover(file io.ReaderAt, span Span) error {
	for gap := g.given.firstGap(span); gap.Start < gap.End; gap = g.given.firstGap(span) {
		var sum uint32
		if err := eachPiece(file, gap, func(piece []byte, offset int64) { sum = g.update(sum, piece, offset) }); err != nil {
			return err
		}
		g.given.add(summedSpan{gap, sum})
	}
	return nil
}

// update adds bytes from an offset of the file to a sum, taking volatile ones as zero.
func (g *appendGuard) update(sum uint32, data []byte, offset int64) uint32 {
	for _, span := range g.volatile {
		if from, to := max(span.Start-offset, 0), min(span.End-offset, int64(len(data))); from < to {
			sum = crc32.Update(crc32.Update(sum, castagnoli, data[:from]), castagnoli, make([]byte, to-from))
			data, offset = data[to:], offset+to
		}
	}
	return crc32.Update(sum, castagnoli, data)
}

var pieceBuffers = sync.Pool{New: func() any { return new([16 * pieceBytes]byte) }}

// eachPiece reads a span. That is not counted in BytesRead, which is what decoders asked for.
func eachPiece(file io.ReaderAt, span Span, visit func(piece []byte, offset int64)) error {
	buffer := pieceBuffers.Get().(*[16 * pieceBytes]byte)
	defer pieceBuffers.Put(buffer)
	for start := span.Start; start < span.End; start += int64(len(buffer)) {
		data := buffer[:min(int64(len(buffer)), span.End-start)]
		if _, err := file.ReadAt(data, start); err != nil {
			return err
		}
		for at := 0; at < len(data); at += pieceBytes {
			visit(data[at:min(at+pieceBytes, len(data))], start+int64(at))
		}
	}
	return nil
}
