package mount

import (
	"cmp"
	"fmt"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/internal/process"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
)

// needsExactSize reports whether a caller is to wait for a file's true size, rather than get a bound.
func (f *fileSystem) needsExactSize(caller fuse.Caller, entry *layout.Entry) bool {
	names := f.options.ExactSizesFor
	if names == nil {
		names = process.SizeTrusters
	}
	return f.options.ExactSizes || entry.AlwaysExact || entry.Unmeasured() && process.Thread(caller.Pid).Among(names)
}

// warnOfMapping is for a read that met the end of a view. If it fills the page cache of
// a streaming handle it is for a private mapping, which the kernel lets no file system refuse.
func (f *fileSystem) warnOfMapping(h *handle, in *fuse.ReadIn) {
	if direct := in.ReadFlags&fuse.READ_LOCKOWNER != 0; direct || !h.file.Streaming() || !h.node.bounded.Load() {
		return
	}
	name := process.Thread(in.Pid).Name()
	f.tree.LogError(fmt.Errorf("%s: %s mapped this view when stat could only give an upper bound, and gets SIGBUS past the true end; "+
		"run fmtfs index first, or mount with --exact-sizes-for default,%s", h.node.path, cmp.Or(name, "a program"), cmp.Or(name, "NAME")))
}
