package gunzip

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/inflate"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// Past freeBytes, a stream may inflate to maxRatio times what it has taken in. Logs come to 3 to 20 times, and deflate can reach 1,032.
const (
	freeBytes = 1 << 30
	maxRatio  = 200
)

// progress is what inflating has found so far. Only the holder of its turn touches it.
type progress struct {
	turn   chan struct{}
	places inflate.Bookmarks
	Reach
	// sum is of the bytes from memberStart up to Size, and checked is the position after the last trailer that held.
	sum                  uint32
	memberStart, checked int64
	// refusal is set once the stream has passed the limit.
	refusal error
}

// fill inflates len(block) bytes, or returns [io.EOF] with fewer. Damage ends a stream too.
func (p *progress) fill(ctx context.Context, f *inflate.Inflater, block []byte) (n int, err error) {
	defer f.Watch(ctx)()
	for n < len(block) && err == nil {
		switch {
		case p.Ended && f.Offset() >= p.Size:
			err = io.EOF
		case f.Begun():
			var more int
			more, err = p.inflate(f, block[n:])
			n += more
		default:
			err = p.beginMember(f)
		}
	}
	if f.Offset() > freeBytes && f.Offset()/maxRatio > f.Position() {
		return 0, fault.WithCure(fault.New(decode.ErrLimit, p.places.File.Path, fault.Offset(f.Position()),
			"has inflated to %d bytes, over the limit of 1 GiB and %d times its size", f.Offset(), maxRatio), "if it is a log, inflate it with gunzip")
	}
	return n, err
}

func (p *progress) inflate(f *inflate.Inflater, into []byte) (int, error) {
	n, err := f.Read(into)
	if fresh := f.Offset() - p.Size; fresh > 0 {
		p.sum, p.Size = crc32.Update(p.sum, crc32.IEEETable, into[int64(n)-fresh:n]), f.Offset()
	}
	if errors.Is(err, io.EOF) {
		return n, p.endMember(f)
	}
	return n, p.explain(f, err)
}

func (p *progress) endMember(f *inflate.Inflater) error {
	f.End()
	var trailer [8]byte
	at := f.Position()
	if _, err := io.ReadFull(f.Framing, trailer[:]); err != nil || at < p.checked {
		return p.explain(f, err)
	}
	sum, length := binary.LittleEndian.Uint32(trailer[:]), binary.LittleEndian.Uint32(trailer[4:])
	switch {
	case sum != p.sum:
		return p.damaged(at, "the gzip checksum is wrong: the data sums to %08x, and the file says %08x", p.sum, sum)
	case length != uint32(p.Size-p.memberStart):
		return p.damaged(at+4, "the gzip data inflates to %d bytes, and the file says %d", p.Size-p.memberStart, length)
	}
	p.sum, p.memberStart, p.checked = 0, p.Size, f.Position()
	return nil
}

func (p *progress) beginMember(f *inflate.Inflater) error {
	at := f.Position()
	// A tape or a block device pads a file with zeros, which gzip itself passes over.
	for {
		next, err := f.Framing.Peek(max(f.Framing.Buffered(), 1))
		if errors.Is(err, io.EOF) {
			p.Ended = true
		}
		if err != nil {
			return err
		}
		if len(bytes.TrimLeft(next, "\x00")) > 0 {
			break
		}
		_, _ = f.Framing.Discard(len(next)) // which are buffered
	}
	// The library's reader takes nothing beyond the header from a buffer.
	err := gzip.ErrHeader
	if first, _ := f.Framing.Peek(1); f.Position() == at && first[0] == magic[0] { // which is buffered
		_, err = gzip.NewReader(f.Framing)
	}
	if errors.Is(err, gzip.ErrHeader) {
		return p.damaged(at, "what lies here is not the header of a gzip member")
	}
	if err == nil {
		f.Begin()
	}
	return p.explain(f, err)
}

// explain turns a fault of the stream into its end, and leaves those of the file and the context alone.
func (p *progress) explain(f *inflate.Inflater, err error) error {
	if _, corrupt := errors.AsType[flate.CorruptInputError](err); corrupt {
		return p.damaged(f.Position(), "the gzip data is corrupt before here")
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return p.damaged(p.places.File.Size, "the gzip data is cut short")
	}
	return err
}

func (p *progress) damaged(offset int64, format string, args ...any) error {
	p.Ended, p.Damage = true, &Damage{Offset: offset, Cause: fmt.Sprintf(format, args...), Unchecked: p.memberStart}
	return io.EOF
}
