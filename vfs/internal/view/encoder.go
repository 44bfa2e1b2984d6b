package view

import (
	"context"
)

// ChunkBytes is the length at which an encoder ends a chunk, if it can, before its stripe ends.
const ChunkBytes = 2 << 20

// Encoder makes the bytes of a group of files, numbered from 0, and is safe for concurrent use.
//
// A file is a head, chunks and a tail. Chunks are made of units, which are whatever
// the encoder counts in, such as rows. The same units must always give the same bytes.
type Encoder interface {
	// Estimate reads no rows.
	Estimate(ctx context.Context) (Estimate, error)
	// Stripe returns how many units are worked on together, in the run that starts at first. Of several runs, it reads no rows.
	Stripe(ctx context.Context, first int64) (int64, error)
	// Count measures a stripe as one chunk of each file. It returns nil if only encoding can tell.
	Count(ctx context.Context, first, end int64) ([]Span, error)
	// Encode returns the chunk that starts at first, and stops by end. It may build on the empty buffer.
	Encode(ctx context.Context, file int, first, end int64, buffer []byte) (Span, []byte, error)
	// Head also says how many bytes at the start of the first chunk it stands in for, as it does for a list's first comma.
	Head(file int) (head []byte, overlap int)
	// Tail is called once the file is measured, with the start of each chunk and then the end of the last.
	Tail(file int, marks []Mark) []byte
}

// Estimate is what can be said of a group without measuring it.
type Estimate struct {
	// Cells is the work of measuring, as [decode.Extent] weighs it.
	Cells int64
	// Streams means that the files can be read before they are measured.
	Streams bool
	// Bounds holds a length that each file cannot pass.
	Bounds []int64
}

// Span is the measurement of one chunk. One with units has bytes.
type Span struct {
	First, Units, Bytes int64
	// Last means that no units follow.
	Last bool
	// Note is what else the encoder will need to know of the chunk. It is kept in the mark at its end, so it must be short.
	Note string
}

// Mark is a boundary between two chunks of a view.
type Mark struct {
	Unit, Offset int64
	// Note is the encoder's, about the chunk that ends here.
	Note string
}
