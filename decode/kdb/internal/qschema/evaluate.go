package qschema

import (
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
)

const (
	// maxWork bounds the tokens and columns that a script's tables are made from. Past it, none is known.
	maxWork    = 1 << 22
	maxColumns = 10_000
	// typeLetters has the letter of each type at its code.
	typeLetters = " bg xhijefcspmdznuvt"
)

func (s *scope) spend(work int) bool {
	s.work += work
	return s.work <= maxWork
}

// evaluate returns nil for anything but a table whose columns are sure.
func (s *scope) evaluate(e expression, depth int) []Column {
	if len(e) == 0 || depth > maxNesting || !s.spend(len(e)) {
		return nil
	}
	columns := s.columnsOf(e, depth+1)
	seen := map[string]bool{}
	for _, c := range columns {
		seen[c.Name] = true
	}
	if !s.spend(len(columns)) || len(columns) > maxColumns || len(seen) < len(columns) || seen[""] {
		return nil
	}
	return columns
}

func (s *scope) columnsOf(e expression, depth int) []Column {
	first := e[0]
	switch {
	case len(e) == 1 && isTableLiteral(first):
		keys := slices.DeleteFunc(slices.Clone(first.parts[0][0].parts), isEmpty)
		return definitions(append(keys, slices.DeleteFunc(slices.Concat([]expression{first.parts[0][1:]}, first.parts[1:]), isEmpty)...))
	case len(e) == 1 && first.is(group, "(") && len(first.parts) == 1:
		return s.evaluate(first.parts[0], depth)
	case len(e) == 1 && first.kind == word:
		return s.tableCalled(first.text)
	case len(e) == 1 && first.kind == symbols && len(first.names()) == 1:
		return s.tables[first.names()[0]].Columns
	case len(e) < 3:
	case first.kind == word && isDigit(first.text[0]) && (e[1].is(operator, "#") || e[1].is(operator, "!")),
		first.kind == word && e[1].is(operator, ":"), first.is(word, "delete") && e[1].is(word, "from"):
		return s.evaluate(e[2:], depth)
	case first.kind == symbols && (e[1].is(word, "xkey") || e[1].is(word, "xcols")):
		return toFront(s.evaluate(e[2:], depth), first.names())
	case first.is(word, "flip"):
		return flipped(e[1:])
	case first.is(word, "update"):
		if from := e.find("from"); from > 0 && e[:from].find("by") < 0 {
			return updated(s.evaluate(e[from+1:], depth), definitions(splitAtCommas(e[1:from])))
		}
	}
	return nil
}

func isEmpty(e expression) bool { return len(e) == 0 }
func isDigit(c byte) bool       { return '0' <= c && c <= '9' }

func isTableLiteral(t token) bool {
	return t.is(group, "(") && len(t.parts[0]) > 0 && t.parts[0][0].is(group, "[")
}

// definitions reads columns that are each written as name:values, or as a name alone.
func definitions(all []expression) (columns []Column) {
	for _, e := range all {
		e = withoutAttribute(e)
		switch {
		case len(e) == 0 || e[0].kind != word || isDigit(e[0].text[0]) || strings.Contains(e[0].text, "."):
			return nil
		case len(e) == 1:
			columns = append(columns, Column{Name: e[0].text})
		// A second name means a missing semicolon.
		case e[1].is(operator, ":") && !slices.ContainsFunc(e[2:], func(t token) bool { return t.is(operator, ":") }):
			columns = append(columns, Column{e[0].text, typeOf(e[2:])})
		default:
			return nil
		}
	}
	return columns
}

func withoutAttribute(e expression) expression {
	if len(e) > 2 && e[0].kind == symbols && e[1].is(operator, "#") {
		return e[2:]
	}
	return e
}

// typeOf reads a cast such as `float$(), "f"$() or `$(), or none of an atom, such as 0#0Np.
func typeOf(e expression) string {
	switch e = withoutAttribute(e); {
	case len(e) != 3:
	case e[0].is(word, "0") && e[1].is(operator, "#"):
		return atomType(e[2])
	case e[1].is(operator, "$") && e[2].is(group, "("):
		if types := castTypes(e[0]); len(types) == 1 {
			return types[0]
		}
	}
	return ""
}

