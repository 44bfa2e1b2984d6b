// Package source is a format's only way to the disk.
//
// Everything a format looks at goes through a [Files], which remembers it. That
// record is a source's version: it tells when the source has changed, keys its
// stored facts, and lists what a user must be allowed to read.
package source

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
)

const (
	// Before Linux 6.13, two writes within one clock tick get the same ctime.
	// Waiting out the tick before reading makes every later write visible.
	clockTick   = 10 * time.Millisecond
	maxSettling = 3

	retryPassingErrorAfter = time.Second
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
}

const (
	everyColumn = -1
	noColumn    = -2
)

type version struct {
	parent *version
	began  time.Time
	// generation moves whenever a column comes to depend on another file.
	generation   atomic.Int64
	confidential atomic.Bool
	inOrder      atomic.Bool

	mu       sync.Mutex
	resolver *disk.Resolver
	paths    map[string]*sighting
	used     map[int]map[*sighting]bool // by column; true if first used after Seal
	listings []*listing
	searches map[[2]string]*listing // by directory and the name sought
	reported []*decode.Error
	awaited  []string // files first seen after Seal, or anticipated
	sealed   bool
	settling int
	expires  time.Time

	stager  Stager
	staging sync.Once
	stages  [][16]byte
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
	// staged means that a stage's identity covers this.
	staged bool
	// mayGrow and headerBytes are from [Files.MayGrow]. exact overrules that, since what has been adopted needed all the file.
	mayGrow, exact bool
	headerBytes    int64
}

type listing struct {
	path  string
	keep  func(disk.Entry) bool
	names []string
	// sought is the name that Locate was after, if it made the listing.
	sought string
	info   disk.Info // of the directory when names was last found to hold
	late   bool
}

// NewFiles begins a version.
func (h *Host) NewFiles() *Files {
	return &Files{Host: h, column: everyColumn, version: &version{
		began: time.Now(), resolver: h.Disk.Resolver(),
		paths: map[string]*sighting{}, used: map[int]map[*sighting]bool{}, searches: map[[2]string]*listing{},
	}}
}

// Fork begins a version that also depends on everything f does.
func (f *Files) Fork() *Files {
	fork := f.NewFiles()
	fork.version.parent = f.version
	return fork
}

// Column returns a Files for what only the table's column i depends on, so that
// its permissions and changes leave the other columns' views alone.
func (f *Files) Column(i int) *Files { return &Files{Host: f.Host, version: f.version, column: i} }

// Stat describes a path. If nothing is there the error is [fs.ErrNotExist], and
// the source changes when something appears.
func (f *Files) Stat(path string) (disk.Info, error) {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	s := f.look(path)
	return s.info, s.err
}

// Open returns the regular file at path.
func (f *Files) Open(path string) (*File, error) {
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
		s.file = &File{Path: path, Info: s.info, host: f.Host, justSeen: !v.sealed || s.anticipated}
		v.settle(s.info)
	}
	return s.file, nil
}

// List returns the sorted names in a directory that keep accepts, or all if it is nil,
// but no litter. The source changes only when those names do. Do not modify the result.
func (f *Files) List(path string, keep func(name string) bool) ([]string, error) {
	return f.list(&listing{path: path, keep: func(entry disk.Entry) bool {
		return (keep == nil || keep(entry.Name)) && !isLitter(entry.Name, entry.Type)
	}})
}

func (f *Files) list(l *listing) (names []string, err error) {
	v := f.version
	v.mu.Lock()
	defer v.mu.Unlock()
	s := f.look(l.path)
	if s.err != nil {
		return nil, s.err
	}
	search := [2]string{l.path, l.sought}
	if v.searches[search] == nil {
		v.unlocked(func() { l.names, err = f.readNames(s.info, l.keep) })
	}
	if known := v.searches[search]; known != nil {
		return known.names, nil
	}
	if err != nil {
		v.noteFailure(err)
		return nil, fault.System(l.path, err)
	}
	l.info, l.late, v.listings = settled(s.info), v.sealed, append(v.listings, l)
	if l.sought != "" {
		v.searches[search] = l
	} else if !l.late {
		s.listed = true
	}
	return l.names, nil
}

// ExpireAt ends the version at t even if no file changes, for a result that depends on the clock.
func (f *Files) ExpireAt(t time.Time) {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	f.version.expireAt(t)
}

// MarkConfidential says that the source was decrypted, so that nothing derived from it is stored.
func (f *Files) MarkConfidential() { f.version.confidential.Store(true) }

func (f *Files) look(path string) *sighting {
	v := f.version
	var info disk.Info
	var err error
	if v.paths[path] == nil {
		v.unlocked(func() { info, err = v.resolver.Resolve(path) })
	}
	s := v.paths[path]
	if s == nil {
		v.noteFailure(err)
		// A file first seen long after the others may be of a later version than they are.
		// A ctime in the future says only that a file server's clock is ahead.
		if v.sealed && err == nil && !info.Mode.IsDir() {
			v.awaited = append(v.awaited, path)
			if changed := info.ChangeTime(); changed.After(v.began) && changed.Before(time.Now()) {
				err = fault.Changed(path)
				v.noteFailure(err)
			}
		}
		s = &sighting{path: path, info: info, err: fault.System(path, err)}
		v.paths[path] = s
	}
	if _, used := v.used[f.column][s]; !used {
		if v.used[f.column] == nil {
			v.used[f.column] = map[*sighting]bool{}
		}
		if _, shared := v.used[everyColumn][s]; !shared && s.info.Mode.IsRegular() && s.err == nil {
			v.generation.Add(1)
		}
		v.used[f.column][s] = v.sealed
	}
	return s
}

// unlocked lets others go on while the caller, who holds the lock, waits for the disk.
func (v *version) unlocked(ask func()) {
	v.mu.Unlock()
	defer v.mu.Lock()
	ask()
}

func (v *version) settle(info disk.Info) {
	if wait := clockTick - time.Since(info.ChangeTime()); wait > 0 && wait <= clockTick && v.settling < maxSettling {
		v.settling++
		time.Sleep(wait)
	}
}

// settled returns info, or nothing if the directory could still change unnoticed within the tick.
func settled(info disk.Info) disk.Info {
	if time.Since(info.ChangeTime()) < clockTick {
		return disk.Info{}
	}
	return info
}

func (v *version) noteFailure(err error) {
	if errors.Is(err, decode.ErrChanged) {
		v.expireAt(time.Now())
	} else if fault.Transient(err) {
		v.expireAt(time.Now().Add(retryPassingErrorAfter))
	}
}

func (v *version) expireAt(t time.Time) {
	if v.expires.IsZero() || t.Before(v.expires) {
		v.expires = t
	}
}

func (h *Host) readNames(dir disk.Info, keep func(disk.Entry) bool) (names []string, err error) {
	entries, err := h.Disk.List(dir)
	for _, entry := range entries {
		if keep(entry) {
			names = append(names, entry.Name)
		}
	}
	return names, err
}
