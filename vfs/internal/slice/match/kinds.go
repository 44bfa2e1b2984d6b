package match

import (
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
)

// IsOrdered reports whether a kind's values are compared as values, rather than by their text.
func IsOrdered(kind decode.Kind) bool { return orderedKinds.Has(kind) }

func isNumeric(kind decode.Kind) bool { return numericKinds.Has(kind) }

func isTemporal(kind decode.Kind) bool { return temporalKinds.Has(kind) }

// sameFamily reports whether both kinds are numbers, or times, or booleans, or compared by their text.
func sameFamily(a, b decode.Kind) bool {
	return IsOrdered(a) == IsOrdered(b) && isNumeric(a) == isNumeric(b) && isTemporal(a) == isTemporal(b)
}

// Kinds has a bit for each kind.
type Kinds uint32

const (
	numericKinds  Kinds = 1<<decode.Int | 1<<decode.Uint | 1<<decode.Float32 | 1<<decode.Float64 | 1<<decode.Decimal
	temporalKinds Kinds = 1<<(decode.Minute+1) - 1<<decode.Timestamp
	orderedKinds        = numericKinds | temporalKinds | 1<<decode.Bool
	allKinds            = orderedKinds | 1<<decode.Text
)

// SetOf returns the set of one kind.
func SetOf(kind decode.Kind) Kinds { return 1 << kind }

// Has reports whether a kind is in the set.
func (s Kinds) Has(kind decode.Kind) bool { return s&SetOf(kind) != 0 }

// preferred has numbers first, so that digits are a year or an hour only in a column without numbers.
var preferred = [...]decode.Kind{
	decode.Decimal, decode.Float64, decode.Float32, decode.Int, decode.Uint, decode.Bool,
	decode.Timestamp, decode.Ticks, decode.Datetime, decode.Date, decode.Month,
	decode.Timespan, decode.TickSpan, decode.Time, decode.Second, decode.Minute,
	decode.Text, decode.Symbol, decode.List, decode.Dict, decode.Mixed, decode.Null, decode.GUID, decode.Binary,
}

// all yields the kinds in the order of preference.
func (s Kinds) all(yield func(decode.Kind) bool) {
	for _, kind := range preferred {
		if s.Has(kind) && !yield(kind) {
			return
		}
	}
}

// KindsOf returns the kinds that a column is stored as.
func KindsOf(parts []format.Part) (kinds Kinds) {
	for _, part := range parts {
		kinds |= SetOf(part.Kind)
	}
	return kinds
}

// OneOfEachKind returns the first part of each kind.
func OneOfEachKind(parts []format.Part) (some []format.Part) {
	for _, part := range parts {
		if !KindsOf(some).Has(part.Kind) {
			some = append(some, part)
		}
	}
	return some
}

// KindAt returns the kind of a cell that is not null.
func KindAt(v *decode.Vector, row int) decode.Kind {
	if v.Kind == decode.Mixed {
		return v.NodesAt(row)[0].Kind
	}
	return v.Kind
}
