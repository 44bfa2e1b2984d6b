package progress_test

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/fmtfs/fmtfs/internal/progress"
	"github.com/fmtfs/fmtfs/internal/task"
)

func TestEachCallerOfSharedWorkSeesItsInnermostStep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var shared task.Once[int]
		var trails [2]progress.Trail
		next := make(chan struct{})
		for i := range trails {
			go func() {
				ctx := progress.With(t.Context(), &trails[i])
				defer progress.Begin(ctx, progress.Step{Kind: progress.Measuring})()
				_, _ = shared.Get(ctx, t.Context(), func(ctx context.Context) (int, error) {
					end := progress.Begin(ctx, progress.Step{Kind: progress.Scanning})
					<-next
					end()
					<-next
					return 0, nil
				})
			}()
		}
		for _, want := range []progress.Kind{progress.Scanning, progress.Measuring, ""} {
			synctest.Wait()
			for i := range trails {
				if got := trails[i].Current().Kind; got != want {
					t.Errorf("caller %d: got %q, want %q", i, got, want)
				}
			}
			if want != "" {
				next <- struct{}{}
			}
		}
	})
}
