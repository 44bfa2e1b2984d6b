package qschema

import (
	"fmt"
	"strings"
)

const maxNesting = 100

type kind uint8

const (
	word     kind = iota // a name or a number
	symbols              // one or more, written together
	quoted               // a string, without its quotes
	operator             // any other character
	group                // text is its opening bracket
)

type token struct {
	kind kind
	text string
	// parts holds what lies between a group's semicolons.
	parts []expression
}

type expression []token

func (t token) is(k kind, text string) bool { return t.kind == k && t.text == text }

// names returns those of a symbols token.
func (t token) names() []string { return strings.Split(t.text, "`")[1:] }

// symbol returns the name in a token such as `trade, or (`$"_reload") for one that cannot be written so.
func (t token) symbol() (name string, ok bool) {
	if t.kind == symbols {
		return t.names()[0], len(t.names()) == 1
	}
	if t.is(group, "(") && len(t.parts) == 1 {
		if e := t.parts[0]; len(e) == 3 && e[0].is(symbols, "`") && e[1].is(operator, "$") && e[2].kind == quoted {
			return e[2].text, true
		}
	}
	return "", false
}

// statement is an expression outside all brackets.
type statement struct {
	expression
	line int
	// namespace is empty for the root, or like ".name".
	namespace string
}

// lexer splits a script as q does: an indented line continues the one before, / starts a comment
// at a line's start or after a space, and lines of only / and only \ enclose a comment.
type lexer struct {
	statements []statement
	// open holds the groups that have not been closed, below which is one for the statement itself.
	open      []token
	line      int
	began     int
	namespace string
	// inString means that the last token is a string that runs on to the next line.
	inString bool
}

func split(script string) ([]statement, error) {
	l, comments, foreign := &lexer{open: []token{{parts: []expression{nil}}}}, 0, false
	for line := range strings.SplitSeq(strings.NewReplacer("\r\n", "\n", "\r", "\n", "\u00a0", " ").Replace(script), "\n") {
		l.line++
		bare := strings.TrimRight(line, " \t")
		indented := strings.HasPrefix(bare, " ") || strings.HasPrefix(bare, "\t")
		switch {
		case bare == "/":
			comments++
		case bare == `\` && comments > 0:
			comments--
		case comments > 0 || bare == "" || bare[0] == '/' || strings.HasPrefix(bare, "#!"):
		case bare == `\` || bare == `\\`:
			return l.finish() // q reads no further
		case bare[0] == '\\' && len(l.open) == 1:
			l.endStatement()
			l.addStatement(token{kind: word, text: "system"}, token{kind: quoted, text: bare[1:]})
		default:
			if !indented && len(l.open) == 1 && !l.inString {
				l.endStatement()
				// A statement such as k)... or p)... is in another language.
				bare = strings.TrimPrefix(bare, "q)")
				foreign = len(bare) > 1 && bare[1] == ')'
				if foreign {
					l.addStatement(token{kind: word, text: "value"}, token{kind: quoted, text: bare})
				}
			}
			if foreign {
				continue
			}
			if err := l.addLine(bare); err != nil {
				return nil, err
			}
		}
	}
	return l.finish()
}

func (l *lexer) finish() ([]statement, error) {
	if len(l.open) > 1 || l.inString {
		return nil, fmt.Errorf("a bracket or string of the statement at line %d is never closed", l.began)
	}
	l.endStatement()
	return l.statements, nil
}

func (l *lexer) endStatement() {
	if e := l.open[0].parts[0]; len(e) > 0 {
		l.statements, l.open[0].parts[0] = append(l.statements, statement{e, l.began, l.namespace}), nil
		if len(e) == 2 && e[0].is(word, "system") && e[1].kind == quoted {
			l.obey(e[1].text)
		}
	}
}

// addStatement adds what q would write for a line that is not q.
func (l *lexer) addStatement(e ...token) {
	l.open[0].parts[0], l.began = e, l.line
	l.endStatement()
}

// obey heeds the one system command that changes what a name means.
func (l *lexer) obey(command string) {
	if words := strings.Fields(command); len(words) > 1 && words[0] == "d" {
		l.namespace = strings.TrimSuffix(words[1], ".")
	}
}

func (l *lexer) add(t token) {
	parts := l.open[len(l.open)-1].parts
	parts[len(parts)-1] = append(parts[len(parts)-1], t)
}

func (l *lexer) addLine(line string) error {
	for at := 0; at < len(line); {
		if len(l.open) == 1 && len(l.open[0].parts[0]) == 0 {
			l.began = l.line
		}
		c, start := line[at], at
		switch at++; {
		case l.inString:
			at, l.inString = stringEnd(line, start)
		case c == ' ' || c == '\t':
			if strings.HasPrefix(line[at:], "/") {
				return nil
			}
		case c == '"':
			at, l.inString = stringEnd(line, at)
			l.add(token{kind: quoted, text: strings.TrimSuffix(line[start+1:at], `"`)})
		case c == '`':
			at = runEnd(line, at, "`:/")
			l.add(token{kind: symbols, text: line[start:at]})
		case isWordByte(c):
			at = runEnd(line, at, "")
			l.add(token{kind: word, text: line[start:at]})
		default:
			if err := l.addPunctuation(line[start:at]); err != nil {
				return fmt.Errorf("line %d %w", l.line, err)
			}
		}
	}
	return nil
}

func (l *lexer) addPunctuation(c string) error {
	switch last := len(l.open) - 1; c {
	case "(", "[", "{":
		if l.open = append(l.open, token{kind: group, text: c, parts: []expression{nil}}); last == maxNesting {
			return fmt.Errorf("nests brackets deeper than the limit of %d", maxNesting)
		}
	case ")", "]", "}":
		closed := l.open[last]
		if pair := closed.text + c; pair != "()" && pair != "[]" && pair != "{}" {
			return fmt.Errorf("has a %s that closes nothing", c)
		}
		l.open = l.open[:last]
		l.add(closed)
	case ";":
		if last == 0 {
			l.endStatement()
		} else {
			l.open[last].parts = append(l.open[last].parts, nil)
		}
	default:
		l.add(token{kind: operator, text: c})
	}
	return nil
}

func isWordByte(c byte) bool {
	return 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || c == '.' || c == '_' || c >= 0x80
}

func runEnd(line string, at int, also string) int {
	for at < len(line) && (isWordByte(line[at]) || strings.IndexByte(also, line[at]) >= 0) {
		at++
	}
	return at
}

// stringEnd returns the place after a string's closing quote, or the line's end if the string is still open.
func stringEnd(line string, at int) (end int, open bool) {
	for ; at < len(line); at++ {
		switch line[at] {
		case '\\':
			at++
		case '"':
			return at + 1, false
		}
	}
	return len(line), true
}
