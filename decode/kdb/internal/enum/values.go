package enum

import (
	"math"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
)

// Values is a domain in memory: symbols, or else the keys of a table. That of a link is nil.
type Values struct {
	decode.Symbols
	Count int64
	// empties counts the empty symbols, of which a sound domain has one at most, and empty is the last one's index.
	empties, empty int64
	keys           *decode.Vector
	widest         Size
	// fault is what reading the keys reported, which holds for every table that uses them.
	fault *decode.Error
}

func (s *Values) holds(index int64) bool { return uint64(index) < uint64(s.Count) }

// Symbol returns nothing if the index is not that of a symbol.
func (s *Values) Symbol(index int64) []byte {
	if s == nil || s.keys != nil || !s.holds(index) {
		return nil
	}
	return s.At(index)
}

// AppendOther appends the key, row number or null that stands for an index with no symbol. It reports whether that is past the end.
func (s *Values) AppendOther(index int64, into *decode.Vector) (outside bool) {
	switch {
	case s == nil && !isNullIndex(index):
		into.AppendInt(decode.Int, index)
	case s != nil && s.keys != nil && s.holds(index):
		into.AppendRows(s.keys, int(index), int(index)+1)
	default:
		into.AppendNull()
		return !isNullIndex(index) && !s.holds(index)
	}
	return false
}

// Resolve turns a vector of indexes into their values, of which fewer may fit a batch. It reports whether any is past the end.
func (s *Values) Resolve(v *decode.Vector) (outside bool) {
	if s == nil || s.keys != nil {
		indexes := slices.Clone(v.Ints)
		v.Reset(decode.Null)
		for i := 0; i < len(indexes) && v.Size() < decode.BatchBytes; i++ {
			outside = s.AppendOther(indexes[i], v) || outside
		}
		return outside
	}
	v.Kind, v.Symbols, v.Len = decode.Symbol, &s.Symbols, len(v.Ints)
	if s.allPresent(v.Ints) {
		return false
	}
	for row, index := range v.Ints {
		if held := s.holds(index); !held || len(s.At(index)) == 0 {
			outside = outside || !held && !isNullIndex(index)
			v.Ints[row] = 0
			v.SetNull(row)
		}
	}
	return outside
}

// allPresent is true only if no index is null, out of range or of an empty symbol.
func (s *Values) allPresent(indexes []int64) bool {
	count, empty := uint64(s.Count), s.empty
	for _, index := range indexes {
		if uint64(index) >= count || index == empty {
			return false
		}
	}
	return s.empties <= 1
}

// isNullIndex accepts the 32-bit null at either width, since no domain is that long.
func isNullIndex(index int64) bool { return index == math.MinInt64 || index == math.MinInt32 }
