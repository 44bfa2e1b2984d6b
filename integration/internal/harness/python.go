package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// Python returns the interpreter that has the packages of tools/requirements.txt.
func Python(tb testing.TB) string {
	tb.Helper()
	NeedProgram(tb, "python3") // which the one in tools/venv leads to
	python, err := filepath.Abs("../../tools/venv/bin/python")
	if err == nil {
		_, err = exec.LookPath(python)
	}
	if err != nil {
		Unavailable(tb, "the Python readers are not installed; install tools/requirements.txt into tools/venv")
	}
	return python
}

// LakeReaders are the engines that CompareLake drives.
var LakeReaders = []string{"duckdb", "polars", "pandas", "pyarrow", "datafusion", "spark", "dask"}

// CompareLake has readers, with commas between them, read each dataset of a cold mount. It returns how many tables it compared.
func CompareLake(t *testing.T, readers, src string, flags ...string) int {
	t.Helper()
	if strings.Contains(readers, "spark") {
		NeedProgram(t, "java")
	}
	command := exec.Command(Python(t), "-B", "../parquet/testdata/lake.py", readers, Mount(t, src, flags...).Dir, Mount(t, src, append(flags, "--layout", "parquet")...).Dir)
	command.Env = append(os.Environ(), "SPARK_LOCAL_IP=127.0.0.1", "SPARK_LOCAL_DIRS="+t.TempDir(),
		"JAVA_TOOL_OPTIONS=-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData -Djava.io.tmpdir="+t.TempDir())
	compared, err := strconv.Atoi(strings.TrimSpace(ToolOutput(t, command)))
	NoErrors(t, err)
	return compared
}
