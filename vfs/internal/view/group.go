package view

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
)

// Spec describes a group of views.
type Spec struct {
	// Table names the table in messages.
	Table string
	// Slice is the path of the steps that made its rows, if any did.
	Slice string
	// Names has one for each file. They key stored measurements, so they change whenever the encoding or the columns do.
	Names   []string
	Encoder Encoder
	Files   *source.Files
	// Columns is how many the encoder reads side by side.
	Columns int
	// Units is how many there are, or 0 if that is not known. It only shows how far measuring has come.
	Units int64
	// Costly means that a chunk takes much longer to make than its rows do to read.
	Costly bool
	// Scattered means that the rows were searched for, so a block is apt to be decoded for a few of them.
	Scattered bool
	// Runs is set if the units are just the rows of some partitions.
	Runs []source.Run
	// Positional means that a chunk depends on where in the table its rows are.
	Positional bool
	// Err, if set, fails every view.
	Err error

	// Whole, if set, is the group of whose units this one has First up to End. Its marks serve both.
	Whole      *Group
	First, End int64
}

// Group is the views that one pass measures together.
type Group struct {
	Views []*View

	engine *Engine
	spec   Spec
	// afresh leaves stored measurements out of it, so that measuring decodes every row.
	afresh   bool
	runs     *runs
	grid     task.Once[grid]
	estimate task.Once[Estimate]
	// keepBytes is how much of a view's start is made while it is measured, and cached for its reader.
	keepBytes atomic.Int64
	// unread means that no reader follows the pass.
	unread atomic.Bool

	mu sync.Mutex // guards the following, and the state of the views
	// failure is why measuring cannot finish.
	failure error
	pass    *pass
}

// NewGroup does no work until a view is used.
func (e *Engine) NewGroup(spec Spec) *Group {
	g := &Group{engine: e, spec: spec, failure: spec.Err}
	g.runs = e.newRuns(&g.spec)
	if spec.Costly {
		g.keepBytes.Store(e.Cache.Budget() / 2)
	}
	for file := range spec.Names {
		g.Views = append(g.Views, g.newView(file))
	}
	return g
}

// Afresh returns the same views, with nothing measured.
func (g *Group) Afresh() *Group {
	fresh := g.engine.NewGroup(g.spec)
	fresh.afresh = true
	return fresh
}

func (g *Group) estimated(ctx context.Context) (Estimate, error) {
	if g.spec.Err != nil {
		return Estimate{}, g.spec.Err
	}
	e, err := g.estimate.Get(ctx, g.engine.life, g.spec.Encoder.Estimate)
	return e, g.spec.explain(err)
}

// workingSet is the room in the cache for the blocks that a pass is working on.
func (g *Group) workingSet() int64 {
	return int64(g.spec.Columns) * (3 << 19)
}

// explain names the table in an error that does not say where it happened.
func (s *Spec) explain(err error) error {
	if _, named := errors.AsType[*decode.Error](err); named || !fault.Lasting(err) {
		return err
	}
	return &decode.Error{Kind: err, File: s.Table, Cause: err.Error()}
}
