package planedb

import (
	"context"
	"encoding/binary"
	"fmt"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	magic        = "PDB1"
	saltBytes    = 32
	prefixBytes  = 8 + saltBytes
	blockBytes   = 16 << 10
	extentBytes  = 10
	trailerBytes = 16
)

func int16At(b []byte, at int) int64 { return int64(int16(binary.LittleEndian.Uint16(b[at:]))) }
func int32At(b []byte, at int) int64 { return int64(int32(binary.LittleEndian.Uint32(b[at:]))) }
func int64At(b []byte, at int) int64 { return int64(binary.LittleEndian.Uint64(b[at:])) }

func nextInt32(c *source.Cursor) int64 { return int64(int32(c.Uint(4))) }

// origin is what a table shares with its manifest.
type origin struct {
	generation int
	salt       [saltBytes]byte // zero in generation 1
}

// container is the outer layer of a table file: its stored blocks and their extents.
type container struct {
	file *source.File
	// peeking is set while claiming, when head holds the file's first bytes.
	peeking bool
	head    []byte

	origin
	start, end int64 // of the stored blocks; the extents follow
	blocks     int64
	length     int64 // of the decoded stream
}

func openContainer(files *source.Files, path string) (*container, error) {
	file, err := files.Open(path)
	if err != nil {
		return nil, err
	}
	c := &container{file: file}
	if err := c.readLayout(); err != nil {
		return nil, err
	}
	return c, c.readPrefix()
}

func (c *container) read(p []byte, offset int64) error {
	switch {
	case !c.peeking:
		return c.file.ReadAt(p, offset)
	case offset+int64(len(p)) <= int64(len(c.head)):
		copy(p, c.head[offset:])
	case !c.file.Peek(p, offset):
		return fault.Changed(c.file.Path)
	}
	return nil
}

// readLayout checks the trailer and the outermost extents. The others are checked as they are used.
func (c *container) readLayout() error {
	size := c.file.Size
	if size <= extentBytes+trailerBytes {
		return c.file.Damaged(0, "%d bytes are too few for a table: the file is cut short or still being written", size)
	}
	var trailer [trailerBytes]byte
	if err := c.read(trailer[:], size-trailerBytes); err != nil {
		return err
	}
	footer, length := int64At(trailer[:], 0), int64At(trailer[:], 8)
	if length < 16 || footer != ((length-1)/blockBytes+1)*extentBytes || footer >= size-trailerBytes {
		return c.file.Damaged(size-trailerBytes, "no table trailer: its lengths do not fit each other and the file, which is cut short, damaged or still being written")
	}
	c.blocks, c.length, c.end = footer/extentBytes, length, size-trailerBytes-footer
	var first [len(magic) + 4]byte
	if err := c.read(first[:], c.end); err != nil {
		return err
	}
	// Only this tells the generations apart: the first may begin with any bytes.
	switch c.start = int64At(first[:], 0); c.start {
	case 0:
		c.generation = 1
	case prefixBytes:
		c.generation = 2
		if err := c.read(first[:], 0); err != nil {
			return err
		}
		if found := first[:len(magic)]; string(found) != magic {
			return c.file.Damaged(0, "starts with %q, not %q", found, magic)
		}
	default:
		return c.file.Damaged(c.end, "the first block is at offset %d, not 0 or %d", c.start, prefixBytes)
	}
	_, _, err := c.extent(c.blocks - 1)
	return err
}

func (c *container) readPrefix() error {
	if c.generation == 1 {
		return nil
	}
	var prefix [prefixBytes]byte
	if err := c.read(prefix[:], 0); err != nil {
		return err
	}
	if version := int32At(prefix[:], len(magic)); version != 2 {
		return unknownVersion(c.file.Path, version)
	}
	copy(c.salt[:], prefix[prefixBytes-saltBytes:])
	return nil
}

func unknownVersion(path string, version int64) error {
	return fault.New(decode.ErrUnsupported, path, fault.Offset(int64(len(magic))),
		"PlaneDB format version %d is not supported, only version 2 and the unnumbered one before it", version)
}

// extent returns where block i is stored, which must be right up to what follows it.
func (c *container) extent(i int64) (offset, length int64, err error) {
	var pair [extentBytes + 8]byte // the trailer follows the last extent, so this is always there
	at := c.end + i*extentBytes
	if err := c.read(pair[:], at); err != nil {
		return 0, 0, err
	}
	offset, length = int64At(pair[:], 0), int16At(pair[:], 8)
	next := int64At(pair[:], extentBytes)
	if i == c.blocks-1 {
		next = c.end
	}
	if length <= 0 || offset < c.start || offset > c.end-length || offset+length != next {
		return 0, 0, c.file.Damaged(at, "block %d has %d bytes at offset %d, but should end at offset %d", i, length, offset, next)
	}
	return offset, length, nil
}

func (c *container) stored(i int64) (block []byte, offset int64, err error) {
	offset, length, err := c.extent(i)
	if err != nil {
		return nil, 0, err
	}
	block = make([]byte, length)
	return block, offset, c.read(block, offset)
}

// averages reports whether the blocks are stored in this many bytes each.
func (c *container) averages(bytes int64) bool { return c.end-c.start == c.blocks*bytes }

// stream returns what the blocks decode to.
func (c *container) stream(host *source.Host, t transform) *source.Blocks {
	return &source.Blocks{
		File: c.file, Purpose: fmt.Sprint("planedb ", c.peeking, t), Size: c.length, BlockSize: blockBytes,
		Load: func(_ context.Context, i int64) ([]byte, error) {
			stored, offset, err := c.stored(i)
			if err != nil {
				return nil, err
			}
			block, err := t.undoBlock(stored)
			if err != nil {
				return nil, fault.New(decode.ErrDamaged, c.file.Path, fmt.Sprintf("block %d at offset %d", i, offset), "%v", err)
			}
			t.count(host, block)
			return block[:min(blockBytes, c.length-i*blockBytes)], nil
		},
	}
}
