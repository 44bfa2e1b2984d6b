package inflate

import (
	"bufio"
	"context"
	"io"
	"sync"

	"github.com/klauspost/compress/flate"
)

// Inflater reads a stream forwards. After an error other than [io.EOF] it is of no further use.
type Inflater struct {
	// Framing reads the stored bytes before and after deflate data. flate has a fast path for this type.
	Framing *bufio.Reader

	places *Bookmarks
	stored storedBytes
	// deflate is nil outside deflate data.
	deflate decompressor
	offset  int64
}

type decompressor interface {
	io.Reader
	ResetCP(io.Reader, flate.InflateCheckpoint) error
}

// spent holds decompressors whose data has ended. Each is some 40 KiB, which in a wide table is far more than a column.
var spent sync.Pool

func newInflater(b *Bookmarks, position, offset int64) *Inflater {
	f := &Inflater{places: b, stored: storedBytes{places: b, next: position}, offset: offset}
	f.Framing = bufio.NewReaderSize(&f.stored, int(min(b.BufferBytes, b.Stored.End-b.Stored.Start)))
	return f
}

// Offset counts the inflated bytes before the next one to be read.
func (f *Inflater) Offset() int64 { return f.offset }

// Position returns the offset in the file of the next stored byte.
func (f *Inflater) Position() int64 { return f.stored.next - int64(f.Framing.Buffered()) }

// Begun reports whether the inflater is within deflate data. At the top of a stream it is not.
func (f *Inflater) Begun() bool { return f.deflate != nil }

// Begin says that deflate data starts here, which is as good as a checkpoint.
func (f *Inflater) Begin() {
	here := flate.InflateCheckpoint{CompressedOffset: f.Position(), UncompressedOffset: f.offset}
	if f.places.Spacing > 0 {
		f.places.note(here)
	} else if reused, _ := spent.Get().(decompressor); reused != nil && reused.ResetCP(f.Framing, here) == nil {
		f.deflate = reused
		return
	}
	f.resume(here)
}

func (f *Inflater) resume(from flate.InflateCheckpoint) {
	var note func(flate.InflateCheckpoint)
	if f.places.Spacing > 0 {
		note = f.places.note
	}
	f.deflate = flate.NewReaderOpts(f.Framing, flate.WithResumeFrom(from), flate.WithEobCallback(note)).(decompressor)
}

// Read returns [io.EOF] where the deflate data ends. A [flate.CorruptInputError] is an offset in the file.
func (f *Inflater) Read(p []byte) (int, error) {
	n, err := f.deflate.Read(p)
	f.offset += int64(n)
	return n, err
}

// End comes after the deflate data has ended.
func (f *Inflater) End() {
	if f.places.Spacing == 0 { // or it would keep the bookmarks alive
		spent.Put(f.deflate)
	}
	f.deflate = nil
}

// Watch lets a context stop a read that takes in very much, as in a long run of empty deflate blocks.
// Cancelling a read ruins the inflater, so any other goes on.
func (f *Inflater) Watch(ctx context.Context) (stop func()) {
	f.stored.ctx, f.stored.since = ctx, f.stored.next
	return func() { f.stored.ctx = nil }
}

// bytes returns about how much memory the inflater holds: tables, a window, and flate's copy of it.
func (f *Inflater) bytes() int64 { return 12<<10 + 2*WindowBytes + int64(f.Framing.Size()) }

// storedBytes reads a stream's part of the file.
type storedBytes struct {
	places *Bookmarks
	next   int64

	ctx   context.Context
	since int64
}

func (s *storedBytes) Read(p []byte) (int, error) {
	const patience = 8 // buffers
	end := s.places.Stored.End
	if s.next >= end {
		return 0, io.EOF
	}
	if s.ctx != nil && s.next-s.since > patience*s.places.BufferBytes && s.ctx.Err() != nil {
		return 0, s.ctx.Err()
	}
	p = p[:min(int64(len(p)), end-s.next)]
	if err := s.places.File.ReadAt(p, s.next); err != nil {
		return 0, err
	}
	s.next += int64(len(p))
	return len(p), nil
}
