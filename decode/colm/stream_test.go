package colm

import (
	"bytes"
	"compress/zlib"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	"github.com/fmtfs/fmtfs/decode/internal/inflate"
	"github.com/fmtfs/fmtfs/internal/fixture/colmtest"
)

func scramble(row int) int { return int(uint64(row) * 0x9e3779b97f4a7c15 >> 40) }

func trades(rows int) []colmtest.Column {
	symbols := make([]string, 500)
	for i := range symbols {
		symbols[i] = fmt.Sprintf("%X", scramble(i)>>(i%5*4))
	}
	random := func(row int) int { return scramble(scramble(row) ^ row) }
	return []colmtest.Column{
		colmtest.StringFunc("s", rows, func(row int) string { return symbols[random(row)%len(symbols)] }),
		colmtest.Float64Func("p", rows, func(row int) float64 { return float64(random(row)%50_000) / 100 }),
		colmtest.Int32Func("n", rows, func(row int) int32 { return int32(random(row)%1000 - 10) }),
	}
}

// fixture is an open table with the columns that it was written from.
type fixture struct {
	*decodetest.Env
	table   *decode.Table
	written []colmtest.Column
}

func open(tb testing.TB, budget int64, data []byte, written []colmtest.Column) fixture {
	env := decodetest.New(tb, Format)
	env.Cache = cache.New(budget)
	return fixture{env, env.Table(tb, save(tb, data), ""), written}
}

const largeRows = 1_000_000

var largeFile = sync.OnceValue(func() []byte {
	columns := trades(largeRows)
	for i := range columns {
		columns[i].Compress = level(2)
	}
	return colmtest.Bytes(columns...)
})

func openLarge(tb testing.TB, budget int64) fixture {
	return open(tb, budget, largeFile(), trades(largeRows))
}

func (f fixture) stream(column int) *stream { return f.table.Columns[column].Data.(reader).stream }

// check reads some rows of a column, and compares them with what was written.
func (f fixture) check(ctx context.Context, column, start, count int) error {
	var v decode.Vector
	var got, want []byte
	written := f.written[column]
	for end := min(start+count, written.Rows); start < end; start += v.Len {
		if err := f.table.Columns[column].Data.Read(ctx, int64(start), min(end-start, 1000), &v); err != nil {
			return err
		}
		got, want = got[:0], want[:0]
		switch v.Kind {
		case decode.Text:
			for row := range v.Len {
				got = append(binary.LittleEndian.AppendUint32(got, uint32(len(v.BytesAt(row)))), v.BytesAt(row)...)
			}
		case decode.Int:
			for _, value := range v.Ints {
				got = binary.LittleEndian.AppendUint32(got, uint32(value))
			}
		default:
			got, _ = binary.Append(got, binary.LittleEndian, v.Floats)
		}
		for row := range v.Len {
			want = written.Append(want, start+row)
		}
		if v.Len == 0 || !bytes.Equal(got, want) {
			return fmt.Errorf("column %d: the %d rows from row %d are not those written", column, v.Len, start)
		}
	}
	return nil
}

func (f fixture) mustCheck(t *testing.T, column, start, count int) {
	t.Helper()
	if err := f.check(t.Context(), column, start, count); err != nil {
		t.Fatal(err)
	}
}

func TestOpeningInflatesNothingAndAReadTouchesOnlyItsColumn(t *testing.T) {
	f := openLarge(t, 64<<20)
	opening := f.BytesRead.Load()
	if f.BytesDecoded.Load() != 0 || opening > 100<<10 {
		t.Fatalf("opening read %d bytes and inflated %d, want only the head of the file", opening, f.BytesDecoded.Load())
	}
	f.mustCheck(t, 1, 0, 10)
	if got := f.BlocksDecoded.Load(); got != 1 {
		t.Errorf("the first rows took %d blocks, want 1", got)
	}
	f.mustCheck(t, 1, 0, largeRows)
	if read, inflated, s := f.BytesRead.Load()-opening, f.BytesDecoded.Load(), f.stream(1); read != s.stored || inflated != s.inflated {
		t.Errorf("read %d bytes and inflated %d, want %d and %d", read, inflated, s.stored, s.inflated)
	}
}

func TestASequentialReaderKeepsOneBlockAhead(t *testing.T) {
	f := openLarge(t, 64<<20)
	f.mustCheck(t, 1, 0, maxBlockBytes/8+1)
	if got := f.BlocksDecoded.Load(); got != 3 {
		t.Errorf("reading into the second block inflated %d blocks, want 3", got)
	}
}

