package mount

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

func hasFmtfsMount(t *testing.T, dir string) bool {
	t.Helper()
	output, _ := harness.RunFmtfs(t, "status", dir)
	return !strings.Contains(output, "is not an fmtfs mount")
}

// mountInBackground returns the daemon's process id.
func mountInBackground(t *testing.T, src, dir string) int {
	t.Helper()
	harness.NeedFUSE(t)
	work := t.TempDir()
	t.Cleanup(func() { harness.RunFmtfs(t, "unmount", "--lazy", dir) })
	harness.MustRunFmtfs(t, "mount", src, dir, "--index-dir", work, "--log-file", filepath.Join(work, "log"))
	return harness.StatusAt(t, dir).PID
}

func processEnded(pid int) bool {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	return err != nil || bytes.Contains(status, []byte("State:\tZ"))
}

func TestABackgroundMountIsLiveOnReturnAndEndsOnUnmount(t *testing.T) {
	t.Parallel()
	m := &harness.Mounted{Dir: filepath.Join(t.TempDir(), "not", "yet, made")}
	src := harness.TinySource(t)
	pid := mountInBackground(t, src, m.Dir)
	m.WantText(t, "t/n.csv", "n\n1\n2\n")
	if output, status := harness.RunFmtfs(t, "mount", "--log-file", os.DevNull, src, m.Dir); status != 1 || !strings.Contains(output, "already shows") {
		t.Errorf("mounting again: got status %d and %q, want a refusal", status, output)
	}
	file := m.Hold(t, "t/n.csv")
	if output, status := harness.RunFmtfs(t, "unmount", m.Dir); status != 1 || !strings.Contains(output, "--lazy") {
		t.Errorf("unmounting while busy: got status %d and %q, want a refusal with the cure", status, output)
	}
	harness.NoErrors(t, file.Close())
	harness.Unmount(t, m.Dir)
	harness.PollUntil(t, "the daemon has ended", func() bool { return processEnded(pid) })
}

func TestSignalsUnmountWithFilesOpen(t *testing.T) {
	t.Parallel()
	src := harness.TinySource(t)
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		m := harness.Mount(t, src)
		m.Hold(t, "t/n.csv")
		m.Hold(t, "t")
		harness.NoErrors(t, m.Daemon.Process.Signal(signal))
		if <-m.Exited; !m.Daemon.ProcessState.Success() || hasFmtfsMount(t, m.Dir) {
			t.Errorf("%v: got %v and the log %q, want status 0 and no mount", signal, m.Daemon.ProcessState, m.Log(t))
		}
	}
	dir := filepath.Join(t.TempDir(), "mnt")
	pid := mountInBackground(t, src, dir)
	(&harness.Mounted{Dir: dir}).Hold(t, "notes")
	harness.NoErrors(t, syscall.Kill(pid, syscall.SIGTERM))
	harness.PollUntil(t, "the background mount is gone", func() bool { return !hasFmtfsMount(t, dir) })
}

func TestMountingAgainClearsADeadMount(t *testing.T) {
	t.Parallel()
	src := harness.TinySource(t)
	m := harness.Mount(t, src)
	m.Hold(t, "t/n.csv")
	harness.NoErrors(t, m.Daemon.Process.Kill())
	<-m.Exited
	link := filepath.Join(t.TempDir(), "link")
	harness.NoErrors(t, os.Symlink(m.Dir, link))
	mountInBackground(t, src, link)
	m.WantText(t, "t/n.csv", "n\n1\n2\n")
	if harness.MustRunFmtfs(t, "unmount", "--lazy", m.Dir); hasFmtfsMount(t, m.Dir) {
		t.Error("the dead mount is still there, under the new one")
	}
}

func TestAMountPointThatOverlapsTheSourceIsRefused(t *testing.T) {
	t.Parallel()
	harness.NeedFUSE(t)
	dir, links := t.TempDir(), t.TempDir()
	src, in := filepath.Join(dir, "src"), func(name string) string { return filepath.Join(links, name) }
	harness.NoErrors(t, harness.WriteCounting(filepath.Join(src, "t"), 1, 1), os.Symlink(src, in("src")), os.Symlink(dir, in("above")),
		os.Symlink(filepath.Join(src, "new"), in("dangling")), os.Mkdir(in("mnt"), 0o755), os.Symlink(src, in("mnt/src")))
	for _, paths := range [][2]string{
		{src, src}, {src, src + "/t"}, {src, src + "/new/deeper"}, {src, dir}, {src, in("src")}, {in("src"), src},
		{src, in("src/new")}, {src, in("above")}, {src, in("dangling")}, {in("mnt/src"), in("mnt")},
	} {
		output, status := harness.RunFmtfs(t, "mount", "--log-file", os.DevNull, paths[0], paths[1])
		if status == 0 {
			harness.RunFmtfs(t, "unmount", "--lazy", paths[1])
		}
		if status != 1 || !strings.Contains(output, "must not be SRC, inside it or above it") {
			t.Errorf("mounting %q: got status %d and %q, want a refusal", paths, status, output)
		}
	}
	if _, err := os.Lstat(filepath.Join(src, "new")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v, want nothing made in the source", err)
	}
}

