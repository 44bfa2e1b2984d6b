package sqlite4

import (
	"slices"
	"strings"
)

type tokenKind uint8

const (
	endToken    tokenKind = iota // also what is quoted and never closed
	wordToken                    // a keyword or a bare name
	quotedToken                  // "x", 'x' or [x]
	numberToken
	blobToken // x'hex'
	markToken // any other character
)

type token struct {
	kind       tokenKind
	text       string // without quotes
	start, end int    // in the statement
}

// is reports whether the token is one of some keywords or marks, given in upper case.
func (t token) is(texts ...string) bool {
	return (t.kind == wordToken || t.kind == markToken) && slices.ContainsFunc(texts, func(text string) bool {
		return len(text) == len(t.text) && strings.EqualFold(text, t.text)
	})
}

func (t token) isName() bool { return t.kind == wordToken || t.kind == quotedToken }

// lexer splits SQL into tokens, one at a time.
type lexer struct {
	sql      string
	token    // the current one
	previous token
}

func newLexer(sql string) *lexer {
	l := &lexer{sql: sql}
	l.advance()
	return l
}

// accept moves past the current token if it is the given keyword or mark.
func (l *lexer) accept(text string) bool {
	matches := l.is(text)
	if matches {
		l.advance()
	}
	return matches
}

// skip moves past one token, or from an opening bracket past its partner.
func (l *lexer) skip() {
	for depth := 0; l.kind != endToken; {
		if l.is("(") {
			depth++
		} else if l.is(")") {
			depth--
		}
		if l.advance(); depth <= 0 {
			return
		}
	}
}

func (l *lexer) advance() {
	rest := skipSpace(l.sql[l.end:])
	next := token{start: len(l.sql) - len(rest)}
	var n int
	next.kind, next.text, n = scanToken(rest)
	next.end = next.start + n
	l.previous, l.token = l.token, next
}

const spaces = " \t\n\f\r"

func skipSpace(s string) string {
	for {
		switch s = strings.TrimLeft(s, spaces); {
		case strings.HasPrefix(s, "--"):
			_, s, _ = strings.Cut(s, "\n")
		case strings.HasPrefix(s, "/*"):
			_, s, _ = strings.Cut(s[2:], "*/")
		default:
			return s
		}
	}
}

func scanToken(s string) (kind tokenKind, text string, n int) {
	switch {
	case s == "":
		return endToken, "", 0
	case s[0] == '"' || s[0] == '\'':
		return scanQuoted(s)
	case s[0] == '[':
		if name, _, closed := strings.Cut(s[1:], "]"); closed {
			return quotedToken, name, len(name) + 2
		}
		return endToken, "", len(s)
	case strings.HasPrefix(s, "x'") || strings.HasPrefix(s, "X'"):
		if kind, text, n = scanQuoted(s[1:]); kind == quotedToken {
			kind = blobToken
		}
		return kind, text, n + 1
	}
	if n = numberLen(s); n > 0 {
		return numberToken, s[:n], n
	}
	for n < len(s) && isWordByte(s[n]) {
		n++
	}
	if n > 0 {
		return wordToken, s[:n], n
	}
	return markToken, s[:1], 1
}

func scanQuoted(s string) (kind tokenKind, text string, n int) {
	quote := s[:1]
	for i := 1; i < len(s); i++ {
		if s[i] != s[0] {
			continue
		}
		if i++; i == len(s) || s[i] != s[0] {
			return quotedToken, strings.ReplaceAll(s[1:i-1], quote+quote, quote), i
		}
	}
	return endToken, "", len(s)
}

// numberLen returns the length of the unsigned number that starts s, or 0.
func numberLen(s string) int {
	n := digitsEnd(s, 0)
	if n < len(s) && s[n] == '.' {
		if n = digitsEnd(s, n+1); n == 1 {
			return 0
		}
	}
	if n == 0 || n == len(s) || s[n] != 'e' && s[n] != 'E' {
		return n
	}
	exponent := n + 1
	if exponent < len(s) && (s[exponent] == '+' || s[exponent] == '-') {
		exponent++
	}
	if end := digitsEnd(s, exponent); end > exponent {
		return end
	}
	return n
}

func digitsEnd(s string, i int) int {
	for i < len(s) && s[i] >= '0' && s[i] <= '9' {
		i++
	}
	return i
}

func isWordByte(b byte) bool {
	return b >= 0x80 || b == '_' || b == '$' || b >= '0' && b <= '9' || b|0x20 >= 'a' && b|0x20 <= 'z'
}

// upperASCII folds case as SQL does, leaving other bytes alone.
func upperASCII(s string) string {
	folded := []byte(s)
	for i, b := range folded {
		if b >= 'a' && b <= 'z' {
			folded[i] -= 'a' - 'A'
		}
	}
	return string(folded)
}
