package mount

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

func TestALongWaitShowsInTheStatusAndTheLog(t *testing.T) {
	t.Parallel()
	const rows = 1 << 36
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteZeros(filepath.Join(src, "t"), rows))
	m := harness.Mount(t, src)
	tail := exec.Command("tail", m.Path("t/n.csv"))
	harness.NoErrors(t, tail.Start())
	stop := func() {
		_ = tail.Process.Kill() // it may be gone already
		_ = tail.Wait()
	}
	defer stop()
	var done int64
	for _, what := range []string{"the wait shows", "it has come further"} {
		harness.PollUntil(t, what, func() bool {
			waits := m.Status(t).Waits
			if len(waits) != 1 || waits[0].Done <= done {
				return false
			}
			done = waits[0].Done
			w := waits[0]
			return w.Program == "tail" && w.PID == tail.Process.Pid && w.Path == "t/n.csv" && w.Work == "measuring" && w.Total == rows
		})
	}
	want := regexp.MustCompile(`waiting +tail \(\d+\), for \d+ s: measuring t/n.csv, [\d,]+ of 68,719,476,736 rows \(\d+%\)`)
	if got, _ := harness.RunFmtfs(t, "status", m.Dir); !want.MatchString(got) {
		t.Errorf("got %s, want a line like %s", got, want)
	}
	harness.PollUntil(t, "the log has the wait", func() bool { return strings.Contains(m.Log(t), "t/n.csv: tail has waited over 5 s") })
	if got := m.Log(t); !strings.Contains(got, "run fmtfs index") || !strings.Contains(got, "_rows/1..1000") {
		t.Errorf("got %s, want the ways round it", got)
	}
	stop()
	harness.PollUntil(t, "no wait is left", func() bool { return len(m.Status(t).Waits) == 0 })
}
