package mount

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs"
	"github.com/fmtfs/fmtfs/vfs/internal/access"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/tree"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	// keepFor is how long the kernel may rely on a name or an exact size. Absence is never cached.
	keepFor = time.Second
	// preferredRead is the st_blksize by which cat and others size their reads.
	preferredRead = 1 << 20
)

// fileSystem speaks the FUSE protocol directly: go-fuse's node layer hides whether
// a GETATTR is a seek from the end, on which the handling of sizes rests.
// Writes never arrive, as the mount is read-only.
type fileSystem struct {
	fuse.RawFileSystem
	tree    *tree.Tree
	dir     string
	options Options
	nodes   *nodeTable
	locks   *lockTable
	waits   *waitTable

	// The kernel repeats a call only once after ESTALE, and a live source may have a
	// new version at every request. So a node goes on serving what was looked up;
	// the kernel itself stops using the name within keepFor.
	versions leases[uint64, *layout.Entry]
	// refused holds the path that each thread's open has just had ESTALE for.
	refused leases[uint32, string]
}

func newFileSystem(fsys *vfs.FS, dir string, options Options) *fileSystem {
	t := (*tree.Tree)(fsys)
	return &fileSystem{
		RawFileSystem: fuse.NewDefaultRawFileSystem(), tree: t, dir: dir, options: options,
		nodes: newNodeTable(), locks: newLockTable(), waits: &waitTable{tree: t, serving: map[*request]bool{}},
	}
}

func (f *fileSystem) String() string { return "fmtfs" }

func (f *fileSystem) Forget(id, lookups uint64) { f.nodes.forget(id, lookups) }

// current returns a node's entry. If the path now holds something else the error is
// ESTALE, on which the kernel looks the path up again and repeats the call.
func (f *fileSystem) current(ctx context.Context, n *node) (*layout.Entry, error) {
	if n == nil {
		return nil, syscall.ESTALE
	}
	if n.path == statusName {
		return statusEntry(), nil
	}
	entry, err := f.tree.Lookup(ctx, n.path)
	if err == nil && keyOf(n.path, entry) != n.nodeKey || errors.Is(err, syscall.ENOTDIR) {
		return nil, syscall.ESTALE
	}
	return entry, err
}

// leased is current, but for a version of a view prefers the entry that the kernel was told about.
func (f *fileSystem) leased(ctx context.Context, n *node) (*layout.Entry, error) {
	if n != nil {
		if entry, found := f.versions.get(n.id); found {
			return entry, nil
		}
	}
	return f.current(ctx, n)
}

func (f *fileSystem) lease(id uint64, entry *layout.Entry) {
	if entry.Mode.IsRegular() && !entry.Live {
		f.versions.grant(id, entry)
	}
}

func statusEntry() *layout.Entry {
	return &layout.Entry{Mode: 0o400, ModTime: func() time.Time { return time.Unix(0, 0) }, UID: uint32(os.Geteuid()), GID: uint32(os.Getegid())}
}

func (f *fileSystem) Lookup(cancel <-chan struct{}, header *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	parent, caller := f.nodes.node(header.NodeId), header.Caller
	r := f.waits.begin(caller, parent, name)
	defer r.end()
	return serveToTheEnd(cancel, caller, r.trace(persist(apart(out,
		func(ctx context.Context, out *fuse.EntryOut) error { return f.lookup(ctx, caller, parent, name, out) },
		func(out *fuse.EntryOut) { f.nodes.forget(out.NodeId, 1) }))))
}

// child finds the status file without a look at SRC, which may be on a server that has stopped answering.
func (f *fileSystem) child(ctx context.Context, user *access.User, parent *node, name string) (*layout.Entry, error) {
	if parent != nil && parent.id == fuse.FUSE_ROOT_ID && name == statusName {
		return statusEntry(), nil
	}
	dir, err := f.current(ctx, parent)
	if err == nil {
		err = dir.Admit(user, access.Search)
	}
	if err != nil {
		return nil, err
	}
	entry, err := dir.Child(ctx, name)
	f.tree.LogRefusal(path.Join(parent.path, name), err)
	return entry, err
}

