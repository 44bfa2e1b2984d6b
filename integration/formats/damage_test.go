package formats

import (
	"bytes"
	"context"
	byteorder "encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"unicode"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/internal/fixture/colmtest"
	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/internal/fixture/planedbtest"
	"github.com/fmtfs/fmtfs/internal/fixture/sqlite4test"
	"github.com/fmtfs/fmtfs/internal/fixture/vstest"
)

// storedRows is enough for a view's measurements to be stored.
const storedRows = 150_000

func storedRecords(t *testing.T, index string) []string {
	t.Helper()
	records, err := filepath.Glob(filepath.Join(index, "*", "*.log"))
	harness.NoErrors(t, err)
	const headerBytes = 40
	return slices.DeleteFunc(records, func(path string) bool {
		info, err := os.Stat(path)
		return err != nil || info.Size() <= headerBytes
	})
}

func TestADamagedIndexDirectoryLosesNothing(t *testing.T) {
	t.Parallel()
	src, want := t.TempDir(), string(harness.CountingCSV(0, storedRows))
	harness.NoErrors(t, harness.WriteCounting(filepath.Join(src, "t"), 0, storedRows))
	for name, damage := range map[string]func(record string) error{
		"cut short": func(record string) error { return os.Truncate(record, 60) },
		"one bit": func(record string) error {
			data, err := os.ReadFile(record)
			data[len(data)-6] ^= 1
			return errors.Join(err, os.WriteFile(record, data, 0o600))
		},
		"a FIFO":      func(record string) error { return errors.Join(os.Remove(record), syscall.Mkfifo(record, 0o600)) },
		"a directory": func(record string) error { return errors.Join(os.Remove(record), os.Mkdir(record, 0o700)) },
		"no directory": func(record string) error {
			return errors.Join(os.RemoveAll(filepath.Dir(record)), os.WriteFile(filepath.Dir(record), nil, 0o600))
		},
	} {
		t.Run(name, func(t *testing.T) {
			index := t.TempDir()
			harness.MustRunFmtfs(t, "index", "--index-dir", index, src)
			records := storedRecords(t, index)
			for _, record := range records {
				harness.NoErrors(t, damage(record))
			}
			if got := harness.Mount(t, src, "--index-dir", index).Read(t, "t/n.csv"); string(got) != want || len(records) == 0 {
				t.Errorf("got %d bytes with %d damaged records, want the right %d", len(got), len(records), len(want))
			}
		})
	}
}

func TestAKilledIndexRunAndTwoMountsShareOneDirectory(t *testing.T) {
	t.Parallel()
	const tables = 4
	src, index := t.TempDir(), t.TempDir()
	for i := range int64(tables) {
		harness.NoErrors(t, harness.WriteCounting(filepath.Join(src, fmt.Sprint("t", i)), i, storedRows))
	}
	harness.NoErrors(t, harness.WriteZeros(filepath.Join(src, "without end"), 1<<37))
	indexing := exec.Command(harness.Binary, "index", "--index-dir", index, src)
	harness.NoErrors(t, indexing.Start())
	t.Cleanup(func() { _ = indexing.Process.Kill() })
	harness.PollUntil(t, "a record is stored", func() bool { return len(storedRecords(t, index)) > 0 })
	harness.NoErrors(t, indexing.Process.Kill())
	if err := indexing.Wait(); err == nil {
		t.Fatal("fmtfs index finished before it was killed")
	}
	var readers sync.WaitGroup
	for _, m := range []*harness.Mounted{harness.Mount(t, src, "--index-dir", index), harness.Mount(t, src, "--index-dir", index)} {
		readers.Go(func() {
			for i := range int64(tables) {
				m.WantText(t, fmt.Sprint("t", i, "/n.csv"), string(harness.CountingCSV(i, storedRows)))
			}
		})
	}
	readers.Wait()
	m := harness.Mount(t, src, "--index-dir", index)
	for i := range int64(tables) {
		if got, want := m.Stat(t, fmt.Sprint("t", i, "/n.csv")).Size, len(harness.CountingCSV(i, storedRows)); got != int64(want) {
			t.Errorf("table %d: got %d bytes, want %d", i, got, want)
		}
	}
	if decoded := m.Status(t).RowsDecoded; decoded != 0 {
		t.Errorf("got %d rows decoded, want every size to be stored", decoded)
	}
}

