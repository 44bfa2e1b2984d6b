package view

import (
	"context"
	"fmt"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/vfs/internal/store"
)

// A view with fewer chunks is measured again about as fast as its record is found.
const chunksWorthStoring = 3

func (v *View) storeKey() string {
	g := v.group
	return fmt.Sprintf("%q %q %d %s", g.spec.Table, g.spec.Names[v.file], ChunkBytes, g.engine.Options)
}

// Measured returns the true size, if it is known here or in the store.
func (v *View) Measured() (size int64, measured bool) {
	g := v.group
	if g.spec.Err != nil {
		return 0, false
	}
	g.mu.Lock()
	size, measured = v.size(), v.complete
	g.mu.Unlock()
	if measured {
		return size, true
	}
	marks, all := v.marksFromWhole(), true
	if marks == nil {
		marks, all = v.marksFromStore()
	}
	if marks == nil {
		return 0, false
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case v.complete:
	case all:
		v.stored = v.finish(marks)
	case marks[len(marks)-1].Unit > v.frontier().Unit:
		v.marks = marks
	}
	return v.size(), v.complete
}

// Units returns how many units the view has, if measuring has already revealed that.
func (v *View) Units() (units int64, known bool) {
	_, known = v.Measured()
	v.group.mu.Lock()
	defer v.group.mu.Unlock()
	return v.frontier().Unit - v.group.spec.First, known
}

// marksFromStore returns all the marks or, from an earlier version's record, those of the first units.
func (v *View) marksFromStore() (marks []store.Mark, all bool) {
	g := v.group
	if g.afresh {
		return nil, false
	}
	record := g.engine.Store.Load(v.storeKey())
	if record == nil || record.Marks[0] != (store.Mark{Unit: g.spec.First, Offset: int64(len(v.head))}) {
		return nil, false
	}
	if marks, all = record.Marks, record.Identity == g.identity(); !all {
		if !g.spec.Growable || v.resumed.Swap(true) {
			return nil, false
		}
		// Only a whole stripe is cut into chunks as it would be now.
		alike := g.spec.Files.RowsAlike(record.Stages) / record.StripeUnits * record.StripeUnits
		last := slices.IndexFunc(marks, func(mark store.Mark) bool { return mark.Unit == alike })
		if last <= 0 {
			return nil, false
		}
		// The encoder has its say on the rows as they are now, and may refuse them.
		if _, err := g.stripeUnits(g.engine.life); err != nil {
			return nil, false
		}
		marks = marks[:last+1]
	}
	if !g.spec.Files.Adopt(record.Dependencies, g.spec.Growable) {
		return nil, false
	}
	if stripeUnits, err := g.stripe.Get(g.engine.life, g.engine.life, func(context.Context) (int64, error) { return record.StripeUnits, nil }); err != nil || stripeUnits != record.StripeUnits {
		return nil, false
	}
	return marks, all
}

// marksFromWhole cuts a part's marks out of those of the whole table.
func (v *View) marksFromWhole() []store.Mark {
	spec := v.group.spec
	if spec.Whole == nil {
		return nil
	}
	whole := spec.Whole.Views[v.file]
	whole.Measured()
	spec.Whole.mu.Lock()
	defer spec.Whole.mu.Unlock()
	all := whole.marks
	byUnit := func(mark store.Mark, unit int64) int { return int(mark.Unit - unit) }
	from, hasFirst := slices.BinarySearchFunc(all, spec.First, byUnit)
	to, hasEnd := slices.BinarySearchFunc(all, spec.End, byUnit)
	if !hasFirst || !hasEnd {
		return nil
	}
	marks := slices.Clone(all[from : to+1])
	for i := range marks {
		marks[i].Offset -= all[from].Offset - all[0].Offset
	}
	return marks
}

func (v *View) saveIfWorthwhile() {
	v.group.mu.Lock()
	chunks := len(v.marks) - 1
	v.group.mu.Unlock()
	if chunks < chunksWorthStoring {
		return
	}
	v.group.engine.warnUnsaved(v.Save())
}

func (e *Engine) warnUnsaved(err error) {
	if err != nil {
		e.Warn(fmt.Sprintf("%v; views will be measured again on the next mount", err))
	}
}

func unsaved(err error) error {
	return fmt.Errorf("cannot store measurements in the index directory: %w", err)
}

// Save stores the measurements, if they are complete and not yet stored.
func (v *View) Save() error {
	g := v.group
	g.mu.Lock()
	marks, due := v.marks, v.complete && !v.stored
	v.stored = v.complete
	g.mu.Unlock()
	if !due || g.afresh || g.spec.Files.Confidential() {
		return nil
	}
	stripeUnits, err := g.stripeUnits(g.engine.life)
	if err == nil {
		record := &store.Record{Identity: g.identity(), StripeUnits: stripeUnits, Marks: marks}
		if g.spec.Growable {
			record.Stages, _ = g.spec.Files.Stages(g.engine.life) // without them, it still serves this version
		}
		record.Dependencies = g.spec.Files.Dependencies(g.spec.Growable)
		err = g.engine.Store.Save(v.storeKey(), record)
	}
	if err != nil {
		g.mu.Lock()
		defer g.mu.Unlock()
		v.stored = false
		return unsaved(err)
	}
	return nil
}

// disown gives up on marks that a chunk has contradicted. The source changed in
// a way that left no trace, such as through a shared mapping, or the record lies.
func (v *View) disown(offset int64) error {
	g := v.group
	g.engine.Store.Forget(v.storeKey())
	if whole := g.spec.Whole; whole != nil {
		g.engine.Store.Forget(whole.Views[v.file].storeKey())
	}
	return fault.New(decode.ErrChanged, g.spec.Table, fmt.Sprint("byte ", offset, " of the view"), "%v", ErrMismatch)
}