func (f *fileSystem) lookup(ctx context.Context, caller fuse.Caller, parent *node, name string, out *fuse.EntryOut) error {
	began := time.Now()
	user := otherUser(caller)
	entry, err := f.child(ctx, user, parent, name)
	if err != nil {
		return err
	}
	childPath, sizeOf := path.Join(parent.path, name), entry.Size
	if f.needsExactSize(caller, entry) {
		// Others who want the name wait for this lookup where no signal reaches them, so the wait is left to GetAttr.
		sizeOf = func(ctx context.Context, _ bool) (int64, bool, error) { return entry.KnownSize(ctx) }
	}
	keep, err := describe(ctx, childPath, entry, sizeOf, false, &out.Attr)
	if err == nil {
		err = entry.AdmitToSize(user)
	}
	if err != nil {
		return err
	}
	// The kernel keeps one size and one lock for an inode. Until a view is measured each caller gets an
	// inode of their own, or a bound given to one would overrule the true size that another is waiting for.
	unmeasured := keep == 0 && !entry.Live
	out.NodeId = f.nodes.lookedUp(keyOf(childPath, entry), unmeasured)
	f.lease(out.NodeId, entry)
	// The kernel would show a size that it has kept to any user, so each has to come here for the name.
	guarded := f.options.AllowOther && entry.SizeIsGuarded()
	if !entry.Fleeting && !unmeasured && !guarded {
		out.SetEntryTimeout(max(keepFor-time.Since(began), 0))
	}
	out.SetAttrTimeout(keep)
	return nil
}

func (f *fileSystem) GetAttr(cancel <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	n := f.nodes.node(in.NodeId)
	if n == nil {
		return errno(syscall.ESTALE)
	}
	r := f.waits.begin(in.Caller, n, "")
	defer r.end()
	// A seek from the end, or a read through the page cache.
	if h := f.nodes.handle(in.Fh()); in.Flags()&fuse.FUSE_GETATTR_FH != 0 && h != nil && h.file != nil {
		return serve(cancel, r.trace(apart(out, func(ctx context.Context, out *fuse.AttrOut) error { return describeForReading(ctx, h, out) }, nil)))
	}
	caller := in.Caller
	return serveToTheEnd(cancel, caller, r.trace(apart(out, func(ctx context.Context, out *fuse.AttrOut) error {
		// fstat names no handle, yet must describe the version that is open.
		if h := f.nodes.anyHandle(n); h != nil {
			entry, _ := h.entry.AsOpen(h.file)
			keep, err := describe(ctx, n.path, entry, h.file.Size, f.needsExactSize(caller, entry), &out.Attr)
			n.bounded.Store(keep == 0)
			// Another process's handle may have been closed meanwhile.
			out.SetTimeout(keep)
			if f.nodes.isOpen(h) {
				return cmp.Or(err, entry.AdmitToSize(otherUser(caller)))
			}
		}
		entry, err := f.leased(ctx, n)
		if err != nil {
			return err
		}
		keep, err := describe(ctx, n.path, entry, entry.Size, f.needsExactSize(caller, entry), &out.Attr)
		f.lease(n.id, entry) // an open may follow, however long that took
		out.SetTimeout(keep)
		return cmp.Or(err, entry.AdmitToSize(otherUser(caller)))
	}, nil)))
}

func describeForReading(ctx context.Context, h *handle, out *fuse.AttrOut) error {
	h.node.bounded.Store(false)
	entry, changed := h.entry.AsOpen(h.file)
	keep, err := describe(ctx, h.node.path, entry, h.file.Size, true, &out.Attr)
	switch {
	case entry.Live:
		// No stat sees this answer, and the kernel drops pages only on a new mtime, which a writer can set back.
		out.SetTimes(nil, &changed, nil)
	case err == nil && keep == 0:
		err = syscall.EIO // there is no true end to seek from
	}
	out.SetTimeout(keep)
	return err
}

