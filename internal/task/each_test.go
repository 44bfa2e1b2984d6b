package task

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/fmtfs/fmtfs/internal/fault"
)

func TestEachFinishesAllBeforeTheFirstFailureAndReportsThat(t *testing.T) {
	var done [100]atomic.Bool
	err := Each(t.Context(), Helpers(8), len(done), func(i int) error {
		done[i].Store(true)
		if i >= 40 {
			return fmt.Errorf("%d", i)
		}
		return nil
	})
	if fmt.Sprint(err) != "40" || done[len(done)-1].Load() {
		t.Errorf("got %v, and the last done: %t; want 40 and no more work", err, done[len(done)-1].Load())
	}
	for i := range 40 {
		if !done[i].Load() {
			t.Errorf("%d was left out", i)
		}
	}
}

func TestEachEndsWithItsContextAndCatchesPanics(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := Each(ctx, nil, 1, func(int) error { return nil }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want it cancelled", err)
	}
	err := Each(t.Context(), Helpers(2), 2, func(int) error { panic("bug") })
	if _, caught := errors.AsType[*fault.Panic](err); !caught {
		t.Errorf("got %v, want the panic as an error", err)
	}
}
