package ticklog

import (
	"slices"

	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
)

// form is the messages of a schema that must be read in the same way. It holds what each way needs,
// so that the index does not depend on which is chosen.
type form struct {
	// Key is from [message.formKey], and First is the offset of the first such message.
	Key   string
	First int64
	// Shortest and Longest bound the lengths of the lists.
	Shortest, Longest int64
	Columns           []formColumn
	Counts            []count
}

// formColumn describes the items at one position.
type formColumn struct {
	// Whole has the types of the items, and Inner those of what is in the lists among them.
	Whole, Inner qtype.Cells
	// In one row, Wrapped has the lists of one item in place of Whole, and Inner is of those alone.
	Wrapped qtype.Cells
	// Atoms has those that stand beside lists of one length.
	Atoms qtype.Cells
	Tally serial.Tally
}

// count is a form's messages in one section of its table. Rows is their records, or else the lengths of their lists.
type count struct {
	Section        int
	Messages, Rows int64
}

func (f *form) shape() shape { return shape(f.Key[0]) }

// has takes a flag of a matrix.
func (f *form) has(flag byte) bool { return f.shape() == matrix && f.Key[1]&flag != 0 }

// hasOnlyStrings reports whether those are all the lists beside atoms.
func (f *form) hasOnlyStrings() bool { return f.shape() == atomsAndLists && len(f.Key) == 1 }

// counted is what a message adds to [count.Rows].
func (m *message) counted() int64 {
	if m.shape == records {
		return m.rows()
	}
	return m.length
}

func (f *form) describe(m *message) {
	f.Shortest, f.Longest = min(f.Shortest, m.length), max(f.Longest, m.length)
	items := m.described()
	for i := range items {
		item, c := &items[i], &f.Columns[i]
		c.Tally.Add(item.tally)
		switch {
		case m.shape == atomsAndLists && item.rows < 0:
			c.Whole.Add(item.Type)
			c.Atoms.Add(item.Type)
		case m.shape < ragged:
			c.Whole.Add(item.Type)
			c.Inner.Merge(item.cells)
		case item.holdsOneItem():
			c.Wrapped.Add(item.Type)
			c.Inner.Merge(item.cells)
		default:
			c.Whole.Add(item.Type)
		}
	}
}

// addCount takes counts in order of section.
func (f *form) addCount(c count) {
	if n := len(f.Counts); n > 0 && f.Counts[n-1].Section == c.Section {
		f.Counts[n-1].Messages += c.Messages
		f.Counts[n-1].Rows += c.Rows
	} else {
		f.Counts = append(f.Counts, c)
	}
}

// joinPairs follows that of the table's sections.
func (f *form) joinPairs() {
	counts := f.Counts
	f.Counts = nil
	for _, c := range counts {
		f.addCount(count{c.Section / 2, c.Messages, c.Rows})
	}
}

func (f *form) isSound(columns, sections int) bool {
	return len(f.Columns) == columns &&
		!slices.ContainsFunc(f.Counts, func(c count) bool { return c.Section < 0 || c.Section >= sections || c.Messages <= 0 || c.Rows < 0 })
}

// cellsAt returns the types at a position, where each message is read as it would be by itself.
func (s *schema) cellsAt(i int) (cells qtype.Cells) {
	for _, f := range s.Forms {
		if c := &f.Columns[i]; f.shape() < atomsAndLists {
			cells.Merge(c.Inner)
		} else {
			cells.Merge(c.Whole)
			cells.Merge(c.Wrapped)
		}
	}
	return cells
}
