package slice

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sort"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/progress"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
)

const (
	segmentRows = 1 << 17
	fewMatches  = segmentRows / 16
	// A reader who has waited for longSearch makes room for others.
	longSearch = 20 * time.Millisecond
)

// filter is the rows of a table that pass some tests. It looks for them only as far as it is asked to.
type filter struct {
	*Env
	owner string // of its matches in the cache

	// searching is held to use the following.
	searching chan struct{}
	plan      *plan
	// width is how many segments or zones are worked on next. It grows, so that the first rows come at once.
	width int

	mu sync.Mutex
	// segments holds those with matches, out of all before row scanned.
	segments []segment
	scanned  int64
}

// segment is a part of a stretch. Its matches are rows first up to end of the filter.
type segment struct {
	stretch
	first, end int64
}

var filters atomic.Int64

func (e *Env) filter(table *decode.Table, steps []Step) *decode.Table {
	f := &filter{Env: e, owner: fmt.Sprint("matches ", filters.Add(1)), searching: make(chan struct{}, 1), plan: newPlan(e, table, steps), width: 1}
	count := func(ctx context.Context) (int64, error) { return f.rowsBefore(ctx, math.MaxInt64) }
	return derive(table, count, func(i int) decode.Reader { return &filteredColumn{f, i, table.Columns[i]} })
}

// until goes on with work, one caller at a time, until done.
func (f *filter) until(ctx context.Context, done func() bool, work func(context.Context) error) error {
	if done() {
		return nil
	}
	defer progress.Begin(ctx, progress.Step{Kind: progress.Scanning, Unit: "rows", Count: f.searched})()
	defer time.AfterFunc(longSearch, func() { task.GiveWay(ctx) }).Stop()
	for !done() {
		select {
		case f.searching <- struct{}{}:
		case <-ctx.Done():
			return ctx.Err()
		}
		_, err := task.Protect(func() (_ struct{}, err error) {
			if !done() {
				err = work(ctx)
			}
			return struct{}{}, err
		})
		<-f.searching
		if err != nil {
			return err
		}
	}
	return nil
}

func (f *filter) progress() (segments []segment, scanned int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.segments, f.scanned
}

// searched gives the total 0 where the table's rows have not been counted.
func (f *filter) searched() (rows, total int64) {
	_, scanned := f.progress()
	if f.plan.end == math.MaxInt64 {
		return scanned % math.MaxInt64, 0
	}
	return min(scanned, f.plan.end), f.plan.end
}

// find returns the segment that holds one of the filter's rows, or false past the end.
func (f *filter) find(ctx context.Context, row int64) (s segment, found bool, err error) {
	err = f.until(ctx, func() bool {
		segments, scanned := f.progress()
		i := sort.Search(len(segments), func(i int) bool { return segments[i].end > row })
		found = i < len(segments)
		if found {
			s = segments[i]
		}
		return found || scanned == math.MaxInt64
	}, f.scanOn)
	return s, found, err
}

// rowsBefore counts the matches before a row of the table.
func (f *filter) rowsBefore(ctx context.Context, row int64) (int64, error) {
	err := f.until(ctx, func() bool {
		_, scanned := f.progress()
		return scanned >= row
	}, f.scanOn)
	segments, _ := f.progress()
	i := sort.Search(len(segments), func(i int) bool { return segments[i].Start >= row })
	if i == 0 || err != nil {
		return 0, err
	}
	s := segments[i-1]
	if s.End <= row {
		return s.end, nil
	}
	m, err := f.matchesOf(ctx, s)
	if err != nil {
		return 0, err
	}
	return s.first + int64(sort.Search(int(m.count), func(i int) bool { return s.Start+m.offset(int64(i)) >= row })), nil
}

// widen returns how much to take on at once.
func (f *filter) widen() (width int) {
	width, f.width = f.width, min(2*f.width, 4*cores)
	return width
}

// scanOn tests the next segments side by side, or plans more.
func (f *filter) scanOn(ctx context.Context) error {
	ctx, end := f.Cache.BeginScan(ctx, int64(len(f.plan.tests)*4*cores)*8*segmentRows)
	defer end()
	stretches := f.plan.stretches
	stretches = stretches[sort.Search(len(stretches), func(i int) bool { return stretches[i].End > f.scanned }):]
	if len(stretches) == 0 {
		if f.plan.complete() {
			f.record(stretch{Span: source.Span{End: math.MaxInt64}}, 0)
			return nil
		}
		if f.scanned < f.plan.next {
			f.record(stretch{Span: source.Span{End: f.plan.next}}, 0)
			return nil
		}
		return f.plan.extend(ctx, f.widen())
	}
	var next []stretch
	for row, width := f.scanned, f.widen(); len(next) < width && len(stretches) > 0; {
		s := stretches[0]
		s.Start = max(s.Start, row)
		if len(s.tests) > 0 {
			s.End = min(s.End, s.Start+segmentRows)
		}
		if s.End == stretches[0].End {
			stretches = stretches[1:]
		}
		next, row = append(next, s), s.End
	}
	tested, err := upToFailure(ctx, len(next), func(i int) (*matches, error) { return f.matchesIn(ctx, next[i]) })
	for i, m := range tested {
		f.record(next[i], m.count)
		if m.ended {
			f.record(stretch{Span: source.Span{End: math.MaxInt64}}, 0)
		}
	}
	return err
}

