package mount

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/task"
)

// answerWithin is how long a daemon has to answer before it counts as stuck.
const answerWithin = 3 * time.Second

var (
	errNotMounted = errors.New("is not an fmtfs mount")
	errBusy       = errors.New("it is in use; close the files that are open on it and leave its directories, or use --lazy")
	errStuck      = errors.New("its daemon does not answer; resume it if it is stopped, or run fmtfs unmount --lazy")
)

// ask makes a call that may wait for a daemon. One that is given up on stays behind until the daemon or this process ends.
func ask[T any](call func() (T, error)) (T, error) {
	ctx, stop := context.WithTimeout(context.Background(), answerWithin)
	defer stop()
	answer, err := task.Start(call).Wait(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		err = errStuck
	}
	return answer, err
}

// realPoint follows the links in the path of a mount point. That asks nothing of
// a mount which is there, but does of one that the path goes through.
func realPoint(dir string) (string, error) {
	all, _ := points() // without them, there is only no limit on the wait
	for _, p := range all {
		if absolute := disk.Absolute(dir); absolute != p.dir && disk.Within(absolute, p.dir) {
			realDir, err := ask(func() (string, error) { return disk.RealPath(dir), nil })
			if err != nil {
				err = fmt.Errorf("%s is inside the mount %s, and %w", dir, p.dir, err)
			}
			return realDir, err
		}
	}
	return disk.RealPath(dir), nil
}

// findPoint is pointAt for a path as a user writes it.
func findPoint(dir string) (point, error) {
	dir, err := realPoint(dir)
	if err != nil {
		return point{}, err
	}
	return pointAt(dir)
}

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

// ping returns the error that a request to a mount meets. The kernel never caches statfs.
func ping(dir string) error {
	_, err := ask(func() (st unix.Statfs_t, err error) { return st, unix.Statfs(dir, &st) })
	return err
}

// dead reports whether an error means that the daemon of a mount is gone.
func dead(err error) bool { return errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED) }

func clearDeadMount(dir string) error {
	p, err := pointAt(dir)
	if err != nil {
		return nil //nolint:nilerr // Nothing of ours is known to be there.
	}
	switch err := ping(dir); {
	case dead(err):
		return detach(dir, true)
	case errors.Is(err, errStuck):
		return fmt.Errorf("%s already shows %s, but %w", dir, p.source, err)
	}
	return fmt.Errorf("%s already shows %s; run fmtfs unmount on it first", dir, p.source)
}

// Unmount removes the fmtfs mount at dir, whichever process serves it, and whether
// or not that answers. Unless lazy is set, it fails while a live mount is in use.
func Unmount(dir string, lazy bool) error {
	p, err := findPoint(dir)
	if err != nil {
		return err
	}
	if err = detach(p.dir, lazy); errors.Is(err, errBusy) && dead(ping(p.dir)) {
		return detach(p.dir, true)
	}
	return err
}

func detach(dir string, lazy bool) error {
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
		return fmt.Errorf("cannot unmount %s: %w", dir, errBusy)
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
