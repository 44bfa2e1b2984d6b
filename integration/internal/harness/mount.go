package harness

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/moby/sys/mountinfo"

	fusemount "github.com/fmtfs/fmtfs/vfs/mount"
)

// UnmountBelow removes the background mounts that a test has left in dir.
func UnmountBelow(t *testing.T, dir string) {
	t.Helper()
	mounts, err := mountinfo.GetMounts(mountinfo.PrefixFilter(dir))
	for _, m := range mounts {
		if m.FSType == "fuse.fmtfs" {
			err = errors.Join(err, exec.Command(Binary, "unmount", "--lazy", m.Mountpoint).Run())
		}
	}
	if err != nil {
		t.Errorf("unmounting below %s: %v", dir, err)
	}
}

// Mounted is a daemon in the foreground, stopped when the test ends.
type Mounted struct {
	Dir     string
	Daemon  *exec.Cmd
	logFile string
	Exited  chan struct{}
}

// Mount mounts src cold, with an empty index directory unless flags name one.
func Mount(tb testing.TB, src string, flags ...string) *Mounted {
	tb.Helper()
	return MountAt(tb, src, filepath.Join(tb.TempDir(), "mnt"), flags...)
}

// MountAt is Mount, at a mount point of the caller's choice.
func MountAt(tb testing.TB, src, dir string, flags ...string) *Mounted {
	tb.Helper()
	return mountWith(tb, nil, src, dir, flags)
}

// MountToStop is Mount for a daemon that is to get SIGSTOP, and so needs a process group of its own. The kernel
// resumes all that is stopped in the tests' group when that is orphaned, as by the end of the shell that started them.
func MountToStop(tb testing.TB, src string, flags ...string) *Mounted {
	tb.Helper()
	return mountWith(tb, &syscall.SysProcAttr{Setpgid: true}, src, filepath.Join(tb.TempDir(), "mnt"), flags)
}

func mountWith(tb testing.TB, attributes *syscall.SysProcAttr, src, dir string, flags []string) *Mounted {
	tb.Helper()
	NeedFUSE(tb)
	_, _ = os.ReadDir("../../cmd/fmtfs") // makes go test's cache notice changes to the command, which no test imports
	work := tb.TempDir()
	m := &Mounted{Dir: dir, logFile: filepath.Join(work, "log"), Exited: make(chan struct{})}
	log, err := os.Create(m.logFile)
	if err != nil {
		tb.Fatal(err)
	}
	defer log.Close()
	m.Daemon = exec.Command(Binary, append([]string{"mount", "-f", "--index-dir", filepath.Join(work, "index"), src, dir}, flags...)...)
	m.Daemon.Stderr, m.Daemon.SysProcAttr = log, attributes
	if err := m.Daemon.Start(); err != nil {
		tb.Fatal(err)
	}
	go func() {
		_ = m.Daemon.Wait()
		close(m.Exited)
	}()
	tb.Cleanup(func() {
		m.Stop()
		if log := m.Log(tb); strings.Contains(log, "DATA RACE") || strings.Contains(log, "internal error") {
			tb.Errorf("the daemon logged a fault:\n%s", log)
		}
	})
	PollUntil(tb, "the mount is live", func() bool {
		select {
		case <-m.Exited:
			tb.Fatalf("fmtfs mount failed: %s", m.Log(tb))
		default:
		}
		return m.live()
	})
	return m
}

func (m *Mounted) live() bool {
	var inside, outside syscall.Stat_t
	return syscall.Stat(m.Dir, &inside) == nil && syscall.Stat(filepath.Dir(m.Dir), &outside) == nil && inside.Dev != outside.Dev
}

// Stop ends the daemon and waits for it.
func (m *Mounted) Stop() {
	_ = m.Daemon.Process.Signal(syscall.SIGTERM) // it may be gone already
	<-m.Exited
}

// Path returns the full path of something in the mount.
func (m *Mounted) Path(names ...string) string { return filepath.Join(m.Dir, filepath.Join(names...)) }

// Log returns what the daemon has logged.
func (m *Mounted) Log(tb testing.TB) string {
	tb.Helper()
	log, err := os.ReadFile(m.logFile)
	if err != nil {
		tb.Fatal(err)
	}
	return string(log)
}

// Status returns the daemon's counters.
func (m *Mounted) Status(tb testing.TB) fusemount.Status {
	tb.Helper()
	return StatusAt(tb, m.Dir)
}

// StatusAt returns the counters of the daemon that serves dir.
func StatusAt(tb testing.TB, dir string) fusemount.Status {
	tb.Helper()
	output, err := exec.Command(Binary, "status", "--json", dir).Output()
	var statuses []fusemount.Status
	NoErrors(tb, err, json.Unmarshal(output, &statuses))
	return statuses[0]
}

// Unmount waits for a mount to be idle and removes it. Another test's fmtfs status may be asking it, or a child sharing a descriptor.
func Unmount(t *testing.T, dir string) {
	t.Helper()
	PollUntil(t, dir+" is unmounted", func() bool { _, status := RunFmtfs(t, "unmount", dir); return status == 0 })
}
