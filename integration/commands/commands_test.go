package commands

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/internal/fixture/colmtest"
	"github.com/fmtfs/fmtfs/internal/fixture/planedbtest"
)

// scriptPrograms are the optional programs that each script needs, by the name of its directory.
var scriptPrograms = map[string][]string{"script-check": {"jq"}, "script-status": {"jq"}, "script-progress": {"jq", "script"}}

// TestCommands runs the scripts in testdata/commands. Each starts beside a copy of the demo data.
func TestCommands(t *testing.T) {
	harness.NeedFUSE(t)
	// Far more than a pipe holds, and too large to be measured by stat.
	long := filepath.Join(t.TempDir(), "long.colfile")
	if err := colmtest.Write(long, colmtest.Int32Func("n", 400_000, func(row int) int32 { return int32(row) })); err != nil {
		t.Fatal(err)
	}
	risky := filepath.Join(t.TempDir(), "risky.colfile")
	if err := colmtest.Write(risky, colmtest.Strings("formula", "=1+1", "=2+2"), colmtest.Strings("latin", "caf\xe9", "th\xe9")); err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:  "testdata/commands",
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": scriptExits, "patiently": scriptPatiently},
		Setup: func(env *testscript.Env) error {
			harness.NeedProgram(env.T().(testing.TB), scriptPrograms[filepath.Base(env.WorkDir)]...)
			env.Vars = append(env.Vars, harness.PathWith(filepath.Dir(harness.Binary)), "LONG="+long, "RISKY="+risky, "FMTFS="+harness.Binary,
				"XDG_CACHE_HOME="+filepath.Join(env.WorkDir, "cache"), "TERM=xterm", "GORACE=atexit_sleep_ms=0")
			env.Defer(func() { harness.UnmountBelow(t, env.WorkDir) })
			return os.CopyFS(filepath.Join(env.WorkDir, "demo"), os.DirFS(harness.DemoData))
		},
	})
}

// scriptExits is "exits STATUS COMMAND...": exec, for a command that must end with that status.
func scriptExits(script *testscript.TestScript, _ bool, args []string) {
	status, err := 0, script.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status, err = exit.ExitCode(), nil
	}
	if script.Check(err); fmt.Sprint(status) != args[0] {
		script.Fatalf("got exit status %d, want %s", status, args[0])
	}
}

// scriptPatiently is exec, tried until it succeeds. Another test's fmtfs status can keep any mount busy for a moment.
func scriptPatiently(script *testscript.TestScript, _ bool, args []string) {
	if !harness.Poll(harness.Patience, func() bool { return script.Exec(args[0], args[1:]...) == nil }) {
		script.Fatalf("it never succeeded")
	}
}

func TestPassphraseFileIsReadAsPeopleSaveIt(t *testing.T) {
	const passphrase = "pässwörd 🔑"
	db := t.TempDir()
	space := planedbtest.Space{Name: "default", Tables: []planedbtest.Table{{ID: 1, Rows: []planedbtest.Row{planedbtest.Put("k", "v")}}}}
	if err := (planedbtest.Writer{Generation: 2, Steps: planedbtest.Encrypted(2, passphrase)}).WriteSpace(db, space); err != nil {
		t.Fatal(err)
	}
	var little, big []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + passphrase + "\r\n")) {
		little, big = append(little, byte(unit), byte(unit>>8)), append(big, byte(unit>>8), byte(unit))
	}
	const rows = "key,value\nk,v\n"
	for name, c := range map[string]struct{ saved, want string }{
		"bare":       {passphrase, rows},
		"LF":         {passphrase + "\n", rows},
		"BOM, CRLF":  {"\ufeff" + passphrase + "\r\n", rows},
		"UTF-16LE":   {string(little), rows},
		"UTF-16BE":   {string(big), rows},
		"wrong":      {"hunter2", "the passphrase is wrong"},
		"space":      {passphrase + " \n", "spaces or blank lines"},
		"blank line": {passphrase + "\n\n", "spaces or blank lines"},
		"Latin-1":    {"p\xe4sswort", "not UTF-8"},
		"empty":      {"\n", "is empty"},
	} {
		// Through a pipe, which can be read only once, as from a password manager.
		command := exec.Command(harness.Binary, "cat", "--index-dir", t.TempDir(), "--passphrase-file", "/dev/stdin", filepath.Join(db, "default/_table.csv"))
		command.Stdin = strings.NewReader(c.saved)
		output, err := command.CombinedOutput()
		if !bytes.Contains(output, []byte(c.want)) || (err == nil) != (c.want == rows) || bytes.Contains(output, []byte("wörd")) {
			t.Errorf("%s: got %q (%v), want %q and no passphrase", name, output, err, c.want)
		}
	}
}
