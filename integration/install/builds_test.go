//go:build !race

// These tests build programs of their own, which the race detector would not be in.

package install

import (
	"debug/elf"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

// checkInstalledProgramMounts uses a program away from the checkout, with no environment.
func checkInstalledProgramMounts(t *testing.T, program string) {
	t.Helper()
	harness.NeedFUSE(t)
	dir := t.TempDir()
	t.Cleanup(func() { harness.UnmountBelow(t, dir) })
	if err := os.CopyFS(filepath.Join(dir, "hdb"), os.DirFS(harness.DemoData+"/hdb")); err != nil {
		t.Fatal(err)
	}
	command := exec.Command("sh", "-ec", `"$0" mount --index-dir index --log-file log hdb mnt; head -2 mnt/trade/sym.csv`, program)
	command.Dir, command.Env = dir, []string{}
	harness.WantOutput(t, program, harness.ToolOutput(t, command), "sym\nAAPL")
	harness.PollUntil(t, "it is unmounted", func() bool { return exec.Command(program, "unmount", filepath.Join(dir, "mnt")).Run() == nil })
}

func TestPackagesHoldAStaticProgramThatMounts(t *testing.T) {
	harness.NeedProgram(t, "nfpm", "dpkg-deb")
	dist := t.TempDir()
	build := exec.Command("../../packaging/build", dist)
	build.Env = append(os.Environ(), "VERSION=1.2.3")
	harness.ToolOutput(t, build)
	harness.WantOutput(t, "dist", strings.Join(harness.FilesBelow(t, dist, "*"), " "), "fmtfs-1.2.3-1.aarch64.rpm fmtfs-1.2.3-1.x86_64.rpm "+
		"fmtfs_1.2.3_amd64.deb fmtfs_1.2.3_arm64.deb fmtfs_1.2.3_linux_amd64.tar.gz fmtfs_1.2.3_linux_arm64.tar.gz")

	for arch, machine := range map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64} {
		root := t.TempDir()
		harness.ToolOutput(t, exec.Command("dpkg-deb", "--extract", filepath.Join(dist, "fmtfs_1.2.3_"+arch+".deb"), root))
		harness.ToolOutput(t, exec.Command("tar", "-C", root, "--strip-components=1", "-xf", filepath.Join(dist, "fmtfs_1.2.3_linux_"+arch+".tar.gz")))
		for _, name := range []string{"man/man1/fmtfs.1.gz", "bash-completion/completions/fmtfs", "zsh/vendor-completions/_fmtfs",
			"fish/vendor_completions.d/fmtfs.fish", "doc/fmtfs/examples/fmtfs-hdb.service", "doc/fmtfs/docs/commands.md"} {
			if info, err := os.Stat(filepath.Join(root, "usr/share", name)); err != nil || info.Size() == 0 {
				t.Errorf("the %s .deb lacks %s (%v)", arch, name, err)
			}
		}
		for _, program := range []string{filepath.Join(root, "usr/bin/fmtfs"), filepath.Join(root, "fmtfs")} {
			checkStatic(t, program, machine)
			if arch == runtime.GOARCH {
				harness.WantOutput(t, "--version", harness.ToolOutput(t, exec.Command(program, "--version")), "fmtfs version 1.2.3")
				checkInstalledProgramMounts(t, program)
			}
		}
	}
}

func checkStatic(t *testing.T, program string, machine elf.Machine) {
	t.Helper()
	file, err := elf.Open(program)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if dynamic := slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }); dynamic || file.Machine != machine {
		t.Errorf("%s: got %v (dynamic: %t), want a static program for %v", program, file.Machine, dynamic, machine)
	}
}

func TestReadmeWorksInAFreshCopyAndInstallsAProgramThatMounts(t *testing.T) {
	checkout, bin := copyOfCheckout(t), t.TempDir()
	harness.FollowPage(t, "../../README.md", checkout, bin)
	if err := os.RemoveAll(checkout); err != nil {
		t.Fatalf("the README left a mount behind: %v", err)
	}
	checkInstalledProgramMounts(t, filepath.Join(bin, "fmtfs"))
}

// copyOfCheckout leaves out git and the directories that it ignores.
func copyOfCheckout(t *testing.T) string {
	t.Helper()
	dir, checkout := t.TempDir(), os.DirFS("../..")
	err := fs.WalkDir(checkout, ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || path == ".":
			return err
		case slices.Contains([]string{".git", "dist", "mnt", "tools/node_modules", "tools/venv"}, path) && entry.IsDir():
			return fs.SkipDir
		case entry.IsDir():
			return os.Mkdir(filepath.Join(dir, path), 0o755)
		case !entry.Type().IsRegular():
			return nil
		}
		data, err := fs.ReadFile(checkout, path)
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(dir, path), data, 0o755)
	})
	if err != nil {
		t.Fatal(err)
	}
	return dir
}
