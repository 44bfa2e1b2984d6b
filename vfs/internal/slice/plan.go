package slice

import (
	"context"
	"math"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
)

// Rows that an index gives are scanned together if they are at most planGap apart, which bounds a plan's length.
const planGap = 1 << 14

// test is a match on a column.
type test struct {
	index  int
	column decode.Column
	match  *Match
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
func (p *plan) extend(ctx context.Context, zones int) error {
	type planned struct {
		end       int64
		stretches []stretch
	}
	var all []*task.Future[planned]
	for row := p.next; row < p.end && len(all) < zones; {
		zones, end, err := p.zonesAt(ctx, row)
		rows := source.Span{Start: row, End: end}
		all = append(all, task.Start(func() (planned, error) {
			if err != nil || end <= rows.Start {
				return planned{end: math.MaxInt64}, err
			}
			stretches, err := p.narrow(ctx, rows, zones)
			return planned{end, stretches}, err
		}))
		if err != nil || end <= row {
			break
		}
		row = end
	}
	return inOrder(all, func(zone planned) {
		for _, s := range zone.stretches {
			p.stretches, p.rows = append(p.stretches, s), p.rows+s.End-s.Start
		}
		p.next = zone.end
	})
}

// zonesAt returns each tested column's zone at a row, and where the first of them ends.
func (p *plan) zonesAt(ctx context.Context, row int64) (zones []format.Zone, end int64, err error) {
	end = p.end
	for _, t := range p.tests {
		zone, err := zoneAt(ctx, t.column.Data, row)
		if err != nil {
			return nil, 0, err
		}
		zones, end = append(zones, zone), min(end, zone.End)
	}
	return zones, end, nil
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
		indexed, found, err := p.env.newTester(t.match).indexedRows(ctx, zones[i].Index)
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

// inOrder waits for all the work, and uses its results up to the first failure. That is returned only if it came first of all.
func inOrder[T any](all []*task.Future[T], use func(T)) (err error) {
	failed := false
	for i, work := range all {
		result, failure := work.Wait(context.Background())
		if failed = failed || failure != nil; !failed {
			use(result)
		} else if i == 0 {
			err = failure
		}
	}
	return err
}
