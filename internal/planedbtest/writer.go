// Package planedbtest writes PlaneDB files for tests, benchmarks and the demo.
// It shares no code with the decoder, and its output is deterministic.
package planedbtest

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
)

// BlockBytes is what every stored block of a table decodes to.
const BlockBytes = 16384

var le = binary.LittleEndian

// Row is a row of a table, or a record of a journal.
type Row struct {
	Key, Value []byte
	Deleted    bool
}

// Put returns a row of two texts.
func Put(key, value string) Row { return Row{Key: []byte(key), Value: []byte(value)} }

// Delete returns a tombstone.
func Delete(key string) Row { return Row{Key: []byte(key), Deleted: true} }

// Sorted puts rows in the order that PlaneDB uses by default, and returns them.
func Sorted(rows []Row) []Row {
	slices.SortFunc(rows, func(a, b Row) int { return slices.Compare(a.Key, b.Key) })
	return rows
}

// Writer makes the files of one table space.
type Writer struct {
	// Generation is 1 for releases 0.10 and 0.11, and 2 for 0.12.
	Generation int
	// Steps is the transform, in the order in which it is applied.
	Steps []Step
	// FrameBytes, if set, packs a generation 2 journal into frames of that size
	// instead of starting one for each record.
	FrameBytes int
}

func (w Writer) transform(data []byte) []byte {
	for _, step := range w.Steps {
		data = step(data)
	}
	return data
}

func appendInt32(to []byte, values ...int) []byte {
	for _, value := range values {
		to = le.AppendUint32(to, uint32(value))
	}
	return to
}

func (w Writer) prefix() []byte {
	if w.Generation == 1 {
		return nil
	}
	return append(appendInt32([]byte("PDB1"), 2), salt...)
}

// Table returns a table file or a pack, with the rows in the order given.
func (w Writer) Table(rows []Row) []byte { return w.Container(w.Stream(rows)) }

// Stream returns a table as it is before being cut into blocks.
func (w Writer) Stream(rows []Row) []byte {
	const maxInline = 9
	var stream []byte
	for _, row := range rows {
		if len(row.Value) > maxInline {
			stream = append(stream, row.Value...)
		}
	}
	if w.Generation == 1 {
		stream = padded(stream, BlockBytes)
	}
	blocks := slices.Collect(slices.Chunk(rows, 256/w.Generation))
	starts, base := make([]int, len(blocks)), 0
	for i, block := range blocks {
		starts[i] = len(stream)
		stream = le.AppendUint64(appendInt32(stream, len(block)), uint64(base))
		var keys []byte
		for _, row := range block {
			keys = append(keys, row.Key...)
			code := len(row.Value)
			switch {
			case row.Deleted:
				code = -1
			case code <= maxInline:
				code, keys = -16*code, append(keys, row.Value...)
			default:
				base += code
			}
			stream = appendInt32(stream, len(row.Key), code)
		}
		stream = append(stream, keys...)
	}
	header := len(stream)
	// A bloom filter with one hash, which admits every key.
	if w.Generation == 1 {
		stream = append(appendInt32(stream, 2), 1, 1)
	} else {
		stream = append(appendInt32(stream, -5, 1), 0xff)
	}
	stream = appendInt32(stream, len(blocks))
	for i, block := range blocks {
		bound := block[len(block)-1].Key
		stream = append(appendInt32(stream, header-starts[i], len(bound)), bound...)
	}
	return le.AppendUint64(stream, uint64(len(stream)-header))
}

func padded(data []byte, multiple int) []byte {
	return slices.Concat(data, make([]byte, (multiple-len(data)%multiple)%multiple))
}

// Container returns the table file that holds a stream, which need not be sound.
func (w Writer) Container(stream []byte) []byte {
	file := w.prefix()
	var extents []byte
	for block := range slices.Chunk(stream, BlockBytes) {
		stored := w.transform(padded(block, BlockBytes))
		extents = le.AppendUint16(le.AppendUint64(extents, uint64(len(file))), uint16(len(stored)))
		file = append(file, stored...)
	}
	return le.AppendUint64(le.AppendUint64(append(file, extents...), uint64(len(extents))), uint64(len(stream)))
}

// Level is a record of a manifest. It replaces the ids of its Family and Number.
type Level struct {
	Family string
	Number byte
	IDs    []uint64
}

// Manifest returns a manifest file.
func (w Writer) Manifest(records ...Level) []byte {
	var counter uint64
	var body []byte
	for _, record := range records {
		body = append(body, record.Number)
		switch {
		case record.Family == "":
			body = appendInt32(body, len(record.IDs))
		case len(record.IDs) == 0:
			body = append(appendInt32(body, math.MinInt32, len(record.Family)), record.Family...)
		default:
			body = append(appendInt32(body, -len(record.IDs), len(record.Family)), record.Family...)
		}
		for _, id := range record.IDs {
			body, counter = le.AppendUint64(body, id), max(counter, id)
		}
	}
	head, probe := w.prefix(), w.transform([]byte("PBD1"))
	if w.Generation == 1 {
		head = []byte("PDB1")
	}
	return slices.Concat(appendInt32(le.AppendUint64(head, counter), len(probe)), probe, body)
}

// Journal returns a journal file.
func (w Writer) Journal(records []Row) []byte {
	file := []byte("PDB1")
	addFrames := func(data []byte, size int) {
		for frame := range slices.Chunk(data, size) {
			stored := w.transform(frame)
			file = append(le.AppendUint16(file, uint16(len(stored))), stored...)
		}
	}
	var pending []byte
	for _, record := range records {
		body := slices.Concat(appendInt32([]byte{0}, len(record.Key), len(record.Value)), record.Key, record.Value)
		if record.Deleted {
			body = append(appendInt32([]byte{1}, len(record.Key)), record.Key...)
		}
		switch {
		case w.Generation == 1:
			stored := w.transform(body)
			file = append(appendInt32(file, (len(body)+1023)/1024*1024, len(stored)), stored...)
		case w.FrameBytes == 0:
			addFrames(append(appendInt32(nil, 4+len(body)), body...), BlockBytes)
		default:
			pending = append(appendInt32(pending, 4+len(body)), body...)
		}
	}
	addFrames(pending, max(w.FrameBytes, 1))
	return file
}

// Table is a table of a space.
type Table struct {
	ID    uint64
	Level byte
	Rows  []Row
	// Leftover keeps the table out of the manifest.
	Leftover bool
}

// Space is a table space.
type Space struct {
	Name    string
	Tables  []Table
	Journal []Row
}

// WriteSpace writes all the files of a space into dir, which it creates if need be.
func (w Writer) WriteSpace(dir string, space Space) error {
	err := os.MkdirAll(dir, 0o755)
	write := func(part string, data []byte) {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, space.Name+"-"+part+".planedb"), data, 0o644))
	}
	var records []Level
	levels := map[byte][]uint64{}
	for _, table := range space.Tables {
		write(fmt.Sprintf("%04d", table.ID), w.Table(table.Rows))
		if !table.Leftover {
			levels[table.Level] = append(levels[table.Level], table.ID)
			records = append(records, Level{Number: table.Level, IDs: levels[table.Level]})
		}
	}
	write("JOURNAL", w.Journal(space.Journal))
	write("LOCK", nil)
	write("MANIFEST", w.Manifest(records...))
	return err
}
