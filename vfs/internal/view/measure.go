package view

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/progress"
	"github.com/fmtfs/fmtfs/internal/task"
)

const (
	// A worker takes batchStripes in a row where it can. They span a few blocks, so
	// workers seldom wait for the same one, and threads are woken less often.
	batchStripes = 4
	// A pass is judged by its first probeBatches batches: formats that store whole rows take over slowStripe for a stripe.
	probeBatches = 3
	slowStripe   = 2 * time.Millisecond
	// Scattered rows keep their text in this fraction of the budget. Past that there are so many that counting is cheaper.
	scatteredShare = 16
)

// pass is a measuring run in progress. Its fields are guarded by group.mu.
type pass struct {
	*task.Audience
	// progress is closed and replaced when a waiter's offset is reached, and closed when the pass ends.
	progress chan struct{}
	wakeAt   int64
	err      error
}

// measured holds the chunks of a batch of stripes, in each view that they could be measured for.
type measured struct {
	spans [][]Span
	slow  bool
}

// Measure returns the view's true size, reading all its rows if need be.
func (v *View) Measure(ctx context.Context) (int64, error) {
	if size, measured := v.Measured(); measured {
		return size, nil
	}
	if err := v.measurePast(ctx, math.MaxInt64); err != nil {
		return 0, err
	}
	size, _ := v.Measured()
	return size, nil
}

// measurePast waits until the view is measured beyond an offset, or to its end.
func (v *View) measurePast(ctx context.Context, offset int64) error {
	g := v.group
	defer progress.Begin(ctx, progress.Step{Kind: progress.Measuring, Unit: "rows", Count: v.measuredSoFar})()
	g.mu.Lock()
	defer g.mu.Unlock()
	// A pass that has completed the view is waited for, so that its result has been stored.
	for v.frontier().Offset <= offset && (!v.complete || g.pass != nil) {
		if g.failure != nil {
			return g.failure
		}
		if g.pass == nil {
			work, audience := task.NewAudience(g.engine.life)
			g.pass = &pass{Audience: audience, progress: make(chan struct{}), wakeAt: math.MaxInt64}
			go g.run(work, g.pass, v)
		}
		p := g.pass
		advanced, leave := p.progress, p.Join()
		p.wakeAt = min(p.wakeAt, offset)
		g.mu.Unlock()
		select {
		case <-advanced:
		case <-ctx.Done():
		}
		leave()
		g.mu.Lock()
		if err := cmp.Or(ctx.Err(), g.engine.life.Err()); err != nil {
			return err
		}
		// A pass that was given up just as this caller came is started again.
		if p.err != nil && !errors.Is(p.err, context.Canceled) && v.frontier().Offset <= offset {
			return p.err
		}
	}
	return nil
}

func (v *View) measuredSoFar() (units, total int64) {
	g := v.group
	g.mu.Lock()
	defer g.mu.Unlock()
	return v.frontier().Unit - g.spec.First, g.spec.Units
}

func (g *Group) run(ctx context.Context, p *pass, target *View) {
	defer p.End()
	_, err := task.Protect(func() (struct{}, error) {
		g.spec.Files.Pin()
		return struct{}{}, g.measureStripes(ctx, p, target)
	})
	g.mu.Lock()
	defer g.mu.Unlock()
	p.err = g.spec.explain(err)
	if fault.Lasting(err) {
		g.failure = p.err
	}
	g.pass = nil
	close(p.progress)
}

