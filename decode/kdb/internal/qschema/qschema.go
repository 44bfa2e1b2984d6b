// Package qschema finds the tables that a q script defines, without running it.
//
// It understands the ways in which empty tables are usually written, and says of
// a table that is made in any other way, or that may have been changed, that its columns are not known.
//
// After a table's definition, these make its columns unknown. Adding or deleting rows and setting attributes do not.
//
//	set, xkey, delete, @[...], .[...] or ![...] on its name, or t[...]:   that table
//	the same on a name that is computed                                   every table so far
//	code that is not read: \l, load, eval, value of a string, a k) line   every table so far
//	a call of a function in the script                                    whatever its body may change
//	a call of any other function                                          the tables whose names it may be given;
//	                                                                      once a file has been loaded, all so far
package qschema

import (
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Column is a column of a table. A keyed table's keys come first.
type Column struct {
	Name string
	// Type is q's word for it, such as "timespan", or empty if the script does not say.
	Type string
}

// Table is what a name stands for at the end of a script.
type Table struct {
	// Columns is nil if only running the script would tell.
	Columns []Column
	// Line is where it was last set, or may have been changed.
	Line int
}

// Parse returns what each global name is set to. The script is UTF-8, or UTF-16 with a byte-order mark.
func Parse(script []byte) (map[string]Table, error) {
	script, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), script)
	if err != nil {
		return nil, err
	}
	statements, err := split(string(script))
	s := &scope{tables: map[string]Table{}, known: map[string]bool{}, definitions: map[string][]definition{}}
	for _, s.statement = range statements {
		s.trail = trail{followed: map[string]bool{}}
		s.run(s.expression, certain)
		s.endTrail()
		if s.work > maxWork {
			s.forgetAll()
			break
		}
	}
	return s.tables, err
}

// scope is the state of a script at one statement.
type scope struct {
	statement
	trail
	tables map[string]Table
	// known holds the names in tables that have columns.
	known       map[string]bool
	definitions map[string][]definition
	// locals are those of the function that is being run.
	locals       map[string]bool
	hasRunUnread bool
	work         int
}

// reach is how sure it is that an expression runs, and sets global names.
type reach uint8

const (
	certain reach = iota
	conditional
	inFunction
	// dormant is a function that is only being given a name. Something else may call it, so what it plainly sets counts.
	dormant
)

// run notes what an expression sets or changes, from right to left as q does.
func (s *scope) run(e expression, how reach) {
	// Between these, a colon names a column.
	query, from := slices.IndexFunc(e, func(t token) bool { return t.is(word, "select") || t.is(word, "update") || t.is(word, "exec") }), e.find("from")
	// As in upd:{...} or upd:upsert, neither of which runs anything.
	onlyNames := how == certain && len(e) > 2 && isAssignments(e[:len(e)-1])
	for i, t := range slices.Backward(e) {
		if !s.spend(1) {
			return
		}
		switch {
		case t.is(group, "{") && onlyNames:
			s.runFunction(t.parts, dormant)
		case t.is(group, "{"):
			s.runFunction(t.parts, how)
		case t.kind == group && !isTableLiteral(t):
			for _, part := range t.parts {
				s.run(part, max(how, conditional))
			}
		case how != dormant && !onlyNames:
			s.noteChange(e, i)
			s.noteUse(e, i, from >= 0)
		}
		name, value, sets := s.target(e, i, how)
		if sets && (query < 0 || i <= query || i >= from) {
			// In a namespace, a symbol may mean the name there or the one in the root.
			elsewhere := s.qualify(name) != name && t.kind != word && s.tables[name].Line > 0
			s.set(name, value, how == certain && !elsewhere && isAssignments(e[:i]))
		}
	}
}

// set keeps the columns that a name may or may not be given only if it has them already.
func (s *scope) set(name string, value expression, surely bool) {
	columns := s.evaluate(value, 0)
	if columns != nil && value[len(value)-1].kind == symbols && value[len(value)-1].text != "`"+name {
		columns = nil // as after u:`t, it is another table's name
	}
	if columns == nil {
		s.define(name, value)
	}
	if columns == nil || !surely && !slices.Equal(columns, s.tables[name].Columns) {
		s.forget(name)
		return
	}
	name = strings.TrimPrefix(name, "..")
	s.tables[name], s.known[name] = Table{columns, s.line}, true
}

// isAssignments accepts nothing, or the start of a chain such as a:b:c.
func isAssignments(e expression) bool {
	for len(e) >= 2 && e[0].kind == word && e[1].is(operator, ":") {
		e = e[2:]
	}
	return len(e) == 0
}

// target returns the global name, if any, that the tokens from i on set, and what to.
func (s *scope) target(e expression, i int, how reach) (name string, value expression, sets bool) {
	t, rest := e[i], e[i+1:]
	switch {
	case len(rest) == 0:
	case t.kind == word && rest[0].is(operator, ":"):
		value, sets = rest[1:], how < inFunction || t.text[0] == '.'
		if len(value) > 0 && value[0].is(operator, ":") {
			value, sets = value[1:], true
		}
		return s.qualify(t.text), value, sets
	case rest[0].is(word, "set"):
		name, sets = t.symbol()
		return name, rest[1:], sets
	// These change a table in place if they are given its name.
	case t.is(word, "update") || rest[0].is(word, "xkey"):
		name, sets = e[len(e)-1].symbol()
		return name, e[i:], sets
	}
	return "", nil, false
}

func (s *scope) tableCalled(name string) []Column {
	if s.locals[name] {
		return nil
	}
	return s.tables[s.qualify(name)].Columns
}

func (s *scope) qualify(name string) string {
	if s.namespace == "" || strings.HasPrefix(name, ".") {
		return name
	}
	return s.namespace + "." + name
}

func (e expression) find(keyword string) int {
	return slices.IndexFunc(e, func(t token) bool { return t.is(word, keyword) })
}
