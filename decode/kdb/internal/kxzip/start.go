package kxzip

import "encoding/binary"

// The libraries inflate only whole blocks. A database can have a hundred thousand
// column headers to read, each the first few bytes of a block, so these decode just a start.

// decodeStart fills out from the first stored bytes of a block. If it cannot,
// decoding the whole block either succeeds or says why not.
func (a Algorithm) decodeStart(out, stored []byte) bool {
	c := copier{out: out, in: stored}
	switch a {
	case ipcAlgorithm:
		return decodeIPC(out, stored, false) == nil
	case gzipAlgorithm:
		return decodeZlib(out, stored, false) == nil
	case snappyAlgorithm:
		c.snappy()
	case lz4Algorithm:
		c.lz4()
	}
	return len(out) == c.at
}

// copier builds output from literals and from copies of itself, until it is full or fails.
type copier struct {
	out, in []byte
	at      int
	failed  bool
}

func (c *copier) going() bool { return !c.failed && c.at < len(c.out) }

// number takes a little-endian number of up to 4 bytes.
func (c *copier) number(width int) (n int64) {
	if c.failed = c.failed || width > len(c.in); c.failed {
		return 0
	}
	for i, b := range c.in[:width] {
		n |= int64(b) << (8 * i)
	}
	c.in = c.in[width:]
	return n
}

func (c *copier) literal(length int64) {
	n := int(min(length, int64(len(c.out)-c.at)))
	if c.failed = c.failed || n > len(c.in); !c.failed {
		c.at, c.in = c.at+copy(c.out[c.at:], c.in[:n]), c.in[n:]
	}
}

func (c *copier) repeat(distance, length int64) {
	if c.failed = c.failed || distance == 0 || distance > int64(c.at); c.failed {
		return
	}
	// The source grows with each round, which repeats a pattern shorter than the length.
	from, end := c.at-int(distance), c.at+int(min(length, int64(len(c.out)-c.at)))
	for c.at < end {
		c.at += copy(c.out[c.at:end], c.out[from:c.at])
	}
}

func (c *copier) snappy() {
	_, n := binary.Uvarint(c.in)
	if n <= 0 {
		return
	}
	for c.in = c.in[n:]; c.going(); {
		switch tag := c.number(1); tag & 3 {
		case 0:
			length := tag >> 2
			if length >= 60 {
				length = c.number(int(length) - 59)
			}
			c.literal(length + 1)
		case 1:
			c.repeat(tag>>5<<8|c.number(1), tag>>2&7+4)
		case 2:
			c.repeat(c.number(2), tag>>2+1)
		default:
			c.repeat(c.number(4), tag>>2+1)
		}
	}
}

func (c *copier) lz4() {
	extended := func(length int64) int64 {
		for more := length == 15; more; {
			extra := c.number(1)
			length, more = length+extra, extra == 255
		}
		return length
	}
	for c.going() {
		token := c.number(1)
		if c.literal(extended(token >> 4)); c.going() {
			distance := c.number(2)
			c.repeat(distance, extended(token&15)+4)
		}
	}
}
