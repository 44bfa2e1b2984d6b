package ticklog

import (
	"cmp"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode/kdb/internal/logschema"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
)

// evidence is what is known of a table's columns: from its schema, and from the messages that have been settled.
type evidence struct {
	// declared may be nil.
	declared *logschema.Table
	// namesByWidth has the names that messages give.
	namesByWidth map[int][]string
	cells        map[string]qtype.Cells
	// widths has the numbers of columns that have been seen, and habits the ways in which several rows have come.
	widths map[int]bool
	habits map[orientation]bool
	// matrices counts the numbers of lists that have come with each length.
	matrices map[int64]map[int]bool
}

// settle decides each reading: by the types in its messages, then by the schema, then by the table's other messages.
func settle(readings []*reading, namesByWidth map[int][]string, declared *logschema.Table) {
	e := &evidence{
		declared: declared, namesByWidth: namesByWidth,
		cells: map[string]qtype.Cells{}, widths: map[int]bool{}, habits: map[orientation]bool{}, matrices: map[int64]map[int]bool{},
	}
	for _, r := range readings {
		e.noteCertain(r)
	}
	surerFirst := func(a, b *reading) int { return slices.Compare(a.doubts(), b.doubts()) }
	for _, r := range slices.SortedStableFunc(slices.Values(readings), surerFirst) {
		switch r.shape() {
		case tabular:
		case records:
			r.as = asRecords
		case lists:
			if e.wantsCells(r) {
				r.as = asCells
			}
		case matrix:
			r.as, r.doubtful = e.settleMatrix(r)
		case atomsAndLists:
			r.as, r.doubtful = e.settleAtomsAndLists(r)
		case ragged, single:
			r.as = asCells
			r.unwraps, r.doubtful = e.settleWrapped(r)
		}
		e.note(r)
	}
}

// doubts orders readings, so that each can go by those that are surer.
func (r *reading) doubts() []int {
	var nested int
	for _, c := range r.Columns {
		nested += oneIf(c.Whole.Type == qtype.General)
	}
	switch r.shape() {
	case matrix:
		return []int{int(matrix), oneIf(r.Columns[0].Whole.Type == qtype.Char), oneIf(r.mayBeRecords()), oneIf(r.has(square)), -nested}
	case atomsAndLists: // whose strings and vectors are likelier to be cells than its lists of lists are
		return []int{int(atomsAndLists), oneIf(!r.hasOnlyStrings()), nested}
	}
	return []int{int(r.shape()), -nested}
}

