package task

import (
	"context"
	"sync"
	"sync/atomic"
)

// Each calls work for the numbers from 0 up to count, and is the one way to do work side by side.
// The caller takes part and is joined by a goroutine for each free slot, so a short job never waits for a long one.
// After a failure no more are started, and the error is that of the lowest number.
func Each(ctx context.Context, helpers Slots, count int, work func(i int) error) error {
	j := &job{ctx: ctx, helpers: helpers, count: count, work: work, failedAt: count}
	j.run()
	j.running.Wait()
	return j.err
}

// Helpers returns the slots with which [Each] runs so many at once.
func Helpers(atOnce int) Slots { return make(Slots, max(atOnce-1, 0)) }

type job struct {
	ctx     context.Context
	helpers Slots
	count   int
	work    func(i int) error

	next    atomic.Int64
	running sync.WaitGroup

	mu       sync.Mutex
	failedAt int
	err      error
}

func (j *job) run() {
	for {
		i := int(j.next.Add(1)) - 1
		if i >= j.count {
			return
		}
		if i+1 < j.count {
			j.recruit()
		}
		err := j.ctx.Err()
		if err == nil {
			_, err = Protect(func() (struct{}, error) { return struct{}{}, j.work(i) })
		}
		if err != nil {
			j.fail(i, err)
		}
	}
}

func (j *job) recruit() {
	select {
	case j.helpers <- struct{}{}:
		j.running.Go(func() {
			defer func() { <-j.helpers }()
			j.run()
		})
	default:
	}
}

func (j *job) fail(i int, err error) {
	j.next.Store(int64(j.count))
	j.mu.Lock()
	defer j.mu.Unlock()
	if i < j.failedAt {
		j.failedAt, j.err = i, err
	}
}
