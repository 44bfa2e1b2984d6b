package planedb

import (
	"encoding/binary"
	"math/bits"
)

const tagBytes = 16

// polyTag is PlaneDB's variant of Poly1305, which no library computes: the text
// is padded with zeros to a multiple of 64 bytes, and one more round adds 1
// without the usual 2^128.
func polyTag(key *[32]byte, text []byte) (tag [tagBytes]byte) {
	le := binary.LittleEndian
	p := polynomial{r0: le.Uint64(key[0:]) & 0x0ffffffc0fffffff, r1: le.Uint64(key[8:]) & 0x0ffffffc0ffffffc}
	var padded [64]byte
	whole := len(text) - len(text)%len(padded)
	p.absorb(text[:whole])
	if copy(padded[:], text[whole:]) > 0 {
		p.absorb(padded[:])
	}
	p.round(1, 0, 0)

	// h is below twice the modulus, so one subtraction reduces it.
	low, borrow := bits.Sub64(p.h0, 1<<64-5, 0)
	high, borrow := bits.Sub64(p.h1, 1<<64-1, borrow)
	if _, borrow = bits.Sub64(p.h2, 3, borrow); borrow != 0 {
		low, high = p.h0, p.h1
	}
	low, carry := bits.Add64(low, le.Uint64(key[16:]), 0)
	le.PutUint64(tag[0:], low)
	le.PutUint64(tag[8:], high+le.Uint64(key[24:])+carry)
	return tag
}

// polynomial holds the sum h and the multiplier r in 64-bit limbs, lowest first.
type polynomial struct{ h0, h1, h2, r0, r1 uint64 }

func (p *polynomial) absorb(text []byte) {
	for ; len(text) >= 16; text = text[16:] {
		p.round(binary.LittleEndian.Uint64(text), binary.LittleEndian.Uint64(text[8:]), 1)
	}
}

// round sets h to (h + m) × r, partly reduced modulo 2^130 - 5.
func (p *polynomial) round(m0, m1, m2 uint64) {
	h0, carry := bits.Add64(p.h0, m0, 0)
	h1, carry := bits.Add64(p.h1, m1, carry)
	h2 := p.h2 + m2 + carry

	// r1 is a multiple of 4 and 2^130 ≡ 5, so r1 × 2^128 ≡ 5 × r1/4. The limbs of r
	// are below 2^60 and h2 below 8, so none of these sums overflows.
	wrapped := p.r1 + p.r1>>2
	lowCarry, low := sumOfProducts(h0, p.r0, h1, wrapped)
	top, middle := sumOfProducts(h0, p.r1, h1, p.r0)
	middle, carry = bits.Add64(middle, h2*wrapped+lowCarry, 0)
	top += h2*p.r0 + carry

	p.h0, carry = bits.Add64(low, top>>2*5, 0)
	p.h1, carry = bits.Add64(middle, 0, carry)
	p.h2 = top&3 + carry
}

func sumOfProducts(a, b, c, d uint64) (high, low uint64) {
	high1, low1 := bits.Mul64(a, b)
	high2, low2 := bits.Mul64(c, d)
	low, carry := bits.Add64(low1, low2, 0)
	return high1 + high2 + carry, low
}
