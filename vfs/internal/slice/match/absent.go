package match

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
)

const (
	// quoting is what people put around a symbol, as q and SQL have them do.
	quoting = "`\"'‘’“” \t"
	// Offers take a pass over the domain for each absent symbol, so only the first few get them.
	maxAdvised = 8
	maxOffers  = 5
)

// absentSymbols warns of each symbol that a match names, but that no domain of the column has.
func (m *Match) absentSymbols(ctx context.Context, parts []format.Part, spell Speller) (warnings []string, err error) {
	absent := m.namedSymbols()
	if len(absent) == 0 || slices.ContainsFunc(parts, func(p format.Part) bool { return p.Domain == nil }) {
		return nil, nil
	}
	var domains []*decode.Symbols
	for i := 0; i < len(parts) && len(absent) > 0; i++ {
		domain, err := parts[i].Domain(ctx)
		if fault.Lasting(err) { // which reading the column reports
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(domains, func(d *decode.Symbols) bool { return d.ID == domain.ID }) {
			continue
		}
		domains = append(domains, domain)
		eachSymbol(spell, domain, func(symbol []byte) bool {
			absent = slices.DeleteFunc(absent, func(text string) bool { return text == string(symbol) })
			return len(absent) > 0
		})
	}
	for i, text := range absent {
		warning := fmt.Sprintf("%s has no symbol %s in its domain", m.column, NameOf([]byte(text)))
		if i < maxAdvised {
			warning += advise(spell, text, domains)
		}
		warnings = append(warnings, warning)
	}
	return warnings, ctx.Err()
}

// namedSymbols leaves out the ends of ranges, which need not be symbols, unless they are quoted.
func (m *Match) namedSymbols() (named []string) {
	for _, t := range m.terms {
		for _, end := range [...]string{t.from, t.to} {
			if end != "" && (t.isPoint() || end != strings.Trim(end, quoting)) && !slices.Contains(named, end) {
				named = append(named, end)
			}
		}
	}
	return named
}

func eachSymbol(spell Speller, domain *decode.Symbols, visit func(symbol []byte) (more bool)) {
	one := decode.Vector{Kind: decode.Symbol, Len: 1, Ints: []int64{0}, Symbols: domain}
	var text []byte
	for i := range domain.Ends {
		one.Ints[0] = int64(i)
		text = spell(text[:0], &one, 0)
		if len(text) > 0 && !visit(text) {
			return
		}
	}
}

// advise returns the rest of a warning, which offers the symbols that are nearest to a text.
func advise(spell Speller, text string, domains []*decode.Symbols) string {
	g, best := newGuess(text), far
	var offers []string
	for _, domain := range domains {
		eachSymbol(spell, domain, func(symbol []byte) bool {
			d := g.distanceTo(string(symbol))
			if d < best {
				best, offers = d, nil
			}
			if d == best && d != far && len(offers) <= maxOffers && !slices.Contains(offers, NameOf(symbol)) {
				offers = append(offers, NameOf(symbol))
			}
			return true
		})
	}
	separator := " or "
	if best == among {
		separator = ","
	}
	switch {
	case len(offers) == 0:
		return ""
	case len(offers) > maxOffers:
		return "; did you mean " + strings.Join(offers[:maxOffers], separator) + " or others?"
	}
	return "; did you mean " + strings.Join(offers, separator) + "?"
}

// distance says how a symbol differs from what was typed.
type distance int

const (
	// alike differs only in letter case and quoting.
	alike distance = iota
	// among is one of several that a pattern, or a list with the wrong separator, stands for.
	among
	oneSlip
	// longer goes on from it, as EUR/USD does from EUR.
	longer
	far
)

// guess is what was typed, without letter case and quoting.
type guess struct {
	text, pattern string
	list          []string
}

func newGuess(typed string) guess {
	g := guess{text: strings.ToUpper(strings.Trim(typed, quoting))}
	g.list = strings.FieldsFunc(g.text, func(r rune) bool { return strings.ContainsRune(quoting+";|(){}", r) })
	if strings.ContainsAny(g.text, "*?[") {
		g.pattern = withoutSlashes(g.text)
	}
	return g
}

// withoutSlashes lets a pattern's * run past one.
func withoutSlashes(text string) string { return strings.ReplaceAll(text, "/", "\x00") }

func (g guess) distanceTo(symbol string) distance {
	symbol = strings.ToUpper(strings.TrimSpace(symbol))
	switch {
	case symbol == g.text:
		return alike
	case slices.Contains(g.list, symbol) || g.fits(symbol):
		return among
	case differByOneSlip(g.text, symbol):
		return oneSlip
	case g.text != "" && strings.HasPrefix(symbol, g.text):
		return longer
	}
	return far
}

func (g guess) fits(symbol string) bool {
	if g.pattern == "" {
		return false
	}
	fits, _ := path.Match(g.pattern, withoutSlashes(symbol)) // a malformed pattern fits nothing
	return fits
}

// differByOneSlip reports whether a byte was added, dropped or changed, or two were swapped.
func differByOneSlip(a, b string) bool {
	if min(len(a), len(b)) < 2 { // any other would be as near
		return false
	}
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return len(a) <= 1 && len(b) <= 1 || len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0]
}
