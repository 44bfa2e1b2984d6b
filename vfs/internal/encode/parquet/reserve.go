package parquet

import (
	"context"
	"maps"
	"slices"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
)

// A part's size is its reserve, or what it needs if that is more. The reserve follows from its own headers, so it does not
// change as a domain grows. The domain serves only to prove that the symbols fit, and spare stat from reading them.
const (
	// A table without strings takes at most mostPadding times its values, and spareBytes.
	mostPadding, spareBytes = 1.3, 64 << 10
	// Within that, a column of symbols gets symbolBytes a row, and leastSymbolBytes. A parted one gets partedBytes after its first rows.
	symbolBytes, leastSymbolBytes = 48, 16 << 10
	partedBytes, firstPartedRows  = 3, 1 << 12
	// runRoomBytes is what each run of a parted column takes beyond its value: its length, its place, a level and its Bloom bits.
	runRoomBytes = 5 + 4 + 2 + 2*bloomBitsPerValue/8
	// smallRunsBytes is how much longer than plain numbers their runs may be.
	smallRunsBytes = 1 << 10

	// These bound what the footer says of a row group and of a chunk, and what a page takes beyond its levels and values.
	groupFooterBytes, chunkFooterBytes, statisticsBytes = 48, 96, 2*maxStatisticBytes + 64
	pageOverhead                                        = headerRoom + 3*runRoom + 32
)

// reserve is the room in a part. It is zero if headers do not bound the part.
type reserve struct {
	// symbols is for the dictionaries and places of all enumerated columns, and others for the rest.
	symbols, others int64
}

func (r reserve) size() int64 { return r.symbols + r.others }

func (p *part) reserve(o *partOutline) reserve {
	if p.rows.Counting == encode.ByScan {
		return reserve{}
	}
	bare := layout{rows: o.rows, columns: slices.Clone(o.columns), isPart: true}
	// Floats, because the headers of damaged files can overflow an integer.
	rows, groups := float64(o.rows), float64(o.groups())
	others, symbols, plain, strings := groups*groupFooterBytes, 0.0, 0.0, false
	for i := 0; i < len(o.columns) && o.rows > 0; i++ {
		c, stored := &bare.columns[i], o.stored[i]
		if p.schema == nil && c.measured && !c.byDictionary { // whose type is as yet a guess
			c.valueType = firstLeft(c.candidates(), ruledOutByShape(stored.Shape, c.candidates(), c.alone.Style))
		}
		others += groups * (chunkFooterBytes + 2*float64(len(c.label())) + 2*pageOverhead)
		if stored.sorted() {
			others += groups*statisticsBytes + smallRunsBytes
		}
		if stored.parted() && groups > 1 {
			others += groups * runStride
		}
		entries, values := rows, rows*float64(c.width())
		switch {
		case o.zones[0].columns[i].constant:
			continue
		case c.byDictionary && !c.measured:
			others, values, plain = others+groups*float64(charsIn(o.rows).pageBytes()), rows, plain+4*rows
		case c.byDictionary && stored.parted():
			symbols, values, plain = symbols+leastSymbolBytes+symbolBytes*min(rows, firstPartedRows)+partedBytes*rows, 0, plain+5*rows
		case c.byDictionary:
			symbols, values, plain = symbols+leastSymbolBytes+symbolBytes*rows, 0, plain+5*rows
		case !c.measured:
		case stored.Items == format.Unbounded || stored.Kind > decode.List:
			return reserve{}
		default:
			entries, values = c.boundValues(stored.Shape, o.rows)
			strings = strings || c.width() == 0
		}
		levels := entries / 8
		if c.list {
			levels *= 3
		}
		others += levels + (rows/pageRows+2*(values+entries)/pageBytes)*pageOverhead
		if c.class == boolean {
			values /= 8
		}
		others, plain = others+values, plain+values
	}
	others += float64(len(magic) + mostLeadBytes + len(bare.encodeFooter()) + 16)
	if !strings {
		symbols = max(min(symbols, mostPadding*plain+spareBytes-others-1), 0)
	}
	return reserve{symbols: int64(min(symbols, 1<<59)), others: int64(min(others, 1<<59))}
}

