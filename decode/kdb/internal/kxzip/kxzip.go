// Package kxzip reads the wrapper that kdb+ puts round a compressed file.
//
//	"kxzipped" | block 0 | ... | block N-1 | trailer | N × (u32 length, u32 algorithm) | i64 N
//	trailer:   u32 version | u8 algorithm | i8 level | 2 zeros | i64 size | i64 own offset | i64 block size
//
// Blocks are independent, and each names its own algorithm.
package kxzip

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	// MagicBytes is the length of the signature.
	MagicBytes = 8

	plainMagic     = "kxzipped"
	encryptedMagic = "kxzippEd"
	trailerBytes   = 32
	entryBytes     = 8
	minBlockSize   = 1 << 12
	maxBlockSize   = 1 << 20
	maxBlocks      = 1 << 24
)

// Wraps reports whether a file that starts with head is compressed or encrypted.
func Wraps(head []byte) bool {
	return bytes.HasPrefix(head, []byte(plainMagic)) || bytes.HasPrefix(head, []byte(encryptedMagic))
}

// Container is a compressed file whose trailer has been read. It is safe for concurrent use.
type Container struct {
	// Blocks is the file's uncompressed content.
	source.Blocks
	// Algorithm is the one that the writer asked for. Any block may be raw instead.
	Algorithm Algorithm

	host    *source.Host
	count   int64
	trailer int64
	first   entry
}

// entry says where a block is stored, and how.
type entry struct {
	offset    int64
	length    uint32
	algorithm Algorithm
}

// Open reads the trailer of a file for whose head [Wraps] is true.
func Open(host *source.Host, file *source.File, head []byte) (*Container, error) {
	if bytes.HasPrefix(head, []byte(encryptedMagic)) {
		err := fault.New(decode.ErrEncrypted, file.Path, "", "is encrypted (it starts with %q), which fmtfs cannot read", encryptedMagic)
		err.Cure = "save an unencrypted copy from q"
		return nil, err
	}
	room := file.Size - MagicBytes - trailerBytes - 8
	if room < 0 {
		return nil, incomplete(file, "%d bytes are too few for a trailer", file.Size)
	}
	// A small file's trailer comes with its count, in one read.
	var buffer [512]byte
	end := buffer[:min(int64(len(buffer)), file.Size)]
	if err := file.ReadAt(end, file.Size-int64(len(end))); err != nil {
		return nil, err
	}
	count := int64At(end, len(end)-8)
	if count < 0 || count > room/entryBytes {
		return nil, incomplete(file, "its last bytes count %d blocks, which %d bytes cannot hold", count, file.Size)
	}
	c := &Container{host: host, count: count, trailer: MagicBytes + room - count*entryBytes}
	b := end[:trailerBytes+entryBytes]
	if within := c.trailer - (file.Size - int64(len(end))); within >= 0 {
		b = end[within:]
	} else if err := file.ReadAt(b, c.trailer); err != nil {
		return nil, err
	}
	if stated := int64At(b, 16); stated != c.trailer {
		return nil, incomplete(file, "the trailer at offset %d gives its own offset as %d", c.trailer, stated)
	}
	c.Blocks = source.Blocks{File: file, Purpose: "kxzipped", Size: int64At(b, 8), BlockSize: int64At(b, 24), Load: c.load, Recycle: true}
	c.Algorithm, c.first = Algorithm(b[4]), entryAt(b[trailerBytes:], MagicBytes)
	if err := c.checkSizes(); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Container) checkSizes() error {
	switch size, blockSize := c.Size, c.BlockSize; {
	case blockSize < minBlockSize || blockSize > maxBlockSize || blockSize&(blockSize-1) != 0:
		return c.File.Damaged(c.trailer+24, "the block size is %d, not a power of two from %d to %d", blockSize, minBlockSize, maxBlockSize)
	case c.count > maxBlocks:
		return fault.New(decode.ErrLimit, c.File.Path, "", "%d compressed blocks are over the limit of %d", c.count, maxBlocks)
	// A size that fills its blocks exactly may be followed by one that yields nothing.
	case size < 0 || size > c.count*blockSize || size < (c.count-1)*blockSize:
		return c.File.Damaged(c.trailer+8, "%d blocks of %d bytes cannot hold the stated %d bytes", c.count, blockSize, size)
	}
	return nil
}

func incomplete(file *source.File, format string, args ...any) error {
	err := fault.New(decode.ErrDamaged, file.Path, "", "is an incomplete compressed file, half-written or cut short: "+format, args...)
	err.Cure = "wait for its writer to finish, or restore it from a copy"
	return err
}

