package mount

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

func TestManyReadersShareFewDescriptors(t *testing.T) {
	t.Parallel()
	const days, readers = 100, 64
	src, dir, want := t.TempDir(), t.TempDir(), string(harness.CountingCSV(0, 2000*days))
	for day := range int64(days) {
		harness.NoErrors(t, harness.WriteCounting(filepath.Join(src, fmt.Sprint(day), "t"), 2000*day, 2000))
	}
	for i := range readers {
		harness.NoErrors(t, os.WriteFile(filepath.Join(src, fmt.Sprint("note", i)), []byte("text"), 0o600))
	}
	mounting := exec.Command("bash", "-c", `ulimit -n 64 && exec "$0" mount --index-dir "$1" "$2" "$3"`, harness.Binary, t.TempDir(), src, dir)
	if output, err := mounting.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	m := &harness.Mounted{Dir: dir}
	defer harness.Unmount(t, dir)
	var reading sync.WaitGroup
	for i := range readers {
		note, err := os.Open(m.Path(fmt.Sprint("note", i)))
		harness.NoErrors(t, err)
		defer note.Close()
		reading.Go(func() {
			m.WantText(t, fmt.Sprintf("t/_by/int/-%d../n.csv", i+1), want)
			if _, err := note.ReadAt(make([]byte, 4), 0); err != nil {
				t.Error(err)
			}
		})
	}
	reading.Wait()
	if calls := m.Status(t).Calls; calls.Opens < days || calls.Listings == 0 {
		t.Errorf("got %+v in the status, want the calls counted", calls)
	}
}

func TestAKilledReaderIsReleasedWhileStorageDoesNotAnswer(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	harness.NoErrors(t, os.WriteFile(filepath.Join(src, "note"), []byte("text"), 0o600))
	storage := harness.MountToStop(t, src)
	m := harness.Mount(t, storage.Dir)
	m.WantText(t, "note", "text")
	stopDaemon(t, storage)
	reader := exec.Command("cat", m.Path("note"), m.Path("absent"))
	harness.NoErrors(t, reader.Start())
	harness.PollUntil(t, "the reader waits for the mount", func() bool {
		where, _ := os.ReadFile(fmt.Sprint("/proc/", reader.Process.Pid, "/wchan"))
		return strings.Contains(string(where), "request_wait_answer")
	})
	harness.NoErrors(t, reader.Process.Kill())
	harness.PollUntil(t, "the reader has ended", func() bool {
		var info unix.Siginfo
		return unix.Waitid(unix.P_PID, reader.Process.Pid, &info, unix.WEXITED|unix.WNOHANG|unix.WNOWAIT, nil) == nil && info.Signo != 0
	})
	if err := reader.Wait(); err == nil {
		t.Error("the reader succeeded, though the storage never answered")
	}
}
