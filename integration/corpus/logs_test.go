package corpus

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

func TestTorQsDirectoriesHaveTheRowsOfTheirSingleLogs(t *testing.T) {
	src := harness.Corpus(t, "kdb-logs")
	m := harness.Mount(t, src)
	headers := map[string]string{"trade": "seq time sym price size stop cond ex side", "quote": "seq time sym bid ask bsize asize mode ex src"}
	for dir, counts := range map[string]map[string]int{
		"by-table-and-period": {"trade": 20, "quote": 20}, "gzipped": {"trade": 20, "quote": 20}, "current-names": {"trade": 2409, "quote": 11_307},
	} {
		for table, count := range counts {
			var want [][]string
			// Here the names happen to sort as seq does.
			for _, log := range slices.Sorted(slices.Values(m.Entries(t, dir))) {
				if _, err := os.Stat(m.Path(dir, log, table, "_table.csv")); err == nil {
					want = append(want, m.Records(t, dir, log, table, "_table.csv")[1:]...)
				}
			}
			got := m.Records(t, dir, table, "_table.csv")
			same := slices.EqualFunc(got[1:], want, func(got, want []string) bool { return slices.Equal(got[1:], want) })
			if strings.Join(got[0], " ") != headers[table] || len(want) != count || !same {
				t.Errorf("%s/%s: got %q and %d rows, want %s and the %d of its logs", dir, table, got[0], len(got)-1, headers[table], count)
			}
			m.CheckViewsAgree(t, dir+"/"+table)
		}
	}
	if log := m.Log(t); strings.Contains(log, "warning") {
		t.Errorf("got warnings:\n%s", log)
	}
	harness.MustRunFmtfs(t, "check", "--index-dir", t.TempDir(), src)
}
