package match

import (
	"cmp"
	"math"
	"math/big"
	"regexp"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
)

// key is a value in a form that can be ordered. Only the field for its kind is set.
type key struct {
	whole int64
	float float64
	text  string
	// exact is a decimal, whose infinities are instead the whole numbers 1 and -1.
	exact *big.Rat
}

func (k key) compare(other key) int {
	if k.exact != nil && other.exact != nil {
		return k.exact.Cmp(other.exact)
	}
	return cmp.Or(cmp.Compare(k.whole, other.whole), cmp.Compare(k.float, other.float), cmp.Compare(k.text, other.text))
}

// wholeKey orders the bits of an unsigned number as signed ones, and undoes that too.
func wholeKey(kind decode.Kind, n int64) int64 {
	if kind == decode.Uint {
		return n ^ math.MinInt64
	}
	return n
}

// Interval holds both its ends.
type Interval struct {
	from, to     key
	noFrom, noTo bool
	// Daily means that the ends are times of any day.
	Daily bool
}

func (in *Interval) startsAfter(k key) bool { return !in.noFrom && k.compare(in.from) < 0 }
func (in *Interval) endsBefore(k key) bool  { return !in.noTo && k.compare(in.to) > 0 }
func (in *Interval) isPoint() bool {
	return !in.noFrom && !in.noTo && !in.Daily && in.from.compare(in.to) == 0
}

// criteria are a match's terms for cells of one kind. Text stands for any that are compared as they are spelled.
type criteria struct {
	kind      decode.Kind
	intervals []Interval
	// spelled holds terms for the numbers and times that text may spell, in a column that also has real ones.
	spelled []criteria
	// partial means that some range cannot be held against such cells.
	partial bool
}

var (
	guid   = regexp.MustCompile(`^(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)
	binary = regexp.MustCompile(`^(?i)\\x([0-9a-f]{2})*$`)
)

// newCriteria takes terms that are sound for the kinds that they are read as.
func newCriteria(terms []term, kind decode.Kind) *criteria {
	if !IsOrdered(kind) {
		return textCriteria(terms, kind)
	}
	c := &criteria{kind: kind}
	for _, t := range terms {
		if t.appliesTo(kind) {
			c.add(t, kind)
		} else if !t.isPoint() {
			c.partial = true
		}
	}
	return c
}

func textCriteria(terms []term, kind decode.Kind) *criteria {
	c := &criteria{kind: decode.Text}
	for _, t := range terms {
		if (t.isPoint() || !IsOrdered(t.readAs)) && !c.add(t, kind) {
			c.add(t, decode.Text)
		}
		spelled := criteria{kind: t.readAs, partial: !t.isPoint()}
		switch {
		case isTemporal(t.readAs) && t.reads(decode.Timespan):
			spelled.kind = decode.Timespan
		case isTemporal(t.readAs):
			spelled.kind = decode.Timestamp
		case t.isPoint() || !IsOrdered(t.readAs):
			continue
		case isNumeric(t.readAs):
			spelled.kind = decode.Decimal
		}
		spelled.add(t, spelled.kind)
		c.spelled = append(c.spelled, spelled)
	}
	return c
}

// add reports whether the term is sound for a kind.
func (c *criteria) add(t term, kind decode.Kind) bool {
	in, ok, err := t.interval(kind)
	if ok && err == nil {
		c.intervals = append(c.intervals, in)
	}
	return err == nil
}

// interval reports false for a sound term that no value of the kind can satisfy.
func (t term) interval(kind decode.Kind) (in Interval, ok bool, err error) {
	if !IsOrdered(kind) {
		return t.textInterval(kind)
	}
	from, to, err := t.literals(kind)
	switch {
	case err != nil:
		return in, false, err
	case from.nan != to.nan:
		return in, false, Refuse("no range holds NaN; write A..B,NaN for both")
	case from.daily != to.daily && !t.noFrom && !t.noTo:
		return in, false, Refuse("%q and %q must both have a date, or both be times of day", t.from, t.to)
	case from.after(to):
		return in, false, t.reversed()
	}
	in = Interval{noFrom: t.noFrom, noTo: t.noTo, Daily: from.daily || to.daily}
	var hasFrom, hasTo bool
	in.from, hasFrom = from.firstKey(kind)
	in.to, hasTo = to.lastKey(kind)
	return in, hasFrom && hasTo && (in.noFrom || !in.endsBefore(in.from)), nil
}

func (t term) textInterval(kind decode.Kind) (in Interval, ok bool, err error) {
	for _, end := range [...]string{t.from, t.to} {
		if end != "" && kind == decode.GUID && !guid.MatchString(end) {
			return in, false, Refuse("%q is not a GUID, such as 61f35174-90bc-a48a-d88f-e15e4a377ec8", end)
		} else if end != "" && kind == decode.Binary && !binary.MatchString(end) {
			return in, false, Refuse(`%q is not binary, such as \x00ff`, end)
		}
	}
	in = Interval{from: key{text: t.from}, to: key{text: t.to}, noFrom: t.noFrom, noTo: t.noTo}
	if kind == decode.GUID || kind == decode.Binary {
		in.from.text, in.to.text = strings.ToLower(t.from), strings.ToLower(t.to)
	}
	if !in.noFrom && in.endsBefore(in.from) {
		return in, false, t.reversed()
	}
	return in, true, nil
}

func (t term) reversed() error {
	return Refuse("the range from %q to %q is reversed; put the lower end first", t.from, t.to)
}

// holds reports whether a cell's key lies in any interval.
func (c *criteria) holds(k key) bool {
	for i := range c.intervals {
		in, at := &c.intervals[i], k
		if in.Daily {
			if k.whole == decode.Infinity || k.whole == -decode.Infinity {
				continue
			}
			_, at.whole = splitDay(c.kind, k.whole)
		}
		// NaN sorts first here, but only its own name selects it.
		if !in.startsAfter(at) && !in.endsBefore(at) && (!math.IsNaN(k.float) || !in.noFrom) {
			return true
		}
	}
	return false
}

// spell returns the text of an interval's end.
func (c *criteria) spell(k key, daily bool, spell Speller) string {
	if !IsOrdered(c.kind) || c.kind == decode.Decimal {
		return k.text
	}
	var v decode.Vector
	switch c.kind {
	case decode.Float32, decode.Float64:
		v.AppendFloat(c.kind, k.float)
	default:
		v.AppendInt(c.kind, wholeKey(c.kind, k.whole))
	}
	text := string(spell(nil, &v, 0))
	if daily {
		_, text, _ = strings.Cut(text, "T")
	}
	return text
}
