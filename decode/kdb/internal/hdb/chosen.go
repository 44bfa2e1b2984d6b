package hdb

import (
	"context"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
)

// guideEntries is how many of the newest partitions set a table's columns whichever are chosen. The very newest may be unfinished.
const guideEntries = 2

// lostPartition is one that cannot be listed, and so may hold any table.
type lostPartition struct {
	partitionDir
	err error
}

// choices lets a table be opened in only some partitions: its entries, and after those any that are lost.
func (db *database) choices(name string, entries []tableEntry) format.Partitions {
	values := &decode.Vector{Kind: db.by.column().Kind}
	for _, e := range entries {
		values.AppendInt(values.Kind, e.value)
	}
	lost := slices.DeleteFunc(slices.Clone(db.lost), func(p lostPartition) bool { return p.by != min(db.by, byInt) })
	for _, p := range lost {
		values.AppendInt(values.Kind, p.value)
	}
	return format.Partitions{Values: values, Open: func(ctx context.Context, files *source.Files, chosen []int32) (*decode.Table, error) {
		if db.lostSegment != nil {
			return nil, db.lostSegment
		}
		firstGuide := max(len(entries)-guideEntries, 0)
		var opened []tableEntry
		for _, i := range chosen {
			if int(i) >= len(entries) {
				return nil, lost[int(i)-len(entries)].err
			} else if int(i) < firstGuide {
				opened = append(opened, entries[i])
			}
		}
		for i, e := range entries[firstGuide:] {
			e.guide = !slices.Contains(chosen, int32(firstGuide+i))
			opened = append(opened, e)
		}
		return openPartitioned(ctx, files, db, name, opened)
	}}
}
