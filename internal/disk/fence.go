package disk

import (
	"fmt"
	"io/fs"
	"slices"
	"sync"

	"golang.org/x/sys/unix"
)

var (
	// ErrOutside means that a path leads out of SRC while that is not allowed.
	ErrOutside = fmt.Errorf("leads out of SRC, which --allow-other refuses without --follow-outside (%w)", fs.ErrPermission)
	// ErrIntoMount means that a path leads into the tree's own mount. It lasts, as a loop of links does.
	ErrIntoMount error = intoMount{}
)

type intoMount struct{}

func (intoMount) Error() string        { return "leads into this mount" }
func (intoMount) Is(target error) bool { return target == unix.ELOOP } //nolint:errorlint // This is what errors.Is calls.

// Fence keeps paths out of a mount point, where the daemon would wait for itself, and inside
// the roots if there are any. None of those has a symbolic link in it. Call it before any other use.
func (d *Disk) Fence(mountPoint string, roots []string) {
	d.mount.point, d.roots = mountPoint, roots
}

// MountPoint returns what Fence was given.
func (d *Disk) MountPoint() string { return d.mount.point }

// Mounted says that the mount is now on its point. Bind mounts may show it at other paths too.
func (d *Disk) Mounted() { d.mount.watch() }

// Unconfined returns a Disk that only keeps paths out of the mount.
func (d *Disk) Unconfined() *Disk { return &Disk{system: d.system} }

// Elsewhere returns a Disk for paths that are no source's. It keeps out of the same mount, and has counts of its own.
func (d *Disk) Elsewhere() *Disk {
	other := New(1)
	other.mount = d.mount
	return other
}

// IsOwnMount makes no call on the path, which has no symbolic link in it.
func (d *Disk) IsOwnMount(realPath string) bool { return d.mount.showsAt(realPath) }

func (d *Disk) allows(realPath string) bool {
	return d.roots == nil || slices.ContainsFunc(d.roots, func(root string) bool { return Within(realPath, root) })
}

// ownMount knows where the mount shows, from the kernel's table. Asking about each path would double the calls.
type ownMount struct {
	point string

	mu    sync.Mutex
	table *mountTable // nil until it is mounted
}

func (m *ownMount) watch() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.table = newMountTable(m.point)
}

func (m *ownMount) showsAt(realPath string) bool {
	if m.point == "" || realPath == m.point {
		return m.point != ""
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.table != nil && slices.ContainsFunc(m.table.points(), func(point string) bool { return Within(realPath, point) })
}
