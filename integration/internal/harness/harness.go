// Package harness runs the real binary on real mounts, for the test packages beside it. Each of those has:
//
//	func TestMain(m *testing.M) { harness.Main(m) }
//
// Packages run at the same time, so a test must not count on having the machine to itself.
package harness

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"
)

// UntilUninterrupted is what a careful C program does.
func UntilUninterrupted(call func() (int, error)) (int, error) {
	for {
		if n, err := call(); !errors.Is(err, syscall.EINTR) {
			return n, err
		}
	}
}

// DemoData is the sample data that the README mounts.
const DemoData = "../../testdata/demo"

// FilesBelow returns the paths, relative to dir, of the files whose names match a pattern.
func FilesBelow(t *testing.T, dir, pattern string) (paths []string) {
	t.Helper()
	err := fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if matched, _ := filepath.Match(pattern, filepath.Base(path)); err == nil && matched && !entry.IsDir() {
			paths = append(paths, path)
		}
		return err
	})
	if err != nil || len(paths) == 0 {
		t.Fatalf("looking for %s in %s: got %d files (%v)", pattern, dir, len(paths), err)
	}
	return paths
}

// Binary is the fmtfs under test. It has the race detector when the tests do.
var Binary string

// Main builds fmtfs, runs a package's tests and says which were skipped. Each package's TestMain calls it.
func Main(m *testing.M) {
	dir, err := os.MkdirTemp("", "fmtfs-binary")
	if err == nil {
		err = build(dir)
	}
	status := 1
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	} else {
		status = m.Run()
		reportSkips()
	}
	_ = os.RemoveAll(dir)
	os.Exit(status)
}

func build(dir string) error {
	Binary = filepath.Join(dir, "fmtfs")
	// go run keeps what it links in the build cache, so one link serves all the packages.
	output, err := exec.Command("go", "run", fmt.Sprint("-race=", RaceEnabled), "-exec", "cp", "../../cmd/fmtfs", Binary).CombinedOutput()
	if err != nil {
		return fmt.Errorf("building fmtfs: %w\n%s", err, output)
	}
	return os.Chmod(dir, 0o755) // for tests that run it as another user
}

const (
	// PromisedDelay is how long a change in SRC may take to show.
	PromisedDelay = 2 * time.Second
	// Patience is for what should take a moment, on a machine that may be very busy.
	Patience = 60 * time.Second
)

// A program with the race detector otherwise waits a second as it exits.
func init() { _ = os.Setenv("GORACE", "atexit_sleep_ms=0 "+os.Getenv("GORACE")) }

// NoErrors ends the test if any of errs is an error.
func NoErrors(tb testing.TB, errs ...error) {
	tb.Helper()
	if err := errors.Join(errs...); err != nil {
		tb.Fatal(err)
	}
}

// Poll reports whether holds came true in time. Any goroutine may call it.
func Poll(patience time.Duration, holds func() bool) bool {
	for deadline := time.Now().Add(patience); ; time.Sleep(10 * time.Millisecond) {
		// The last look starts after the deadline, in case it was the test that was held up.
		late := time.Now().After(deadline)
		if held := holds(); held || late {
			return held
		}
	}
}

// PollUntil waits until holds is true, for Patience at most.
func PollUntil(tb testing.TB, what string, holds func() bool) {
	tb.Helper()
	if !Poll(Patience, holds) {
		tb.Fatalf("gave up waiting until %s", what)
	}
}

// WaitForFileClock waits until a file that is written gets a later time. That clock moves in ticks, behind the real one.
func WaitForFileClock(tb testing.TB, past time.Time) {
	tb.Helper()
	probe := filepath.Join(tb.TempDir(), "clock")
	PollUntil(tb, "files get a later time", func() bool {
		NoErrors(tb, os.WriteFile(probe, []byte("tick"), 0o644))
		info, err := os.Stat(probe)
		NoErrors(tb, err)
		return info.ModTime().After(past)
	})
}

// RepeatInBackground calls step with 0, 1, 2... until stop is called or the test ends.
func RepeatInBackground(tb testing.TB, pause time.Duration, step func(i int) error) (stop func()) {
	quit, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for i := 0; ; i++ {
			if err := step(i); err != nil {
				tb.Error(err)
				return
			}
			select {
			case <-quit:
				return
			case <-time.After(pause):
			}
		}
	}()
	stop = sync.OnceFunc(func() {
		close(quit)
		<-done
	})
	tb.Cleanup(stop)
	return stop
}

// PublicTempDir returns a directory that other users can reach, as they then can the test's others.
func PublicTempDir(tb testing.TB) string {
	tb.Helper()
	dir := tb.TempDir()
	NoErrors(tb, os.Chmod(dir, 0o755), os.Chmod(filepath.Dir(dir), 0o755))
	return dir
}
