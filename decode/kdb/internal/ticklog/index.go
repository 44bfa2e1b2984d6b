package ticklog

import (
	"bytes"
	"context"
	"encoding/gob"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/gunzip"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	// indexVersion changes with what an index holds or how a pass judges messages, which retires stored ones.
	indexVersion = 7

	maxLogTables = 10_000
	// maxLogColumns bounds the columns of all the forms that a log's updates take.
	maxLogColumns = 4 * decode.MaxColumns

	sectionRows  = 8192
	sectionBytes = 1 << 20
	// Past maxSections, or maxCounts of forms in them, neighbours are joined.
	maxSections = 1 << 15
	maxCounts   = 2 * maxLogColumns
)

// index is what a pass has learned of a log up to End. Its exported fields are stored. Those
// hold no values, and no names of tables or columns, which are read again from the log.
type index struct {
	End int64
	// All has a row for each message.
	All    layout
	Tables []*logTable
	// Tally bounds all messages, and NameBytes their names of functions and tables.
	Tally       serial.Tally
	NameBytes   int64
	DomainNames []string
	// Others counts the messages that add no rows to any table.
	Others int64
	// HasRejected says that some update is one that the tickerplant refused.
	HasRejected bool
	// Skipped is what salvaging has left out. Without that, Tears lists the first messages that seem torn.
	Skipped []source.Span
	Tears   []tear
	// Joinings counts the times that sections have been joined.
	Joinings uint8
	// A gzipped log of GzipSize bytes has been Inflated to its end.
	GzipSize int64
	Inflated gunzip.Reach

	byName map[string]*logTable
	// These count towards limits.
	columns, schemaBytes, sections, counts int
}

// tear is where a message that seems torn starts, and how many come before it.
type tear struct{ Offset, After int64 }

// layout says where a table's rows are.
type layout struct {
	Rows     int64
	Sections []section
}

// section is bytes that start and end with messages to one table, the first of which adds Row.
type section struct{ Row, Start, End int64 }

// logTable is the rows that a log's messages add to one table.
type logTable struct {
	// Layout counts at least one row for each message. The true numbers depend on how each form is read.
	Layout   layout
	Messages int64
	Schemas  []*schema

	name  string
	byKey map[string]*schema
}

// schema is the messages of a table that have certain names, or a number of columns without any.
type schema struct {
	Forms []*form
	// HoldsCalls says that the last column has had a call in it.
	HoldsCalls bool

	key   string
	names []string
	byKey map[string]*form
}

func newIndex() *index { return &index{End: qfile.ListHeaderBytes, byName: map[string]*logTable{}} }

// known returns the table and schema that an update belongs to. Either is nil if this is its first.
func (x *index) known(m *message) (*logTable, *schema) {
	t := x.byName[string(m.table)]
	if t == nil {
		return nil, nil
	}
	return t, t.schemaOf(m)
}

func (t *logTable) schemaOf(m *message) *schema {
	key := m.schemaKey()
	if s := t.Schemas[0]; s.key == string(key) {
		return s
	}
	return t.byKey[string(key)]
}

// formOf returns nil if the message is the first of its form.
func (s *schema) formOf(m *message) *form {
	if s == nil {
		return nil
	}
	key := m.formKey()
	if f := s.Forms[0]; f.Key == string(key) {
		return f
	}
	return s.byKey[string(key)]
}

// add takes the message that lies between End and end, and reports whether the log is within its limits.
func (x *index) add(m *message, end int64) bool {
	start := x.End
	x.End, x.NameBytes = end, x.NameBytes+int64(len(m.function)+len(m.table))
	x.Tally.Add(m.tally)
	if !m.isUpdate {
		x.extend(&x.All, 1, start, end)
		x.Others++
		return true
	}
	x.HasRejected = x.HasRejected || m.isRejected()
	t, s := x.known(m)
	f := s.formOf(m)
	if t == nil {
		t = new(logTable)
		x.Tables = append(x.Tables, t)
	}
	if s == nil {
		s = new(schema)
		t.Schemas = append(t.Schemas, s)
	}
	if f == nil {
		f = &form{Key: string(m.formKey()), First: start, Shortest: m.length, Columns: make([]formColumn, m.width())}
		s.Forms = append(s.Forms, f)
		if !x.name(t, s, f, m) {
			return false
		}
	}
	f.describe(m)
	x.count(t, f, m.rows(), m.counted(), start)
	return true
}

