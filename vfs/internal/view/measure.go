package view

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/task"
)

const (
	// A worker takes runStripes in a row where it can. They span a few blocks, so
	// workers seldom wait for the same one, and threads are woken less often.
	runStripes = 4
	// A pass is judged by its first probeRuns runs: formats that store whole rows take over slowStripe for a stripe.
	probeRuns  = 3
	slowStripe = 2 * time.Millisecond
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

// measured holds the chunks of a run of stripes, in each view that they could be measured for.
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
		progress, leave := p.progress, p.Join()
		p.wakeAt = min(p.wakeAt, offset)
		g.mu.Unlock()
		select {
		case <-progress:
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

func (g *Group) run(ctx context.Context, p *pass, target *View) {
	defer p.End()
	_, err := task.Protect(func() (struct{}, error) {
		g.spec.Files.Pin()
		err := g.measureStripes(ctx, p, target)
		for _, v := range g.Views {
			v.saveIfWorthwhile()
		}
		return struct{}{}, err
	})
	g.mu.Lock()
	defer g.mu.Unlock()
	if p.err = g.spec.explain(err); fault.Lasting(err) {
		g.failure = p.err
	}
	g.pass = nil
	close(p.progress)
}

func (g *Group) measureStripes(ctx context.Context, p *pass, target *View) error {
	engine := g.engine
	stripeUnits, err := g.stripeUnits(ctx)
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
	if e.Cells > smallCells {
		var end func()
		ctx, end = engine.Cache.BeginScan(ctx, g.workingSet())
		defer end()
		defer engine.Cache.ReserveForProducts(2 * int64(engine.cores) * ChunkBytes)()
		queue, width = engine.background, 2*engine.cores
	}
	for _, v := range g.Views {
		v.Measured() // each goes on from what was stored of it
	}
	g.mu.Lock()
	next := target.frontier().Unit / stripeUnits * stripeUnits
	g.mu.Unlock()
	var window []*task.Future[measured]
	fits := e.Cells <= engine.Cache.Budget()/2/8
	for runs, slow := 0, 0; ; runs++ {
		// Reading follows measuring. Blocks are worth keeping until then if they are
		// slower to decode again than fresh memory is to come by.
		if fits && runs == probeRuns && slow == probeRuns {
			ctx = cache.Keep(ctx)
		}
		for ; len(window) < width; next += runStripes * stripeUnits {
			ctx, first := ctx, next
			window = append(window, task.Start(func() (measured, error) {
				return task.WithSlot(ctx, queue, func(ctx context.Context) (measured, error) { return g.measureRun(ctx, target, first, stripeUnits) })
			}))
		}
		run, err := window[0].Wait(ctx)
		if !g.advance(p, target, run) || err != nil {
			return err
		}
		if window = window[1:]; run.slow {
			slow++
		}
	}
}

// advance records a run, and reports whether the pass should go on.
func (g *Group) advance(p *pass, target *View, run measured) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	var reached int64
	for file, spans := range run.spans {
		for _, s := range spans {
			g.Views[file].record(s)
		}
		reached = max(reached, g.Views[file].frontier().Offset)
	}
	if reached > p.wakeAt {
		close(p.progress)
		p.progress, p.wakeAt = make(chan struct{}), math.MaxInt64
	}
	return !target.complete
}

// measureRun returns what it measured before any error too.
func (g *Group) measureRun(ctx context.Context, target *View, first, stripeUnits int64) (run measured, err error) {
	began := time.Now()
	run.spans = make([][]Span, len(g.Views))
	for stripe, last := int64(0), false; stripe < runStripes && !last && err == nil; stripe++ {
		last, err = g.measureStripe(ctx, target, first+stripe*stripeUnits, stripeUnits, run.spans)
	}
	run.slow = time.Since(began) > runStripes*slowStripe
	return run, err
}

func (g *Group) measureStripe(ctx context.Context, target *View, first, stripeUnits int64, into [][]Span) (last bool, err error) {
	var counted []Span
	if !target.keeps() {
		counted, err = g.spec.Encoder.Count(ctx, first, first+stripeUnits)
	}
	for file, s := range counted {
		into[file], last = append(into[file], s), s.Last
	}
	for unit := first; counted == nil && err == nil && unit < first+stripeUnits && !last; {
		var s Span
		if s, err = target.prepare(ctx, unit, stripeUnits); err == nil {
			into[target.file], unit, last = append(into[target.file], s), unit+s.Units, s.Last
		}
	}
	return last, err
}