func int64At(b []byte, offset int) int64 { return int64(binary.LittleEndian.Uint64(b[offset:])) }

func entryAt(b []byte, offset int64) entry {
	return entry{offset: offset, length: binary.LittleEndian.Uint32(b), algorithm: Algorithm(binary.LittleEndian.Uint32(b[4:]))}
}

// Prefix returns the first n bytes of the content, or all of a shorter one. It
// is for headers: nothing is cached or counted, and little more is inflated than it must be.
func (c *Container) Prefix(ctx context.Context, n int64) ([]byte, error) {
	prefix := make([]byte, min(n, c.Size))
	for i, rest := int64(0), prefix; len(rest) > 0; i++ {
		e := c.first
		if i > 0 {
			table, err := c.table(ctx)
			if err != nil {
				return nil, err
			}
			e = table[i]
		}
		part := rest[:min(int64(len(rest)), c.BlockSize)]
		if err := c.inflate(i, e, part); err != nil {
			return nil, err
		}
		rest = rest[len(part):]
	}
	return prefix, nil
}

func (c *Container) table(ctx context.Context) ([]entry, error) {
	key := cache.Key{Owner: c.File.Key("kxzipped table")}
	return cache.Get(cache.Keep(ctx), c.host.Cache, key, func(context.Context) ([]entry, int64, error) {
		stored := make([]byte, c.count*entryBytes)
		if err := c.File.ReadAt(stored, c.trailer+trailerBytes); err != nil {
			return nil, 0, err
		}
		table, offset := make([]entry, c.count), int64(MagicBytes)
		for i := range table {
			table[i] = entryAt(stored[i*entryBytes:], offset)
			offset += int64(table[i].length)
		}
		if offset != c.trailer {
			return nil, 0, c.File.Damaged(c.trailer+trailerBytes, "the blocks' lengths add up to offset %d, but the trailer is at %d", offset, c.trailer)
		}
		return table, 16 * c.count, nil
	})
}

func (c *Container) blockLength(i int64) int { return int(min(c.BlockSize, c.Size-i*c.BlockSize)) }

func (c *Container) load(ctx context.Context, i int64) ([]byte, error) {
	table, err := c.table(ctx)
	if err != nil {
		return nil, err
	}
	block := c.host.Cache.Buffer(c.blockLength(i))
	if err := c.inflate(i, table[i], block); err != nil {
		return nil, err
	}
	c.host.Decoded(len(block))
	return block, nil
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

func borrow(n int) *[]byte {
	buffer := buffers.Get().(*[]byte)
	if cap(*buffer) < n {
		*buffer = make([]byte, n, n+n/4)
	}
	*buffer = (*buffer)[:n]
	return buffer
}

// inflate fills out with block i, or with its start if out is shorter.
func (c *Container) inflate(i int64, e entry, out []byte) error {
	fail := func(kind error, format string, args ...any) error {
		return fault.New(kind, c.File.Path, fmt.Sprintf("block %d at offset %d", i, e.offset), format, args...)
	}
	length, storedLength := c.blockLength(i), int(e.length)
	switch {
	case e.algorithm > zstdAlgorithm:
		return fail(decode.ErrUnsupported, "compression algorithm %d is not known", e.algorithm)
	// kdb+ stores a block raw rather than let it grow, but that is unconfirmed for some algorithms.
	case e.offset+int64(e.length) > c.trailer || storedLength > 2*length+64 || e.algorithm == raw && storedLength != length:
		return fail(decode.ErrDamaged, "%d stored bytes (%v) do not fit a block of %d bytes that ends by offset %d", e.length, e.algorithm, length, c.trailer)
	case e.algorithm == raw:
		return c.File.ReadAt(out, e.offset)
	}
	if len(out) < length && e.algorithm != zstdAlgorithm {
		// No encoder spends two bytes on one, apart from a header of its own.
		start := borrow(min(storedLength, 2*len(out)+1024))
		defer buffers.Put(start)
		if err := c.File.ReadAt(*start, e.offset); err != nil || e.algorithm.decodeStart(out, *start) {
			return err
		}
	}
	stored := borrow(storedLength)
	defer buffers.Put(stored)
	if err := c.File.ReadAt(*stored, e.offset); err != nil {
		return err
	}
	var err error
	if len(out) < length {
		whole := borrow(length)
		defer buffers.Put(whole)
		err = e.algorithm.decode(*whole, *stored)
		copy(out, *whole)
	} else {
		err = e.algorithm.decode(out, *stored)
	}
	if err != nil {
		return fail(decode.ErrDamaged, "%v data does not inflate to its %d bytes: %v", e.algorithm, length, err)
	}
	return nil
}
