package mount

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

// writeLongLog writes a tickerplant log, whose tables are known only once it has been read through.
func writeLongLog(t *testing.T, path string) {
	t.Helper()
	const message = "\x00\x00\x03\x00\x00\x00\xf5upd\x00\xf5trade\x00\x00\x00\x02\x00\x00\x00\xf5AAA\x00\xf9\x05\x00\x00\x00\x00\x00\x00\x00"
	messages := 2_000_000
	if harness.RaceEnabled {
		messages /= 10
	}
	harness.NoErrors(t, os.WriteFile(path, append([]byte("\xff\x01\x00\x00\x00\x00\x00\x00"), bytes.Repeat([]byte(message), messages)...), 0o644))
}

func TestAHarmlessSignalEndsNoLookupStatOrListing(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	writeLongLog(t, filepath.Join(src, "log"))
	harness.NoErrors(t, harness.WriteZeros(filepath.Join(src, "t"), 1<<25))
	for name, call := range map[string]func(m *harness.Mounted) error{
		"lookup": func(m *harness.Mounted) error { return unix.Access(m.Path("log/trade/_table.csv"), unix.R_OK) },
		"stat":   func(m *harness.Mounted) error { return unix.Stat(m.Path("t/n.csv"), new(unix.Stat_t)) },
		"listing": func(m *harness.Mounted) error {
			fd, err := unix.Open(m.Path("log"), unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
			if err == nil {
				defer unix.Close(fd)
				_, err = unix.Getdents(fd, make([]byte, 4096))
			}
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			m := harness.Mount(t, src, "--exact-sizes")
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			thread := unix.Gettid()
			defer harness.RepeatInBackground(t, time.Millisecond, func(int) error { return unix.Tgkill(os.Getpid(), thread, unix.SIGURG) })()
			harness.NoErrors(t, call(m))
		})
	}
}

func TestAFatalSignalEndsAStatThatHarmlessOnesDidNot(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteZeros(src, 1<<37)) // far too many to measure within the test
	for _, fatal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL, syscall.SIGABRT} {
		t.Run(fatal.String(), func(t *testing.T) {
			m := harness.Mount(t, src, "--exact-sizes")
			caller := exec.Command("bash", "-c", `ulimit -c 0; trap : USR1; test -s "$0"`, m.Path("n.csv"))
			harness.NoErrors(t, caller.Start())
			for _, signal := range []syscall.Signal{syscall.SIGUSR1, syscall.SIGSTOP, syscall.SIGCONT, fatal} {
				waitUntilBlocked(t, m, caller.Process)
				harness.NoErrors(t, caller.Process.Signal(signal))
			}
			rescue := time.AfterFunc(harness.Patience, m.Stop)
			if err := caller.Wait(); !rescue.Stop() || caller.ProcessState.Sys().(syscall.WaitStatus).Signal() != fatal {
				t.Errorf("got %v, or only once the daemon was stopped; want an end by %v", err, fatal)
			}
		})
	}
}
