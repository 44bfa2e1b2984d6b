package colm

import (
	"context"
	"encoding/binary"
	"errors"
	"io"

	"github.com/klauspost/compress/flate"

	"github.com/fmtfs/fmtfs/decode/internal/inflate"
	"github.com/fmtfs/fmtfs/internal/source"
)

const zlibHeaderBytes = 2

// inflater reads a column's zlib stream forwards. After an error it is of no further use.
type inflater struct {
	*inflate.Inflater
	record *record
}

func (r *record) newBookmarks(p *plan) *inflate.Bookmarks {
	places := &inflate.Bookmarks{File: r.file, Stored: source.Span{Start: r.start, End: r.end()}, BufferBytes: p.blockBytes / 4}
	if r.inflated > p.spacing {
		places.Spacing = p.spacing
	}
	return places
}

// inflaterAt returns an inflater at or before an inflated offset.
func (r *record) inflaterAt(places *inflate.Bookmarks, offset int64) (inflater, error) {
	const deflateMethod, largestWindow, presetDictionary = 8, 7, 0x20
	f := inflater{places.Take(offset), r}
	if f.Begun() {
		return f, nil
	}
	var raw [zlibHeaderBytes]byte
	if _, err := io.ReadFull(f.Framing, raw[:]); err != nil {
		return f, f.explain(err)
	}
	if raw[0]&15 != deflateMethod || raw[0]>>4 > largestWindow || raw[1]&presetDictionary != 0 || binary.BigEndian.Uint16(raw[:])%31 != 0 {
		return f, r.damaged("its block starts with % x, which is not the header of a plain zlib stream", raw)
	}
	f.Begin()
	return f, nil
}

// park keeps the inflater for later, unless it has reached the end.
func (f inflater) park(places *inflate.Bookmarks) {
	if f.Offset() == f.record.inflated {
		f.End()
	} else {
		places.Park(f.Inflater)
	}
}

// fill inflates exactly len(p) bytes.
func (f inflater) fill(ctx context.Context, p []byte) error {
	defer f.Watch(ctx)()
	_, err := io.ReadFull(f.Inflater, p)
	if err == nil {
		return nil
	}
	// ReadFull has one error for input that is cut off and for a stream that ends early.
	if _, err = f.Read(nil); errors.Is(err, io.EOF) {
		return f.record.damaged("its zlib stream inflates to %d bytes, not the %d in the directory", f.Offset(), f.record.inflated)
	}
	return f.explain(err)
}

// finish checks that the stream ends here, and with the given checksum.
func (f inflater) finish(ctx context.Context, sum uint32) error {
	defer f.Watch(ctx)()
	var raw [4]byte
	n, err := f.Read(raw[:1])
	if n > 0 {
		return f.record.damaged("its zlib stream inflates to more than the %d bytes in the directory", f.record.inflated)
	}
	if errors.Is(err, io.EOF) {
		_, err = io.ReadFull(f.Framing, raw[:])
	}
	if err != nil {
		return f.explain(err)
	}
	if stored := binary.BigEndian.Uint32(raw[:]); sum != stored {
		return f.record.damaged("its zlib checksum is wrong: the data sums to %08x, and the stream says %08x", sum, stored)
	}
	return nil
}

// explain names the column in an error of the stream, and leaves those of the file and the context alone.
func (f inflater) explain(err error) error {
	if at, corrupt := errors.AsType[flate.CorruptInputError](err); corrupt {
		return f.record.damaged("its zlib stream is corrupt before offset %d", int64(at))
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return f.record.damaged("its zlib stream is cut off after %d stored bytes", f.record.stored)
	}
	return err
}