func (g *Group) measureStripes(ctx context.Context, p *pass, target *View) error {
	engine := g.engine
	stripes, err := g.striped(ctx)
	if err != nil {
		return err
	}
	e, err := g.estimated(ctx)
	if err != nil {
		return err
	}
	// A smaller view is measured by a mere listing, and a larger one as it is read.
	if g.spec.Scattered && !g.spec.Costly && ClassOf(e.Cells) == Medium {
		g.keepBytes.Store(engine.Cache.Budget() / scatteredShare)
	}
	queue, width := engine.demanded, 1
	if e.Cells > smallCells || g.unread.Load() {
		var end func()
		ctx, end = engine.Cache.BeginScan(ctx, g.workingSet())
		defer end()
	}
	if e.Cells > smallCells {
		defer engine.Cache.ReserveForProducts(2 * int64(engine.cores) * ChunkBytes)()
		queue, width = engine.background, 2*engine.cores
	}
	target.wholeIsMeasured()
	for _, v := range g.Views {
		v.Measured() // each goes on from what was stored of it
	}
	g.mu.Lock()
	next := stripes.stripeOf(target.frontier().Unit)
	g.mu.Unlock()
	var window []*task.Future[measured]
	fits := e.Cells <= engine.Cache.Budget()/2/8 && !g.unread.Load()
	for batches, slow := 0, 0; ; batches++ {
		// Reading follows measuring. Blocks are worth keeping until then if they are
		// slower to decode again than fresh memory is to come by.
		if fits && batches == probeBatches && slow == probeBatches {
			ctx = cache.Keep(ctx)
		}
		for len(window) < width && next != noStripe {
			var batch *task.Future[measured]
			batch, next = target.startBatch(ctx, queue, stripes, next)
			window = append(window, batch)
		}
		batch, err := window[0].Wait(ctx)
		more := g.advance(p, target, batch)
		target.save(chunksWorthStoring)
		if !more || err != nil {
			return err
		}
		window = window[1:]
		if batch.slow {
			slow++
		}
	}
}

// noStripe follows the last, where that is known.
const noStripe = math.MaxInt64

// startBatch takes on some stripes of one run, or all of a run that is stored. It returns the stripe after them.
func (v *View) startBatch(ctx context.Context, queue task.Slots, stripes grid, first int64) (_ *task.Future[measured], next int64) {
	g, run := v.group, stripes.runOf(first)
	next = noStripe
	if run+1 < len(stripes) {
		next = stripes[run+1].firstStripe
	}
	if g.spec.Runs != nil && first == stripes[run].firstStripe {
		if spans := g.storedSpans(run); spans[v.file] != nil {
			return task.Start(func() (measured, error) { return measured{spans: spans}, nil }), next
		}
	}
	next = min(next, first+batchStripes)
	return task.Start(func() (measured, error) {
		return task.WithSlot(ctx, queue, func(ctx context.Context) (measured, error) { return v.measureBatch(ctx, stripes, first, next) })
	}), next
}

// advance records a batch, and reports whether the pass should go on.
func (g *Group) advance(p *pass, target *View, batch measured) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.record(batch.spans)
	if slices.ContainsFunc(g.Views, func(v *View) bool { return v.frontier().Offset > p.wakeAt }) {
		close(p.progress)
		p.progress, p.wakeAt = make(chan struct{}), math.MaxInt64
	}
	return !target.complete && g.failure == nil
}

// measureBatch returns what it measured before any error too.
func (v *View) measureBatch(ctx context.Context, stripes grid, first, end int64) (batch measured, err error) {
	began := time.Now()
	batch.spans = make([][]Span, len(v.group.Views))
	for stripe, last := first, false; stripe < end && !last && err == nil; stripe++ {
		last, err = v.measureStripe(ctx, max(stripes.start(stripe), v.group.spec.First), stripes.start(stripe+1), batch.spans)
	}
	batch.slow = time.Since(began) > batchStripes*slowStripe
	return batch, err
}

func (v *View) measureStripe(ctx context.Context, first, end int64, into [][]Span) (last bool, err error) {
	if spans := v.spansFromWhole(first, end); spans != nil {
		into[v.file] = append(into[v.file], spans...)
		return spans[len(spans)-1].Last, nil
	}
	var counted []Span
	if !v.keeps() {
		counted, err = v.group.spec.Encoder.Count(ctx, first, end)
	}
	for file, s := range counted {
		into[file], last = append(into[file], s), s.Last
	}
	for unit := first; counted == nil && err == nil && unit < end && !last; {
		var s Span
		s, err = v.prepare(ctx, unit, end)
		if err == nil {
			into[v.file], unit, last = append(into[v.file], s), unit+s.Units, s.Last
		}
	}
	return last, err
}
