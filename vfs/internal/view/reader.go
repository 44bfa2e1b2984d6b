package view

import (
	"context"
	"fmt"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/vfs/internal/task"
)

// nearBytes is how far past the frontier a read may start and still be reached by
// spelling the rows between, rather than by starting a measuring pass.
const nearBytes = 1 << 20

// Reader is one open view. It is safe for concurrent use.
type Reader struct {
	view *View
	// Streaming means that the view was opened without being measured.
	Streaming bool
	ahead     readAhead
}

// Open measures the view first, unless it is Large and exact is false.
func (v *View) Open(ctx context.Context, exact bool) (*Reader, error) {
	r := &Reader{view: v, ahead: readAhead{view: v}}
	size, measured := v.Measured()
	if !measured {
		class, err := v.rows.Class(ctx)
		if r.Streaming = class == Large && !exact; err == nil && !r.Streaming {
			size, err = v.Measure(ctx)
		}
		if err != nil {
			return nil, err
		}
	}
	v.rows.spec.Files.Pin()
	if r.Streaming {
		return r, nil
	}
	return r, v.checkPromise(size)
}

// Close stops reading ahead.
func (r *Reader) Close() { r.ahead.stop() }

// Pieces returns the length bytes at an offset, or fewer only at the end of the
// view. The pieces are shared with the cache, and must not be modified.
func (r *Reader) Pieces(ctx context.Context, offset int64, length int) ([][]byte, error) {
	v := r.view
	work := r.ahead.observe(offset, length)
	var pieces [][]byte
	at, end := offset, offset+int64(length)
	for at < end {
		piece, err := r.pieceAt(ctx, work, at)
		if err != nil {
			return nil, v.rows.explain(err)
		}
		if len(piece) == 0 {
			break
		}
		piece = piece[:min(int64(len(piece)), end-at)]
		pieces, at = append(pieces, piece), at+int64(len(piece))
	}
	if !r.Streaming {
		return pieces, nil
	}
	if pieces == nil && length > 0 {
		if size, _ := v.Measured(); offset > size {
			return nil, fmt.Errorf("%s: %w", v.rows.spec.Table, ErrPastEnd)
		}
	}
	return pieces, v.checkPromise(at)
}

// pieceAt returns the text from an offset to the end of its chunk, or nothing at
// the end of the view. ctx is the caller's, and work is what rendering runs under.
func (r *Reader) pieceAt(ctx, work context.Context, offset int64) ([]byte, error) {
	v := r.view
	if header := v.frame.Header; offset < int64(len(header)) {
		return header[offset:], nil
	}
	for {
		from, to, found, complete := v.locate(offset)
		switch {
		case !found && complete:
			return v.frame.Footer[min(offset-from.Offset, int64(len(v.frame.Footer))):], nil
		case !found && offset-from.Offset > nearBytes:
			if _, measured := v.Measured(); !measured {
				if err := v.measurePast(ctx, offset); err != nil {
					return nil, err
				}
			}
			continue
		}
		c, err := r.demand(ctx, work, from.Row)
		if err != nil {
			return nil, err
		}
		if found && (c.rows != to.Row-from.Row || c.bytes != to.Offset-from.Offset) {
			return nil, v.disown(from.Row)
		}
		if !found {
			v.rows.mu.Lock()
			v.record(c.span)
			v.rows.mu.Unlock()
			if c.last {
				v.saveIfWorthwhile()
			}
		}
		if offset-from.Offset < c.bytes {
			return c.text[offset-from.Offset:], nil
		}
	}
}

// demand returns a chunk that the caller is waiting for.
func (r *Reader) demand(ctx, work context.Context, first int64) (*chunk, error) {
	v, engine := r.view, r.view.rows.engine
	stripeRows, err := v.rows.stripeRows(ctx)
	if err != nil {
		return nil, err
	}
	r.ahead.runFrom(first, stripeRows)
	if c, cached := cache.Peek[*chunk](work, engine.Cache, v.chunkKey(first)); cached {
		return c, nil
	}
	return task.Start(func() (*chunk, error) {
		return withSlot(work, engine.demanded, func() (*chunk, error) { return v.chunk(work, first, stripeRows) })
	}).Wait(ctx)
}
