package mount

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

// aliasScript makes alias/ show all of data/, and mounts too. Forcing an unmount frees a daemon that waits for itself.
const aliasScript = `device 600; mkdir top; mount -t tmpfs tmpfs top; mount --make-shared top; cd top
mkdir -p data/mnt alias; mount --bind data alias; top=$PWD; MNT=$top/alias/mnt
(for i in $(seq 1200); do sleep 0.05; done; umount -f "$MNT") >/dev/null 2>&1 & watchdog=$!
trap 'umount -l "$MNT" 2>/dev/null; kill $watchdog' EXIT
`

func TestTheMountIsNeverEnteredByAnotherPath(t *testing.T) {
	long := t.TempDir()
	harness.NoErrors(t, harness.WriteCounting(filepath.Join(long, "t"), 0, 200_000))
	for name, c := range map[string]struct{ script, want string }{
		"inside the source": {`echo >data/note; fmtfs mount data alias/mnt && find alias/mnt && echo done`, "alias/mnt\nalias/mnt/note\ndone\n"},
		"bound in later": {`cp -R "$SRC" src; mkdir src/later; fmtfs mount src alias/mnt && mount --bind alias/mnt/t src/later &&
			ls alias/mnt && echo done; umount src/later`, "t\ndone\n"},
		"a link":    {`mkdir src; ln -s "$top/data/mnt" src/link; fmtfs mount src alias/mnt && find alias/mnt -type l`, "alias/mnt/link\n"},
		"a segment": {`mkdir src; echo "$top/data/mnt/x" >src/par.txt; fmtfs mount src alias/mnt && cat alias/mnt/_error.txt`, "leads into this mount"},
		"the domains": {`fmtfs mount --sym-dir data/mnt "$DEMO/hdb" alias/mnt && cat alias/mnt/2024.01.02/trade/sym.csv alias/mnt/2024.01.02/trade/_error.txt`,
			"leads into this mount"},
		"the index": {`fmtfs mount --index-dir data/mnt/index --log-file log '` + long + `' alias/mnt && tail -1 alias/mnt/t/n.csv && cat log`,
			"the index directory leads into this mount"},
		"over the source": {`fmtfs mount data/mnt alias/mnt; grep -c "$top.*fmtfs" /proc/mounts`, "must not be SRC, inside it or above it\n0\n"},
	} {
		t.Run(name, func(t *testing.T) {
			demo, err := filepath.Abs(harness.DemoData)
			harness.NoErrors(t, err)
			if got := onOtherMachine(t, "DEMO='"+demo+"'\n"+aliasScript+c.script); !strings.Contains(got, c.want) {
				t.Errorf("got %q, want %q in it", got, c.want)
			}
		})
	}
}

// stopDaemon stops a daemon until the test ends.
func stopDaemon(t *testing.T, m *harness.Mounted) {
	t.Helper()
	harness.NoErrors(t, m.Daemon.Process.Signal(syscall.SIGSTOP))
	t.Cleanup(func() { _ = m.Daemon.Process.Signal(syscall.SIGCONT) })
	var info unix.Siginfo
	harness.NoErrors(t, unix.Waitid(unix.P_PID, m.Daemon.Process.Pid, &info, unix.WSTOPPED, nil))
}

func wantPromptAnswer(t *testing.T, wantStatus int, want string, args ...string) {
	t.Helper()
	ctx, stop := context.WithTimeout(t.Context(), harness.Patience)
	defer stop()
	command := exec.CommandContext(ctx, harness.Binary, args...)
	output, err := command.CombinedOutput()
	if command.ProcessState.ExitCode() != wantStatus || !strings.Contains(string(output), want) {
		t.Errorf("fmtfs %q: got %q (%v), want status %d and %q", args, output, err, wantStatus, want)
	}
}

