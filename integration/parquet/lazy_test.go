package parquet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

var engines = []string{"pyarrow", "mmap", "polars", "duckdb"}

// sizesOf returns what columns.py prints for the column size of a table, going by its CSV.
func sizesOf(t *testing.T, src, table string) string {
	t.Helper()
	lines, sum := strings.Fields(string(harness.Mount(t, src).Read(t, table, "size.csv")))[1:], 0
	for _, line := range lines {
		size, _ := strconv.Atoi(line)
		sum += size
	}
	return fmt.Sprint(len(lines), sum)
}

func TestAReaderDecodesOnlyTheColumnsAndDaysItAsksFor(t *testing.T) {
	t.Parallel()
	src := writeTrades(t, false)
	want := sizesOf(t, src, partition(1)+"/trade")
	for _, reader := range engines {
		t.Run(reader, func(t *testing.T) {
			m := harness.Mount(t, src)
			harness.WantOutput(t, "one day", python(t, "columns.py", reader, m.Path("trade", file), date(1), "sym", "size"), want)
			if got := m.Status(t).RowsDecoded; got != 2*dayRows {
				t.Errorf("got %d values decoded, want %d", got, 2*dayRows)
			}
		})
	}
}

func TestTheSizeIsExactAndTheFooterFreeWhereNoColumnNeedsMeasuring(t *testing.T) {
	t.Parallel()
	m := harness.Mount(t, writeTrades(t, true))
	for _, table := range []string{"trade/_only/date,time,sym,price", "trade/_by/date/" + date(1) + "../_only/sym,size/_rows/-200000.."} {
		size, opened := m.Stat(t, table+"/"+file).Size, m.Hold(t, table+"/"+file)
		tail := make([]byte, 64<<10)
		if _, err := opened.ReadAt(tail, size-int64(len(tail))); err != nil || !bytes.HasSuffix(tail, []byte("PAR1")) {
			t.Errorf("%s: got %v, or no footer at the size that stat gave", table, err)
		}
	}
	harness.ToolOutput(t, exec.Command("ls", "-l", m.Path("trade", file), m.Path("trade/_by/size/5", file)))
	if got := m.Status(t).RowsDecoded; got != 0 {
		t.Errorf("got %d values decoded, want none", got)
	}
	m.Hold(t, "trade/_by/date/"+date(2)+"/"+file)
	if got := m.Status(t).RowsDecoded; got != dayRows {
		t.Errorf("got %d values decoded, want the %d strings of one day", got, dayRows)
	}
}

func TestTheUnlistedNameAlwaysHasItsTrueSize(t *testing.T) {
	t.Parallel()
	m := harness.Mount(t, writeTrades(t, true), "--exact-sizes-for", "")
	bound, size := m.Stat(t, "trade/"+file).Size, m.Stat(t, "trade/table.parquet").Size
	data := m.Read(t, "trade", file)
	if int64(len(data)) != size || bound <= size || !bytes.Equal(m.Read(t, "trade/table.parquet"), data) || strings.Contains(fmt.Sprint(m.Entries(t, "trade")), " table.parquet") {
		t.Errorf("got a bound of %d and a size of %d for %d bytes, in %q", bound, size, len(data), m.Entries(t, "trade"))
	}
}

// damage overwrites a few bytes, that share of the way into a file.
func damage(t *testing.T, path string, at float64) {
	t.Helper()
	data, err := os.ReadFile(path)
	harness.NoErrors(t, err)
	copy(data[int(at*float64(len(data))):], "damage")
	harness.NoErrors(t, os.WriteFile(path, data, 0o644))
}

func TestADamagedBlockFailsOnlyItsColumnOnItsDay(t *testing.T) {
	t.Parallel()
	src := writeTrades(t, true)
	wantDay, wantAll := sizesOf(t, src, partition(2)+"/trade"), sizesOf(t, src, "trade")
	// The neighbours of size on either side, and what comes just before the footer.
	for name, at := range map[string]float64{partition(1) + "/trade/price": 0.98, partition(1) + "/trade/cond#": 0.2, partition(days-1) + "/trade/cond#": 0.9} {
		damage(t, filepath.Join(src, name), at)
	}
	for _, reader := range engines {
		t.Run(reader, func(t *testing.T) {
			m := harness.Mount(t, src)
			path := m.Path("trade", file)
			harness.WantOutput(t, "sound columns", python(t, "columns.py", reader, path, "", "sym", "size"), wantAll)
			if reader == "mmap" || reader == "polars" {
				return // a mapping of the damage itself gives SIGBUS
			}
			harness.WantOutput(t, "a sound day", python(t, "columns.py", reader, path, date(2), "price", "cond", "size"), wantDay)
			harness.WantOutput(t, "the damage", python(t, "columns.py", reader, path, date(1), "price"), "EIO")
			if problems := m.Refusal(t, "trade", file); !strings.Contains(problems, partition(1)+"/trade/price") {
				t.Errorf("_error.txt has %q, want the file named", problems)
			}
		})
	}
}

