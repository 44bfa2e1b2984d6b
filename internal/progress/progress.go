// Package progress lets whoever is waiting find out what for, and how far that has come.
//
// A context carries a [Trail], on which slow work notes its [Step]. Work that is shared
// runs under a context of its own, and the trails of its callers follow that one's.
package progress

import (
	"context"
	"slices"
	"sync"
)

// Kind is a kind of slow work, as users see it.
type Kind string

// The kinds.
const (
	// Measuring is a pass over rows, for the size of a view.
	Measuring Kind = "measuring"
	// Surveying is a look at the headers of a source or its partitions, or at whether they have changed.
	Surveying Kind = "surveying"
	// Scanning is a pass over rows, for their number, types or values.
	Scanning Kind = "scanning"
)

// Step is some slow work.
type Step struct {
	Kind Kind
	// Unit, such as "rows", is what Count counts. That may be nil, and gives the total 0 if it is not known.
	Unit  string
	Count func() (done, total int64)
}

// Trail is the steps that are under way for one caller. It is safe for concurrent use.
type Trail struct {
	mu    sync.Mutex
	marks []*mark
}

// mark has either a step or a trail to follow.
type mark struct {
	step    Step
	follows *Trail
}

type trailKey struct{}

// With returns a context whose steps go on a trail.
func With(ctx context.Context, t *Trail) context.Context {
	return context.WithValue(ctx, trailKey{}, t)
}

// Begin notes a step on the context's trail, if it has one.
func Begin(ctx context.Context, step Step) (end func()) { return add(ctx, &mark{step: step}) }

// Follow notes that the caller is waiting for work that has another trail.
func Follow(ctx context.Context, other *Trail) (end func()) { return add(ctx, &mark{follows: other}) }

func add(ctx context.Context, m *mark) (end func()) {
	t, has := ctx.Value(trailKey{}).(*Trail)
	if !has {
		return func() {}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.marks = append(t.marks, m)
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.marks = slices.DeleteFunc(t.marks, func(other *mark) bool { return other == m })
	}
}

// Current returns the innermost step, or nothing.
func (t *Trail) Current() (step Step) {
	t.mu.Lock()
	marks := slices.Clone(t.marks)
	t.mu.Unlock()
	for i := len(marks) - 1; i >= 0 && step.Kind == ""; i-- {
		step = marks[i].step
		if marks[i].follows != nil {
			step = marks[i].follows.Current()
		}
	}
	return step
}
