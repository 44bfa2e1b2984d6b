package tree

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// After a look at the older partitions, the next waits restFactor times as long as that took.
const restFactor = 20

// olderPartitions watches those that a follower has left behind. There may be thousands, so new rows do not wait for it.
type olderPartitions struct {
	// place is a copy of the follower, as far as it has got.
	place atomic.Pointer[follower]
	// whole is the last version of all the partitions in which the older ones were as they had been.
	whole *table
}

// watch returns once rows before the follower's partition have been rewritten, added or removed.
func (o *olderPartitions) watch(ctx context.Context) error {
	return repeat(ctx, func() (more bool, err error) {
		began := time.Now()
		err = o.check(ctx, o.place.Load())
		return err == nil && rest(ctx, restFactor*time.Since(began)), err
	})
}

func (o *olderPartitions) check(ctx context.Context, f *follower) error {
	q, err := f.tree.questionAt(ctx, f.dir)
	if q == nil {
		return cmp.Or(err, errNotATable)
	}
	whole, err := asTable((&question{subject: q.subject, steps: f.steps}).base(ctx))
	if whole == o.whole {
		return nil
	}
	if rewritten := o.whole.files.OnlyGrown(); rewritten != nil {
		return final{rewritten}
	}
	if err != nil {
		return err
	}
	all, err := whole.countRows(ctx)
	if err != nil {
		return err
	}
	newer, err := f.countSince(ctx, whole)
	if err != nil {
		return err
	}
	if all-newer != f.olderRows {
		return fault.New(decode.ErrChanged, whole.title, "", "the rows of older partitions have gone from %d to %d, so rows were not just appended", f.olderRows, all-newer)
	}
	o.whole = whole
	return nil
}
