package mount

import (
	"context"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

const (
	// releaseGrace is how long a lock may outlast its file: close returns before the daemon hears of it.
	releaseGrace = 100 * time.Millisecond
	// maxLocks bounds the locks on one path.
	maxLocks = 1 << 14
)

// lock is a flock, or a range that fcntl has locked. The two never conflict.
type lock struct {
	fuse.FileLock
	isFlock bool
	owner   uint64
	// handle is the open file that it was taken through, and ends with.
	handle uint64
}

func lockOf(in *fuse.LkIn) lock {
	return lock{FileLock: in.Lk, isFlock: in.LkFlags&fuse.FUSE_LK_FLOCK != 0, owner: in.Owner, handle: in.Fh}
}

func (l lock) overlaps(other lock) bool {
	return l.isFlock == other.isFlock && l.Start <= other.End && other.Start <= l.End
}

func (l lock) excludes(other lock) bool {
	return l.overlaps(other) && l.owner != other.owner && (l.Typ == syscall.F_WRLCK || other.Typ == syscall.F_WRLCK)
}

// lockTable keeps locks by path. The kernel would keep them by inode, and a view has
// one of those for each version, and for each lookup until it is measured.
type lockTable struct {
	mu   sync.Mutex
	held map[string][]lock
	// freed is closed, and replaced, whenever a lock ends.
	freed chan struct{}
}

func newLockTable() *lockTable {
	return &lockTable{held: map[string][]lock{}, freed: make(chan struct{})}
}

// whenFree waits until no lock excludes the one wanted, and then calls take with the table held.
// If ctx ends first, it returns a lock that is in the way.
func (t *lockTable) whenFree(ctx context.Context, path string, wanted lock, take func()) (obstacle lock, free bool) {
	for {
		t.mu.Lock()
		i := slices.IndexFunc(t.held[path], wanted.excludes)
		if i < 0 {
			take()
			t.mu.Unlock()
			return lock{}, true
		}
		obstacle, freed := t.held[path][i], t.freed
		t.mu.Unlock()
		select {
		case <-freed:
		case <-ctx.Done():
			return obstacle, false
		}
	}
}

// set first gives up what the owner has of the range. So a flock is converted in two steps, as on
// any file. A read-only file can have only read locks by fcntl, which never have to wait.
func (t *lockTable) set(ctx context.Context, path string, wanted lock) error {
	if !t.makeWay(path, wanted) {
		return nil
	}
	var err error
	_, free := t.whenFree(ctx, path, wanted, func() {
		if len(t.held[path]) >= maxLocks {
			err = syscall.ENOLCK
			return
		}
		t.held[path] = append(t.held[path], wanted)
	})
	if !free {
		return ctx.Err()
	}
	return err
}

// makeWay reports whether there is still a lock to take.
func (t *lockTable) makeWay(path string, wanted lock) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if slices.Contains(t.held[path], wanted) {
		return false
	}
	var kept []lock
	for _, l := range t.held[path] {
		if l.owner != wanted.owner || !l.overlaps(wanted) {
			kept = append(kept, l)
			continue
		}
		before, after := l, l
		before.End, after.Start = wanted.Start-1, wanted.End+1
		if l.Start < wanted.Start {
			kept = append(kept, before)
		}
		if l.End > wanted.End {
			kept = append(kept, after)
		}
	}
	t.keep(path, kept)
	return wanted.Typ != syscall.F_UNLCK
}

func (t *lockTable) release(path string, handle uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if held := t.held[path]; held != nil {
		t.keep(path, slices.DeleteFunc(held, func(l lock) bool { return l.handle == handle }))
	}
}

func (t *lockTable) keep(path string, locks []lock) {
	t.held[path] = locks
	if len(locks) == 0 {
		delete(t.held, path)
	}
	close(t.freed)
	t.freed = make(chan struct{})
}

func (f *fileSystem) SetLkw(cancel <-chan struct{}, in *fuse.LkIn) fuse.Status {
	h := f.nodes.handle(in.Fh)
	if h == nil {
		return fuse.EBADF
	}
	return errno(f.locks.set(&fuse.Context{Cancel: cancel}, h.node.path, lockOf(in)))
}

func (f *fileSystem) SetLk(_ <-chan struct{}, in *fuse.LkIn) fuse.Status {
	ctx, stop := context.WithTimeout(context.Background(), releaseGrace)
	defer stop()
	if status := f.SetLkw(ctx.Done(), in); status != fuse.EINTR {
		return status
	}
	return fuse.EAGAIN
}

func (f *fileSystem) GetLk(_ <-chan struct{}, in *fuse.LkIn, out *fuse.LkOut) fuse.Status {
	h := f.nodes.handle(in.Fh)
	if h == nil {
		return fuse.EBADF
	}
	ctx, stop := context.WithTimeout(context.Background(), releaseGrace)
	defer stop()
	obstacle, free := f.locks.whenFree(ctx, h.node.path, lockOf(in), func() {})
	out.Lk = obstacle.FileLock
	if free {
		out.Lk.Typ = syscall.F_UNLCK
	}
	return fuse.OK
}
