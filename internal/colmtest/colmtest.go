// Package colmtest writes COLM files for tests, benchmarks and the demo.
package colmtest

import (
	"bufio"
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
)

// The type codes of a column.
const (
	Int32   = 1
	Float64 = 2
	String  = 3
)

const (
	headerBytes = 32
	recordBytes = 29
)

// Column yields its rows one at a time, so that a file of any size is written in little memory.
type Column struct {
	Name string
	Type byte
	Rows int
	// Append adds the bytes of one row. It is called for each row in order.
	Append func(to []byte, row int) []byte
	// Compress, if set, replaces zlib at its default level.
	Compress func(io.Writer) io.WriteCloser
}

// Int32Func returns a column whose values come from a function.
func Int32Func(name string, rows int, value func(row int) int32) Column {
	return Column{Name: name, Type: Int32, Rows: rows, Append: func(to []byte, row int) []byte {
		return binary.LittleEndian.AppendUint32(to, uint32(value(row)))
	}}
}

// Float64Func returns a column whose values come from a function.
func Float64Func(name string, rows int, value func(row int) float64) Column {
	return Column{Name: name, Type: Float64, Rows: rows, Append: func(to []byte, row int) []byte {
		return binary.LittleEndian.AppendUint64(to, math.Float64bits(value(row)))
	}}
}

// StringFunc returns a column whose values come from a function.
func StringFunc(name string, rows int, value func(row int) string) Column {
	return Column{Name: name, Type: String, Rows: rows, Append: func(to []byte, row int) []byte {
		text := value(row)
		return append(binary.LittleEndian.AppendUint32(to, uint32(len(text))), text...)
	}}
}

// Int32s returns a column of the given values.
func Int32s(name string, values ...int32) Column {
	return Int32Func(name, len(values), func(row int) int32 { return values[row] })
}

// Float64s returns a column of the given values.
func Float64s(name string, values ...float64) Column {
	return Float64Func(name, len(values), func(row int) float64 { return values[row] })
}

// Strings returns a column of the given values.
func Strings(name string, values ...string) Column {
	return StringFunc(name, len(values), func(row int) string { return values[row] })
}

// Bytes returns a file of the columns. The header takes its row count from the
// first, so a column of another length comes out damaged.
func Bytes(columns ...Column) []byte {
	var data bytes.Buffer
	head, _ := writeBlocks(&data, columns) // writing to memory cannot fail
	return append(head, data.Bytes()...)
}

// Write streams the same bytes as [Bytes] to a file.
func Write(path string, columns ...Column) (err error) {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	data := bufio.NewWriterSize(io.NewOffsetWriter(file, dataStart(columns)), 1<<20)
	head, err := writeBlocks(data, columns)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(head, 0)
	return errors.Join(err, data.Flush())
}

func dataStart(columns []Column) int64 {
	start := int64(headerBytes)
	for _, column := range columns {
		start += recordBytes + int64(len(column.Name))
	}
	return start
}

// writeBlocks writes the data, and returns the header and directory that go before it.
func writeBlocks(w io.Writer, columns []Column) ([]byte, error) {
	le, position, rows := binary.LittleEndian, dataStart(columns), 0
	if len(columns) > 0 {
		rows = columns[0].Rows
	}
	head := le.AppendUint32(le.AppendUint32(le.AppendUint32([]byte("COLM"), 1), uint32(len(columns))), uint32(rows))
	head = le.AppendUint64(le.AppendUint64(head, headerBytes), uint64(position))
	standard := zlib.NewWriter(nil)
	for _, column := range columns {
		stored := &countingWriter{to: w}
		standard.Reset(stored)
		var compressor io.WriteCloser = standard
		if column.Compress != nil {
			compressor = column.Compress(stored)
		}
		inflated, err := writeRows(compressor, column)
		if err != nil {
			return nil, err
		}
		head = append(append(le.AppendUint32(head, uint32(len(column.Name))), column.Name...), column.Type)
		head = le.AppendUint64(le.AppendUint64(le.AppendUint64(head, uint64(stored.bytes)), uint64(inflated)), uint64(position))
		position += stored.bytes
	}
	return head, nil
}

func writeRows(compressor io.WriteCloser, column Column) (int64, error) {
	inflated := &countingWriter{to: compressor}
	var pending []byte
	for row := range column.Rows {
		if pending = column.Append(pending, row); len(pending) < 64<<10 && row < column.Rows-1 {
			continue
		}
		if _, err := inflated.Write(pending); err != nil {
			return 0, err
		}
		pending = pending[:0]
	}
	return inflated.bytes, compressor.Close()
}

type countingWriter struct {
	to    io.Writer
	bytes int64
}

func (w *countingWriter) Write(p []byte) (int, error) {
	w.bytes += int64(len(p))
	return w.to.Write(p)
}
