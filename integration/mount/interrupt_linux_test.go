package mount

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

// waitUntilBlocked returns once a process has slept through the decoding of many rows.
func waitUntilBlocked(t *testing.T, m *harness.Mounted, p *os.Process) {
	t.Helper()
	var before []byte
	var rows int64
	harness.PollUntil(t, "the call is waiting", func() bool {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Pid))
		harness.NoErrors(t, err)
		now := bytes.Join(schedulingLine.FindAll(status, -1), nil)
		if bytes.Contains(now, []byte("zombie")) {
			t.Fatalf("the caller ended:\n%s", m.Log(t))
		}
		if bytes.Contains(now, []byte("running")) || !bytes.Equal(now, before) {
			before, rows = now, m.Status(t).RowsDecoded
			return false
		}
		return m.Status(t).RowsDecoded > rows+100_000
	})
}

var schedulingLine = regexp.MustCompile(`(?m)^(State|\w+_ctxt_switches):.*$`)

func hasOpen(m *harness.Mounted, file os.FileInfo) bool {
	descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", m.Daemon.Process.Pid)) // the pattern is sound
	return slices.ContainsFunc(descriptors, func(path string) bool {
		info, err := os.Stat(path)
		return err == nil && os.SameFile(info, file)
	})
}

func TestCtrlCEndsAWaitingCall(t *testing.T) {
	t.Parallel()
	if signal.Ignored(syscall.SIGINT) { // as in a shell's background job, whose children would ignore it too
		signal.Notify(make(chan os.Signal, 1), syscall.SIGINT)
	}
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteZeros(filepath.Join(src, "t"), 1<<37)) // far too many to measure within the test
	column, err := os.Stat(filepath.Join(src, "t/n"))
	harness.NoErrors(t, err)
	for name, c := range map[string]struct {
		exact  string
		script string
	}{
		"stat": {"--exact-sizes", `exec stat "$0"`},
		"open": {"--exact-sizes", `exec <"$0"`},
		"read": {"--exact-sizes=false", `exec dd if="$0" bs=1M skip=200000 count=1`},
		"seek": {"--exact-sizes=false", `exec tail -n 1 "$0"`},
	} {
		t.Run(name, func(t *testing.T) {
			m := harness.Mount(t, src, c.exact)
			// The second of two callers waits behind the first, and must not depend on it.
			var callers [2]*exec.Cmd
			for i := range callers {
				callers[i] = exec.Command("sh", "-c", c.script, m.Path("t/n.csv"))
				harness.NoErrors(t, callers[i].Start())
				waitUntilBlocked(t, m, callers[i].Process)
			}
			harness.PollUntil(t, "the column is open", func() bool { return hasOpen(m, column) })
			for _, caller := range []*exec.Cmd{callers[1], callers[0]} {
				rescue := time.AfterFunc(harness.Patience, m.Stop)
				harness.NoErrors(t, caller.Process.Signal(syscall.SIGINT))
				if err := caller.Wait(); !rescue.Stop() || caller.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGINT {
					t.Errorf("got %v, or only once the daemon was stopped; want an end by SIGINT", err)
				}
			}
			// The daemon keeps a source file open only while it is being read.
			harness.PollUntil(t, "the work has stopped", func() bool { return !hasOpen(m, column) })
		})
	}
}

func TestASignalledReaderGetsThroughAndHarmsNoOther(t *testing.T) {
	t.Parallel()
	const rows, zeros = 1_000_000, 1<<24 + 1
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteCounting(filepath.Join(src, "measured"), 0, rows), harness.WriteZeros(filepath.Join(src, "streamed"), zeros))
	m := harness.Mount(t, src)
	for table, want := range map[string][]byte{"measured": harness.CountingCSV(0, rows), "streamed": append([]byte("n\n"), bytes.Repeat([]byte("0\n"), zeros)...)} {
		var readers sync.WaitGroup
		for _, signalled := range []bool{true, true, false} {
			readers.Go(func() {
				runtime.LockOSThread()
				if thread := unix.Gettid(); signalled {
					defer harness.RepeatInBackground(t, time.Millisecond, func(int) error { return unix.Tgkill(os.Getpid(), thread, unix.SIGURG) })()
				}
				defer runtime.UnlockOSThread()
				fd, err := harness.UntilUninterrupted(func() (int, error) { return unix.Open(m.Path(table, "n.csv"), unix.O_CLOEXEC, 0) })
				if err != nil {
					t.Errorf("opening %s: %v", table, err)
					return
				}
				defer unix.Close(fd)
				buffer := make([]byte, 100_000)
				for offset := len(want) - 2_000_000; offset < len(want); {
					n, err := harness.UntilUninterrupted(func() (int, error) { return unix.Pread(fd, buffer, int64(offset)) })
					if err != nil || n == 0 || !bytes.HasPrefix(want[offset:], buffer[:n]) {
						t.Errorf("%s at %d: got %d bytes and %v, want the right bytes", table, offset, n, err)
						return
					}
					offset += n
				}
			})
		}
		readers.Wait()
	}
	if errs := m.Status(t).RecentErrors; len(errs) > 0 {
		t.Errorf("got the errors %q, want none", errs)
	}
}
