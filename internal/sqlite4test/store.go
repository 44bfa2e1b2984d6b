package sqlite4test

import (
	"cmp"
	"encoding/binary"
	"slices"
)

// Store describes a main file.
type Store struct {
	// PageSize is 4096 by default. Blocks are 64 KiB, or two pages if that is more.
	PageSize int
	// Levels holds the newest first.
	Levels []Level
	// ID is the checkpoint's, 11 by default.
	ID uint64
	// LogOffset is where the replay of a [Log] starts.
	LogOffset int
	// Compression is the compressor's id, 1 (none) by default.
	Compression uint32
	// Scatter chains blocks out of order, puts b-tree pages among the cells, and
	// reaches the first few blocks of the oldest segment through redirects.
	Scatter bool
	// LSM1 fills pages as SQLite3's lsm1 does.
	LSM1 bool
}

// Level is one segment, or with Inputs a merge that has so far produced Cells.
// Cells are written as given, so they should be in key order.
type Level struct {
	Cells  []Cell
	Inputs []Input
}

// Input is a segment whose first Merged cells have been consumed.
type Input struct {
	Cells  []Cell
	Merged int
}

// OneLevel returns a store with default settings that holds the cells.
func OneLevel(cells ...Cell) Store { return Store{Levels: []Level{{Cells: cells}}} }

// Bytes returns the file, with its checkpoint in the first slot.
func (s Store) Bytes() []byte {
	w := newPageWriter(s)
	var levels []uint32
	for i, level := range s.Levels {
		levels = append(levels, w.level(level, i == len(s.Levels)-1)...)
	}
	checkpoint := slices.Concat(
		wide(cmp.Or(s.ID, 11)),
		[]uint32{0, cmp.Or(s.Compression, 1), uint32(len(w.file)/w.blockSize + 1), uint32(w.blockSize), uint32(len(s.Levels)), uint32(w.pageSize), 0},
		wide(uint64(s.LogOffset)<<1), firstLogSum[:], make([]uint32, 8), levels,
		[]uint32{uint32(len(w.redirects) / 2)}, w.redirects, make([]uint32, 3))
	checkpoint[2] = uint32(len(checkpoint))
	for i, word := range checkpoint {
		binary.BigEndian.PutUint32(w.file[4*i:], word)
	}
	Reseal(w.file)
	return w.file
}

// Reseal corrects the checksum of the checkpoint at the start of slot, if it has a possible length.
func Reseal(slot []byte) {
	word := func(i int) uint32 { return binary.BigEndian.Uint32(slot[4*i:]) }
	if len(slot) < 12 || word(2) < 25 || word(2) > uint32(min(len(slot)/4, 1024)) {
		return
	}
	summed := int(word(2)) - 2
	sum := [2]uint32{1, 2}
	if summed%2 == 1 {
		sum[0] += word(summed-1) & 0xffff
		sum[1] += word(summed-1) &^ 0xffff
	}
	for i := range summed &^ 1 {
		sum[i%2] += sum[1-i%2] + word(i)
	}
	binary.BigEndian.PutUint64(slot[4*summed:], uint64(sum[0])<<32|uint64(sum[1]))
}

func wide(v uint64) []uint32 { return []uint32{uint32(v >> 32), uint32(v)} }

// level writes a level's segments, and returns its part of the checkpoint.
func (w *pageWriter) level(level Level, oldest bool) []uint32 {
	words, _ := w.segment(level.Cells, oldest && len(level.Inputs) == 0)
	words = append([]uint32{0, uint32(len(level.Inputs))}, words...)
	if len(level.Inputs) == 0 {
		return words
	}
	merge := []uint32{uint32(len(level.Inputs)), 0}
	for i, input := range level.Inputs {
		segment, places := w.segment(input.Cells, oldest && i == len(level.Inputs)-1)
		var next place
		if input.Merged < len(places) {
			next = places[input.Merged]
		}
		words, merge = append(words, segment...), append(merge, 0, next.page, next.cell)
	}
	return slices.Concat(words, merge, make([]uint32, 5))
}
