package parquet

import (
	"encoding/binary"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

func TestTooManyPartitionsShareRowGroups(t *testing.T) {
	const partitions = maxGroups + 2
	var keys, words, symbols []*decode.Vector
	for i := range int64(partitions) {
		keys, words, symbols = append(keys, ints(decode.Int, i-3)), append(words, texts(decode.Text, "word")), append(symbols, nulls(1))
	}
	symbols[partitions-2], symbols[partitions-1] = enumerated(1, "a"), enumerated(1, "b")
	key := newStored(keys...).as(decode.Int, "long")
	key.constant = true
	parsed := setup{}.wantRows(t, key, newStored(words...), newStored(symbols...).as(decode.Symbol, "symbol"))
	groups := parsed.Metadata().RowGroups
	if len(groups) != partitions/2+1 {
		t.Fatalf("got %d row groups, want one for every two of %d partitions", len(groups), partitions)
	}
	for i, want := range map[int][2]int64{1: {-1, 0}, len(groups) - 1: {partitions - 4, partitions - 4}} {
		statistics := groups[i].Columns[0].MetaData.Statistics
		got := [2]int64{int64(binary.LittleEndian.Uint64(statistics.MinValue)), int64(binary.LittleEndian.Uint64(statistics.MaxValue))}
		if got != want {
			t.Errorf("row group %d: got the range %d, want %d", i, got, want)
		}
	}
}

func TestRowGroupsGrowBeforeThereAreTooMany(t *testing.T) {
	const rows = groupRows * (maxGroups + 1)
	one := column{alone: setup{}.file(t, newStored(counting(1))).planner.(*planner).rows, valueType: signed(64)}
	o := &outline{rows: rows, columns: []column{one}, zones: []zone{{source.Span{End: rows}, make([]storage, 1)}}}
	l, err := newLayout(o, new(measurements), "t")
	if err != nil || len(l.chunks) != (maxGroups+1)/2 {
		t.Errorf("got %v, or row groups that are not twice as long", err)
	}
}
