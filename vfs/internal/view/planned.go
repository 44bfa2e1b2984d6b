package view

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/internal/progress"
	"github.com/fmtfs/fmtfs/internal/task"
)

// Planner is the alternative to an [Encoder], for a file whose every offset is settled before any of it is made.
type Planner interface {
	// Estimate reads no rows. Its Cells is 0 if Plan reads none either.
	Estimate(ctx context.Context) (Estimate, error)
	// Plan reads rows in the slots, so many at a time. It is given what was noted of each run, which may be nothing.
	Plan(ctx context.Context, notes [][]byte, slots task.Slots, workers int) (Layout, error)
}

// Layout divides a file into segments, and is safe for concurrent use.
type Layout interface {
	Size() int64
	// Notes spare a later Plan its pass over the rows. There is one for each run, or none at all, and any may be nil.
	Notes() [][]byte
	// WorkingSet is the room in the cache that a reader needs for rows which it comes back to.
	WorkingSet() int64
	// SegmentBytes is about the length of the longest segments.
	SegmentBytes() int64
	// SegmentAt returns the segment that holds an offset within the file.
	SegmentAt(offset int64) Segment
	// Fill makes the segment that starts at an offset. The bytes are not cleared.
	Fill(ctx context.Context, start int64, segment []byte) error
}

// Segment is some bytes of a layout. Unless they are Blank or Ready, they are made by Fill.
type Segment struct {
	Start, End int64
	Blank      bool
	Ready      []byte
	// RunStart and RunEnd enclose the segments that are read together. Reading ahead stays within them.
	RunStart, RunEnd int64
}

// ErrMismatch is how Fill says that the rows do not fit the room that was planned for them.
var ErrMismatch = errors.New("the rows no longer match their measurements")

// Planned is one version of the file of a [Planner]. It never streams, and is safe for concurrent use.
type Planned struct {
	engine   *Engine
	spec     Spec
	planner  Planner
	owner    string // of its segments in the cache
	runs     *runs
	estimate task.Once[Estimate]
	layout   task.Once[Layout]
	// promised is the upper bound that stat has reported, if it has.
	promised atomic.Int64
	// confirmed is the count of late reads at which the source's files were last confirmed.
	confirmed atomic.Int64
	// making holds the start of each segment that is being made, or is due to be.
	making sync.Map
}

// NewPlanned does no work until the file is used. The spec has one name, and no Encoder.
func (e *Engine) NewPlanned(spec Spec, planner Planner) *Planned {
	p := &Planned{engine: e, spec: spec, planner: planner, owner: fmt.Sprint("view ", e.views.Add(1))}
	p.runs = e.newRuns(&p.spec)
	return p
}

// allNoted reports whether planning is likely to read no rows. Notes do not spare a search.
func (p *Planned) allNoted() bool {
	for i := range p.runs.count() {
		if p.runs.load(i).Files[0] == nil {
			return false
		}
	}
	return !p.spec.Scattered
}

// Measured implements [File].
func (p *Planned) Measured() (size int64, measured bool) {
	if layout, planned := p.layout.Peek(); planned {
		return layout.Size(), true
	}
	return 0, false
}

// Measure implements [File].
func (p *Planned) Measure(ctx context.Context) (int64, error) {
	if size, measured := p.Measured(); measured {
		return size, nil
	}
	layout, err := p.planned(ctx)
	if err != nil {
		return 0, err
	}
	return layout.Size(), nil
}

// Size implements [File].
func (p *Planned) Size(ctx context.Context) (size int64, exact bool, err error) {
	if size, measured := p.Measured(); measured {
		return size, true, nil
	}
	e, err := p.estimated(ctx)
	if err != nil {
		return 0, false, err
	}
	if ClassOf(e.Cells) == Small || p.allNoted() {
		size, err := p.Measure(ctx)
		return size, err == nil, err
	}
	p.promised.Store(pastBound(e.Bounds[0]))
	return pastBound(e.Bounds[0]), false, nil
}

func (p *Planned) estimated(ctx context.Context) (Estimate, error) {
	if p.spec.Err != nil {
		return Estimate{}, p.spec.Err
	}
	e, err := p.estimate.Get(ctx, p.engine.life, p.planner.Estimate)
	return e, p.spec.explain(err)
}

func (p *Planned) planned(ctx context.Context) (Layout, error) {
	e, err := p.estimated(ctx)
	if err != nil {
		return nil, err
	}
	layout, err := p.layout.Get(ctx, p.engine.life, func(ctx context.Context) (Layout, error) {
		defer progress.Begin(ctx, progress.Step{Kind: progress.Measuring})()
		engine, slots, large := p.engine, p.engine.demanded, ClassOf(e.Cells) != Small
		if e.Cells > 0 {
			p.spec.Files.Pin()
		}
		if large {
			var end func()
			ctx, end = engine.Cache.BeginScan(ctx, p.workingSet(ChunkBytes))
			defer end()
			slots = engine.background
		}
		notes := make([][]byte, p.runs.count())
		for i := range notes {
			notes[i] = p.runs.load(i).Files[0]
		}
		layout, err := p.planner.Plan(ctx, notes, slots, engine.cores)
		if err == nil && (large || len(notes) >= chunksWorthStoring) {
			p.save(layout)
		}
		return layout, err
	})
	return layout, p.spec.explain(err)
}

// workingSet is room for as many segments as can be asked for or read ahead at once, or for their blocks.
func (p *Planned) workingSet(segmentBytes int64) int64 {
	return int64(cap(p.engine.demanded)+cap(p.engine.background)) * segmentBytes
}

// Index implements [File].
func (p *Planned) Index(ctx context.Context) error {
	layout, err := p.planned(ctx)
	if err == nil {
		p.save(layout)
	}
	return err
}

func (p *Planned) save(layout Layout) {
	for i, note := range layout.Notes() {
		if note != nil && !bytes.Equal(note, p.runs.load(i).Files[0]) {
			p.runs.save(i, runRecord{Files: [][]byte{note}})
		}
	}
}

// confirm is for the end of each run, since a reader may stop at any.
func (p *Planned) confirm() (err error) {
	if late := p.spec.Files.LateReads(); late != p.confirmed.Load() {
		err = p.spec.Files.Confirm()
		if err == nil {
			p.confirmed.Store(late)
		}
	}
	return err
}

// Open implements [File]. It always plans first, as readers start from the end.
func (p *Planned) Open(ctx context.Context, _ bool) (Handle, error) {
	layout, err := p.planned(ctx)
	if err != nil {
		return nil, err
	}
	p.spec.Files.Pin()
	// This fails, once, a reader that may have trusted a bound which the file has turned out to pass.
	if layout.Size() >= cmp.Or(p.promised.Swap(0), layout.Size()+1) {
		return nil, fmt.Errorf("%s: %w", p.spec.Table, ErrPastBound)
	}
	return newSegmentReader(p, layout), nil
}