// record notes that all up to the end of a stretch has been scanned, and how many of its rows matched.
func (f *filter) record(s stretch, count int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if count > 0 {
		var first int64
		if len(f.segments) > 0 {
			first = f.segments[len(f.segments)-1].end
		}
		f.segments = append(f.segments, segment{s, first, first + count})
	}
	f.scanned = max(f.scanned, s.End)
}

// matches are those of one segment.
type matches struct {
	count int64
	// offsets counts from the segment's start. It is nil if the first count rows all match.
	offsets []int32
	// numbers, if set, holds the tested column's cells in those rows, which spares decoding its blocks again.
	numbers *decode.Vector
	// ended means that the table ends within the segment.
	ended bool
}

func (m *matches) offset(i int64) int64 {
	if m.offsets == nil {
		return i
	}
	return int64(m.offsets[i])
}

// matchesOf finds a segment's matches again, if the cache has lost them.
func (f *filter) matchesOf(ctx context.Context, s segment) (*matches, error) {
	m, err := f.matchesIn(ctx, s.stretch)
	if err == nil && m.count != s.end-s.first {
		err = fmt.Errorf("the rows that match are no longer the same (%w)", decode.ErrChanged)
	}
	return m, err
}

var offsetBuffers = sync.Pool{New: func() any { return new([]int32) }}

func (f *filter) matchesIn(ctx context.Context, s stretch) (*matches, error) {
	if len(s.tests) == 0 {
		return &matches{count: s.End - s.Start}, nil
	}
	return cache.Get(cache.Keep(ctx), f.Cache, cache.Key{Owner: f.owner, Index: s.Start}, func(context.Context) (*matches, int64, error) {
		buffer := offsetBuffers.Get().(*[]int32)
		defer offsetBuffers.Put(buffer)
		offsets, first := (*buffer)[:0], f.newTester(s.tests[0].match)
		numbers, sparse := new(decode.Vector), len(s.tests) == 1
		end, err := f.eachBatch(ctx, s.tests[0].column.Data, s.Span, func(v *decode.Vector, row int64) (err error) {
			offsets, err = first.AppendMatching(ctx, offsets, v, int32(row-s.Start))
			sparse = sparse && err == nil && len(offsets) <= fewMatches && isNumber(v.Kind) && (numbers.Len == 0 || numbers.Kind == v.Kind)
			if sparse {
				appendRows(numbers, v, int32(row-s.Start), offsets[numbers.Len:])
			}
			return err
		})
		for *buffer = offsets; len(s.tests) > 1 && err == nil; s.tests = s.tests[1:] {
			offsets, err = f.sift(ctx, s.tests[1], s.Start, offsets)
		}
		m := &matches{count: int64(len(offsets)), ended: end < s.End}
		if m.count > 0 && int64(offsets[m.count-1]) >= m.count {
			m.offsets = slices.Clone(offsets)
		}
		bytes := 4 * len(m.offsets)
		if sparse {
			m.numbers, bytes = numbers, bytes+8*(cap(numbers.Ints)+cap(numbers.Floats))+cap(numbers.Nulls)
		}
		return m, int64(bytes), err
	})
}

// isNumber leaves out symbols, which would keep their domain in memory.
func isNumber(kind decode.Kind) bool {
	return kind != decode.Null && kind != decode.Symbol && kind < decode.Text
}

// sift keeps the offsets of those rows that pass another test.
func (f *filter) sift(ctx context.Context, t test, first int64, offsets []int32) (kept []int32, err error) {
	v, tester := vectors.Get().(*decode.Vector), f.newTester(t.match)
	defer release(v)
	var matching []int32
	for kept = offsets[:0]; len(offsets) > 0; offsets = offsets[v.Len:] {
		if err := f.gather(ctx, t.column, first, offsets[:min(len(offsets), batchRows)], v); err != nil {
			return nil, err
		}
		if v.Len == 0 {
			return nil, fmt.Errorf("%w: column %q ends after %d rows, before the table does", decode.ErrDamaged, t.column.Name, first+int64(offsets[0]))
		}
		matching, err = tester.AppendMatching(ctx, matching[:0], v, 0)
		if err != nil {
			return nil, err
		}
		for _, i := range matching {
			kept = append(kept, offsets[i])
		}
	}
	return kept, nil
}

// mostRows bounds the matches by what the indexes leave.
func (f *filter) mostRows(ctx context.Context) (rows int64, err error) {
	planned := false
	err = f.until(ctx, func() bool { return planned }, func(ctx context.Context) error {
		planned, rows = f.plan.complete(), f.plan.rows
		if planned {
			return nil
		}
		ctx, end := f.Cache.BeginScan(ctx, int64(4*cores)<<20)
		defer end()
		return f.plan.extend(ctx, 4*cores)
	})
	if fault.Lasting(err) { // a read fails on getting that far, so the rest adds nothing
		return rows, nil
	}
	return rows, err
}
