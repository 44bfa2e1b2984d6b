package ticklog

import (
	"context"
	"fmt"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/rowscan"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/bound"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/column"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// cellsPerStep bounds how much of one large message is decoded at a time.
const cellsPerStep = 1 << 16

// unite returns the table's columns, and for each schema the column that each of its own fills.
// Data without names takes those for its width, or else c1, c2 and so on.
func (t *logTable) unite(namesByWidth map[int][]string) (names []string, columns []logColumn, targets map[*schema][]int) {
	var union column.Union
	targets = map[*schema][]int{}
	for _, s := range t.Schemas {
		names := s.names
		if names == nil {
			names = namesByWidth[len(s.Columns)]
		}
		for i := len(names); i < len(s.Columns); i++ {
			names = append(names, positionalName(i))
		}
		targets[s] = union.Add(names)
		columns = append(columns, make([]logColumn, len(union.Names)-len(columns))...)
		for i, target := range targets[s] {
			columns[target].Cells.Merge(s.Columns[i].Cells)
			columns[target].Tally.Add(s.Columns[i].Tally)
		}
	}
	return union.Names, columns, targets
}

func positionalName(i int) string { return fmt.Sprint("c", i+1) }

func (l *Log) fill(ctx context.Context, t *logTable, table *decode.Table, found *enum.Domains) error {
	table.Rows = t.Layout.Rows
	table.Details.AddInt("messages", t.Messages)
	namesByWidth, err := t.findNames(ctx, found.Files, table)
	if err != nil {
		return err
	}
	names, columns, targets := t.unite(namesByWidth)
	if len(columns) > decode.MaxColumns {
		table.Err = fault.New(decode.ErrLimit, l.File.Path, "", "the table %q has %d columns, over the limit of %d", t.name, len(columns), decode.MaxColumns)
		return nil
	}
	if slices.ContainsFunc(t.Schemas, func(s *schema) bool { return len(s.Columns) != len(columns) }) {
		table.Warnings = append(table.Warnings, "the messages differ in their columns: a column is null where a message lacks it, "+
			"and columns without names are matched by position")
	}
	reader := l.newSectionReader(&t.Layout, found, len(columns), (&logReader{l, t, targets, found}).fill)
	for i, c := range columns {
		kind, sourceType := c.Cells.Describe()
		if c.Tally.Enumerated > 0 && qtype.IsFlat(kind) {
			kind = decode.Mixed // those over a table need not be symbols
		}
		data := sectionColumn{reader, i, c.Tally, qtype.IsFlat(kind)}
		table.Columns = append(table.Columns, decode.Column{Name: names[i], Kind: kind, SourceType: sourceType, Data: data})
	}
	return nil
}

// update is the rows of a message that are yet to be decoded.
type update struct {
	// lists holds each column, with At moved on to its next cell.
	lists      []serial.Value
	targets    []int
	rows, step int64
	oneRow     bool
}

type logReader struct {
	log     *Log
	table   *logTable
	targets map[*schema][]int
	domains *enum.Domains
}

func (r *logReader) fill(ctx context.Context, from logMark, batch *rowscan.Batch) (next logMark, more bool, err error) {
	b := serial.NewBuilder(ctx, r.log.Unzipped, r.domains)
	defer b.Release()
	m := new(message)
	var u update
	if next.offset = from.offset; from.rest != nil {
		u = *from.rest
		u.lists = slices.Clone(u.lists)
	}
	for b.Err() == nil && (u.rows > 0 || next.offset < from.end) {
		if u.rows == 0 {
			b.MoveTo(r.log.afterSkipped(next.offset))
			r.nextUpdate(b, m, &u, len(batch.Columns))
			next.offset = b.Offset()
			continue
		}
		first := batch.Rows() == 0
		if u.decodeStep(b, batch); b.Err() != nil || batch.Full() {
			break
		}
		if first {
			reserve(batch, from.rows)
		}
	}
	if u.rows > 0 {
		next.rest = &u
	}
	return next, u.rows > 0 || next.offset < from.end, b.Err()
}

// reserve makes room for a full batch of rows like those in it, which saves growing each vector a dozen times.
func reserve(batch *rowscan.Batch, rowsLeft int64) {
	const usualRows = 8192
	more := min(int(min(rowsLeft, usualRows))/batch.Rows(), decode.BatchBytes/max(batch.Size(), 1))
	for i := range batch.Columns {
		v := &batch.Columns[i]
		v.Ints, v.Floats = slices.Grow(v.Ints, more*len(v.Ints)), slices.Grow(v.Floats, more*len(v.Floats))
		v.Bytes, v.Ends = slices.Grow(v.Bytes, more*len(v.Bytes)), slices.Grow(v.Ends, more*len(v.Ends))
	}
}

// nextUpdate passes over one message, and sets u if that adds rows to the table.
func (r *logReader) nextUpdate(b *serial.Builder, m *message, u *update, columns int) {
	start := b.Offset()
	if r.log.read(&b.Parser, m); b.Err() != nil || !m.isUpdate || string(m.table) != r.table.name {
		return
	}
	*u = update{lists: u.lists[:0], targets: r.targets[r.table.schemaOf(m)], rows: m.rows, oneRow: m.oneRow}
	if u.targets == nil {
		b.Fail(r.log.contradicted())
		return
	}
	u.step = max(min(bound.Product(m.rows, decode.BatchBytes)/(b.Offset()-start), int64(cellsPerStep/columns)), 1)
	for i := range m.columns {
		// A table that serves as a column cannot be entered half way.
		if u.lists = append(u.lists, m.columns[i].Value); m.columns[i].Type == qtype.Table {
			u.step = m.rows
		}
	}
}

func (u *update) decodeStep(b *serial.Builder, batch *rowscan.Batch) {
	rows := min(u.rows, u.step)
	want := batch.Rows() + int(rows)
	b.Spent, b.Root = 0, serial.Value{At: u.lists[0].At}
	b.Spend(rows, int64(len(batch.Columns)-len(u.lists))*serial.NodeBytes)
	for i := 0; i < len(u.lists) && b.Err() == nil; i++ {
		v, into := u.lists[i], &batch.Columns[u.targets[i]]
		if b.MoveTo(v.At); !u.oneRow {
			v.Count = rows
		}
		switch b.Root = v; {
		case !u.oneRow:
			b.AppendItems(v, into, 0)
			u.lists[i].At = b.Offset()
		case v.Type == -qtype.Char:
			b.AppendItems(v, into, 0) // a cell of a char column, where a space is null
		default:
			b.AppendValue(v, into, 0)
		}
	}
	for i := 0; i < len(batch.Columns) && b.Err() == nil; i++ {
		for into := &batch.Columns[i]; into.Len < want; {
			into.AppendNull()
		}
	}
	u.rows -= rows
}
