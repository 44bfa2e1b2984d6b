package kdbtest

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"sync"

	"github.com/golang/snappy"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// Algorithm is a compression algorithm, by its number in kdb+.
type Algorithm byte

// The algorithms. Plain writes no wrapper at all.
const (
	Plain Algorithm = iota
	IPC
	Gzip
	Snappy
	LZ4
	Zstd
)

// Compress wraps a file's bytes. A blockSize of 0 means 128 KiB.
func Compress(data []byte, algorithm Algorithm, blockSize int) ([]byte, error) {
	var out bytes.Buffer
	c := newCompressor(&out, algorithm, blockSize)
	c.write(data)
	err := c.finish()
	return out.Bytes(), err
}

// compressor writes the kxzipped wrapper as data arrives. Its first error sticks.
type compressor struct {
	out          io.Writer
	algorithm    Algorithm
	blockSize    int
	pending      []byte
	blockTable   []byte
	size, stored int64
	zlib         *zlib.Writer
	err          error
}

func newCompressor(out io.Writer, algorithm Algorithm, blockSize int) *compressor {
	c := &compressor{out: out, algorithm: algorithm, blockSize: cmp.Or(blockSize, 128<<10)}
	if algorithm != Plain {
		c.emit([]byte("kxzipped"))
	}
	return c
}

func (c *compressor) emit(b []byte) {
	if c.err == nil {
		_, c.err = c.out.Write(b)
		c.stored += int64(len(b))
	}
}

func (c *compressor) write(data []byte) {
	if c.algorithm == Plain {
		c.emit(data)
		return
	}
	for len(data) > 0 {
		n := min(len(data), c.blockSize-len(c.pending))
		if c.pending, data = append(c.pending, data[:n]...), data[n:]; len(c.pending) == c.blockSize {
			c.flush()
		}
	}
}

func (c *compressor) flush() {
	algorithm := c.algorithm
	block, err := c.encode(c.pending)
	c.err = cmp.Or(c.err, err)
	if len(block) == 0 || len(block) >= len(c.pending) {
		block, algorithm = c.pending, Plain
	}
	c.emit(block)
	c.blockTable = appendInts(c.blockTable, 4, int64(len(block)), int64(algorithm))
	c.size, c.pending = c.size+int64(len(c.pending)), c.pending[:0]
}

func (c *compressor) finish() error {
	if c.algorithm == Plain {
		return c.err
	}
	if len(c.pending) > 0 {
		c.flush()
	}
	trailer := []byte{3, 0, 0, 0, byte(c.algorithm), 0, 0, 0}
	if c.algorithm == Gzip {
		trailer[5] = 6
	}
	trailer = appendInts(trailer, 8, c.size, c.stored, int64(c.blockSize))
	c.emit(appendInts(append(trailer, c.blockTable...), 8, int64(len(c.blockTable)/8)))
	return c.err
}

var zstdEncoder = sync.OnceValues(func() (*zstd.Encoder, error) { return zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1)) })

func (c *compressor) encode(block []byte) ([]byte, error) {
	switch c.algorithm {
	case IPC:
		return encodeIPC(block), nil
	case Snappy:
		return snappy.Encode(nil, block), nil
	case LZ4:
		out := make([]byte, lz4.CompressBlockBound(len(block)))
		n, err := lz4.CompressBlock(block, out, nil)
		return out[:n], err
	case Zstd:
		encoder, err := zstdEncoder()
		if err != nil {
			return nil, err
		}
		return encoder.EncodeAll(block, nil), nil
	}
	var out bytes.Buffer
	if c.zlib == nil {
		c.zlib = zlib.NewWriter(&out)
	}
	c.zlib.Reset(&out)
	_, err := c.zlib.Write(block)
	err = errors.Join(err, c.zlib.Close())
	return out.Bytes(), err
}

// encodeIPC keeps the table of byte pairs that the decoder will rebuild.
func encodeIPC(block []byte) []byte {
	var slots [256]int // a position plus one
	var tokens []byte
	entered, flagsAt := 0, 0
	for at, token := 0, 0; at < len(block); token++ {
		if token%8 == 0 {
			flagsAt, tokens = len(tokens), append(tokens, 0)
		}
		run := 0
		if at+1 < len(block) {
			from := slots[block[at]^block[at+1]] - 1
			for from >= 0 && run < 257 && at+run < len(block) && block[from+run] == block[at+run] {
				run++
			}
		}
		upTo := at
		if run >= 2 {
			tokens[flagsAt] |= 1 << (token % 8)
			tokens, upTo = append(tokens, block[at]^block[at+1], byte(run-2)), at+1
		} else {
			tokens, run = append(tokens, block[at]), 1
		}
		for ; entered < upTo; entered++ {
			slots[block[entered]^block[entered+1]] = entered + 1
		}
		if at += run; run > 1 {
			entered = at
		}
	}
	return append(appendInts([]byte{1, 0, 1, 0}, 4, int64(12+len(tokens)), int64(8+len(block))), tokens...)
}
