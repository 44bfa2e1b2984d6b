package mount

import (
	"context"
	"errors"
	"io/fs"
	"path"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/internal/progress"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/access"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
)

// listing is one pass over a directory. It runs apart from requests, so that an interrupted caller can come back to it.
type listing struct {
	names  *task.Future[[]layout.Listed]
	stop   context.CancelFunc
	began  time.Time
	served bool
	trail  progress.Trail
}

func (f *fileSystem) OpenDir(cancel <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	h := &handle{node: f.nodes.node(in.NodeId), user: otherUser(in.Caller)}
	r := f.waits.begin(in.Caller, h.node, "")
	defer r.end()
	return serveToTheEnd(cancel, in.Caller, r.trace(persist(apart(out, func(ctx context.Context, out *fuse.OpenOut) error {
		entry, err := f.current(ctx, h.node)
		if err == nil {
			err = entry.Admit(h.user, access.Read)
		}
		if err == nil {
			out.Fh = f.nodes.opened(h)
		}
		return err
	}, func(out *fuse.OpenOut) { f.nodes.released(out.Fh) }))))
}

func (f *fileSystem) list(ctx context.Context, h *handle) (listed []layout.Listed, err error) {
	err = persist(func(ctx context.Context) error {
		entry, err := f.current(ctx, h.node)
		if err == nil {
			listed, err = entry.ListFor(ctx, h.user)
		}
		return err
	})(ctx)
	if h.node != nil {
		f.tree.LogRefusal(h.node.path, err)
	}
	return append([]layout.Listed{{Name: ".", Type: fs.ModeDir}, {Name: "..", Type: fs.ModeDir}}, listed...), err
}

func (f *fileSystem) ReadDir(cancel <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.readDir(cancel, in, func(entry fuse.DirEntry, _ *handle, _ *layout.Entry) bool { return out.AddDirEntry(entry) })
}

// ReadDirPlus describes just the directories that came with the listing, so it asks for no size and waits for no disk.
func (f *fileSystem) ReadDirPlus(cancel <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.readDir(cancel, in, func(entry fuse.DirEntry, h *handle, dir *layout.Entry) bool {
		found := out.AddDirLookupEntry(entry)
		if keep := keepFor - time.Since(h.listing.began); found != nil && dir != nil && keep > 0 {
			at := path.Join(h.node.path, entry.Name)
			_, _ = describe(context.Background(), at, dir, dir.Size, false, &found.Attr) // only a file's size can fail
			found.NodeId = f.nodes.lookedUp(keyOf(at, dir), false)
			found.SetEntryTimeout(keep)
			found.SetAttrTimeout(keep)
		}
		return found != nil
	})
}

// readDir gives add each name, with its [layout.Listed.Dir], for as long as there is room.
func (f *fileSystem) readDir(cancel <-chan struct{}, in *fuse.ReadIn, add func(fuse.DirEntry, *handle, *layout.Entry) bool) fuse.Status {
	h := f.nodes.handle(in.Fh)
	if h == nil {
		return fuse.EBADF
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.listing == nil || in.Offset == 0 && h.listing.served { // rewinding shows the directory as it is now
		h.endListing()
		ctx, stop := context.WithCancel(context.Background())
		h.listing = &listing{stop: stop, began: time.Now()}
		ctx = progress.With(ctx, &h.listing.trail)
		h.listing.names = task.Start(func() ([]layout.Listed, error) { return f.list(ctx, h) })
	}
	r := f.waits.begin(in.Caller, h.node, "")
	defer r.end()
	return serveToTheEnd(cancel, in.Caller, r.trace(func(ctx context.Context) error {
		defer progress.Follow(ctx, &h.listing.trail)()
		listed, err := h.listing.names.Wait(ctx)
		h.listing.served = !errors.Is(err, ctx.Err()) || err == nil
		for i := in.Offset; err == nil && i < uint64(len(listed)); i++ {
			name := listed[i].Name
			if !add(fuse.DirEntry{Name: name, Mode: unixType(listed[i].Type), Ino: inodeNumber(path.Join(h.node.path, name)), Off: i + 1}, h, listed[i].Dir) {
				break
			}
		}
		return err
	}))
}

func (f *fileSystem) ReleaseDir(in *fuse.ReleaseIn) {
	if h := f.nodes.released(in.Fh); h != nil {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.endListing()
	}
}

func (h *handle) endListing() {
	if h.listing != nil {
		h.listing.stop()
	}
}
