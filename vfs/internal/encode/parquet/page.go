package parquet

import (
	"bytes"
	"encoding/binary"
	"sync"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

const (
	// A page ends after pageRows rows, or with the row that takes it to pageBytes.
	pageRows  = 1 << 16
	pageBytes = 1 << 20
	// headerRoom is for the longest page header and the start of its padding.
	headerRoom = 40
	// runRoom is for the length of some levels, or the width of some places, and the header of their one run.
	runRoom = 4 + binary.MaxVarintLen32
	// nullRunBytes is for a run of nulls within a page, and the run of values after it.
	nullRunBytes = 8
)

// page is the room that some rows need: their entries, and the bytes of their values.
// Where it is a dictionary that is measured, the bytes are those of its distinct values.
type page struct{ rows, entries, bytes, distinct int64 }

// slot returns the bytes that the page takes in the file, however many of its rows turn out to be null.
func (p page) slot(t valueType) int64 {
	levels := runRoom + eighths(p.entries)
	if t.list {
		levels = 2*runRoom + 3*eighths(p.entries)
	} else if t.width() >= nullRunBytes && p.bytes == p.entries*t.width() {
		// Each null leaves room for its own runs. A short header spares a reader a round trip to the kernel.
		levels = runRoom
	}
	if t.class == boolean {
		return headerRoom + levels + eighths(p.bytes)
	}
	return headerRoom + levels + runRoom + p.bytes
}

func eighths(n int64) int64 { return ceilDiv(n, 8) }

func ceilDiv(n, by int64) int64 { return (n + by - 1) / by }

// The library's page and chunk structures always state a null count, which would be false here.
type pageHeader struct {
	Type             format.PageType              `thrift:"1,required"`
	UncompressedSize int32                        `thrift:"2,required"`
	CompressedSize   int32                        `thrift:"3,required"`
	Data             *dataPageHeader              `thrift:"5,optional"`
	Dictionary       *format.DictionaryPageHeader `thrift:"7,optional"`
}

type dataPageHeader struct {
	NumValues          int32           `thrift:"1,required"`
	Encoding           format.Encoding `thrift:"2,required"`
	DefinitionEncoding format.Encoding `thrift:"3,required"`
	RepetitionEncoding format.Encoding `thrift:"4,required"`
}

func dataHeader(entries int64, encoding format.Encoding, size int) []byte {
	return marshal(pageHeader{
		Type: format.DataPage, UncompressedSize: int32(size), CompressedSize: int32(size),
		Data: &dataPageHeader{int32(entries), encoding, format.RLE, format.RLE},
	})
}

func dictionaryHeader(count, size int) []byte {
	return marshal(pageHeader{
		Type: format.DictionaryPage, UncompressedSize: int32(size), CompressedSize: int32(size),
		Dictionary: &format.DictionaryPageHeader{NumValues: int32(count), Encoding: format.Plain},
	})
}

// marshaller is kept for reuse, as a part has several headers for each row group.
type marshaller struct {
	bytes.Buffer
	encoder *thrift.Encoder
}

var marshallers = sync.Pool{New: func() any {
	m := new(marshaller)
	m.encoder = thrift.NewEncoder(new(thrift.CompactProtocol).NewWriter(&m.Buffer))
	return m
}}

func marshal[T pageHeader | format.BloomFilterHeader | rowGroup | fileHead | fileTail](structure T) []byte {
	m := marshallers.Get().(*marshaller)
	defer marshallers.Put(m)
	m.Reset()
	if err := m.encoder.Encode(&structure); err != nil {
		panic(err) // only a type that Thrift cannot express fails
	}
	return bytes.Clone(m.Bytes())
}

// finish writes the page so that it fills the slot, which may already hold its values. It reports false if they do not fit.
func (b *builder) finish(slot []byte) (fits bool) {
	var before []byte
	if b.list {
		before = appendLevelRun(appendLevelRun(nil, b.repetitions, 1), b.definitions, 2)
	} else {
		before = appendLevelRun(nil, b.definitions, 1)
	}
	encoding := format.Plain
	switch {
	case b.class == boolean:
		b.values = appendPacked(nil, b.values, 1)
	case b.placeBytes > 0 && len(b.values) > 0:
		width := int64(b.placeBytes)
		groups := eighths(int64(len(b.values)) / width)
		b.values = append(b.values, make([]byte, 8*groups*width-int64(len(b.values)))...)
		before, encoding = binary.AppendUvarint(append(before, byte(8*width)), uint64(groups<<1|1)), format.RLEDictionary
	case b.placeBytes > 0:
		before, encoding = append(before, byte(8*b.placeBytes)), format.RLEDictionary
	}
	size := len(before) + len(b.values)
	if headerRoom+size > len(slot) {
		return false
	}
	if values := slot[len(slot)-len(b.values):]; len(values) > 0 && &values[0] != &b.values[0] {
		copy(values, b.values)
	}
	copy(slot[len(slot)-size:], before)
	padHeader(slot[:len(slot)-size], dataHeader(int64(len(b.definitions)), encoding, size))
	return true
}

// paddingField starts field 20 or 22 of a page header, which is binary. The format uses 1 to 8, and readers skip others.
// It reserves 32767 for extensions, but fastparquet cannot read a number that is more than 15 past the last.
const paddingField = 15<<4 | byte(thrift.BINARY)

// padHeader fills room with a header. Padding inside a page's data would be against the format.
func padHeader(room, header []byte) {
	clear(room) // which ends with the header's stop byte
	at := copy(room, header)
	room[at-1] = paddingField
	// A varint of four bytes whatever its value, so that any room can be filled exactly.
	n := len(room) - at - 4 - 1
	copy(room[at:], []byte{byte(n) | 0x80, byte(n>>7) | 0x80, byte(n>>14) | 0x80, byte(n >> 21)})
}

// appendLevelRun adds levels of so many bits, after its length.
func appendLevelRun(dst, levels []byte, bits int) []byte {
	if bytes.Count(levels, levels[:1]) == len(levels) {
		return appendRepeatedLevel(dst, levels[0], int64(len(levels)))
	}
	groups := eighths(int64(len(levels)))
	if bits == 1 && int64(bytes.Count(levels, []byte{nullRow}))*nullRunBytes < groups {
		return appendLevelRuns(dst, levels)
	}
	header := binary.AppendUvarint(nil, uint64(groups<<1|1))
	dst = append(binary.LittleEndian.AppendUint32(dst, uint32(len(header)+bits*int(groups))), header...)
	return appendPacked(dst, levels, bits)
}

// appendLevelRuns is for levels of one bit, with few nulls.
func appendLevelRuns(dst, levels []byte) []byte {
	var runs []byte
	for len(levels) > 0 {
		count := bytes.IndexByte(levels, levels[0]^1)
		if count < 0 {
			count = len(levels)
		}
		runs, levels = appendRepeated(runs, levels[0], int64(count)), levels[count:]
	}
	return append(binary.LittleEndian.AppendUint32(dst, uint32(len(runs))), runs...)
}

func appendRepeatedLevel(dst []byte, level byte, count int64) []byte {
	run := appendRepeated(nil, level, count)
	return append(binary.LittleEndian.AppendUint32(dst, uint32(len(run))), run...)
}

func appendRepeated(dst []byte, value byte, count int64) []byte {
	return append(binary.AppendUvarint(dst, uint64(count<<1)), value)
}

// appendPacked adds values of 1 or 2 bits, in whole groups of eight.
func appendPacked(dst, values []byte, bits int) []byte {
	dst, packed := extend(dst, bits*int(eighths(int64(len(values)))))
	clear(packed)
	for i, value := range values {
		packed[i*bits/8] |= value << (i * bits % 8)
	}
	return dst
}

// constantPages returns a column chunk of one value in the PLAIN encoding, which is nil for null.
func constantPages(t valueType, value []byte, rows int64) (pages []byte, dictionaryBytes int) {
	var data []byte
	if t.list {
		data = appendRepeatedLevel(nil, 0, rows)
	}
	if value == nil {
		data = appendRepeatedLevel(data, nullRow, rows)
		return append(dataHeader(rows, format.Plain, len(data)), data...), 0
	}
	const placeBits = 1
	data = appendRepeated(append(appendRepeatedLevel(data, present, rows), placeBits), 0, rows)
	pages = append(dictionaryHeader(1, len(value)), value...)
	return append(append(pages, dataHeader(rows, format.RLEDictionary, len(data))...), data...), len(pages)
}
