package view

import (
	"context"
	"sort"

	"github.com/fmtfs/fmtfs/internal/task"
)

// grid numbers the stripes of a group. Its last run has no end.
type grid []stripedRun

type stripedRun struct{ firstUnit, firstStripe, stripeUnits int64 }

// stripeOf returns the stripe that holds a unit.
func (g grid) stripeOf(unit int64) int64 {
	r := g[sort.Search(len(g), func(i int) bool { return g[i].firstUnit > unit })-1]
	return r.firstStripe + (unit-r.firstUnit)/r.stripeUnits
}

func (g grid) runOf(stripe int64) int {
	return sort.Search(len(g), func(i int) bool { return g[i].firstStripe > stripe }) - 1
}

// start returns the first unit of a stripe, which is where the one before ends.
func (g grid) start(stripe int64) int64 {
	r := g[g.runOf(stripe)]
	return r.firstUnit + (stripe-r.firstStripe)*r.stripeUnits
}

// endOf returns the end of the stripe that holds a unit.
func (g grid) endOf(unit int64) int64 { return g.start(g.stripeOf(unit) + 1) }

func (g *Group) striped(ctx context.Context) (grid, error) {
	if g.spec.Whole != nil {
		return g.spec.Whole.striped(ctx)
	}
	return g.grid.Get(ctx, g.engine.life, func(ctx context.Context) (grid, error) { return task.WithSlot(ctx, g.engine.demanded, g.makeGrid) })
}

func (g *Group) makeGrid(ctx context.Context) (made grid, err error) {
	for i := range g.runs.count() {
		r := stripedRun{firstUnit: g.runs.start(i)}
		if i > 0 {
			r.firstStripe = made.stripeOf(r.firstUnit-1) + 1
		}
		r.stripeUnits, err = g.spec.Encoder.Stripe(ctx, r.firstUnit)
		if err != nil {
			return nil, err
		}
		made = append(made, r)
	}
	return made, nil
}
