package disk

import (
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const (
	maxPooledDescriptors = 96
	descriptorIdle       = time.Second
	// otherDescriptors is room for the log, the store, the FUSE device and files in /proc.
	otherDescriptors = 32
)

// descriptorLimit is half of what the process may open, as a Go program that uses the tree needs some too.
func descriptorLimit() int {
	limit := unix.Rlimit{Cur: 1024}
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) // or else the usual limit stands
	return max(int(min(limit.Cur, 1<<20))-otherDescriptors, 4) / 2
}

// descriptorPool keeps files open between reads, but few and briefly: a table
// may span more files than a process can open, and a descriptor pins the disk
// space of a deleted file.
type descriptorPool struct {
	maxPooled int
	// holdable is how many more a [Handle] may take.
	holdable atomic.Int64

	mu       sync.Mutex
	open     map[poolKey]*descriptor
	sweeping bool
}

// poolKey has the mtime because a mount of object storage gives a file that is replaced the same inode
// number, and a descriptor from before then may read the old object.
type poolKey struct {
	fileID
	mtime int64
}

func keyOf(file Info) poolKey { return poolKey{file.fileID, file.mtime} }

type descriptor struct {
	fd       int
	users    int
	lastUsed time.Time
}

// acquire returns nil unless the file is open.
func (p *descriptorPool) acquire(file Info) *descriptor {
	p.mu.Lock()
	defer p.mu.Unlock()
	d := p.open[keyOf(file)]
	if d != nil {
		d.users++
	}
	return d
}

func (p *descriptorPool) release(d *descriptor) {
	p.mu.Lock()
	defer p.mu.Unlock()
	d.users--
	d.lastUsed = time.Now()
}

// add reports whether the pool has taken a descriptor over.
func (p *descriptorPool) add(file Info, fd int) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.open) >= p.maxPooled {
		p.closeOlder()
	}
	if p.open[keyOf(file)] != nil || len(p.open) >= p.maxPooled {
		return false
	}
	if p.open == nil {
		p.open = map[poolKey]*descriptor{}
	}
	p.open[keyOf(file)] = &descriptor{fd: fd, lastUsed: time.Now()}
	p.sweepLater()
	return true
}

func (p *descriptorPool) sweepLater() {
	if p.sweeping || len(p.open) == 0 {
		return
	}
	p.sweeping = true
	time.AfterFunc(descriptorIdle, func() {
		p.closeIdle(descriptorIdle / 2)
		p.mu.Lock()
		defer p.mu.Unlock()
		p.sweeping = false
		p.sweepLater()
	})
}

// closeOlder closes the quarter that have been idle longest, since finding one takes as long.
func (p *descriptorPool) closeOlder() {
	var idle []poolKey
	for id, d := range p.open {
		if d.users == 0 {
			idle = append(idle, id)
		}
	}
	slices.SortFunc(idle, func(a, b poolKey) int { return p.open[a].lastUsed.Compare(p.open[b].lastUsed) })
	for _, id := range idle[:(len(idle)+3)/4] {
		p.close(id)
	}
}

func (p *descriptorPool) closeIdle(idle time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for id, d := range p.open {
		if d.users == 0 && time.Since(d.lastUsed) >= idle {
			p.close(id)
		}
	}
}

func (p *descriptorPool) close(id poolKey) {
	_ = unix.Close(p.open[id].fd) // read-only, so nothing can be lost
	delete(p.open, id)
}

// Handle is a file that stays readable once it has been renamed or removed, if a descriptor could be
// spared for it. Otherwise it is opened for each read, as any other file is. It is safe for concurrent use.
type Handle struct {
	disk *Disk
	file Info

	mu sync.RWMutex
	fd int // -1 if there is none
}

// Open opens what Resolve described.
func (d *Disk) Open(file Info) (_ *Handle, err error) {
	h := &Handle{disk: d, file: file, fd: -1}
	if d.descriptors.holdable.Add(-1) >= 0 {
		d.enter()
		h.fd, err = d.open(file)
		d.leave()
	}
	if h.fd < 0 {
		d.descriptors.holdable.Add(1)
	}
	if err == nil {
		_, err = h.Stat()
	}
	if err != nil {
		h.Close()
		return nil, err
	}
	return h, nil
}

// Stat describes the file as it is now.
func (h *Handle) Stat() (Info, error) { return h.read(nil) }

// ReadAt implements [io.ReaderAt].
func (h *Handle) ReadAt(p []byte, offset int64) (n int, err error) {
	_, err = h.read(func(r io.ReaderAt) (err error) {
		n, err = r.ReadAt(p, offset)
		return err
	})
	return n, err
}

func (h *Handle) read(read func(io.ReaderAt) error) (Info, error) {
	h.mu.RLock()
	defer h.mu.RUnlock()
	if h.fd < 0 {
		return h.disk.Read(h.file, read)
	}
	h.disk.enter()
	defer h.disk.leave()
	return h.disk.readOpen(h.file, h.fd, read)
}

// Close gives the descriptor back.
func (h *Handle) Close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.fd >= 0 {
		_ = unix.Close(h.fd) // read-only, so nothing can be lost
		h.fd = -1
		h.disk.descriptors.holdable.Add(1)
	}
}
