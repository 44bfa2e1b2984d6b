package sharing

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

const month = "trade/2024/2024-01"

// writeDatabase returns the CSV of its first day, which is too large for stat to measure in the default layout. Only root can read the second.
func writeDatabase(t *testing.T, src string) (csv []byte) {
	domain := &kdbtest.Domain{Name: "sym"}
	symbols := slices.Concat([]string{"CON", "EUR/USD", "EUR/USD", "", "50% #1 & é"}, slices.Repeat([]string{"IBM"}, 400_000))
	harness.NoErrors(t,
		harness.WriteSplayed(src+"/2024.01.02/trade", kdbtest.Col("sym", domain.Enumerate(symbols...).With(kdbtest.Parted)), kdbtest.Col("n", harness.Counting(0, len(symbols)))),
		harness.WriteSplayed(src+"/2024.01.03/trade", kdbtest.Col("sym", domain.Enumerate("IBM").With(kdbtest.Parted)), harness.LongColumn("n", 1)),
		domain.Write(src), os.Chmod(src+"/2024.01.03/trade/n", 0o600))
	csv = []byte("date,sym,n\n")
	for n, symbol := range symbols {
		csv = fmt.Appendf(csv, "2024-01-02,%s,%d\n", symbol, n)
	}
	return csv
}

func TestServersPassTheSheetsOnAtTheFirstTry(t *testing.T) {
	harness.NeedToBeRoot(t)
	harness.NeedProgram(t, "smbd", "smbpasswd", "smbclient", "nginx", "rclone")
	const day = month + "/2024-01-02"
	src := harness.PublicTempDir(t)
	files := map[string][]byte{day + "/all/trade_2024-01-02.csv": writeDatabase(t, src)}
	unmounted, err := vfs.New(src, vfs.Options{Layout: "sheets"})
	harness.NoErrors(t, err)
	defer unmounted.Close()
	for _, name := range []string{"all/trade_2024-01-02", "by sym/EUR-USD/trade_2024-01-02_EUR-USD", "by sym/50% #1 & é/trade_2024-01-02_50% #1 & é"} {
		files[day+"/"+name+".xlsx"], err = fs.ReadFile(unmounted, day+"/"+name+".xlsx")
		harness.NoErrors(t, err)
	}
	for name, server := range map[string]struct {
		start  func(*testing.T, site) client
		asRoot bool
	}{"Samba": {startSamba, false}, "nginx": {startNginx, false}, "rclone webdav": {startRclone("webdav"), true}, "rclone http": {startRclone("http"), true}} {
		t.Run(name, func(t *testing.T) {
			m := harness.MountAt(t, src, harness.PublicTempDir(t)+"/mnt", "--layout", "sheets", "--allow-other")
			c := server.start(t, newSite(t, m.Dir))
			// Before any listing, as when a link is followed.
			for name, want := range files {
				if got, err := c.fetch(t, name); !bytes.Equal(got, want) {
					t.Errorf("%s: got %d bytes (%v), want the view's %d", name, len(got), err, len(want))
				}
			}
			for dir, want := range map[string][]string{
				".": {"overview.xlsx", "trade/"}, "trade": {"2024/"}, "trade/2024": {"2024-01/"}, month: {"2024-01-02/", "2024-01-03/", "by sym/"},
				day: {"all/", "by sym/"}, day + "/by sym": {"(null)/", "50% #1 & é/", "CON_/", "EUR-USD/", "IBM/"},
				day + "/by sym/CON_": {"trade_2024-01-02_CON_.csv", "trade_2024-01-02_CON_.xlsx"},
			} {
				if got := slices.Sorted(slices.Values(c.list(t, dir))); !slices.Equal(got, want) {
					t.Errorf("%s: got %q, want %q", dir, got, want)
				}
			}
			if got, err := c.fetch(t, month+"/2024-01-03/all/trade_2024-01-03.csv"); (err == nil) != server.asRoot {
				t.Errorf("got %q (%v) of a day that only root may read", got, err)
			}
		})
	}
}
