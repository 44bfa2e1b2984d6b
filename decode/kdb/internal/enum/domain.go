// Package enum turns an enumeration's indexes into the values of its domain, which is one of:
//
//	ff 01 0b attr i32 count | symbol 00 | symbol 00 ...    a file such as sym; the count is not kept up
//	a keyed table with one key column                      a foreign key, shown as that column
//	any other table                                        a link, shown as the row number
//
// An index counts from 0, and the smallest integer is null. The caller says where a domain lies.
package enum

import (
	"bytes"
	"cmp"
	"context"
	"math"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// A domain is held whole in memory. A compressed one has the lower limit of one value.
const maxDomainBytes = math.MaxInt32

// Domain is what an enumeration's indexes refer to: a file of symbols, or a table's rows.
type Domain struct {
	qfile.Unzipped
	IsTable bool
	// Key is set if the table's rows are shown as their keys. Otherwise it is a link, and they are shown as numbers.
	Key *foreignKey
}

// Size is the text of a value, and the number of values inside it.
type Size struct{ Bytes, Items int64 }

func (a Size) max(b Size) Size {
	return Size{max(a.Bytes, b.Bytes), max(a.Items, b.Items)}
}

func (d *Domain) checkLimit(size int64) error {
	limit := int64(maxDomainBytes)
	if d.Zip != nil {
		limit = decode.MaxValueBytes
	}
	if size > limit {
		return fault.New(decode.ErrLimit, d.File.Path, "", "its symbols or keys take %d bytes or more, over the limit of %d", size, limit)
	}
	return nil
}

// Widest bounds one value.
func (d *Domain) Widest(ctx context.Context, memory *cache.Cache) (Size, error) {
	values, err := d.load(ctx, memory)
	if values == nil {
		return Size{}, err
	}
	return values.widest, err
}

// Symbols returns a domain that is no table.
func (d *Domain) Symbols(ctx context.Context, memory *cache.Cache) (*decode.Symbols, error) {
	values, err := d.load(ctx, memory)
	if err != nil {
		return nil, err
	}
	return &values.Symbols, nil
}

// load returns the values, which every table that uses the same files shares, or nil for a link.
func (d *Domain) load(ctx context.Context, memory *cache.Cache) (*Values, error) {
	if d.Key != nil {
		return cache.Get(cache.Keep(ctx), memory, cache.Key{Owner: d.Key.id}, d.readKeys)
	} else if d.IsTable {
		return nil, nil
	}
	return cache.Get(cache.Keep(ctx), memory, cache.Key{Owner: d.symbolsID()}, d.readSymbols)
}

func (d *Domain) symbolsID() string { return d.File.Key("kdb domain") }

func (d *Domain) readSymbols(ctx context.Context) (*Values, int64, error) {
	if err := d.checkLimit(d.Size); err != nil {
		return nil, 0, err
	}
	text, err := d.readText(ctx)
	count := int64(bytes.Count(text, []byte{0}))
	if err := cmp.Or(err, d.checkLimit(int64(len(text))+3*count)); err != nil {
		return nil, 0, err
	}
	s := &Values{Count: count, empty: -1, Symbols: decode.Symbols{ID: d.symbolsID(), Bytes: text[:0], Ends: make([]uint32, 0, count)}}
	// The symbols move up over the NULs between them. What follows the last NUL is one still being written.
	for i := range count {
		length := bytes.IndexByte(text, 0)
		s.Bytes, text = append(s.Bytes, text[:length]...), text[length+1:]
		s.Ends, s.widest.Bytes = append(s.Ends, uint32(len(s.Bytes))), max(s.widest.Bytes, int64(length))
		if length == 0 {
			s.empties, s.empty = s.empties+1, i
		}
	}
	if count == 0 {
		s.Ends = append(s.Ends, 0) // null rows have index 0
	}
	return s, int64(cap(s.Bytes)) + 4*count, nil
}

// readText takes a plain file in one read, however long it is.
func (d *Domain) readText(ctx context.Context) ([]byte, error) {
	text := make([]byte, d.Size-qfile.ListHeaderBytes)
	if d.Zip == nil {
		return text, d.File.ReadAt(text, qfile.ListHeaderBytes)
	}
	rest := text
	return text, d.Each(d.File.Passing(ctx, d.Size), qfile.ListHeaderBytes, int64(len(text)), 1, func(run []byte) { rest = rest[copy(rest, run):] })
}
