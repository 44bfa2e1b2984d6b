package release

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

// mountEveryKind mounts the demo, under that name, beside tables with the kinds of column and index that it lacks.
func mountEveryKind(t *testing.T) (m *harness.Mounted, src string) {
	t.Helper()
	src = harness.WriteEveryType(t)
	flags := harness.AddOtherKinds(t, src)
	domain := &kdbtest.Domain{Name: "sym"}
	for i, day := range []string{"2023.12.29", "2024.01.02"} {
		harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, "indexed", day, "t"),
			kdbtest.Col("sorted", harness.Counting(int64(4*i), 6).With(kdbtest.Sorted)),
			kdbtest.Col("parted", domain.Enumerate("b", "b", "EUR/USD", "a,b", "a,b", "_x").With(kdbtest.Parted)),
			kdbtest.Col("grouped", kdbtest.Ints(kdbtest.Long, 3, 1, 3, 2, 1, 3).With(kdbtest.Grouped)),
		))
	}
	log := kdbtest.Log(harness.TickUpdate(5), harness.TickUpdate(7), harness.TickUpdate(5))
	harness.NoErrors(t, domain.Write(filepath.Join(src, "indexed")), kdbtest.WriteFile(filepath.Join(src, "log"), kdbtest.Options{}, log))
	return harness.Mount(t, src, flags...), src
}

// tablesOf returns the directories of a mount's tables.
func tablesOf(t *testing.T, m *harness.Mounted) (tables []string) {
	t.Helper()
	for _, path := range harness.FilesBelow(t, m.Dir, "_table.csv") {
		tables = append(tables, filepath.Dir(path))
	}
	return tables
}

func digest(content []byte) string {
	sum := sha256.Sum256(content)
	return fmt.Sprintf("%x", sum[:8])
}

// summary spells a few values in full, so that a failure shows what they were, and digests more.
func summary(values []string) string {
	spelled := fmt.Sprintf("%q", values)
	if len(spelled) <= 200 {
		return spelled
	}
	return fmt.Sprintf("%d values from %.60q %s", len(values), values[0], digest([]byte(spelled)))
}
