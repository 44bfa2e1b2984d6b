// Package vstest writes VS files for tests, benchmarks and the demo.
package vstest

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"os"
	"slices"

	"github.com/golang/snappy"
	"github.com/vmihailenco/msgpack/v5"
)

// Resolution is the code of a vector's element type.
type Resolution int8

// The resolutions.
const (
	Bool    Resolution = 0
	Uint8   Resolution = 1
	Uint16  Resolution = 2
	Uint32  Resolution = 3
	Uint64  Resolution = 4
	Int8    Resolution = -1
	Int16   Resolution = -2
	Int32   Resolution = -3
	Int64   Resolution = -4
	Float32 Resolution = 11
	Float64 Resolution = 12
	String  Resolution = 100
	JSON    Resolution = 101
)

// The ways to compress a vector.
const (
	Gzip   = 1
	Snappy = 2
)

// Header starts a file, and Terminator ends one.
const (
	Header     = "VS\x00\x00"
	Terminator = "$"
)

// Space describes a file's vectors, and how its varints are written.
type Space struct {
	Shape      []uint32
	Resolution Resolution
	// Attributes is MessagePack, or empty.
	Attributes   []byte
	Pack, Paging byte
	HighFirst    bool
}

// Point is one row.
type Point struct {
	// Data is MessagePack, or empty.
	Data       []byte
	SnappyData bool
	// Vector holds the elements, as from [Numbers] or [Space.Counted].
	Vector      []byte
	Compression byte
}

// Pack returns a value as MessagePack, with map keys in order. It panics if there is no such form.
func Pack(value any) []byte {
	var packed bytes.Buffer
	encoder := msgpack.NewEncoder(&packed)
	encoder.SetSortMapKeys(true)
	encoder.UseCompactInts(true)
	if err := encoder.Encode(value); err != nil {
		panic(err)
	}
	return packed.Bytes()
}

// Numbers returns the elements of a vector of numbers.
func Numbers[N uint8 | uint16 | uint32 | uint64 | int8 | int16 | int32 | int64 | float32 | float64](values ...N) []byte {
	elements, _ := binary.Append(nil, binary.LittleEndian, values) // every N has a fixed size
	return elements
}

// Counted puts its length before each value, as in a vector of strings or of JSON.
func (s Space) Counted(values ...[]byte) (joined []byte) {
	for _, value := range values {
		joined = append(s.appendVarint(joined, uint32(len(value))), value...)
	}
	return joined
}

func (s Space) appendVarint(to []byte, value uint32) []byte {
	groups := binary.AppendUvarint(nil, uint64(value))
	if last := len(groups) - 1; s.HighFirst && last > 0 {
		slices.Reverse(groups)
		groups[0] |= 0x80
		groups[last] &^= 0x80
	}
	return append(to, groups...)
}

// Block frames a payload.
func Block(tag byte, payload []byte) []byte {
	return append(binary.LittleEndian.AppendUint32([]byte{tag}, uint32(len(payload))), payload...)
}

// Meta returns the block that describes the space.
func (s Space) Meta() []byte {
	payload := s.appendVarint(nil, uint32(len(s.Shape)))
	for _, dimension := range s.Shape {
		payload = s.appendVarint(payload, dimension)
	}
	payload = append(payload, byte(s.Resolution), s.Pack, s.Paging)
	return Block('^', append(payload, s.Counted(s.Attributes)...))
}

// Point returns the block of a point.
func (s Space) Point(p Point) []byte {
	payload, data, vector := []byte{0}, p.Data, p.Vector
	if p.SnappyData {
		payload[0], data = 1, snappy.Encode(nil, data)
	}
	switch p.Compression & 7 {
	case Gzip:
		var stored bytes.Buffer
		compressor := gzip.NewWriter(&stored)
		_, _ = compressor.Write(vector) // writing to memory cannot fail
		_ = compressor.Close()
		vector = stored.Bytes()
	case Snappy:
		vector = snappy.Encode(nil, vector)
	}
	payload = append(append(payload, s.Counted(data)...), p.Compression)
	return Block('P', append(binary.LittleEndian.AppendUint32(payload, uint32(len(vector))), vector...))
}

// Bytes returns a whole file.
func (s Space) Bytes(points ...Point) []byte {
	file := append([]byte(Header), s.Meta()...)
	for _, p := range points {
		file = append(file, s.Point(p)...)
	}
	return append(file, Terminator...)
}

// Write streams a whole file of any size.
func (s Space) Write(path string, rows int, point func(row int) Point) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	// Flush reports the first error of any write.
	out := bufio.NewWriterSize(file, 1<<20)
	_, _ = out.Write(append([]byte(Header), s.Meta()...))
	for row := range rows {
		_, _ = out.Write(s.Point(point(row)))
	}
	_, _ = out.WriteString(Terminator)
	return errors.Join(out.Flush(), file.Close())
}

// Demo writes a few made-up word embeddings.
func Demo(path string) error {
	words := []struct {
		label  string
		vector [4]float32
	}{
		{"cat", [4]float32{0.81, 0.12, -0.33, 0.05}},
		{"kitten", [4]float32{0.78, 0.19, -0.41, 0.02}},
		{"dog", [4]float32{0.74, 0.03, -0.12, 0.21}},
		{"apple", [4]float32{-0.15, 0.88, 0.07, -0.24}},
		{"pear", [4]float32{-0.11, 0.83, 0.15, -0.3}},
		{"bicycle", [4]float32{-0.42, -0.27, 0.69, 0.38}},
		{"tram", [4]float32{-0.51, -0.36, 0.58, 0.47}},
	}
	space := Space{Shape: []uint32{4}, Resolution: Float32, Attributes: Pack(map[string]any{"name": "toy word embeddings", "metric": "cosine"})}
	return space.Write(path, len(words), func(row int) Point {
		return Point{Data: Pack(map[string]any{"id": row + 1, "label": words[row].label}), Vector: Numbers(words[row].vector[:]...)}
	})
}
