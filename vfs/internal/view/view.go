package view

import (
	"context"
	"fmt"
	"slices"
	"sort"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/store"
)

// chunkBytes ends a chunk before its stripe does, after the row that reaches it.
// That depends on the text alone, so every pass cuts in the same places.
const chunkBytes = 2 << 20

// View is one version of one file's text. It is safe for concurrent use.
type View struct {
	rows   *Rows
	syntax render.Syntax
	frame  *render.Frame
	owner  string // of its chunks in the cache
	// typicalBytes is the length of a recent chunk.
	typicalBytes atomic.Int64

	// marks covers the rows measured so far, from the first on. Guarded by rows.mu, as is the rest.
	marks    []store.Mark
	complete bool
	stored   bool
	// promised is the upper bound that stat has reported, if it has.
	promised int64
}

// span is the measurement of one chunk.
type span struct {
	first, rows, bytes int64
	last               bool
}

type chunk struct {
	span
	text []byte
}

// Buffer implements [cache.Recyclable].
func (c *chunk) Buffer() []byte { return c.text }

func (r *Rows) newView(syntax render.Syntax, labels []string) *View {
	frame := r.engine.Style.Frame(syntax, labels)
	return &View{
		rows: r, syntax: syntax, frame: frame, owner: fmt.Sprint("view ", r.engine.views.Add(1)),
		marks: []store.Mark{{Row: r.spec.First, Offset: int64(len(frame.Header))}},
	}
}

// HeaderNotes says what happened to each column's name.
func (v *View) HeaderNotes() []render.Notes { return v.frame.HeaderNotes }

// frontier returns the end of what has been measured. The caller holds rows.mu.
func (v *View) frontier() store.Mark { return v.marks[len(v.marks)-1] }

func (v *View) size() int64 { return v.frontier().Offset + int64(len(v.frame.Footer)) }

// record adds a span if it is the next one due. The caller holds rows.mu.
func (v *View) record(s span) {
	end := v.frontier()
	if v.complete || s.first != end.Row {
		return
	}
	if s.rows > 0 {
		v.marks = append(v.marks, store.Mark{Row: end.Row + s.rows, Offset: end.Offset + s.bytes})
	}
	v.complete = s.last
}

// locate returns the marks around an offset past the header. If it has not been
// measured, from is the frontier and found is false.
func (v *View) locate(offset int64) (from, to store.Mark, found, complete bool) {
	v.rows.mu.Lock()
	defer v.rows.mu.Unlock()
	i := sort.Search(len(v.marks), func(i int) bool { return v.marks[i].Offset > offset })
	if i == len(v.marks) {
		return v.frontier(), store.Mark{}, false, v.complete
	}
	return v.marks[i-1], v.marks[i], true, v.complete
}

func (v *View) chunkKey(first int64) cache.Key { return cache.Key{Owner: v.owner, Index: first} }

// prepare gets the chunk that starts at a row into the cache, and returns its measurement.
func (v *View) prepare(ctx context.Context, first, stripeRows int64) (span, error) {
	ctx, done := v.rows.engine.Cache.Borrow(ctx)
	defer done()
	c, err := v.chunk(ctx, first, stripeRows)
	if err != nil {
		return span{}, err
	}
	return c.span, nil
}

// chunk returns the chunk that starts at a row, through the cache. The caller holds a slot.
func (v *View) chunk(ctx context.Context, first, stripeRows int64) (*chunk, error) {
	return cache.Get(ctx, v.rows.engine.Cache, v.chunkKey(first), func(ctx context.Context) (*chunk, int64, error) {
		c, err := v.render(ctx, first, (first/stripeRows+1)*stripeRows)
		if err != nil {
			return nil, 0, err
		}
		return c, int64(cap(c.text)), nil
	})
}

func (v *View) render(ctx context.Context, first, end int64) (*chunk, error) {
	engine := v.rows.engine
	w := engine.takeWorkspace(len(v.rows.spec.Columns))
	defer engine.returnWorkspace(w)
	writer := v.frame.NewWriter(engine.Cache)
	c := &chunk{span: span{first: first}}
	// Chunks are much alike in length. The margin is what the writer reserves ahead of itself.
	typical := int(v.typicalBytes.Load())
	text := engine.Cache.Buffer(typical + typical/64 + min(typical, render.Margin))[:0]
	var err error
	c.last, err = v.rows.eachBatch(ctx, w, first, end, func(rows int) (more bool, err error) {
		text, rows, err = writer.Append(ctx, text, w.vectors, rows, chunkBytes)
		c.rows += int64(rows)
		return len(text) < chunkBytes, err
	})
	if err != nil {
		return nil, err
	}
	c.text = slices.Delete(text, 0, v.skipped(c.span))
	if cap(text) > len(text)+len(text)/2 { // the cache would be charged for all of it
		c.text = slices.Clone(c.text)
	}
	if !c.last {
		v.typicalBytes.Store(min(int64(len(text)), chunkBytes))
	}
	c.bytes = int64(len(c.text))
	engine.ChunksRendered.Add(1)
	v.rows.report(writer)
	return c, nil
}

// skipped returns how many bytes are dropped from the start of a chunk.
func (v *View) skipped(s span) int {
	if s.first == v.rows.spec.First && s.rows > 0 {
		return v.frame.FirstRowSkip()
	}
	return 0
}
