//go:build !race

// A view that streams is too slow under the race detector.

package readers

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

const (
	streamingRows = 1<<24 + 1
	zerosBytes    = 2 + 2*streamingRows
)

func streamingZeros(t *testing.T) string {
	t.Helper()
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteZeros(src, streamingRows))
	return src
}

// keepAskingForBounds stats a path, as a program that is in no list, until the test ends.
func keepAskingForBounds(t *testing.T, path string) {
	t.Helper()
	harness.RepeatInBackground(t, 0, func(int) error { _, err := os.Stat(path); return err })
}

func TestProgramsAreRightOnAStreamingViewWhileOthersGetTheBound(t *testing.T) {
	value := func(row int) int64 { return []int64{1, 99999}[row%1000/999] }
	plain, src := plainCopy(t, streamingRows, value), streamTable(t, kdbtest.Snappy, streamingRows, value)
	readers := map[string]string{
		"cmp": "cmp -s n.csv '" + plain + "/n.csv'", "diff": "diff -q n.csv '" + plain + "/n.csv'",
		"redirected tail": "tail -c 100 <n.csv", "redirected wc": "wc -c <n.csv",
	}
	maps.Copy(readers, everydayReaders)
	for name, script := range readers {
		t.Run(name, func(t *testing.T) {
			harness.NeedProgram(t, optionalReaders[name]...)
			want, err := runReader(t, plain, script)
			harness.NoErrors(t, err)
			var flags []string
			if name == "mmap" {
				flags = []string{"--exact-sizes-for=python*"}
			}
			m := harness.Mount(t, src, flags...)
			_, err = m.Hold(t, "n.csv").Stat()
			harness.NoErrors(t, err)
			keepAskingForBounds(t, m.Path("n.csv"))
			if got, err := runReader(t, m.Dir, script); got != want || err != nil {
				t.Errorf("got %q (%v), want %q", got, err, want)
			}
		})
	}
}

func TestDuckDBReadsAViewThatWouldStream(t *testing.T) {
	python := harness.Python(t)
	const script = `import duckdb, sys; duckdb.execute("SET enable_progress_bar = false"); print(duckdb.execute("SELECT count(*) FROM read_csv(?)", [sys.argv[1]]).fetchone()[0])`
	m := harness.Mount(t, streamingZeros(t))
	for view, rows := range map[string]int{"n.csv": streamingRows, "_by/n/1/_table.csv": 0} {
		harness.WantOutput(t, view, harness.ToolOutput(t, exec.Command(python, "-c", script, m.Path(view))), fmt.Sprintln(rows))
	}
}

func TestFreadReadsAViewThatWouldStream(t *testing.T) {
	harness.NeedProgram(t, "Rscript")
	if exec.Command("Rscript", "-e", "library(data.table)").Run() != nil {
		harness.Unavailable(t, "R's data.table is not installed")
	}
	const script = `cat(nrow(data.table::fread(commandArgs(TRUE), showProgress = FALSE)))`
	m := harness.Mount(t, streamingZeros(t))
	harness.WantOutput(t, "rows", harness.ToolOutput(t, exec.Command("Rscript", "-e", script, m.Path("n.csv"))), fmt.Sprint(streamingRows))
}

func TestASeekFindsTheTrueEndWhileOthersGetTheBound(t *testing.T) {
	m := harness.Mount(t, streamingZeros(t))
	keepAskingForBounds(t, m.Path("n.csv"))
	file := m.Hold(t, "n.csv")
	end, err := harness.UntilUninterrupted(func() (int, error) { end, err := file.Seek(0, io.SeekEnd); return int(end), err })
	if end != zerosBytes || err != nil {
		t.Errorf("got %d (%v), want %d", end, err, zerosBytes)
	}
}

func TestLsHeadAndCatDoNotWaitForASize(t *testing.T) {
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteZeros(src, 1<<37))
	got, err := runReader(t, harness.Mount(t, src).Dir, `timeout 30 sh -c 'ls -l >/dev/null && head -2 n.csv && cat n.csv | head -2'`)
	if want := "n\n0\nn\n0\n"; got != want || err != nil {
		t.Errorf("got %q (%v), want %q", got, err, want)
	}
}

func TestExactSizesGoToTheProgramsNamed(t *testing.T) {
	src := streamingZeros(t)
	const long = "a-program-with-a-long-name"
	for _, c := range []struct {
		option, program string
		exact           bool
	}{
		{"ro", "tar", true}, {"ro", "other", false}, {"exact-sizes-for=", "tar", false}, {"exact-sizes-for=other", "tar", false},
		{"exact-sizes-for=default:other", "tar", true}, {"exact-sizes-for=other,exact_sizes_for=x", "other", true},
		{"exact-sizes-for=" + long, long, true}, {"exact-sizes-for=oth*", "other", true}, {"exact-sizes-for=oth", "other", false},
		{"exact-sizes-for=*c*.so", "other", true}, {"exact-sizes-for=libabsent.so", "other", false},
	} {
		t.Run(strings.ReplaceAll(c.option, ",", " ")+" "+c.program, func(t *testing.T) {
			harness.NeedFUSE(t)
			work := t.TempDir()
			dir, program := filepath.Join(work, "mnt"), filepath.Join(work, c.program)
			bash, err := exec.LookPath("bash")
			harness.NoErrors(t, err, os.Symlink(bash, program))
			t.Cleanup(func() { harness.UnmountBelow(t, work) })
			harness.MustRunFmtfs(t, src, dir, "-o", fmt.Sprintf("%s,index-dir=%s,log-file=%s", c.option, t.TempDir(), os.DevNull))
			harness.ToolOutput(t, exec.Command(program, "-c", `test -s "$0"`, dir+"/n.csv"))
			if measured := harness.StatusAt(t, dir).RowsDecoded >= streamingRows; measured != c.exact {
				t.Errorf("got measured %t, want %t", measured, c.exact)
			}
		})
	}
}

func TestAPrivateMappingOfABoundFaultsAndTheLogNamesTheCure(t *testing.T) {
	harness.NeedProgram(t, "python3")
	src := streamingZeros(t)
	mapAll := func(m *harness.Mounted) ([]byte, error) {
		const script = `import mmap, sys, zlib; f = open(sys.argv[1]); m = mmap.mmap(f.fileno(), 0, mmap.MAP_PRIVATE, mmap.PROT_READ); zlib.crc32(m); print(len(m))`
		return exec.Command("python3", "-c", script, m.Path("n.csv")).Output()
	}
	m := harness.Mount(t, src)
	_, err := mapAll(m)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.Sys().(syscall.WaitStatus).Signal() != syscall.SIGBUS {
		t.Errorf("got %v, want SIGBUS", err)
	}
	_, cure, _ := strings.Cut(m.Log(t), "--exact-sizes-for default,")
	name, _, _ := strings.Cut(cure, "\n")
	got, err := mapAll(harness.Mount(t, src, "--exact-sizes-for", "default,"+name))
	if want := fmt.Sprintln(zerosBytes); string(got) != want || err != nil {
		t.Errorf("with the cure in %q: got %q (%v), want %q", m.Log(t), got, err, want)
	}
}
