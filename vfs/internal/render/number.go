package render

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
)

const asciiZeros = 0x3030303030303030

// fourDigits holds the decimal digits of each n < 10^4, one per byte, the first in
// the lowest. Its length is a power of two so that a mask replaces the bounds check.
var fourDigits = func() (table [1 << 14]uint32) {
	for n := range uint32(1e4) {
		table[n] = n/1000 | n/100%10<<8 | n/10%10<<16 | n%10<<24
	}
	return table
}()

// eightDigits is fourDigits for n < 10^8.
func eightDigits(n uint64) uint64 {
	const mask = uint64(len(fourDigits) - 1)
	high := n * 109951163 >> 40 // n / 10^4
	return uint64(fourDigits[high&mask]) | uint64(fourDigits[(n-high*1e4)&mask])<<32
}

// appendWord appends the lowest count bytes of word.
func appendWord(dst []byte, word uint64, count int) []byte {
	return binary.LittleEndian.AppendUint64(dst, word)[:len(dst)+count]
}

// appendSignificant appends what eightDigits returned, without leading zeros.
func appendSignificant(dst []byte, digits uint64) []byte {
	zeroBits := bits.TrailingZeros64(digits|1<<56) & 56
	return appendWord(dst, (digits|asciiZeros)>>zeroBits, 8-zeroBits>>3)
}

// appendPadded appends n as exactly width digits, at most 8.
func appendPadded(dst []byte, n uint64, width int) []byte {
	return appendWord(dst, (eightDigits(n)|asciiZeros)>>((64-8*width)&63), width)
}

func appendUint(dst []byte, n uint64) []byte {
	if n < 1e8 {
		return appendSignificant(dst, eightDigits(n))
	}
	return appendWord(appendUint(dst, n/1e8), eightDigits(n%1e8)|asciiZeros, 8)
}

func appendInt(dst []byte, n int64) []byte {
	if n < 0 {
		return appendUint(append(dst, '-'), -uint64(n))
	}
	return appendUint(dst, uint64(n))
}

var powersOfTen = [...]uint64{
	1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19,
}

func uintLength(n uint64) int {
	n |= 1
	length := bits.Len64(n) * 1233 >> 12 // 1233/4096 is log10(2)
	_, below := bits.Sub64(n, powersOfTen[length], 0)
	return length + 1 - int(below)
}

func intLength(n int64) int {
	if n < 0 {
		return 1 + uintLength(-uint64(n))
	}
	return uintLength(uint64(n))
}

// shortDecimal splits a positive float that is the nearest to a decimal of up to 8
// digits before the point and 7 after. No two decimals of 15 digits share a
// float64, so that decimal is the shortest text that reads back the same.
func shortDecimal(f float64) (whole, fraction uint64, ok bool) {
	scaled := int64(f*1e7 + 0.5)
	whole = uint64(scaled) / 1e7
	return whole, uint64(scaled) - whole*1e7, f >= 1e-6 && f < 1e8 && float64(scaled)/1e7 == f
}

// fractionLength counts the point and the digits after it, given the eightDigits
// of a seven-digit fraction, whose leading zero stands where the point will.
func fractionLength(digits uint64) int { return (bits.Len64(digits) + 7) >> 3 }

// appendFloat64 spells a float as JavaScript does, except for -0 and the infinities.
func appendFloat64(dst []byte, f float64) []byte {
	whole, fraction, ok := shortDecimal(math.Abs(f))
	if !ok {
		return appendAnyFloat(dst, f, 64)
	}
	if f < 0 {
		dst = append(dst, '-')
	}
	digits := eightDigits(fraction)
	return appendWord(appendSignificant(dst, eightDigits(whole)), digits|(asciiZeros&^0xff|'.'), fractionLength(digits))
}

func appendAnyFloat(dst []byte, f float64, width int) []byte {
	size, small, large, exactIntegers := math.Abs(f), 1e-6, 1e21, 1e15
	if width == 32 {
		small, large, exactIntegers = float64(float32(small)), float64(float32(large)), 1e7
	}
	switch {
	case math.IsNaN(f):
		return append(dst, "NaN"...)
	case math.Signbit(f):
		dst = append(dst, '-')
	}
	switch {
	case math.IsInf(f, 0):
		return append(dst, "inf"...)
	case size < exactIntegers && size == math.Trunc(size):
		return appendUint(dst, uint64(size))
	case size >= small && size < large:
		return strconv.AppendFloat(dst, size, 'f', -1, width)
	}
	dst = strconv.AppendFloat(dst, size, 'e', -1, width)
	if n := len(dst); dst[n-2] == '0' && dst[n-3] == '-' { // strconv writes e-07
		dst = append(dst[:n-2], dst[n-1])
	}
	return dst
}

func finite(f float64) bool { return f-f == 0 }
