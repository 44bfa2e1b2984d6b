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

// symbolCounts describes a symbol list without holding it.
type symbolCounts struct {
	Count, bytes, longest int64
	// empties counts the empty symbols, of which a sound domain has one at most, and empty is the last one's index.
	empties, empty int64
}

// split visits the text of a symbol list in parts, saying which end a symbol.
func (d *Domain) split(ctx context.Context, visit func(part []byte, ends bool)) error {
	return d.Each(ctx, qfile.ListHeaderBytes, d.Size-qfile.ListHeaderBytes, 1, func(run []byte) {
		for len(run) > 0 {
			end := bytes.IndexByte(run, 0)
			if end < 0 {
				visit(run, false)
				return
			}
			visit(run[:end], true)
			run = run[end+1:]
		}
	})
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

func (d *Domain) countSymbols(ctx context.Context, memory *cache.Cache) (symbolCounts, error) {
	if err := d.checkLimit(d.Size); err != nil {
		return symbolCounts{}, err
	}
	return cache.Get(cache.Keep(ctx), memory, cache.Key{Owner: d.File.Key("kdb symbol counts")}, func(ctx context.Context) (symbolCounts, int64, error) {
		c, length := symbolCounts{empty: -1}, int64(0)
		err := d.split(ctx, func(part []byte, ends bool) {
			if length += int64(len(part)); !ends {
				return
			}
			if length == 0 {
				c.empties, c.empty = c.empties+1, c.Count
			}
			c.Count, c.bytes, c.longest, length = c.Count+1, c.bytes+length, max(c.longest, length), 0
		})
		return c, 0, err
	})
}

// Widest bounds one value.
func (d *Domain) Widest(ctx context.Context, memory *cache.Cache) (Size, error) {
	if d.IsTable {
		keys, err := d.load(ctx, memory)
		if keys == nil {
			return Size{}, err
		}
		return keys.widest, err
	}
	c, err := d.countSymbols(ctx, memory)
	return Size{Bytes: c.longest}, err
}

// load returns the values, which every table that uses the same files shares, or nil for a link.
func (d *Domain) load(ctx context.Context, memory *cache.Cache) (*Values, error) {
	if d.Key != nil {
		return cache.Get(cache.Keep(ctx), memory, cache.Key{Owner: d.Key.id}, d.readKeys)
	} else if d.IsTable {
		return nil, nil
	}
	id := d.File.Key("kdb domain")
	return cache.Get(cache.Keep(ctx), memory, cache.Key{Owner: id}, func(ctx context.Context) (*Values, int64, error) {
		c, err := d.countSymbols(ctx, memory)
		size := c.bytes + 4*c.Count
		if err := cmp.Or(err, d.checkLimit(size)); err != nil {
			return nil, 0, err
		}
		s := &Values{symbolCounts: c, Symbols: decode.Symbols{ID: id, Bytes: make([]byte, 0, c.bytes), Ends: make([]uint32, 0, c.Count)}}
		err = d.split(ctx, func(part []byte, ends bool) {
			// What follows the last NUL is a symbol still being written.
			if int64(len(s.Ends)) < c.Count {
				if s.Bytes = append(s.Bytes, part...); ends {
					s.Ends = append(s.Ends, uint32(len(s.Bytes)))
				}
			}
		})
		if err == nil && int64(len(s.Ends)) != c.Count {
			err = fault.Changed(d.File.Path)
		}
		if c.Count == 0 {
			s.Ends = append(s.Ends, 0) // null rows have index 0
		}
		return s, size, err
	})
}
