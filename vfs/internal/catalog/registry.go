package catalog

import (
	"container/list"
	"context"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
)

const (
	// trustFor, plus the second for which the kernel keeps an answer, is how long a change can go unseen.
	trustFor = 500 * time.Millisecond
	// The most recently used few are kept whatever they weigh, or two large sources would evict each other.
	alwaysKept = 8
)

// registry holds what has been made from files, until they change or it needs the room.
type registry[T any] struct {
	budget int64

	mu      sync.Mutex
	records map[string]*record[T]
	order   list.List // of keys, most recently used first
	bytes   int64
}

type record[T any] struct {
	files  *source.Files
	future *task.Future[T]
	parent uint64

	element *list.Element // guarded by registry.mu, as is bytes
	bytes   int64

	mu      sync.Mutex // held while the files are looked at again
	trusted time.Time
}

// loader says how to make a registry's value.
type loader[T any] struct {
	newFiles func() *source.Files
	// load returns the value, and the memory that it holds.
	load func(*source.Files) (T, int64)
	// recheck asks for the files to be looked at again, however recently they were.
	recheck bool
	// replaced, if set, says when the caller knows better than to trust the files.
	replaced func(*source.Files) bool
	// parent is the version of what the value is made from. A value made from another is of no use.
	parent uint64
}

func (r *registry[T]) get(ctx context.Context, key string, how loader[T]) (T, error) {
	for awaited := []string(nil); ; {
		rec, made := r.findOrStart(key, how, awaited)
		waited := made || !rec.future.Finished()
		value, err := rec.future.Wait(ctx)
		if ctx.Err() != nil && err != nil {
			return value, err
		}
		if err == nil && rec.parent == how.parent && (waited || rec.current(how.recheck || how.replaced != nil && how.replaced(rec.files))) {
			return value, nil
		}
		awaited = rec.files.Awaited()
		r.drop(key, rec)
		if err != nil {
			return value, err
		}
	}
}

func (r *registry[T]) findOrStart(key string, how loader[T], awaited []string) (rec *record[T], made bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	rec = r.records[key]
	if rec != nil {
		r.order.MoveToFront(rec.element)
		return rec, false
	}
	if r.records == nil {
		r.records = map[string]*record[T]{}
	}
	rec = &record[T]{files: how.newFiles(), parent: how.parent, element: r.order.PushFront(key)}
	r.records[key] = rec
	rec.future = task.Start(func() (T, error) {
		began := time.Now()
		value, bytes := how.load(rec.files)
		rec.files.Anticipate(awaited)
		rec.files.Seal()
		// A live source that is slow to open must be usable for longer than opening it takes.
		rec.trusted = began.Add(max(trustFor, 3*time.Since(began)))
		r.weigh(key, rec, bytes+rec.files.Footprint())
		return value, nil
	})
	return rec, true
}

func (rec *record[T]) current(recheck bool) bool {
	rec.mu.Lock()
	defer rec.mu.Unlock()
	now := time.Now()
	if !recheck && now.Before(rec.trusted) {
		return !rec.files.Expired()
	}
	if !rec.files.Current() {
		rec.trusted = now
		return false
	}
	rec.trusted = now.Add(trustFor)
	return true
}

func (r *registry[T]) weigh(key string, rec *record[T], bytes int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.records[key] == rec {
		rec.bytes = bytes
		r.bytes += bytes
	}
	for r.bytes > r.budget && r.order.Len() > alwaysKept {
		r.remove(r.order.Back().Value.(string))
	}
}

func (r *registry[T]) drop(key string, rec *record[T]) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.records[key] == rec {
		r.remove(key)
	}
}

func (r *registry[T]) remove(key string) {
	rec := r.records[key]
	r.order.Remove(rec.element)
	r.bytes -= rec.bytes
	delete(r.records, key)
}
