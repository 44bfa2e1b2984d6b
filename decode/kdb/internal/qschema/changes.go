package qschema

import "strings"

// noteChange forgets the tables that the token at i may change in a way that is not followed.
// Code changes a table by its name, so where a name is computed it may be any table's.
func (s *scope) noteChange(e expression, i int) {
	t, left, right := e[i], e[max(i-1, 0):i], e[i+1:]
	if t.kind != word && t.kind != operator {
		return
	}
	arguments := argumentsIn(right)
	if arguments != nil {
		left, right = arguments[0], arguments[len(arguments)-1]
	}
	switch strings.TrimPrefix(t.text, ".q.") {
	case "set":
		if arguments != nil || !isOneName(left) || t.text != "set" {
			s.forgetNamedBy(left)
		}
	case "upsert": // adds rows to a table, but names to a namespace
		if !isOneName(left) || strings.HasSuffix(left[0].text, ".") {
			s.forgetNamedBy(left)
		}
	case "xkey":
		if len(left) == 0 || arguments != nil || !isOneName(right) {
			s.forgetNamedBy(right)
		}
	case "xcol", "xcols":
		if isOneName(right) {
			s.forgetNamedBy(right)
		}
	case "delete":
		s.noteDelete(e[i+1:])
	case "@", ".", "!":
		s.noteAmend(e, i)
	case ":":
		s.noteAmendedName(e[:i], e[i+1:])
	case "value", "get":
		if _, known := s.namesIn(right); !known {
			s.runUnread()
		}
	case "system":
		if mayRunCode(right) {
			s.runUnread()
		}
	case "0", "0i": // the handle of q itself
		if len(right) > 0 && (right[0].kind == quoted || right[0].is(group, "(")) {
			s.runUnread()
		}
	case "eval", "load", "rload", ".Q.l", ".Q.lo":
		s.runUnread()
	}
}

// argumentsIn returns nil unless what follows a function starts with its arguments in brackets.
func argumentsIn(e expression) []expression {
	if len(e) > 0 && e[0].is(group, "[") {
		return e[0].parts
	}
	return nil
}

func isOneName(e expression) bool {
	if len(e) != 1 {
		return false
	}
	_, named := e[0].symbol()
	return named
}

// noteDelete takes what follows the keyword. Deleting rows changes no column.
func (s *scope) noteDelete(e expression) {
	from := e.find("from")
	switch {
	case from <= 0:
	case len(e) == from+2 && e[from+1].is(symbols, "`."):
		for _, t := range e[:from] {
			s.forget(t.text)
		}
	default:
		s.forgetNamedBy(e[from+1:])
	}
}

// noteAmend is for @, . and !, which given three or more arguments change the first.
func (s *scope) noteAmend(e expression, i int) {
	rest := e[i+1:]
	for len(rest) > 0 && isIterator(rest[0]) {
		rest = rest[1:]
	}
	switch arguments := argumentsIn(rest); {
	case len(e) == 1: // passed as a value, to be given anything
		s.forgetAll()
	case len(arguments) < 3 || len(arguments) == 3 && keepsColumns(arguments[2]):
	case len(arguments[0]) == 1 && arguments[0][0].is(symbols, "`.") && !e[i].is(operator, "!"):
		s.forgetNamedBy(arguments[1])
	default:
		s.forgetNamedBy(arguments[0])
	}
}

func isIterator(t token) bool { return t.kind == operator && strings.ContainsAny(t.text, `'/\`) }

// keepsColumns accepts 0#, and an attribute such as `g#.
func keepsColumns(function expression) bool {
	return len(function) == 2 && function[1].is(operator, "#") &&
		(function[0].is(word, "0") || function[0].kind == symbols && len(function[0].text) <= len("`g"))
}

// noteAmendedName takes what lies around a colon, as in t[`c]:value or t#:value.
func (s *scope) noteAmendedName(before, value expression) {
	end, addsRows := len(before), false
	if end > 0 && before[end-1].kind == operator && !isIterator(before[end-1]) && before[end-1].text != ":" {
		end, addsRows = end-1, before[end-1].text == ","
	}
	for end > 0 && before[end-1].is(group, "[") {
		end, addsRows = end-1, false
	}
	if end == 0 || end == len(before) {
		return
	}
	switch target := before[end-1]; {
	case target.kind == symbols:
		s.forgetNamedBy(expression{target})
	case target.kind == word && !s.locals[target.text] && (!addsRows || s.tableCalled(target.text) == nil):
		s.forget(s.qualify(target.text))
		s.define(s.qualify(target.text), value)
	}
}

// mayRunCode takes the argument of system. \l loads a file, and \t and \ts time an expression.
func mayRunCode(command expression) bool {
	if len(command) == 0 || command[0].kind != quoted {
		return true
	}
	name, argument, hasArgument := strings.Cut(strings.TrimLeft(strings.ReplaceAll(command[0].text, "\t", " "), " "), " ")
	name, _, _ = strings.Cut(name, ":")
	computed := len(command) > 1
	setsTimer := !computed && strings.Trim(argument, "0123456789 ") == ""
	return computed && !hasArgument || name == "l" || (name == "t" || name == "ts") && !setsTimer
}

// namesIn returns the names that an operand spells out, which are none if it is surely a table or a function.
func (s *scope) namesIn(e expression) (names []string, known bool) {
	if len(e) == 0 {
		return nil, false
	}
	first, alone := e[0], len(e) == 1
	if name, named := first.symbol(); named && alone {
		return []string{name}, true
	}
	switch {
	case alone && first.kind == symbols:
		return first.names(), true
	case alone && first.kind == word:
		return nil, s.tableCalled(first.text) != nil
	case alone && first.is(group, "(") && len(first.parts) == 1 && !isTableLiteral(first):
		return s.namesIn(first.parts[0])
	}
	return nil, isTableLiteral(first) || alone && first.is(group, "{") || first.is(word, "flip") || first.is(word, "select") ||
		!alone && first.is(word, "0") && e[1].is(operator, "#")
}

func (s *scope) forgetNamedBy(operand expression) {
	names, known := s.namesIn(operand)
	if !known {
		s.forgetAll()
	}
	for _, name := range names {
		s.forget(name)
		s.forget(s.qualify(name))
	}
}

// forget takes the name of a table or of a namespace.
func (s *scope) forget(name string) {
	name = strings.TrimPrefix(name, "..")
	s.tables[name] = Table{Line: s.line}
	delete(s.known, name)
	if !strings.HasPrefix(name, ".") {
		return
	}
	s.spend(len(s.known))
	for other := range s.known {
		if name == "." || strings.HasPrefix(other, name+".") {
			s.tables[other] = Table{Line: s.line}
			delete(s.known, other)
		}
	}
}

func (s *scope) forgetAll() { s.forget(".") }

// runUnread is for code that is not in the script. It may change any table now, and define functions that do so later.
func (s *scope) runUnread() {
	s.forgetAll()
	s.hasRunUnread = true
}
