package slice

import (
	"cmp"
	"context"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"sort"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fixture/randomtable"
	"github.com/fmtfs/fmtfs/internal/fixture/reference"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
)

// pool is the values that a column's rows are drawn from.
type pool struct {
	*decode.Vector
	texts []string
}

func newPool(v *decode.Vector) pool {
	p := pool{Vector: v}
	for i := range v.Len {
		p.texts = append(p.texts, reference.Plain(v, i))
	}
	return p
}

func (p pool) isNaN(i int) bool { return len(p.Floats) > 0 && !p.IsNull(i) && math.IsNaN(p.Floats[i]) }

// compare orders two values, nulls first, in a way that shares no code with a match.
func (p pool) compare(a, b int) int {
	switch {
	case p.IsNull(a) && p.IsNull(b):
		return 0
	case p.IsNull(a):
		return -1
	case p.IsNull(b):
		return 1
	case p.Kind == decode.Uint:
		return cmp.Compare(uint64(p.Ints[a]), uint64(p.Ints[b]))
	case p.Kind < decode.Symbol:
		return cmp.Compare(p.Ints[a], p.Ints[b])
	case p.Kind == decode.Float32 || p.Kind == decode.Float64:
		return cmp.Compare(p.Floats[a], p.Floats[b])
	case p.Kind == decode.Decimal:
		x, _ := new(big.Rat).SetString(p.texts[a])
		y, _ := new(big.Rat).SetString(p.texts[b])
		return x.Cmp(y)
	}
	return cmp.Compare(p.texts[a], p.texts[b])
}

// ranks numbers the values in order, equal ones alike.
func (p pool) ranks() []int {
	order, ranks := make([]int, p.Len), make([]int, p.Len)
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, p.compare)
	for i := 1; i < len(order); i++ {
		ranks[order[i]] = ranks[order[i-1]] + p.compare(order[i], order[i-1])
	}
	return ranks
}

func (p pool) fill(into *decode.Vector, picks []int) {
	into.Reset(p.Kind)
	into.Symbols = p.Symbols
	for _, pick := range picks {
		if p.Kind == decode.Symbol && !p.IsNull(pick) {
			into.AppendInt(decode.Symbol, p.Ints[pick])
		} else {
			into.AppendRows(p.Vector, pick, pick+1)
		}
	}
}

// pickedColumn has, in each row, a value of its pool.
type pickedColumn struct {
	pool
	picks []int
	// mostRead cuts reads short, as the ends of blocks do.
	mostRead int
	zones    []format.Zone
	rowsRead *atomic.Int64
}

func (c *pickedColumn) Read(_ context.Context, start int64, limit int, into *decode.Vector) error {
	rest := c.picks[min(start, int64(len(c.picks))):]
	c.fill(into, rest[:min(len(rest), limit, c.mostRead)])
	c.rowsRead.Add(int64(into.Len))
	return nil
}

func (c *pickedColumn) Extent(context.Context) (decode.Extent, error) {
	return decode.Extent{Rows: int64(len(c.picks))}, nil
}

// zonedColumn also tells how its rows are stored.
type zonedColumn struct{ *pickedColumn }

func (c zonedColumn) ZoneAt(_ context.Context, row int64) (format.Zone, error) {
	if i := sort.Search(len(c.zones), func(i int) bool { return c.zones[i].End > row }); i < len(c.zones) {
		return c.zones[i], nil
	}
	return format.Zone{}, nil
}

type storage int

const (
	unordered storage = iota
	constant
	sorted
	parted
	grouped
	storages
)

// addZone appends rows that are stored in one way. If damaged, their index is wrong in one place.
func (c *pickedColumn) addZone(r *rand.Rand, rows int, how storage, damaged bool) {
	start := len(c.picks)
	c.picks = append(c.picks, make([]int, rows)...)
	file := &pickedColumn{pool: c.pool, picks: make([]int, rows), mostRead: c.mostRead, rowsRead: c.rowsRead}
	ranks, only := c.ranks(), r.IntN(c.Len)
	for i := range file.picks {
		file.picks[i] = only
		if how != constant {
			file.picks[i] = r.IntN(c.Len)
		}
	}
	// kdb+ has no NaN but its null, and keeps no index of values that vary in width.
	hasNaN := slices.ContainsFunc(c.Floats, math.IsNaN)
	if how > constant && (c.Kind == decode.Null || c.Kind >= decode.Text || hasNaN) {
		how = unordered
	}
	if how == parted && r.IntN(2) == 0 {
		places := r.Perm(c.Len)
		slices.SortFunc(file.picks, func(a, b int) int { return places[ranks[a]] - places[ranks[b]] })
	} else if how == parted || how == sorted && !damaged {
		slices.SortFunc(file.picks, func(a, b int) int { return ranks[a] - ranks[b] })
	}
	copy(c.picks[start:], file.picks)
	zone := format.Zone{Span: source.Span{Start: int64(start), End: int64(start + rows)}, Constant: how == constant}
	if how > constant {
		zone.Index = &format.Index{File: "column", Data: file, Rows: int64(rows), Origin: int64(start)}
	}
	if how > sorted {
		groups := file.groups(r, ranks, how, damaged)
		zone.Index.Groups = func(context.Context) (*format.Groups, error) { return groups, nil }
	}
	c.zones = append(c.zones, zone)
}

func (c *pickedColumn) groups(r *rand.Rand, ranks []int, how storage, damaged bool) *format.Groups {
	var values []int
	rowsOf := map[int][]int64{}
	for row, pick := range c.picks {
		if rowsOf[ranks[pick]] == nil {
			values = append(values, pick)
		}
		rowsOf[ranks[pick]] = append(rowsOf[ranks[pick]], int64(row))
	}
	groups := &format.Groups{Values: new(decode.Vector), Starts: []int64{0}}
	var entries []int64
	for _, pick := range values {
		entries = append(entries, rowsOf[ranks[pick]]...)
		groups.Starts = append(groups.Starts, int64(len(entries)))
	}
	if how == grouped {
		groups.Entries = func(_ context.Context, part source.Span) ([]int64, error) { return entries[part.Start:part.End], nil }
	}
	switch i, where := r.IntN(len(values)), r.IntN(3); {
	case !damaged:
	case where == 0 && how == grouped:
		entries[r.IntN(len(entries))] = r.Int64N(int64(len(entries))+2) - 1
	case where == 1 && i > 0:
		before, after := groups.Starts[i-1], groups.Starts[i+1]
		groups.Starts[i] = before + 1 + r.Int64N(after-before-1)
	default:
		values[i] = r.IntN(c.Len)
	}
	c.fill(groups.Values, values)
	return groups
}

func randomColumn(r *rand.Rand, zoneRows []int, damaged bool) *pickedColumn {
	values := randomtable.Vector(r, randomtable.Kind(r), 1+r.IntN([]int{4, 20, 200}[r.IntN(3)]))
	if values.Kind >= decode.Timestamp && values.Kind <= decode.Timespan {
		for i, n := range values.Ints {
			values.Ints[i] = max(n, -decode.Infinity) // no format has a time before that
		}
	}
	for i, node := range values.Nodes {
		if node.Kind >= decode.Timestamp && node.Kind <= decode.Timespan {
			values.Nodes[i].Bits = uint64(max(node.Int(), -decode.Infinity))
		}
	}
	c := &pickedColumn{pool: newPool(values), mostRead: 1 + r.IntN(5000), rowsRead: new(atomic.Int64)}
	for _, rows := range zoneRows {
		c.addZone(r, rows, storage(r.IntN(int(storages))), damaged)
	}
	return c
}
