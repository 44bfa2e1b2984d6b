package view

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/internal/task"
)

// nearBytes is how far past the frontier a read may start and still be reached by
// encoding what is between, rather than by starting a measuring pass.
const nearBytes = 1 << 20

// Reader is one open view. It is safe for concurrent use.
type Reader struct {
	view      *View
	streaming bool
	ahead     readAhead
	confirmed atomic.Bool
}

// Open measures the view first, unless it is Large and exact is false.
func (v *View) Open(ctx context.Context, exact bool) (Handle, error) {
	r := &Reader{view: v, ahead: readAhead{view: v}}
	size, measured := v.Measured()
	if !measured {
		class, err := v.group.Class(ctx)
		r.streaming = class == Large && !exact
		if err == nil && !r.streaming {
			size, err = v.Measure(ctx)
		}
		if err != nil {
			return nil, err
		}
	}
	v.group.spec.Files.Pin()
	if !r.streaming {
		if err := v.checkPromise(size); err != nil {
			return nil, err
		}
	}
	r.ahead.life, r.ahead.close = context.WithCancel(v.group.engine.life)
	return r, nil
}

// Streaming implements [Handle].
func (r *Reader) Streaming() bool { return r.streaming }

// Close stops reading ahead.
func (r *Reader) Close() { r.ahead.stop() }

// ReadAt fills p from an offset. It is short only at the end of the view, which is no error.
func (r *Reader) ReadAt(ctx context.Context, p []byte, offset int64) (n int, err error) {
	v := r.view
	work := r.ahead.observe(offset, len(p))
	for ended := false; n < len(p) && !ended; {
		var copied int
		copied, ended, err = r.stepArranged(ctx, work, p[n:], offset+int64(n))
		if err != nil {
			return 0, v.group.spec.explain(err)
		}
		n += copied
	}
	if err := r.confirmAt(offset + int64(n)); err != nil {
		return 0, err
	}
	if !r.streaming {
		return n, nil
	}
	if n == 0 && len(p) > 0 {
		if size, _ := v.Measured(); offset > size {
			return 0, fmt.Errorf("%s: %w", v.group.spec.Table, ErrPastEnd)
		}
	}
	return n, v.checkPromise(offset + int64(n))
}

// confirmAt checks the source's files once more when a read first reaches the end.
func (r *Reader) confirmAt(reached int64) error {
	v := r.view
	v.group.mu.Lock()
	atEnd := v.complete && reached >= v.size()
	v.group.mu.Unlock()
	if !atEnd || r.confirmed.Load() {
		return nil
	}
	err := v.group.spec.Files.Confirm()
	r.confirmed.Store(err == nil)
	return err
}

// step copies bytes from an offset to the end of its chunk, or else measures towards
// the offset. ctx is the caller's, and work is what rendering runs under.
func (r *Reader) step(ctx, work context.Context, p []byte, offset int64) (copied int, ended bool, err error) {
	v := r.view
	if offset < int64(len(v.head)) {
		return copy(p, v.head[offset:]), false, nil
	}
	from, to, found, complete := v.locate(offset)
	within := offset - from.Offset
	switch {
	case !found && complete:
		return copy(p, v.tail[min(within, int64(len(v.tail))):]), true, nil
	case !found && within > nearBytes:
		if _, measured := v.Measured(); !measured {
			err = v.measurePast(ctx, offset)
		}
		return 0, false, err
	}
	work, done := v.group.engine.Cache.Borrow(work)
	defer done()
	c, err := r.demand(ctx, work, from.Unit)
	if err != nil {
		return 0, false, err
	}
	if found && (c.Units != to.Unit-from.Unit || c.Bytes != to.Offset-from.Offset || c.Note != to.Note) {
		return 0, false, v.disown(from)
	}
	if !found {
		v.group.mu.Lock()
		v.record(c.Span)
		v.group.mu.Unlock()
		v.save(chunksWorthStoring)
	}
	return copy(p, c.data[min(within, c.Bytes):]), false, nil
}

// demand returns a chunk that the caller is waiting for.
func (r *Reader) demand(ctx, work context.Context, first int64) (*chunk, error) {
	v, engine := r.view, r.view.group.engine
	stripes, err := v.group.striped(ctx)
	if err != nil {
		return nil, err
	}
	r.ahead.runFrom(first, stripes)
	if c, cached := cache.Peek[*chunk](work, engine.Cache, v.chunkKey(first)); cached {
		return c, nil
	}
	return task.Start(func() (*chunk, error) {
		return task.WithSlot(work, engine.demanded, func(work context.Context) (*chunk, error) { return v.chunk(work, first, stripes.endOf(first)) })
	}).Wait(ctx)
}
