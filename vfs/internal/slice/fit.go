package slice

import (
	"context"
	"errors"
	"math"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// Parts says how a column is stored. One that has no partitions is one part.
func Parts(ctx context.Context, column decode.Column) ([]format.Part, error) {
	if column.Err != nil {
		return nil, nil
	}
	if varied, ok := column.Data.(format.Varied); ok {
		return varied.Parts(ctx)
	}
	zone, err := zoneAt(ctx, column.Data, 0)
	return []format.Part{{Kind: column.Kind, SourceType: column.SourceType, Domain: zone.Domain}}, err
}

// Fit is [match.Match.Fit] for all that a column holds.
func (e *Env) Fit(ctx context.Context, m *match.Match, column decode.Column, called string) (_ *match.Match, warnings []string, err error) {
	parts, err := Parts(ctx, column)
	if err != nil || len(parts) == 0 {
		return m, nil, err
	}
	held := match.KindsOf(parts)
	if held.Has(decode.Mixed) {
		held, err = e.findKinds(ctx, m, column, held&^match.SetOf(decode.Mixed))
	}
	if err != nil {
		return nil, nil, err
	}
	return m.Fit(ctx, parts, held, called, e.NewSpeller())
}

var errSettled = errors.New("no other kind would change how the match is read")

// findKinds adds the kinds of a mixed column's cells to those that are held, reading only as far as they matter to a match.
func (e *Env) findKinds(ctx context.Context, m *match.Match, column decode.Column, held match.Kinds) (match.Kinds, error) {
	err := errSettled
	if !m.Settled(held) {
		ctx, end := e.Cache.BeginScan(ctx, 8*segmentRows)
		defer end()
		_, err = e.eachBatch(ctx, column.Data, source.Span{End: math.MaxInt64 / 2}, func(v *decode.Vector, _ int64) error {
			before := held
			for row := range v.Len {
				if !v.IsNull(row) {
					held |= match.SetOf(match.KindAt(v, row))
				}
			}
			if held != before && m.Settled(held) {
				return errSettled
			}
			return nil
		})
	}
	// The rest may hold text. Damage is for the reads that reach it to report.
	if errors.Is(err, errSettled) || fault.Lasting(err) || err == nil && held == 0 {
		return held | match.SetOf(decode.Text), nil
	}
	return held, err
}
