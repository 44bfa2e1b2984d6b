package planedb

import (
	"context"
	"slices"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	// maxKeyBytes limits the keys of one key block together, and one key of a journal.
	maxKeyBytes = 64 << 20

	tombstone = -1 // as a size
	inline    = -1 // as an offset
	// entryBytes is the size of an entry in memory.
	entryBytes = 24
)

// location is where a value lies in its table or journal.
type location struct {
	// offset is in a table's decoded stream, or that of a journal's frame.
	offset int64
	// skip is how far into the decoded frame the value starts.
	skip int32
	size int32
}

// entry is a key in its block's data. An inline value follows it there.
type entry struct {
	keyStart, keyEnd uint32
	location
}

func (e *entry) deleted() bool { return e.size == tombstone }

// end returns where the entry ends in its block's data.
func (e *entry) end() uint32 {
	if e.offset == inline && !e.deleted() {
		return e.keyEnd + uint32(e.size)
	}
	return e.keyEnd
}

// keyBlock is a key block of a table, or all the keys of a journal.
type keyBlock struct {
	data    []byte
	entries []entry

	// These belong to tables.
	nextIndex              int64
	valuesStart, valuesEnd int64 // equal if every value is inline
}

func (b *keyBlock) key(e *entry) []byte { return b.data[e.keyStart:e.keyEnd] }

func (b *keyBlock) size() int64 { return int64(cap(b.data) + entryBytes*cap(b.entries) + 80) }

// keyBlock returns the block of the index entry at an offset.
func (t *table) keyBlock(ctx context.Context, index int64) (*keyBlock, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return cache.Get(ctx, t.host.Cache, cache.Key{Owner: t.keysOwner, Index: index},
		func(ctx context.Context) (*keyBlock, int64, error) {
			block, cursor := new(keyBlock), t.stream.Cursor(ctx, index)
			start, end := t.readIndexEntry(cursor, block)
			cursor.MoveTo(start)
			t.readKeys(cursor, end, block)
			return block, block.size(), cursor.Err()
		})
}

// readIndexEntry returns the room that a key block has, up to the next.
func (t *table) readIndexEntry(c *source.Cursor, block *keyBlock) (start, end int64) {
	at := c.Offset()
	start, end = t.nextBlockStart(c), t.headerStart
	bound := nextInt32(c)
	block.nextIndex = c.Offset() + bound
	left := t.indexEnd - block.nextIndex
	if bound < 0 || left != 0 && left < indexEntryBytes {
		c.Fail(t.damaged(at, "an index key of %d bytes does not fit the index, which ends at %d", bound, t.indexEnd))
	}
	if left > 0 {
		c.MoveTo(block.nextIndex)
		end = t.nextBlockStart(c)
	}
	if end-start < keyBlockHead {
		c.Fail(t.damaged(at, "the key block at %d is followed by one at %d", start, end))
	}
	return start, end
}

func (t *table) readKeys(c *source.Cursor, end int64, block *keyBlock) {
	at := c.Offset()
	count, base := nextInt32(c), int64(c.Uint(8))
	if most := min(maxBlockKeys, (end-at-keyBlockHead)/lengthPairBytes); count < 0 || count > most {
		c.Fail(t.damaged(at, "a key block has %d keys, not 0 to %d", count, most))
	}
	pairs := c.Next(count * lengthPairBytes)
	if c.Err() != nil {
		return
	}
	block.entries = make([]entry, count)
	var held, outside int64
	for i := range block.entries {
		keyBytes, size := int32At(pairs, i*lengthPairBytes), int32At(pairs, i*lengthPairBytes+4)
		e := entry{keyStart: uint32(held), keyEnd: uint32(held + keyBytes), location: location{offset: inline, size: int32(size)}}
		held += keyBytes
		switch {
		case keyBytes < 0:
			c.Fail(t.damaged(at, "key %d of a key block has the length %d", i, keyBytes))
		case size == tombstone || size == 0:
		case size > maxInlineBytes:
			e.offset = base + outside
			outside += size
		case size < 0 && size%16 == 0 && size >= -16*maxInlineBytes:
			e.size /= -16
			held += int64(e.size)
		default:
			c.Fail(t.damaged(at, "value %d of a key block has the length code %d, which PlaneDB never writes", i, size))
		}
		block.entries[i] = e
	}
	switch room := end - c.Offset(); {
	case held > room:
		c.Fail(t.damaged(at, "a key block's keys take %d bytes, but it has %d", held, room))
	case held > maxKeyBytes:
		c.Fail(t.fail(decode.ErrLimit, at, "a key block's keys take %d bytes, over the limit of %d", held, maxKeyBytes))
	case outside > 0 && (base < 0 || base > t.keysStart-outside):
		c.Fail(t.damaged(at, "a key block has %d bytes of values at %d, but the values end at %d", outside, base, t.keysStart))
	}
	block.valuesStart, block.valuesEnd = base, base+outside
	block.data = slices.Clone(c.Next(held))
}
