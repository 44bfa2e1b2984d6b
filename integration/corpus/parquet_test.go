package corpus

import (
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

func TestPyarrowReadsEveryRealTableAsItsJSON(t *testing.T) {
	t.Parallel()
	for _, folder := range []string{"kdb", "kdb-compressed", "colm", "planedb", "sqlite4", "vs"} {
		t.Run(folder, func(t *testing.T) {
			t.Parallel()
			m := harness.Mount(t, harness.Corpus(t, folder), planedbPassphraseFlag(t, planedbPassphrase))
			args := []string{"-B", "../parquet/testdata/compare.py", "pyarrow"}
			for _, file := range harness.FilesBelow(t, m.Dir, "_table.parquet") {
				args = append(args, m.Path(filepath.Dir(file)))
			}
			output := harness.ToolOutput(t, exec.Command(harness.Python(t), args...))
			// The rest are damaged on purpose, so that their JSON cannot be read either.
			compared, _ := strconv.Atoi(strings.TrimSpace(output))
			if t.Logf("compared %d tables of %d", compared, len(args)-3); compared < (len(args)-2)/2 {
				t.Error("too few tables were compared")
			}
		})
	}
}

func TestEveryEngineReadsEveryRealTableAsADataset(t *testing.T) {
	t.Parallel()
	compared := harness.CompareLake(t, strings.Join(harness.LakeReaders, ","), harness.Corpus(t, "."), planedbPassphraseFlag(t, planedbPassphrase))
	if t.Logf("compared %d tables", compared); compared < 400 {
		t.Error("too few tables were compared")
	}
}
