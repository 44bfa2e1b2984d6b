package planedb

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	// maxBlockKeys is what generation 1 puts in a key block; generation 2 stops at half.
	maxBlockKeys     = 256
	keyBlockHead     = 12
	lengthPairBytes  = 8
	indexEntryBytes  = 8
	maxInlineBytes   = 9
	headerLengthSize = 8
)

// table is a table file whose transform is known. Offsets are in its decoded stream.
type table struct {
	origin
	host      *source.Host
	transform transform
	stream    *source.Blocks
	keysOwner string

	keysStart   int64 // the values end here
	headerStart int64 // the key blocks end here
	indexStart  int64
	indexEnd    int64
	keyBlocks   int64

	counted atomic.Pointer[census]
}

func openTable(ctx context.Context, host *source.Host, c *container, tr transform) (*table, error) {
	t := &table{origin: c.origin, host: host, transform: tr, stream: c.stream(host, tr)}
	if err := t.readHeader(ctx); err != nil {
		return nil, err
	}
	return t, nil
}

// readHeader goes as far as the first index entry.
func (t *table) readHeader(ctx context.Context) error {
	t.keysOwner, t.indexEnd = t.stream.File.Key("keys of "+t.stream.Purpose), t.stream.Size-headerLengthSize
	cursor := t.stream.Cursor(ctx, t.indexEnd)
	length := int64(cursor.Uint(headerLengthSize))
	if length < 8 || length > t.indexEnd {
		cursor.Fail(t.damaged(t.indexEnd, "the header's length is %d, not 8 to %d", length, t.indexEnd))
	}
	t.headerStart = t.indexEnd - length
	cursor.MoveTo(t.headerStart)
	bloom := nextInt32(cursor)
	if t.generation == 2 {
		bloom = -bloom
	}
	if bloom < 0 || bloom > length-8 {
		cursor.Fail(t.damaged(t.headerStart, "the bloom filter's length is %d, not 0 to %d", bloom, length-8))
	}
	cursor.Skip(bloom)
	t.keyBlocks = nextInt32(cursor)
	t.indexStart, t.keysStart = cursor.Offset(), t.headerStart
	if room := t.indexEnd - t.indexStart; t.keyBlocks < 0 || t.keyBlocks > room/indexEntryBytes || t.keyBlocks == 0 && room > 0 {
		cursor.Fail(t.damaged(t.indexStart-4, "an index of %d bytes cannot have %d entries", room, t.keyBlocks))
	}
	if t.keyBlocks > 0 {
		t.keysStart = t.nextBlockStart(cursor)
	}
	return cursor.Err()
}

// nextBlockStart reads the first field of an index entry.
func (t *table) nextBlockStart(index *source.Cursor) int64 {
	at := index.Offset()
	back := nextInt32(index)
	if back < keyBlockHead || back > t.headerStart {
		index.Fail(t.damaged(at, "a key block lies %d bytes before the header, not %d to %d", back, keyBlockHead, t.headerStart))
	}
	return t.headerStart - back
}

func (t *table) fail(kind error, offset int64, format string, args ...any) error {
	return fault.New(kind, t.stream.File.Path, fmt.Sprintf("decoded offset %d", offset), format, args...)
}

func (t *table) damaged(offset int64, format string, args ...any) error {
	return t.fail(decode.ErrDamaged, offset, format, args...)
}

// census is what a pass over a table's keys finds.
type census struct {
	rows, tombstones int64
	ascending        bool
}
