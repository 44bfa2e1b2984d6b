package ticklog

import (
	"context"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/rowscan"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/bound"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/column"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/logschema"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// cellsPerStep bounds how much of one large message is decoded at a time.
const cellsPerStep = 1 << 16

// unite returns the table's columns, and tells each reading which of them it fills.
// Data without names takes those for its width, or else c1, c2 and so on.
func unite(readings []*reading, namesByWidth map[int][]string) (names []string, columns []logColumn) {
	var union column.Union
	for _, r := range readings {
		own, names := r.columns(), r.names
		if names == nil {
			names = orPositional(namesByWidth[len(own)], len(own))
		}
		r.targets = union.Add(names)
		columns = append(columns, make([]logColumn, len(union.Names)-len(columns))...)
		for i, target := range r.targets {
			columns[target].merge(own[i])
		}
	}
	return union.Names, columns
}

// fill takes the table's schema, which may be nil.
func (l *Log) fill(t *logTable, declared *logschema.Table, table *decode.Table, found *enum.Domains) {
	readings, byForm := t.readings(), map[*form]*reading{}
	byWidth := namesByWidth(readings)
	revised := declared != nil && putInSchemaOrder(byWidth, readings, declared)
	settle(readings, byWidth, declared)
	rows := t.layoutOf(readings)
	table.Rows = rows.Rows
	table.Warnings = append(table.Warnings, addDeclaredNames(byWidth, readings, declared)...)
	for _, r := range readings {
		byForm[r.form] = r
		if r.doubtful {
			table.Warnings = warn.AppendNew(table.Warnings, r.warning(declared != nil))
		}
		revised = revised || !r.isPlain()
	}
	if revised {
		found.Files.Revise("kdb log shapes 4")
	}
	names, columns := unite(readings, byWidth)
	if len(columns) > decode.MaxColumns {
		table.Err = fault.New(decode.ErrLimit, l.File.Path, "", "the table %q has %d columns, over the limit of %d", t.name, len(columns), decode.MaxColumns)
		return
	}
	if slices.ContainsFunc(readings, func(r *reading) bool { return len(r.targets) != len(columns) }) {
		table.Warnings = append(table.Warnings, "the messages differ in their columns: a column is null where a message lacks it, "+
			"and columns without names are matched by position")
	}
	reader := l.newSectionReader(rows, found, len(columns), (&logReader{l, t, byForm, found}).fill)
	for i, c := range columns {
		kind, sourceType := c.cells.Describe()
		if c.tally.Enumerated > 0 && qtype.IsFlat(kind) {
			kind = decode.Mixed // those over a table need not be symbols
		}
		data := sectionColumn{reader, i, c.tally, qtype.IsFlat(kind)}
		table.Columns = append(table.Columns, decode.Column{Name: names[i], Kind: kind, SourceType: sourceType, Data: data})
	}
}

// update is the rows of a message that are yet to be decoded.
type update struct {
	*reading
	// items holds each column, with At moved on to its next cell. Records are instead read in turn, from nextRecord on.
	items      []serial.Value
	nextRecord int64
	rows, step int64
}

type logReader struct {
	log      *Log
	table    *logTable
	readings map[*form]*reading
	domains  *enum.Domains
}

func (r *logReader) fill(ctx context.Context, from logMark, batch *rowscan.Batch) (next logMark, more bool, err error) {
	b := serial.NewBuilder(ctx, r.log.Unzipped, r.domains)
	defer b.Release()
	m := new(message)
	var u update
	if next.offset = from.offset; from.rest != nil {
		u = *from.rest
		u.items = slices.Clone(u.items)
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
	how := r.readings[r.table.schemaOf(m).formOf(m)]
	if how == nil || m.shape == matrix && how.as == asRecords && m.length != how.Longest {
		b.Fail(r.log.contradicted())
		return
	}
	*u = update{reading: how, items: u.items[:0], nextRecord: m.itemsAt, rows: how.rowsIn(count{Messages: 1, Rows: m.counted()})}
	u.step = max(min(bound.Product(u.rows, decode.BatchBytes)/(b.Offset()-start), int64(cellsPerStep/columns)), 1)
	for i := 0; i < len(m.columns) && how.as != asRecords; i++ {
		u.items = append(u.items, m.columns[i].Value)
		if m.columns[i].Type == qtype.Table { // which cannot be entered half way
			u.step = u.rows
		}
	}
}

func (u *update) decodeStep(b *serial.Builder, batch *rowscan.Batch) {
	rows := min(u.rows, u.step)
	want := batch.Rows() + int(rows)
	b.Spent, b.Root = 0, serial.Value{At: u.nextRecord}
	b.Spend(rows, int64(len(batch.Columns)-len(u.targets))*serial.NodeBytes)
	for i := 0; i < len(u.items) && b.Err() == nil; i++ {
		u.decodeItem(b, i, rows, &batch.Columns[u.targets[i]])
	}
	for row := int64(0); u.as == asRecords && row < rows && b.Err() == nil; row++ {
		u.decodeRecord(b, batch)
	}
	for i := 0; i < len(batch.Columns) && b.Err() == nil; i++ {
		for into := &batch.Columns[i]; into.Len < want; {
			into.AppendNull()
		}
	}
	u.rows -= rows
}

func (u *update) decodeItem(b *serial.Builder, i int, rows int64, into *decode.Vector) {
	v := u.items[i]
	if u.as == asColumns && v.Type >= 0 || u.unwraps != nil && u.unwraps[i] && v.Type.IsList() && v.Count == 1 {
		v.Count = rows
		b.MoveTo(v.At)
		b.Root = v
		b.AppendItems(v, into, 0)
		u.items[i].At = b.Offset()
		return
	}
	for range rows {
		b.MoveTo(v.At)
		appendCell(b, v, into)
	}
}

func (u *update) decodeRecord(b *serial.Builder, batch *rowscan.Batch) {
	b.MoveTo(u.nextRecord)
	record := b.Header(0)
	for i := 0; i < len(u.targets) && b.Err() == nil; i++ {
		cell := record
		if record.Type == qtype.General {
			cell = b.Header(0)
		} else {
			cell.Type, cell.Count, cell.At = -record.Type, 1, b.Offset()
		}
		appendCell(b, cell, &batch.Columns[u.targets[i]])
	}
	u.nextRecord = b.Offset()
}

func appendCell(b *serial.Builder, v serial.Value, into *decode.Vector) {
	b.Root = v
	if v.Type == -qtype.Char {
		b.AppendItems(v, into, 0) // a cell of a char column, where a space is null
	} else {
		b.AppendValue(v, into, 0)
	}
}
