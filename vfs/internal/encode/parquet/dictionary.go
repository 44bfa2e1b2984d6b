package parquet

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	// Each row group has room for all of a domain in its dictionary, if that costs less than plain text would.
	dictionaryBytesPerRow = 8
	maxDictionaryBytes    = 8 << 20
)

// domain is what a layout needs to know of a list of symbols. The file holds only those that its rows have.
type domain struct{ source.Room }

func domainOf(ctx context.Context, env *encode.Env, load func(context.Context) (*decode.Symbols, error)) (*domain, error) {
	symbols, err := load(ctx)
	if err != nil {
		return nil, err
	}
	return cache.Get(cache.Keep(ctx), env.Cache, cache.Key{Owner: "parquet domain " + symbols.ID}, func(context.Context) (*domain, int64, error) {
		return &domain{source.RoomFor(symbols)}, 0, nil
	})
}

// longestChar is the most that one stored byte can become in UTF-8.
const longestChar = 4

// charsIn stands for the domain of so many single bytes.
func charsIn(rows int64) *domain {
	count := min(max(rows, 1), 256)
	return &domain{source.Room{Count: count, Bytes: count * longestChar, Longest: longestChar}}
}

// pageBytes is the room for a dictionary page.
func (d *domain) pageBytes() int64 { return headerRoom + 4*d.Count + d.Bytes }

// width is that of a place in the dictionary. Whole bytes are quicker to write and to read than fewer bits.
func (d *domain) width() int64 { return placeBytes(d.Count) }

func placeBytes(count int64) int64 { return eighths(placeBits(count)) }
func placeBits(count int64) int64  { return int64(bits.Len64(uint64(max(count-1, 1)))) }

// distinct gives each value a place when it first comes. Arrow misplaces the values of a dictionary that repeats one.
type distinct struct {
	// values is in the PLAIN encoding.
	values []byte
	places map[string]uint32
}

func (d *distinct) placeOf(value []byte) uint32 {
	place, known := d.places[string(value)]
	if !known {
		place = uint32(len(d.places))
		d.places[string(value)], d.values = place, append(d.values, value...)
	}
	return place
}

// dictionary is a chunk of symbols or characters, from which its pages are cut.
type dictionary struct {
	values []byte
	count  int
	// places has one for each row, of width bytes. nulls is empty, or marks the rows whose place means nothing.
	places []byte
	width  int
	nulls  []bool
	notes  render.Notes
}

// dictionaryOf takes a bound on the distinct values, by which it gives each place its width.
func (c *column) dictionaryOf(ctx context.Context, rows source.Span, most int64) (*dictionary, error) {
	key := cache.Key{Owner: fmt.Sprint("parquet symbols ", c.id, " ", rows.End), Index: rows.Start}
	return cache.Get(ctx, c.alone.Cache, key, func(ctx context.Context) (*dictionary, int64, error) {
		g := gatherer{dictionary: dictionary{width: int(placeBytes(most))}, distinct: distinct{places: map[string]uint32{}}, most: most}
		g.builder, g.places = newBuilder(c.valueType, c.alone.Style, nil), make([]byte, 0, (rows.End-rows.Start)*int64(g.width)+3)
		defer g.builder.release()
		// In steps, as each holds on to the blocks that it has read.
		for row := rows.Start; row < rows.End; row += pageRows {
			if _, err := c.alone.EachBatch(ctx, row, min(row+pageRows, rows.End), g.add); err != nil {
				return nil, 0, err
			}
		}
		d := g.dictionary
		d.values, d.count, d.notes = g.distinct.values, len(g.distinct.places), g.builder.speller.TakeNotes()
		if d.count == 0 { // which not every reader accepts
			d.values, d.count = make([]byte, 4), 1
		}
		return &d, int64(cap(d.values) + cap(d.places) + cap(d.nulls)), g.builder.speller.Err()
	})
}

// measureDictionary keeps what it gathers for the reader who comes next, if all of the column's would take little room.
func (c *column) measureDictionary(ctx context.Context, rows source.Span) ([]page, error) {
	if c.alone.End <= c.alone.Cache.Budget()/32 {
		ctx = cache.Keep(ctx)
	}
	count := rows.End - rows.Start
	d, err := c.dictionaryOf(ctx, rows, count)
	if err != nil {
		return nil, err
	}
	return []page{{rows: count, entries: count, bytes: int64(len(d.values)), distinct: int64(d.count)}}, nil
}

