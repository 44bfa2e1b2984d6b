package view

import (
	"context"
	"fmt"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
)

// Padder is a [Planner] that pads its file to a size which headers give.
type Padder interface {
	Planner
	// Size reads no rows. It returns 0 if only planning can tell.
	Size(ctx context.Context) (int64, error)
}

// Padded is a [Planned] file whose size is always exact, and can mostly be had without planning it.
type Padded struct {
	*Planned
	padder Padder
	// told is 0 if it takes planning.
	told task.Once[int64]
}

// NewPadded is as [Engine.NewPlanned] is, for a spec without runs.
func (e *Engine) NewPadded(spec Spec, padder Padder) *Padded {
	return &Padded{Planned: e.NewPlanned(spec, padder), padder: padder}
}

type storedSize struct {
	Identity     source.Digest
	Dependencies []source.Dependency
	Size         int64
}

func (p *Padded) sizeKey() (key string, identity source.Digest) {
	key, identity = p.runs.locate(0)
	return "size 1 " + key, identity
}

func (p *Padded) saveSize(size int64) {
	files := p.spec.Files
	key, identity := p.sizeKey()
	source.SaveFacts(files.Host, key, storedSize{identity, files.Dependencies(), size}, files.Lifetime())
}

func (p *Padded) tell(ctx context.Context) (int64, error) {
	if p.spec.Err != nil {
		return 0, p.spec.Err
	}
	size, err := p.told.Get(ctx, p.engine.life, func(ctx context.Context) (int64, error) {
		key, identity := p.sizeKey()
		stored, found := source.LoadFacts[storedSize](p.spec.Files.Host, key)
		if found && stored.Identity == identity && p.spec.Files.Adopt(stored.Dependencies) {
			return stored.Size, nil
		}
		size, err := p.padder.Size(ctx)
		if size > 0 {
			p.saveSize(size)
		}
		return size, err
	})
	return size, p.spec.explain(err)
}

// Measured implements [File].
func (p *Padded) Measured() (size int64, measured bool) {
	if size, _ := p.tell(p.engine.life); size > 0 { // Measure gives any error
		return size, true
	}
	return p.Planned.Measured()
}

// Measure implements [File].
func (p *Padded) Measure(ctx context.Context) (int64, error) {
	if size, err := p.tell(ctx); size > 0 || err != nil {
		return size, err
	}
	return p.confirmSize(ctx)
}

// Size implements [File].
func (p *Padded) Size(ctx context.Context) (size int64, exact bool, err error) {
	size, err = p.Measure(ctx)
	return size, err == nil, err
}

// confirmSize plans the file. If that belies the size that was told, the version ends, and the next has the true one.
func (p *Padded) confirmSize(ctx context.Context) (int64, error) {
	told, err := p.tell(ctx)
	if err != nil {
		return 0, err
	}
	size, planned := p.Planned.Measured()
	if !planned {
		size, err = p.Planned.Measure(ctx)
	}
	if err == nil && size != told && (!planned || told > 0) {
		p.saveSize(size)
	}
	if err != nil || told == 0 || size == told {
		return size, err
	}
	p.spec.Files.Invalidate()
	return 0, &decode.Error{
		Kind: ErrBelied, File: p.spec.Table, Cause: fmt.Sprintf("its later rows are not like its first, and take %d bytes where stat gave %d", size, told),
		Cure: BeliedCure,
	}
}

// ErrBelied means that rows are not as their headers suggested. What they are like has been stored, for the next version.
var ErrBelied = fmt.Errorf("not as the headers suggest (%w)", decode.ErrLimit)

// BeliedCure goes with [ErrBelied].
const BeliedCure = "that is known now, so read the table again; fmtfs index with the same --layout finds all such files at once"

// Open implements [File].
func (p *Padded) Open(ctx context.Context, exact bool) (Handle, error) {
	if _, err := p.confirmSize(ctx); err != nil {
		return nil, err
	}
	return p.Planned.Open(ctx, exact)
}

// Index implements [File].
func (p *Padded) Index(ctx context.Context) error {
	told, err := p.tell(ctx)
	if err == nil {
		err = p.Planned.Index(ctx)
	}
	if size, planned := p.Planned.Measured(); planned && size != told {
		p.saveSize(size)
	}
	return err
}
