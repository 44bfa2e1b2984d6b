package colm

import (
	"context"
	"errors"
	"fmt"
	"sort"
	"sync"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/inflate"
	"github.com/fmtfs/fmtfs/internal/source"
)

// stream presents a column's inflated bytes as cached blocks.
//
// Blocks are first inflated in order, each leaving a mark from which the next is
// checked. So whichever checkpoints a pass resumes from, the last block comes
// out only once every byte of the column has been summed.
type stream struct {
	*record
	host     *source.Host
	plan     *plan
	owner    string // of the blocks in the cache, and of the bookmarks
	lookback int64

	// turn is held while inflating, so that neighbouring readers share the work.
	turn chan struct{}
	// latest is the block last asked for.
	latest atomic.Int64

	mu sync.Mutex
	// marks has an entry for each block inflated so far, and one for what follows.
	marks []mark
	// fault is the damage found, after which no part of the column can be trusted.
	fault error
}

var streams atomic.Int64

func newStream(host *source.Host, r *record, p *plan) *stream {
	return &stream{
		record: r, host: host, plan: p, owner: fmt.Sprint("colm ", streams.Add(1)), lookback: p.lookback(r.inflated),
		turn: make(chan struct{}, 1), marks: []mark{{sum: adlerStart}},
	}
}

func (s *stream) key(i int64) cache.Key { return cache.Key{Owner: s.owner, Index: i} }

// progress returns the marks so far, which never change, and any damage found.
func (s *stream) progress() ([]mark, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.marks, s.fault
}

// A keeper says whether a block that has just been inflated, and ends at the given mark, is worth caching.
type keeper func(i int64, end mark) bool

// block returns block i. A column of no bytes has one, which is empty.
//
// Whoever moves on to a block also inflates the one after it, while its neighbours
// still have this one to work on. Otherwise they would all wait for the same block.
func (s *stream) block(ctx context.Context, i int64) (*block, error) {
	b, err := s.load(ctx, i)
	if err == nil && s.latest.Swap(i) == i-1 && (i+1)*s.plan.blockBytes < s.inflated {
		_, err = s.load(ctx, i+1)
	}
	return b, err
}

func (s *stream) load(ctx context.Context, i int64) (*block, error) {
	near := func(passed int64, _ mark) bool { return (i-passed)*s.plan.blockBytes <= s.lookback }
	if _, err := s.advance(ctx, func(marks []mark) bool { return int64(len(marks)) > i }, near); err != nil {
		return nil, err
	}
	b, cached := cache.Peek[*block](ctx, s.host.Cache, s.key(i))
	if cached {
		return b, nil
	}
	err := s.inTurn(ctx, func([]mark) (err error) {
		if b, cached = cache.Peek[*block](ctx, s.host.Cache, s.key(i)); !cached {
			b, err = s.inflateTo(ctx, i, near)
		}
		return err
	})
	return b, err
}

// blockEnding returns the index of the block in which a string ends.
func (s *stream) blockEnding(ctx context.Context, row int64) (int64, error) {
	rowsBack := int64(float64(s.lookback) * float64(s.rows) / float64(s.inflated))
	marks, err := s.advance(ctx,
		func(marks []mark) bool { return int64(marks[len(marks)-1].rows) > row },
		func(_ int64, end mark) bool { return row-int64(end.rows) <= rowsBack })
	return int64(sort.Search(len(marks), func(i int) bool { return int64(marks[i].rows) > row }) - 1), err
}

// advance inflates new blocks until there are enough marks, and returns them. It
// takes a turn for each block, so that a long way ahead holds up no other reader.
func (s *stream) advance(ctx context.Context, enough func([]mark) bool, keep keeper) ([]mark, error) {
	for ctx.Err() == nil {
		if marks, err := s.progress(); err != nil || enough(marks) {
			return marks, err
		}
		err := s.inTurn(ctx, func(marks []mark) (err error) {
			if !enough(marks) {
				_, err = s.inflateTo(ctx, int64(len(marks)-1), keep)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return nil, ctx.Err()
}

// inTurn runs work while no other reader of the column does, and remembers any damage that it finds.
func (s *stream) inTurn(ctx context.Context, work func([]mark) error) error {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	marks, err := s.progress()
	if err == nil {
		err = work(marks)
	}
	if errors.Is(err, decode.ErrDamaged) || errors.Is(err, decode.ErrLimit) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.fault = err
	}
	return err
}

// inflateTo returns a block that has its mark, starting from the nearest bookmark.
func (s *stream) inflateTo(ctx context.Context, target int64, keep keeper) (*block, error) {
	lasting, key := cache.Keep(ctx), cache.Key{Owner: s.owner + " bookmarks"}
	places, cached := cache.Peek[*inflate.Bookmarks](lasting, s.host.Cache, key)
	if !cached {
		places = s.newBookmarks(s.plan)
	}
	if s.inflated > s.plan.blockBytes {
		defer func() { cache.Put(lasting, s.host.Cache, key, places, places.Bytes()) }()
	}
	f, err := s.inflaterAt(places, target*s.plan.blockBytes)
	if err != nil {
		return nil, err
	}
	if partial := -f.Offset() & (s.plan.blockBytes - 1); partial > 0 {
		if err := f.fill(ctx, make([]byte, partial)); err != nil {
			return nil, err
		}
		s.host.Decoded(int(partial))
	}
	for i := f.Offset() / s.plan.blockBytes; ; i++ {
		b, end, err := s.inflateBlock(ctx, f, i)
		if err != nil {
			return nil, err
		}
		if keep(i, end) {
			cache.Put(ctx, s.host.Cache, s.key(i), b, b.bytes())
		}
		if i == target {
			f.park(places)
			return b, nil
		}
		if err := ctx.Err(); err != nil {
			f.park(places)
			return nil, err
		}
	}
}

// inflateBlock reads and checks block i, at whose start f stands, and returns the mark at its end.
func (s *stream) inflateBlock(ctx context.Context, f inflater, i int64) (*block, mark, error) {
	marks, _ := s.progress()
	m, offset := marks[i], f.Offset()
	b := &block{data: s.host.Cache.Buffer(int(min(s.plan.blockBytes, s.inflated-offset)))}
	if err := f.fill(ctx, b.data); err != nil {
		return nil, m, err
	}
	s.host.Decoded(len(b.data))
	m.sum = adler(m.sum, b.data)
	if f.Offset() == s.inflated {
		if err := f.finish(ctx, m.sum); err != nil {
			return nil, m, err
		}
	}
	if s.valueType == typeString {
		if err := s.splitStrings(b, offset, &m); err != nil {
			return nil, m, err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if i == int64(len(s.marks)-1) {
		s.marks = append(s.marks, m)
	} else if m != s.marks[i+1] {
		return nil, m, s.damaged("inflated bytes %d to %d differ from when they were first read", offset, f.Offset())
	}
	return b, m, nil
}
