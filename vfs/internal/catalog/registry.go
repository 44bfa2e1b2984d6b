package catalog

import (
	"cmp"
	"container/list"
	"context"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/internal/progress"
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
	life   context.Context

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

	mu      sync.Mutex
	trusted time.Time
	// glanced is trusted for those who only glance.
	glanced time.Time
	// check is the latest look at the files, which began at checkBegan.
	check      *task.Future[bool]
	checkBegan time.Time
}

// loader says how to make a registry's value.
type loader[T any] struct {
	newFiles func() *source.Files
	// load returns the value, and the memory that it holds.
	load func(*source.Files) (T, int64)
	// recheck asks for the files to be looked at again, however recently they were.
	recheck bool
	// glance asks for no look at the older partitions, unless one is long overdue.
	glance bool
	// replaced, if set, says when the caller knows better than to trust the files.
	replaced func(*source.Files) bool
	// parent is the version of what the value is made from. A value made from another is of no use.
	parent uint64
}

func (r *registry[T]) get(ctx context.Context, key string, how loader[T]) (T, error) {
	for earlier := (*source.Files)(nil); ; {
		rec, made := r.findOrStart(key, how, earlier)
		current := made || !rec.future.Finished()
		value, err := await(ctx, rec.future, rec.files)
		if err == nil && rec.parent == how.parent && !current {
			current, err = rec.serves(ctx, r.life, how)
		}
		if err == nil && rec.parent == how.parent && current || ctx.Err() != nil && err != nil {
			return value, err
		}
		earlier = rec.files
		r.drop(key, rec)
		if err != nil {
			return value, err
		}
	}
}

// await waits for a version to be opened or checked.
func await[T any](ctx context.Context, work *task.Future[T], files *source.Files) (T, error) {
	if !work.Finished() {
		defer progress.Begin(ctx, progress.Step{Kind: progress.Surveying, Unit: "partitions", Count: files.Progress})()
	}
	return work.Wait(ctx)
}

func (r *registry[T]) findOrStart(key string, how loader[T], earlier *source.Files) (rec *record[T], made bool) {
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
		if earlier != nil { // which has also kept its partitions' facts in memory until now
			rec.files.Anticipate(earlier)
		}
		rec.files.Seal()
		rec.trusted = trustAfter(began)
		r.weigh(key, rec, bytes+rec.files.Footprint())
		return value, nil
	})
	return rec, true
}

// trustAfter counts from the end of a look at the files. On slow storage, a source must be usable for longer than that takes.
func trustAfter(began time.Time) time.Time { return time.Now().Add(max(trustFor, 2*time.Since(began))) }

// serves checks the files as closely as a caller asks.
func (rec *record[T]) serves(ctx, life context.Context, how loader[T]) (bool, error) {
	if how.glance && rec.passesGlance(life) {
		return true, nil
	}
	return rec.current(ctx, life, how.recheck || how.replaced != nil && how.replaced(rec.files))
}

// current looks at the files again if that is due, once for all who ask meanwhile.
func (rec *record[T]) current(ctx, life context.Context, recheck bool) (bool, error) {
	for asked := time.Now(); ; {
		rec.mu.Lock()
		if !recheck && asked.Before(rec.trusted) {
			rec.mu.Unlock()
			return !rec.files.Expired(), nil
		}
		if rec.check == nil || rec.check.Finished() && rec.checkBegan.Before(asked) {
			rec.startCheck(life)
		}
		check, began := rec.check, rec.checkBegan
		rec.mu.Unlock()
		// One that was under way may have passed a file before the change that this caller has seen.
		if holds, err := await(ctx, check, rec.files); !holds || !recheck || !began.Before(asked) {
			return holds, cmp.Or(err, life.Err())
		}
	}
}

// passesGlance leaves any doubt to a full check.
func (rec *record[T]) passesGlance(life context.Context) bool {
	rec.mu.Lock()
	now, trusted, glanced := time.Now(), rec.trusted, rec.glanced
	rec.mu.Unlock()
	switch {
	case now.Before(trusted) || now.After(trusted.Add(rec.files.GlancesFor())) || rec.files.Expired():
		return false
	case now.Before(glanced):
		return true
	}
	holds := rec.files.Glance(life)
	rec.mu.Lock()
	defer rec.mu.Unlock()
	if holds {
		rec.glanced = trustAfter(now)
	}
	return holds
}

func (rec *record[T]) startCheck(life context.Context) {
	began := time.Now()
	rec.checkBegan = began
	rec.check = task.Start(func() (bool, error) {
		holds := rec.files.Current(life)
		rec.mu.Lock()
		defer rec.mu.Unlock()
		rec.trusted = time.Time{}
		if holds {
			rec.trusted = trustAfter(began)
		}
		return holds, nil
	})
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

func (r *registry[T]) forget(key string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.records[key] != nil {
		r.remove(key)
	}
}

func (r *registry[T]) remove(key string) {
	rec := r.records[key]
	r.order.Remove(rec.element)
	r.bytes -= rec.bytes
	delete(r.records, key)
}