func TestLinksIntoTheMountCannotDeadlockIt(t *testing.T) {
	t.Parallel()
	src, beside := harness.TinySource(t), t.TempDir()
	dir, in := filepath.Join(beside, "mnt"), func(name string) string { return filepath.Join(src, name) }
	harness.NoErrors(t, os.Symlink(dir, in("mount")), os.Symlink(dir+"/t/n.csv", in("view")), os.Symlink(dir+"/self", in("self")),
		os.Symlink(beside, in("beside")), harness.WriteCounting(in("u"), 1, 1), os.Remove(in("u/n")), os.Symlink(dir+"/u/n.csv", in("u/n")),
		os.Mkdir(in("db"), 0o755), os.WriteFile(in("db/par.txt"), []byte(dir+"/db\n"), 0o644))
	m := harness.MountAt(t, src, dir)
	harness.NoErrors(t, filepath.WalkDir(dir, func(_ string, _ fs.DirEntry, err error) error { return err }))
	m.WantText(t, "view", "n\n1\n2\n")
	if _, err := os.Stat(m.Path("self")); !errors.Is(err, syscall.ELOOP) {
		t.Errorf("a link to itself: got %v, want ELOOP", err)
	}
	if got := m.Entries(t, "beside"); len(got) > 0 {
		t.Errorf("got %q beside the mount point, want it left out", got)
	}
	for _, text := range []string{m.Refusal(t, "u", "n.csv"), string(m.Read(t, "db/_error.txt"))} {
		if !strings.Contains(text, "leads into this mount") {
			t.Errorf("got %q, want it to name the cause", text)
		}
	}
}

func TestEveryWriteIsEROFS(t *testing.T) {
	t.Parallel()
	m := harness.Mount(t, harness.TinySource(t))
	for _, name := range []string{"notes", "t/n.csv"} {
		path, fresh := m.Path(name), m.Path(name+".new")
		open := func(path string, flags int) error { _, err := os.OpenFile(path, flags, 0o644); return err }
		for what, err := range map[string]error{
			"write": open(path, os.O_WRONLY), "update": open(path, os.O_RDWR), "O_TRUNC": open(path, os.O_TRUNC), "create": open(fresh, os.O_CREATE),
			"truncate": os.Truncate(path, 0), "unlink": unix.Unlink(path), "rename": os.Rename(path, fresh), "chmod": os.Chmod(path, 0o777),
			"chown": os.Chown(path, os.Getuid(), -1), "utimes": unix.Utimes(path, nil), "mkdir": os.Mkdir(fresh, 0o755), "rmdir": unix.Rmdir(m.Path("t")),
			"symlink": os.Symlink("x", fresh), "link": os.Link(path, fresh), "mkfifo": unix.Mkfifo(fresh, 0o644),
			"setxattr": unix.Setxattr(path, "user.x", []byte("x"), 0), "access": unix.Access(path, unix.W_OK),
		} {
			if !errors.Is(err, syscall.EROFS) {
				t.Errorf("%s of %s: got %v, want EROFS", what, name, err)
			}
		}
	}
}

func TestDiskUseAndLinkCountsAreSensible(t *testing.T) {
	t.Parallel()
	src := harness.TinySource(t)
	harness.NoErrors(t, harness.WriteCounting(filepath.Join(src, "t"), 1, 1000))
	m := harness.Mount(t, src)
	var inside, outside unix.Statfs_t
	if harness.NoErrors(t, unix.Statfs(m.Dir, &inside), unix.Statfs(src, &outside)); inside.Blocks != outside.Blocks || inside.Bsize != outside.Bsize {
		t.Errorf("df: got %+v, want the size of the source's disk, %+v", inside, outside)
	}
	for _, path := range []string{".", "t", "notes", "t/n.csv"} {
		if st := m.Stat(t, path); st.Nlink != 1 || st.Blocks != (st.Size+511)/512 {
			t.Errorf("%s: got %d links and %d blocks for %d bytes, want 1 link and no holes", path, st.Nlink, st.Blocks, st.Size)
		}
	}
	if got, want := m.Entries(t, "."), []string{"notes", "t"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestExactSizesHoldFromTheFirstCall(t *testing.T) {
	t.Parallel()
	const rows = 300_000
	src, want := t.TempDir(), harness.CountingCSV(0, rows)
	for _, table := range []string{"stat", "fstat", "read"} {
		harness.NoErrors(t, harness.WriteCounting(filepath.Join(src, table), 0, rows))
	}
	m := harness.Mount(t, src, "--exact-sizes")
	info, err := m.Hold(t, "fstat/n.csv").Stat()
	if harness.NoErrors(t, err); info.Size() != int64(len(want)) || m.Stat(t, "stat/n.csv").Size != info.Size() {
		t.Errorf("got %d bytes from fstat and %d from stat, want %d", info.Size(), m.Stat(t, "stat/n.csv").Size, len(want))
	}
	if got, err := io.ReadAll(m.Hold(t, "read/n.csv")); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %d bytes (%v), want %d", len(got), err, len(want))
	}
}
