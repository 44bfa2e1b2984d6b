package parquet

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

func mountLake(t *testing.T, src string, flags ...string) *harness.Mounted {
	t.Helper()
	return harness.Mount(t, src, append(flags, "--layout", "parquet")...)
}

func TestEveryEngineReadsADatasetWhoseColumnsComeGoAndChange(t *testing.T) {
	t.Parallel()
	src := writeChanging(t)
	for _, reader := range harness.LakeReaders {
		t.Run(reader, func(t *testing.T) {
			t.Parallel()
			if got := harness.CompareLake(t, reader, src); got != 2 {
				t.Errorf("got %d tables compared, want 2", got)
			}
		})
	}
}

func TestADatasetOfAnyTypesReadsAsItsTableDoes(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	for seed := range uint64(3) {
		writeRandom(t, src, seed, false, true, 300, 0, 9)
	}
	tables, flags := writeDotNet(t, src)
	if got, want := harness.CompareLake(t, "pyarrow,polars,duckdb,datafusion,spark", src, flags...), 3+len(tables); got != want {
		t.Errorf("got %d tables compared, want %d", got, want)
	}
}

var filteringEngines = []string{"duckdb", "datafusion", "pyarrow", "polars"}

func TestAFilterOnThePartedColumnReadsOnlyTheRowsAroundItsAnswer(t *testing.T) {
	t.Parallel()
	const symbols, rowsEach = 500, 4000
	src, domain := t.TempDir(), &kdbtest.Domain{Name: "sym"}
	for table, order := range map[string]func(int) []int{"shuffled": rand.New(rand.NewPCG(1, 1)).Perm, "ascending": func(n int) []int { return slices.Sorted(slices.Values(rand.Perm(n))) }} {
		var names []string
		for _, i := range order(symbols) {
			names = append(names, slices.Repeat([]string{fmt.Sprintf("S%03d", i)}, rowsEach)...)
		}
		harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, partition(0), table),
			kdbtest.Col("sym", domain.Enumerate(names...).With(kdbtest.Parted)), harness.LongColumn("size", slices.Repeat([]int64{3}, len(names))...)))
	}
	harness.NoErrors(t, domain.Write(src))
	for _, reader := range filteringEngines {
		for _, table := range []string{"ascending", "shuffled"} {
			m := mountLake(t, src)
			harness.WantOutput(t, reader, python(t, "filter.py", reader, m.Path(table), "sym", "S250"), fmt.Sprint(rowsEach, 3*rowsEach))
			share := float64(m.Status(t).RowsDecoded) / (2 * symbols * rowsEach)
			t.Logf("%s, %s: %.1f%% of the values", reader, table, 100*share)
			// The others do not look at Bloom filters.
			if skips := table == "ascending" || reader == "duckdb" || reader == "datafusion"; skips && share > 0.15 {
				t.Errorf("%s, %s: got %.0f%% of the values decoded", reader, table, 100*share)
			}
		}
	}
}

func TestEnginesReadTheSoundDaysOfADamagedDatasetAndFailOnAll(t *testing.T) {
	t.Parallel()
	src := writeTrades(t, true)
	want := sizesOf(t, src, partition(2)+"/trade")
	harness.NoErrors(t, os.Remove(filepath.Join(src, partition(1), "trade/price")))
	m := mountLake(t, src)
	for _, reader := range []string{"duckdb", "pyarrow", "polars"} { // DataFusion opens every file before it filters
		if output, err := script(t, "filter.py", reader, m.Path("trade"), "date", date(2)).CombinedOutput(); strings.TrimSpace(string(output)) != want {
			t.Errorf("%s: got %s (%v), want %s", reader, output, err, want)
		}
		if output, err := script(t, "filter.py", reader, m.Path("trade"), "sym", "IBM").CombinedOutput(); err == nil {
			t.Errorf("%s: got %s from every day, want a failure", reader, output)
		}
	}
}

func TestRsyncAfterANightCopiesThatNightsFilesAlone(t *testing.T) {
	t.Parallel()
	harness.NeedProgram(t, "rsync")
	src, index, copied := writeTrades(t, true), t.TempDir(), t.TempDir()
	t.Cleanup(func() { _ = exec.Command("chmod", "-R", "u+w", copied).Run() }) // or TempDir says why it cannot be removed
	rsync := func(m *harness.Mounted) string {
		listed := harness.ToolOutput(t, exec.Command("rsync", "-a", "--out-format=%n", m.Dir+"/", copied))
		harness.ToolOutput(t, exec.Command("diff", "-r", m.Dir, copied))
		return strings.Join(slices.DeleteFunc(strings.Fields(listed), func(name string) bool { return strings.HasSuffix(name, "/") }), " ")
	}
	m := mountLake(t, src, "--index-dir", index)
	rsync(m)
	passNight(t, src)
	harness.PollUntil(t, "the mount shows the night", func() bool { return len(m.Entries(t, "trade")) == days+2 })
	harness.WantOutput(t, "the same mount", rsync(m), fmt.Sprintf("trade/date=%s/part-0.parquet trade/date=%s/part-0.parquet", date(-1), date(days)))
	m.Stop()
	addDay(t, src, days+1)
	harness.WantOutput(t, "the next mount", rsync(mountLake(t, src, "--index-dir", index)), fmt.Sprintf("trade/date=%s/part-0.parquet", date(days+1)))
}

