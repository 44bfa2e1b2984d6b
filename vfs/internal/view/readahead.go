package view

import (
	"context"
	"sync"
)

const (
	// The kernel's own read-ahead requests arrive a little out of order.
	sequentialSlack = 512 << 10
	// A reader earns one stripe of read-ahead for each streakBytes it reads in a
	// row, so head and scattered reads cause none.
	streakBytes = 256 << 10
	// typicalChunkBytes shares the cache among many scans.
	typicalChunkBytes = 512 << 10
)

// readAhead renders the stripes ahead of a sequential reader, on all cores.
type readAhead struct {
	view *View

	mu       sync.Mutex
	position int64
	streak   int64
	scan     *scan // nil unless the reader is sequential
	closed   bool
}

// scan is one sequential run. Its fields are guarded by readAhead.mu.
type scan struct {
	// work marks what is loaded as a scan's. ahead also ends with the run.
	work, ahead context.Context
	end         func()
	// Stripes from next up to horizon are yet to be started.
	next, horizon int64
	workers       int
	exhausted     bool
}

// observe notes a read, and returns the context to render for it under.
func (a *readAhead) observe(offset int64, length int) context.Context {
	engine := a.view.rows.engine
	a.mu.Lock()
	defer a.mu.Unlock()
	end := offset + int64(length)
	if slack := min(a.streak, sequentialSlack); offset >= a.position-slack && offset <= a.position+slack {
		a.streak, a.position = a.streak+int64(length), max(a.position, end)
	} else {
		a.streak, a.position = int64(length), end
		a.endScan()
	}
	if a.scan == nil && !a.closed && a.streak-int64(length) >= streakBytes {
		work, endScan := engine.Cache.BeginScan(engine.life, a.view.rows.workingSet())
		ahead, cancel := context.WithCancel(work)
		engine.scans.Add(1)
		a.scan = &scan{work: work, ahead: ahead, end: func() {
			cancel()
			endScan()
			engine.scans.Add(-1)
		}}
	}
	if a.scan == nil {
		return engine.life
	}
	return a.scan.work
}

// runFrom starts on the stripes after the one that holds a row.
func (a *readAhead) runFrom(row, stripeRows int64) {
	engine := a.view.rows.engine
	a.mu.Lock()
	defer a.mu.Unlock()
	s := a.scan
	if s == nil || s.exhausted {
		return
	}
	share := engine.Cache.Budget() / 4 / typicalChunkBytes / max(engine.scans.Load(), 1)
	following := row/stripeRows + 1
	s.next = max(s.next, following)
	s.horizon = max(s.horizon, following+min(a.streak/streakBytes, int64(4*engine.cores), share))
	for s.workers < engine.cores && int64(s.workers) < s.horizon-s.next {
		s.workers++
		go a.work(s, stripeRows)
	}
}

func (a *readAhead) work(s *scan, stripeRows int64) {
	for more := true; more; {
		// The stripe is chosen once a slot is held, so that stripes start in order.
		var err error
		more, err = withSlot(s.ahead, a.view.rows.engine.background, func() (bool, error) {
			stripe, due := a.take(s)
			if !due {
				return false, nil
			}
			c, err := a.view.prepare(s.ahead, stripe*stripeRows, stripeRows)
			if err == nil && c.last {
				a.exhaust(s)
			}
			return err == nil, err
		})
		if err != nil {
			a.exhaust(s) // the reader meets the error for itself, if it gets that far
		}
	}
}

// take returns the next stripe to render. If none is due, the worker is retired.
func (a *readAhead) take(s *scan) (stripe int64, due bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if s.exhausted || s.next >= s.horizon {
		s.workers--
		return 0, false
	}
	s.next++
	return s.next - 1, true
}

func (a *readAhead) exhaust(s *scan) {
	a.mu.Lock()
	defer a.mu.Unlock()
	s.exhausted = true
}

func (a *readAhead) stop() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.closed = true
	a.endScan()
}

func (a *readAhead) endScan() {
	if a.scan != nil {
		a.scan.end()
		a.scan = nil
	}
}
