package parquet

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// fileHead and fileTail are the fields of FileMetaData around its row groups, which are
// encoded one at a time to save memory. fileTail counts its fields from theirs, number 4.
type fileHead struct {
	Version int32                  `thrift:"1,required"`
	Schema  []format.SchemaElement `thrift:"2,required"`
	NumRows int64                  `thrift:"3,required"`
}

type fileTail struct {
	Metadata     []format.KeyValue    `thrift:"1,required"`
	CreatedBy    string               `thrift:"2,required"`
	ColumnOrders []format.ColumnOrder `thrift:"3,required"`
}

type rowGroup struct {
	Columns        []columnChunk `thrift:"1,required"`
	TotalBytes     int64         `thrift:"2,required"`
	NumRows        int64         `thrift:"3,required"`
	FileOffset     int64         `thrift:"5,required"`
	CompressedSize int64         `thrift:"6,required"`
}

type columnChunk struct {
	FileOffset int64          `thrift:"2,required"`
	MetaData   columnMetaData `thrift:"3,required"`
}

type columnMetaData struct {
	Type             format.Type             `thrift:"1,required"`
	Encodings        []format.Encoding       `thrift:"2,required"`
	Path             []string                `thrift:"3,required"`
	Codec            format.CompressionCodec `thrift:"4,required"`
	NumValues        int64                   `thrift:"5,required"`
	UncompressedSize int64                   `thrift:"6,required"`
	CompressedSize   int64                   `thrift:"7,required"`
	DataOffset       int64                   `thrift:"9,required"`
	DictionaryOffset int64                   `thrift:"11,optional"`
	Statistics       *format.Statistics      `thrift:"12,optional"`
	BloomOffset      int64                   `thrift:"14,optional"`
	BloomLength      int32                   `thrift:"15,optional"`
}

const listName, itemName = "list", "element"

var (
	plainEncodings      = []format.Encoding{format.Plain, format.RLE}
	dictionaryEncodings = []format.Encoding{format.Plain, format.RLE, format.RLEDictionary}
)

func (l *layout) encodeFooter() []byte {
	head := fileHead{Version: 2, NumRows: l.rows, Schema: []format.SchemaElement{{Name: "schema", NumChildren: thrift.New(int32(len(l.columns)))}}}
	tail := fileTail{CreatedBy: "fmtfs version 1"}
	names, types, paths := make([]string, len(l.columns)), make([]valueType, len(l.columns)), make([][]string, len(l.columns))
	for i, c := range l.columns {
		names[i], types[i] = string(c.alone.Style.UTF8Name(c.label())), c.valueType
		elements := c.schema(names[i])
		for _, element := range elements {
			paths[i] = append(paths[i], element.Name)
		}
		head.Schema, tail.ColumnOrders = append(head.Schema, elements...), append(tail.ColumnOrders, format.ColumnOrder{Value: &format.TypeDefinedOrder{}})
	}
	tail.Metadata = readerMetadata(names, types)
	if l.isPart { // a whole table's file keeps the types that Spark's own settings give it, as released
		tail.Metadata = append(tail.Metadata, sparkMetadata(names, types))
	}
	footer := marshal(head)
	footer = appendListOfStructs(footer[:len(footer)-1], len(l.chunks)/max(len(l.columns), 1))
	var group rowGroup
	for chunks := range slices.Chunk(l.chunks, max(len(l.columns), 1)) {
		group = rowGroup{Columns: group.Columns[:0], NumRows: chunks[0].count(), FileOffset: chunks[0].start}
		for i := range chunks {
			group.Columns = append(group.Columns, columnChunk{MetaData: chunks[i].metadata(paths[i])})
			group.TotalBytes += chunks[i].end - chunks[i].start
		}
		group.CompressedSize = group.TotalBytes
		footer = append(footer, marshal(group)...)
	}
	footer = append(footer, marshal(tail)...)
	return append(binary.LittleEndian.AppendUint32(footer, uint32(len(footer))), magic...)
}

