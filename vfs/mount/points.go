package mount

import (
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"slices"
	"strings"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"github.com/fmtfs/fmtfs/internal/source"
)

var errNotMounted = errors.New("is not an fmtfs mount")

// point is one fmtfs mount in the system's table.
type point struct {
	dir, source string
	id          int
}

func points() ([]point, error) {
	mounts, err := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) {
		return !strings.HasSuffix(m.FSType, "fmtfs"), false
	})
	found := make([]point, len(mounts))
	for i, m := range mounts {
		found[i] = point{dir: m.Mountpoint, source: m.Source, id: m.ID}
	}
	return found, err
}

// pointAt takes a path with no links in it.
func pointAt(dir string) (point, error) {
	all, err := points()
	if err != nil {
		return point{}, err
	}
	for _, p := range slices.Backward(all) {
		if p.dir == dir {
			return p, nil
		}
	}
	return point{}, fmt.Errorf("%s %w", dir, errNotMounted)
}

// dead reports whether the daemon of a mount is gone. The kernel never caches statfs.
func dead(dir string) bool {
	var st unix.Statfs_t
	err := unix.Statfs(dir, &st)
	return errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED)
}

func clearDeadMount(dir string) error {
	p, err := pointAt(dir)
	switch {
	case err != nil:
		return nil //nolint:nilerr // Nothing of ours is known to be there.
	case dead(dir):
		return detach(dir, true)
	}
	return fmt.Errorf("%s already shows %s; run fmtfs unmount on it first", dir, p.source)
}

// Unmount removes the fmtfs mount at dir, whichever process serves it. Unless
// lazy is set, it fails while a live mount is in use.
func Unmount(dir string, lazy bool) error {
	dir = source.RealPath(dir)
	if _, err := pointAt(dir); err != nil {
		return err
	}
	return detach(dir, lazy || dead(dir))
}

func detach(dir string, lazy bool) error {
	const busyCure = "close the files that are open on it and leave its directories, or use --lazy"
	flags, arguments := 0, "-u"
	if lazy {
		flags, arguments = unix.MNT_FORCE, "-uz"
		if runtime.GOOS == "linux" {
			flags = 2 // MNT_DETACH, which only Linux has
		}
	}
	err := unix.Unmount(dir, flags)
	if errors.Is(err, unix.EPERM) {
		err = runFusermount(arguments, dir)
	}
	switch {
	case err == nil:
		return nil
	case strings.Contains(err.Error(), "busy"):
		return fmt.Errorf("cannot unmount %s: it is in use; %s", dir, busyCure)
	}
	return fmt.Errorf("cannot unmount %s: %w", dir, err)
}

func runFusermount(arguments, dir string) error {
	program, err := fusermount()
	if err != nil {
		return err
	}
	if output, err := exec.Command(program, arguments, "--", dir).CombinedOutput(); err != nil {
		return fmt.Errorf("%s (%w)", strings.TrimSpace(string(output)), err)
	}
	return nil
}

// fusermount looks where go-fuse does, which works with no PATH.
func fusermount() (string, error) {
	for _, name := range [...]string{"fusermount3", "/bin/fusermount3", "fusermount", "/bin/fusermount"} {
		if program, err := exec.LookPath(name); err == nil {
			return program, nil
		}
	}
	return "", errors.New("fusermount3 is not installed; install the fuse3 package")
}