// Readers fetch short chunks together with their neighbours, and here the damage also hides the column's type.
func TestDamageToATinyTableSparesItsOtherColumns(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, "t"),
		harness.LongColumn("first", 1, 2), harness.LongColumn("between", 5, 6), harness.LongColumn("last", 3, 4)))
	damage(t, filepath.Join(src, "t/between"), 0)
	m := harness.Mount(t, src)
	for _, reader := range engines {
		harness.WantOutput(t, reader, python(t, "columns.py", reader, m.Path("t", file), "", "first", "last"), "2 7")
	}
	for _, table := range []string{"t", "t/_only/between", "t/_rows/3..", "t/_by/between/5"} {
		m.Refusal(t, table, file)
	}
}

func TestTheBytesAreTheSameWithAndWithoutStoredMeasurements(t *testing.T) {
	t.Parallel()
	src, index := writeTrades(t, true), t.TempDir()
	harness.NoErrors(t, os.CopyFS(filepath.Join(src, "demo"), os.DirFS(harness.DemoData)))
	harness.MustRunFmtfs(t, "index", "--index-dir", index, src)
	cold, indexed := harness.Mount(t, src, "--cache-size", "16M", "--spreadsheet"), harness.Mount(t, src, "--index-dir", index)
	tables := []string{"trade", "demo/shop.db/products", "demo/words.vsdb", "demo/crm/customers"}
	for _, table := range tables {
		indexed.Hold(t, table+"/"+file)
	}
	if got := indexed.Status(t).RowsDecoded; got != 0 {
		t.Errorf("got %d values decoded by opening after fmtfs index, want none", got)
	}
	for _, table := range append(tables, "trade/_by/size/..20") {
		if !bytes.Equal(cold.Read(t, table, file), indexed.Read(t, table, file)) {
			t.Errorf("%s differs", table)
		}
	}
}

func TestAfterANightOnlyTheNewDayIsMeasured(t *testing.T) {
	t.Parallel()
	src, index := writeTrades(t, true), t.TempDir()
	harness.MustRunFmtfs(t, "index", "--index-dir", index, src)
	addDay(t, src, days)
	m, cold := harness.Mount(t, src, "--index-dir", index), harness.Mount(t, src)
	size := m.Stat(t, partition(1)+"/trade/"+file).Size
	m.Hold(t, "trade/"+file)
	const sampled = 64 // by the CSV, whose measurements may have the row count
	if got, want := m.Status(t).RowsDecoded, cold.Read(t, partition(1), "trade", file); got > dayRows+sampled || size != int64(len(want)) {
		t.Errorf("got %d values decoded and an old day of %d bytes, want %d and %d", got, size, dayRows, len(want))
	}
	if !bytes.Equal(m.Read(t, "trade", file), cold.Read(t, "trade", file)) {
		t.Error("the bytes differ from those of a cold mount")
	}
}

func TestAnOpenFileKeepsItsVersionWhileRowsAreAppended(t *testing.T) {
	t.Parallel()
	const rows = 300_000
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteCounting(filepath.Join(src, "t"), 0, rows))
	m, want := harness.Mount(t, src), harness.Mount(t, src).Read(t, "t", file)
	opened := m.Hold(t, "t/"+file)
	harness.NoErrors(t, kdbtest.Append(filepath.Join(src, "t/n"), kdbtest.Current, harness.Counting(rows, rows)))
	harness.PollUntil(t, "the name shows the new rows", func() bool { return m.Stat(t, "t/"+file).Size > int64(len(want)) })
	if got, err := io.ReadAll(opened); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %d bytes (%v), want the %d of the version that was opened", len(got), err, len(want))
	}
}

func TestCopyingToolsTakeAFileThatIsNotYetMeasured(t *testing.T) {
	t.Parallel()
	harness.NeedProgram(t, "rsync")
	src := writeTrades(t, true)
	want := harness.Mount(t, src).Read(t, partition(0), "trade", file)
	for _, copying := range []string{`cp -r "$0"/. "$1"`, `tar -C "$0" -cf - . | tar -C "$1" -xf -`, `rsync -r "$0"/ "$1"`} {
		m, to := harness.Mount(t, src), t.TempDir()
		// A slice, whose workbook is small.
		harness.ToolOutput(t, exec.Command("bash", "-o", "pipefail", "-c", copying+` && chmod u+w "$1"`, m.Path(partition(0), "trade/_by/size/7"), to))
		harness.ToolOutput(t, exec.Command("cmp", m.Path(partition(0), "trade/_by/size/7", file), filepath.Join(to, file)))
	}
	if got := harness.ToolOutput(t, exec.Command("cat", harness.Mount(t, src).Path(partition(0), "trade", file))); got != string(want) {
		t.Errorf("cat gave %d bytes, want the same %d", len(got), len(want))
	}
}

func TestATimestampPast2262IsRefusedWithTheWayRound(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, "t"), harness.LongColumn("n", 1, 2), kdbtest.Col("expiry", kdbtest.Ints(kdbtest.Timestamp, 0, 9e18))))
	m := harness.Mount(t, src)
	if _, err := os.ReadFile(m.Path("t", file)); !errors.Is(err, syscall.EIO) {
		t.Errorf("got %v, want EIO", err)
	}
	if problem := string(m.Read(t, "t/_error.txt")); !strings.Contains(problem, `row 2 of column "expiry"`) || !strings.Contains(problem, "_only") {
		t.Errorf("_error.txt has %q", problem)
	}
	m.Read(t, "t/_only/n", file)
}
