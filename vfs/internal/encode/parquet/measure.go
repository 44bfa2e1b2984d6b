package parquet

import (
	"context"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
)

// maxValueBytes keeps a page's length within the 32 bits of its header.
const maxValueBytes = 1 << 30

// measurements is what a pass finds out about the measured columns.
type measurements struct {
	columns  []*measuredColumn // nil for the others
	measured int64
	// stripes divides each zone into runs of pageRows. A row group is made of whole ones.
	stripes []stripe
	// damaged means that some rows could not be read. They have room enough to fail in.
	damaged atomic.Bool
}

type stripe struct {
	source.Span
	zone *zone
}

type measuredColumn struct {
	*column
	index int
	// joined is the outline's. Stripes start at other rows when it changes.
	joined     int
	candidates []valueType
	// choice is the first candidate that no row has ruled out.
	choice atomic.Int64
	// decisive is a number of rows, from the first on, that is enough to rule out the candidates before it.
	decisive atomic.Int64
	// pages holds those of each stripe, and under the candidate that they were measured for, or -1.
	pages [][]page
	under []int64
}

func newMeasurements(o *outline) (*measurements, error) {
	m := &measurements{columns: make([]*measuredColumn, len(o.columns))}
	for _, c := range o.columns {
		if !c.measured {
			continue
		}
		if m.measured++; o.rows/pageRows > maxChunks/m.measured {
			return nil, errTooLarge(c.alone.Title)
		}
	}
	for i := 0; i < len(o.zones) && m.measured > 0; i++ {
		z := &o.zones[i]
		for row := z.Start; row < z.End; row += pageRows {
			m.stripes = append(m.stripes, stripe{source.Span{Start: row, End: min(row+pageRows, z.End)}, z})
		}
	}
	for i := range o.columns {
		if c := &o.columns[i]; c.measured {
			m.columns[i] = &measuredColumn{
				column: c, index: i, joined: o.joined, candidates: candidates(&c.alone.Columns[0].Column),
				pages: make([][]page, len(m.stripes)), under: make([]int64, len(m.stripes)),
			}
			for s := range m.stripes {
				m.columns[i].under[s] = -1
			}
		}
	}
	return m, nil
}

// due reports whether a stripe has yet to be measured for the type that the column now has.
func (m *measurements) due(c *measuredColumn, stripe int) bool {
	return c != nil && !m.stripes[stripe].zone.columns[c.index].constant && c.under[stripe] != c.choice.Load()
}

// measure goes round again only for the stripes that came before a row which ruled their type out.
func (m *measurements) measure(ctx context.Context, slots task.Slots, workers int) error {
	for again := true; again; {
		again = false
		group, ctx := errgroup.WithContext(ctx)
		group.SetLimit(workers)
		for s := 0; s < len(m.stripes) && ctx.Err() == nil; s++ {
			for _, c := range m.columns {
				if !m.due(c, s) {
					continue
				}
				again = true
				group.Go(func() (err error) {
					c.pages[s], err = task.WithSlot(ctx, slots, func(ctx context.Context) ([]page, error) { return m.measureStripe(ctx, c, s) })
					return err
				})
			}
		}
		stopped := ctx.Err()
		if err := group.Wait(); err != nil {
			return err
		} else if stopped != nil {
			return stopped
		}
	}
	return nil
}

func (m *measurements) measureStripe(ctx context.Context, c *measuredColumn, stripe int) (pages []page, err error) {
	for m.due(c, stripe) && err == nil {
		c.under[stripe] = c.choice.Load()
		if pages, err = c.paginate(ctx, m.stripes[stripe].Span, c.under[stripe]); fault.Lasting(err) {
			m.damaged.Store(true)
			err = nil
		}
	}
	return pages, err
}

var scratch = sync.Pool{New: func() any { return new([]byte) }}

// paginate cuts rows into pages of one candidate type, unless a row rules that out.
func (c *measuredColumn) paginate(ctx context.Context, rows source.Span, choice int64) (pages []page, err error) {
	buffer := scratch.Get().(*[]byte)
	b := newBuilder(c.candidates[choice], c.alone.Style, (*buffer)[:0])
	defer func() {
		if *buffer = b.values; cap(b.values) <= 4*pageBytes {
			scratch.Put(buffer)
		}
		b.release()
	}()
	first, next := rows.Start, rows.Start
	endPage := func() {
		pages = append(pages, page{rows: next - first, entries: max(int64(len(b.definitions)), next-first), bytes: min(int64(len(b.values)), maxValueBytes)})
		first = next
		b.reset()
	}
	_, err = c.alone.EachBatch(ctx, rows.Start, rows.End, func(vectors []decode.Vector, count int) (bool, error) {
		for row := range count {
			if !b.addRow(&vectors[0], row) {
				raise(&c.decisive, next+1)
				c.ruleOut(choice, &vectors[0], row)
				return false, nil
			}
			if next++; len(b.values)+len(b.definitions) >= pageBytes {
				endPage()
			}
		}
		return true, nil
	})
	if next = rows.End; next > first {
		endPage()
	}
	return pages, err
}

// ruleOut moves on from a candidate to the next that holds the row. The last holds any.
func (c *measuredColumn) ruleOut(choice int64, v *decode.Vector, row int) {
	for holds := false; !holds; {
		choice++
		b := newBuilder(c.candidates[choice], c.alone.Style, nil)
		holds = b.addRow(v, row)
		b.release()
	}
	raise(&c.choice, choice)
}

func raise(n *atomic.Int64, to int64) {
	for now := n.Load(); now < to && !n.CompareAndSwap(now, to); {
		now = n.Load()
	}
}
