package mount

import (
	"context"
	"errors"
	"io/fs"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/vfs/internal/access"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

func (f *fileSystem) Open(cancel <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if in.Flags&syscall.O_ACCMODE != syscall.O_RDONLY {
		return fuse.EROFS
	}
	n, caller := f.nodes.node(in.NodeId), in.Caller
	if n == nil {
		return errno(syscall.ESTALE)
	}
	refusedPath, _ := f.refused.get(in.Pid)
	f.refused.end(in.Pid)
	lastTry := refusedPath == n.path
	var h *handle
	r := f.waits.begin(caller, n, "")
	defer r.end()
	status := serve(cancel, r.trace(apart(&h, func(ctx context.Context, h **handle) error {
		*h = &handle{node: n, user: otherUser(caller)}
		return f.open(ctx, caller, *h, lastTry)
	}, func(h **handle) { (*h).file.Close() })))
	if status == errno(syscall.ESTALE) && !lastTry {
		f.refused.grant(in.Pid, n.path)
	}
	if status != fuse.OK {
		return status
	}
	out.OpenFlags = fuse.FOPEN_NOFLUSH // or closing could wait behind another reader's seek
	switch {
	case h.file.Streaming() || h.node.path == statusName:
		out.OpenFlags |= fuse.FOPEN_DIRECT_IO
	case !h.entry.Live:
		out.OpenFlags |= fuse.FOPEN_KEEP_CACHE
	}
	out.Fh = f.nodes.opened(h)
	return fuse.OK
}

func (f *fileSystem) open(ctx context.Context, caller fuse.Caller, h *handle, lastTry bool) (err error) {
	if h.entry, err = f.leased(ctx, h.node); err != nil {
		return err
	}
	if h.node.path == statusName {
		if h.user != nil {
			return fs.ErrPermission
		}
		text, err := f.status()
		h.file = layout.Text(text)
		return err
	}
	h.allowed.Store(h.entry.Generation())
	if err := h.entry.Admit(h.user, access.Read); err != nil {
		return err
	}
	// The kernel answers ESTALE here by looking again. From a read it would reach the program.
	if !lastTry && !h.entry.Readable() {
		return syscall.ESTALE
	}
	if h.file, err = h.entry.Open(ctx, f.needsExactSize(caller, h.entry)); err != nil {
		return err
	}
	if err = h.stillAdmitted(); err != nil {
		h.file.Close()
	}
	return err
}

func (f *fileSystem) Read(cancel <-chan struct{}, in *fuse.ReadIn, buffer []byte) (fuse.ReadResult, fuse.Status) {
	h := f.nodes.handle(in.Fh)
	if h == nil {
		return nil, fuse.EBADF
	}
	if !h.file.Streaming() {
		cancel = nil // failing a read for the page cache would give a mapping SIGBUS
	}
	var n int
	r := f.waits.begin(in.Caller, h.node, "")
	defer r.end()
	status := serve(cancel, r.trace(func(ctx context.Context) (err error) {
		n, err = h.file.ReadAt(ctx, buffer[:in.Size], int64(in.Offset))
		if err == nil && n < int(in.Size) || errors.Is(err, view.ErrPastEnd) {
			f.warnOfMapping(h, in)
		}
		if err != nil {
			return err
		}
		return h.stillAdmitted()
	}))
	if status != fuse.OK {
		return nil, status
	}
	return fuse.ReadResultData(buffer[:n]), fuse.OK
}

func (f *fileSystem) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	if h := f.nodes.released(in.Fh); h != nil {
		f.locks.release(h.node.path, in.Fh)
		h.file.Close()
	}
}
