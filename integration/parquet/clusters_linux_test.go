package parquet

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

// cluster has the commands that start one on loopback.
type cluster struct {
	scheduler, driver *exec.Cmd
	port              string
	worker            func() *exec.Cmd
	// file is the name that it reads.
	file string
}

func TestSparkSplitsTheFileAmongItsWorkers(t *testing.T) {
	harness.NeedProgram(t, "java")
	home := strings.TrimSpace(harness.ToolOutput(t, exec.Command(harness.Python(t), "-c", "import pyspark; print(pyspark.__path__[0])")))
	port := freePort(t)
	master := "spark://" + loopback + ":" + port
	local := func(command *exec.Cmd) *exec.Cmd {
		command.Env = append(os.Environ(), "SPARK_HOME="+home, "SPARK_SCALA_VERSION=2.13", "PYSPARK_PYTHON="+harness.Python(t),
			"SPARK_LOCAL_IP="+loopback, "SPARK_LOCAL_HOSTNAME="+loopback, "SPARK_LOCAL_DIRS="+t.TempDir(), "SPARK_MASTER_OPTS=-Dspark.master.rest.enabled=false",
			// Java is quicker to start without its second compiler.
			"JAVA_TOOL_OPTIONS=-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData -Djava.io.tmpdir="+t.TempDir())
		return command
	}
	daemon := func(class string, args ...string) *exec.Cmd {
		return local(exec.Command(filepath.Join(home, "bin", "spark-class"),
			append([]string{"org.apache.spark.deploy." + class, "--host", loopback, "--webui-port", "0"}, args...)...))
	}
	cluster{
		scheduler: daemon("master.Master", "--port", port), port: port, driver: local(script(t, "engine.py", "spark", master)), file: "table.parquet",
		worker: func() *exec.Cmd {
			return daemon("worker.Worker", "--cores", "1", "--memory", "1g", "--work-dir", t.TempDir(), master)
		},
	}.check(t)
}

func TestDaskSplitsTheFileAmongItsWorkers(t *testing.T) {
	port := freePort(t)
	scheduler := "tcp://" + loopback + ":" + port
	dask := func(args ...string) *exec.Cmd {
		args = append(args, "--host", loopback, "--no-dashboard", "--dashboard-address", loopback+":0")
		command := exec.Command(harness.Python(t), append([]string{"-m", "dask"}, args...)...)
		command.Env = append(os.Environ(), "TMPDIR="+t.TempDir())
		return command
	}
	cluster{
		scheduler: dask("scheduler", "--port", port), port: port, driver: script(t, "engine.py", "dask", scheduler), file: file,
		worker: func() *exec.Cmd { return dask("worker", scheduler, "--no-nanny", "--nthreads", "1") },
	}.check(t)
}

// check gives the driver and two workers one mount that they share, and a mount each at another path.
func (c cluster) check(t *testing.T) {
	const columnsRead, measuredRows = 4, days * dayRows
	src, own := writeTrades(t, true), t.TempDir()
	shared, lake := harness.Mount(t, src), mountLake(t, src)
	machines := []machine{newMachine(t, src, own), newMachine(t, src, own), newMachine(t, src, own)}
	driver, workers := machines[0], machines[1:]
	start(t, c.scheduler)
	duckDB, csv := startEngine(t, script(t, "engine.py", "duckdb")), harness.Mount(t, src).Path("trade/_table.csv")
	wantSome, wantAll := duckDB(csv, 1, 2), duckDB(csv, 0, days-1)
	if !strings.Contains(wantSome, ", NA ") || wantSome == wantAll {
		t.Fatalf("DuckDB answered %q and %q", wantSome, wantAll)
	}
	awaitPort(t, c.port)
	for _, m := range workers {
		start(t, m.enter(c.worker()))
	}
	ask := startEngine(t, driver.enter(c.driver))

	harness.WantOutput(t, "two days from one mount", ask(shared.Path("trade", c.file), 1, 2), wantSome)
	if got, want := shared.Status(t).RowsDecoded-measuredRows, int64(2*dayRows*columnsRead); got != want {
		t.Errorf("got %d values decoded for two days, want %d", got, want)
	}
	harness.WantOutput(t, "all days from one mount", ask(shared.Path("trade", c.file), 0, days-1), wantAll)

	harness.WantOutput(t, "all days from a mount each", ask(filepath.Join(own, "trade", c.file), 0, days-1), wantAll)
	first, second := workers[0].decoded(t)-measuredRows, workers[1].decoded(t)-measuredRows
	if first <= 0 || second <= 0 || first+second != days*dayRows*columnsRead || driver.decoded(t) != measuredRows {
		t.Errorf("the workers decoded %d and %d values, want %d between them and none by the driver", first, second, days*dayRows*columnsRead)
	}
	want := shared.Read(t, "trade", c.file)
	for i, m := range machines {
		if got, err := os.ReadFile(m.path("trade", c.file)); err != nil || !bytes.Equal(got, want) {
			t.Errorf("machine %d has other bytes (%v)", i, err)
		}
	}
	checkNight(t, src, lake, ask, duckDB)
}

// checkNight changes the database between the planning of each query and its run.
func checkNight(t *testing.T, src string, lake *harness.Mounted, ask, duckDB engine) {
	now := func() string { return duckDB(harness.Mount(t, src).Path("trade/_table.csv"), -1, days) }
	awaitDays := func(count int) {
		harness.PollUntil(t, "the mount shows the change", func() bool { return len(lake.Entries(t, "trade")) == count })
	}
	before := now()
	harness.WantOutput(t, "during a night", ask(lake.Path("trade"), -1, days, func() {
		passNight(t, src)
		awaitDays(days + 2)
	}), before)
	after := now()
	if got := ask(lake.Path("trade"), -1, days); got != after || after == before {
		t.Errorf("after a night: got %s, want %s", got, after)
	}
	got := ask(lake.Path("trade"), -1, days, func() {
		harness.NoErrors(t, os.RemoveAll(filepath.Join(src, partition(0))))
		awaitDays(days + 1)
	})
	if !strings.HasPrefix(got, "failed:") || !strings.Contains(got, "date="+date(0)) {
		t.Errorf("with a day dropped: got %.500s, want a failure that names it", got)
	}
}
