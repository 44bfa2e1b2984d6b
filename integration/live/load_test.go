package live

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/internal/fixture/colmtest"
	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

// readAtRandom reads one version of a view, which must be the start of one of the texts.
func readAtRandom(path string, random *rand.Rand, texts ...[]byte) (reads int64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return 0, err
	}
	for buffer := make([]byte, 100_000); reads < 6; reads++ {
		offset := random.Int64N(size)
		got := buffer[:min(1+random.Int64N(int64(len(buffer))), size-offset)]
		if _, err := file.ReadAt(got, offset); err != nil {
			return reads, fmt.Errorf("%d bytes at %d of %d: %w", len(got), offset, size, err)
		}
		texts = slices.DeleteFunc(slices.Clone(texts), func(text []byte) bool {
			return size > int64(len(text)) || text[size-1] != '\n' || !bytes.HasPrefix(text[offset:], got)
		})
		if len(texts) == 0 {
			return reads, fmt.Errorf("the bytes at %d of %d are wrong, or another version's: %.40q", offset, size, got)
		}
	}
	return reads, nil
}

func TestManyReadersGetNoWrongByteWhileAWriterWorks(t *testing.T) {
	const readers, rows, maxAppends = 64, 500_000, 200_000
	src, spare := t.TempDir(), t.TempDir()
	in := func(name string) string { return filepath.Join(src, name) }
	harness.NoErrors(t, harness.WriteCounting(in("appended"), 0, rows), harness.WriteCounting(in("replaced"), 1e6, rows),
		kdbtest.WriteTable(in("compressed"), kdbtest.Options{Algorithm: kdbtest.Snappy}, kdbtest.Col("n", harness.Counting(1e12, rows))),
		colmtest.Write(in("colm"), colmtest.Int32Func("n", rows, func(row int) int32 { return 1e9 + int32(row) })))
	// The versions of the replaced column are alike in every size.
	versions := [][]byte{harness.ColumnBytes(harness.Counting(1e6, rows)), harness.ColumnBytes(harness.Counting(2e6, rows)), harness.ColumnBytes(harness.Counting(3e6, rows))}
	references := map[string][][]byte{
		"appended": {harness.CountingCSV(0, rows+maxAppends)}, "compressed": {harness.CountingCSV(1e12, rows)}, "colm": {harness.CountingCSV(1e9, rows)},
		"replaced": {harness.CountingCSV(1e6, rows), harness.CountingCSV(2e6, rows), harness.CountingCSV(3e6, rows)},
	}
	m := harness.Mount(t, src, "--cache-size", "16MiB")
	harness.RepeatInBackground(t, 2*time.Millisecond, func(i int) error {
		return kdbtest.Append(in("appended/n"), kdbtest.Current, harness.Counting(rows+int64(i), min(1, max(maxAppends-i, 0))))
	})
	var replacements atomic.Int64
	stopReplacing := harness.RepeatInBackground(t, 700*time.Millisecond, func(i int) error {
		defer replacements.Add(1)
		return harness.ReplaceFile(in("replaced/n"), spare, versions[i%len(versions)])
	})
	var group sync.WaitGroup
	for reader := range readers {
		table := []string{"appended", "replaced", "compressed", "colm"}[reader%4]
		group.Go(func() {
			random := rand.New(rand.NewPCG(uint64(reader), 0))
			var reads int64
			finished := harness.Poll(4*harness.Patience, func() bool {
				n, err := readAtRandom(m.Path(table, "n.csv"), random, references[table]...)
				if err != nil && (table != "replaced" || !errors.Is(err, syscall.ESTALE)) {
					t.Errorf("%s: %v", table, err)
				}
				reads += n
				return reads >= 12 && replacements.Load() >= 6 || t.Failed()
			})
			if !finished {
				t.Errorf("%s: gave up after %d reads", table, reads)
			}
		})
	}
	// However slow the machine, the replaced column's readers get their turn.
	harness.PollUntil(t, "the column has been replaced often", func() bool { return replacements.Load() >= 6 })
	stopReplacing()
	deadlock := time.AfterFunc(3*harness.Patience, func() { _ = m.Daemon.Process.Signal(syscall.SIGQUIT) })
	if group.Wait(); !deadlock.Stop() || t.Failed() {
		t.Fatalf("the daemon's log:\n%s", m.Log(t))
	}
	harness.PollUntil(t, "every file is released", func() bool { return m.Status(t).OpenFiles == 0 })
}

// BenchmarkFootprint walks 100,000 entries with 500 views open, and fails if the daemon outgrows its budget or leaks.
func BenchmarkFootprint(b *testing.B) {
	const (
		tables, columns, views = 2300, 20, 500 // 44 entries to a table
		cacheMiB, allowanceMiB = 64, 128
		viewRows               = 60_000
	)
	src := b.TempDir()
	var small []colmtest.Column
	for i := range columns {
		small = append(small, colmtest.Int32s(fmt.Sprint("c", i), 1, 2, 3))
	}
	table := colmtest.Bytes(small...)
	for i := range tables {
		harness.NoErrors(b, kdbtest.WriteFile(filepath.Join(src, fmt.Sprintf("walk/%d/%d", i/50, i)), kdbtest.Options{}, table))
	}
	for i := range views {
		harness.NoErrors(b, kdbtest.WriteTable(filepath.Join(src, "held", strconv.Itoa(i)), kdbtest.Options{Algorithm: kdbtest.Snappy}, kdbtest.Col("n", harness.Counting(1e12, viewRows))))
	}
	m := harness.Mount(b, src, "--cache-size", fmt.Sprint(cacheMiB, "MiB"))
	process := fmt.Sprint("/proc/", m.Daemon.Process.Pid)
	descriptors := func() int {
		open, err := os.ReadDir(process + "/fd")
		harness.NoErrors(b, err)
		return len(open)
	}
	baseGoroutines, baseDescriptors := m.Status(b).Goroutines, descriptors()
	var held []*os.File
	for i := range views {
		held = append(held, m.Hold(b, fmt.Sprintf("held/%d/n.csv", i)))
		_, err := io.CopyN(io.Discard, held[i], 10*viewRows)
		harness.NoErrors(b, err)
	}
	entries := 0
	for b.Loop() {
		entries = 0
		harness.NoErrors(b, filepath.Walk(m.Path("walk"), func(_ string, _ fs.FileInfo, err error) error {
			entries++
			return err
		}))
	}
	for _, file := range held {
		_, err := io.Copy(io.Discard, file)
		harness.NoErrors(b, err, file.Close())
	}
	// go-fuse keeps a few more readers of the device once it has been busy.
	const idleReaders = 16
	harness.PollUntil(b, "descriptors and goroutines are back at their baseline", func() bool {
		return descriptors() <= baseDescriptors && m.Status(b).Goroutines <= baseGoroutines+idleReaders
	})
	status, err := os.ReadFile(process + "/status")
	_, peak, _ := strings.Cut(string(status), "VmHWM:")
	var peakKiB int
	_, scanErr := fmt.Sscan(peak, &peakKiB)
	harness.NoErrors(b, err, scanErr)
	b.ReportMetric(float64(entries), "entries")
	b.ReportMetric(float64(peakKiB)/1024, "peak-MiB")
	b.ReportMetric(float64(m.Status(b).Goroutines-baseGoroutines), "extra-goroutines")
	if peakKiB > (cacheMiB+allowanceMiB)<<10 && !harness.RaceEnabled {
		b.Errorf("got a peak of %d MiB, want at most %d", peakKiB>>10, cacheMiB+allowanceMiB)
	}
}
