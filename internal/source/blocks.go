package source

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// Blocks is a stream of bytes that is loaded, and cached, a block at a time: a
// plain file, or what a compressed one stands for. It is safe for concurrent use.
type Blocks struct {
	File *File
	// Purpose tells this stream from any other that is derived from File.
	Purpose   string
	Size      int64
	BlockSize int64
	// Load returns block i: exactly BlockSize bytes, or what is left of Size.
	Load func(ctx context.Context, i int64) ([]byte, error)
	// Recycle lets evicted blocks be reused, for a Load that takes them from [cache.Cache.Buffer].
	// No part of a block may then be kept beyond the call that its context was given to.
	Recycle bool
	// LoadCaches says that Load keeps blocks itself, as one that passes others on the way must.
	LoadCaches bool

	key atomic.Pointer[string]
}

func (b *Blocks) owner() string {
	if key := b.key.Load(); key != nil {
		return *key
	}
	key := b.File.Key(b.Purpose)
	b.key.Store(&key)
	return key
}

// cachedBlock is a [cache.Recyclable].
type cachedBlock struct{ data, reusable []byte }

func (b cachedBlock) Buffer() []byte { return b.reusable }

// Blocks returns the file's own bytes as a cached stream, for many small reads.
func (f *File) Blocks() *Blocks {
	const blockSize = 64 << 10
	return &Blocks{File: f, Purpose: "plain", Size: f.Size, BlockSize: blockSize,
		Load: func(_ context.Context, i int64) ([]byte, error) {
			block := make([]byte, min(blockSize, f.Size-i*blockSize))
			return block, f.ReadAt(block, i*blockSize)
		}}
}

