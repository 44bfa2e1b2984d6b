package task

import (
	"context"
	"errors"
	"io"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
)

func TestWorkOutlivesAnInterruptedCaller(t *testing.T) {
	var once Once[int]
	runs, proceed := 0, make(chan struct{})
	work := func() (int, error) {
		<-proceed
		runs++
		return runs, nil
	}
	interrupted, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := once.Get(interrupted, work); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want the interruption", err)
	}
	close(proceed)
	for _, ctx := range []context.Context{t.Context(), interrupted} {
		if got, err := once.Get(ctx, work); got != 1 || err != nil {
			t.Errorf("got %d (%v), want the first run's result", got, err)
		}
	}
}

func TestOnlyLastingErrorsAreRemembered(t *testing.T) {
	for name, c := range map[string]struct {
		work func() (int, error)
		kept bool
	}{
		"damage":   {func() (int, error) { return 0, decode.ErrDamaged }, true},
		"a panic":  {func() (int, error) { panic("bug") }, true},
		"a change": {func() (int, error) { return 0, decode.ErrChanged }, false},
		"the disk": {func() (int, error) { return 0, io.ErrUnexpectedEOF }, false},
	} {
		var once Once[int]
		_, first := once.Get(t.Context(), c.work)
		if _, second := once.Get(t.Context(), func() (int, error) { return 1, nil }); first == nil || (second != nil) != c.kept {
			t.Errorf("%s: got %v and then %v, want kept to be %t", name, first, second, c.kept)
		}
	}
}