// count puts in its sections an update that lies between start and End.
func (x *index) count(t *logTable, f *form, rows, counted, start int64) {
	t.Messages++
	x.extend(&x.All, 1, start, x.End)
	x.extend(&t.Layout, max(rows, 1), start, x.End)
	before := len(f.Counts)
	f.addCount(count{len(t.Layout.Sections) - 1, 1, counted})
	x.counts += len(f.Counts) - before
}

// name gives a table and a schema the names in the first message of a form, and reports whether the log is within its limits.
func (x *index) name(t *logTable, s *schema, f *form, m *message) bool {
	if t.byKey == nil {
		t.name, t.byKey = string(m.table), map[string]*schema{}
		x.byName[t.name], x.schemaBytes = t, x.schemaBytes+len(t.name)
	}
	if s.byKey == nil {
		s.key, s.names, s.byKey = string(m.schemaKey()), m.columnNames(), map[string]*form{}
		t.byKey[s.key], x.schemaBytes = s, x.schemaBytes+len(s.key)
	}
	s.byKey[f.Key], x.columns = f, x.columns+len(f.Columns)
	return len(x.Tables) <= maxLogTables && x.columns <= maxLogColumns && x.schemaBytes <= 2*serial.MaxSymbolBytes
}

func (x *index) extend(l *layout, rows, start, end int64) {
	first := l.Rows
	if l.Rows += rows; len(l.Sections) > 0 {
		if last := &l.Sections[len(l.Sections)-1]; first-last.Row < sectionRows<<x.Joinings && start-last.Start < sectionBytes<<x.Joinings {
			last.End = end
			return
		}
	}
	l.Sections = append(l.Sections, section{first, start, end})
	if x.sections++; x.sections > maxSections || x.counts > maxCounts {
		x.joinPairs()
	}
}

func (x *index) joinPairs() {
	x.sections, x.counts, x.Joinings = x.All.joinPairs(), 0, min(x.Joinings+1, maxJoinings)
	for _, t := range x.Tables {
		x.sections += t.Layout.joinPairs()
		for _, s := range t.Schemas {
			for _, f := range s.Forms {
				f.joinPairs()
				x.counts += len(f.Counts)
			}
		}
	}
}

const maxJoinings = 32

// joinPairs returns how many sections are left.
func (l *layout) joinPairs() int {
	var joined []section
	for pair := range slices.Chunk(l.Sections, 2) {
		joined = append(joined, section{pair[0].Row, pair[0].Start, pair[len(pair)-1].End})
	}
	l.Sections = joined
	return len(joined)
}

func (x *index) store(ctx context.Context, learned *source.Learned) error {
	var facts bytes.Buffer
	if err := gob.NewEncoder(&facts).Encode(x); err != nil {
		return err
	}
	return learned.Keep(ctx, facts.Bytes())
}

// decodeIndex returns an empty index unless facts is one.
func decodeIndex(facts []byte) *index {
	x := newIndex()
	if gob.NewDecoder(bytes.NewReader(facts)).Decode(x) != nil {
		return newIndex()
	}
	return x
}

// restore gives the log a stored index, and reports whether that fits it.
func (l *Log) restore(ctx context.Context, x *index) bool {
	if x.End < qfile.ListHeaderBytes || x.End > l.Size || !x.All.isSound(x.End) || x.Joinings > maxJoinings {
		return false
	}
	l.index = x
	x.sections = len(x.All.Sections)
	var m message
	for _, t := range x.Tables {
		if x.sections += len(t.Layout.Sections); len(t.Schemas) == 0 || !t.Layout.isSound(x.End) {
			return false
		}
		for _, s := range t.Schemas {
			if len(s.Forms) == 0 {
				return false
			}
			for _, f := range s.Forms {
				x.counts += len(f.Counts)
				p := serial.NewParser(ctx, l.Unzipped, f.First)
				l.read(&p, &m)
				if p.Err() != nil || !m.isUpdate || f.Key != string(m.formKey()) || !f.isSound(m.width(), len(t.Layout.Sections)) || !x.name(t, s, f, &m) || s.key != string(m.schemaKey()) {
					return false
				}
			}
		}
	}
	return true
}

func (l *layout) isSound(end int64) bool {
	row := l.Rows
	for _, s := range slices.Backward(l.Sections) {
		if s.Row >= row || s.Start >= s.End || s.End > end {
			return false
		}
		row, end = s.Row, s.Start
	}
	return row == 0 && end >= qfile.ListHeaderBytes
}
