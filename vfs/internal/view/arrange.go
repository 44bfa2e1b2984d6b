package view

import (
	"context"
	"sort"
)

// Arranger is an [Encoder] whose files are more than their chunks in a row, because what comes
// before or between those depends on them all. It has no head or tail, and never streams.
type Arranger interface {
	// Arrange is called once the file is measured, and returns all of it. It
	// returns nil if the marks, which may be stored ones, cannot be the file's.
	Arrange(file int, marks []Mark) []Piece
}

// Piece is a stretch of a file: its own Bytes or, if those are nil, the chunks' from an Offset as the marks count it.
type Piece struct {
	Bytes          []byte
	Offset, Length int64
}

// Literal returns a piece that is in no chunk.
func Literal(data []byte) Piece { return Piece{Bytes: data, Length: int64(len(data))} }

// arrangement is a file's pieces, and where each ends.
type arrangement struct {
	pieces []Piece
	ends   []int64
}

func newArrangement(pieces []Piece) *arrangement {
	a, end := &arrangement{pieces: pieces}, int64(0)
	for _, piece := range pieces {
		end += piece.Length
		a.ends = append(a.ends, end)
	}
	return a
}

func (a *arrangement) size() int64 { return a.ends[len(a.ends)-1] }

// stepArranged is step by the file's own offsets, where those differ from the marks'.
func (r *Reader) stepArranged(ctx, work context.Context, p []byte, offset int64) (copied int, ended bool, err error) {
	a := r.view.arranged // set, if ever, before the view was opened
	if a == nil {
		return r.step(ctx, work, p, offset)
	}
	i := sort.Search(len(a.ends), func(i int) bool { return a.ends[i] > offset })
	if i == len(a.ends) {
		return 0, true, nil
	}
	piece, left := a.pieces[i], a.ends[i]-offset
	if piece.Bytes != nil {
		return copy(p, piece.Bytes[piece.Length-left:]), false, nil
	}
	return r.step(ctx, work, p[:min(int64(len(p)), left)], piece.Offset+piece.Length-left)
}
