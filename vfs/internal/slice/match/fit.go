package match

import (
	"context"
	"fmt"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
)

// Fit reads a match again for the kinds that a column's parts hold, and warns of what looks mistyped. called names the column in messages.
// Its error is a [Refusal] if the match would pass over a partition because of that one's type.
func (m *Match) Fit(ctx context.Context, parts []format.Part, held Kinds, called string, spell Speller) (_ *Match, warnings []string, err error) {
	m, err = m.readFor(held)
	if err != nil {
		return nil, nil, err
	}
	m.column = called
	for _, part := range OneOfEachKind(parts) {
		if slices.ContainsFunc(m.terms, func(t term) bool { return !t.suits(part.Kind) }) {
			return nil, nil, Refuse("%s has the type %s in %q, which cannot be compared with %q; add a step that chooses partitions of one type",
				called, part.SourceType, part.Path, m.name)
		}
	}
	warnings, err = m.absentSymbols(ctx, parts, spell)
	for _, t := range m.terms {
		if _, possible, _ := t.interval(t.readAs); !possible && t.isPoint() && held == SetOf(t.readAs) && isTemporal(t.readAs) {
			warnings = append(warnings, fmt.Sprintf("%s has the type %s, which cannot hold %s", called, parts[0].SourceType, t.from))
		}
	}
	if warning, _ := m.checkCommas(true); warning != "" {
		warnings = append(warnings, fmt.Sprintf("%s: %s", called, warning))
	}
	return m, warnings, err
}

// Settled reports whether no kind beyond those that are held would change how the match is read.
func (m *Match) Settled(held Kinds) bool {
	return !slices.ContainsFunc(m.terms, func(t term) bool { return !sameFamily(t.kindAmong(held|SetOf(decode.Text)), t.kindAmong(allKinds)) })
}
