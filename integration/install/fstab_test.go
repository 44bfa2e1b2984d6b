package install

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

// runAsInstalled runs a script in mounts of its own, in which fmtfs is where mount(8) looks for it.
// While it runs it keeps every other mount alive too, so its tests are not parallel.
func runAsInstalled(t *testing.T, dir, script string) string {
	t.Helper()
	harness.NeedFUSE(t)
	harness.NeedProgram(t, "unshare", "mount", "mount.fuse3")
	if err := exec.Command("unshare", "--mount", "true").Run(); err != nil {
		harness.Unavailable(t, "a mount namespace needs root: %v", err)
	}
	const prelude = `mount --bind "$0" /usr/local/sbin; trap 'umount --lazy --quiet "$PWD"/mnt* || true' EXIT` + "\n"
	command := exec.Command("unshare", "--mount", "sh", "-ec", prelude+script, filepath.Dir(harness.Binary))
	command.Dir = dir
	return harness.ToolOutput(t, command)
}

func TestMountCommandMountsByType(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(filepath.Join(dir, "demo"), os.DirFS(harness.DemoData)); err != nil {
		t.Fatal(err)
	}
	harness.WantOutput(t, "mount -t", runAsInstalled(t, dir, `
		mkdir mnt
		mount -t fuse.fmtfs -o decimal-comma,exact-sizes-for=default:python*,index-dir=index,log-file=log demo mnt
		head -2 mnt/prices.colfile/_table.csv
		findmnt -no FSTYPE mnt
		umount mnt
		ls mnt
		mount -t fuse.fmtfs -o bogus demo mnt 2>&1 | grep -o 'unknown mount option'`),
		"sku;item;price;stock\nHW-1004;M4 hex bolt;0,14;431\nfuse.fmtfs\nunknown mount option")
}

func TestFstabLineMountsAndMountingAllAgainIsHarmless(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(filepath.Join(dir, "market data"), os.DirFS(harness.DemoData)); err != nil {
		t.Fatal(err)
	}
	line := fmt.Sprintf(`%[1]s/market\040data/hdb %[1]s/mnt fuse.fmtfs `+
		"defaults,nofail,_netdev,allow_other,x-systemd.requires-mounts-for=/data,delimiter=tab,index-dir=%[1]s/index,log-file=%[1]s/log,"+
		"segment=s3://archive=%[1]s/cold,segment=/data1=%[1]s/warm 0 0\n", dir)
	if err := os.WriteFile(filepath.Join(dir, "fstab"), []byte(line), 0o644); err != nil {
		t.Fatal(err)
	}
	got := runAsInstalled(t, dir, `
		mkdir mnt cold warm
		mv market*/hdb/2024.01.02 cold
		mv market*/hdb/2024.* warm
		printf 's3://archive\n/data1\n' > 'market data/hdb/par.txt'
		mount -T fstab "$PWD/mnt"
		uniq mnt/trade/date.csv
		head -1 mnt/instrument/_table.csv
		umount mnt
		mount -T fstab -a
		mount -T fstab -a
		findmnt -no OPTIONS mnt | tr , '\n' | grep -x -e ro -e nosuid -e allow_other`)
	harness.WantOutput(t, "fstab", strings.ReplaceAll(got, "\t", "|"), "date\n2024-01-02\n2024-01-03\n2024-01-04\nsym|name|exchange\nro\nnosuid\nallow_other")
}
