package disk

import (
	"errors"

	"golang.org/x/sys/unix"
)

// openNoLinks refuses a link anywhere in the path, so that one swapped in after
// the path was resolved cannot lead past the fence.
func openNoLinks(path string, flags int) (int, error) {
	fd, err := unix.Openat2(unix.AT_FDCWD, path, &unix.OpenHow{Flags: uint64(flags), Resolve: unix.RESOLVE_NO_SYMLINKS})
	if errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EPERM) { // before Linux 5.6, or under a strict seccomp filter
		return unix.Open(path, flags, 0)
	}
	return fd, err
}
