package sqlite4

import (
	"context"
	"encoding/binary"
	"errors"
	"io/fs"
	"syscall"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// The types of log record. The checked kinds have a checksum ahead of the key.
const (
	logPadByte       = 1
	logPad           = 2
	logCommit        = 3
	logJump          = 4
	logWrite         = 6
	logCheckedWrite  = 7
	logDelete        = 8
	logCheckedDelete = 9
)

const (
	logSuffix = "-log"
	// The live part of a log is at most three regions.
	maxJumps = 2
	// Values are fetched in key order, which is all over the log, so blocks are small.
	logBlockBytes = 8 << 10
	// The engine stores a checksum about every 32 KiB, unless one row is longer.
	claimLogBytes = 1 << 20
)

// logSum is the running checksum of a log.
type logSum [2]uint32

var firstLogSum = logSum{1234, 5678}

func (s *logSum) add(eight []byte) {
	s[0] += binary.LittleEndian.Uint32(eight) + s[1]
	s[1] += binary.LittleEndian.Uint32(eight[4:]) + s[0]
}

// findLog returns nil if the database has no log. That of a database reached
// through a symbolic link may lie beside either name.
func findLog(files *source.Files, database *source.File) (*source.File, error) {
	for _, path := range [...]string{database.Path, database.Real} {
		log, err := openLog(files, path)
		if !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENAMETOOLONG) {
			return log, err
		}
	}
	return nil, nil
}

// openLog takes a log whose name differs in letter case, unless it is another database's.
func openLog(files *source.Files, database string) (*source.File, error) {
	path, err := files.Locate(database + logSuffix)
	if err != nil {
		return nil, err
	}
	if path != database+logSuffix {
		owner, err := files.Locate(path[:len(path)-len(logSuffix)])
		if err != nil {
			return nil, err
		} else if owner != database {
			return nil, fs.ErrNotExist
		}
	}
	return files.Open(path)
}

func logBlocks(log *source.File, purpose string, size int64, read func(p []byte, offset int64) error) *source.Blocks {
	return &source.Blocks{File: log, Purpose: purpose, Size: size, BlockSize: logBlockBytes,
		Load: func(_ context.Context, i int64) ([]byte, error) {
			block := make([]byte, min(logBlockBytes, size-i*logBlockBytes))
			return block, read(block, i*logBlockBytes)
		}}
}

// hasFirstLog reports whether a file lies beside the log of a database that has
// had no checkpoint yet. One right checksum is proof enough.
func hasFirstLog(files *source.Files, database *source.File) bool {
	log, err := findLog(files, database)
	if err != nil || log == nil {
		return false
	}
	blocks := logBlocks(log, "sqlite4 claim", min(log.Size, claimLogBytes), func(p []byte, offset int64) error {
		if !log.Peek(p, offset) {
			return fault.Changed(log.Path)
		}
		return nil
	})
	r := logReader{in: blocks.Cursor(context.Background(), 0), sum: firstLogSum}
	for !r.stopped && !r.proven {
		r.next()
	}
	return r.proven
}

// logRecord is a write, a delete or a commit. The value follows the key in the log.
type logRecord struct {
	kind               byte
	keyAt              int64
	keyBytes, valBytes int64
}

// logReader reads records until the log stops making sense. That is how every log
// ends: the engine reuses the file, and marks the end in no way.
type logReader struct {
	in      *source.Cursor
	sum     logSum
	partial [8]byte // what has been read but not yet summed
	held    int
	jumps   int
	proven  bool // a checksum has matched
	stopped bool
}

// err returns what, other than its end, stopped the reading of the log.
func (r *logReader) err() error {
	if errors.Is(r.in.Err(), decode.ErrDamaged) {
		return nil
	}
	return r.in.Err()
}

// next returns a record, which counts only if the reader has not stopped.
func (r *logReader) next() logRecord {
	for !r.stopped {
		switch kind := r.byte(); kind {
		case logPadByte:
		case logPad:
			r.pass(r.length())
		case logJump:
			target := r.varint()
			r.jumps++
			r.stopIf(r.jumps > maxJumps || target >= 1<<62)
			r.in.MoveTo(int64(target % (1 << 62)))
		case logCommit:
			r.check()
			return logRecord{kind: logCommit}
		case logWrite, logCheckedWrite, logDelete, logCheckedDelete:
			return r.change(kind)
		default:
			r.stopped = true
		}
	}
	return logRecord{}
}

func (r *logReader) change(kind byte) logRecord {
	record := logRecord{kind: logDelete, keyBytes: r.length()}
	if kind == logWrite || kind == logCheckedWrite {
		record.kind, record.valBytes = logWrite, r.length()
	}
	if kind != record.kind {
		r.check()
	}
	record.keyAt = r.in.Offset()
	r.pass(record.keyBytes + record.valBytes)
	return record
}

func (r *logReader) stopIf(condition bool) {
	r.stopped = r.stopped || condition || r.in.Err() != nil
}

func (r *logReader) byte() byte {
	b := [1]byte{r.in.Byte()}
	r.absorb(b[:])
	r.stopIf(false)
	return b[0]
}

func (r *logReader) varint() uint64 {
	encoded := [9]byte{r.byte()}
	for i := 1; i < varintLen(encoded[0]); i++ {
		encoded[i] = r.byte()
	}
	value, _ := varint(encoded[:])
	return value
}

func (r *logReader) length() int64 {
	n := r.varint()
	if r.stopIf(n > uint64(max(r.in.Remaining(), 0))); r.stopped {
		return 0
	}
	return int64(n)
}

// pass sums n bytes without keeping them.
func (r *logReader) pass(n int64) {
	for n > 0 && !r.stopped {
		piece := r.in.Buffered()
		piece = piece[:min(n, int64(len(piece)))]
		r.absorb(piece)
		r.in.Skip(int64(len(piece)))
		n -= int64(len(piece))
		r.stopIf(false)
	}
}

func (r *logReader) absorb(b []byte) {
	for len(b) > 0 {
		if r.held == 0 && len(b) >= 8 {
			r.sum.add(b)
			b = b[8:]
			continue
		}
		n := copy(r.partial[r.held:], b)
		if b, r.held = b[n:], (r.held+n)%8; r.held == 0 {
			r.sum.add(r.partial[:])
		}
	}
}

// check compares a stored checksum, which is itself never summed.
func (r *logReader) check() {
	var zeros [8]byte
	r.absorb(zeros[:(8-r.held)%8])
	stored := r.in.Next(8)
	r.stopIf(stored == nil || r.sum != logSum{binary.BigEndian.Uint32(stored), binary.BigEndian.Uint32(stored[4:])})
	r.proven = r.proven || !r.stopped
}
