package parquet

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/parquet-go/parquet-go/bloom"
	"github.com/parquet-go/parquet-go/format"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

// maxStatisticBytes keeps footers short. A longer bound is left out, since one that is cut is not exact.
const maxStatisticBytes = 64

// statistics is the range of a chunk's values, without any length before them. It is nil if all are null.
type statistics struct {
	least, most []byte
	nulls       int64
}

// ordered reports whether every reader orders the type's values as [valueType.compare] does.
func (t valueType) ordered() bool {
	return !t.list && (t.class == text || t.class >= integer && t.class <= duration)
}

// bare takes the length off a value in the PLAIN encoding.
func (t valueType) bare(value []byte) []byte {
	if t.width() == 0 {
		return value[4:]
	}
	return value
}

func (t valueType) compare(a, b []byte) int {
	switch {
	case t.width() == 0:
		return bytes.Compare(a, b)
	case t.class == float:
		return cmp.Compare(floatOf(a), floatOf(b))
	case t.unsigned:
		return cmp.Compare(uint64(signedOf(a)), uint64(signedOf(b)))
	}
	return cmp.Compare(signedOf(a), signedOf(b))
}

func signedOf(value []byte) int64 {
	if len(value) == 4 {
		return int64(int32(binary.LittleEndian.Uint32(value)))
	}
	return int64(binary.LittleEndian.Uint64(value))
}

func floatOf(value []byte) float64 {
	if len(value) == 4 {
		return float64(math.Float32frombits(binary.LittleEndian.Uint32(value)))
	}
	return math.Float64frombits(binary.LittleEndian.Uint64(value))
}

// add takes values in the PLAIN encoding. A NaN sorts first, so that encode finds it.
func (s *statistics) add(t valueType, values []byte) {
	least, most := s.least, s.most
	for width := int(t.width()); len(values) > 0; {
		start, end := 0, width
		if width == 0 {
			start, end = 4, 4+int(binary.LittleEndian.Uint32(values))
		}
		value := values[start:end]
		switch values = values[end:]; {
		case least == nil:
			least, most = value, value
		case t.compare(value, most) >= 0:
			most = value
		case t.compare(value, least) < 0:
			least = value
		}
	}
	s.least, s.most = bytes.Clone(least), bytes.Clone(most)
}

func (s *statistics) encode(t valueType) *format.Statistics {
	least, most := s.least, s.most
	switch {
	case least == nil:
	// The library leaves out a bound that is empty, and then readers would take the other for both.
	case len(least) == 0 || max(len(least), len(most)) > maxStatisticBytes || t.class == float && math.IsNaN(floatOf(least)):
		return nil
	case t.class == float:
		least, most = signedZero(least, 0x80), signedZero(most, 0)
	}
	encoded := &format.Statistics{MinValue: least, MaxValue: most, NullCount: s.nulls}
	if t.width() > 0 && !t.unsigned { // for old readers, who compare all as signed
		encoded.Min, encoded.Max = least, most
	}
	return encoded
}

// signedZero gives a bound of zero the sign that takes in both zeros.
func signedZero(value []byte, sign byte) []byte {
	if floatOf(value) != 0 {
		return value
	}
	return append(make([]byte, len(value)-1), sign)
}

// summarize reads all the rows, so its result holds even if they are not in the order that they claim.
func (c *column) summarize(ctx context.Context, rows source.Span) (s *statistics, err error) {
	b, s := newBuilder(c.valueType, c.alone.Style, nil), new(statistics)
	defer b.release()
	_, err = c.alone.EachBatch(ctx, rows.Start, rows.End, func(vectors []decode.Vector, count int) (bool, error) {
		b.reset()
		if b.addRows(&vectors[0], count) < count { // which its page will report
			s = nil
			return false, nil
		}
		s.add(c.valueType, b.values)
		s.nulls += int64(bytes.Count(b.definitions, []byte{nullRow}))
		return true, nil
	})
	return s, err
}

// bloomBitsPerValue lets about one row group in a thousand be read in vain.
const bloomBitsPerValue = 16

// bloomFilter returns nil for a type that readers might hash in another unit.
func bloomFilter(t valueType, values distinct) []byte {
	if t.class != text && t.class != integer || len(values.places) == 0 {
		return nil
	}
	blocks := int64(bloom.NumSplitBlocksOf(int64(len(values.places)), bloomBitsPerValue))
	filter := make(bloom.SplitBlockFilter, 1<<bits.Len64(uint64(blocks-1))) // Arrow takes only a power of two
	for value := range values.places {
		filter.Insert(bloom.XXH64{}.Sum64(t.bare([]byte(value))))
	}
	return append(marshal(format.BloomFilterHeader{
		NumBytes: int32(len(filter.Bytes())), Algorithm: format.BloomFilterAlgorithm{Value: &format.SplitBlockAlgorithm{}},
		Hash: format.BloomFilterHash{Value: &format.XxHash{}}, Compression: format.BloomFilterCompression{Value: &format.BloomFilterUncompressed{}},
	}), filter.Bytes()...)
}
