package task

import (
	"context"
	"sync"
)

// Slots bounds how much work runs at once.
type Slots chan struct{}

type slotKey struct{}

// WithSlot waits for a slot, and holds it while work runs.
func WithSlot[T any](ctx context.Context, s Slots, work func(context.Context) (T, error)) (value T, err error) {
	select {
	case s <- struct{}{}:
	case <-ctx.Done():
		return value, ctx.Err()
	}
	release := sync.OnceFunc(func() { <-s })
	defer release()
	return Protect(func() (T, error) { return work(context.WithValue(ctx, slotKey{}, release)) })
}

// GiveWay frees the slot of work that has turned out to be long, which goes on without one.
// It never takes one again, as those who hold them may be waiting for it.
func GiveWay(ctx context.Context) {
	if release, held := ctx.Value(slotKey{}).(func()); held {
		release()
	}
}
