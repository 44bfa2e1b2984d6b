// Package gunzip shows a gzip file as cached blocks, and inflates nothing to disk.
//
//	member:  1f 8b 08 flags ... | deflate data | u32 CRC-32 | u32 length mod 2^32
//
// A file is one member or several, and perhaps zeros after them. Only inflating it all tells its length, so a
// reader may take the [Stream] as growing. Every byte is first inflated in order, and summed. Later reads
// start from checkpoints, which last for as long as the cache keeps them.
package gunzip

import (
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/inflate"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	magic      = "\x1f\x8b\x08"
	blockBytes = 64 << 10
	// spacing is the distance between checkpoints, until they would take more than an eighth of the cache.
	spacing = 1 << 20
)

// Wraps reports whether a file that starts with head is gzipped.
func Wraps(head []byte) bool { return bytes.HasPrefix(head, []byte(magic)) }

// Start returns what the head of a file inflates to, up to 32 KiB. It reads no more of the file.
func Start(file *source.File, head []byte) *source.Blocks {
	start := make([]byte, inflate.WindowBytes)
	var n int
	if r, err := gzip.NewReader(bytes.NewReader(head)); err == nil {
		n, _ = io.ReadFull(r, start) // damage is for opening to report
	}
	return &source.Blocks{File: file, Size: int64(n), BlockSize: inflate.WindowBytes, LoadCaches: true,
		Load: func(context.Context, int64) ([]byte, error) { return start[:n], nil }}
}

// Stream is safe for concurrent use. All those of one version of a file share their blocks and checkpoints.
type Stream struct {
	host  *source.Host
	file  *source.File
	owner string
}

// Open reads nothing.
func Open(host *source.Host, file *source.File) *Stream {
	return &Stream{host, file, file.Key("gunzip")}
}

// Reach is how much of a stream is known.
type Reach struct {
	Size int64
	// Ended says that there is no more. If that is for damage, Damage is what follows the Size bytes, or is found among them.
	Ended  bool
	Damage *Damage
}

// Damage is a fault of the stream, which can be stored.
type Damage struct {
	// Offset is in the file.
	Offset int64
	Cause  string
	// Unchecked is the inflated offset from which no checksum has held.
	Unchecked int64
}

// Err returns the error for the stream's damage, if it has any.
func (s *Stream) Err(r Reach) error {
	if r.Damage == nil {
		return nil
	}
	return s.file.Damaged(r.Damage.Offset, "%s", r.Damage.Cause)
}

// Ahead returns how many bytes that have just been inflated can be counted on to be cached.
func (s *Stream) Ahead() int64 { return min(max(s.host.Cache.Budget()/8, 4*blockBytes), 2<<20) }

// Reach inflates the stream up to an offset at least, or to its end.
func (s *Stream) Reach(ctx context.Context, offset int64) (reach Reach, err error) {
	err = s.inTurn(ctx, func(p *progress) (err error) {
		if !p.Ended && p.Size < offset {
			_, err = s.inflateTo(ctx, p, (offset-1)/blockBytes)
		}
		reach = p.Reach
		return err
	})
	if !reach.Ended {
		// Another reader may have gone much further, and that is no longer cached.
		reach.Size = min(reach.Size/blockBytes, (offset-1)/blockBytes+1) * blockBytes
	}
	return reach, err
}

// Blocks returns the bytes within a reach, which may be from an earlier run. Reading fails if the stream turns out otherwise.
func (s *Stream) Blocks(reach Reach) *source.Blocks {
	load := func(ctx context.Context, i int64) ([]byte, error) {
		block, err := s.block(ctx, i)
		if err != nil || (i+1)*blockBytes < reach.Size || !reach.Ended {
			return block, err
		}
		// The last block waits for the checksum.
		now, err := s.Reach(ctx, reach.Size+1)
		if err == nil && reach.Damage == nil {
			err = s.Err(now)
		}
		return block, err
	}
	return &source.Blocks{File: s.file, Size: reach.Size, BlockSize: blockBytes, LoadCaches: true, Load: load}
}

func (s *Stream) key(i int64) cache.Key { return cache.Key{Owner: s.owner, Index: i} }

func (s *Stream) block(ctx context.Context, i int64) (block []byte, err error) {
	block, cached := cache.Peek[[]byte](ctx, s.host.Cache, s.key(i))
	if cached {
		return block, nil
	}
	err = s.inTurn(ctx, func(p *progress) (err error) {
		block, cached = cache.Peek[[]byte](ctx, s.host.Cache, s.key(i))
		if !cached {
			block, err = s.inflateTo(ctx, p, i)
		}
		if err == nil && len(block) == 0 {
			err = s.Err(p.Reach)
		}
		return err
	})
	return block, err
}

// inTurn runs work while no other reader of the stream does, so that neighbours share what is inflated.
func (s *Stream) inTurn(ctx context.Context, work func(*progress) error) error {
	lasting, key := cache.Keep(ctx), cache.Key{Owner: s.owner + " progress"}
	p, err := cache.Get(lasting, s.host.Cache, key, func(context.Context) (*progress, int64, error) {
		return &progress{turn: make(chan struct{}, 1), places: inflate.Bookmarks{
			File: s.file, Stored: source.Span{End: s.file.Size}, BufferBytes: blockBytes / 2,
			Spacing: spacing, Most: int(max(s.host.Cache.Budget()/8/inflate.WindowBytes, 4)),
		}}, 0, nil
	})
	if err != nil {
		return err
	}
	select {
	case p.turn <- struct{}{}:
		defer func() { <-p.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if p.refusal != nil {
		return p.refusal
	}
	err = work(p)
	if errors.Is(err, decode.ErrLimit) {
		p.refusal = err
	}
	cache.Put(lasting, s.host.Cache, key, p, p.places.Bytes())
	return err
}

// inflateTo returns a block, which is empty if the stream ends before it. It caches that, and the blocks just before.
func (s *Stream) inflateTo(ctx context.Context, p *progress, target int64) ([]byte, error) {
	f := p.places.Take(min(target*blockBytes, p.Size))
	var passed []byte
	for {
		i, within := f.Offset()/blockBytes, f.Offset()%blockBytes
		block := passed
		worthKeeping := within == 0 && (target-i)*blockBytes <= s.Ahead()
		if worthKeeping || passed == nil {
			block = make([]byte, blockBytes)
		}
		n, err := p.fill(ctx, f, block[within:])
		s.host.Decoded(n)
		ended := errors.Is(err, io.EOF)
		if err != nil && !ended {
			return nil, err
		}
		if !worthKeeping {
			passed = block
		} else if n > 0 {
			if ended {
				block = bytes.Clone(block[:n])
			}
			cache.Put(ctx, s.host.Cache, s.key(i), block, int64(cap(block)))
		}
		switch {
		case ended && (i < target || n == 0):
			return nil, nil
		case ended:
			return block, nil
		case i == target:
			p.places.Park(f)
			return block, nil
		case ctx.Err() != nil:
			p.places.Park(f)
			return nil, ctx.Err()
		}
	}
}