func TestTheRecipeForLeavingWritesEachDayOnceAndStopsAtDamage(t *testing.T) {
	t.Parallel()
	src, dir, index := t.TempDir(), t.TempDir(), t.TempDir()
	hdb := filepath.Join(src, "hdb")
	harness.NoErrors(t, os.Rename(writeTrades(t, true), hdb))
	leave := func() (string, error) {
		m := harness.MountAt(t, src, filepath.Join(dir, "lake"), "--layout", "parquet", "--index-dir", index)
		defer m.Stop()
		command := exec.Command(harness.Python(t), "-c", harness.ExampleWith(t, "../../docs/parquet.md", "write_parquet"))
		command.Dir = dir
		output, err := command.CombinedOutput()
		return string(output), err
	}
	wantWritten := func(count int) {
		t.Helper()
		if output, err := leave(); err != nil || strings.Count(output, "\n") != count {
			t.Fatalf("got %q (%v), want %d files written", output, err, count)
		}
		harness.WantOutput(t, "the copy", python(t, "filter.py", "duckdb", filepath.Join(dir, "copy/trade"), "sym", "IBM"), sizesOf(t, hdb, "trade/_by/sym/IBM"))
	}
	wantWritten(days)
	wantWritten(0)
	passNight(t, hdb)
	wantWritten(2)
	mended := filepath.Join(hdb, partition(2))
	harness.NoErrors(t, os.RemoveAll(mended), os.CopyFS(mended, os.DirFS(filepath.Join(hdb, partition(3)))))
	wantWritten(1)
	symbols, err := os.ReadFile(hdb + "/sym")
	harness.NoErrors(t, err, (&kdbtest.Domain{Name: "sym", Symbols: []string{"AAPL"}}).Write(hdb))
	if output, err := leave(); err == nil || strings.Contains(output, "copy/") {
		t.Errorf("got %q with a stale sym file, want nothing copied", output)
	}
	harness.NoErrors(t, os.WriteFile(hdb+"/sym", symbols, 0o644))
	want := sizesOf(t, hdb, partition(1)+"/trade")
	for _, fault := range []struct {
		cause string
		make  func(table string)
	}{
		{"Input/output error", func(table string) { damage(t, table+"/price", 0.5) }},
		{"has lost values", func(table string) {
			harness.NoErrors(t, os.RemoveAll(table), harness.WriteSplayed(table, harness.LongColumn("size", 1)))
		}},
		{"is not mounted", func(string) { harness.NoErrors(t, os.RemoveAll(hdb)) }},
	} {
		fault.make(filepath.Join(hdb, partition(1), "trade"))
		if output, err := leave(); err == nil || !strings.Contains(output, fault.cause) {
			t.Errorf("got %q (%v), want a failure that says %q", output, err, fault.cause)
		}
		harness.WantOutput(t, "the last sound copy", python(t, "filter.py", "duckdb", filepath.Join(dir, "copy/trade"), "date", date(1)), want)
	}
}

func TestAnEngineThatHasKeptTheFootersNeverTakesOneColumnForAnother(t *testing.T) {
	t.Parallel()
	bid, ask := harness.LongColumn("bid", 1, 2, 3), harness.LongColumn("ask", 100, 200, 300)
	for name, newest := range map[string][]kdbtest.Column{
		"order":  {ask, bid},
		"type":   {kdbtest.Col("bid", kdbtest.Floats(kdbtest.Float, 1, 2, 3)), ask},
		"column": {harness.LongColumn("first", 7, 8, 9), bid, ask},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			src := t.TempDir()
			harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, partition(0), "t"), bid, ask), harness.WriteSplayed(filepath.Join(src, partition(1), "t"), bid, ask))
			before := mountLake(t, src)
			copied := t.TempDir()
			harness.NoErrors(t, os.CopyFS(copied, os.DirFS(before.Path("t"))), harness.WriteSplayed(filepath.Join(src, partition(2), "t"), newest...))
			harness.WantOutput(t, "the engines", python(t, "reopen.py", copied, mountLake(t, src).Path("t"), "bid"), "")
		})
	}
}
