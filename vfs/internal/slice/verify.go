package slice

import (
	"context"

	"github.com/fmtfs/fmtfs/decode"
)

// VerifyIndexes reads every file of a column that has an index, and reports what is wrong with each.
func VerifyIndexes(ctx context.Context, column decode.Reader, report func(error)) {
	for row := int64(0); ctx.Err() == nil; {
		zone, err := zoneAt(ctx, column, row)
		if err == nil && zone.Index != nil {
			err = zone.Index.Verify(ctx)
		}
		if err != nil {
			report(err)
		}
		if zone.End <= row {
			return
		}
		row = zone.End
	}
}