// atomType knows symbols, strings, nulls and zeros. A bare 0 or 0N was an int before kdb+ 3, so it has no sure type.
func atomType(t token) string {
	letter := strings.TrimPrefix(strings.TrimPrefix(t.text, "0"), "N")
	switch {
	case t.kind == symbols:
		return qtype.Symbol.Name()
	case t.kind == quoted:
		return qtype.Char.Name()
	case t.text == "0n" || t.text == "0." || t.text == "0.0":
		return qtype.Float.Name()
	case t.kind == word && t.text[0] == '0' && len(letter) == 1:
		return typeLettered(rune(letter[0]))
	}
	return ""
}

func typeLettered(letter rune) string {
	return qtype.Type(max(strings.IndexRune(typeLetters, letter), 0)).Name()
}

// castTypes returns the type that each symbol or letter casts to. It is empty for one that names none.
func castTypes(t token) (types []string) {
	switch t.kind {
	case symbols:
		for _, name := range t.names() {
			types = append(types, typeNamed(name))
		}
	case quoted:
		for _, letter := range strings.ToLower(t.text) {
			types = append(types, typeLettered(letter))
		}
	default:
	}
	return types
}

func typeNamed(name string) string {
	if name == "" {
		return qtype.Symbol.Name()
	}
	for code := range qtype.Type(len(typeLetters)) {
		if code.Name() == name {
			return name
		}
	}
	return ""
}

// flipped reads `a`b!"ps"$\:() and `a`b!(`timestamp$();`$()). Whatever follows the !, the names are sure.
func flipped(e expression) (columns []Column) {
	if len(e) == 1 && e[0].is(group, "(") && len(e[0].parts) == 1 {
		e = e[0].parts[0]
	}
	if len(e) < 3 || !e[1].is(operator, "!") {
		return nil
	}
	names, values := e[0], e[2:]
	if names.is(group, "(") && len(names.parts) == 1 && len(names.parts[0]) == 1 {
		names = names.parts[0][0]
	}
	if names.kind != symbols {
		return nil
	}
	var types []string
	if len(values) == 1 && values[0].is(group, "(") {
		for _, part := range values[0].parts {
			types = append(types, typeOf(part))
		}
	} else if len(values) == 5 && values[1].is(operator, "$") && values[2].is(operator, `\`) {
		types = castTypes(values[0])
	}
	all := names.names()
	if len(types) != len(all) {
		types = make([]string, len(all))
	}
	for i, name := range all {
		columns = append(columns, Column{name, types[i]})
	}
	return columns
}

func splitAtCommas(e expression) (parts []expression) {
	for {
		i := slices.IndexFunc(e, func(t token) bool { return t.is(operator, ",") })
		if i < 0 {
			return append(parts, e)
		}
		parts, e = append(parts, e[:i]), e[i+1:]
	}
}

func positions(columns []Column) map[string]int {
	byName := map[string]int{}
	for i, c := range columns {
		byName[c.Name] = i
	}
	return byName
}

// updated adds new columns at the end. One that is there stays in its place, and in its type unless that is given.
func updated(columns, set []Column) []Column {
	if columns == nil || set == nil {
		return nil
	}
	columns, at := slices.Clone(columns), positions(columns)
	for _, c := range set {
		if i, present := at[c.Name]; !present {
			columns = append(columns, c)
		} else if c.Type != "" {
			columns[i] = c
		}
	}
	return columns
}

func toFront(columns []Column, names []string) (moved []Column) {
	at := positions(columns)
	for _, name := range names {
		i, present := at[name]
		if !present {
			return nil
		}
		moved = append(moved, columns[i])
		delete(at, name)
	}
	for _, c := range columns {
		if _, left := at[c.Name]; left {
			moved = append(moved, c)
		}
	}
	return moved
}
