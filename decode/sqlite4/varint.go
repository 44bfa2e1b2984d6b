package sqlite4

import "math/bits"

// varintLen returns the length of the varint that starts with first.
func varintLen(first byte) int {
	switch {
	case first <= 240:
		return 1
	case first <= 248:
		return 2
	default:
		return int(first) - 246
	}
}

// varint decodes SQLite4's own varint, whose bytes sort as its values do.
// n is 0 if b is too short.
func varint(b []byte) (value uint64, n int) {
	if len(b) > 0 && b[0] <= 240 {
		return uint64(b[0]), 1
	}
	return longVarint(b)
}

func longVarint(b []byte) (value uint64, n int) {
	if len(b) == 0 || len(b) < varintLen(b[0]) {
		return 0, 0
	}
	n = varintLen(b[0])
	for _, digit := range b[1:n] {
		value = value<<8 | uint64(digit)
	}
	switch n {
	case 2:
		value += 240 + 256*uint64(b[0]-241)
	case 3:
		value += 2288
	}
	return value, n
}

// tablePrefix returns the varint with which each key of a table starts.
func tablePrefix(number uint64) []byte {
	switch {
	case number <= 240:
		return []byte{byte(number)}
	case number <= 2287:
		return []byte{byte(241 + (number-240)/256), byte(number - 240)}
	case number <= 67823:
		return []byte{249, byte((number - 2288) >> 8), byte(number - 2288)}
	}
	width := (bits.Len64(number) + 7) / 8
	prefix := []byte{byte(247 + width)}
	for width--; width >= 0; width-- {
		prefix = append(prefix, byte(number>>(8*width)))
	}
	return prefix
}
