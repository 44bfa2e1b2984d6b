package planedb

import (
	"context"
	"encoding/binary"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// A reference is one of these bytes, followed by the value itself or by its rank and location.
const (
	heldValue = iota
	storedValue
)

func appendReference(to []byte, r *run) []byte {
	e, le := r.entry(), binary.LittleEndian
	if e.offset == inline {
		return append(append(to, heldValue), r.keys.data[e.keyEnd:e.end()]...)
	}
	to = le.AppendUint32(append(to, storedValue), uint32(r.rank))
	return le.AppendUint32(le.AppendUint32(le.AppendUint64(to, uint64(e.offset)), uint32(e.skip)), uint32(e.size))
}

// valueFetcher follows references, for one goroutine and one call.
type valueFetcher struct {
	ctx     context.Context
	store   *store
	cursors []*source.Cursor // by table, each made when first needed
	frames  *frameReader
	buffer  []byte
}

// fetch returns a value that is valid until the next call.
func (f *valueFetcher) fetch(reference []byte) ([]byte, error) {
	if reference[0] == heldValue {
		return reference[1:], nil
	}
	rank := int32At(reference, 1)
	at := location{offset: int64At(reference, 5), skip: int32(int32At(reference, 13)), size: int32(int32At(reference, 17))}
	if rank == 0 {
		return f.fromJournal(at)
	}
	if f.cursors == nil {
		f.cursors = make([]*source.Cursor, len(f.store.tables))
	}
	if f.cursors[rank-1] == nil {
		f.cursors[rank-1] = f.store.tables[rank-1].stream.Cursor(f.ctx, at.offset)
	}
	cursor := f.cursors[rank-1]
	cursor.MoveTo(at.offset)
	return cursor.Next(int64(at.size)), cursor.Err()
}

func (f *valueFetcher) fromJournal(at location) ([]byte, error) {
	j := f.store.journal
	if at.size > decode.MaxValueBytes {
		return nil, fault.New(decode.ErrLimit, j.stream.File.Path, fault.Offset(at.offset),
			"a value of %d bytes is over the limit of %d", at.size, decode.MaxValueBytes)
	}
	if f.frames == nil {
		f.frames = j.valueReader(f.ctx)
	}
	err := f.frames.value(at, &f.buffer)
	return f.buffer, err
}
