package mount

import (
	"context"
	"errors"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/internal/process"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// seekData is SEEK_DATA. The only other seek that the kernel passes on is SEEK_HOLE.
const seekData = 3

// Lseek finds no holes but the one at the true end.
func (f *fileSystem) Lseek(cancel <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	h := f.nodes.handle(in.Fh)
	if h == nil || h.file == nil || in.Whence != seekData && h.file.Streaming() && mayBeGrep(in.Pid) {
		return fuse.EINVAL
	}
	return serve(cancel, func(ctx context.Context) error {
		size, exact, err := h.file.Size(ctx, in.Whence != seekData)
		switch {
		case err != nil:
			return err
		case in.Offset >= uint64(size):
			return syscall.ENXIO
		case in.Whence != seekData && !exact:
			return syscall.EIO
		case in.Whence != seekData:
			out.Offset = uint64(size)
			return nil
		}
		out.Offset = in.Offset
		if exact {
			return nil
		}
		return checkDataAt(ctx, h.file, int64(in.Offset))
	})
}

// mayBeGrep is for GNU grep, which takes a hole before the size that fstat gave for a sign of a binary file, and then
// prints no lines. It does without if the seek is not supported, and so does not wait for the view to be measured.
func mayBeGrep(thread uint32) bool {
	name := process.Thread(thread).Name()
	return name == "" || strings.HasSuffix(name, "grep")
}

// checkDataAt measures no further than the offset.
func checkDataAt(ctx context.Context, file layout.Handle, offset int64) error {
	n, err := file.ReadAt(ctx, make([]byte, 1), offset)
	if n == 0 && (err == nil || errors.Is(err, view.ErrPastEnd)) {
		return syscall.ENXIO
	}
	return err
}