// gatherer makes a dictionary.
type gatherer struct {
	dictionary
	distinct distinct
	most     int64
	builder  *builder
	// recent spares spelling a symbol again. It goes by the low bits of its index in symbols, since a domain may be vast.
	recent  []placed
	symbols string
}

// placed has one more than an index, so that the zero value is none.
type placed struct{ index, place uint32 }

func (g *gatherer) add(vectors []decode.Vector, rows int) (more bool, _ error) {
	v, first := &vectors[0], len(g.places)/g.width
	indexes, symbols, count := v.Ints, "chars", int64(256)
	switch v.Kind {
	case decode.Symbol:
		symbols, count = v.Symbols.ID, int64(len(v.Symbols.Ends))
	case decode.Text:
		indexes = charIndexes(v, rows)
	}
	if v.Kind != decode.Null && (len(indexes) < rows || v.Kind != decode.Symbol && v.Kind != decode.Text) {
		return false, view.ErrMismatch
	}
	if symbols != g.symbols {
		g.recent, g.symbols = make([]placed, 1<<placeBits(min(count, 2*g.most))), symbols
	}
	// Each place is written as four bytes, and the next overwrites what is too much.
	out := g.places[len(g.places) : len(g.places)+rows*g.width+3]
	g.places = g.places[:len(g.places)+rows*g.width]
	mayBeNull, mask := v.Kind == decode.Null || len(v.Nulls) > 0, uint32(len(g.recent)-1)
	for row := range rows {
		if mayBeNull && v.IsNull(row) {
			g.nulls = append(append(g.nulls, make([]bool, first+row-len(g.nulls))...), true)
			continue
		}
		index := uint32(indexes[row])
		known := &g.recent[index&mask]
		if known.index != index+1 {
			value, _ := g.builder.plain(v, row) // any type that has dictionaries holds text
			*known = placed{index + 1, g.distinct.placeOf(value)}
		}
		binary.LittleEndian.PutUint32(out[row*g.width:], known.place)
	}
	return true, nil
}

// charIndexes stops at any text that is not one byte.
func charIndexes(v *decode.Vector, rows int) []int64 {
	v.Ints = v.Ints[:0]
	for row := range rows {
		if v.IsNull(row) {
			v.Ints = append(v.Ints, 0)
		} else if char := v.BytesAt(row); len(char) == 1 {
			v.Ints = append(v.Ints, int64(char[0]))
		} else {
			break
		}
	}
	return v.Ints
}

// fillPage reports false if the dictionary does not fit.
func (d *dictionary) fillPage(slot []byte) bool {
	room := len(slot) - len(d.values)
	if room >= headerRoom {
		padHeader(slot[:room], dictionaryHeader(d.count, len(d.values)))
		copy(slot[room:], d.values)
	}
	return room >= headerRoom
}

// addPlaces adds some rows of a chunk.
func (b *builder) addPlaces(d *dictionary, first, end int) {
	nulls := d.nulls[min(first, len(d.nulls)):min(end, len(d.nulls))]
	for row := first; row < end; {
		rows := slices.Index(nulls[min(row-first, len(nulls)):], true)
		if rows < 0 {
			rows = end - row
		}
		if rows == 0 {
			b.addEntry(nullRow, 0)
			row++
			continue
		}
		b.definitions, b.values = appendLevels(b.definitions, present, rows), appendNarrowed(b.values, d.places[row*d.width:(row+rows)*d.width], d.width, b.placeBytes)
		row += rows
	}
}

// appendNarrowed adds places that were gathered before it was known how few bytes they need.
func appendNarrowed(dst, places []byte, from, to int) []byte {
	if from == to {
		return append(dst, places...)
	}
	dst, out := extend(dst, len(places)/from*to)
	for b := range to {
		for i, j := b, b; i < len(out); i, j = i+to, j+from {
			out[i] = places[j]
		}
	}
	return dst
}
