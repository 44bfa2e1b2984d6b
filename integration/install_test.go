package integration

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
)

// checkInstalledProgramMounts uses a program away from the checkout, with no environment.
func checkInstalledProgramMounts(t *testing.T, program string) {
	t.Helper()
	needFUSE(t)
	dir := t.TempDir()
	t.Cleanup(func() { unmountBelow(t, dir) })
	if err := os.CopyFS(filepath.Join(dir, "hdb"), os.DirFS(demoData+"/hdb")); err != nil {
		t.Fatal(err)
	}
	command := exec.Command("sh", "-ec", `"$0" mount --index-dir index --log-file log hdb mnt; head -2 mnt/trade/sym.csv; "$0" unmount mnt`, program)
	command.Dir, command.Env = dir, []string{}
	wantOutput(t, program, toolOutput(t, command), "sym\nAMZN")
}

func TestPackagesHoldAStaticProgramThatMounts(t *testing.T) {
	if raceEnabled {
		t.Skip("packages are built without the race detector")
	}
	needProgram(t, "nfpm", "dpkg-deb")
	dist := t.TempDir()
	build := exec.Command("../packaging/build", dist)
	build.Env = append(os.Environ(), "VERSION=1.2.3")
	toolOutput(t, build)
	wantOutput(t, "dist", strings.Join(filesBelow(t, dist, "*"), " "), "fmtfs-1.2.3-1.aarch64.rpm fmtfs-1.2.3-1.x86_64.rpm "+
		"fmtfs_1.2.3_amd64.deb fmtfs_1.2.3_arm64.deb fmtfs_1.2.3_linux_amd64.tar.gz fmtfs_1.2.3_linux_arm64.tar.gz")

	for arch, machine := range map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64} {
		root := t.TempDir()
		toolOutput(t, exec.Command("dpkg-deb", "--extract", filepath.Join(dist, "fmtfs_1.2.3_"+arch+".deb"), root))
		toolOutput(t, exec.Command("tar", "-C", root, "--strip-components=1", "-xf", filepath.Join(dist, "fmtfs_1.2.3_linux_"+arch+".tar.gz")))
		for _, name := range []string{"man/man1/fmtfs.1.gz", "bash-completion/completions/fmtfs", "zsh/vendor-completions/_fmtfs",
			"fish/vendor_completions.d/fmtfs.fish", "doc/fmtfs/examples/fmtfs-hdb.service", "doc/fmtfs/docs/commands.md"} {
			if info, err := os.Stat(filepath.Join(root, "usr/share", name)); err != nil || info.Size() == 0 {
				t.Errorf("the %s .deb lacks %s (%v)", arch, name, err)
			}
		}
		for _, program := range []string{filepath.Join(root, "usr/bin/fmtfs"), filepath.Join(root, "fmtfs")} {
			checkStatic(t, program, machine)
			if arch == runtime.GOARCH {
				wantOutput(t, "--version", toolOutput(t, exec.Command(program, "--version")), "fmtfs version 1.2.3")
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

func TestManPageAndDocsNameEveryFlag(t *testing.T) {
	needProgram(t, "man")
	man := exec.Command("sh", "-c", `"$0" man | LC_ALL=C.UTF-8 MANWIDTH=200 man --warnings -l - 2>&1`, binary)
	page := toolOutput(t, man)
	if !strings.HasPrefix(page, "FMTFS(1)") || strings.Contains(page, "warning:") {
		t.Errorf("got a page with warnings:\n%s", page)
	}
	docs, err := os.ReadFile("../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, command := range []string{"mount", "unmount", "cat", "ls", "index", "check", "status"} {
		_, flags, _ := strings.Cut(toolOutput(t, exec.Command(binary, command, "--help")), "Flags:")
		for _, word := range append(regexp.MustCompile(`--[a-z-]+`).FindAllString(flags, -1), "fmtfs "+command) {
			if inPage, inDocs := strings.Contains(page, word), strings.Contains(string(docs), word); word != "--help" && (!inPage || !inDocs) {
				t.Errorf("%s of %s: in the man page %t, in docs/commands.md %t", word, command, inPage, inDocs)
			}
		}
	}
}

func TestShellsCompleteCommandsAndFlags(t *testing.T) {
	for shell, c := range map[string]struct{ script, want string }{
		"bash": {`source <(fmtfs completion bash); complete -p fmtfs`, "-F __start_fmtfs fmtfs"},
		"zsh":  {`autoload compinit; compinit -uD; source <(fmtfs completion zsh); echo $_comps[fmtfs]`, "_fmtfs"},
		"fish": {`fmtfs completion fish | source; complete -C 'fmtfs mount --formulas k'; complete -C 'fmtfs unm'`, "keep\nunmount"},
	} {
		t.Run(shell, func(t *testing.T) {
			needProgram(t, shell)
			command := exec.Command(shell, "-c", c.script)
			command.Env = []string{pathWith(filepath.Dir(binary)), "HOME=" + t.TempDir()}
			if got := toolOutput(t, command); !strings.Contains(got, c.want) {
				t.Errorf("got %q, want %q in it", got, c.want)
			}
		})
	}
}

// This runs the unit's command as systemd would, since no systemd need be running.
func TestExampleUnitsCommandMounts(t *testing.T) {
	unit, err := os.ReadFile("../packaging/fmtfs-hdb.service")
	if err != nil {
		t.Fatal(err)
	}
	hdb, err := filepath.Abs(demoData + "/hdb")
	if err != nil {
		t.Fatal(err)
	}
	start := regexp.MustCompile(`(?m)^ExecStart=(.*)$`).FindStringSubmatch(string(unit))[1]
	start = strings.NewReplacer("/data/hdb", `"`+hdb+`"`, "/mnt/hdb", "mnt", "/var/cache/fmtfs", "index").Replace(start)
	wantOutput(t, start, runAsInstalled(t, t.TempDir(), "env -i PATH=/usr/local/sbin "+start+"\nhead -2 mnt/trade/sym.csv"), "sym\nAMZN")
}
