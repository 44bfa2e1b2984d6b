package slice

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

const (
	// MaxTallied is how many distinct values can be tallied.
	MaxTallied = 1 << 22
	// The rows of so short a column lie in the block of its header, so its index is held against them at no cost.
	confirmedRows  = 1 << 14
	tallyTextBytes = 256
)

// ErrTooManyToTally is a [decode.ErrLimit].
var ErrTooManyToTally = fmt.Errorf("has more than %d distinct values, too many to list (%w)", MaxTallied, decode.ErrLimit)

// Value is one of the distinct values of a column.
type Value struct {
	// Match selects it, and Text is the start of its spelling.
	Match, Text string
	Rows        int64
}

type tally struct {
	*namer
	byName map[string]*Value
}

// Tally counts the rows of each value, in the order of their texts. It is [Env.Values] for a caller who must not read rows
// where there is an index, and so takes that at its word: whoever goes on to a value's rows must check their count.
func (e *Env) Tally(ctx context.Context, column decode.Column, parts []format.Part, rows int64) ([]*Value, error) {
	ctx, end := e.Cache.BeginScan(ctx, int64(2*cores)*8*segmentRows)
	defer end()
	l := &lister{Env: e, column: column, held: match.Listing{Parts: match.OneOfEachKind(parts)}}
	t := tally{l.newNamer(), map[string]*Value{}}
	for row := int64(0); row < rows; {
		zone, err := zoneAt(ctx, column.Data, row)
		if err != nil {
			return nil, err
		} else if zone.End <= row {
			break
		}
		zone.Start, zone.End = row, min(zone.End, rows)
		if err := t.addZone(ctx, zone); err != nil {
			return nil, err
		}
		row = zone.End
	}
	for _, value := range t.byName {
		value.Match = l.held.Unambiguous(value.Match, t.spell)
	}
	return slices.SortedFunc(maps.Values(t.byName), func(a, b *Value) int {
		return cmp.Or(cmp.Compare(a.Text, b.Text), cmp.Compare(a.Match, b.Match))
	}), nil
}

func (t tally) addZone(ctx context.Context, zone format.Zone) error {
	if index := zone.Index; index != nil && index.Groups != nil && zone.End-zone.Start == index.Rows {
		groups, err := t.soundGroups(ctx, index)
		if err == nil {
			for i := range groups.Values.Len {
				t.valueAt(groups.Values, i).Rows += groups.Starts[i+1] - groups.Starts[i]
			}
			return t.checkLimit()
		}
		if err := t.distrust(index, err); err != nil {
			return err
		}
	}
	_, err := t.eachBatch(ctx, t.column.Data, zone.Span, func(v *decode.Vector, _ int64) error {
		var value *Value
		for row := range v.Len {
			if row == 0 || v.Kind > decode.Symbol || v.IsNull(row) != v.IsNull(row-1) || !v.IsNull(row) && v.Ints[row] != v.Ints[row-1] {
				value = t.valueAt(v, row)
			}
			value.Rows++
		}
		return t.checkLimit()
	})
	return err
}

func (t tally) soundGroups(ctx context.Context, index *format.Index) (*format.Groups, error) {
	groups, err := index.Groups(ctx)
	if groups == nil || err != nil {
		return nil, cmp.Or(err, errUnhelpful)
	}
	distinct := make(map[string]bool, groups.Values.Len)
	for i := range groups.Values.Len {
		name := t.name(groups.Values, i)
		if distinct[name] { // which may hide another value
			return nil, errUnhelpful
		}
		distinct[name] = true
		if index.Rows <= confirmedRows {
			if err := cmp.Or(t.confirm(ctx, index, groups, groups.Starts[i], name), t.confirm(ctx, index, groups, groups.Starts[i+1]-1, name)); err != nil {
				return nil, err
			}
		}
	}
	return groups, nil
}

func (t tally) valueAt(v *decode.Vector, row int) *Value {
	name := t.name(v, row)
	t.held.Note(name, v, row)
	if t.byName[name] == nil {
		text := t.spell(t.text[:0], v, row)
		t.byName[name] = &Value{Match: name, Text: string(text[:min(len(text), tallyTextBytes)])}
	}
	return t.byName[name]
}

func (t tally) checkLimit() error {
	if len(t.byName) > MaxTallied {
		return ErrTooManyToTally
	}
	return nil
}
