package parquet

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/progress"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
)

// maxValueBytes keeps a page's length within the 32 bits of its header.
const maxValueBytes = 1 << 30

// measurements is what a pass finds out about the measured columns.
type measurements struct {
	columns  []*measuredColumn // nil for the others
	measured int64
	// stripes divides each zone. A row group is made of whole ones.
	stripes []stripe
	// strict means that damage fails the measuring. Otherwise it is left for the pages that hold it to report.
	strict bool
}

type stripe struct {
	source.Span
	zone *zone
}

type measuredColumn struct {
	*column
	index      int
	candidates []valueType
	// choice is the first candidate that no row has ruled out.
	choice atomic.Int64
	// pages holds those of each stripe, and under the candidate that they were measured for, or -1.
	pages [][]page
	under []int64
	// ruledOut has a bit for each candidate that a row of the stripe is known not to fit.
	ruledOut []uint64
	// damaged marks the stripes that could not be read. They have room enough to fail in.
	damaged []bool
}

func newMeasurements(o *outline) (*measurements, error) {
	m := &measurements{columns: make([]*measuredColumn, len(o.columns)), strict: o.isPart}
	for _, c := range o.columns {
		if !c.measured {
			continue
		}
		m.measured++
		if o.rows/o.stripeRows > maxChunks/m.measured {
			return nil, errTooLarge(c.alone.Title)
		}
	}
	for i := 0; i < len(o.zones) && m.measured > 0; i++ {
		z := &o.zones[i]
		for row := z.Start; row < z.End; row += o.stripeRows {
			m.stripes = append(m.stripes, stripe{source.Span{Start: row, End: min(row+o.stripeRows, z.End)}, z})
		}
	}
	for i := range o.columns {
		if c := &o.columns[i]; c.measured {
			m.columns[i] = &measuredColumn{
				column: c, index: i, candidates: c.candidates(),
				pages: make([][]page, len(m.stripes)), under: make([]int64, len(m.stripes)),
				ruledOut: make([]uint64, len(m.stripes)), damaged: make([]bool, len(m.stripes)),
			}
			for s := range m.stripes {
				m.columns[i].under[s] = -1
			}
		}
	}
	return m, nil
}

func (c *column) candidates() []valueType {
	if c.belied != nil || c.byDictionary {
		return []valueType{c.valueType}
	}
	return candidates(&c.alone.Columns[0].Column)
}

// due reports whether a stripe has yet to be measured for the type that the column now has.
func (m *measurements) due(c *measuredColumn, stripe int) bool {
	return c != nil && !m.stripes[stripe].zone.columns[c.index].constant && c.under[stripe] != c.choice.Load()
}

// measure goes round again only for the stripes that came before a row which ruled their type out.
func (m *measurements) measure(ctx context.Context, slots task.Slots, workers int) error {
	type job struct {
		column *measuredColumn
		stripe int
	}
	for {
		var due []job
		for s := range m.stripes {
			for _, c := range m.columns {
				if m.due(c, s) {
					due = append(due, job{c, s})
				}
			}
		}
		var done atomic.Int64
		var total int64
		for _, j := range due {
			total += m.stripes[j.stripe].End - m.stripes[j.stripe].Start
		}
		end := progress.Begin(ctx, progress.Step{Kind: progress.Measuring, Unit: "cells", Count: func() (int64, int64) { return done.Load(), total }})
		err := task.Each(ctx, task.Helpers(workers), len(due), func(i int) (err error) {
			c, s := due[i].column, due[i].stripe
			defer done.Add(m.stripes[s].End - m.stripes[s].Start)
			_, err = task.WithSlot(ctx, slots, func(ctx context.Context) (struct{}, error) { return struct{}{}, m.measureStripe(ctx, c, s) })
			return err
		})
		end()
		if err != nil || len(due) == 0 {
			return err
		}
	}
}

func (m *measurements) measureStripe(ctx context.Context, c *measuredColumn, stripe int) (err error) {
	for m.due(c, stripe) && err == nil {
		c.under[stripe] = c.choice.Load()
		c.pages[stripe], err = c.paginate(ctx, stripe, m.stripes[stripe].Span)
		if fault.Lasting(err) && !m.strict {
			c.damaged[stripe], err = true, nil
		}
	}
	return err
}

var scratch = sync.Pool{New: func() any { return new([]byte) }}

// paginate cuts rows into pages of one candidate type, unless a row rules that out.
func (c *measuredColumn) paginate(ctx context.Context, stripe int, rows source.Span) (pages []page, err error) {
	if c.byDictionary {
		return c.measureDictionary(ctx, rows)
	}
	choice := c.under[stripe]
	buffer := scratch.Get().(*[]byte)
	b := newBuilder(c.candidates[choice], c.alone.Style, (*buffer)[:0])
	defer func() {
		*buffer = b.values
		if cap(b.values) <= 4*pageBytes {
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
			if holds := b.addRow(&vectors[0], row); !holds && c.belied != nil {
				return false, c.belied(ctx, next)
			} else if !holds {
				c.ruledOut[stripe] |= 1<<c.ruleOut(choice, &vectors[0], row) - 1<<choice
				return false, nil
			}
			next++
			if len(b.values)+len(b.definitions) >= pageBytes || next-first == pageRows {
				endPage()
			}
		}
		return true, nil
	})
	next = rows.End
	if next > first {
		endPage()
	}
	return pages, err
}

// ruleOut moves on from a candidate to the next that holds the row. The last holds any.
func (c *measuredColumn) ruleOut(choice int64, v *decode.Vector, row int) (next int64) {
	for holds := false; !holds; {
		choice++
		b := newBuilder(c.candidates[choice], c.alone.Style, nil)
		holds = b.addRow(v, row)
		b.release()
	}
	raise(&c.choice, choice)
	return choice
}

func raise(n *atomic.Int64, to int64) {
	for now := n.Load(); now < to && !n.CompareAndSwap(now, to); {
		now = n.Load()
	}
}
