package match

import "github.com/fmtfs/fmtfs/decode"

// term is a range of values as it was written, less the escapes. One value is a range from itself to itself.
type term struct {
	from, to     string
	noFrom, noTo bool
	// readAs is the kind, of those that the column holds, that the term is taken for.
	readAs decode.Kind
}

func (t term) isPoint() bool { return t.from == t.to && !t.noFrom && !t.noTo }

// literals reads both ends for a kind that is compared by value.
func (t term) literals(kind decode.Kind) (from, to literal, err error) {
	from, to = literal{infinite: -1}, literal{infinite: 1}
	if isTemporal(kind) && kind < decode.Date {
		err = t.yearsOrTimes()
	}
	if !t.noFrom && err == nil {
		from, err = parseLiteral(t.from, kind)
	}
	if !t.noTo && err == nil {
		to, err = parseLiteral(t.to, kind)
	}
	return from, to, err
}

// reads reports whether both ends are values of a kind, even if they make no range.
func (t term) reads(kind decode.Kind) bool {
	if !IsOrdered(kind) {
		return true
	}
	_, _, err := t.literals(kind)
	return err == nil
}

// kindAmong returns the kind that the term is taken for. If it reads as none, that is the first, which will say why.
func (t term) kindAmong(held Kinds) decode.Kind {
	first := decode.Null
	for kind := range held.all {
		if t.reads(kind) {
			return kind
		} else if first == decode.Null {
			first = kind
		}
	}
	return first
}

// isWord reports whether the term is no number, time or boolean.
func (t term) isWord() bool { return t.kindAmong(allKinds) == decode.Text }

// appliesTo reports whether cells of an ordered kind are held against the term. Numbers and times share only the infinities.
func (t term) appliesTo(kind decode.Kind) bool {
	from, to, err := t.literals(kind)
	return err == nil && (sameFamily(t.readAs, kind) || !IsOrdered(t.readAs) || from.infinite != 0 && to.infinite != 0)
}

// suits reports whether the term can tell the rows of a partition apart. It is no loss that a text or NaN equals no integer.
func (t term) suits(kind decode.Kind) bool {
	return !IsOrdered(kind) || t.appliesTo(kind) || t.isPoint() && !IsOrdered(t.readAs) || isNumeric(t.readAs) && isNumeric(kind)
}
