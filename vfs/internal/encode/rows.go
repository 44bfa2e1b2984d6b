package encode

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	// ToTheEnd as the End of Rows takes all that the columns have.
	ToTheEnd = math.MaxInt64
	// batchRows keeps a batch and its text within the processor's cache.
	batchRows = 1000
	// loneBatchRows does so for one column, where the cost of each read would otherwise tell.
	loneBatchRows = 4096
	// stripeCells makes a chunk a few hundred kilobytes.
	stripeCells = 1 << 15
	sampleRows  = 64
)

// Column is a table's column with the name it is shown under.
type Column struct {
	decode.Column
	Label  string
	extent task.Once[decode.Extent]
}

// Rows is a run of rows of some of a table's columns. It is safe for concurrent use.
type Rows struct {
	*Env
	// Title names the table in messages, and Name is what it calls itself.
	Title, Name string
	Columns     []*Column
	First, End  int64
	// Part means that these are a share of the table's rows.
	Part bool
	// Err, if set, is why they cannot be read.
	Err error

	// Count and Counting are set for a whole table.
	Count    func(context.Context) (int64, error)
	Counting Counting
	// Partitions, if set, bounds the number of partitions that the rows of a slice lie in.
	Partitions func() int
	// Runs is set if the rows are just those of some partitions.
	Runs []source.Run
}

// FailingWhenRead returns a copy whose Err is err, in which a column that cannot be opened fails only its own reads.
func (r *Rows) FailingWhenRead(err error) *Rows {
	spared := *r
	spared.Err, spared.Columns = err, slices.Clone(r.Columns)
	for i, c := range r.Columns {
		if c.Err != nil {
			spared.Columns[i] = &Column{Column: c.Column, Label: c.Label}
			spared.Columns[i].Data = failing{c.Err}
		}
	}
	return &spared
}

type failing struct{ err error }

func (f failing) Read(context.Context, int64, int, *decode.Vector) error { return f.err }
func (failing) Extent(context.Context) (decode.Extent, error)            { return decode.Extent{}, nil }

// Counting is what it takes to count a table's rows.
type Counting uint8

const (
	// ByHeaders reads no rows.
	ByHeaders Counting = iota
	// BySearch reads the columns that a slice tests.
	BySearch
	// ByScan reads a source that stores whole rows.
	ByScan
)

// workspace is the memory for one batch, reused so that it stays in the processor's cache.
type workspace struct{ vectors []decode.Vector }

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

func (w *workspace) release() {
	held := 0
	for i := range w.vectors {
		v := &w.vectors[i]
		held += cap(v.Bytes) + 16*cap(v.Nodes)
		v.Symbols = nil
	}
	if held <= view.ChunkBytes {
		workspaces.Put(w)
	}
}

// EachBatch reads rows first up to end, and calls use with each batch until it returns false.
// A vector may hold more than the batch's rows. It reports whether it met the end of the rows.
func (r *Rows) EachBatch(ctx context.Context, first, end int64, use func(vectors []decode.Vector, rows int) (bool, error)) (ended bool, err error) {
	ctx, done := r.Cache.Borrow(ctx) // vectors hold copies of what blocks do
	defer done()
	w := workspaces.Get().(*workspace)
	defer w.release()
	if cap(w.vectors) < len(r.Columns) {
		w.vectors = make([]decode.Vector, len(r.Columns))
	}
	w.vectors = w.vectors[:len(r.Columns)]
	// Neighbouring stripes need the same blocks at the same moment. Every other one
	// takes the columns backwards, so that each decodes some instead of one waiting.
	backwards := first/max(end-first, 1)%2 == 1
	most := batchRows
	if len(r.Columns) == 1 {
		most = loneBatchRows
	}
	for row, limit := first, most; row < min(end, r.End); {
		rows, err := r.readBatch(ctx, w.vectors, backwards, row, int(min(int64(limit), min(end, r.End)-row)))
		if rows == 0 || err != nil {
			return true, err
		}
		if more, err := use(w.vectors, rows); !more || err != nil {
			return false, err
		}
		// After a short batch ask for less, or the other columns would read rows in vain.
		row, limit = row+int64(rows), min(4*rows, most)
	}
	return end >= r.End, nil
}

