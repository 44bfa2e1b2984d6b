// Package source is a format's only way to the disk.
//
// A format opens files through a [Files], which records every path that it looked at, present or
// not, with its inode, mode, size, mtime and ctime. That record is one version of the source:
//
//   - Looking at the paths again tells whether it still holds.
//   - Each read checks afterwards that its file is still the recorded one, so an old version gives
//     its own bytes or an error. Where a format allows appends, checksums prove that a file only grew.
//   - Its digest, the identity, keys stored measurements and decides when a view's mtime moves.
//   - It lists the files that another user must be able to read.
//
// Two things have versions of their own, so that a night's change leaves the rest of a database
// alone: each [Partition] of a table, and a domain, which keeps its identity for as long as it only grows.
package source

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
)

const (
	// Before Linux 6.13, two writes within one clock tick get the same ctime.
	// Waiting out the tick before reading makes every later write visible.
	clockTick   = 10 * time.Millisecond
	maxSettling = 3

	retryTransientAfter = time.Second
)

// Files reads the disk for one version of a source, and remembers what it saw.
// Asking twice about a path gives the same answer. It is safe for concurrent use.
// Paths must be absolute.
type Files struct {
	*Host
	version *version
	column  int
	// others are further columns that the tree asks about together.
	others []int
	// run is set by Of.
	run *Run
}

const (
	everyColumn = -1
	noColumn    = -2
	// inPartition is the scope of the paths that a [Partition] answers for, which may be very many.
	inPartition = -3
)

type version struct {
	parent   *version
	began    time.Time
	resolver *disk.Resolver
	// learning is set while a partition's facts are being read.
	learning *learning
	// generation moves whenever a column comes to depend on another file.
	generation   atomic.Int64
	confidential atomic.Bool
	inOrder      atomic.Bool
	revision     atomic.Pointer[string]

	mu       sync.Mutex
	paths    map[string]*sighting
	used     map[int]map[*sighting]bool // by column; true if first used after Seal
	listings []*listing
	searches map[[2]string]*listing // by directory and the name sought
	reported []*decode.Error
	awaited  []string // files first seen after Seal, or anticipated
	sealed   bool
	settling int
	expires  time.Time
	included []*Files

	partitioned
}

// sighting is what a path led to, which may be nothing.
type sighting struct {
	path string
	info disk.Info
	err  error
	file *File // set by Open

	anticipated bool
	// listed means that opening took names from this directory.
	listed bool
	// partition, if set, is what checks this path and stands for it in the identity.
	partition *Partition
	// domain is set by [Files.MayGrow].
	domain *domain
}

type listing struct {
	path    string
	keep    func(disk.Entry) bool
	entries []disk.Entry
	// sought is the name that Locate was after, if it made the listing.
	sought string
	info   disk.Info // of the directory when entries was last found to hold
	late   bool
}

// NewFiles begins a version.
func (h *Host) NewFiles() *Files { return h.newFiles(h.Disk.Resolver()) }

func (h *Host) newFiles(resolver *disk.Resolver) *Files {
	return &Files{Host: h, column: everyColumn, version: &version{
		began: time.Now(), resolver: resolver,
		paths: map[string]*sighting{}, used: map[int]map[*sighting]bool{}, searches: map[[2]string]*listing{},
	}}
}

// Apart begins a version for a look that f is not to depend on.
func (f *Files) Apart() *Files { return f.newFiles(f.version.resolver.Fork()) }

// Fork begins a version that also depends on everything f does.
func (f *Files) Fork() *Files {
	fork := f.Apart()
	fork.version.parent = f.version
	return fork
}

// Column returns a Files for what only the table's column i depends on, so that
// its permissions and changes leave the other columns' views alone.
func (f *Files) Column(i int) *Files {
	return &Files{Host: f.Host, version: f.version, column: i, run: f.run}
}

// Stat describes a path. If nothing is there the error is [fs.ErrNotExist], and
// the source changes when something appears.
func (f *Files) Stat(path string) (disk.Info, error) {
	f = f.owner(path)
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	s := f.look(path)
	return s.info, s.err
}

// Open returns the regular file at path.
func (f *Files) Open(path string) (*File, error) {
	f = f.owner(path)
	v := f.version
	v.mu.Lock()
	defer v.mu.Unlock()
	s := f.look(path)
	if s.err != nil {
		return nil, s.err
	}
	if !s.info.Mode.IsRegular() {
		return nil, fault.New(decode.ErrUnsupported, path, "", "is not a regular file")
	}
	if s.file == nil {
		s.file = &File{Path: path, Info: s.info, host: f.Host, justSeen: !v.sealed || s.anticipated, atRest: v.learning != nil && !v.learning.newest}
		v.settle(s.info)
	}
	return s.file, nil
}

// List returns the sorted names in a directory that keep accepts, or all if it is nil,
// but no litter. The source changes only when those names do.
func (f *Files) List(path string, keep func(name string) bool) ([]string, error) {
	entries, err := f.list(&listing{path: path, keep: func(entry disk.Entry) bool {
		return (keep == nil || keep(entry.Name)) && !isLitter(entry.Name, entry.Type)
	}})
	return namesOf(entries), err
}

// ListDirs is List for the directories, and the links that may lead to one. It looks at none of them.
func (f *Files) ListDirs(path string, keep func(name string) bool) ([]string, error) {
	entries, err := f.list(&listing{path: path, keep: func(entry disk.Entry) bool {
		return entry.Type&(fs.ModeDir|fs.ModeSymlink) != 0 && keep(entry.Name)
	}})
	dir, _ := f.Stat(path) // any error is the listing's
	for _, entry := range entries {
		if entry.Type.IsDir() {
			f.version.resolver.Learn(filepath.Join(path, entry.Name), filepath.Join(dir.Real, entry.Name))
		}
	}
	return namesOf(entries), err
}

