package vs

import (
	"fmt"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/msgpack"
)

const (
	// maxElements is more than any block can inflate to, even as bits.
	maxElements = 1 << 46
	// An open table holds its shape and attributes outside the cache.
	maxMetaBytes = 1 << 20
)

// resolution is the type of a vector's elements.
type resolution struct {
	name string
	kind decode.Kind
	// bits is the width of an element, or 0 if each states its own length.
	bits   int64
	signed bool
}

var resolutions = map[int8]resolution{
	0:   {"BOOL", decode.Bool, 1, false},
	1:   {"UINT8", decode.Int, 8, false},
	2:   {"UINT16", decode.Int, 16, false},
	3:   {"UINT32", decode.Int, 32, false},
	4:   {"UINT64", decode.Uint, 64, false},
	-1:  {"INT8", decode.Int, 8, true},
	-2:  {"INT16", decode.Int, 16, true},
	-3:  {"INT32", decode.Int, 32, true},
	-4:  {"INT64", decode.Int, 64, true},
	11:  {"FLOAT32", decode.Float32, 32, false},
	12:  {"FLOAT64", decode.Float64, 64, false},
	100: {"STRING", decode.Text, 0, false},
	101: {"JSON", decode.Mixed, 0, false},
}

// space is what the meta block says when it is read in one varint order.
type space struct {
	resolution
	shape        []uint32
	elements     int64
	pack, paging uint32
	attributes   decode.Vector
}

func parseSpace(payload []byte, o order) (*space, error) {
	in := fields{rest: payload, order: o}
	rank := in.varint("the rank")
	if int64(rank) > int64(len(in.rest)) {
		return nil, damaged("%d dimensions cannot fit the %d bytes that are left", rank, len(in.rest))
	}
	s := &space{shape: make([]uint32, rank), elements: 1}
	for i := range s.shape {
		s.shape[i] = in.varint("a dimension")
	}
	code := int8(in.uint(1, "the resolution"))
	s.pack, s.paging = in.uint(1, "the pack method"), in.uint(1, "the paging method")
	attributes := in.counted("the attributes")
	if in.err != nil {
		return nil, in.err
	}
	var known bool
	if s.resolution, known = resolutions[code]; !known {
		return nil, &flaw{decode.ErrUnsupported, fmt.Sprintf("unsupported resolution code %d; the codes are -4 to 4, 11, 12, 100 and 101", code)}
	}
	if slices.Contains(s.shape, 0) {
		s.elements = 0
	}
	for _, dimension := range s.shape {
		if s.elements > 0 && int64(dimension) > maxElements/s.elements {
			return nil, damaged("the shape overflows: its %d dimensions multiply to more elements than a point can hold", rank)
		}
		s.elements *= int64(dimension)
	}
	if err := appendDoc(&s.attributes, attributes); err != nil {
		return nil, fmt.Errorf("the attributes: %w", err)
	}
	return s, nil
}

func appendDoc(into *decode.Vector, doc []byte) error {
	if len(doc) == 0 {
		into.AppendNull()
		return nil
	}
	return msgpack.Append(into, doc)
}

// vectorBytes returns the size of a vector before compression, or the least if elements vary in length.
func (s *space) vectorBytes() int64 {
	if s.bits == 0 {
		return s.elements
	}
	return (s.elements*s.bits + 7) / 8
}

func (s *space) addShape(details *decode.Details) {
	shape := details.Add("shape")
	shape.Begin(decode.List)
	for _, dimension := range s.shape {
		shape.AppendInt(decode.Int, int64(dimension))
	}
	shape.End()
}

func (s *space) addAllButShape(details *decode.Details) {
	details.AddText("resolution", s.name)
	details.AddInt("pack", int64(s.pack))
	details.AddInt("paging", int64(s.paging))
	*details = append(*details, decode.Detail{Name: "attributes", Value: &s.attributes})
}
