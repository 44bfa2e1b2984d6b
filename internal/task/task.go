// Package task runs work that callers share and may walk away from.
//
// Any signal to a reader interrupts its request. Work that stopped with it would
// never finish for a reader that is signalled often, so work runs apart from callers.
package task

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"

	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/progress"
)

// Protect calls work, turning a panic into a [fault.Panic].
func Protect[T any](work func() (T, error)) (value T, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = &fault.Panic{Message: fmt.Sprint(cause), Stack: debug.Stack()}
		}
	}()
	return work()
}

// Future is the result of work in progress.
type Future[T any] struct {
	done  chan struct{}
	value T
	err   error
}

// Start runs work in a goroutine of its own.
func Start[T any](work func() (T, error)) *Future[T] {
	f := &Future[T]{done: make(chan struct{})}
	go func() {
		defer close(f.done)
		f.value, f.err = Protect(work)
	}()
	return f
}

// Wait returns the result, or gives up when ctx ends, leaving the work running.
func (f *Future[T]) Wait(ctx context.Context) (value T, err error) {
	if !f.Finished() {
		select {
		case <-f.done:
		case <-ctx.Done():
			return value, ctx.Err()
		}
	}
	return f.value, f.err
}

// Finished reports whether Wait would return at once.
func (f *Future[T]) Finished() bool {
	select {
	case <-f.done:
		return true
	default:
		return false
	}
}

// Once remembers a result, or a [fault.Lasting] error. After any other error it tries again.
type Once[T any] struct {
	mu       sync.Mutex
	future   *Future[T]
	audience *Audience
	trail    *progress.Trail
}

// Get starts work if need be, and waits for it. The work is stopped when life ends, or when nobody waits for it.
func (o *Once[T]) Get(ctx, life context.Context, work func(context.Context) (T, error)) (T, error) {
	for {
		value, err := o.attempt(ctx, life, work)
		if !errors.Is(err, context.Canceled) || ctx.Err() != nil || life.Err() != nil {
			return value, err
		}
	}
}

func (o *Once[T]) attempt(ctx, life context.Context, work func(context.Context) (T, error)) (T, error) {
	o.mu.Lock()
	f := o.future
	if f == nil || f.Finished() && f.err != nil && !fault.Lasting(f.err) {
		running, audience := NewAudience(life)
		trail := new(progress.Trail)
		f = Start(func() (T, error) {
			defer audience.End()
			return work(progress.With(running, trail))
		})
		o.future, o.audience, o.trail = f, audience, trail
	}
	if !f.Finished() {
		defer o.audience.Join()()
		defer progress.Follow(ctx, o.trail)()
	}
	o.mu.Unlock()
	return f.Wait(ctx)
}

// Peek returns the result if it is there already.
func (o *Once[T]) Peek() (value T, ok bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if f := o.future; f != nil && f.Finished() && f.err == nil {
		return f.value, true
	}
	return value, false
}
