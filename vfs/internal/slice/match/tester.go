package match

import (
	"context"
	"fmt"
	"math"
	"math/big"
	"slices"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
)

// Tester holds cells against a match, for one goroutine.
type Tester struct {
	*Match
	cache *cache.Cache
	warn  func(message string)
	spell Speller
	text  []byte
	// warned is set once a cell has been left out because a range could not be held against it.
	warned bool

	domain *decode.Symbols
	wanted wantedSymbols
}

// wantedSymbols says which of a domain's symbols match, and how many do. The same text can be there twice.
type wantedSymbols struct {
	byIndex []bool
	count   int
}

// NewTester keeps in a cache which symbols match, and warns of cells that it cannot compare.
func (m *Match) NewTester(c *cache.Cache, spell Speller, warn func(message string)) *Tester {
	return &Tester{Match: m, cache: c, spell: spell, warn: warn}
}

// AppendMatching appends base plus the number of each row that matches.
func (t *Tester) AppendMatching(ctx context.Context, rows []int32, v *decode.Vector, base int32) ([]int32, error) {
	if v.Kind == decode.Symbol {
		return t.appendSymbols(ctx, rows, v, base)
	}
	if c := t.byKind[v.Kind](); len(c.intervals) == 1 && !c.partial && !c.intervals[0].Daily && len(t.digests) == 0 && len(v.Nulls) == 0 {
		switch in := c.intervals[0]; c.kind {
		case decode.Text, decode.Decimal, decode.Uint:
		case decode.Float32, decode.Float64:
			if !math.IsNaN(in.from.float) {
				return appendBetween(rows, v.Floats, in.from.float, in.to.float, base), nil
			}
		default:
			if in.noFrom {
				in.from.whole = math.MinInt64
			}
			return appendBetween(rows, v.Ints, in.from.whole, in.to.whole, base), nil
		}
	}
	for row := range v.Len {
		if t.matches(v, row) {
			rows = append(rows, base+int32(row))
		}
	}
	return rows, nil
}

// appendBetween has no branch that depends on the values.
func appendBetween[T int64 | float64](rows []int32, values []T, least, most T, base int32) []int32 {
	n := len(rows)
	rows = slices.Grow(rows, len(values))[:n+len(values)]
	for i, value := range values {
		var above, below int
		if value >= least {
			above = 1
		}
		if value <= most {
			below = 1
		}
		rows[n] = base + int32(i)
		n += above & below
	}
	return rows[:n]
}

func (t *Tester) appendSymbols(ctx context.Context, rows []int32, v *decode.Vector, base int32) ([]int32, error) {
	if err := t.useDomain(ctx, v.Symbols); err != nil {
		return nil, err
	}
	wanted, nulls := t.wanted.byIndex, v.Nulls
	for row, index := range v.Ints {
		if len(nulls) != 0 && nulls[row] {
			if t.null {
				rows = append(rows, base+int32(row))
			}
		} else if wanted[index] {
			rows = append(rows, base+int32(row))
		}
	}
	return rows, nil
}

func (t *Tester) useDomain(ctx context.Context, domain *decode.Symbols) (err error) {
	if t.domain == domain {
		return nil
	}
	key := cache.Key{Owner: fmt.Sprintf("wanted %d %q %t %s", t.held, t.name, t.onlyPoints, domain.ID)}
	t.wanted, err = cache.Get(cache.Keep(ctx), t.cache, key, func(context.Context) (wantedSymbols, int64, error) {
		w := wantedSymbols{byIndex: make([]bool, len(domain.Ends))}
		one := decode.Vector{Kind: decode.Symbol, Len: 1, Ints: []int64{0}, Symbols: domain}
		for i := range w.byIndex {
			one.Ints[0] = int64(i)
			if t.matches(&one, 0) {
				w.byIndex[i], w.count = true, w.count+1
			}
		}
		return w, int64(len(w.byIndex)), nil
	})
	if err == nil {
		t.domain = domain
	}
	return err
}

func (t *Tester) matches(v *decode.Vector, row int) bool {
	if v.IsNull(row) {
		return t.null
	}
	if len(t.digests) > 0 {
		t.text = t.spell(t.text[:0], v, row)
		if slices.Contains(t.digests, digestOf(t.text)) {
			return true
		}
	}
	c := t.criteriaFor(v, row)
	if c.kind != decode.Text {
		holds := c.holds(t.keyOf(c, v, row))
		t.warnIf(!holds && c.partial)
		return holds
	}
	t.text = t.spell(t.text[:0], v, row)
	for i := range c.intervals { // holds would allocate
		if in := &c.intervals[i]; (in.noFrom || string(t.text) >= in.from.text) && (in.noTo || string(t.text) <= in.to.text) {
			return true
		}
	}
	leftOut := false
	for i := range c.spelled {
		k, spells := keyOfText(string(t.text), c.spelled[i].kind)
		if spells && c.spelled[i].holds(k) {
			return true
		}
		leftOut = leftOut || !spells && c.spelled[i].partial
	}
	t.warnIf(leftOut)
	return false
}

func (t *Tester) warnIf(leftOut bool) {
	if leftOut && !t.warned {
		t.warned = true
		t.warn(fmt.Sprintf("%s has cells of a type that cannot be compared with %q, and they are left out", t.column, t.name))
	}
}

func (t *Tester) criteriaFor(v *decode.Vector, row int) *criteria { return t.byKind[KindAt(v, row)]() }

// keyOf takes a cell that is not null, and the criteria for it.
func (t *Tester) keyOf(c *criteria, v *decode.Vector, row int) key {
	isFloat := c.kind == decode.Float32 || c.kind == decode.Float64
	switch {
	case c.kind == decode.Text:
		return key{text: string(t.spell(t.text[:0], v, row))}
	case c.kind == decode.Decimal:
		t.text = t.spell(t.text[:0], v, row)
		exact, _ := new(big.Rat).SetString(string(t.text))
		return key{exact: exact}
	case v.Kind == decode.Mixed && isFloat:
		return key{float: v.NodesAt(row)[0].Float()}
	case v.Kind == decode.Mixed:
		return key{whole: wholeKey(c.kind, v.NodesAt(row)[0].Int())}
	case isFloat:
		return key{float: v.Floats[row]}
	}
	return key{whole: wholeKey(c.kind, v.Ints[row])}
}
