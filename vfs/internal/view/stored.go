package view

import (
	"context"
	"encoding/binary"
	"math"
	"slices"
	"sort"
)

// A view with fewer chunks is measured again about as fast as its record is found.
const chunksWorthStoring = 3

// Measured returns the true size, if it is known here or in the store.
func (v *View) Measured() (size int64, measured bool) {
	g := v.group
	if g.spec.Err != nil {
		return 0, false
	}
	for tried := -1; ; {
		g.mu.Lock()
		size, measured = v.size(), v.complete
		run := g.runs.at(v.frontier().Unit)
		g.mu.Unlock()
		if measured || run == tried {
			return size, measured
		}
		tried = run
		if spans := g.storedSpans(run); spans[v.file] != nil {
			g.mu.Lock()
			g.record(spans)
			g.mu.Unlock()
		}
	}
}

// Units returns how many units the view has, if measuring has already revealed that.
func (v *View) Units() (units int64, known bool) {
	_, known = v.Measured()
	v.group.mu.Lock()
	defer v.group.mu.Unlock()
	return v.frontier().Unit - v.group.spec.First, known
}

// storedSpans returns the chunks of a run, for each file that has been measured there.
func (g *Group) storedSpans(run int) [][]Span {
	spans := make([][]Span, len(g.Views))
	if g.afresh {
		return spans
	}
	record := g.runs.load(run)
	for file, encoded := range record.Files {
		stored, end := decodeSpans(encoded, g.runs.start(run))
		if stored == nil || g.spec.Runs != nil && end != g.spec.Runs[run].End {
			continue
		}
		if run == g.runs.count()-1 {
			stored = append(stored, Span{First: end, Last: true})
		}
		spans[file] = stored
		g.mu.Lock()
		g.Views[file].stored[run] = true
		g.mu.Unlock()
	}
	if record.StripeUnits > 0 && g.runs.count() == 1 && g.spec.Whole == nil {
		_, _ = g.grid.Get(g.engine.life, g.engine.life, func(context.Context) (grid, error) { return grid{{stripeUnits: record.StripeUnits}}, nil })
	}
	return spans
}

// spansFromWhole returns the chunks of a stripe of a part, if they are among the whole table's.
func (v *View) spansFromWhole(first, end int64) (spans []Span) {
	spec := v.group.spec
	if spec.Whole == nil || first >= spec.End {
		return nil
	}
	spec.Whole.mu.Lock()
	defer spec.Whole.mu.Unlock()
	marks := spec.Whole.Views[v.file].marksBetween(first, min(end, spec.End))
	for i := 1; i < len(marks); i++ {
		from, to := marks[i-1], marks[i]
		spans = append(spans, Span{First: from.Unit, Units: to.Unit - from.Unit, Bytes: to.Offset - from.Offset, Last: to.Unit == spec.End})
	}
	return spans
}

// marksBetween returns nothing unless there is a mark at both units. The caller holds group.mu.
func (v *View) marksBetween(first, end int64) []Mark {
	from := sort.Search(len(v.marks), func(i int) bool { return v.marks[i].Unit >= first })
	to := sort.Search(len(v.marks), func(i int) bool { return v.marks[i].Unit >= end })
	if to == len(v.marks) || v.marks[from].Unit != first || v.marks[to].Unit != end {
		return nil
	}
	return v.marks[from : to+1]
}

// marksOfRun returns nothing unless all of the run has been measured. The caller holds group.mu.
func (v *View) marksOfRun(run int) []Mark {
	runs := v.group.runs
	if run < runs.count()-1 {
		return v.marksBetween(runs.start(run), runs.start(run+1))
	} else if v.complete {
		return v.marksBetween(runs.start(run), v.frontier().Unit)
	}
	return nil
}

// Index implements [File].
func (v *View) Index(ctx context.Context) error {
	v.group.unread.Store(true)
	_, err := v.Measure(ctx)
	v.group.unread.Store(false)
	v.save(0)
	return err
}

// save stores the runs that have been measured since it was last called, unless the view has too few chunks.
func (v *View) save(leastChunks int) {
	g := v.group
	for !g.afresh {
		g.mu.Lock()
		run, record := v.nextToSave(leastChunks)
		g.mu.Unlock()
		if record.Files == nil {
			return
		}
		if slices.ContainsFunc(record.Files, func(spans []byte) bool { return spans == nil }) {
			for file, spans := range g.runs.load(run).Files {
				if record.Files[file] == nil {
					record.Files[file] = spans
				}
			}
		}
		if stripes, known := g.grid.Peek(); known {
			record.StripeUnits = stripes[run].stripeUnits
		}
		g.runs.save(run, record)
	}
}

// nextToSave returns an empty record if no run is due. The caller holds group.mu.
func (v *View) nextToSave(leastChunks int) (run int, record runRecord) {
	for v.saved < len(v.stored) && v.stored[v.saved] {
		v.saved++
	}
	if v.saved == len(v.stored) || len(v.marks) <= leastChunks || v.marksOfRun(v.saved) == nil {
		return 0, record
	}
	record.Files = make([][]byte, len(v.group.Views))
	for file, other := range v.group.Views {
		if marks := other.marksOfRun(v.saved); marks != nil {
			record.Files[file], other.stored[v.saved] = encodeSpans(marks), true
		}
	}
	return v.saved, record
}

// encodeSpans writes unsigned varints: a count, and for each chunk its units, its bytes, and its note after that one's length.
func encodeSpans(marks []Mark) []byte {
	b := binary.AppendUvarint(nil, uint64(len(marks)-1))
	for i, mark := range marks[1:] {
		for _, n := range [...]int64{mark.Unit - marks[i].Unit, mark.Offset - marks[i].Offset, int64(len(mark.Note))} {
			b = binary.AppendUvarint(b, uint64(n))
		}
		b = append(b, mark.Note...)
	}
	return b
}

// decodeSpans returns nil unless they are sound.
func decodeSpans(b []byte, first int64) (spans []Span, end int64) {
	in := Varints{Rest: b}
	spans = make([]Span, in.Number(0, int64(len(b))/3))
	for i := 0; i < len(spans) && !in.Damaged; i++ {
		spans[i] = Span{First: first, Units: in.Number(1, math.MaxInt32), Bytes: in.Number(1, math.MaxUint32), Note: in.Text()}
		first += spans[i].Units
	}
	if in.Damaged || len(in.Rest) > 0 {
		return nil, 0
	}
	return spans, first
}

func (v *View) disown(at Mark) error {
	if whole := v.group.spec.Whole; whole != nil {
		_ = whole.Views[v.file].disown(at) // the part's own error says as much
	}
	run := v.group.runs.at(at.Unit)
	return v.group.runs.disown(run, run+1, at.Offset)
}
