package slice

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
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

func kindsOf(parts []format.Part) (kinds kindSet) {
	for _, part := range parts {
		kinds |= setOf(part.Kind)
	}
	return kinds
}

func oneOfEachKind(parts []format.Part) (some []format.Part) {
	for _, part := range parts {
		if !kindsOf(some).has(part.Kind) {
			some = append(some, part)
		}
	}
	return some
}

// Fit reads a match again for all that a column holds, and warns of what looks mistyped. called names the column in messages.
// Its error is a [Refusal] if the match would pass over a partition because of that one's type.
func (e *Env) Fit(ctx context.Context, m *Match, column decode.Column, called string) (_ *Match, warnings []string, err error) {
	parts, err := Parts(ctx, column)
	if err != nil || len(parts) == 0 {
		return m, nil, err
	}
	held := kindsOf(parts)
	if held.has(decode.Mixed) {
		held, err = e.findKinds(ctx, m, column, held&^setOf(decode.Mixed))
	}
	if err == nil {
		m, err = m.readFor(held)
	}
	if err != nil {
		return nil, nil, err
	}
	m.column = called
	for _, part := range oneOfEachKind(parts) {
		if slices.ContainsFunc(m.terms, func(t term) bool { return !t.suits(part.Kind) }) {
			return nil, nil, Refuse("%s has the type %s in %q, which cannot be compared with %q; add a step that chooses partitions of one type",
				called, part.SourceType, part.Path, m.name)
		}
	}
	warnings, err = e.absentSymbols(ctx, m, parts)
	for _, t := range m.terms {
		if _, possible, _ := t.interval(t.readAs); !possible && t.isPoint() && held == setOf(t.readAs) && isTemporal(t.readAs) {
			warnings = append(warnings, fmt.Sprintf("%s has the type %s, which cannot hold %s", called, parts[0].SourceType, t.from))
		}
	}
	if warning, _ := m.checkCommas(true); warning != "" {
		warnings = append(warnings, fmt.Sprintf("%s: %s", called, warning))
	}
	return m, warnings, err
}

var errSettled = errors.New("no other kind would change how the match is read")

// findKinds adds the kinds of a mixed column's cells to those that are held, reading only as far as they matter to a match.
func (e *Env) findKinds(ctx context.Context, m *Match, column decode.Column, held kindSet) (kindSet, error) {
	settled := func() bool {
		return !slices.ContainsFunc(m.terms, func(t term) bool { return !sameFamily(t.kindAmong(held|setOf(decode.Text)), t.kindAmong(allKinds)) })
	}
	err := errSettled
	if !settled() {
		ctx, end := e.Cache.BeginScan(ctx, 8*segmentRows)
		defer end()
		_, err = e.eachBatch(ctx, column.Data, source.Span{End: math.MaxInt64 / 2}, func(v *decode.Vector, _ int64) error {
			before := held
			for row := range v.Len {
				if !v.IsNull(row) {
					held |= setOf(kindAt(v, row))
				}
			}
			if held != before && settled() {
				return errSettled
			}
			return nil
		})
	}
	// The rest may hold text. Damage is for the reads that reach it to report.
	if errors.Is(err, errSettled) || fault.Lasting(err) || err == nil && held == 0 {
		return held | setOf(decode.Text), nil
	}
	return held, err
}