func (r *Rows) readBatch(ctx context.Context, vectors []decode.Vector, backwards bool, row int64, limit int) (rows int, err error) {
	if err := ctx.Err(); err != nil || len(r.Columns) == 0 {
		return 0, err
	}
	var exhausted *Column
	expected := r.End != ToTheEnd
	for i := range r.Columns {
		if backwards {
			i = len(r.Columns) - 1 - i
		}
		column := r.Columns[i]
		if err := column.Data.Read(ctx, row, limit, &vectors[i]); err != nil {
			return 0, err
		}
		if got := vectors[i].Len; got == 0 {
			exhausted = column
		} else {
			limit, expected = min(limit, got), true
		}
	}
	switch {
	case exhausted == nil:
		r.RowsDecoded.Add(int64(limit))
		return limit, nil
	case expected:
		return 0, fault.New(decode.ErrDamaged, r.Title, fmt.Sprintf("column %q", exhausted.Name), "ends after %d rows, before the table does", row)
	}
	return 0, nil
}

// StripeRows returns how many rows are worth spelling together, in the run that starts at first.
// It judges their width by the partition's headers, or else by the first few.
func (r *Rows) StripeRows(ctx context.Context, first int64) (int64, error) {
	cells := int64(max(len(r.Columns), 1))
	if r.Runs != nil {
		cells = max(cells, r.rowWeight(ctx, first)*8/12)
	} else if slices.ContainsFunc(r.Columns, func(c *Column) bool { return c.Kind == decode.Null || c.Kind >= decode.Text }) {
		_, err := r.EachBatch(ctx, 0, sampleRows, func(vectors []decode.Vector, _ int) (bool, error) {
			var bytes int
			for i := range vectors {
				bytes += vectors[i].Size() / vectors[i].Len
			}
			cells = max(cells, int64(bytes/12))
			return false, nil
		})
		// Damage is left for the chunk that holds it to report.
		if err != nil && !fault.Lasting(err) {
			return 0, err
		}
	}
	// Very wide rows still come several at a time, as each read of a column has its cost.
	return max(stripeCells/cells, min(sampleRows, 8*stripeCells/cells), 1), nil
}

func (r *Rows) rowWeight(ctx context.Context, row int64) (weight int64) {
	for _, c := range r.Columns {
		if zoned, ok := c.Data.(format.Indexed); ok {
			zone, _ := zoned.ZoneAt(ctx, row) // damage is left for the chunk that holds it to report
			weight += zone.RowWeight
		}
	}
	return weight
}

// Extents is what can be said of rows without reading them.
type Extents struct {
	// Rows is a bound on their number, and Cells the weight of all their columns.
	Rows, Cells int64
	Columns     []decode.Extent
}

// Extents decodes no rows.
func (r *Rows) Extents(ctx context.Context) (all Extents, err error) {
	if r.Err != nil {
		return all, r.Err
	}
	for _, column := range r.Columns {
		extent, err := column.extent.Get(ctx, r.Life, column.Data.Extent)
		if err != nil {
			return Extents{}, err
		}
		if rows := r.End - r.First; rows < extent.Rows {
			share := float64(rows) / float64(extent.Rows)
			if r.Part {
				extent.Weight = int64(float64(extent.Weight) * share)
			}
			if column.Kind == decode.Symbol && extent.Values == 0 { // bounded by the longest symbol in every row
				extent.Bytes = int64(float64(extent.Bytes)*share) + 1
			}
			extent.Rows = rows
		}
		all.Cells, all.Rows = min(all.Cells+min(extent.Weight, 1<<60), 1<<60), max(all.Rows, extent.Rows)
		all.Columns = append(all.Columns, extent)
	}
	return all, nil
}