// boundValues is for a measured column whose rows all have a shape.
func (c *column) boundValues(shape format.Shape, count int64) (entries, bytes float64) {
	const longestSpelling = 4 + 40 // of a time or a GUID
	rows, items := float64(count), float64(shape.Items)
	switch {
	case c.list && c.width() > 0:
		return rows + items, items * float64(c.width())
	case c.list:
		return rows + items, items * longestSpelling
	case c.width() > 0:
		return rows, rows * float64(c.width())
	case c.class == binaryData:
		return rows, 4*rows + items
	case c.class == text && c.alone.Style.Charset.Name != "":
		return rows, 4*rows + items*float64(len("€"))
	case c.class == text:
		return rows, 4*rows + items*float64(len("é"))
	}
	extent := decode.Extent{Rows: count, Bytes: shape.Items}
	if shape.Kind == decode.List {
		extent = decode.Extent{Rows: count, Values: count + shape.Items}
	}
	return rows, 4*rows + float64(c.alone.Style.Frame(render.JSON, []string{""}).Bound([]decode.Kind{shape.Kind}, []decode.Extent{extent}))
}

// Size implements [view.Padder]. It reads the indexes of parted columns only if the domain alone is no proof.
func (p *part) Size(ctx context.Context) (int64, error) {
	if p.rows.Counting == encode.ByScan {
		return 0, nil
	}
	o, err := p.outlined(ctx)
	if err != nil {
		return 0, err
	}
	r := p.reserve(o)
	for _, byIndex := range [...]bool{false, true} {
		if need, err := o.boundSymbols(ctx, byIndex); err != nil {
			return 0, err
		} else if need <= r.symbols {
			return r.size(), nil
		}
	}
	return 0, nil
}

func (o *partOutline) boundSymbols(ctx context.Context, byIndex bool) (need int64, _ error) {
	for i := range o.columns {
		c, stored := &o.columns[i], o.stored[i]
		if !c.measured || !c.byDictionary {
			continue
		}
		if byIndex {
			runs, err := o.runs(ctx, i)
			if err != nil {
				return 0, err
			} else if runs != nil {
				need += runBytes(runs)
				continue
			}
		}
		lengths, err := lengthsOf(ctx, c, stored.Domain)
		if err != nil {
			return 0, err
		}
		need += o.boundDictionaries(lengths, stored.parted())
	}
	return need, nil
}

// boundDictionaries holds for a parted column whether or not its index turns out to serve.
func (o *partOutline) boundDictionaries(l lengths, parted bool) int64 {
	later := o.groups() - 1
	count, bytes := l.longest(min(o.rows, o.stripeRows))
	places := o.rows * placeBytes(count)
	if parted { // so only a row group's first symbol can have come before
		_, first := l.longest(1)
		count, bytes = l.longest(o.rows)
		return bytes + later*first + places + (count+later)*runRoomBytes
	}
	_, last := l.longest(o.rows - later*o.stripeRows)
	return later*bytes + last + places
}

func runBytes(all []storage) (bytes int64) {
	for _, s := range all {
		bytes += int64(len(s.runs.pages) + len(s.bloom))
	}
	return bytes
}

// lengths counts a domain's symbols by their length in the PLAIN encoding, from the longest down.
type lengths []struct{ bytes, symbols int64 }

func lengthsOf(ctx context.Context, c *column, load func(context.Context) (*decode.Symbols, error)) (lengths, error) {
	symbols, err := load(ctx)
	if err != nil {
		return nil, err
	}
	key := cache.Key{Owner: "parquet lengths " + symbols.ID, Index: int64(c.class)}
	return cache.Get(cache.Keep(ctx), c.alone.Cache, key, func(context.Context) (all lengths, _ int64, _ error) {
		b, counts := newBuilder(c.valueType, c.alone.Style, nil), map[int64]int64{}
		defer b.release()
		v := &decode.Vector{Kind: decode.Symbol, Len: 1, Ints: []int64{0}, Symbols: symbols}
		for v.Ints[0] = range int64(len(symbols.Ends)) {
			value, _ := b.plain(v, 0) // the type holds text
			counts[int64(len(value))]++
		}
		for _, length := range slices.Backward(slices.Sorted(maps.Keys(counts))) {
			all = append(all, struct{ bytes, symbols int64 }{length, counts[length]})
		}
		return all, 16 * int64(len(all)), nil
	})
}

// longest bounds the distinct symbols of so many rows.
func (l lengths) longest(rows int64) (count, bytes int64) {
	for _, length := range l {
		taken := min(length.symbols, rows-count)
		count, bytes = count+taken, bytes+taken*length.bytes
	}
	return count, bytes
}
