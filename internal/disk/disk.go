// Package disk makes every system call on a source. It counts them, bounds how many are in
// flight and how many descriptors are open, and keeps paths out of the mount that they serve.
//
// On network storage each call is a wait, so work over many files goes through [Disk.Each].
// That is also where it stops when its context ends: a single call cannot be taken back.
package disk

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/task"
)

// DefaultInFlight is how many calls may wait for the disk at once.
const DefaultInFlight = 32

// Disk is safe for concurrent use, once its fence is set.
type Disk struct {
	*system
	// roots, if set, are the only files and directories that paths may end in.
	roots []string
}

// system is what a Disk shares with its unconfined self.
type system struct {
	inFlight task.Slots
	// surveyors are fewer than inFlight, which leaves room for a short question beside a survey.
	surveyors   task.Slots
	descriptors descriptorPool
	mount       *ownMount

	opens, stats, reads, listings atomic.Int64
	delay                         atomic.Pointer[func()]
}

// New returns a Disk with so many calls in flight, or fewer if the process may not have the descriptors.
func New(inFlight int) *Disk {
	limit := descriptorLimit()
	inFlight = max(min(inFlight, limit/2), 1)
	d := &Disk{system: &system{mount: new(ownMount), inFlight: make(task.Slots, inFlight), surveyors: task.Helpers(inFlight - inFlight/8)}}
	d.descriptors.maxPooled = min(limit/2, maxPooledDescriptors)
	d.descriptors.holdable.Store(int64(limit - inFlight - d.descriptors.maxPooled))
	return d
}

// Close releases the descriptors that are kept for reuse.
func (d *Disk) Close() { d.descriptors.closeIdle(0) }

// Calls counts system calls. A listing is one, however many requests a long directory takes.
type Calls struct{ Opens, Stats, Reads, Listings int64 }

// Calls returns the counts so far.
func (d *Disk) Calls() Calls {
	return Calls{d.opens.Load(), d.stats.Load(), d.reads.Load(), d.listings.Load()}
}

// SetDelay has each call start with wait, by which tests and benchmarks stand in for slow storage.
func (d *Disk) SetDelay(wait func()) { d.delay.Store(&wait) }

// Each is [task.Each] for work that mostly waits for the disk.
func (d *Disk) Each(ctx context.Context, count int, work func(i int) error) error {
	return task.Each(ctx, d.surveyors, count, work)
}

// enter waits for a turn. Nothing that takes another may run before leave.
func (s *system) enter() { s.inFlight <- struct{}{} }
func (s *system) leave() { <-s.inFlight }

// call repeats a system call that a signal cut short, as network file systems allow.
func (s *system) call(counter *atomic.Int64, call func() error) error {
	counter.Add(1)
	if wait := s.delay.Load(); wait != nil {
		(*wait)()
	}
	for {
		if err := call(); err != unix.EINTR { //nolint:errorlint // System calls return a bare errno.
			return err
		}
	}
}

// Read calls read with a file open, and then describes the file. In that order, since a write moves
// the ctime before it moves the bytes. It fails if another file has taken the place of the one described.
// read must not use the Disk.
func (d *Disk) Read(file Info, read func(io.ReaderAt) error) (now Info, err error) {
	d.enter()
	defer d.leave()
	pooled := d.descriptors.acquire(file)
	if pooled != nil {
		defer d.descriptors.release(pooled)
		return d.readOpen(file, pooled.fd, read)
	}
	fd, err := d.open(file)
	if err != nil {
		return Info{}, err
	}
	now, err = d.readOpen(file, fd, read)
	if !now.SameFile(file) || !d.descriptors.add(file, fd) {
		_ = unix.Close(fd) // read-only, so nothing can be lost
	}
	return now, err
}

func (s *system) readOpen(file Info, fd int, read func(io.ReaderAt) error) (now Info, err error) {
	if read != nil {
		err = read(reader{s, fd})
	}
	var st unix.Stat_t
	if failure := s.call(&s.stats, func() error { return unix.Fstat(fd, &st) }); failure != nil {
		return Info{}, failure
	}
	now = infoOf(file.Real, &st)
	if !now.SameFile(file) || now.Mode.Type() != file.Mode.Type() {
		return Info{}, fault.Changed(file.Real)
	}
	return now, err
}

type reader struct {
	*system
	fd int
}

func (r reader) ReadAt(p []byte, offset int64) (n int, err error) {
	for n < len(p) {
		var got int
		err = r.call(&r.reads, func() (err error) {
			got, err = unix.Pread(r.fd, p[n:], offset+int64(n))
			return err
		})
		if err != nil {
			return n, err
		}
		if got == 0 {
			return n, io.EOF
		}
		n += got
	}
	return n, nil
}

func (s *system) open(file Info) (fd int, err error) {
	// O_NONBLOCK, because a FIFO put there meanwhile would otherwise hang the open.
	flags := unix.O_RDONLY | unix.O_CLOEXEC | unix.O_NOFOLLOW | unix.O_NONBLOCK | unix.O_NOCTTY
	if file.Mode.IsDir() {
		flags |= unix.O_DIRECTORY
	}
	err = s.call(&s.opens, func() (err error) {
		fd, err = openNoLinks(file.Real, flags)
		return err
	})
	if fault.IsAny(err, unix.ENOENT, unix.ENOTDIR, unix.ELOOP) {
		return -1, fault.Changed(file.Real)
	} else if err != nil {
		return -1, err
	}
	_, _ = unix.FcntlInt(uintptr(fd), unix.F_SETFL, 0) // it fails only for a bad descriptor, as a read then does
	return fd, nil
}

// Entry is a name in a directory.
type Entry struct {
	Name string
	// Type is the entry's own, so a link's is [fs.ModeSymlink].
	Type fs.FileMode
}

// List returns a directory's entries in order of name.
func (d *Disk) List(dir Info) ([]Entry, error) {
	if !dir.Mode.IsDir() {
		return nil, fs.ErrNotExist
	}
	d.enter()
	defer d.leave()
	fd, err := d.open(dir)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), dir.Real)
	defer file.Close()
	var found []fs.DirEntry
	err = d.call(&d.listings, func() (err error) {
		found, err = file.ReadDir(0)
		return err
	})
	entries := make([]Entry, len(found))
	for i, entry := range found {
		entries[i] = Entry{entry.Name(), entry.Type()}
	}
	slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
	return entries, err
}

// Stamped returns what was resolved, with a stamp that stands for a directory's entries even if its times do not. That takes a listing.
func (d *Disk) Stamped(info Info, err error) (Info, error) {
	if err != nil || !info.IsTimeless() {
		return info, err
	}
	entries, err := d.List(info)
	if errors.Is(err, fs.ErrPermission) { // its files may still be read by name
		return info, nil
	}
	sum := fnv.New64a()
	for _, entry := range entries {
		fmt.Fprint(sum, entry.Name, "/", entry.Type)
	}
	info.entries = sum.Sum64()
	return info, err
}
