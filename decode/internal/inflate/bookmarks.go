// Package inflate reaches any offset of deflate data without starting from the top each time.
//
// An [Inflater] reads forwards, and leaves a checkpoint now and then: a place in the stored bytes, and the
// 32 KiB of output before it. Those hold values, so they are never stored. What lies round the deflate
// data, such as a header and a checksum, is the caller's to read.
package inflate

import (
	"bytes"
	"slices"
	"sort"

	"github.com/klauspost/compress/flate"

	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	// WindowBytes is about the size of a checkpoint.
	WindowBytes = 32 << 10
	// maxIdle is how many readers can move through one stream, far apart, without any of them going back to a checkpoint.
	maxIdle = 4
)

// Bookmarks holds the places from which a stream can be inflated. They should make one cache entry, renewed
// with each block, so that a stream in use cannot push out its own early checkpoints. It is for one goroutine at a time.
type Bookmarks struct {
	File *source.File
	// Stored is the stream's part of the file, which is read BufferBytes at a time.
	Stored      source.Span
	BufferBytes int64
	// Spacing is the least distance between checkpoints, in inflated bytes. If it is 0, none are made.
	Spacing int64
	// Most, unless it is 0, is how many checkpoints may be held. Every other is then dropped, and Spacing doubles.
	Most int

	checkpoints []flate.InflateCheckpoint // by offset
	idle        []*Inflater               // least recently used first
}

// Take returns an inflater at or before an inflated offset, as near to it as pays.
func (b *Bookmarks) Take(offset int64) *Inflater {
	from := flate.InflateCheckpoint{CompressedOffset: b.Stored.Start}
	after := sort.Search(len(b.checkpoints), func(i int) bool { return b.checkpoints[i].UncompressedOffset > offset })
	if after > 0 {
		from = b.checkpoints[after-1]
	}
	nearest := -1
	for i, f := range b.idle {
		if f.offset <= offset && (nearest < 0 || f.offset > b.idle[nearest].offset) {
			nearest = i
		}
	}
	// An inflater a little behind the checkpoint wins, since a neighbour will want what lies between.
	if nearest >= 0 && b.idle[nearest].offset+2*b.Spacing >= from.UncompressedOffset {
		f := b.idle[nearest]
		b.idle = slices.Delete(b.idle, nearest, nearest+1)
		return f
	}
	f := newInflater(b, from.CompressedOffset, from.UncompressedOffset)
	if after > 0 {
		f.resume(from)
	}
	return f
}

// Park keeps an inflater for a later Take.
func (b *Bookmarks) Park(f *Inflater) {
	if len(b.idle) == maxIdle {
		b.idle = slices.Delete(b.idle, 0, 1)
	}
	b.idle = append(b.idle, f)
}

func (b *Bookmarks) note(checkpoint flate.InflateCheckpoint) {
	var last int64
	if n := len(b.checkpoints); n > 0 {
		last = b.checkpoints[n-1].UncompressedOffset
	}
	if checkpoint.Final || checkpoint.UncompressedOffset < last+b.Spacing {
		return
	}
	checkpoint.Window = bytes.Clone(checkpoint.Window)
	b.checkpoints = append(b.checkpoints, checkpoint)
	if b.Most > 0 && len(b.checkpoints) > b.Most {
		var kept []flate.InflateCheckpoint
		for i := 1; i < len(b.checkpoints); i += 2 {
			kept = append(kept, b.checkpoints[i])
		}
		b.checkpoints, b.Spacing = kept, 2*b.Spacing
	}
}

// Bytes returns about how much memory is held.
func (b *Bookmarks) Bytes() int64 {
	total := int64(len(b.checkpoints)) * (WindowBytes + 64)
	for _, f := range b.idle {
		total += f.bytes()
	}
	return total
}