func TestStripesReadAtOnceInflateEachByteOnce(t *testing.T) {
	const stripe, readers = 20_000, 4
	f := openLarge(t, 12<<20)
	scan, end := f.Cache.BeginScan(t.Context(), 6<<20)
	defer end()
	for pass := range 2 {
		before := f.BytesDecoded.Load()
		for first := 0; first < largeRows; first += readers * stripe {
			var group sync.WaitGroup
			for reader := range readers {
				group.Go(func() {
					for column := range f.written {
						if err := f.check(scan, column, first+(readers-1-reader)*stripe, stripe); err != nil {
							t.Error(err)
						}
					}
				})
			}
			group.Wait()
		}
		if got, want := f.BytesDecoded.Load()-before, f.stream(0).plan.inflated; got != want {
			t.Errorf("pass %d inflated %d bytes, want %d", pass+1, got, want)
		}
	}
}

func TestReadersWhoSkipAheadTogetherShareTheWay(t *testing.T) {
	f := openLarge(t, 8<<20)
	var group sync.WaitGroup
	for reader := range 6 {
		group.Go(func() {
			if err := f.check(t.Context(), reader%2, largeRows-1000*(reader+1), 10_000); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if got, want := f.BytesDecoded.Load(), f.stream(0).inflated+f.stream(1).inflated; got != want {
		t.Errorf("inflated %d bytes, want %d", got, want)
	}
}

func TestBackwardReadsOfAColumnLargerThanTheCacheStayLinear(t *testing.T) {
	for column := range 2 {
		written := trades(2 * largeRows)[column : column+1]
		written[0].Compress = level(1)
		f := open(t, 4<<20, colmtest.Bytes(written...), written)
		for start := 2*largeRows - 5000; start >= 0; start -= 5000 {
			f.mustCheck(t, 0, start, 100)
		}
		// Once to reach the end, and once more, with a little overlap, on the way back.
		if got, size := f.BytesDecoded.Load(), f.stream(0).inflated; got > size*5/2 || size < 3*f.Cache.Budget() {
			t.Errorf("column %d: inflated %d bytes of %d, want at most 2.5 times over", column, got, size)
		}
		if used := f.Cache.Stats().Used; used > f.Cache.Budget() {
			t.Errorf("the cache holds %d bytes, want at most %d", used, f.Cache.Budget())
		}
	}
}

func (f fixture) evictEverything(ctx context.Context) {
	for i := range int64(8) {
		cache.Put(ctx, f.Cache, cache.Key{Owner: "filler", Index: i}, 0, f.Cache.Budget()/4-256)
	}
}

func TestReadsGoOnAfterTheCheckpointsAreEvicted(t *testing.T) {
	f := openLarge(t, 4<<20)
	for _, start := range []int{600_000, 300_000, largeRows - 10} {
		f.mustCheck(t, 0, start, 10)
		f.evictEverything(t.Context())
	}
}

// flushing ends a deflate block, and adds an empty stored one, after writes of uneven sizes.
type flushing struct{ *zlib.Writer }

func (w flushing) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n := min(len(rest), 1+scramble(len(rest))%9000)
		_, err := w.Writer.Write(rest[:n])
		if err = errors.Join(err, w.Flush()); err != nil {
			return 0, err
		}
		rest = rest[n:]
	}
	return len(p), nil
}

func TestAnyRangeReadsBackThroughAnyCacheAndCompressor(t *testing.T) {
	compressors := []func(io.Writer) io.WriteCloser{
		level(zlib.NoCompression), level(zlib.HuffmanOnly), level(1), level(5),
		func(w io.Writer) io.WriteCloser { return flushing{zlib.NewWriter(w)} },
	}
	for seed := range 15 {
		random := rand.New(rand.NewPCG(uint64(seed), 7))
		longest := []int{2, 40, 70_000}[seed%3]
		rows := 1 + (500_000+random.IntN(500_000))/(4+longest/2)
		written := []colmtest.Column{trades(rows)[1], colmtest.StringFunc("text", rows, func(row int) string {
			return strings.Repeat(fmt.Sprintf("%07d", scramble(row)%1e7), longest/7+1)[:scramble(row+seed)%longest]
		})}
		for i := range written {
			written[i].Compress = compressors[seed%len(compressors)]
		}
		f := open(t, 1<<(17+seed%4)*3, colmtest.Bytes(written...), written)
		var group sync.WaitGroup
		for reader := range 3 {
			group.Go(func() {
				random := rand.New(rand.NewPCG(uint64(seed), uint64(reader)))
				for range 12 {
					if err := f.check(t.Context(), random.IntN(2), random.IntN(rows), 1+random.IntN(rows/8+1)); err != nil {
						t.Errorf("seed %d: %v", seed, err)
					}
				}
			})
		}
		group.Wait()
	}
}

func TestDamageIsFoundBeforeTheLastRowsWhereverThePassResumed(t *testing.T) {
	const rows = 400_000
	written := trades(rows)[1:2]
	written[0].Compress = level(zlib.NoCompression)
	data := colmtest.Bytes(written...)
	data[1000]++
	f := open(t, 4<<20, data, written)
	f.mustCheck(t, 0, rows/2, 10)
	places, _ := cache.Peek[*inflate.Bookmarks](t.Context(), f.Cache, cache.Key{Owner: f.stream(0).owner + " bookmarks"})
	places.Take(f.stream(0).inflated/2 + 2*f.stream(0).plan.blockBytes) // the inflater that was left there
	wantError(t, f.check(t.Context(), 0, rows-1, 1), decode.ErrDamaged, "checksum is wrong")
	inflated := f.BytesDecoded.Load()
	if inflated > f.stream(0).inflated*5/4 {
		t.Errorf("inflated %d bytes, want the pass to resume from a checkpoint", inflated)
	}
	wantError(t, f.check(t.Context(), 0, rows/2, 1), decode.ErrDamaged, "checksum is wrong")
	if again := f.BytesDecoded.Load() - inflated; again != 0 {
		t.Errorf("inflated %d more bytes, want the damage remembered", again)
	}
}

func TestStringsThatEndBeforeTheColumnDoesAreNotPassedAsWhole(t *testing.T) {
	data := with(colmtest.Bytes(trades(200_000)[0]), 12, 3, 0, 0, 0)
	wantError(t, open(t, 4<<20, data, trades(3)).check(t.Context(), 0, 0, 3), decode.ErrDamaged, "left over after its 3 strings")
}

// impatient is a context that is cancelled once it has been asked a number of times.
type impatient struct {
	context.Context
	left atomic.Int64
}

func (c *impatient) Err() error {
	if c.left.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

func TestAReaderThatIsCancelledAndRetriesGetsThrough(t *testing.T) {
	f := openLarge(t, 8<<20)
	for tries := 1; ; tries++ {
		ctx := &impatient{Context: t.Context()}
		ctx.left.Store(3)
		err := f.check(ctx, 0, largeRows-1, 1)
		if err == nil && tries > 1 {
			break
		}
		if !errors.Is(err, context.Canceled) || tries > 100 {
			t.Fatalf("try %d: got %v, want to be cancelled a few times", tries, err)
		}
	}
	if got, want := f.BytesDecoded.Load(), f.stream(0).inflated; got != want {
		t.Errorf("inflated %d bytes, want %d", got, want)
	}
}

func TestARunOfEmptyDeflateBlocksCanBeCancelled(t *testing.T) {
	written := []colmtest.Column{colmtest.Int32s("a", 7)}
	written[0].Compress = func(w io.Writer) io.WriteCloser {
		compressor := zlib.NewWriter(w)
		for range 200_000 {
			_ = compressor.Flush()
		}
		return compressor
	}
	f := open(t, 4<<20, colmtest.Bytes(written...), written)
	ctx := &impatient{Context: t.Context()}
	ctx.left.Store(1)
	if err := f.check(ctx, 0, 0, 1); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want it cancelled", err)
	}
	f.mustCheck(t, 0, 0, 1)
}

func TestAFileThatChangesIsNotCalledDamaged(t *testing.T) {
	f := openLarge(t, 8<<20)
	f.mustCheck(t, 1, 0, 1)
	if err := os.Truncate(f.stream(1).file.Path, 100); err != nil {
		t.Fatal(err)
	}
	wantError(t, f.check(t.Context(), 1, largeRows-1, 1), decode.ErrChanged, "changed")
}

func TestAWideTableIsInflatedOnceWithinTheBudget(t *testing.T) {
	const rows = 30_000
	written := make([]colmtest.Column, 100)
	for i := range written {
		written[i] = colmtest.Float64Func("", rows, func(row int) float64 { return float64(row % (i + 2)) })
		written[i].Compress = level(1)
	}
	f := open(t, 16<<20, colmtest.Bytes(written...), written)
	for start := 0; start < rows; start += 1000 {
		for column := range written {
			f.mustCheck(t, column, start, 10)
		}
	}
	if got, want := f.BytesDecoded.Load(), int64(8*rows*len(written)); got != want {
		t.Errorf("inflated %d bytes, want %d", got, want)
	}
}
