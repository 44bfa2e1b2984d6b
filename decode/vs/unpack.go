package vs

import (
	"bytes"
	"io"

	"github.com/golang/snappy"
	"github.com/klauspost/compress/gzip"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

// The most that a stored byte can stand for: 258 bytes from two bits, and 64 from three bytes.
const maxGzipRatio, maxSnappyRatio = 1032, 22

// unpacker decompresses one value after another. Each result is valid until the next call.
type unpacker struct {
	host *source.Host

	snapped  []byte
	stored   bytes.Reader
	inflater *gzip.Reader
	limited  io.LimitedReader
	inflated bytes.Buffer
}

func (u *unpacker) snappy(stored []byte) ([]byte, error) {
	size, err := snappy.DecodedLen(stored)
	switch {
	case err != nil:
	case int64(size) > maxSnappyRatio*int64(len(stored)):
		return nil, damaged("%d bytes of snappy cannot hold the %d that they claim", len(stored), size)
	case size > decode.MaxValueBytes:
		return nil, overLimit("it")
	default:
		u.snapped, err = snappy.Decode(u.snapped[:cap(u.snapped)], stored)
	}
	if err != nil {
		return nil, damaged("its snappy block is corrupt")
	}
	u.host.Decoded(size)
	return u.snapped, nil
}

// gzip gives up one byte past most. It leaves that to the caller to explain, unless it is the limit on any value.
func (u *unpacker) gzip(stored []byte, most int64) ([]byte, error) {
	if u.inflater == nil {
		u.inflater = new(gzip.Reader)
	}
	u.stored.Reset(stored)
	u.inflated.Reset()
	u.limited = io.LimitedReader{R: u.inflater, N: most + 1}
	err := u.inflater.Reset(&u.stored)
	if err == nil {
		_, err = u.inflated.ReadFrom(&u.limited)
	}
	u.host.Decoded(u.inflated.Len())
	if err != nil {
		return nil, damaged("its gzip stream is corrupt (%v)", err)
	}
	if u.inflated.Len() > decode.MaxValueBytes {
		return nil, overLimit("it")
	}
	return u.inflated.Bytes(), nil
}
