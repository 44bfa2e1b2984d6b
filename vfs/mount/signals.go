package mount

import (
	"context"
	"errors"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/internal/process"
	"github.com/fmtfs/fmtfs/internal/task"
)

const (
	// interruptGrace lets a short request finish in spite of a signal. Few programs expect EINTR from a file.
	interruptGrace = 100 * time.Millisecond
	// signalPoll is how often a signalled caller is looked at. The kernel reports only a request's first signal.
	signalPoll = 50 * time.Millisecond
)

// serve runs an open, seek or read that may wait. If the caller is signalled it
// runs again, briefly, picking up the same shared work.
func serve(cancel <-chan struct{}, request func(context.Context) error) fuse.Status {
	err := request(&fuse.Context{Cancel: cancel})
	if errors.Is(err, context.Canceled) {
		ctx, stop := context.WithTimeout(context.Background(), interruptGrace)
		defer stop()
		err = request(ctx)
	}
	return errno(err)
}

// serveToTheEnd is serve for a request about names or attributes, whose failure shells
// and others take for absence. It gives up only on a caller that will not see the answer.
func serveToTheEnd(cancel <-chan struct{}, caller fuse.Caller, request func(context.Context) error) fuse.Status {
	err := request(&fuse.Context{Cancel: cancel})
	if !errors.Is(err, context.Canceled) {
		return errno(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go func() {
		defer stop()
		for ctx.Err() == nil && !process.Thread(caller.Pid).Doomed() {
			time.Sleep(signalPoll)
		}
	}()
	return errno(request(ctx))
}

// apart lets a request's caller go as soon as its context ends, even while the disk does not answer.
// The request has a reply of its own to fill in. If that comes too late, undo is given it.
func apart[T any](reply *T, request func(context.Context, *T) error, undo func(*T)) func(context.Context) error {
	return func(ctx context.Context) error {
		own := new(T)
		running := task.Start(func() (*T, error) { return own, request(ctx, own) })
		if _, err := running.Wait(ctx); !running.Finished() {
			go func() {
				if _, err := running.Wait(context.Background()); err == nil && undo != nil {
					undo(own)
				}
			}()
			return err
		}
		_, err := running.Wait(ctx)
		*reply = *own
		return err
	}
}
