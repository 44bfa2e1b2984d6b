// Package memtable holds a small table that fmtfs makes itself, to describe others.
package memtable

import (
	"context"
	"fmt"
	"time"

	"github.com/fmtfs/fmtfs/decode"
)

// Column is filled a row at a time, and may then be read by any number of goroutines.
type Column struct {
	Name string
	decode.Vector
	// Declared is the kind of a column that has only nulls.
	Declared   decode.Kind
	SourceType string
}

// Texts returns an empty column of text.
func Texts(name string) *Column {
	return &Column{Name: name, Declared: decode.Text, SourceType: "string"}
}

// Counts returns an empty column of integers.
func Counts(name string) *Column {
	return &Column{Name: name, Declared: decode.Int, SourceType: "long"}
}

// Times returns an empty column of timestamps.
func Times(name string) *Column {
	return &Column{Name: name, Declared: decode.Timestamp, SourceType: "timestamp"}
}

// AddText adds a null for the empty string.
func (c *Column) AddText(text string) {
	if text == "" {
		c.AppendNull()
	} else {
		c.AppendBytes(decode.Text, []byte(text))
	}
}

// AddCount adds a null for a negative number.
func (c *Column) AddCount(count int64) {
	if count < 0 {
		c.AppendNull()
	} else {
		c.AppendInt(decode.Int, count)
	}
}

var epoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// AddTime adds the time in UTC, or a null for the zero time.
func (c *Column) AddTime(t time.Time) {
	if t.IsZero() {
		c.AppendNull()
	} else {
		c.AppendInt(decode.Timestamp, int64(t.Sub(epoch)))
	}
}

// Read implements [decode.Reader].
func (c *Column) Read(_ context.Context, start int64, limit int, into *decode.Vector) error {
	into.Reset(decode.Null)
	if start < int64(c.Len) {
		into.AppendRows(&c.Vector, int(start), int(start)+min(limit, c.Len-int(start)))
	}
	return nil
}

// mostWeight lets stat measure any view, as there is nothing to read or decode.
const mostWeight = 1 << 14

// Extent implements [decode.Reader].
func (c *Column) Extent(context.Context) (decode.Extent, error) {
	return decode.Extent{Rows: int64(c.Len), Values: int64(len(c.Nodes)), Bytes: int64(len(c.Bytes)), Weight: min(int64(c.Len), mostWeight)}, nil
}

// Table is columns of one length.
type Table []*Column

// Decoded returns the table as a format would.
func (t Table) Decoded(name string) *decode.Table {
	table := &decode.Table{Name: name, Rows: int64(t[0].Len)}
	for _, c := range t {
		kind := c.Kind
		if kind == decode.Null {
			kind = c.Declared
		}
		table.Columns = append(table.Columns, decode.Column{Name: c.Name, Kind: kind, SourceType: c.SourceType, Data: c})
	}
	return table
}

// Contents differs between two tables unless they have the same cells.
func (t Table) Contents() (all []byte) {
	for _, c := range t {
		all = fmt.Appendf(all, "%q %d %v %d %d %v %d %s", c.Name, c.Kind, c.Nulls, c.Ints, c.Ends, c.Nodes, len(c.Bytes), c.Bytes)
	}
	return all
}
