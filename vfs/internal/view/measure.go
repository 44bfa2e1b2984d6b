package view

import (
	"context"
	"math"
	"time"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/task"
)

// unattendedFor is how long a pass goes on with nobody waiting. An interrupted
// caller that retries finds it running; one that was killed stops it.
const unattendedFor = 500 * time.Millisecond

// A pass is judged by its first probeRuns runs: formats that store whole rows take over slowCell for a cell.
const (
	probeRuns = 3
	slowCell  = 60 * time.Nanosecond
)

// pass is a measuring run in progress. Its fields are guarded by Rows.mu.
type pass struct {
	waiters  int
	attended time.Time
	// progress is closed and replaced when a waiter's offset is reached, and closed when the pass ends.
	progress chan struct{}
	wakeAt   int64
	err      error
}

// measured holds the chunks of a run of stripes, in each view that they could be measured for.
type measured struct {
	csv, json []span
	slow      bool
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
	r := v.rows
	r.mu.Lock()
	defer r.mu.Unlock()
	// A pass that has completed the view is waited for, so that its result has been stored.
	for v.frontier().Offset <= offset && (!v.complete || r.pass != nil) {
		if r.failure != nil {
			return r.failure
		}
		if r.pass == nil {
			r.pass = &pass{progress: make(chan struct{}), wakeAt: math.MaxInt64}
			go r.run(r.pass, v)
		}
		p := r.pass
		progress := p.progress
		p.waiters, p.wakeAt = p.waiters+1, min(p.wakeAt, offset)
		r.mu.Unlock()
		select {
		case <-progress:
		case <-ctx.Done():
		}
		r.mu.Lock()
		p.waiters, p.attended = p.waiters-1, time.Now()
		if err := ctx.Err(); err != nil {
			return err
		}
		if p.err != nil && v.frontier().Offset <= offset {
			return p.err
		}
	}
	return nil
}

func (r *Rows) run(p *pass, target *View) {
	_, err := task.Protect(func() (struct{}, error) {
		r.spec.Files.Pin()
		err := r.measureStripes(p, target)
		r.CSV.saveIfWorthwhile()
		r.JSON.saveIfWorthwhile()
		return struct{}{}, err
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	if p.err = r.explain(err); task.Lasting(err) {
		r.failure = p.err
	}
	r.pass = nil
	close(p.progress)
}

func (r *Rows) measureStripes(p *pass, target *View) error {
	engine := r.engine
	ctx, cancel := context.WithCancel(engine.life)
	defer cancel()
	stripeRows, err := r.stripeRows(ctx)
	if err != nil {
		return err
	}
	e, err := r.estimated(ctx)
	if err != nil {
		return err
	}
	queue, width := engine.demanded, 1
	if e.cells > smallCells {
		var end func()
		ctx, end = engine.Cache.BeginScan(ctx, r.workingSet())
		defer end()
		queue, width = engine.background, 2*engine.cores
	}
	r.mu.Lock()
	next := target.frontier().Row / stripeRows * stripeRows
	r.mu.Unlock()
	var window []*task.Future[measured]
	fits := e.cells <= engine.Cache.Budget()/2/8
	for runs, slow := 0, 0; ; runs++ {
		// Reading follows measuring. Blocks are worth keeping until then if they are
		// slower to decode again than fresh memory is to come by.
		if fits && runs == probeRuns && slow == probeRuns {
			ctx = cache.Keep(ctx)
		}
		for ; len(window) < width; next += runStripes * stripeRows {
			ctx, first := ctx, next
			window = append(window, task.Start(func() (measured, error) {
				return withSlot(ctx, queue, func() (measured, error) { return r.measureRun(ctx, target, first, stripeRows) })
			}))
		}
		run, err := window[0].Wait(ctx)
		if !r.advance(p, target, run) || err != nil {
			return err
		}
		if window = window[1:]; run.slow {
			slow++
		}
	}
}

// advance records a run, and reports whether the pass should go on.
func (r *Rows) advance(p *pass, target *View, spans measured) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range spans.csv {
		r.CSV.record(s)
	}
	for _, s := range spans.json {
		r.JSON.record(s)
	}
	if max(r.CSV.frontier().Offset, r.JSON.frontier().Offset) > p.wakeAt {
		close(p.progress)
		p.progress, p.wakeAt = make(chan struct{}), math.MaxInt64
	}
	return !target.complete && (p.waiters > 0 || time.Since(p.attended) < unattendedFor)
}

// measureRun returns what it measured before any error too.
func (r *Rows) measureRun(ctx context.Context, target *View, first, stripeRows int64) (run measured, err error) {
	began := time.Now()
	for stripe, last := int64(0), false; stripe < runStripes && !last && err == nil; stripe++ {
		last, err = r.measureStripe(ctx, target, first+stripe*stripeRows, stripeRows, &run)
	}
	run.slow = time.Since(began) > runStripes*stripeCells*slowCell
	return run, err
}

func (r *Rows) measureStripe(ctx context.Context, target *View, first, stripeRows int64, into *measured) (last bool, err error) {
	csv, json, whole, err := r.count(ctx, first, first+stripeRows)
	if err != nil {
		return false, err
	}
	if whole {
		into.csv, into.json = append(into.csv, csv), append(into.json, json)
		return csv.last, nil
	}
	// Where a long stripe is cut shows only in spelling it.
	cuts := &into.csv
	if target == r.JSON {
		cuts = &into.json
	}
	for row := first; row < first+stripeRows && !last; {
		c, err := target.prepare(ctx, row, stripeRows)
		if err != nil {
			return false, err
		}
		*cuts, row, last = append(*cuts, c), row+c.rows, c.last
	}
	return last, nil
}

// count measures a stripe without spelling it, unless it proves too long to be one chunk.
func (r *Rows) count(ctx context.Context, first, end int64) (csv, json span, whole bool, err error) {
	w := r.engine.takeWorkspace(len(r.spec.Columns))
	defer r.engine.returnWorkspace(w)
	csvWriter, jsonWriter := r.CSV.frame.NewWriter(r.engine.Cache), r.JSON.frame.NewWriter(r.engine.Cache)
	csv.first, whole = first, true
	csv.last, err = r.eachBatch(ctx, w, first, end, func(rows int) (bool, error) {
		csvBytes, jsonBytes, err := render.Measure(ctx, csvWriter, jsonWriter, w.vectors, rows)
		csv.rows, csv.bytes, json.bytes = csv.rows+int64(rows), csv.bytes+int64(csvBytes), json.bytes+int64(jsonBytes)
		whole = max(csv.bytes, json.bytes) < chunkBytes
		return whole, err
	})
	r.report(csvWriter)
	json = span{first: first, rows: csv.rows, bytes: json.bytes - int64(r.JSON.skipped(csv)), last: csv.last}
	return csv, json, whole, err
}
