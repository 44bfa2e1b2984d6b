package schema

import (
	"context"
	"math/bits"
	"math/rand/v2"
	"testing"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
)

// keyInts is a column that gives few rows at a time, and counts the passes over it.
type keyInts struct {
	decode.Reader
	values []int64
	passes int
}

func (c *keyInts) Read(_ context.Context, start int64, limit int, into *decode.Vector) error {
	if start == 0 {
		c.passes++
	}
	into.Reset(decode.Int)
	for _, value := range c.values[start:min(int(start)+min(limit, 77), len(c.values))] {
		into.AppendInt(decode.Int, value)
	}
	return nil
}

func checkInts(t *testing.T, values []int64) (flaw string, passes int) {
	t.Helper()
	style, _ := render.NewStyle(render.Options{})
	column := &keyInts{values: values}
	check := keyCheck{
		cache: cache.New(1 << 20), style: style, rows: int64(len(values)), maxHashes: 256,
		columns: []keyColumn{{&decode.Column{Data: column}, "integer"}},
	}
	flaw, err := check.flaw(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return flaw, column.passes
}

func TestOneRepeatIsFoundAmongMoreKeysThanFitInMemory(t *testing.T) {
	for seed := range uint64(30) {
		r := rand.New(rand.NewPCG(seed, 1))
		var values []int64
		for _, value := range r.Perm(2 + r.IntN(2000)) {
			values = append(values, int64(value))
		}
		if flaw, _ := checkInts(t, values); flaw != "" {
			t.Fatalf("seed %d: got %q for distinct keys", seed, flaw)
		}
		pair := r.Perm(len(values))
		values[pair[0]] = values[pair[1]]
		if flaw, _ := checkInts(t, values); flaw == "" {
			t.Fatalf("seed %d: rows %d and %d have one key, and got no flaw", seed, pair[0], pair[1])
		}
	}
}

func TestKeysInOrderTakeOnePass(t *testing.T) {
	var ascending, littleEndian []int64
	for i := range 5000 {
		ascending, littleEndian = append(ascending, int64(i-2500)), append(littleEndian, int64(bits.ReverseBytes16(uint16(i))))
	}
	for _, values := range [][]int64{ascending, littleEndian} {
		if flaw, passes := checkInts(t, values); flaw != "" || passes != 1 {
			t.Errorf("got %q after %d passes, want no flaw after 1", flaw, passes)
		}
	}
}
