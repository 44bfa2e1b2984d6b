package slice

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// MaxValues is how many distinct values can be listed.
const MaxValues = 100_000

// ErrTooManyValues is a [decode.ErrLimit].
var ErrTooManyValues = fmt.Errorf("has more than %d distinct values, too many to list (%w)", MaxValues, decode.ErrLimit)

// lister gathers the names of a column's values. It is safe for concurrent use.
type lister struct {
	*Env
	column decode.Column

	mu    sync.Mutex
	names map[string]bool
	held  match.Listing
}

// Values returns a match for each distinct value of a column of so many rows, which may be unknown.
// parts are those of the column that the matches will be fitted to.
func (e *Env) Values(ctx context.Context, column decode.Column, parts []format.Part, rows int64) ([]string, error) {
	if column.Err != nil {
		return nil, column.Err
	}
	if rows == decode.UnknownRows {
		rows = math.MaxInt64
	}
	ctx, end := e.Cache.BeginScan(ctx, int64(2*cores)*8*segmentRows)
	defer end()
	l := &lister{Env: e, column: column, held: match.Listing{Parts: match.OneOfEachKind(parts)}, names: map[string]bool{}}
	for row := int64(0); row < rows; {
		zone, err := zoneAt(ctx, column.Data, row)
		if err != nil || zone.End <= row {
			return l.sorted(), err
		}
		zone.Start, zone.End = row, min(zone.End, rows)
		if zone.Constant {
			_, err = l.scan(ctx, source.Span{Start: row, End: row + 1})
			row = zone.End
		} else {
			row, err = l.addZone(ctx, zone)
		}
		if err != nil {
			return nil, err
		}
	}
	return l.sorted(), nil
}

// Names returns a match for each distinct value of a vector.
func (e *Env) Names(v *decode.Vector) ([]string, error) {
	l := &lister{Env: e, names: map[string]bool{}}
	err := l.newNamer().addAll(v)
	return l.sorted(), err
}

func (l *lister) sorted() []string {
	names, spell := slices.Collect(maps.Keys(l.names)), l.NewSpeller()
	for i, name := range names {
		names[i] = l.held.Unambiguous(name, spell)
	}
	slices.Sort(names)
	return names
}

// addZone returns the row to go on from.
func (l *lister) addZone(ctx context.Context, zone format.Zone) (next int64, err error) {
	if index := zone.Index; index != nil && index.Groups != nil && zone.End-zone.Start == index.Rows {
		err := l.addGroups(ctx, index)
		if err == nil {
			return zone.End, nil
		}
		if err := l.distrust(index, err); err != nil {
			return 0, err
		}
	}
	for next = zone.Start; next < zone.End; {
		segments := min((zone.End-next-1)/segmentRows+1, int64(2*cores))
		ends, err := upToFailure(ctx, int(segments), func(i int) (int64, error) {
			row := next + int64(i)*segmentRows
			return l.scan(ctx, source.Span{Start: row, End: min(row+segmentRows, zone.End)})
		})
		if err != nil {
			return 0, err
		}
		next = slices.Max(ends)
	}
	return next, nil
}

// addGroups takes a value from an index only once it has been found in the row that the index gives.
func (l *lister) addGroups(ctx context.Context, index *format.Index) error {
	groups, err := index.Groups(ctx)
	if groups == nil || err != nil {
		return cmp.Or(err, errUnhelpful)
	}
	n, distinct := l.newNamer(), make(map[string]bool, groups.Values.Len)
	for i := range groups.Values.Len {
		name := n.name(groups.Values, i)
		if distinct[name] {
			// That may be sound, as a domain can hold the same text twice, or hide another value.
			return errUnhelpful
		}
		distinct[name] = true
		if l.names[name] && l.held.Kinds.Has(groups.Values.Kind) {
			continue
		}
		if err := n.confirm(ctx, index, groups, groups.Starts[i], name); err != nil {
			return err
		}
		if err := l.add(name, groups.Values, i); err != nil {
			return err
		}
	}
	return nil
}

// confirm checks that the row which is at an entry of the groups' list has the value of a name.
func (n *namer) confirm(ctx context.Context, index *format.Index, groups *format.Groups, entry int64, name string) error {
	rows, err := (&search{Index: index}).appendRows(ctx, nil, groups, source.Span{Start: entry, End: entry + 1})
	if err == nil {
		err = index.Data.Read(ctx, rows[0].Start, 1, &n.cell)
	}
	if err == nil && (n.cell.Len == 0 || n.name(&n.cell, 0) != name) {
		err = wrongIndex("a value is not in the row that it gives")
	}
	return cmp.Or(err, ctx.Err())
}

// scan returns the end of the rows, or the largest number if the column ends before.
func (l *lister) scan(ctx context.Context, rows source.Span) (int64, error) {
	n := l.newNamer()
	end, err := l.eachBatch(ctx, l.column.Data, rows, func(v *decode.Vector, _ int64) error { return n.addAll(v) })
	if end < rows.End {
		end = math.MaxInt64
	}
	return end, err
}

func (l *lister) add(name string, v *decode.Vector, row int) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.held.Note(name, v, row)
	l.names[name] = true
	if len(l.names) > MaxValues {
		return ErrTooManyValues
	}
	return nil
}

// namer names cells for one goroutine, and remembers them so that most need no spelling.
type namer struct {
	*lister
	spell match.Speller
	text  []byte
	cell  decode.Vector

	kind   decode.Kind
	domain *decode.Symbols
	bits   map[uint64]bool
	texts  map[string]bool
}

func (l *lister) newNamer() *namer {
	return &namer{lister: l, spell: l.NewSpeller(), bits: map[uint64]bool{}, texts: map[string]bool{}}
}

func (n *namer) name(v *decode.Vector, row int) string {
	if v.IsNull(row) {
		return match.NullName
	}
	// Numbers are compared as numbers, so the two zeros share a name.
	n.text = n.spell(n.text[:0], v, row)
	if string(n.text) == "-0" && match.IsOrdered(match.KindAt(v, row)) {
		return "0"
	}
	return match.NameOf(n.text)
}

func (n *namer) addAll(v *decode.Vector) error {
	if v.Kind != n.kind || v.Symbols != n.domain {
		n.kind, n.domain = v.Kind, v.Symbols
		clear(n.bits)
		clear(n.texts)
	}
	for row := range v.Len {
		if !n.seen(v, row) {
			if err := n.add(n.name(v, row), v, row); err != nil {
				return err
			}
		}
	}
	return nil
}

// seen reports whether a cell is sure to be like an earlier one.
func (n *namer) seen(v *decode.Vector, row int) (seen bool) {
	const shortText = 64
	var bits uint64
	switch {
	case v.IsNull(row):
		return row > 0 && v.IsNull(row-1)
	case v.Kind == decode.Mixed:
		return false
	case v.Kind >= decode.Text:
		text := v.BytesAt(row)
		seen = n.texts[string(text)]
		if !seen && len(text) <= shortText {
			n.texts[string(text)] = true
		}
		return seen
	case v.Kind >= decode.Float32:
		bits = math.Float64bits(v.Floats[row])
	case row > 0 && v.Ints[row] == v.Ints[row-1] && !v.IsNull(row-1):
		return true
	default:
		bits = uint64(v.Ints[row])
	}
	if n.bits[bits] {
		return true
	}
	n.bits[bits] = true
	return false
}
