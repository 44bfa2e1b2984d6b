// Package encode is what the outputs share: the rows that they are given, read in
// batches. Each output is a package below this one, and a line in the tree's list.
package encode

import (
	"context"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// Output is a way to show rows as files.
type Output struct {
	// Table and Column are the extensions of its files for a whole table, and for each column.
	Table, Column []string
	// Version changes whenever its bytes do, which retires stored measurements.
	Version int
	// New returns the encoder of the files with those extensions.
	New func(rows *Rows, extensions []string) view.Encoder
	// Plan is set instead by an output of one file that is laid out before it is made.
	Plan func(rows *Rows) view.Planner
	// Listed, if set, reports whether a directory lists its files. They can be opened by name either way.
	Listed func(ctx context.Context, rows *Rows) bool
	// Costly means that a file is measured by making it, which takes far longer than reading its rows.
	Costly bool
	// Positional means that the bytes of some rows depend on where in the table they are, and on the columns' kinds.
	Positional bool
	// SizedByDomains means that a file is laid out by the [source.Room] of its domains, and changes when one outgrows that.
	SizedByDomains bool
}

// Env is what all the tables of a tree share.
type Env struct {
	// Life ends when the tree is closed. Shared work runs under it.
	Life  context.Context
	Cache *cache.Cache
	Style *render.Style
	// Warn logs a message once, however often it is called.
	Warn func(message string)
	// RowsDecoded counts the rows read from columns.
	RowsDecoded atomic.Int64
}
