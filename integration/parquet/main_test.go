// Package parquet reads _table.parquet and --layout parquet from a cold mount with real readers and clusters.
package parquet

import (
	"os"
	"os/exec"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

const file = "_table.parquet"

func TestMain(m *testing.M) { harness.Main(m) }

// script returns the command for a file in testdata.
func script(t *testing.T, name string, args ...string) *exec.Cmd {
	t.Helper()
	command := exec.Command(harness.Python(t), append([]string{"testdata/" + name}, args...)...)
	command.Env = append(os.Environ(), "PYTHONDONTWRITEBYTECODE=1")
	return command
}

func python(t *testing.T, name string, args ...string) string {
	t.Helper()
	return harness.ToolOutput(t, script(t, name, args...))
}
