package ticklog

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/bound"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
)

// orientation is what the items of an update are.
type orientation uint8

const (
	asColumns orientation = iota // in which an atom is repeated
	asRecords
	asCells // of one row
)

// reading is how the messages of a form make rows.
type reading struct {
	*form
	// names is nil if the messages have none.
	names []string
	as    orientation
	// unwraps says, for each cell of one row, that a list of one item stands for that item.
	unwraps []bool
	// doubtful means that nothing rules out another reading.
	doubtful bool
	// targets has the table's column that each of these fills.
	targets []int
}

// logColumn describes the cells of a column.
type logColumn struct {
	cells qtype.Cells
	tally serial.Tally
}

func (c *logColumn) merge(other logColumn) {
	c.cells.Merge(other.cells)
	c.tally.Add(other.tally)
}

// columns describes the rows.
func (r *reading) columns() []logColumn {
	columns := make([]logColumn, len(r.Columns))
	for i, c := range r.Columns {
		column := logColumn{c.Inner, c.Tally}
		switch {
		case r.as == asCells:
			column.cells = c.Whole
			if r.unwraps != nil && r.unwraps[i] {
				column.cells.Merge(c.Inner)
			} else {
				column.cells.Merge(c.Wrapped)
			}
		case c.Atoms.Seen:
			times := max(r.Longest, 1)
			column.cells.Merge(c.Atoms)
			column.tally = serial.Tally{Values: bound.Product(c.Tally.Values, times), Bytes: bound.Product(c.Tally.Bytes, times), Enumerated: bound.Product(c.Tally.Enumerated, times)}
		}
		columns[i] = column
	}
	if r.as != asRecords || r.shape() == records {
		return columns
	}
	for _, other := range columns[1:] {
		columns[0].merge(other)
	}
	return slices.Repeat(columns[:1], int(r.Longest))
}

// mayBeRecords is for a matrix. A table's records all have one length.
func (r *reading) mayBeRecords() bool {
	return r.names == nil && r.Shortest == r.Longest && r.Longest > 0 && r.Longest <= decode.MaxColumns
}

func (r *reading) rowsIn(c count) int64 {
	switch {
	case r.as == asCells:
		return c.Messages
	case r.as == asRecords && r.shape() == matrix:
		return c.Messages * int64(len(r.Columns))
	}
	return c.Rows
}

// isPlain reports whether the rows are those of the first release, which took lists of one length for columns and all else for one row.
func (r *reading) isPlain() bool {
	if r.shape() < atomsAndLists {
		return r.as == asColumns && (r.shape() == tabular || !slices.ContainsFunc(r.Columns, func(c formColumn) bool { return c.Whole.Type == qtype.Table }))
	}
	return r.as == asCells && !slices.Contains(r.unwraps, true)
}

func (r *reading) warning(hasSchema bool) string {
	taken, other := "lists of one type and length are read as columns", "records, or the cells of one row"
	switch {
	case r.shape() >= ragged:
		taken, other = "in a column without a type, vectors of one item are kept and other lists of one are read as their item", "meant the other way"
	case r.as == asCells:
		taken, other = "lists of one length beside atoms are read as the cells of one row", "columns, with the atoms repeated"
	}
	warning := fmt.Sprintf("%s, first in the message at offset %d, but they could be %s", taken, r.First, other)
	if hasSchema {
		return warning
	}
	return warning + "; a schema with types, as --log-schema gives, can settle it"
}

// layoutOf numbers the rows of a table's sections, and leaves out those that have none.
func (t *logTable) layoutOf(readings []*reading) *layout {
	rows := make([]int64, len(t.Layout.Sections))
	for _, r := range readings {
		for _, c := range r.Counts {
			rows[c.Section] += r.rowsIn(c)
		}
	}
	l := new(layout)
	for i, s := range t.Layout.Sections {
		if rows[i] > 0 {
			l.Sections, l.Rows = append(l.Sections, section{l.Rows, s.Start, s.End}), l.Rows+rows[i]
		}
	}
	return l
}

// readings returns one for each form, in the order of the log. They are yet to be settled.
func (t *logTable) readings() (readings []*reading) {
	for _, s := range t.Schemas {
		for _, f := range s.Forms {
			readings = append(readings, &reading{form: f, names: s.names})
		}
	}
	slices.SortFunc(readings, func(a, b *reading) int { return cmp.Compare(a.First, b.First) })
	return readings
}
