// Package format is the optional abilities of a format's columns, which spare searches and outputs from reading rows.
// What every format implements is [source.Format], which the released API names by that path.
package format

import (
	"context"
	"fmt"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

// Indexed is a [decode.Reader] that knows how its rows are stored, which can spare a search from reading them all.
type Indexed interface {
	// ZoneAt returns the zone that holds a row. Past the last row it is empty.
	ZoneAt(ctx context.Context, row int64) (Zone, error)
}

// Zone is rows of a column that are stored together, such as one partition's.
type Zone struct {
	source.Span
	// Constant means that every row has the same value.
	Constant bool
	// RowWeight, unless it is 0, is the [decode.Extent.Weight] of a typical row.
	RowWeight int64
	// Index is nil if there is none.
	Index *Index
	// Domain, if set, returns the list that all its rows index. It decodes none of them.
	Domain func(context.Context) (*decode.Symbols, error)
}

// Index is what a file says about where its values lie. It may be wrong.
type Index struct {
	File string
	// Data reads the file's Rows rows, the first of which is row Origin of the column.
	Data         decode.Reader
	Rows, Origin int64
	// Groups is nil if the index says only that the values ascend, nulls first.
	// It returns nil if they cannot be read, or that would cost more than it saves.
	Groups func(context.Context) (*Groups, error)
	// Scattered means that the rows of one value may lie apart.
	Scattered bool
	// Verify reads the whole file, and fails if what that says of its values is not so.
	Verify func(context.Context) error
}

// Distrusted is the warning for an index that is passed over.
func (i *Index) Distrusted(cause error) string {
	return fmt.Sprintf("%s: its index cannot be trusted, so it is scanned: %v", i.File, cause)
}

// Groups lists a file's rows by value. Those of value i are entries Starts[i] up to Starts[i+1] of that list.
type Groups struct {
	Values *decode.Vector
	// Starts ascends from 0 to the number of rows.
	Starts []int64
	// Entries returns a part of the list. It is nil if the rows are stored in that order.
	Entries func(ctx context.Context, part source.Span) ([]int64, error)
}

// Varied is a [decode.Reader] whose type may differ between partitions.
type Varied interface {
	// Parts describes each partition that has rows of the column, from headers alone. It leaves out the damaged, which fail when read.
	Parts(ctx context.Context) ([]Part, error)
}

// Part is how one partition stores a column.
type Part struct {
	Path       string
	Kind       decode.Kind
	SourceType string
	Shape      Shape
	// Domain is as in a [Zone].
	Domain func(context.Context) (*decode.Symbols, error)
}

// Shape is what the start of a stored column says that its rows are like. Later rows may yet differ.
type Shape struct {
	// Kind is Mixed if there is no telling.
	Kind       decode.Kind
	SourceType string
	// Items bounds the bytes of all its text or the items of all its lists, or is Unbounded.
	Items int64
}

// Unbounded stands in [Shape.Items] when only the rows can tell.
const Unbounded = -1

// Shaped is a [decode.Reader] that knows more of its rows than its column declares.
type Shaped interface{ Shape() Shape }

// ShapeOf takes a column, and its extent.
func ShapeOf(c decode.Column, extent decode.Extent) Shape {
	shape := Shape{c.Kind, c.SourceType, extent.Bytes}
	switch shaped, knows := c.Data.(Shaped); {
	case knows:
		return shaped.Shape()
	case c.Kind == decode.List && extent.Bytes == 0:
		shape.Items = max(extent.Values-extent.Rows, 0)
	case c.Kind == decode.List:
		shape.Items = Unbounded
	case c.Kind > decode.List || extent.Values > 0:
		shape.Kind, shape.Items = decode.Mixed, Unbounded
	}
	return shape
}