func TestAFailedViewDoesNotLookEmpty(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, "t"), harness.LongColumn("good", 1), harness.LongColumn("bad", 2)), os.WriteFile(filepath.Join(src, "t/bad"), []byte("not a column, but long enough"), 0o644))
	m := harness.Mount(t, src)
	for _, view := range []string{"bad.csv", "_table.jsonl"} {
		if size := m.Stat(t, "t/"+view).Size; size != 4096 {
			t.Errorf("%s: got the size %d, want 4096", view, size)
		}
		m.Refusal(t, "t", view)
	}
	m.WantText(t, "t/good.csv", "good\n1\n")
}

func TestHostileNamesStayInTheirDirectoryAndOnTheirLine(t *testing.T) {
	t.Parallel()
	const forged = "x\nfmtfs: forged\r\x1b[2J"
	hostile := []string{"../../escape", "/etc/passwd", "..", ".", "", "schema", "_error.txt", forged, "\xff", strings.Repeat("é", 400)}
	src := t.TempDir()
	in := func(name string) string { return filepath.Join(src, name) }
	var columns []colmtest.Column
	var updates []kdbtest.Value
	for _, name := range hostile {
		columns = append(columns, colmtest.Strings(name, "=formula"))
		updates = append(updates, kdbtest.Update(name, kdbtest.Table(kdbtest.Col(name, kdbtest.Symbols("=formula")))))
	}
	harness.NoErrors(t, colmtest.Write(in(forged), columns...), os.WriteFile(in("log"), kdbtest.Log(updates...), 0o644),
		harness.WriteSplayed(in("db/t"), kdbtest.Col("up", kdbtest.Enum("../outside", 0)), kdbtest.Col("forged", kdbtest.Enum(forged, 0))),
		kdbtest.WriteColumnNames(in("db/t"), "up", "forged", "../../outside"), (&kdbtest.Domain{Name: "outside", Symbols: []string{"secret"}}).Write(src))
	m := harness.Mount(t, src)
	if files, tables := len(m.Entries(t, forged)), len(m.Entries(t, "log")); files != 2*len(hostile)+5 || tables != len(hostile)+2 {
		t.Errorf("got %d files and %d tables, want each of the %d names shown", files, tables, len(hostile))
	}
	for _, dir := range []string{forged, "log", "db"} {
		harness.NoErrors(t, filepath.WalkDir(m.Path(dir), func(path string, entry fs.DirEntry, err error) error {
			if err != nil || path == m.Path(dir) {
				return err
			}
			text, readErr := os.ReadFile(path)
			if strings.ContainsFunc(entry.Name(), unicode.IsControl) || entry.Name()[0] == '.' || bytes.Contains(text, []byte("secret")) ||
				readErr != nil && !entry.IsDir() && dir != "db" {
				t.Errorf("got %q holding %q (%v)", path, text, readErr)
			}
			return nil
		}))
	}
	checked, _ := harness.RunFmtfs(t, "check", "--index-dir", t.TempDir(), src)
	status, _ := harness.RunFmtfs(t, "status", m.Dir)
	for _, text := range []string{m.Log(t), string(m.Read(t, "db/t/_error.txt")), checked, status} {
		if !strings.Contains(text, "forged") || strings.Contains(text, "\nfmtfs: forged") || strings.ContainsAny(text, "\r\x1b") {
			t.Errorf("got %q, want the name there, but escaped", text)
		}
	}
}

func TestOddFilesNeverHangAListing(t *testing.T) {
	t.Parallel()
	src := harness.TinySource(t)
	in := func(name string) string { return filepath.Join(src, name) }
	domain := &kdbtest.Domain{Name: "sym"}
	harness.NoErrors(t, harness.WriteSplayed(in("u"), harness.LongColumn("n", 1), kdbtest.Col("s", domain.Enumerate("a"))), os.Remove(in("u/n")),
		harness.WriteCounting(in("db/2024.01.01/t"), 1, 1), os.Mkdir(in("db/2024.01.01/u"), 0o755), os.Mkdir(in("v"), 0o755),
		os.Symlink("loop", in("loop")), os.Symlink("pong", in("ping")), os.Symlink("ping", in("pong")), os.Symlink("..", in("v/up")),
		os.Symlink("/", in("root")), os.Symlink("nowhere", in("dangling")), os.Symlink("/dev/zero", in("zero")), os.Symlink("fifo", in("to fifo")))
	for _, name := range []string{"fifo", "sym", "u/n", "v/.d", "db/par.txt", "db/2024.01.01/u/n", "s-MANIFEST.planedb"} {
		harness.NoErrors(t, syscall.Mkfifo(in(name), 0o644))
	}
	m, types := harness.Mount(t, src), map[string]fs.FileMode{}
	harness.NoErrors(t, filepath.WalkDir(m.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if types[strings.TrimPrefix(path, m.Dir+"/")] = entry.Type(); err == nil && info.Mode().Type() != entry.Type() {
			t.Errorf("%s: listed as %v, but is %v", path, entry.Type(), info.Mode())
		}
		return err
	}))
	for path, want := range map[string]fs.FileMode{
		"fifo": fs.ModeNamedPipe, "to fifo": fs.ModeNamedPipe, "zero": fs.ModeDevice | fs.ModeCharDevice,
		"loop": fs.ModeSymlink, "ping": fs.ModeSymlink, "v/up": fs.ModeSymlink, "root": fs.ModeSymlink, "dangling": fs.ModeSymlink,
	} {
		if types[path] != want {
			t.Errorf("%s: got %v, want %v", path, types[path], want)
		}
	}
	m.Refusal(t, "u", "n.csv")
	m.Refusal(t, "u", "s.csv")
	m.WantText(t, "db/t/n.csv", "n\n1\n")
}

