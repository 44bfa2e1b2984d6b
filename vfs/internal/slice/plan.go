package slice

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// Rows that an index gives are scanned together if they are at most planGap apart, which bounds a plan's length.
const planGap = 1 << 14

// test is a match on a column.
type test struct {
	index  int
	column decode.Column
	match  *match.Match
}

// stretch is rows of one zone that are worth looking at, and the tests that they have yet to pass.
type stretch struct {
	source.Span
	tests []test
}

// plan finds the stretches of a filter, a zone at a time. Only one goroutine may use it at once.
type plan struct {
	env   *Env
	tests []test
	// next is the first row of the next zone, and end the table's, if that is known.
	next, end int64
	stretches []stretch
	rows      int64
}

func newPlan(env *Env, table *decode.Table, steps []Step) *plan {
	p := &plan{env: env, end: table.Rows}
	if p.end == decode.UnknownRows {
		p.end = math.MaxInt64
	}
	for _, step := range steps {
		p.tests = append(p.tests, test{step.Column, table.Columns[step.Column], step.Match})
	}
	return p
}

func (p *plan) complete() bool { return p.next >= p.end }

// extend plans the next zones, side by side. It fails only if it can plan none.
func (p *plan) extend(ctx context.Context, count int) error {
	// Each starts where the last ends, so they are found in turn, while those before are being narrowed.
	find := make([]func() (overlap, error), count)
	for i := range find {
		find[i] = sync.OnceValues(func() (overlap, error) {
			if i == 0 {
				return p.zonesAt(ctx, p.next)
			}
			last, err := find[i-1]()
			if err != nil {
				return last, err
			}
			return p.zonesAt(ctx, last.End)
		})
	}
	planned, err := upToFailure(ctx, count, func(i int) (overlap, error) {
		o, err := find[i]()
		if err == nil && o.zones != nil {
			o.stretches, err = p.narrow(ctx, o.Span, o.zones)
		}
		return o, err
	})
	for _, o := range planned {
		for _, s := range o.stretches {
			p.stretches, p.rows = append(p.stretches, s), p.rows+s.End-s.Start
		}
		p.next = o.End
	}
	return err
}

// overlap is rows that lie in one zone of each tested column. Past the table's end it has no zones, and goes on for ever.
type overlap struct {
	source.Span
	zones     []format.Zone
	stretches []stretch
}

func (p *plan) zonesAt(ctx context.Context, row int64) (overlap, error) {
	o := overlap{Span: source.Span{Start: row, End: p.end}}
	for i := 0; i < len(p.tests) && row < p.end; i++ {
		zone, err := zoneAt(ctx, p.tests[i].column.Data, row)
		if err != nil {
			return o, err
		}
		o.zones, o.End = append(o.zones, zone), min(o.End, zone.End)
	}
	if o.End <= row {
		o.zones, o.End = nil, math.MaxInt64
	}
	return o, nil
}

// narrow takes the cheap tests first, so that the order of the steps does not matter.
func (p *plan) narrow(ctx context.Context, rows source.Span, zones []format.Zone) (stretches []stretch, err error) {
	var left []test
	for i, t := range p.tests {
		if !zones[i].Constant {
			left = append(left, t)
			continue
		}
		var first decode.Vector
		if err := t.column.Data.Read(ctx, rows.Start, 1, &first); err != nil {
			return nil, err
		}
		if matching, err := p.env.Matching(ctx, t.match, &first); len(matching) == 0 {
			return nil, err
		}
	}
	worthwhile := spans{rows}
	for i, t := range p.tests {
		if zones[i].Index == nil || len(worthwhile) == 0 {
			continue
		}
		indexed, found, err := p.env.indexedRows(ctx, t.match, zones[i].Index)
		if err != nil {
			return nil, err
		}
		if found {
			worthwhile = worthwhile.intersect(indexed)
		}
	}
	for _, span := range worthwhile.joined(planGap) {
		stretches = append(stretches, stretch{span, left})
	}
	return stretches, nil
}

// upToFailure is [task.Each] for work that looks ahead. A failure is returned only if it came first of all, as the reader may never get that far.
func upToFailure[T any](ctx context.Context, count int, work func(i int) (T, error)) ([]T, error) {
	results, done := make([]T, count), make([]bool, count)
	err := task.Each(ctx, task.Helpers(count), count, func(i int) (err error) {
		results[i], err = work(i)
		done[i] = err == nil
		return err
	})
	if err == nil {
		return results, nil
	} else if done[0] {
		return results[:slices.Index(done, false)], nil
	}
	return nil, err
}
