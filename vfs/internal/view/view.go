package view

import (
	"context"
	"fmt"
	"slices"
	"sort"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/cache"
)

// encoderMargin is room for what an encoder reserves ahead of itself.
const encoderMargin = 20 << 10

// View is one version of one file. It is safe for concurrent use.
type View struct {
	group *Group
	file  int
	head  []byte
	owner string // of its chunks in the cache
	// typicalBytes is the length of a recent chunk.
	typicalBytes atomic.Int64
	// keptBytes is the length of the chunks that were cached so as to outlast a scan.
	keptBytes atomic.Int64

	// marks covers the units measured so far, from the first on. Guarded by group.mu, as is the rest.
	marks    []Mark
	complete bool
	// tail is set once the view is complete.
	tail []byte
	// arranged is set instead, if the encoder is an [Arranger].
	arranged *arrangement
	// stored says which runs the store has. It has all before saved.
	stored []bool
	saved  int
	// promised is the upper bound that stat has reported, if it has.
	promised int64
}

type chunk struct {
	Span
	data []byte
}

// Buffer implements [cache.Recyclable].
func (c *chunk) Buffer() []byte { return c.data }

func (g *Group) newView(file int) *View {
	head, overlap := g.spec.Encoder.Head(file)
	return &View{
		group: g, file: file, head: head, owner: fmt.Sprint("view ", g.engine.views.Add(1)),
		marks: []Mark{{Unit: g.spec.First, Offset: int64(len(head) - overlap)}}, stored: make([]bool, g.runs.count()),
	}
}

// frontier returns the end of what has been measured. The caller holds group.mu.
func (v *View) frontier() Mark { return v.marks[len(v.marks)-1] }

func (v *View) size() int64 {
	if v.arranged != nil {
		return v.arranged.size()
	}
	return v.frontier().Offset + int64(len(v.tail))
}

// record adds a span if it is the next one due. The caller holds group.mu.
func (v *View) record(s Span) {
	end := v.frontier()
	if v.complete || s.First != end.Unit {
		return
	}
	if s.Units > 0 {
		v.marks = append(v.marks, Mark{Unit: end.Unit + s.Units, Offset: end.Offset + s.Bytes, Note: s.Note})
	}
	if s.Last {
		v.finish()
	}
}

// record adds the chunks of each file. The caller holds mu.
func (g *Group) record(spans [][]Span) {
	for file := range spans {
		for _, s := range spans[file] {
			g.Views[file].record(s)
		}
	}
}

// finish fails the group if the encoder refuses the marks, as it may stored ones. The caller holds group.mu.
func (v *View) finish() {
	g := v.group
	if arranger, arranges := g.spec.Encoder.(Arranger); arranges {
		pieces := arranger.Arrange(v.file, v.marks)
		if pieces == nil {
			g.failure = g.runs.disown(0, g.runs.count(), 0)
			return
		}
		v.arranged = newArrangement(pieces)
	}
	if len(v.marks) == 1 { // there is no chunk for the head to overlap
		v.marks[0].Offset = int64(len(v.head))
	}
	v.complete, v.tail = true, g.spec.Encoder.Tail(v.file, v.marks)
}

// locate returns the marks around an offset past the head. If it has not been
// measured, from is the frontier and found is false.
func (v *View) locate(offset int64) (from, to Mark, found, complete bool) {
	v.group.mu.Lock()
	defer v.group.mu.Unlock()
	i := sort.Search(len(v.marks), func(i int) bool { return v.marks[i].Offset > offset })
	if i == len(v.marks) {
		return v.frontier(), Mark{}, false, v.complete
	}
	return v.marks[i-1], v.marks[i], true, v.complete
}

func (v *View) chunkKey(first int64) cache.Key { return cache.Key{Owner: v.owner, Index: first} }

func (v *View) keeps() bool {
	return !v.group.unread.Load() && v.keptBytes.Load() < v.group.keepBytes.Load()
}

// prepare gets the chunk that starts at a unit, in a stripe with that end, into the cache, and returns its measurement.
func (v *View) prepare(ctx context.Context, first, end int64) (Span, error) {
	ctx, done := v.group.engine.Cache.Borrow(ctx)
	defer done()
	c, err := v.chunk(ctx, first, end)
	if err != nil {
		return Span{}, err
	}
	return c.Span, nil
}

// chunk returns the chunk that starts at a unit, through the cache. The caller holds a slot.
func (v *View) chunk(ctx context.Context, first, end int64) (*chunk, error) {
	// A kept chunk outlasts the scan that made it, though its blocks do not. If not
	// all will fit it is the first ones, or each would be gone just before it is read.
	holding := cache.Product(ctx)
	keep := v.keeps()
	if keep {
		holding = cache.Keep(ctx)
	}
	return cache.Get(holding, v.group.engine.Cache, v.chunkKey(first), func(context.Context) (*chunk, int64, error) {
		// Chunks are much alike in length.
		engine, typical := v.group.engine, int(v.typicalBytes.Load())
		buffer := engine.Cache.Buffer(typical + typical/64 + min(typical, encoderMargin))[:0]
		span, data, err := v.group.spec.Encoder.Encode(ctx, v.file, first, end, buffer)
		if err != nil {
			return nil, 0, err
		}
		if cap(data) > len(data)+len(data)/2 { // the cache would be charged for all of it
			data = slices.Clone(data)
		}
		span.Bytes = int64(len(data))
		if !span.Last {
			v.typicalBytes.Store(min(span.Bytes, ChunkBytes))
		}
		if keep {
			v.keptBytes.Add(int64(cap(data)))
		}
		engine.ChunksRendered.Add(1)
		return &chunk{span, data}, int64(cap(data)), nil
	})
}
