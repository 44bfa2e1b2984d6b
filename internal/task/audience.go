package task

import (
	"context"
	"sync"
	"time"
)

// unattendedFor is how long work goes on with nobody waiting. An interrupted
// caller that retries finds it running; one that was killed stops it.
const unattendedFor = 500 * time.Millisecond

// Audience counts who waits for some work, and stops it once nobody has for a while.
type Audience struct {
	stop context.CancelFunc

	mu           sync.Mutex
	waiting, all int
	ended        bool
}

// NewAudience returns the context for the work to run under.
func NewAudience(life context.Context) (context.Context, *Audience) {
	ctx, stop := context.WithCancel(life)
	return ctx, &Audience{stop: stop}
}

// Join adds one who waits, until leave is called.
func (a *Audience) Join() (leave func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.waiting, a.all = a.waiting+1, a.all+1
	return func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		// Each timer fires in a goroutine, and a wide table would have one for every column at once.
		if a.waiting--; a.ended {
			return
		}
		all := a.all
		time.AfterFunc(unattendedFor, func() {
			a.mu.Lock()
			defer a.mu.Unlock()
			if a.waiting == 0 && a.all == all {
				a.stop()
			}
		})
	}
}

// End releases the context, once the work is over.
func (a *Audience) End() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.ended = true
	a.stop()
}
