//go:build !race

package readers

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

func flock(file *os.File, how int) error {
	_, err := harness.UntilUninterrupted(func() (int, error) { return 0, unix.Flock(int(file.Fd()), how) })
	return err
}

// onEachKindOfFile runs a test on a view that is not measured, on one that is, and on a file that passes through.
func onEachKindOfFile(t *testing.T, test func(t *testing.T, open func() *os.File)) {
	t.Helper()
	src := harness.TinySource(t)
	harness.NoErrors(t, harness.WriteZeros(filepath.Join(src, "large"), streamingRows))
	m := harness.Mount(t, src)
	for _, path := range []string{"large/n.csv", "t/n.csv", "notes"} {
		t.Run(path, func(t *testing.T) { test(t, func() *os.File { return m.Hold(t, path) }) })
	}
}

func TestFlockExcludesOtherOpensOfAPath(t *testing.T) {
	onEachKindOfFile(t, func(t *testing.T, open func() *os.File) {
		one, other := open(), open()
		for i, step := range []struct {
			file *os.File
			how  int
			want error
		}{
			{one, unix.LOCK_EX, nil}, {one, unix.LOCK_EX, nil}, {other, unix.LOCK_EX, unix.EAGAIN}, {other, unix.LOCK_SH, unix.EAGAIN},
			{one, unix.LOCK_SH, nil}, {other, unix.LOCK_SH, nil}, {other, unix.LOCK_EX, unix.EAGAIN}, {one, unix.LOCK_UN, nil}, {other, unix.LOCK_EX, nil},
		} {
			if err := flock(step.file, step.how|unix.LOCK_NB); !errors.Is(err, step.want) {
				t.Fatalf("step %d: got %v, want %v", i, err, step.want)
			}
		}
		granted := make(chan error)
		go func() { granted <- flock(one, unix.LOCK_EX) }()
		if err := flock(open(), unix.LOCK_SH|unix.LOCK_NB); !errors.Is(err, unix.EAGAIN) {
			t.Errorf("got %v, want EAGAIN", err)
		}
		harness.NoErrors(t, other.Close(), <-granted)
	})
}

func TestAFlockOutlastsMeasuringAndASignalEndsAWaitForIt(t *testing.T) {
	harness.NeedProgram(t, "flock")
	m := harness.Mount(t, streamingZeros(t))
	harness.NoErrors(t, flock(m.Hold(t, "n.csv"), unix.LOCK_EX))
	m.Read(t, "n.csv")
	waiter := exec.Command("flock", "--timeout", "0.05", "--conflict-exit-code", "7", m.Path("n.csv"), "true")
	if err := waiter.Run(); waiter.ProcessState.ExitCode() != 7 {
		t.Errorf("got %v, want the wait to time out", err)
	}
}

// Locks of an open file stand for those of other processes, since a process never meets its own.
func TestFcntlSeesTheRangesThatOthersHaveLocked(t *testing.T) {
	onEachKindOfFile(t, func(t *testing.T, open func() *os.File) {
		one, other := open(), open()
		set := func(kind int16, start, length int64) error {
			return unix.FcntlFlock(one.Fd(), unix.F_SETLK, &unix.Flock_t{Type: kind, Start: start, Len: length})
		}
		obstacle := func(kind int16, start, length int64) unix.Flock_t {
			asked := unix.Flock_t{Type: kind, Start: start, Len: length}
			harness.NoErrors(t, unix.FcntlFlock(other.Fd(), unix.F_OFD_GETLK, &asked))
			asked.Pid = 0 // which Linux does not always pass on
			return asked
		}
		harness.NoErrors(t, set(unix.F_RDLCK, 10, 30), set(unix.F_UNLCK, 20, 10), flock(other, unix.LOCK_EX|unix.LOCK_NB))
		if got, want := obstacle(unix.F_WRLCK, 25, 0), (unix.Flock_t{Type: unix.F_RDLCK, Start: 30, Len: 10}); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
		if gap, shared := obstacle(unix.F_WRLCK, 20, 10), obstacle(unix.F_RDLCK, 0, 0); gap.Type != unix.F_UNLCK || shared.Type != unix.F_UNLCK {
			t.Errorf("got %+v and %+v, want nothing in the way", gap, shared)
		}
		harness.NoErrors(t, one.Close())
		harness.PollUntil(t, "closing has ended the locks", func() bool { return obstacle(unix.F_WRLCK, 0, 0).Type == unix.F_UNLCK })
	})
}
