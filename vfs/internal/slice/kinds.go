package slice

import "github.com/fmtfs/fmtfs/decode"

// isOrdered reports whether a kind's values are compared as values, rather than by their text.
func isOrdered(kind decode.Kind) bool { return orderedKinds.has(kind) }

func isNumeric(kind decode.Kind) bool { return numericKinds.has(kind) }

func isTemporal(kind decode.Kind) bool { return temporalKinds.has(kind) }

// sameFamily reports whether both kinds are numbers, or times, or booleans, or compared by their text.
func sameFamily(a, b decode.Kind) bool {
	return isOrdered(a) == isOrdered(b) && isNumeric(a) == isNumeric(b) && isTemporal(a) == isTemporal(b)
}

// kindSet has a bit for each kind.
type kindSet uint32

const (
	numericKinds  kindSet = 1<<decode.Int | 1<<decode.Uint | 1<<decode.Float32 | 1<<decode.Float64 | 1<<decode.Decimal
	temporalKinds kindSet = 1<<(decode.Minute+1) - 1<<decode.Timestamp
	orderedKinds          = numericKinds | temporalKinds | 1<<decode.Bool
	allKinds              = orderedKinds | 1<<decode.Text
)

func setOf(kind decode.Kind) kindSet { return 1 << kind }

func (s kindSet) has(kind decode.Kind) bool { return s&setOf(kind) != 0 }

// preferred has numbers first, so that digits are a year or an hour only in a column without numbers.
var preferred = [...]decode.Kind{
	decode.Decimal, decode.Float64, decode.Float32, decode.Int, decode.Uint, decode.Bool,
	decode.Timestamp, decode.Ticks, decode.Datetime, decode.Date, decode.Month,
	decode.Timespan, decode.TickSpan, decode.Time, decode.Second, decode.Minute,
	decode.Text, decode.Symbol, decode.List, decode.Dict, decode.Mixed, decode.Null, decode.GUID, decode.Binary,
}

// all yields the kinds in the order of preference.
func (s kindSet) all(yield func(decode.Kind) bool) {
	for _, kind := range preferred {
		if s.has(kind) && !yield(kind) {
			return
		}
	}
}
