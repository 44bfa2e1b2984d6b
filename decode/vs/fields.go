package vs

import (
	"errors"
	"fmt"
	"math"

	"github.com/fmtfs/fmtfs/decode"
)

// order is how a varint's groups of seven bits follow one another. The
// description says low first, but its author's encoder writes high first.
type order uint8

const (
	lowFirst order = iota
	highFirst
	// eitherOrder reads only varints that mean the same both ways.
	eitherOrder
)

func (o order) String() string {
	if o == highFirst {
		return "high-first"
	}
	return "low-first"
}

// errOrderMatters is what eitherOrder gives for a varint that it cannot read.
var errOrderMatters = errors.New("the varint order matters here")

// flaw is what is wrong inside one block. The walker adds the file and the place.
type flaw struct {
	kind  error
	cause string
}

func (f *flaw) Error() string { return f.cause }
func (f *flaw) Unwrap() error { return f.kind }

func damaged(format string, args ...any) error {
	return &flaw{decode.ErrDamaged, fmt.Sprintf(format, args...)}
}

func overLimit(what string) error {
	return &flaw{decode.ErrLimit, fmt.Sprintf("%s is over the limit of %d bytes once decoded", what, decode.MaxValueBytes)}
}

// fields reads a payload from the front. The first failure sticks, and reads then give nothing.
type fields struct {
	rest  []byte
	order order
	err   error
}

func (f *fields) fail(err error) {
	if f.err == nil {
		f.rest, f.err = nil, err
	}
}

func (f *fields) bytes(n uint32, what string) []byte {
	if uint64(n) > uint64(len(f.rest)) {
		f.fail(damaged("%s takes %d bytes, and %d are left", what, n, len(f.rest)))
		return nil
	}
	taken := f.rest[:n]
	f.rest = f.rest[n:]
	return taken
}

// uint reads a little-endian number of up to four bytes.
func (f *fields) uint(width uint32, what string) (value uint32) {
	for i, b := range f.bytes(width, what) {
		value |= uint32(b) << (8 * i)
	}
	return value
}

// counted reads a varint, and as many bytes as it says.
func (f *fields) counted(what string) []byte { return f.bytes(f.varint(what), what) }

func (f *fields) varint(what string) uint32 {
	const maxGroups = 5
	var low, high uint64
	for i, b := range f.rest[:min(len(f.rest), maxGroups)] {
		low, high = low|uint64(b&0x7f)<<(7*i), high<<7|uint64(b&0x7f)
		if b >= 0x80 {
			continue
		}
		value, topGroup := low, b
		if f.order == highFirst {
			value, topGroup = high, f.rest[0]&0x7f
		}
		switch {
		case f.order == eitherOrder && low != high:
			f.fail(errOrderMatters)
		case i > 0 && topGroup == 0:
			f.fail(damaged("the varint for %s, % x, has a needless zero group", what, f.rest[:i+1]))
		case value > math.MaxUint32:
			f.fail(damaged("the varint for %s, % x, is over 32 bits", what, f.rest[:i+1]))
		default:
			f.rest = f.rest[i+1:]
			return uint32(value)
		}
		return 0
	}
	f.fail(damaged("the varint for %s does not end within %d bytes", what, min(len(f.rest), maxGroups)))
	return 0
}
