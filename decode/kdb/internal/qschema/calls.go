package qschema

import (
	"slices"
	"strings"
)

// maxCalls bounds the names that one statement is followed through, and so the stack.
const maxCalls = 1000

// keywords are q's own words. Those that can change a table are dealt with in noteChange.
var keywords = setOf(strings.Fields(`. _ abs acos aj aj0 ajf ajf0 all and any asc asin asof atan attr avg avgs bin binr by ceiling cols cor cos
	count cov cross csv cut delete deltas desc dev differ distinct div do dsave each ej ema enlist eval except exec exit exp fby fills
	first fkeys flip floor from get getenv group gtime hclose hcount hdel hopen hsym iasc idesc if ij ijf in insert inter inv key keys
	last like lj ljf load log lower lsq ltime ltrim mavg max maxs mcount md5 mdev med meta min mins mmax mmin mmu mod msum neg next not
	null or over parse peach pj prd prds prev prior rand rank ratios raze read0 read1 reciprocal reval reverse rload rotate rsave rtrim
	save scan scov sdev select set setenv show signum sin sqrt ss ssr string sublist sum sums sv svar system tables tan til trim type uj
	ujf ungroup union update upper upsert value var view views vs wavg where while within wj wj1 wsum xasc xbar xcol xcols xdesc xexp
	xgroup xkey xlog xprev xrank`))

func setOf(names []string) map[string]bool {
	set := map[string]bool{}
	for _, name := range names {
		set[name] = true
	}
	return set
}

// definition is something other than a table that a name was set to. It may be a function, or hold one.
type definition struct {
	value     expression
	namespace string
}

// trail is what one statement has led to.
type trail struct {
	followed map[string]bool
	// symbols are those met on the way. A function that the script does not define may have been given any of them.
	symbols       []string
	callsStranger bool
	listsTables   bool
}

func (s *scope) define(name string, value expression) {
	if !s.followed[name] {
		s.definitions[name] = append(s.definitions[name], definition{value, s.namespace})
	}
}

// noteUse follows a name to all that it was ever set to, since using a function may run it.
func (s *scope) noteUse(e expression, i int, inQuery bool) {
	t, rest := e[i], e[i+1:]
	if t.kind == symbols {
		s.symbols = append(s.symbols, t.names()...)
		for _, name := range t.names() {
			s.follow(name) // a function can be called by its symbol
		}
	}
	s.listsTables = s.listsTables || t.is(word, "tables")
	if t.kind != word || isDigit(t.text[0]) || keywords[t.text] || strings.HasPrefix(t.text, ".z.") || s.locals[t.text] ||
		len(rest) > 0 && rest[0].is(operator, ":") {
		return
	}
	name := s.qualify(t.text)
	if s.known[name] || s.definitions[name] != nil {
		s.follow(name)
		return
	}
	if argumentsIn(rest) == nil && inQuery {
		return // it is a column
	}
	s.callsStranger = true
	applied := len(rest) > 0 && (rest[0].kind != operator || rest[0].text == "@" || isIterator(rest[0]))
	if applied && s.hasRunUnread && !strings.HasPrefix(name, ".Q.") {
		s.forgetAll()
	}
}

func (s *scope) follow(name string) {
	if s.followed[name] || s.definitions[name] == nil {
		return
	}
	if len(s.followed) == maxCalls {
		s.forgetAll()
		return
	}
	s.followed[name] = true
	namespace, locals := s.namespace, s.locals
	for _, d := range s.definitions[name] {
		s.namespace, s.locals = d.namespace, nil
		s.run(d.value, conditional)
	}
	s.namespace, s.locals = namespace, locals
}

// endTrail forgets the tables whose names a statement may have given to a function that the script does not define.
func (s *scope) endTrail() {
	if !s.callsStranger {
		return
	}
	if s.listsTables || slices.Contains(s.symbols, ".") {
		s.forgetAll()
	}
	for _, name := range s.symbols {
		if s.known[name] {
			s.forget(name)
		}
	}
}

// runFunction notes what a function's body does.
func (s *scope) runFunction(body []expression, how reach) {
	outer := s.locals
	s.locals = nil
	if how != dormant {
		s.locals = localsOf(body)
	}
	for _, part := range body {
		s.run(part, max(how, inFunction))
	}
	s.locals = outer
}

// localsOf returns a function's parameters, and the names that it sets with one colon.
func localsOf(body []expression) map[string]bool {
	locals := setOf([]string{"x", "y", "z"})
	if parameters := argumentsIn(body[0]); parameters != nil {
		clear(locals)
		for _, parameter := range slices.Concat(parameters...) {
			locals[parameter.text] = true
		}
	}
	addAssigned(locals, body)
	return locals
}

func addAssigned(locals map[string]bool, parts []expression) {
	for _, e := range parts {
		for i, t := range e {
			switch rest := e[i+1:]; {
			case t.kind == group && t.text != "{" && !isTableLiteral(t):
				addAssigned(locals, t.parts)
			case t.kind == word && t.text[0] != '.' && len(rest) > 1 && rest[0].is(operator, ":") && !rest[1].is(operator, ":"):
				locals[t.text] = true
			}
		}
	}
}
