// Package release holds fmtfs to what was released: its Go API, its commands and flags, its views of the demo,
// its slices, and the values in its Parquet files and workbooks. More of any of them is compatible.
//
// What the release did is kept in testdata, so the tests need no history. They only ever record it from
// a commit, never from the working tree. In a full clone, after a release or a change to the demo or the other sources:
//
//	go test ./integration/release -renew COMMIT
package release

import (
	"bytes"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

var renew = flag.String("renew", "", "record what the release at `COMMIT` does, before comparing with it")

func TestMain(m *testing.M) { harness.Main(m) }

// releasedSource returns a directory that holds the commit being recorded.
func releasedSource(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	commit := harness.ToolOutput(t, exec.Command("git", "rev-parse", "--verify", *renew+"^{commit}"))
	unpack := exec.Command("tar", "-xC", dir)
	unpack.Stdin = strings.NewReader(harness.ToolOutput(t, exec.Command("git", "-C", "../..", "archive", *renew)))
	harness.ToolOutput(t, unpack)
	harness.NoErrors(t, os.WriteFile("testdata/commit", []byte(commit), 0o644))
	return dir
}

// record stores the facts that observe finds with the released program in place of today's.
func record(t *testing.T, file string, observe func(*testing.T) []string) {
	t.Helper()
	today := harness.Binary
	defer func() { harness.Binary = today }()
	harness.Binary = filepath.Join(t.TempDir(), "fmtfs")
	harness.ToolOutput(t, exec.Command("go", "build", "-C", releasedSource(t), "-o", harness.Binary, "./cmd/fmtfs"))
	harness.NoErrors(t, os.WriteFile(file, []byte(strings.Join(observe(t), "\n")+"\n"), 0o644))
}

// wantReleasedFacts checks that observe still finds each line of a file.
func wantReleasedFacts(t *testing.T, file string, observe func(*testing.T) []string) {
	t.Helper()
	if *renew != "" {
		record(t, file, observe)
	}
	released, err := os.ReadFile(file)
	harness.NoErrors(t, err)
	today := observe(t)
	lost := slices.DeleteFunc(strings.Split(string(bytes.TrimSpace(released)), "\n"), func(fact string) bool { return slices.Contains(today, fact) })
	if len(lost) > 0 {
		t.Errorf("%d lines of %s no longer hold, among them:\n%s", len(lost), file, strings.Join(lost[:min(len(lost), 20)], "\n"))
	}
}