// ListAll returns a directory's entries in order, litter included. Do not modify them.
func (f *Files) ListAll(path string) ([]disk.Entry, error) {
	return f.list(&listing{path: path, keep: func(disk.Entry) bool { return true }})
}

func namesOf(entries []disk.Entry) (names []string) {
	for _, entry := range entries {
		names = append(names, entry.Name)
	}
	return names
}

func (f *Files) list(l *listing) (_ []disk.Entry, err error) {
	f = f.owner(l.path)
	v := f.version
	v.mu.Lock()
	defer v.mu.Unlock()
	s := f.look(l.path)
	if s.err != nil {
		return nil, s.err
	}
	search := [2]string{l.path, l.sought}
	if v.searches[search] == nil {
		l.info = settled(s.info)
		v.unlocked(func() { l.entries, err = f.readDir(s.info, l.keep) })
	}
	if known := v.searches[search]; known != nil {
		return known.entries, nil
	}
	if err != nil {
		v.noteFailure(err)
		return nil, fault.System(l.path, err)
	}
	l.late, v.listings = v.sealed, append(v.listings, l)
	if l.sought != "" {
		v.searches[search] = l
	} else if !l.late {
		s.listed = true
	}
	return l.entries, nil
}

// readDir lists each state of a directory once, however many formats and versions ask.
func (h *Host) readDir(dir disk.Info, keep func(disk.Entry) bool) (kept []disk.Entry, err error) {
	list := func(context.Context) ([]disk.Entry, int64, error) {
		entries, err := h.Disk.List(dir)
		return entries, 48 * int64(len(entries)), err
	}
	var entries []disk.Entry
	if settled(dir) == dir && h.Cache != nil {
		entries, err = cache.Get(context.Background(), h.Cache, cache.Key{Owner: string(dir.AppendKey([]byte("listing ")))}, list)
	} else {
		entries, _, err = list(context.Background())
	}
	for _, entry := range entries {
		if keep(entry) {
			kept = append(kept, entry)
		}
	}
	return kept, err
}

// ExpireAt ends the version at t even if no file changes, for a result that depends on the clock.
func (f *Files) ExpireAt(t time.Time) {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	f.version.expireAt(t)
}

// Failed ends the version soon, if it holds an error that may go away with no change to any file.
func (f *Files) Failed(err error) {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	f.version.noteFailure(err)
}

// MarkConfidential says that the source was decrypted, so that nothing derived from it is stored.
func (f *Files) MarkConfidential() { f.version.confidential.Store(true) }

// Revise says that a table's files give other rows than they did in an earlier release, which retires what that stored of them.
func (f *Files) Revise(revision string) { f.version.revision.Store(&revision) }

// look is for a caller who holds the lock.
func (f *Files) look(path string) *sighting {
	v := f.version
	var info disk.Info
	var err error
	if v.paths[path] == nil {
		v.unlocked(func() { info, err = v.resolve(path) })
	}
	s := v.paths[path]
	if s == nil {
		// A file first seen long after the others may be of a later version than they are.
		// A ctime in the future says only that a file server's clock is ahead.
		if v.sealed && err == nil && !info.Mode.IsDir() {
			v.awaited = append(v.awaited, path)
			if changed := info.ChangeTime(); changed.After(v.began) && changed.Before(time.Now()) {
				err = fault.Changed(path)
			}
		}
		v.noteFailure(err)
		s = &sighting{path: path, info: info, err: fault.System(path, err)}
		v.paths[path] = s
	}
	f.use(s)
	return s
}

func (f *Files) use(s *sighting) {
	v, scope := f.version, f.column
	if s.partition != nil {
		scope = inPartition
	}
	if _, used := v.used[scope][s]; used {
		return
	}
	if v.used[scope] == nil {
		v.used[scope] = map[*sighting]bool{}
	}
	if _, shared := v.used[everyColumn][s]; !shared && isRegular(s) && s.partition == nil {
		v.generation.Add(1)
	}
	v.used[scope][s] = v.sealed
}

func (v *version) resolve(path string) (disk.Info, error) {
	info, err := v.resolver.Resolve(path)
	if v.learning != nil && info.Mode.IsDir() { // whose stamp will stand for its entries
		time.Sleep(unsettledFor(info))
		return v.learning.table.Disk.Stamped(info, err)
	}
	return info, err
}

// unlocked lets others go on while the caller, who holds the lock, waits for the disk.
func (v *version) unlocked(ask func()) {
	v.mu.Unlock()
	defer v.mu.Lock()
	ask()
}

// unsettledFor returns how long a file can still change and keep its ctime.
func unsettledFor(info disk.Info) time.Duration {
	if wait := clockTick - time.Since(info.ChangeTime()); wait <= clockTick {
		return max(wait, 0)
	}
	return 0
}

func (v *version) settle(info disk.Info) {
	if wait := unsettledFor(info); wait > 0 && v.settling < maxSettling {
		v.settling++
		time.Sleep(wait)
	}
}

// settled returns info, or nothing if the directory could still change unnoticed, within the tick or at any time.
func settled(info disk.Info) disk.Info {
	if time.Since(info.ChangeTime()) < clockTick || info.IsTimeless() {
		return disk.Info{}
	}
	return info
}

func (v *version) noteFailure(err error) {
	if errors.Is(err, decode.ErrChanged) {
		v.expireAt(time.Now())
	} else if fault.Transient(err) {
		v.expireAt(time.Now().Add(retryTransientAfter))
	}
}

func (v *version) expireAt(t time.Time) {
	if v.expires.IsZero() || t.Before(v.expires) {
		v.expires = t
	}
}