// appendListOfStructs starts the next field.
func appendListOfStructs(dst []byte, count int) []byte {
	const next, longList = 1 << 4, 15
	dst = append(dst, next|byte(thrift.LIST), byte(min(count, longList))<<4|byte(thrift.STRUCT))
	if count < longList {
		return dst
	}
	return binary.AppendUvarint(dst, uint64(count))
}

func (c *chunk) metadata(path []string) columnMetaData {
	m := columnMetaData{
		Type: c.physical(), Encodings: plainEncodings, Path: path, NumValues: c.entries(),
		UncompressedSize: c.end - c.start, CompressedSize: c.end - c.start, DataOffset: c.start + c.dictionaryBytes(),
	}
	if m.DataOffset > c.start {
		m.Encodings, m.DictionaryOffset = dictionaryEncodings, c.start
	}
	m.BloomOffset, m.BloomLength = c.bloomStart, int32(len(c.bloom))
	if c.statistics != nil {
		m.Statistics = c.statistics.encode(c.valueType)
	} else if c.constant {
		m.Statistics = &format.Statistics{NullCount: c.count()}
	}
	return m
}

func (t valueType) physical() format.Type {
	switch {
	case t.class == boolean:
		return format.Boolean
	case t.class == uuid:
		return format.FixedLenByteArray
	case t.bits == 0:
		return format.ByteArray
	case t.class == float && t.bits == 32:
		return format.Float
	case t.class == float:
		return format.Double
	case t.bits == 64:
		return format.Int64
	}
	return format.Int32
}

var (
	convertedSigned   = map[int8]deprecated.ConvertedType{8: deprecated.Int8, 16: deprecated.Int16, 32: deprecated.Int32, 64: deprecated.Int64}
	convertedUnsigned = map[int8]deprecated.ConvertedType{8: deprecated.Uint8, 16: deprecated.Uint16, 32: deprecated.Uint32, 64: deprecated.Uint64}
	timeUnits         = map[time.Duration]format.TimeUnitValue{
		time.Millisecond: &format.MilliSeconds{}, time.Microsecond: &format.MicroSeconds{}, time.Nanosecond: &format.NanoSeconds{},
	}
)

// schema returns a column's elements, from the outermost in.
func (t valueType) schema(name string) []format.SchemaElement {
	optional, one := thrift.New(format.Optional), thrift.New[int32](1)
	leaf := format.SchemaElement{Name: name, Type: thrift.New(t.physical()), RepetitionType: optional}
	switch t.class {
	case text, spelled, jsonText:
		leaf.LogicalType.Value, leaf.ConvertedType = &format.StringType{}, thrift.New(deprecated.UTF8)
	case integer:
		leaf.LogicalType.Value, leaf.ConvertedType = &format.IntType{BitWidth: t.bits, IsSigned: !t.unsigned}, thrift.New(convertedSigned[t.bits])
		if t.unsigned {
			leaf.ConvertedType = thrift.New(convertedUnsigned[t.bits])
		}
	case date:
		leaf.LogicalType.Value, leaf.ConvertedType = &format.DateType{}, thrift.New(deprecated.Date)
	case instant:
		leaf.LogicalType.Value = &format.TimestampType{Unit: format.TimeUnit{Value: timeUnits[t.unit]}}
	case uuid:
		leaf.LogicalType.Value, leaf.TypeLength = &format.UUIDType{}, thrift.New[int32](16)
	}
	if !t.list {
		return []format.SchemaElement{leaf}
	}
	leaf.Name = itemName
	return []format.SchemaElement{
		{Name: name, RepetitionType: optional, NumChildren: one, ConvertedType: thrift.New(deprecated.List), LogicalType: format.LogicalType{Value: &format.ListType{}}},
		{Name: listName, RepetitionType: thrift.New(format.Repeated), NumChildren: one},
		leaf,
	}
}
