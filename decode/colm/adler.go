package colm

import "encoding/binary"

const adlerStart = 1

// adler extends an Adler-32 checksum over one block. Unlike hash/adler32 it can
// start from a stored sum, and it takes eight bytes at a step.
func adler(sum uint32, block []byte) uint32 {
	const (
		modulus = 65521
		lanes   = 0x00ff00ff00ff00ff
	)
	// Neither overflows below 256 MiB.
	a, b := uint64(sum&0xffff), uint64(sum>>16)
	for ; len(block) >= 8; block = block[8:] {
		word := binary.LittleEndian.Uint64(block)
		even, odd := word&lanes, word>>8&lanes
		// The top 16 bits of a product are the sum of the lanes, each times a weight.
		b += 8*a + (even*0x0008000600040002+odd*0x0007000500030001)>>48
		a += (even + odd) * 0x0001000100010001 >> 48
	}
	for _, value := range block {
		a += uint64(value)
		b += a
	}
	return uint32(b%modulus<<16 | a%modulus)
}
