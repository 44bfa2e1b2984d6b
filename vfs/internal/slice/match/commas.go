package match

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
)

// innerComma is a way in which people put a comma inside a number.
type innerComma struct {
	before, after *regexp.Regexp
	// stands is what a match has in its place.
	stands string
}

var (
	thousandsComma = innerComma{regexp.MustCompile(`^[-+]?[1-9]\d{0,2}$`), regexp.MustCompile(`^\d{3}(\.\d+)?$`), ""}
	decimalComma   = innerComma{regexp.MustCompile(`^[-+]?\d+$`), regexp.MustCompile(`^\d+$`), "."}
	padded         = regexp.MustCompile(`^0\d`)
)

// rereading is a name with such commas taken for parts of numbers, and the signs that they are.
type rereading struct {
	name string
	// padded is for 1,000, open for 1,500.. and uneven for 1,500 but not 100,200.
	padded, open, uneven bool
}

func (c innerComma) reread(name string) (r rereading) {
	pieces, joined := strings.Split(name, ","), false
	r.name = pieces[0]
	for i, piece := range pieces[1:] {
		_, before, ranged := strings.Cut(pieces[i], "..")
		if !ranged {
			before = pieces[i]
		}
		after, _, _ := strings.Cut(piece, "..")
		goesOn := joined && !ranged && !strings.Contains(before, ".")
		joined = c.after.MatchString(after) && (goesOn || c.before.MatchString(before))
		if !joined {
			r.name += "," + piece
			continue
		}
		r.name += c.stands + piece
		r.padded = r.padded || padded.MatchString(after)
		r.open = r.open || strings.HasPrefix(pieces[i], "..") || strings.HasSuffix(piece, "..")
		r.uneven = r.uneven || len(before) < len(after) && c.stands == ""
	}
	return r
}

// checkCommas refuses a list of numbers that is as likely to be fewer numbers with commas in them, and
// warns of one that could be. sound says whether it makes sense as a list.
func (m *Match) checkCommas(sound bool) (warning string, err error) {
	if !strings.Contains(m.name, ",") || slices.ContainsFunc(m.terms, func(t term) bool { return !isNumeric(t.readAs) }) {
		return "", nil
	}
	ways := []innerComma{thousandsComma}
	if m.held&numericKinds&^(SetOf(decode.Int)|SetOf(decode.Uint)) != 0 {
		ways = append(ways, decimalComma)
	}
	asList := strings.ReplaceAll(m.name, ",", ", ")
	for _, way := range ways {
		r := way.reread(m.name)
		plausible := r.name != m.name && areNumbers(r.name)
		switch {
		case r.padded || plausible && (r.open || !sound):
			return "", Refuse("%q can be read in two ways; write %q if a comma is part of a number, or %q for a list", m.name, r.name, asList)
		case plausible && r.uneven:
			warning = fmt.Sprintf("%q is read as the list %q; write %q if a comma is part of a number", m.name, asList, r.name)
		}
	}
	return warning, nil
}

func areNumbers(name string) bool {
	m, err := split(name)
	return err == nil && !slices.ContainsFunc(m.terms, func(t term) bool {
		_, _, err := t.interval(decode.Float64)
		return err != nil
	})
}