func TestNoCommandWaitsForAStoppedDaemon(t *testing.T) {
	t.Parallel()
	src, link := harness.TinySource(t), filepath.Join(t.TempDir(), "link")
	idle, busy := harness.MountToStop(t, src), harness.MountToStop(t, src, "--exact-sizes")
	harness.NoErrors(t, os.Symlink(busy.Dir, link))
	fd, err := unix.Open(busy.Dir, unix.O_PATH|unix.O_CLOEXEC, 0)
	harness.NoErrors(t, err)
	defer unix.Close(fd)
	stopDaemon(t, idle)
	harness.Unmount(t, idle.Dir+"/")
	stopDaemon(t, busy)
	var commands sync.WaitGroup
	commands.Go(func() { wantPromptAnswer(t, 1, "does not answer", "status", link) })
	commands.Go(func() { wantPromptAnswer(t, 1, "does not answer", "status", busy.Path("t")) })
	commands.Go(func() { wantPromptAnswer(t, 0, "does not answer", "status") })
	commands.Go(func() { wantPromptAnswer(t, 1, "does not answer", "mount", "--log-file", os.DevNull, src, busy.Dir) })
	commands.Go(func() { wantPromptAnswer(t, 1, "it is in use", "unmount", busy.Dir) })
	commands.Wait()
	if wantPromptAnswer(t, 0, "", "unmount", "--lazy", link); hasFmtfsMount(t, busy.Dir) {
		t.Error("the mount is still there")
	}
}

func TestNoCommandWaitsForADaemonWhoseSourceDoesNotAnswer(t *testing.T) {
	t.Parallel()
	server := harness.MountToStop(t, harness.TinySource(t))
	m := harness.Mount(t, server.Path("t"))
	stopDaemon(t, server)
	wantPromptAnswer(t, 1, "does not answer", "mount", "--log-file", os.DevNull, t.TempDir(), m.Dir)
	wantPromptAnswer(t, 0, "open files", "status", m.Dir)
	wantPromptAnswer(t, 0, "", "unmount", "--lazy", m.Dir)
}

func TestTheDaemonKeepsNoDescriptorOfItsCaller(t *testing.T) {
	t.Parallel()
	harness.NeedFUSE(t)
	work := t.TempDir()
	t.Cleanup(func() { harness.UnmountBelow(t, work) })
	const script = `exec 3>lock 9<. 200>lock 5>log; "$0" mount --index-dir index --log-file /dev/fd/5 "$1" mnt`
	command := exec.Command("bash", "-ec", script, harness.Binary, harness.TinySource(t))
	command.Dir = work
	harness.ToolOutput(t, command)
	open, err := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", harness.StatusAt(t, filepath.Join(work, "mnt")).PID))
	harness.NoErrors(t, err)
	var kept []string
	for _, fd := range open {
		if target, _ := os.Readlink(fd); strings.HasPrefix(target, work) && target != filepath.Join(work, "log") {
			kept = append(kept, target)
		}
	}
	if len(kept) > 0 || len(open) == 0 {
		t.Errorf("got %q open, want only the log", kept)
	}
}

// Outside the automounter's process group, the daemon would wait at the mount point for its own mount.
func TestTheDaemonLeavesItsProcessGroupOnlyOnceMounted(t *testing.T) {
	t.Parallel()
	harness.NeedFUSE(t)
	work := t.TempDir()
	t.Cleanup(func() { harness.UnmountBelow(t, work) })
	// Opening a FIFO as its log holds the daemon up before it mounts.
	log, dir := filepath.Join(work, "log"), filepath.Join(work, "mnt")
	harness.NoErrors(t, unix.Mkfifo(log, 0o600))
	command := exec.Command(harness.Binary, "mount", "--index-dir", t.TempDir(), "--log-file", log, harness.TinySource(t), dir)
	harness.NoErrors(t, command.Start())
	var daemon int
	harness.PollUntil(t, "the daemon has started", func() bool {
		lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", command.Process.Pid))
		for _, list := range lists {
			children, _ := os.ReadFile(list)
			for child := range strings.FieldsSeq(string(children)) {
				// Before it runs the command anew, a child has yet to be given its group.
				if text, _ := os.ReadFile("/proc/" + child + "/environ"); strings.Contains(string(text), "_FMTFS_DAEMON=") {
					daemon, _ = strconv.Atoi(child)
				}
			}
		}
		return daemon != 0
	})
	group, groupErr := unix.Getpgid(daemon)
	reader, err := os.Open(log)
	harness.NoErrors(t, err, groupErr, command.Wait())
	defer reader.Close()
	if session, err := unix.Getsid(daemon); group != unix.Getpgrp() || session != daemon || err != nil {
		t.Errorf("got the group %d before and the session %d after (%v), want %d and %d", group, session, err, unix.Getpgrp(), daemon)
	}
}
