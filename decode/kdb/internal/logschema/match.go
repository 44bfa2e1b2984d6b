package logschema

import (
	"fmt"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode/kdb/internal/qschema"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
)

// Table is the columns that a script or database gives a table.
type Table struct {
	origin  string
	columns []qschema.Column
	// firstMayBeMoved is for a database, where saving puts the parted column first and keeps the others in order.
	firstMayBeMoved bool
	// own means that the log's writer recorded the columns, so they are the messages' whatever their types.
	own bool
}

// OfLog returns the table that a log's writer has recorded in a file, or nil if it has no columns.
func OfLog(file string, columns []qschema.Column) *Table {
	if columns == nil {
		return nil
	}
	return &Table{origin: file, columns: columns, own: true}
}

// Name returns a name for each of a message's columns, given their types, which may be empty.
// Where it is not sure the name is empty, and doubt says why.
func (t *Table) Name(types []string) (names []string, doubt string) {
	if t.own && len(types) == len(t.columns) {
		for i, c := range t.columns {
			names = append(names, c.Name)
			if doubt == "" && !agree(c.Type, types[i]) && !qtype.Named(c.Type).Holds(qtype.Named(types[i])) {
				doubt = fmt.Sprintf("the column %q has type %s in %s, but %s here; values are shown as stored", c.Name, c.Type, t.origin, types[i])
			}
		}
		return names, doubt
	}
	names, doubt = t.nameByTypes(types)
	if doubt != "" && !t.own {
		doubt = "--log-schema: " + doubt
	}
	return names, doubt
}

func (t *Table) nameByTypes(types []string) (names []string, doubt string) {
	if len(types) != len(t.columns) {
		return nil, fmt.Sprintf("messages with %d columns stay unnamed, as %s has %d", len(types), t.origin, len(t.columns))
	}
	first, last := t.placesOfFirst(types)
	if first < 0 {
		var want []string
		for _, c := range t.columns {
			want = append(want, c.Name+" "+c.Type)
		}
		return nil, fmt.Sprintf("the columns stay unnamed, as their types %q do not fit %s, which has %s", types, t.origin, warn.Quote(want))
	}
	var unsure []string
	for i := range types {
		if name := t.at(i, first).Name; first == last || i < first || i > last {
			names = append(names, name)
		} else {
			names, unsure = append(names, ""), append(unsure, name)
		}
	}
	if unsure != nil {
		doubt = fmt.Sprintf("c%d to c%d stay unnamed: they are %s, but %s stores %q first and the types do not show where the log has it; give the q file instead",
			first+1, last+1, warn.Quote(unsure), t.origin, t.columns[0].Name)
	}
	return names, doubt
}

// InOrder returns some names as they are, unless they are just the table's and its order is known.
func (t *Table) InOrder(names []string) []string {
	own := make([]string, len(t.columns))
	for i, c := range t.columns {
		own[i] = c.Name
	}
	if t.firstMayBeMoved || !slices.Equal(slices.Sorted(slices.Values(own)), slices.Sorted(slices.Values(names))) {
		return names
	}
	return own
}

// TypesOf returns the declared type of each of a message's columns, or nil if they are not the table's. names may be nil.
// Since how a message nests is yet to be settled, it is fitted by the types of the atoms in each column, at any depth.
func (t *Table) TypesOf(names, atomTypes []string) []string {
	types := make([]string, len(atomTypes))
	if names != nil {
		for i, name := range names {
			at := slices.IndexFunc(t.columns, func(c qschema.Column) bool { return c.Name == name })
			if at < 0 {
				return nil
			}
			types[i] = t.columns[at].Type
		}
		return types
	}
	if len(atomTypes) != len(t.columns) {
		return nil
	}
	flat := &Table{columns: slices.Clone(t.columns), firstMayBeMoved: t.firstMayBeMoved}
	for i, c := range flat.columns {
		flat.columns[i].Type = strings.TrimSuffix(strings.TrimPrefix(c.Type, "list<"), ">")
	}
	first, last := flat.placesOfFirst(atomTypes)
	if t.own {
		first, last = 0, 0
	}
	for i := range types {
		if first < 0 || t.at(i, first).Type != t.at(i, last).Type {
			return nil
		}
		types[i] = t.at(i, first).Type
	}
	return types
}

// at returns column i of a message that has the table's first column at a place.
func (t *Table) at(i, place int) qschema.Column {
	switch {
	case i == place:
		return t.columns[0]
	case i < place:
		return t.columns[i+1]
	}
	return t.columns[i]
}

// placesOfFirst returns the first and last places for the table's first column at which all the types agree, or -1.
func (t *Table) placesOfFirst(types []string) (first, last int) {
	first, last = -1, -1
	unmovedFrom := len(types)
	for unmovedFrom > 0 && agree(t.columns[unmovedFrom-1].Type, types[unmovedFrom-1]) {
		unmovedFrom--
	}
	for place := range types {
		if place > 0 && (!t.firstMayBeMoved || !agree(t.columns[place].Type, types[place-1])) {
			break
		}
		if place+1 >= unmovedFrom && agree(t.columns[0].Type, types[place]) {
			if last = place; first < 0 {
				first = place
			}
		}
	}
	return first, last
}

// agree takes chars for strings, as q has no other way to write a string of one, and a script none to declare them.
func agree(declared, found string) bool {
	text := []string{"char", "string"}
	return declared == "" || found == "" || declared == found || slices.Contains(text, declared) && slices.Contains(text, found)
}
