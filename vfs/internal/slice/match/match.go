// Package match reads what people type in a slice's path, and names values so that they can be typed.
// It holds cells against a match, but reads no table.
package match

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
)

// Match says which of a column's values to keep. It is safe for concurrent use.
type Match struct {
	name string
	// kind is what it was first read for, and held what the column is now taken to hold.
	kind decode.Kind
	held Kinds
	// column names that in warnings.
	column string
	null   bool
	// digests are those of values that have no plain name.
	digests []string
	terms   []term
	// onlyPoints tells it, in the cache, from the whole match of the same name.
	onlyPoints bool
	// byKind holds the terms as each kind of cell is held against them, since a column's cells can differ in kind.
	byKind [decode.Mixed + 1]func() *criteria
}

// Parse reads a name such as A,B..C for a column of a kind. Its error is a [Refusal].
// Where cells may be of other kinds, [Match.Fit] must follow.
func Parse(name string, kind decode.Kind) (*Match, error) {
	m, err := split(name)
	if err != nil {
		return nil, err
	}
	m.kind = kind
	read, err := m.readFor(SetOf(kind))
	if err != nil && kind == decode.Mixed {
		return m.readFor(allKinds)
	}
	return read, err
}

// split finds a name's terms, whatever they mean.
func split(name string) (*Match, error) {
	m, all := &Match{name: name}, strings.Split(name, ",")
	for i, written := range all {
		if i > 0 {
			written = strings.TrimLeft(written, " \t")
		}
		if i < len(all)-1 {
			written = strings.TrimRight(written, " \t")
		}
		if err := m.add(written); err != nil {
			return nil, err
		}
	}
	return m, nil
}

// readFor returns the match as it reads for a column that holds some kinds.
func (m *Match) readFor(held Kinds) (*Match, error) {
	read := *m
	read.held, read.terms = held, slices.Clone(m.terms)
	var unsound error
	for i := range read.terms {
		t := &read.terms[i]
		t.readAs = t.kindAmong(held)
		// A column that is text in its newest partitions may be asked for a word in any.
		isText := m.kind == decode.Text || m.kind == decode.Symbol
		if t.isPoint() && (t.from == "" || isText && t.isWord()) && IsOrdered(t.readAs) {
			t.readAs = decode.Text
		}
		_, _, err := t.interval(t.readAs)
		unsound = cmp.Or(unsound, err)
	}
	_, ambiguous := read.checkCommas(unsound == nil)
	if err := cmp.Or(ambiguous, unsound); err != nil {
		return nil, err
	}
	return read.withCriteria(), nil
}

// withCriteria must follow any change to the terms.
func (m *Match) withCriteria() *Match {
	for kind := range m.byKind {
		m.byKind[kind] = sync.OnceValue(func() *criteria { return newCriteria(m.terms, decode.Kind(kind)) })
	}
	return m
}

// Points returns the match with only the terms that each name exactly one value of the column's kind.
// A null is no value. With no term left it matches nothing.
func (m *Match) Points() *Match {
	points := *m
	points.null, points.onlyPoints = false, true
	points.terms = slices.DeleteFunc(slices.Clone(m.terms), func(t term) bool {
		in, possible := m.intervalOf(t)
		return !possible || !in.isPoint()
	})
	return points.withCriteria()
}

// intervalOf reports false for a term that no value of the column's kind can satisfy.
func (m *Match) intervalOf(t term) (in Interval, possible bool) {
	in, possible, _ = t.interval(t.readAs) // it is sound
	return in, possible && (!t.isPoint() || t.from != "" || m.held&^orderedKinds != 0)
}

func (m *Match) add(written string) error {
	from, to, isRange := strings.Cut(written, "..")
	switch {
	case written == NullName:
		m.null = true
		return nil
	case from == "" && to == "":
		return Refuse("a value is missing in %q; the empty string is %s", m.name, emptyName)
	case strings.Contains(to, "..") || strings.Contains(written, "..."):
		return Refuse("%q is not a range A..B, A.. or ..B; write %%2E for a dot that is next to another", written)
	case !isRange && strings.HasPrefix(written, longPrefix) && len(written) > len(longPrefix)+digestDigits:
		m.digests = append(m.digests, written[len(written)-digestDigits:])
		return nil
	case !isRange:
		to = from
	}
	first, firstErr := unescape(from)
	last, lastErr := unescape(to)
	m.terms = append(m.terms, term{from: first, to: last, noFrom: from == "", noTo: to == ""})
	return cmp.Or(firstErr, lastErr)
}

// AsOneValue says what to write for a value that has a slash in it, between the match and the rest.
func (m *Match) AsOneValue(rest string) string {
	if isTemporal(m.kind) {
		return "a / ends the match, so write a date as in 2024-01-02"
	}
	return "a / ends the match, so if it is part of a value, write " + m.name + "%2F" + rest
}

// String returns the name that the match was read from.
func (m *Match) String() string { return m.name }

// Term is one of the alternatives of a match, as it was understood.
type Term struct {
	Null bool
	// Digest, if set, starts the SHA-256 of a value.
	Digest string
	// From and To are nil where a range is open.
	From, To *string
	// Daily means that they are times of any day.
	Daily bool
}

// Terms leaves out any that no value of the column's kind can satisfy.
func (m *Match) Terms(spell Speller) (terms []Term) {
	for _, t := range m.terms {
		in, possible := m.intervalOf(t)
		if !possible {
			continue
		}
		c := criteria{kind: t.readAs}
		term := Term{Daily: in.Daily}
		if !in.noFrom {
			term.From = new(c.spell(in.from, in.Daily, spell))
		}
		if !in.noTo {
			term.To = new(c.spell(in.to, in.Daily, spell))
		}
		terms = append(terms, term)
	}
	for _, digest := range m.digests {
		terms = append(terms, Term{Digest: digest})
	}
	if m.null {
		terms = append(terms, Term{Null: true})
	}
	return terms
}

// Speller appends a cell's text, as a match spells it. It is for one goroutine.
type Speller func(dst []byte, v *decode.Vector, row int) []byte

// Refusal says why a name is not that of a step. It is an [fs.ErrNotExist].
type Refusal string

// Refuse returns a Refusal.
func Refuse(format string, args ...any) error { return Refusal(fmt.Sprintf(format, args...)) }

func (r Refusal) Error() string { return string(r) }

// Unwrap returns the kind.
func (r Refusal) Unwrap() error { return fs.ErrNotExist }
