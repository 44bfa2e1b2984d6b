package planedb

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// A journal is "PDB1" and frames. A record's body is a type byte, an i32 key
// length, for a put an i32 value length, then the key and the value.
//
//	generation 1 frame  i32 buffer size, i32 n, n bytes that decode to one body
//	generation 2 frame  i16 n, n bytes that decode to part of a stream of (i32 4 + length, body)
const (
	putRecord    = 0
	removeRecord = 1
	updateRecord = 2 // generation 1 only; as a put

	smallestRecord = 5
)

// journal is a journal file that has at least one byte after its magic.
type journal struct {
	host       *source.Host
	stream     *source.Blocks
	generation int
	transform  transform
	replayKey  cache.Key
}

// openJournalFile returns nil if there is no journal.
func openJournalFile(files *source.Files, dir, space string) (*source.File, error) {
	path, err := locate(files, dir, space, journalPart)
	if err != nil {
		return nil, err
	}
	file, err := files.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err == nil {
		file.AllowAppends()
	}
	return file, err
}

// openJournal returns nil if the journal is absent or holds nothing.
func openJournal(host *source.Host, file *source.File, generation int, t transform) (*journal, error) {
	if file == nil || file.Size == 0 {
		return nil, nil
	}
	head := make([]byte, min(file.Size, int64(len(magic))))
	if err := file.ReadAt(head, 0); err != nil {
		return nil, err
	}
	if !strings.HasPrefix(magic, string(head)) {
		return nil, file.Damaged(0, "starts with %q, not %q", head, magic)
	}
	if file.Size <= int64(len(magic)) {
		return nil, nil
	}
	return &journal{host: host, stream: file.Blocks(), generation: generation, transform: t,
		replayKey: cache.Key{Owner: file.Key(fmt.Sprint("planedb replay ", generation, t))}}, nil
}

// tornError says why a journal's sound part ends. Any other error is a failure to read it.
type tornError struct{ cause string }

func (e *tornError) Error() string { return e.cause }

func torn(format string, args ...any) error { return &tornError{fmt.Sprintf(format, args...)} }

// frameReader reads the decoded bytes of a journal.
type frameReader struct {
	*journal
	cursor  *source.Cursor
	buffers buffers
	frameAt int64
	frame   []byte
	used    int // of frame
}

func (j *journal) reader(ctx context.Context) *frameReader {
	return &frameReader{journal: j, cursor: j.stream.Cursor(ctx, int64(len(magic)))}
}

func (j *journal) outgrowsCache() bool { return j.stream.Size > j.host.Cache.Budget()/2 }

// valueReader is for frames that are wanted in no order. If the journal cannot stay cached, each is read alone.
func (j *journal) valueReader(ctx context.Context) *frameReader {
	r := j.reader(ctx)
	if j.outgrowsCache() {
		r.cursor = j.stream.File.ScatteredCursor(ctx)
	}
	return r
}

// nextFrame returns io.EOF at the end of the file.
func (r *frameReader) nextFrame() error {
	c := r.cursor
	r.frameAt, r.frame, r.used = c.Offset(), nil, 0
	if c.Remaining() == 0 {
		return io.EOF
	}
	headBytes := int64(2)
	if r.generation == 1 {
		headBytes = 8
	}
	if c.Remaining() < headBytes {
		return torn("a frame's length is cut short")
	}
	head := c.Next(headBytes)
	if c.Err() != nil {
		return c.Err()
	}
	limit, length := int64(blockBytes), int16At(head, 0)
	if r.generation == 1 {
		limit, length = int32At(head, 0), int32At(head, 4)
	}
	switch {
	case length <= 0 || limit <= 0:
		return torn("a frame has the length %d", min(length, limit))
	case length > c.Remaining():
		return torn("a frame of %d bytes is cut short at %d", length, c.Remaining())
	case r.transform.lz4 && min(limit, length*maxInflation) > decode.MaxValueBytes:
		return fault.New(decode.ErrLimit, r.stream.File.Path, fault.Offset(r.frameAt),
			"a record of %d bytes is over the limit of %d", limit, decode.MaxValueBytes)
	}
	stored := c.Next(length)
	if c.Err() != nil {
		return c.Err()
	}
	frame, err := r.transform.undo(stored, int(limit), &r.buffers)
	if err != nil {
		return torn("%v", err)
	}
	if len(frame) == 0 {
		return torn("a frame is empty")
	}
	r.transform.count(r.host, frame)
	r.frame = frame
	return nil
}

// take passes over n bytes of a record, and appends them to into unless that is nil.
func (r *frameReader) take(n int64, into *[]byte) error {
	for n > 0 {
		if r.used == len(r.frame) {
			err := io.EOF
			if r.generation == 2 {
				err = r.nextFrame()
			}
			if errors.Is(err, io.EOF) {
				return torn("a record is cut short")
			} else if err != nil {
				return err
			}
		}
		piece := r.frame[r.used:][:min(n, int64(len(r.frame)-r.used))]
		if into != nil {
			*into = append(*into, piece...)
		}
		r.used += len(piece)
		n -= int64(len(piece))
	}
	return nil
}

// recordHead is what precedes a record's key.
type recordHead struct {
	at                   int64 // of the frame in which the record starts
	keyBytes, valueBytes int64 // the latter may be tombstone
}

// nextRecord returns io.EOF after the last record. scratch is reused.
func (r *frameReader) nextRecord(scratch *[]byte) (head recordHead, err error) {
	if r.used == len(r.frame) {
		err = r.nextFrame()
	}
	if head.at = r.frameAt; err != nil {
		return head, err
	}
	typeAt := 4 * (r.generation - 1)
	*scratch = (*scratch)[:0]
	if err := r.take(int64(typeAt+smallestRecord), scratch); err != nil {
		return head, err
	}
	head.keyBytes, head.valueBytes = int32At(*scratch, typeAt+1), tombstone
	kind := (*scratch)[typeAt]
	put := kind == putRecord || kind == updateRecord && r.generation == 1
	if put {
		if err := r.take(4, scratch); err != nil {
			return head, err
		}
		head.valueBytes = int32At(*scratch, typeAt+smallestRecord)
	} else if kind != removeRecord {
		return head, torn("a record has the unknown type %d", kind)
	}
	length := int64(len(r.frame))
	if r.generation == 2 {
		length = int32At(*scratch, 0)
	}
	if head.keyBytes < 0 || put && head.valueBytes < 0 || int64(len(*scratch))+head.keyBytes+max(head.valueBytes, 0) != length {
		return head, torn("the key and value of a record do not add up to its %d bytes", length)
	}
	if head.keyBytes > maxKeyBytes {
		return head, fault.New(decode.ErrLimit, r.stream.File.Path, fault.Offset(head.at),
			"a key of %d bytes is over the limit of %d", head.keyBytes, maxKeyBytes)
	}
	return head, nil
}

// value reads a value that an earlier pass found whole.
func (r *frameReader) value(at location, into *[]byte) (err error) {
	if r.frame == nil || r.frameAt != at.offset {
		r.cursor.MoveTo(at.offset)
		err = r.nextFrame()
	}
	*into = (*into)[:0]
	if r.used = int(at.skip); err == nil && r.used <= len(r.frame) {
		err = r.take(int64(at.size), into)
	}
	if _, isTorn := errors.AsType[*tornError](err); isTorn || err == nil && len(*into) != int(at.size) {
		return fault.Changed(r.stream.File.Path)
	}
	return err
}
