package follow

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
)

// After a look at the older partitions, the next waits restFactor times as long as that took.
const restFactor = 20

// olderPartitions watches those that a follower has left behind. There may be thousands, so new rows do not wait for it.
type olderPartitions struct {
	// position is a copy of the follower, as far as it has got.
	position atomic.Pointer[follower]
	// whole is the last version of all the partitions in which the older ones were as they had been.
	whole *catalog.Table
}

// watch returns once rows before the follower's partition have been rewritten, added or removed.
func (o *olderPartitions) watch(ctx context.Context) error {
	return repeat(ctx, func() (more bool, err error) {
		began := time.Now()
		err = o.check(ctx, o.position.Load())
		return err == nil && rest(ctx, restFactor*time.Since(began)), err
	})
}

func (o *olderPartitions) check(ctx context.Context, f *follower) error {
	q, err := f.queryAt(ctx, f.dir)
	if q == nil {
		return cmp.Or(err, catalog.ErrNotATable)
	}
	whole, err := catalog.AsTable((&catalog.Query{TableRef: q.TableRef, Steps: f.steps}).Base(ctx))
	if whole == o.whole {
		return nil
	}
	if rewritten := o.whole.Files.OnlyGrown(); rewritten != nil {
		return final{rewritten}
	}
	if err != nil {
		return err
	}
	all, err := whole.CountRows(ctx)
	if err != nil {
		return err
	}
	newer, err := f.countSince(ctx, whole)
	if err != nil {
		return err
	}
	if all-newer != f.olderRows {
		return fault.New(decode.ErrChanged, whole.Title, "", "the rows of older partitions have gone from %d to %d, so rows were not just appended", f.olderRows, all-newer)
	}
	o.whole = whole
	return nil
}
