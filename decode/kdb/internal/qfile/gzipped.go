package qfile

import (
	"cmp"
	"context"
	"math"

	"github.com/fmtfs/fmtfs/decode/kdb/internal/gunzip"
	"github.com/fmtfs/fmtfs/internal/source"
)

// PeekGzipped returns the start of what a gzipped file holds, from its head alone. The bytes are nil unless they start a serialized value.
func PeekGzipped(entry source.Entry) (Unzipped, []byte) {
	if !gunzip.Wraps(entry.Head) {
		return Unzipped{}, nil
	}
	c := Unzipped{Blocks: gunzip.Start(entry.File, entry.Head)}
	start, _ := c.From(context.Background(), 0) // which fails only if there is nothing
	if !IsSerialized(start) {
		return Unzipped{}, nil
	}
	return c, start
}

// OpenAny is Open for a file that may be gzipped, as q itself never writes one. Such a file is inflated only
// as far as its header, and its Size is that of the bytes so far.
func OpenAny(ctx context.Context, files *source.Files, path string) (Unzipped, []byte, error) {
	c, head, err := Open(ctx, files, path)
	if err != nil || c.Zip != nil || !gunzip.Wraps(head) {
		return c, head, err
	}
	c.Gzip = gunzip.Open(files.Host, c.File)
	c, err = c.Reaching(ctx, shortHeadBytes)
	if err != nil {
		return c, nil, err
	}
	head, err = c.Prefix(ctx, shortHeadBytes)
	return c, head, err
}

// IsPartial reports whether a gzipped file may hold more than Size.
func (c Unzipped) IsPartial() bool { return c.Gzip != nil && !c.Reach.Ended }

// Reaching returns the file with its bytes up to an offset at least, or all of them.
func (c Unzipped) Reaching(ctx context.Context, offset int64) (Unzipped, error) {
	if !c.IsPartial() || offset <= c.Size && c.Reach.Size > 0 {
		return c, nil
	}
	reach, err := c.Gzip.Reach(ctx, offset)
	return c.Within(reach), err
}

// Within is for a gzipped file whose reach is known.
func (c Unzipped) Within(reach gunzip.Reach) Unzipped {
	return Unzipped{Blocks: c.Gzip.Blocks(reach), Gzip: c.Gzip, Reach: reach}
}

// Whole returns the file with all its bytes, or the damage that keeps it from having them.
func (c Unzipped) Whole(ctx context.Context) (Unzipped, error) {
	c, err := c.Reaching(ctx, math.MaxInt64)
	return c, cmp.Or(err, c.Gzip.Err(c.Reach))
}
