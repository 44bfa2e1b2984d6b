package slice

import (
	"context"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// Continue returns the steps for rows that come after a table's, so that each range goes on where it had got to.
// A start that counts from the end is thus fixed by the first table. It returns false if no later row can pass.
func (e *Env) Continue(ctx context.Context, table *decode.Table, steps []Step) (next []Step, more bool, err error) {
	next = slices.Clone(steps)
	for i, step := range steps {
		r := &next[i].Rows
		if step.Match != nil || r.From <= 1 && r.To == -1 {
			r.From = 1
			continue
		}
		// No row past the range's last matters, or past its first if it is open.
		seen, err := count(ctx, e.Apply(table, append(slices.Clone(steps[:i]), Step{Rows: match.Range{From: 1, To: max(r.From, r.To)}})))
		if err != nil || r.To > 0 && seen == r.To {
			return nil, false, err
		}
		r.From = max(r.From-seen, 1)
		if r.To > 0 {
			r.To -= seen
		}
	}
	return next, true, nil
}

func count(ctx context.Context, table *decode.Table) (int64, error) {
	if table.Err != nil || table.Rows != decode.UnknownRows {
		return table.Rows, table.Err
	}
	return table.Count(ctx)
}
