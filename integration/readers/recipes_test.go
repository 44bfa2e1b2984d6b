package readers

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

func TestRecipesPrintWhatThePageSays(t *testing.T)  { followWithTheDemo(t, "recipes.md") }
func TestParquetPrintsWhatThePageSays(t *testing.T) { followWithTheDemo(t, "parquet.md") }
func TestSlicesPrintWhatThePageSays(t *testing.T)   { followWithTheDemo(t, "slices.md") }

func followWithTheDemo(t *testing.T, page string) {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(filepath.Join(dir, "testdata/demo"), os.DirFS(harness.DemoData)); err != nil {
		t.Fatal(err)
	}
	harness.FollowPage(t, "../../docs/"+page, dir, filepath.Dir(harness.Binary))
}
