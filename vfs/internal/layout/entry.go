package layout

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/access"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
)

// Entry is a file, directory or link, as it was when it was looked up.
type Entry struct {
	Name string
	Mode fs.FileMode
	// ModTime is best asked after Size, which may come upon more of the files that a view is made from.
	ModTime  func() time.Time
	UID, GID uint32
	// Version differs between two files at one path unless they have the same
	// bytes. A file that passes through keeps its version while it is written to.
	Version uint64
	// Live means that the file passes through, and may change while it is open.
	Live bool
	// Fleeting means that the name may show another version at any moment, with no change in SRC.
	Fleeting bool
	// AlwaysExact means that every stat waits for the true size.
	AlwaysExact bool
	// Steady means that a directory looks at SRC for itself, so that it need not be looked up again for each name in it.
	Steady bool
	// Target is where a symbolic link points.
	Target string

	// dir finds out what a directory is only when something in it is asked for.
	dir      func(ctx context.Context, listing bool) (Directory, error)
	content  Content
	sliced   bool
	inputs   Inputs
	snapshot *catalog.Snapshot
	// beside is the directory of the tables in a file that passes through.
	beside *Entry
}

// Listed is a name in a directory.
type Listed struct {
	Name string
	Type fs.FileMode
	// Dir, which only a [Forthcoming] layout sets, is what looking the name up would give.
	Dir *Entry
}

// Content is the bytes of a file. Its methods are those of [Entry].
type Content interface {
	Size(ctx context.Context, exact bool) (size int64, isExact bool, err error)
	Open(ctx context.Context, exact bool) (Handle, error)
}

// Handle is an open file. It is safe for concurrent use.
type Handle interface {
	// ReadAt fills p from an offset. It is short only at the end, which is no error.
	ReadAt(ctx context.Context, p []byte, offset int64) (int, error)
	// Size is [Entry.Size] for the version that is open.
	Size(ctx context.Context, exact bool) (size int64, isExact bool, err error)
	// Streaming reports whether the file was opened without its size being known.
	Streaming() bool
	Close()
}

// Dir opens a directory. Unless it is for listing, that may leave work for when a name is looked up.
func (e *Entry) Dir(ctx context.Context, listing bool) (Directory, error) {
	if e.dir == nil {
		return nil, syscall.ENOTDIR
	}
	return e.dir(ctx, listing)
}

// Child looks up a name in a directory.
func (e *Entry) Child(ctx context.Context, name string) (*Entry, error) {
	if e.dir == nil {
		return nil, syscall.ENOTDIR
	}
	if name == "" || name == "." || name == ".." {
		return nil, fs.ErrNotExist
	}
	dir, err := e.dir(ctx, false)
	if err != nil {
		return nil, err
	}
	return dir.Child(ctx, name)
}

// List returns a directory's names in order, decoding no rows.
func (e *Entry) List(ctx context.Context) ([]Listed, error) { return e.ListFor(ctx, nil) }

// ListFor is List for another user, who must be able to read what the names come from.
func (e *Entry) ListFor(ctx context.Context, user *access.User) ([]Listed, error) {
	dir, err := e.Dir(ctx, true)
	if err != nil {
		return nil, err
	}
	inputs := dir.Inputs()
	if err := inputs.admit(user, access.Read); err != nil {
		return nil, err
	}
	listed, err := dir.List(ctx)
	if inputs.Decoded && err == nil {
		if err := dir.Inputs().admit(user, access.Read); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(listed, func(a, b Listed) int { return cmp.Compare(a.Name, b.Name) })
	return listed, err
}

// Size returns the true size, or an upper bound if exact is false and that is much cheaper.
func (e *Entry) Size(ctx context.Context, exact bool) (size int64, isExact bool, err error) {
	if e.content == nil {
		return int64(len(e.Target)), true, nil
	}
	return e.content.Size(ctx, exact || e.AlwaysExact)
}

// KnownSize is Size without the work of measuring or bounding a view. Where it is
// not exact it is only above any true size, and not for showing.
func (e *Entry) KnownSize(ctx context.Context) (size int64, isExact bool, err error) {
	file, isView := e.content.(ViewFile)
	if !isView {
		return e.Size(ctx, false)
	}
	if size, measured := file.View.Measured(); measured {
		return size, true, nil
	}
	return 1 << 60, false, nil
}

// Unmeasured reports whether [Entry.Size] may give a bound.
func (e *Entry) Unmeasured() bool {
	switch file := e.content.(type) {
	case nil, passThrough, Text:
		return false
	case ViewFile:
		_, measured := file.View.Measured()
		return !measured
	}
	return true
}

// IsView reports whether the file is made from a table's rows.
func (e *Entry) IsView() bool {
	_, isView := e.content.(ViewFile)
	return isView
}

// Open opens a file. With exact, it never streams.
func (e *Entry) Open(ctx context.Context, exact bool) (Handle, error) {
	switch {
	case e.dir != nil:
		return nil, syscall.EISDIR
	case e.content == nil:
		return nil, errors.New("not a regular file")
	}
	return e.content.Open(ctx, exact)
}

// Readable reports whether a file that is opened now can be expected to read to
// its end. If not, the next lookup finds a new version.
func (e *Entry) Readable() bool {
	if e.inputs.files == nil {
		return true
	}
	if e.IsView() {
		e.inputs.files.Pin()
	}
	if e.inputs.files.Readable() {
		return true
	}
	e.inputs.files.Invalidate()
	return false
}

// Expired reports whether the entry is known to be of a version that is over.
func (e *Entry) Expired() bool { return e.snapshot != nil && e.snapshot.Files.Expired() }

var ownUID, ownGID = uint32(os.Geteuid()), uint32(os.Getegid())

// NewFile returns a file that is made from some of a snapshot's files.
func NewFile(s *catalog.Snapshot, name string, uses *source.Files, modTime func() time.Time, content Content) *Entry {
	return &Entry{
		Name: name, Mode: 0o444, ModTime: modTime, UID: ownUID, GID: ownGID, Version: s.Version,
		content: content, sliced: s.Sliced, inputs: InputsOf(s, uses),
	}
}

// NewDir returns a directory within a snapshot. open is as for [Entry.Dir].
func NewDir(s *catalog.Snapshot, name string, modTime func() time.Time, open func(ctx context.Context, listing bool) (Directory, error)) *Entry {
	return &Entry{Name: name, Mode: fs.ModeDir | 0o555, ModTime: modTime, UID: ownUID, GID: ownGID, dir: open, snapshot: s, inputs: InputsOf(s, nil)}
}
