package kxzip

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/golang/snappy"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// Algorithm is a compression algorithm, by its number in kdb+.
type Algorithm uint32

const (
	raw Algorithm = iota
	ipcAlgorithm
	gzipAlgorithm // in fact a zlib stream
	snappyAlgorithm
	lz4Algorithm
	zstdAlgorithm
)

func (a Algorithm) String() string {
	if a > zstdAlgorithm {
		return fmt.Sprint("algorithm ", uint32(a))
	}
	return [...]string{"raw", "ipc", "gzip", "snappy", "lz4", "zstd"}[a]
}

// decode fills out from a whole block, which must yield exactly that much.
func (a Algorithm) decode(out, stored []byte) (err error) {
	var n int
	switch a {
	case ipcAlgorithm:
		return decodeIPC(out, stored, true)
	case gzipAlgorithm:
		return decodeZlib(out, stored, true)
	case snappyAlgorithm:
		if n, err = snappy.DecodedLen(stored); err == nil && n == len(out) {
			_, err = snappy.Decode(out, stored)
		}
	case lz4Algorithm:
		n, err = lz4.UncompressBlock(stored, out)
	default:
		n, err = decodeZstd(out, stored)
	}
	if err == nil && n != len(out) {
		err = fmt.Errorf("it yields %d", n)
	}
	return err
}

type inflater struct {
	input bytes.Reader
	zlib  io.Reader
	extra [1]byte
}

var inflaters = sync.Pool{New: func() any { return new(inflater) }}

func decodeZlib(out, stored []byte, whole bool) (err error) {
	f := inflaters.Get().(*inflater)
	defer inflaters.Put(f)
	f.input.Reset(stored)
	if resetter, used := f.zlib.(zlib.Resetter); used {
		err = resetter.Reset(&f.input, nil)
	} else {
		f.zlib, err = zlib.NewReader(&f.input)
	}
	if err != nil {
		f.zlib = nil
		return err
	}
	// Not io.ReadFull, which drops an error that comes with the last bytes.
	filled := 0
	for n := 0; err == nil && filled < len(out); filled += n {
		n, err = f.zlib.Read(out[filled:])
	}
	if !whole && filled == len(out) {
		return nil
	}
	// The checksum is verified only on reaching the end.
	for n := 0; err == nil; {
		if n, err = f.zlib.Read(f.extra[:]); n > 0 {
			return errors.New("it yields more")
		}
	}
	switch {
	case !errors.Is(err, io.EOF):
		return err
	case filled < len(out):
		return fmt.Errorf("it yields %d", filled)
	case f.input.Len() > 0:
		return fmt.Errorf("%d stored bytes are left over", f.input.Len())
	}
	return nil
}

// DecodeAll pools its own state, and starts no goroutines.
var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecodeAllCapLimit(true))
})

func decodeZstd(out, stored []byte) (int, error) {
	decoder, err := zstdDecoder()
	if err != nil {
		return 0, err
	}
	decoded, err := decoder.DecodeAll(stored, out[:0:len(out)])
	if len(decoded) == len(out) && len(out) > 0 && &decoded[0] != &out[0] {
		copy(out, decoded)
	}
	return len(decoded), err
}
