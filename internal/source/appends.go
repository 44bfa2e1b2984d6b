package source

import (
	"hash/crc32"
	"os"
	"sync"
	"time"
)

// The system does not say whether a file that grew was appended to or written
// again, so checksums taken beforehand decide. Samples tell the two apart in
// general. A file that is being written is in the page cache anyway, so there
// every piece is summed, and each later read is checked against its pieces.
const (
	pieceBytes   = 8 << 10
	samplePieces = 16
	// A file that changed within busyFor is sampled on opening, and within liveFor summed in full for a reader.
	busyFor = 10 * time.Second
	liveFor = 10 * time.Minute
	// An append moves the ctime first, and the size up to growthLag later.
	growthLag = 250 * time.Millisecond
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Span is a range of a file's bytes.
type Span struct{ Start, End int64 }

type appendGuard struct {
	volatile []Span

	mu        sync.Mutex
	samples   map[int64]uint32 // by piece
	all       []uint32
	verified  Info // the latest state in which the samples held
	rewritten bool
}

// excerpt is bytes that were read from a file.
type excerpt struct {
	offset int64
	bytes  []byte
}

// AllowAppends lets reads of the first Size bytes go on after the file has grown.
// volatile lists bytes that an append may rewrite, such as a count in the header.
// Call it before the first ReadAt.
func (f *File) AllowAppends(volatile ...Span) {
	guard := &appendGuard{volatile: volatile}
	// Other files wait for Pin, so that a listing does not seek all over them.
	if f.appends.CompareAndSwap(nil, guard) && time.Since(f.ChangeTime()) < busyFor {
		guard.record(f, false, f.justSeen)
	}
}

// record takes the checksums that are missing. If it fails, an append is a change like any other.
// With trustGrowth, a file that has grown even before its first samples counts as appended to.
func (g *appendGuard) record(f *File, everyPiece, trustGrowth bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.rewritten || g.samples != nil && (!everyPiece || g.all != nil) {
		return
	}
	_ = f.host.descriptors.use(f.Info, func(file *os.File) error {
		pieces := (f.Size + pieceBytes - 1) / pieceBytes
		samples, all := g.samples, g.all
		buffer := make([]byte, min(f.Size, 32*pieceBytes))
		if samples == nil {
			samples = map[int64]uint32{}
			for i, count := int64(0), min(pieces, samplePieces); i < count; i++ {
				piece := i * (pieces - 1) / max(count-1, 1)
				if err := g.sum(f, file, buffer, piece, piece+1, excerpt{}, func(_ int64, sum uint32) { samples[piece] = sum }); err != nil {
					return err
				}
			}
		}
		if everyPiece {
			all = make([]uint32, pieces)
			if err := g.sum(f, file, buffer, 0, pieces, excerpt{}, func(piece int64, sum uint32) { all[piece] = sum }); err != nil {
				return err
			}
		}
		now, err := f.stateAfterGrowth(file)
		if err == nil && (now.SameVersion(f.Info) || now.Size > f.Size && (trustGrowth || g.samples != nil)) {
			g.samples, g.all, g.verified = samples, all, Info{}
		}
		return err
	})
}

// stateAfterGrowth describes the file, waiting for an append that has begun to show in its size.
func (f *File) stateAfterGrowth(file *os.File) (Info, error) {
	for began := time.Now(); ; time.Sleep(time.Millisecond) {
		now, err := Fstat(int(file.Fd()))
		if err != nil || now.Size != f.Size || now.mtime == f.mtime || max(time.Since(now.ChangeTime()), time.Since(began)) > growthLag {
			return now, err
		}
	}
}

// verify checks that a file which has changed has only grown, and that what was just read from it is as it was.
func (g *appendGuard) verify(f *File, file *os.File, read excerpt) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.rewritten {
		return Changed(f.Path)
	}
	now, err := f.stateAfterGrowth(file)
	if err != nil {
		return err
	}
	intact := g.samples != nil && now.Size > f.Size
	buffer := make([]byte, 4*pieceBytes)
	if intact && !now.SameVersion(g.verified) {
		for piece, want := range g.samples {
			if err := g.sum(f, file, buffer, piece, piece+1, read, func(_ int64, sum uint32) { intact = intact && sum == want }); err != nil {
				return err
			}
		}
	}
	if intact && g.all != nil {
		first, end := read.offset/pieceBytes, (read.offset+int64(len(read.bytes))+pieceBytes-1)/pieceBytes
		if err := g.sum(f, file, buffer, first, end, read, func(piece int64, sum uint32) { intact = intact && sum == g.all[piece] }); err != nil {
			return err
		}
	}
	if !intact {
		g.samples, g.all, g.rewritten = nil, nil, true
		return Changed(f.Path)
	}
	g.verified = now
	return nil
}

// sum reports the checksum of each piece from first up to end, with volatile bytes taken as zero.
// The bytes of read stand in for the file's, which may have changed again since.
func (g *appendGuard) sum(f *File, file *os.File, buffer []byte, first, end int64, read excerpt, report func(piece int64, sum uint32)) error {
	for start, stop := first*pieceBytes, min(end*pieceBytes, f.Size); start < stop; start += int64(len(buffer)) {
		data := buffer[:min(int64(len(buffer)), stop-start)]
		// Not counted in BytesRead, which is what decoders asked for.
		if n, _ := file.ReadAt(data, start); n < len(data) {
			return Changed(f.Path)
		}
		if from := max(read.offset, start); from < min(read.offset+int64(len(read.bytes)), start+int64(len(data))) {
			copy(data[from-start:], read.bytes[from-read.offset:])
		}
		for _, span := range g.volatile {
			if from, to := max(span.Start-start, 0), min(span.End-start, int64(len(data))); from < to {
				clear(data[from:to])
			}
		}
		for at := 0; at < len(data); at += pieceBytes {
			report((start+int64(at))/pieceBytes, crc32.Checksum(data[at:min(at+pieceBytes, len(data))], castagnoli))
		}
	}
	return nil
}
