package disk

import (
	"runtime"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// mountTable lists the points at which one file system is mounted.
type mountTable struct {
	// changes is not an os.File, since the runtime's poller would take its events.
	changes int
	device  [2]int
	known   []string
}

// newMountTable returns nil where there is no /proc.
func newMountTable(point string) *mountTable {
	changes, err := unix.Open("/proc/self/mountinfo", unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil
	}
	t := &mountTable{changes: changes}
	runtime.AddCleanup(t, func(fd int) { _ = unix.Close(fd) }, changes)
	mounts, _ := mountinfo.GetMounts(nil) // with none, only the point itself is known
	for _, m := range mounts {
		if m.Mountpoint == point { // the last is on top
			t.device = [2]int{m.Major, m.Minor}
		}
	}
	t.read()
	return t
}

func (t *mountTable) points() []string {
	if changed, _ := unix.Poll([]unix.PollFd{{Fd: int32(t.changes), Events: unix.POLLPRI}}, 0); changed != 0 {
		t.read()
	}
	return t.known
}

func (t *mountTable) read() {
	mounts, err := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) { return [2]int{m.Major, m.Minor} != t.device, false })
	if err != nil {
		return
	}
	t.known = nil
	for _, m := range mounts {
		t.known = append(t.known, m.Mountpoint)
	}
}
