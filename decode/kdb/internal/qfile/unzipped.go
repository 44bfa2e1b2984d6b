package qfile

import (
	"cmp"
	"context"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/gunzip"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/kxzip"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// Unzipped is what a file holds once any compression is undone. Offsets and Size count those bytes.
type Unzipped struct {
	*source.Blocks
	// Zip is set for a file that q compressed, and Gzip for one that was gzipped, of which Reach is known.
	Zip   *kxzip.Container
	Gzip  *gunzip.Stream
	Reach gunzip.Reach
}

// IsCompressed reports whether the bytes are other than the file's.
func (c Unzipped) IsCompressed() bool { return c.Zip != nil || c.Gzip != nil }

// Open returns a file's bytes, and enough of its start to hold any header.
func Open(ctx context.Context, files *source.Files, path string) (Unzipped, []byte, error) {
	file, err := files.Open(path)
	if err != nil {
		return Unzipped{}, nil, err
	}
	start, err := file.Head(kxzip.Wraps)
	if err != nil {
		return Unzipped{}, nil, err
	}
	c := Unzipped{Blocks: file.Blocks()}
	if !kxzip.Wraps(start) {
		allowAppends(file, start)
	} else if zip, err := kxzip.Open(files.Host, file, start); err == nil {
		c = Unzipped{Blocks: &zip.Blocks, Zip: zip}
	} else {
		return Unzipped{}, nil, cmp.Or(file.ReadAt(nil, 0), err)
	}
	// Unlike start, these are sure to be the bytes of the version that was opened.
	head, err := c.Prefix(ctx, shortHeadBytes)
	if err == nil && IsPaged(head) {
		head, err = c.Prefix(ctx, PageBytes)
	}
	return c, head, err
}

func allowAppends(file *source.File, head []byte) {
	switch h, mapped := ParseHeader(head); {
	case mapped:
		file.AllowAppends(h.Volatile[:]...)
	case IsPaged(head):
		file.AllowAppends(source.Span{Start: PageBytes - 13, End: PageBytes})
	case SerializedType(head).IsList():
		file.AllowAppends(source.Span{Start: 3, End: 8})
	case !IsSerialized(head) && !gunzip.Wraps(head):
		file.AllowAppends()
	}
}

// Prefix returns up to n bytes from the start, without counting as decoded.
func (c Unzipped) Prefix(ctx context.Context, n int64) ([]byte, error) {
	if c.Zip != nil {
		return c.Zip.Prefix(ctx, n)
	}
	if c.Gzip != nil {
		cursor := c.Cursor(ctx, 0)
		return cursor.Next(min(n, c.Size)), cursor.Err()
	}
	prefix := make([]byte, min(n, c.Size))
	return prefix, c.File.ReadAt(prefix, 0)
}

// scratchBytes is small enough to stay in a core's cache between the read and the conversion.
const scratchBytes = 128 << 10

const shortFileBytes = 1 << 20

var scratches = sync.Pool{New: func() any { return new([scratchBytes]byte) }}

// Each visits count packed values from offset on, in runs of whole values.
// A long plain file bypasses the cache, since the kernel has one of its own. A short one then takes fewer calls.
func (c Unzipped) Each(ctx context.Context, offset, count, width int64, visit func(packed []byte)) error {
	if c.IsCompressed() || c.Size <= shortFileBytes {
		cursor := c.Cursor(ctx, offset)
		EachRun(cursor, count, width, visit)
		return cursor.Err()
	}
	scratch := scratches.Get().(*[scratchBytes]byte)
	defer scratches.Put(scratch)
	for end := offset + count*width; offset < end; offset += scratchBytes {
		if err := ctx.Err(); err != nil {
			return err
		}
		run := scratch[:min(scratchBytes, end-offset)]
		if err := c.File.ReadAt(run, offset); err != nil {
			return err
		}
		visit(run)
	}
	return nil
}

// EachRun visits values where they lie in their blocks, copying only one that straddles two.
func EachRun(cursor *source.Cursor, count, width int64, visit func(packed []byte)) {
	for count > 0 {
		n := min(count, max(int64(len(cursor.Buffered()))/width, 1))
		run := cursor.Next(n * width)
		if cursor.Err() != nil {
			return
		}
		visit(run)
		count -= n
	}
}

// Fail returns an error at an offset of the unzipped bytes.
func (c Unzipped) Fail(kind error, offset int64, format string, args ...any) error {
	place := fault.Offset(offset)
	if c.IsCompressed() {
		place = "uncompressed " + place
	}
	return fault.New(kind, c.File.Path, place, format, args...)
}

// IsNot returns the error for a file that is not what it must be.
func (c Unzipped) IsNot(head []byte, complaint string) error {
	return c.Fail(decode.ErrDamaged, 0, "%s: it starts %q", complaint, head[:min(len(head), 8)])
}

// Describe adds how the file is compressed.
func (c Unzipped) Describe(details *decode.Details) {
	if c.Zip != nil {
		details.AddText("compression", c.Zip.Algorithm.String())
		details.AddInt("blockSize", c.BlockSize)
	} else if c.Gzip != nil {
		details.AddText("compression", "gzip")
	}
}
