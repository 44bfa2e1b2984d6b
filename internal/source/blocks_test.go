package source

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
)

// streamOf serves data in small blocks, and counts their loads.
func streamOf(t *testing.T, data []byte, blockSize int64) (blocks *Blocks, loads *int) {
	d, loads := newFolder(t), new(int)
	d.write("f", "")
	return &Blocks{File: d.open(d.NewFiles(), "f"), Size: int64(len(data)), BlockSize: blockSize, Load: func(_ context.Context, i int64) ([]byte, error) {
		*loads++
		return data[min(i*blockSize, int64(len(data))):min((i+1)*blockSize, int64(len(data)))], nil
	}}, loads
}

func TestACursorReadsTheStreamWhereverItsBlocksEnd(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	data := make([]byte, 1000)
	for i := range data {
		data[i] = byte(random.Uint32())
	}
	for _, blockSize := range []int64{1, 7, 100, 4096} {
		blocks, loads := streamOf(t, data, blockSize)
		c, at := blocks.Cursor(t.Context(), 3), int64(3)
		for range 5000 {
			var got []byte
			switch n := random.Int64N(30); {
			case at > 950 || n == 1:
				at = random.Int64N(900)
				c.MoveTo(at)
			case n == 2:
				got = []byte{c.Byte()}
			case n == 3:
				value := c.Uint(2)
				got = []byte{byte(value), byte(value >> 8)}
			case n == 4:
				c.Skip(11)
				at += 11
			default:
				if got = c.Next(n); int64(len(got)) != n {
					t.Fatalf("got %d bytes, want %d", len(got), n)
				}
			}
			want := data[at : at+int64(len(got))]
			if at += int64(len(got)); !bytes.Equal(got, want) || c.Offset() != at || c.Remaining() != 1000-at || c.Err() != nil {
				t.Fatalf("blocks of %d: got % x up to %d (%v), want % x up to %d", blockSize, got, c.Offset(), c.Err(), want, at)
			}
		}
		if most := int((1000 + blockSize - 1) / blockSize); *loads > most {
			t.Errorf("got %d loads of %d blocks, want each once", *loads, most)
		}
	}
}

func TestACursorsFirstFailureSticks(t *testing.T) {
	for name, c := range map[string]struct {
		size int64
		read func(*Cursor)
		want error
	}{
		"past the end":      {10, func(c *Cursor) { c.Next(11) }, decode.ErrDamaged},
		"a negative length": {10, func(c *Cursor) { c.Next(-1) }, decode.ErrDamaged},
		"a negative offset": {10, func(c *Cursor) { c.MoveTo(-1); c.Byte() }, decode.ErrDamaged},
		"a byte at the end": {10, func(c *Cursor) { c.Skip(10); c.Byte() }, decode.ErrDamaged},
		"a short block":     {11, func(c *Cursor) { c.Next(11) }, decode.ErrDamaged},
		"a huge value":      {1 << 40, func(c *Cursor) { c.Next(decode.MaxValueBytes + 1) }, decode.ErrLimit},
	} {
		blocks, _ := streamOf(t, []byte("0123456789"), 4)
		blocks.Size = c.size
		cursor := blocks.Cursor(t.Context(), 0)
		c.read(cursor)
		cursor.MoveTo(0)
		if got := cursor.Next(1); got != nil || cursor.Byte() != 0 || !errors.Is(cursor.Err(), c.want) {
			t.Errorf("%s: got %q and %v, want nothing and %v", name, got, cursor.Err(), c.want)
		}
	}
}

func TestACancelledCursorLoadsNothing(t *testing.T) {
	blocks, loads := streamOf(t, []byte("0123"), 4)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if c := blocks.Cursor(ctx, 0); c.Next(1) != nil || !errors.Is(c.Err(), context.Canceled) || *loads != 0 {
		t.Errorf("got %v after %d loads, want a cancellation and none", c.Err(), *loads)
	}
}
