// Package slice makes a table of some of another's rows. It knows no format and no encoding.
//
// A run of matches is one filter. It asks each tested column's zones which rows are worth
// looking at, scans those, and keeps only a count for each segment of them: which rows
// matched is cached, and found again if need be. A range of rows is a window.
package slice

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// Env is what all the slices of a tree share.
type Env struct {
	Cache      *cache.Cache
	NewSpeller func() match.Speller
	// Warn logs a message once, however often it is called.
	Warn func(message string)
	// RowsDecoded counts the rows that are read to be tested or listed.
	RowsDecoded *atomic.Int64
}

var cores = min(runtime.GOMAXPROCS(0), runtime.NumCPU())

// Step keeps the rows in which a column has a match or, if Match is nil, a range of rows.
type Step struct {
	Column int
	Match  *match.Match
	Rows   match.Range
}

// Apply returns the table that the steps leave, reading nothing yet. It has the same columns.
func (e *Env) Apply(table *decode.Table, steps []Step) *decode.Table {
	err := table.Err
	for _, step := range steps {
		if step.Match != nil {
			err = cmp.Or(err, table.Columns[step.Column].Err)
		}
	}
	if err != nil {
		failed := *table
		failed.Err, failed.Columns = err, slices.Clone(table.Columns)
		for i := range failed.Columns {
			failed.Columns[i].Err, failed.Columns[i].Data = err, nil
		}
		return &failed
	}
	if len(steps) == 0 {
		// Even so, a column that is longer than the table ends with it.
		return window(table, match.Range{From: 1, To: -1})
	}
	for len(steps) > 0 {
		matches := slices.IndexFunc(steps, func(s Step) bool { return s.Match == nil })
		switch matches {
		case 0:
			table, steps = window(table, steps[0].Rows), steps[1:]
		case -1:
			table, steps = e.filter(table, steps), nil
		default:
			table, steps = e.filter(table, steps[:matches]), steps[matches:]
		}
	}
	return table
}

// derive returns a table like another, whose rows only count can tell.
func derive(from *decode.Table, count func(context.Context) (int64, error), wrap func(column int) decode.Reader) *decode.Table {
	table := *from
	table.Rows, table.Count, table.Columns = decode.UnknownRows, count, slices.Clone(from.Columns)
	for i, column := range table.Columns {
		if column.Err == nil {
			table.Columns[i].Data = wrap(i)
		}
	}
	return &table
}

// narrow bounds some of a column's rows, given a bound on all.
func narrow(all decode.Extent, kind decode.Kind, rows int64) decode.Extent {
	if rows >= all.Rows {
		return all
	}
	share := float64(rows) / float64(all.Rows)
	if kind == decode.Symbol && all.Values == 0 { // bounded by the longest symbol in every row
		all.Bytes = int64(float64(all.Bytes)*share) + 1
	}
	all.Rows, all.Weight = rows, int64(float64(all.Weight)*share)
	return all
}

// Nulls returns a column that is as long as another, and all null.
func Nulls(like decode.Reader) decode.Reader { return nulls{like} }

type nulls struct{ decode.Reader }

func (n nulls) Read(ctx context.Context, start int64, limit int, into *decode.Vector) error {
	err := n.Reader.Read(ctx, start, limit, into)
	rows := into.Len
	into.Reset(decode.Null)
	into.Len = rows
	return err
}

func (e *Env) newTester(m *match.Match) *match.Tester {
	return m.NewTester(e.Cache, e.NewSpeller(), e.Warn)
}

// Matching returns the rows of a vector that match.
func (e *Env) Matching(ctx context.Context, m *match.Match, v *decode.Vector) ([]int32, error) {
	return e.newTester(m).AppendMatching(ctx, nil, v, 0)
}
