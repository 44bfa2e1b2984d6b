package view

import (
	"context"
	"errors"
	"sync"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/internal/task"
)

// segmentReader is an open [Planned] file. Threads read many parts of it at once, so it keeps no position.
type segmentReader struct {
	file   *Planned
	layout Layout
	// work is what segments are made under: a scan's context, as each is read once and then kept by the kernel.
	work func() context.Context
	stop context.CancelFunc
}

func newSegmentReader(file *Planned, layout Layout) *segmentReader {
	life, stop := context.WithCancel(file.engine.life)
	return &segmentReader{file: file, layout: layout, stop: stop, work: sync.OnceValue(func() context.Context {
		// Any more room would only be more memory to fault in.
		room := file.workingSet(min(layout.SegmentBytes(), ChunkBytes))
		work, end := file.engine.Cache.BeginScan(life, room+layout.WorkingSet())
		context.AfterFunc(life, end)
		context.AfterFunc(life, file.engine.Cache.ReserveForProducts(room))
		return work
	})}
}

func (r *segmentReader) Streaming() bool { return false }
func (r *segmentReader) Close()          { r.stop() }

func (r *segmentReader) ReadAt(ctx context.Context, p []byte, offset int64) (n int, err error) {
	size := r.layout.Size()
	for p = p[:max(min(int64(len(p)), size-offset), 0)]; n < len(p); {
		at := offset + int64(n)
		segment := r.layout.SegmentAt(at)
		part := p[n:min(int64(len(p)), segment.End-offset)]
		switch {
		case segment.Blank:
			clear(part)
		case segment.Ready != nil:
			copy(part, segment.Ready[at-segment.Start:])
		default:
			err = r.copySegment(ctx, part, segment, at)
		}
		n += len(part)
		if err == nil && offset+int64(n) == segment.RunEnd {
			err = r.file.confirm()
		}
		if err != nil {
			return 0, r.file.spec.explain(err)
		}
	}
	return n, nil
}

func (r *segmentReader) copySegment(ctx context.Context, part []byte, segment Segment, at int64) (err error) {
	engine := r.file.engine
	if at == segment.Start && segment.Start > segment.RunStart {
		r.readAhead(segment)
	}
	work, done := engine.Cache.Borrow(r.work())
	defer done()
	c, cached := cache.Peek[*chunk](work, engine.Cache, r.key(segment))
	demand := func() (*chunk, error) {
		return task.WithSlot(work, engine.demanded, func(work context.Context) (*chunk, error) { return r.make(work, segment) })
	}
	switch {
	case cached:
	case ctx.Done() == nil: // a caller who cannot leave does the work, which spares waking another thread twice
		c, err = demand()
	default:
		c, err = task.Start(demand).Wait(ctx)
	}
	if err == nil {
		copy(part, c.data[at-segment.Start:])
	}
	return err
}

// readAhead starts on the next segments of a run, on those cores that have nothing to do.
func (r *segmentReader) readAhead(segment Segment) {
	engine := r.file.engine
	depth := min(int64(engine.cores), engine.Cache.Budget()/8/(segment.End-segment.Start)) - int64(len(engine.demanded))
	for ; depth > 0 && segment.End < segment.RunEnd; depth-- {
		next := r.layout.SegmentAt(segment.End)
		segment = next
		if _, begun := r.file.making.Load(next.Start); begun || len(engine.background) == cap(engine.background) {
			continue
		}
		work, done := engine.Cache.Borrow(r.work())
		if _, cached := cache.Peek[*chunk](work, engine.Cache, r.key(next)); cached {
			done()
			continue
		}
		r.file.making.Store(next.Start, true)
		go func() {
			defer done()
			defer r.file.making.Delete(next.Start)
			// The reader meets any error for itself, if it gets that far.
			_, _ = task.WithSlot(work, engine.background, func(work context.Context) (*chunk, error) {
				if _, due := r.file.making.Load(next.Start); !due { // the reader has got there first
					return nil, nil
				}
				return r.make(work, next)
			})
		}()
	}
}

func (r *segmentReader) key(segment Segment) cache.Key {
	return cache.Key{Owner: r.file.owner, Index: segment.Start}
}

// make returns a segment through the cache. The caller holds a slot.
func (r *segmentReader) make(ctx context.Context, segment Segment) (*chunk, error) {
	file := r.file
	return cache.Get(cache.Product(ctx), file.engine.Cache, r.key(segment), func(context.Context) (*chunk, int64, error) {
		file.making.Store(segment.Start, true)
		defer file.making.Delete(segment.Start)
		data := file.engine.Cache.Buffer(int(segment.End - segment.Start))
		err := r.layout.Fill(ctx, segment.Start, data)
		if errors.Is(err, ErrMismatch) {
			err = file.runs.disown(0, file.runs.count(), segment.Start)
		}
		file.engine.ChunksRendered.Add(1)
		return &chunk{data: data}, int64(cap(data)), err
	})
}
