package source

import (
	"math/bits"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
)

// Room bounds a domain as UTF-8, whatever its encoding. Each figure is rounded up to a
// power of two, so that what is laid out by them seldom changes as the domain grows.
type Room struct{ Count, Bytes, Longest int64 }

// RoomFor takes a pass over the symbols.
func RoomFor(symbols *decode.Symbols) (room Room) {
	for i := range int64(len(symbols.Ends)) {
		symbol := symbols.At(i)
		length := int64(len(symbol))
		// Any other text is ASCII in every encoding. In this, a stored byte can become four.
		if slices.ContainsFunc(symbol, func(b byte) bool { return b < ' ' || b >= '~' }) {
			length *= 4
		}
		room.Bytes, room.Longest = room.Bytes+length, max(room.Longest, length)
	}
	roundUp := func(n, least int64) int64 { return 1 << bits.Len64(uint64(max(n, least)-1)) }
	return Room{Count: roundUp(int64(len(symbols.Ends)), 256), Bytes: roundUp(room.Bytes, 4096), Longest: roundUp(room.Longest, 16)}
}