func oneIf(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

// namesOf returns the names by which a reading's columns are matched with others'.
func (e *evidence) namesOf(r *reading, width int) []string {
	if r.names != nil {
		return r.names
	}
	return orPositional(e.namesByWidth[width], width)
}

func (e *evidence) add(name string, cells qtype.Cells) {
	known := e.cells[name]
	known.Merge(cells)
	e.cells[name] = known
}

// noteCertain takes the cells that are the same in any reading. A char atom may be a string of one.
func (e *evidence) noteCertain(r *reading) {
	if r.shape() == matrix && r.mayBeRecords() {
		if e.matrices[r.Longest] == nil {
			e.matrices[r.Longest] = map[int]bool{}
		}
		e.matrices[r.Longest][len(r.Columns)] = true
	}
	if r.shape() < atomsAndLists {
		return
	}
	e.widths[len(r.Columns)] = true
	for i, name := range e.namesOf(r, len(r.Columns)) {
		certain := r.Columns[i].Whole
		if r.shape() == atomsAndLists {
			certain = r.Columns[i].Atoms
		}
		if certain.Type != -qtype.Char {
			e.add(name, certain)
		}
	}
}

// note takes a reading that has been settled.
func (e *evidence) note(r *reading) {
	columns := r.columns()
	// The cells of a matrix have one type, whichever way it is turned, unless it may be a row of strings.
	if !r.doubtful || r.shape() != matrix {
		e.widths[len(columns)], e.habits[r.as] = true, true
	} else if r.Columns[0].Whole.Type == qtype.Char {
		return
	}
	for i, name := range e.namesOf(r, len(columns)) {
		if r.as != asCells || columns[i].cells.Type != -qtype.Char {
			e.add(name, columns[i].cells)
		}
	}
}

// expectation is what a column is known to hold.
type expectation struct {
	// sourceType is empty if nothing is.
	sourceType string
	// untyped means that the schema has the column without a type, as it must have one of lists.
	untyped bool
}

func (x expectation) isList() bool {
	return x.sourceType == "string" || x.sourceType == "mixed" || strings.HasPrefix(x.sourceType, "list<")
}

// isInner reports whether the column holds what is in some lists, and not the lists themselves.
func (x expectation) isInner(c *formColumn) bool {
	return x.sourceType != "" && x.sourceType != "mixed" && x.sourceType == sourceType(c.Inner)
}

func sourceType(cells qtype.Cells) string {
	if !cells.Seen {
		return ""
	}
	_, name := cells.Describe()
	return name
}

// expect returns an expectation for each of some columns.
func (e *evidence) expect(r *reading, columns []formColumn) []expectation {
	var declared []string
	if e.declared != nil {
		declared = e.declared.TypesOf(r.names, atomTypes(columns))
	}
	expected := make([]expectation, len(columns))
	for i, name := range e.namesOf(r, len(columns)) {
		expected[i].sourceType = sourceType(e.cells[name])
		if declared != nil {
			expected[i] = expectation{cmp.Or(declared[i], expected[i].sourceType), declared[i] == ""}
		}
	}
	return expected
}

// atomTypes returns the type of the atoms in each column, however deep they lie, or nothing if that varies.
func atomTypes(columns []formColumn) []string {
	types := make([]string, len(columns))
	for i, c := range columns {
		if t := cmp.Or(c.Inner.Type, c.Whole.Type).Vector(); t.IsBasic() {
			types[i] = t.Name()
		}
	}
	return types
}

// wantsCells reports whether lists of one length are one row: some column is known to hold such lists, and none anything else.
// A schema has no type for strings, so it is enough that they are all strings and it has none.
func (e *evidence) wantsCells(r *reading) bool {
	someList, allStrings := false, true
	for i, x := range e.expect(r, r.Columns) {
		whole, known := r.Columns[i].Whole, x.sourceType != "" && x.sourceType != "mixed"
		if known && x.sourceType != sourceType(whole) {
			return false
		}
		someList, allStrings = someList || known, allStrings && x.untyped && whole.Type == qtype.Char
	}
	return someList || allStrings
}

func (e *evidence) settleMatrix(r *reading) (_ orientation, doubtful bool) {
	if e.wantsCells(r) {
		return asCells, false
	}
	// Strings are likelier than columns that are all of chars, but q's insert takes them for those.
	isText := r.Columns[0].Whole.Type == qtype.Char && r.Longest != 1 && !e.expect(r, r.Columns)[0].isInner(&r.Columns[0])
	if !r.mayBeRecords() {
		return asColumns, isText
	}
	record := slices.Repeat(r.Columns[:1], int(r.Longest))
	expected := e.expect(r, record)
	if isText && !expected[0].isInner(&record[0]) {
		return asColumns, true
	}
	declares := func(columns []formColumn) bool {
		return e.declared != nil && e.declared.TypesOf(nil, atomTypes(columns)) != nil
	}
	fits := r.Longest > 1 && !slices.ContainsFunc(expected, func(x expectation) bool {
		return x.sourceType != "" && x.sourceType != "mixed" && record[0].Inner.Type != qtype.General && !x.isInner(&record[0])
	})
	for _, speaksFor := range []struct{ columns, records bool }{
		{declares(r.Columns), fits && declares(record)},
		{e.widths[len(r.Columns)], fits && e.widths[len(record)]},
		{r.has(givenToInsert), r.has(givenToUpsert)},
		{!fits, fits && len(e.matrices[r.Longest]) > 1},
		{e.habits[asColumns], e.habits[asRecords]},
	} {
		if speaksFor.columns && !speaksFor.records {
			return asColumns, isText
		} else if speaksFor.records && !speaksFor.columns {
			return asRecords, false
		}
	}
	return asColumns, true
}

func (e *evidence) settleAtomsAndLists(r *reading) (_ orientation, doubtful bool) {
	var forColumns, forCells bool
	for i, x := range e.expect(r, r.Columns) {
		switch c := &r.Columns[i]; {
		case c.Atoms == c.Whole:
		// A batch of strings that each have one character looks like chars, which a schema would have typed.
		case x.untyped && c.Whole.Type == qtype.Char:
			forCells = true
		case x.isInner(c):
			forColumns = true
		// A column without a type holds strings whichever they are, but a vector only as a cell.
		case x.isList() || x.sourceType == "" && x.untyped && c.Whole.Type != qtype.General:
			forCells = true
		}
	}
	if forColumns && !forCells {
		return asColumns, false
	}
	return asCells, forColumns == forCells && (forColumns || !r.hasOnlyStrings())
}

func (e *evidence) settleWrapped(r *reading) (unwraps []bool, doubtful bool) {
	if !slices.ContainsFunc(r.Columns, func(c formColumn) bool { return c.Wrapped.Seen }) {
		return nil, false
	}
	hasAtoms := slices.ContainsFunc(r.Columns, func(c formColumn) bool { return c.Whole.Type < 0 || c.Whole.Type == qtype.Char })
	unwraps = make([]bool, len(r.Columns))
	for i, x := range e.expect(r, r.Columns) {
		switch c := &r.Columns[i]; {
		case !c.Wrapped.Seen:
		case x.sourceType != "":
			unwraps[i] = x.isInner(c) || !x.isList()
		case c.Wrapped.Type == qtype.Char:
		// Beside longer lists, only the time that a tickerplant puts first is likely to be wrapped.
		case !hasAtoms || r.shape() != single && i > 0:
		// A column without a type may hold such lists, which only its other messages could show.
		case x.untyped:
			unwraps[i], doubtful = c.Wrapped.Type == qtype.General, true
		default:
			unwraps[i] = true
		}
	}
	return unwraps, doubtful
}
