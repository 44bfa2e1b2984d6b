package view

import (
	"context"
	"errors"
	"fmt"
)

// Class says how long a caller waits for a view's size.
type Class uint8

const (
	// Small views are measured by stat.
	Small Class = iota
	// Medium views are measured by open.
	Medium
	// Large views are measured as they are read.
	Large
)

const (
	smallCells = 1 << 18
	// MediumCells is the most that a view can have without being Large.
	MediumCells = 1 << 24

	// Past manyRuns, opening the partitions takes too long for a reader of the first rows to wait.
	manyRuns = 100

	// PageBytes divides every upper bound. tail and wc distrust such sizes, as files in /proc have them.
	PageBytes = 4096
)

const sizeCure = "run fmtfs index first, or mount with --exact-sizes, or with --exact-sizes-for and the name of the program"

var (
	// ErrPastEnd means that a streaming reader started beyond the true end, misled
	// by the upper bound. Returning no bytes would confirm the bound as the size.
	ErrPastEnd = errors.New("a read starts past the true end, because stat could only give an upper bound; " + sizeCure)
	// ErrPastBound means that a view turned out longer than its upper bound. In a sound file only a kdb+ list can: where many rows
	// share large items, most bytes lie in keys nested three deep, or only later rows are full of symbols of 70 bytes or more.
	ErrPastBound = errors.New("the text is longer than stat reported, because many rows share large values; " + sizeCure)
)

// ClassOf returns the class of a view of so many cells that can stream.
func ClassOf(cells int64) Class {
	switch {
	case cells <= smallCells:
		return Small
	case cells <= MediumCells:
		return Medium
	}
	return Large
}

// Class returns the size class of the views.
func (g *Group) Class(ctx context.Context) (Class, error) {
	e, err := g.estimated(ctx)
	switch class := ClassOf(e.Cells); {
	case !e.Streams:
		return min(class, Medium), err
	case class == Medium && g.runs.count() > manyRuns:
		return Large, err
	default:
		return class, err
	}
}

// Size answers a stat: the true size if that is known or cheap, or else an upper bound.
func (v *View) Size(ctx context.Context) (size int64, exact bool, err error) {
	if size, measured := v.Measured(); measured {
		return size, true, nil
	}
	class, err := v.group.Class(ctx)
	if err != nil {
		return 0, false, err
	}
	if class == Small || v.wholeIsMeasured() {
		size, err := v.Measure(ctx)
		return size, err == nil, err
	}
	e, err := v.group.estimated(ctx)
	if err != nil {
		return 0, false, err
	}
	bound := pastBound(e.Bounds[v.file])
	v.group.mu.Lock()
	defer v.group.mu.Unlock()
	v.promised = bound
	return bound, false, nil
}

// wholeIsMeasured is true of a part for which only a chunk at each end remains to be counted.
func (v *View) wholeIsMeasured() (measured bool) {
	if whole := v.group.spec.Whole; whole != nil {
		_, measured = whole.Views[v.file].Measured()
	}
	return measured
}

// pastBound is a whole page past the end, so that a mapping of that size faults rather than ending in zeros.
func pastBound(bound int64) int64 { return (bound/PageBytes + 2) * PageBytes }

// checkPromise fails, once, a reader that may have trusted a bound which the view
// has turned out to pass. Only values that many rows share can cause that.
func (v *View) checkPromise(reached int64) error {
	v.group.mu.Lock()
	defer v.group.mu.Unlock()
	promised := v.promised
	if promised == 0 || reached < promised {
		return nil
	}
	if v.complete {
		v.promised = 0
	}
	return fmt.Errorf("%s: %w", v.group.spec.Table, ErrPastBound)
}