// limitBreakers returns sources, all small on disk, that pass one limit each.
func limitBreakers(t *testing.T) map[string][]byte {
	t.Helper()
	deep := kdbtest.List()
	for range decode.MaxDepth + 1 {
		deep = kdbtest.List(deep)
	}
	inflating, err := kdbtest.Compress(kdbtest.Serialize(kdbtest.Symbols(strings.Repeat("a", 64<<20))), kdbtest.Zstd, 0)
	harness.NoErrors(t, err)
	long := colmtest.Bytes(colmtest.Column{Name: "a", Type: colmtest.String, Rows: 1, Append: func(to []byte, _ int) []byte {
		return append(byteorder.LittleEndian.AppendUint32(to, decode.MaxValueBytes+1), make([]byte, decode.MaxValueBytes+1)...)
	}})
	key := slices.Concat([]byte{2, 0x24}, bytes.Repeat([]byte("k"), 1<<20), []byte{0})
	sharing := sqlite4test.Cell{Flags: sqlite4test.HasValue, Key: key, Value: sqlite4test.Record(slices.Repeat([]sqlite4test.Field{sqlite4test.InKey(1)}, 1000)...)}
	nested := append(bytes.Repeat([]byte{0x91}, 1<<20), 0)
	bits, pair := vstest.Space{Shape: []uint32{1 << 28}, Resolution: vstest.Bool}, vstest.Space{Shape: []uint32{2}, Resolution: vstest.Uint8}
	return map[string][]byte{
		"kdb-depth": kdbtest.Serialize(deep), "kdb-inflation": inflating, "colm-value": long,
		"sqlite4-columns": sqlite4test.OneLevel(sqlite4test.Table(2, "t", "CREATE TABLE t(a"+strings.Repeat(",a", decode.MaxColumns)+")")).Bytes(),
		"sqlite4-sharing": sqlite4test.OneLevel(sqlite4test.Table(2, "t", "CREATE TABLE t(a"+strings.Repeat(",a", 999)+")"), sharing).Bytes(),
		"vs-inflation":    bits.Bytes(vstest.Point{Vector: make([]byte, 1<<25), Compression: vstest.Gzip}),
		"vs-depth":        pair.Bytes(vstest.Point{Data: nested, Vector: []byte{1, 2}}),
		"depth.planedb":   planedbtest.Writer{Generation: 2}.Table([]planedbtest.Row{{Key: []byte("k"), Value: nested}}),
	}
}

func TestSourcesPastALimitAreRefusedUnderAMemoryCap(t *testing.T) {
	t.Parallel()
	program := harness.Binary
	if harness.RaceEnabled { // the detector's own memory would pass the cap
		program = filepath.Join(t.TempDir(), "fmtfs")
		if output, err := exec.Command("go", "build", "-race=false", "-o", program, "../../cmd/fmtfs").CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
	}
	for name, data := range limitBreakers(t) {
		path := filepath.Join(t.TempDir(), name)
		harness.NoErrors(t, os.WriteFile(path, data, 0o644))
		ctx, cancel := context.WithTimeout(t.Context(), harness.Patience)
		command := exec.CommandContext(ctx, "sh", "-c", `ulimit -d 1048576 && exec "$@"`, "sh",
			program, "check", "--json", "--cache-size", "16MiB", "--planedb-types", "auto:msgpack", "--index-dir", t.TempDir(), path)
		var stderr bytes.Buffer
		command.Stderr = &stderr
		output, err := command.Output()
		cancel()
		var report struct{ Problems []struct{ Kind string } }
		if json.Unmarshal(output, &report) != nil || len(report.Problems) == 0 || report.Problems[0].Kind != "limit" {
			t.Errorf("%s: got %s (%v) %.500s, want a limit named", name, output, err, &stderr)
		}
	}
}