// From returns the bytes from offset to the end of its block. Do not modify them.
func (b *Blocks) From(ctx context.Context, offset int64) ([]byte, error) {
	if offset < 0 || offset >= b.Size {
		return nil, b.File.Damaged(offset, "the data ends at %d bytes", b.Size)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	i := offset / b.BlockSize
	block, err := b.block(ctx, i)
	if err != nil {
		return nil, err
	}
	return block[offset-i*b.BlockSize:], nil
}

func (b *Blocks) block(ctx context.Context, i int64) ([]byte, error) {
	if b.LoadCaches {
		return b.load(ctx, i)
	}
	cached, err := cache.Get(ctx, b.File.host.Cache, cache.Key{Owner: b.owner(), Index: i},
		func(ctx context.Context) (cachedBlock, int64, error) {
			block, err := b.load(ctx, i)
			cached := cachedBlock{data: block}
			if b.Recycle {
				cached.reusable = block
			}
			return cached, int64(cap(block)), err
		})
	return cached.data, err
}

func (b *Blocks) load(ctx context.Context, i int64) ([]byte, error) {
	block, err := b.Load(ctx, i)
	if want := min(b.BlockSize, b.Size-i*b.BlockSize); err == nil && int64(len(block)) != want {
		err = b.File.Damaged(i*b.BlockSize, "block %d holds %d bytes, not %d", i, len(block), want)
	}
	return block, err
}

// Cursor returns a reader that starts at offset.
func (b *Blocks) Cursor(ctx context.Context, offset int64) *Cursor {
	return &Cursor{ctx: ctx, blocks: b, base: offset}
}

// ScatteredCursor returns a reader for short pieces from all over a file. It bypasses the cache, and leaves that to the kernel.
func (f *File) ScatteredCursor(ctx context.Context) *Cursor {
	c := f.Blocks().Cursor(ctx, 0)
	c.scratch = make([]byte, 1<<10)
	return c
}

// Cursor reads a stream piece by piece, for one goroutine and one call. Every
// length is checked against the stream before anything is allocated. The first
// failure sticks, and reads then return nothing, so check Err before acting on
// what they gave and in every loop.
type Cursor struct {
	ctx    context.Context
	blocks *Blocks
	window []byte // part of one block
	base   int64  // where window starts in the stream
	at     int    // next byte in window
	joined []byte
	// scratch, if set, holds the window in place of a block.
	scratch []byte
	err     error
}

// Err returns the first failure.
func (c *Cursor) Err() error { return c.err }

// Offset returns where the next read starts.
func (c *Cursor) Offset() int64 { return c.base + int64(c.at) }

// Remaining returns how many bytes the stream has left.
func (c *Cursor) Remaining() int64 { return c.blocks.Size - c.Offset() }

// Fail records an error, unless there already is one.
func (c *Cursor) Fail(err error) {
	if c.err == nil {
		c.err, c.base, c.window, c.at = err, c.Offset(), nil, 0
	}
}

// MoveTo sets where the next read starts, loading nothing.
func (c *Cursor) MoveTo(offset int64) {
	if at := offset - c.base; at >= 0 && at <= int64(len(c.window)) {
		c.at = int(at)
	} else if c.err == nil {
		c.window, c.base, c.at = nil, offset, 0
	}
}

// Skip passes over n bytes, loading nothing.
func (c *Cursor) Skip(n int64) {
	if c.has(n) {
		c.MoveTo(c.Offset() + n)
	}
}

// Buffered returns the rest of the current block, loading it if need be, without
// moving on. It is empty only after a failure, which the end of the stream is.
func (c *Cursor) Buffered() []byte {
	if c.at == len(c.window) && c.err == nil {
		offset := c.Offset()
		start := offset - max(offset, 0)%c.blocks.BlockSize
		if offset >= c.blocks.Size {
			start = offset
		}
		var block []byte
		var err error
		if c.scratch != nil && offset >= 0 && offset < c.blocks.Size {
			start, block = offset, c.scratch[:min(int64(len(c.scratch)), c.blocks.Size-offset)]
			err = cmp.Or(c.ctx.Err(), c.blocks.File.ReadAt(block, offset))
		} else {
			block, err = c.blocks.From(c.ctx, start)
		}
		if err != nil {
			c.Fail(err)
			return nil
		}
		c.window, c.base, c.at = block, start, int(offset-start)
	}
	return c.window[c.at:]
}

// Byte returns the next byte.
func (c *Cursor) Byte() byte {
	if c.at == len(c.window) && len(c.Buffered()) == 0 {
		return 0
	}
	c.at++
	return c.window[c.at-1]
}

// Next returns the next n bytes, valid until the next call and not to be modified.
// It returns nil after a failure.
func (c *Cursor) Next(n int64) []byte {
	if n >= 0 && n <= int64(len(c.window)-c.at) {
		c.at += int(n)
		return c.window[c.at-int(n) : c.at]
	}
	return c.join(n)
}

// Passing returns the context in which to go once through n bytes. If they are
// many, their blocks recycle a little of the cache instead of filling it.
func (f *File) Passing(ctx context.Context, n int64) context.Context {
	const many = 2 << 20
	if n < many {
		return ctx
	}
	return passing(ctx, f.host.Cache)
}

func passing(ctx context.Context, c *cache.Cache) context.Context {
	scan, end := c.BeginScan(ctx, 0)
	end() // it claimed no room of its own
	return scan
}

func (c *Cursor) join(n int64) []byte {
	if !c.has(n) {
		return nil
	}
	if n > decode.MaxValueBytes {
		c.Fail(fault.New(decode.ErrLimit, c.blocks.File.Path, fault.Offset(c.Offset()),
			"a value of %d bytes is over the limit of %d", n, decode.MaxValueBytes))
		return nil
	}
	if int64(len(c.Buffered())) >= n {
		return c.Next(n)
	}
	defer func(ctx context.Context) { c.ctx = ctx }(c.ctx)
	c.ctx = c.blocks.File.Passing(c.ctx, n)
	c.joined = slices.Grow(c.joined[:0], int(n))
	for c.err == nil && int64(len(c.joined)) < n {
		piece := c.Buffered()
		piece = piece[:min(int64(len(piece)), n-int64(len(c.joined)))]
		c.joined = append(c.joined, piece...)
		c.at += len(piece)
	}
	if c.err != nil {
		return nil
	}
	return c.joined
}

// Uint returns the next width bytes, at most 8, as a little-endian number.
func (c *Cursor) Uint(width int) (value uint64) {
	for i, b := range c.Next(int64(width)) {
		value |= uint64(b) << (8 * i)
	}
	return value
}

func (c *Cursor) has(n int64) bool {
	if c.err == nil && (n < 0 || n > c.Remaining()) {
		c.Fail(c.blocks.File.Damaged(c.Offset(), "length %d runs past the end of the data (%d bytes)", n, c.blocks.Size))
	}
	return c.err == nil
}
