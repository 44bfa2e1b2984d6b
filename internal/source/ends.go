package source

import (
	"bytes"
	"context"
	"io"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/internal/disk"
)

// On network storage a read costs the same whatever its length. So a header and a trailer,
// which a format takes in several steps, come from one visit to the file.
const (
	headBytes = 10 << 10
	tailBytes = 8 << 10
	// Ends have a cache of their own, since a survey reads far more of them than anyone wants again.
	maxEndsBytes = 16 << 20
)

// ends is the first bytes of one version of a file, and perhaps the last.
type ends struct{ head, tail []byte }

func (h *Host) endsCache() *cache.Cache {
	h.cachingEnds.Do(func() { h.ends = cache.New(min(h.Cache.Budget()/4, maxEndsBytes)) })
	return h.ends
}

// Head returns the start of the file as it is now, which like [File.Peek] may be of another version. If it
// is not, reads within it go to no disk, nor do those near the end if hasTrailer says so. Do not modify it.
func (f *File) Head(hasTrailer func(head []byte) bool) ([]byte, error) {
	key := cache.Key{Owner: string(append(f.identity(), "ends"...))}
	ctx := context.Background()
	if f.Size > headBytes { // only a file that is here whole is worth keeping
		ctx = passing(ctx, f.host.endsCache())
	}
	if known, cached := cache.Peek[ends](ctx, f.host.endsCache(), key); cached {
		f.endsKey.Store(&key)
		return known.head, nil
	}
	e := ends{head: make([]byte, min(f.Size, headBytes))}
	now, err := f.read(func(file io.ReaderAt) error {
		if err := f.fill(file, e.head, 0); err != nil || f.Size <= headBytes || !hasTrailer(e.head) {
			return err
		}
		e.tail = make([]byte, tailBytes)
		return f.fill(file, e.tail, f.Size-tailBytes)
	})
	if err == nil && now.SameVersion(f.Info) {
		cache.Put(ctx, f.host.endsCache(), key, e, int64(len(e.head)+len(e.tail)))
		f.endsKey.Store(&key)
	}
	return e.head, err
}

func (f *File) cachedEnds() (e ends, cached bool) {
	if key := f.endsKey.Load(); key != nil {
		return cache.Peek[ends](passing(context.Background(), f.host.endsCache()), f.host.endsCache(), *key)
	}
	return e, false
}

// fillFromEnds leaves an empty read to the disk, as that asks whether the file has changed.
func (f *File) fillFromEnds(p []byte, offset int64) bool {
	inHead, inTail := offset+int64(len(p)) <= headBytes, offset >= f.Size-tailBytes
	if len(p) == 0 || !inHead && !inTail {
		return false
	}
	e, cached := f.cachedEnds()
	switch {
	case cached && inHead:
		copy(p, e.head[offset:])
	case e.tail != nil && inTail:
		copy(p, e.tail[offset-(f.Size-tailBytes):])
	default:
		return false
	}
	return true
}

// readVersion is read, unless all of this version is at hand.
func (f *File) readVersion(read func(io.ReaderAt) error) (disk.Info, error) {
	if e, cached := f.cachedEnds(); cached && f.Size <= headBytes {
		return f.Info, read(bytes.NewReader(e.head))
	}
	return f.read(read)
}
