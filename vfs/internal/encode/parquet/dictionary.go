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

// pageBytes is the room for a dictionary page.
func (d *domain) pageBytes() int64 { return headerRoom + 4*d.Count + d.Bytes }

// width is that of a place in the dictionary. Whole bytes are quicker to write and to read than fewer bits.
func (d *domain) width() int64 { return eighths(int64(bits.Len64(uint64(d.Count - 1)))) }

// dictionary is a chunk of symbols, from which its pages are cut.
type dictionary struct {
	// values has each text once, in the PLAIN encoding. Arrow misplaces the values of a dictionary that repeats one.
	values []byte
	count  int
	// places has one for each row. nulls is empty, or marks the rows whose place means nothing.
	places []byte
	nulls  []bool
	notes  render.Notes
}

func (l *layout) dictionaryOf(ctx context.Context, c *chunk) (*dictionary, error) {
	return cache.Get(ctx, c.alone.Cache, cache.Key{Owner: fmt.Sprint("parquet symbols ", l.id), Index: c.start}, func(ctx context.Context) (*dictionary, int64, error) {
		g := gatherer{width: int(c.domain.width()), speller: c.alone.Style.NewSpeller(), byText: map[string]uint32{}}
		g.places = make([]byte, 0, c.count()*c.domain.width()+3)
		// In steps, as each holds on to the blocks that it has read.
		for row := c.rows.Start; row < c.rows.End; row += pageRows {
			if _, err := c.alone.EachBatch(ctx, row, min(row+pageRows, c.rows.End), g.add); err != nil {
				return nil, 0, err
			}
		}
		d := g.dictionary
		if d.count == 0 { // which not every reader accepts
			d.values, d.count = make([]byte, 4), 1
		}
		d.notes = g.speller.TakeNotes()
		return &d, int64(cap(d.values) + cap(d.places) + cap(d.nulls)), g.speller.Err()
	})
}

// gatherer gives each symbol a place when it first comes.
type gatherer struct {
	dictionary
	width   int
	speller *render.Speller
	byText  map[string]uint32
	// byIndex holds one more than the place of each of symbols that has come.
	byIndex []uint32
	symbols string
}

func (g *gatherer) add(vectors []decode.Vector, rows int) (more bool, _ error) {
	v, first := &vectors[0], len(g.places)/g.width
	if v.Kind != decode.Symbol && v.Kind != decode.Null {
		return false, view.ErrMismatch
	}
	if v.Kind == decode.Symbol && v.Symbols.ID != g.symbols {
		g.byIndex, g.symbols = make([]uint32, len(v.Symbols.Ends)), v.Symbols.ID
	}
	// Each place is written as four bytes, and the next overwrites what is too much.
	out := g.places[len(g.places) : len(g.places)+rows*g.width+3]
	g.places = g.places[:len(g.places)+rows*g.width]
	mayBeNull := v.Kind == decode.Null || len(v.Nulls) > 0
	for row := range rows {
		if mayBeNull && v.IsNull(row) {
			g.nulls = append(append(g.nulls, make([]bool, first+row-len(g.nulls))...), true)
			continue
		}
		index := v.Ints[row]
		if g.byIndex[index] == 0 {
			g.byIndex[index] = 1 + g.placeOf(v.Symbols.At(index))
		}
		binary.LittleEndian.PutUint32(out[row*g.width:], g.byIndex[index]-1)
	}
	return true, nil
}

func (g *gatherer) placeOf(symbol []byte) uint32 {
	text := g.speller.AppendUTF8(nil, symbol)
	place, known := g.byText[string(text)]
	if !known {
		place, g.count = uint32(g.count), g.count+1
		g.byText[string(text)], g.values = place, append(binary.LittleEndian.AppendUint32(g.values, uint32(len(text))), text...)
	}
	return place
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
		b.definitions, b.values = appendLevels(b.definitions, present, rows), append(b.values, d.places[row*b.placeBytes:(row+rows)*b.placeBytes]...)
		row += rows
	}
}
