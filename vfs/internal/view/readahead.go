package view

import (
	"context"
	"sync"

	"github.com/fmtfs/fmtfs/internal/task"
)

const (
	// The kernel's own read-ahead requests arrive a little out of order.
	sequentialSlack = 512 << 10
	// A reader earns one stripe of read-ahead for each streakBytes it reads in a
	// row, so head and scattered reads cause none.
	streakBytes = 256 << 10
	// aheadPerCore is the most stripes that a reader can earn for each core.
	aheadPerCore = 6
	// stripeBlockBytes is the room for what a stripe is made of.
	stripeBlockBytes = 256 << 10
)

// readAhead renders the stripes ahead of a sequential reader, on all cores.
type readAhead struct {
	view *View
	// life ends when the reader is closed, so that a long search does not outlast it.
	life  context.Context
	close context.CancelFunc

	mu       sync.Mutex
	position int64
	streak   int64
	scan     *scan // nil unless the reader is sequential
}

// scan is one sequential run. Its fields are guarded by readAhead.mu.
type scan struct {
	// work marks what is loaded as a scan's. ahead also ends with the run.
	work, ahead context.Context
	end         func()
	// Stripes from next up to horizon are yet to be started.
	next, horizon int64
	// run is how many of them a worker takes at a time.
	run       int64
	workers   int
	exhausted bool
}

// observe notes a read, and returns the context to render for it under.
func (a *readAhead) observe(offset int64, length int) context.Context {
	engine := a.view.group.engine
	a.mu.Lock()
	defer a.mu.Unlock()
	end := offset + int64(length)
	if slack := min(a.streak, sequentialSlack); offset >= a.position-slack && offset <= a.position+slack {
		a.streak, a.position = a.streak+int64(length), max(a.position, end)
	} else {
		a.streak, a.position = int64(length), end
		a.endScan()
	}
	if a.scan == nil && a.life.Err() == nil && a.streak-int64(length) >= streakBytes {
		stripes := int64(aheadPerCore * engine.cores)
		work, endScan := engine.Cache.BeginScan(a.life, a.view.group.workingSet()+stripes*stripeBlockBytes)
		release := engine.Cache.ReserveForProducts(2*ChunkBytes + (stripes+batchStripes)*a.stripeTextBytes())
		ahead, cancel := context.WithCancel(work)
		engine.scans.Add(1)
		a.scan = &scan{work: work, ahead: ahead, end: func() {
			cancel()
			endScan()
			release()
			engine.scans.Add(-1)
		}}
	}
	if a.scan == nil {
		return a.life
	}
	return a.scan.work
}

// stripeTextBytes is room for a stripe's text, in a buffer that may be longer.
func (a *readAhead) stripeTextBytes() int64 { return a.view.typicalBytes.Load() * 3 / 2 }

// runFrom starts on the stripes after the one that holds a unit.
func (a *readAhead) runFrom(unit int64, stripes grid) {
	engine := a.view.group.engine
	a.mu.Lock()
	defer a.mu.Unlock()
	s := a.scan
	if s == nil || s.exhausted {
		return
	}
	share := engine.Cache.Budget() / 2 / (stripeBlockBytes + a.stripeTextBytes()) / max(engine.scans.Load(), 1)
	following := stripes.stripeOf(unit) + 1
	s.next = max(s.next, following)
	depth := min(a.streak/streakBytes, int64(aheadPerCore*engine.cores), share)
	s.horizon, s.run = max(s.horizon, following+depth), max(min(depth/int64(engine.cores), batchStripes), 1)
	for s.workers < engine.cores && int64(s.workers)*s.run < s.horizon-s.next {
		s.workers++
		go a.work(s, stripes)
	}
}

func (a *readAhead) work(s *scan, stripes grid) {
	for more := true; more; {
		// Stripes are chosen once a slot is held, so that they start in order.
		var err error
		more, err = task.WithSlot(s.ahead, a.view.group.engine.background, func(ctx context.Context) (bool, error) {
			first, end := a.take(s)
			for stripe := first; stripe < end; stripe++ {
				c, err := a.view.prepare(ctx, stripes.start(stripe), stripes.start(stripe+1))
				if err != nil || c.Last {
					a.exhaust(s)
					return false, err
				}
			}
			return first < end, nil
		})
		if err != nil {
			a.exhaust(s) // the reader meets the error for itself, if it gets that far
		}
	}
}

// take returns the next run of stripes to render. If none is due, the worker is retired.
func (a *readAhead) take(s *scan) (first, end int64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if s.exhausted || s.next >= s.horizon {
		s.workers--
		return 0, 0
	}
	first, s.next = s.next, s.next+s.run
	return first, s.next
}

func (a *readAhead) exhaust(s *scan) {
	a.mu.Lock()
	defer a.mu.Unlock()
	s.exhausted = true
}

func (a *readAhead) stop() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.close()
	a.endScan()
}

func (a *readAhead) endScan() {
	if a.scan != nil {
		a.scan.end()
		a.scan = nil
	}
}
