package planedb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc64"
	"slices"

	"github.com/pierrec/lz4/v4"

	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	crcBytes = 8
	// maxInflation is the most that LZ4 makes of one byte.
	maxInflation = 255
)

var crcTable = crc64.MakeTable(crc64.ISO)

// packing is the part of a transform that needs no key.
type packing struct {
	name string
	// The writer summed, compressed and summed again, each step optional.
	innerCRC, lz4, outerCRC bool
}

var (
	checksummed = packing{name: "checksum", outerCRC: true}
	verbatim    = packing{name: "none"}
	// packings puts those that can prove themselves first.
	packings = [...]packing{
		checksummed,
		{name: "lz4+checksum", lz4: true, outerCRC: true},
		verbatim,
		{name: "lz4", lz4: true},
		{name: "checksum+lz4", innerCRC: true, lz4: true},
	}
)

// transform is what was done to every block, frame and probe of a table space.
type transform struct {
	packing
	cipher cipher // nil if not encrypted
}

// String lists the steps in the writer's order.
func (t transform) String() string {
	switch {
	case t.cipher == nil:
		return t.name
	case t.packing == verbatim:
		return t.cipher.name()
	}
	return t.name + "+" + t.cipher.name()
}

// buffers lets a caller undo many small pieces without allocating for each.
type buffers struct{ decrypted, inflated []byte }

func resize(buffer *[]byte, n int) []byte {
	*buffer = slices.Grow((*buffer)[:0], n)[:n]
	return *buffer
}

// undo returns the plain bytes, which lie in stored or in b, and inflates to no
// more than limit. Its errors give only the cause.
func (t transform) undo(stored []byte, limit int, b *buffers) (plain []byte, err error) {
	plain = stored
	if t.cipher != nil {
		if plain = t.cipher.open(stored, &b.decrypted); plain == nil {
			return nil, errors.New("the authentication tag does not match")
		}
	}
	if t.outerCRC {
		if plain, err = stripCRC(plain); err != nil {
			return nil, err
		}
	}
	if t.lz4 {
		room := min(limit, len(plain)*maxInflation)
		if t.innerCRC {
			room += crcBytes
		}
		n, err := lz4.UncompressBlock(plain, resize(&b.inflated, room))
		if err != nil {
			return nil, fmt.Errorf("not an LZ4 block of at most %d bytes", limit)
		}
		plain = b.inflated[:n]
	}
	if t.innerCRC {
		return stripCRC(plain)
	}
	return plain, nil
}

func (t transform) undoBlock(stored []byte) ([]byte, error) {
	block, err := t.undo(stored, blockBytes, new(buffers))
	if err == nil && len(block) != blockBytes {
		return nil, fmt.Errorf("decodes to %d bytes, not %d", len(block), blockBytes)
	}
	return block, err
}

// count records a piece that was decompressed or decrypted.
func (t transform) count(host *source.Host, plain []byte) {
	if t.lz4 || t.cipher != nil {
		host.Decoded(len(plain))
	}
}

func stripCRC(data []byte) ([]byte, error) {
	n := len(data) - crcBytes
	if n < 0 {
		return nil, fmt.Errorf("%d bytes are too few to hold a checksum", len(data))
	}
	if got, want := crc64.Checksum(data[:n], crcTable), binary.LittleEndian.Uint64(data[n:]); got != want {
		return nil, fmt.Errorf("the checksum is %016x, but %016x is stored", got, want)
	}
	return data[:n], nil
}
