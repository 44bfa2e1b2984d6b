package vs

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
)

const (
	methodMask = 7
	// nodeBytes is what one element adds to [decode.Vector.Size].
	nodeBytes = 16
)

// The two option bytes number their compression methods differently.
const (
	dataPlain, dataSnappy                 = 0, 1
	vectorPlain, vectorGzip, vectorSnappy = 0, 1, 2
)

// pointReader decodes points under one varint order, for one goroutine.
type pointReader struct {
	*space
	order  order
	unpack unpacker
}

// read appends a point's two values. After an error the vectors must be reset.
func (r *pointReader) read(payload []byte, data, vector *decode.Vector) error {
	in := fields{rest: payload, order: r.order}
	dataMethod := in.uint(1, "the option") & methodMask
	doc := in.counted("the data")
	vectorMethod := in.uint(1, "the vector's option") & methodMask
	stored := in.bytes(in.uint(4, "the vector's size"), "the vector")
	if in.err != nil {
		return in.err
	}
	if err := r.readData(dataMethod, doc, data); err != nil {
		return fmt.Errorf("its data: %w", err)
	}
	if err := r.readVector(vectorMethod, stored, vector); err != nil {
		return fmt.Errorf("its vector: %w", err)
	}
	return nil
}

func (r *pointReader) readData(method uint32, doc []byte, into *decode.Vector) (err error) {
	switch {
	case method != dataPlain && method != dataSnappy:
		return damaged("unknown compression code %d; the codes are 0 (none) and 1 (snappy)", method)
	case method == dataSnappy && len(doc) > 0:
		if doc, err = r.unpack.snappy(doc); err != nil {
			return err
		}
	}
	return appendDoc(into, doc)
}

func (r *pointReader) readVector(method uint32, stored []byte, into *decode.Vector) (err error) {
	need := r.vectorBytes()
	if method != vectorPlain && need > maxGzipRatio*int64(len(stored)) {
		return damaged("%d compressed bytes cannot hold the %d that the shape needs", len(stored), need)
	}
	raw := stored
	switch method {
	case vectorPlain:
	case vectorSnappy:
		raw, err = r.unpack.snappy(stored)
	case vectorGzip:
		most := int64(decode.MaxValueBytes)
		if r.bits > 0 {
			most = min(most, need)
		}
		raw, err = r.unpack.gzip(stored, most)
	default:
		err = damaged("unknown compression code %d; the codes are 0 (none), 1 (gzip) and 2 (snappy)", method)
	}
	switch size := int64(len(raw)); {
	case err != nil:
		return err
	case size > need && r.bits > 0 && method == vectorGzip:
		return damaged("it inflates to more than the %d bytes that %d elements of %s take", need, r.elements, r.name)
	case size > need && r.bits > 0 || size < need:
		return damaged("it has %d bytes, where %d elements of %s take %s", size, r.elements, r.name, r.sizeWanted())
	case (r.elements+1)*nodeBytes > decode.MaxValueBytes:
		return overLimit(fmt.Sprintf("a list of %d elements", r.elements))
	case r.bits == 0:
		return r.appendCounted(raw, into)
	}
	r.appendFixed(raw, into)
	return nil
}

func (s *space) sizeWanted() string {
	if s.bits == 0 {
		return fmt.Sprint("at least ", s.vectorBytes())
	}
	return fmt.Sprint(s.vectorBytes())
}

// appendFixed fills in the nodes itself, as this is where the time goes.
func (s *space) appendFixed(raw []byte, into *decode.Vector) {
	first := len(into.Nodes)
	into.Nodes = slices.Grow(into.Nodes, int(s.elements)+1)[:first+int(s.elements)+1]
	into.Nodes[first] = decode.Node{Kind: decode.List, Len: uint32(s.elements)}
	into.Kind, into.Ends, into.Len = decode.Mixed, append(into.Ends, len(into.Nodes)), into.Len+1
	le, nodes := binary.LittleEndian, into.Nodes[first+1:]
	for i := range nodes {
		var bits uint64
		switch s.bits {
		case 1:
			bits = uint64(raw[i/8] >> (i % 8) & 1)
		case 8:
			bits = uint64(raw[i])
		case 16:
			bits = uint64(le.Uint16(raw[2*i:]))
		case 32:
			bits = uint64(le.Uint32(raw[4*i:]))
		default:
			bits = le.Uint64(raw[8*i:])
		}
		if s.kind == decode.Float32 {
			bits = math.Float64bits(float64(math.Float32frombits(uint32(bits))))
		} else if s.signed {
			spare := (64 - s.bits) & 63
			bits = uint64(int64(bits<<spare) >> spare)
		}
		nodes[i] = decode.Node{Kind: s.kind, Bits: bits}
	}
}

func (r *pointReader) appendCounted(raw []byte, into *decode.Vector) error {
	in, before := fields{rest: raw, order: r.order}, into.Size()
	into.Begin(decode.List)
	for i := range r.elements {
		element := in.counted("an element")
		if in.err == nil && r.kind == decode.Text {
			into.AppendBytes(decode.Text, element)
		} else if in.err == nil {
			in.err = appendDoc(into, element)
		}
		if in.err != nil {
			return fmt.Errorf("element %d: %w", i+1, in.err)
		}
		if into.Size()-before > decode.MaxValueBytes {
			return overLimit("it")
		}
	}
	if len(in.rest) > 0 {
		return damaged("%d bytes are left over after its %d elements", len(in.rest), r.elements)
	}
	into.End()
	return nil
}