// describe fills in attributes, and returns how long the kernel may keep them.
func describe(ctx context.Context, path string, entry *layout.Entry, sizeOf func(context.Context, bool) (int64, bool, error), wantExact bool, attr *fuse.Attr) (time.Duration, error) {
	size, exact, err := sizeOf(ctx, wantExact)
	if err != nil && (ctx.Err() != nil || errors.Is(err, decode.ErrChanged)) {
		return 0, err
	}
	if err != nil {
		// Opening will fail. With a size of 0, copying tools would not even try.
		size, exact = view.PageBytes, false
	}
	*attr = fuse.Attr{
		Ino: inodeNumber(path), Mode: unixType(entry.Mode) | uint32(entry.Mode.Perm()),
		// For a directory, 1 is the accepted way to say that subdirectories are not counted.
		Nlink: 1, Owner: fuse.Owner{Uid: entry.UID, Gid: entry.GID},
		// Fewer blocks than the size implies would make tools look for holes.
		Size: uint64(size), Blocks: uint64(size+511) / 512, Blksize: preferredRead,
	}
	modTime := entry.ModTime()
	attr.SetTimes(&modTime, &modTime, &modTime)
	if !exact || entry.Live { // a remembered size would cut a longer file short
		return 0, nil
	}
	return keepFor, nil
}

func unixType(mode fs.FileMode) uint32 {
	switch mode.Type() {
	case 0:
		return syscall.S_IFREG
	case fs.ModeDir:
		return syscall.S_IFDIR
	case fs.ModeSymlink:
		return syscall.S_IFLNK
	case fs.ModeNamedPipe:
		return syscall.S_IFIFO
	case fs.ModeSocket:
		return syscall.S_IFSOCK
	case fs.ModeDevice:
		return syscall.S_IFBLK
	case fs.ModeDevice | fs.ModeCharDevice:
		return syscall.S_IFCHR
	}
	return 0 // unknown
}

func (f *fileSystem) Readlink(cancel <-chan struct{}, header *fuse.InHeader) (target []byte, status fuse.Status) {
	n := f.nodes.node(header.NodeId)
	status = serveToTheEnd(cancel, header.Caller, apart(&target, func(ctx context.Context, target *[]byte) error {
		entry, err := f.current(ctx, n)
		if err == nil {
			*target = []byte(entry.Target)
		}
		return err
	}, nil))
	return target, status
}

// Access is asked only on a private mount, where the kernel refuses writes by itself.
func (f *fileSystem) Access(cancel <-chan struct{}, in *fuse.AccessIn) fuse.Status {
	n, mask := f.nodes.node(in.NodeId), in.Mask
	return serveToTheEnd(cancel, in.Caller, apart(new(struct{}), func(ctx context.Context, _ *struct{}) error {
		entry, err := f.leased(ctx, n)
		switch {
		case err != nil:
			return err
		case mask&fuse.W_OK != 0:
			return syscall.EROFS
		case mask&fuse.X_OK != 0 && entry.Mode&0o111 == 0:
			return fs.ErrPermission
		}
		return nil
	}, nil))
}

// StatFs describes the disk that SRC is on.
func (f *fileSystem) StatFs(cancel <-chan struct{}, header *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	return serveToTheEnd(cancel, header.Caller, apart(out, func(_ context.Context, out *fuse.StatfsOut) error {
		var st syscall.Statfs_t
		if info, err := f.tree.SourceInfo(); err == nil {
			_ = syscall.Statfs(info.Real, &st) // df then shows zeros
		}
		out.FromStatfsT(&st)
		out.NameLen = 255
		return nil
	}, nil))
}
