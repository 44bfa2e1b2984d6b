package view

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/store"
)

// Planner is the alternative to an [Encoder], for a file whose every offset is settled before any of it is made.
type Planner interface {
	// Estimate reads no rows. Its Cells is 0 if Plan reads none either.
	Estimate(ctx context.Context) (Estimate, error)
	// Plan reads rows in the slots, so many at a time.
	Plan(ctx context.Context, earlier Earlier, slots task.Slots, workers int) (Layout, error)
}

// Earlier is the note of an earlier layout, and how many rows from the first on are still as it had them.
type Earlier struct {
	Note string
	Rows int64
}

// AllRows stands in [Earlier.Rows] when no row has changed or been added.
const AllRows = math.MaxInt64

// Layout divides a file into segments, and is safe for concurrent use.
type Layout interface {
	Size() int64
	// Note spares a later Plan its pass over the rows. It is "" if there is nothing to keep.
	Note() string
	// WorkingSet is the room in the cache that a reader needs for rows which it comes back to.
	WorkingSet() int64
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
	identity func() [32]byte
	estimate task.Once[Estimate]
	layout   task.Once[Layout]
	// record is what the store has, once that is known. Its one chunk is the file, with the layout's note.
	record atomic.Pointer[store.Record]
	// promised is the upper bound that stat has reported, if it has.
	promised atomic.Int64
	// confirmed is the count of late reads at which the source's files were last confirmed.
	confirmed atomic.Int64
	// making holds the start of each segment that is being made.
	making sync.Map
}

// NewPlanned does no work until the file is used. The spec has one name, and no Encoder.
func (e *Engine) NewPlanned(spec Spec, planner Planner) *Planned {
	return &Planned{engine: e, spec: spec, planner: planner, owner: fmt.Sprint("view ", e.views.Add(1)), identity: sync.OnceValue(spec.Files.Identity)}
}

func (p *Planned) storeKey() string {
	return fmt.Sprintf("%q %q %s", p.spec.Table, p.spec.Names[0], p.engine.Options)
}

// stored returns what the store has of this version. With inPart, it makes do with an earlier one's first rows.
func (p *Planned) stored(inPart bool) Earlier {
	if record := p.record.Load(); record != nil {
		return Earlier{record.Marks[1].Note, AllRows}
	}
	record, rows := p.engine.Store.Load(p.storeKey()), int64(0)
	switch {
	case record == nil || len(record.Marks) != 2 || p.spec.Err != nil:
	case record.Identity == p.identity():
		rows = AllRows
	case inPart && p.spec.Growable:
		rows = p.spec.Files.RowsAlike(record.Stages)
	}
	if rows == 0 || !p.spec.Files.Adopt(record.Dependencies, p.spec.Growable) {
		return Earlier{}
	}
	if rows == AllRows {
		p.record.Store(record)
	}
	return Earlier{record.Marks[1].Note, rows}
}

// Measured implements [File].
func (p *Planned) Measured() (size int64, measured bool) {
	if layout, planned := p.layout.Peek(); planned {
		return layout.Size(), true
	}
	// A domain that has grown leaves the note true, but perhaps not the size.
	if p.spec.Growable || p.stored(false).Rows != AllRows {
		return 0, false
	}
	return p.record.Load().Marks[1].Offset, true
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
	if ClassOf(e.Cells) == Small || p.stored(false).Rows == AllRows {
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
		engine, slots, large := p.engine, p.engine.demanded, ClassOf(e.Cells) != Small
		if e.Cells > 0 {
			p.spec.Files.Pin()
		}
		if large {
			var end func()
			ctx, end = engine.Cache.BeginScan(ctx, p.workingSet())
			defer end()
			slots = engine.background
		}
		size, reported := p.Measured()
		layout, err := p.planner.Plan(ctx, p.stored(true), slots, engine.cores)
		switch {
		case err != nil:
			return nil, err
		case reported && layout.Size() != size:
			return nil, p.disown(min(layout.Size(), size))
		case large:
			engine.warnUnsaved(p.save(layout))
		}
		return layout, nil
	})
	return layout, p.spec.explain(err)
}

// workingSet is room for as many segments as can be asked for or read ahead at once, or for their blocks.
func (p *Planned) workingSet() int64 {
	return int64(cap(p.engine.demanded)+cap(p.engine.background)) * ChunkBytes
}

// Save implements [File].
func (p *Planned) Save() error {
	if layout, planned := p.layout.Peek(); planned {
		return p.save(layout)
	}
	return nil
}

func (p *Planned) save(layout Layout) error {
	// A note can gain a column within one version, once its domain has grown too large to go unmeasured.
	record := p.record.Load()
	if layout.Note() == "" || record != nil && record.Marks[1].Note == layout.Note() || p.spec.Files.Confidential() {
		return nil
	}
	record = &store.Record{Identity: p.identity(), StripeUnits: 1, Marks: []store.Mark{{}, {Unit: 1, Offset: layout.Size(), Note: layout.Note()}}}
	if p.spec.Growable {
		record.Stages, _ = p.spec.Files.Stages(p.engine.life) // without them, it still serves this version
	}
	record.Dependencies = p.spec.Files.Dependencies(p.spec.Growable)
	if err := p.engine.Store.Save(p.storeKey(), record); err != nil {
		return unsaved(err)
	}
	p.record.Store(record)
	return nil
}

// confirm is for the end of each run, since a reader may stop at any.
func (p *Planned) confirm() (err error) {
	if late := p.spec.Files.LateReads(); late != p.confirmed.Load() {
		if err = p.spec.Files.Confirm(); err == nil {
			p.confirmed.Store(late)
		}
	}
	return err
}

func (p *Planned) disown(offset int64) error {
	p.engine.Store.Forget(p.storeKey())
	return fault.New(decode.ErrChanged, p.spec.Table, fmt.Sprint("byte ", offset, " of the view"), "%v", ErrMismatch)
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
