package mount

import (
	"context"
	"io/fs"
	"path"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/vfs/internal/access"
	"github.com/fmtfs/fmtfs/vfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/tree"
)

// listing is one pass over a directory. It runs apart from requests, so that an interrupted caller can come back to it.
type listing struct {
	names  *task.Future[[]tree.Listed]
	stop   context.CancelFunc
	served bool
}

func (f *fileSystem) OpenDir(cancel <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	h := &handle{node: f.nodes.node(in.NodeId)}
	return serve(cancel, func(ctx context.Context) (err error) {
		if h.entry, err = f.current(ctx, h.node); err != nil {
			return err
		}
		if err = admit(guest(in.Caller), h.entry, access.Read); err == nil {
			out.Fh = f.nodes.opened(h)
		}
		return err
	})
}

func (f *fileSystem) ReadDir(cancel <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	h := f.nodes.handle(in.Fh)
	if h == nil {
		return fuse.EBADF
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.listing == nil || in.Offset == 0 && h.listing.served { // rewinding shows the directory as it is now
		h.endListing()
		ctx, stop := context.WithCancel(context.Background())
		h.listing = &listing{stop: stop, names: task.Start(func() ([]tree.Listed, error) {
			listed, err := h.entry.List(ctx)
			return append([]tree.Listed{{Name: ".", Type: fs.ModeDir}, {Name: "..", Type: fs.ModeDir}}, listed...), err
		})}
	}
	return serve(cancel, func(ctx context.Context) error {
		listed, err := h.listing.names.Wait(ctx)
		h.listing.served = h.listing.names.Finished()
		for i := in.Offset; err == nil && i < uint64(len(listed)); i++ {
			name := listed[i].Name
			if !out.AddDirEntry(fuse.DirEntry{Name: name, Mode: unixType(listed[i].Type), Ino: inodeNumber(path.Join(h.node.path, name)), Off: i + 1}) {
				break
			}
		}
		return err
	})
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
