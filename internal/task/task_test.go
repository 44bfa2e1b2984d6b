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
	work := func(context.Context) (int, error) {
		<-proceed
		runs++
		return runs, nil
	}
	interrupted, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := once.Get(interrupted, t.Context(), work); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want the interruption", err)
	}
	close(proceed)
	for _, ctx := range []context.Context{t.Context(), interrupted} {
		if got, err := once.Get(ctx, t.Context(), work); got != 1 || err != nil {
			t.Errorf("got %d (%v), want the first run's result", got, err)
		}
	}
}

func TestOnlyLastingErrorsAreRemembered(t *testing.T) {
	for name, c := range map[string]struct {
		work func(context.Context) (int, error)
		kept bool
	}{
		"damage":   {func(context.Context) (int, error) { return 0, decode.ErrDamaged }, true},
		"a panic":  {func(context.Context) (int, error) { panic("bug") }, true},
		"a change": {func(context.Context) (int, error) { return 0, decode.ErrChanged }, false},
		"the disk": {func(context.Context) (int, error) { return 0, io.ErrUnexpectedEOF }, false},
	} {
		var once Once[int]
		_, first := once.Get(t.Context(), t.Context(), c.work)
		if _, second := once.Get(t.Context(), t.Context(), func(context.Context) (int, error) { return 1, nil }); first == nil || (second != nil) != c.kept {
			t.Errorf("%s: got %v and then %v, want kept to be %t", name, first, second, c.kept)
		}
	}
}

func TestWorkThatNobodyWaitsForIsStoppedAndCanBeStartedAgain(t *testing.T) {
	var once Once[int]
	interrupted, cancel := context.WithCancel(t.Context())
	cancel()
	stopped := make(chan struct{})
	_, _ = once.Get(interrupted, t.Context(), func(ctx context.Context) (int, error) {
		<-ctx.Done()
		close(stopped)
		return 0, ctx.Err()
	})
	<-stopped
	if got, err := once.Get(t.Context(), t.Context(), func(context.Context) (int, error) { return 2, nil }); got != 2 || err != nil {
		t.Errorf("got %d (%v), want the second run's result", got, err)
	}
}

func TestLongWorkThatGivesWayFreesItsSlotOnce(t *testing.T) {
	slots := make(Slots, 1)
	got, err := WithSlot(t.Context(), slots, func(ctx context.Context) (int, error) {
		GiveWay(ctx)
		GiveWay(ctx)
		return WithSlot(ctx, slots, func(context.Context) (int, error) { return len(slots), nil })
	})
	if got != 1 || err != nil || len(slots) != 0 {
		t.Errorf("got %d slots in use (%v) and %d afterwards, want 1 and 0", got, err, len(slots))
	}
}

func TestLeavingWorkThatIsOverSetsNoTimer(t *testing.T) {
	_, audience := NewAudience(t.Context())
	audience.End()
	leave := audience.Join()
	if got := testing.AllocsPerRun(10, leave); got != 0 {
		t.Errorf("got %v allocations, want none", got)
	}
}
