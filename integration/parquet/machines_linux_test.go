package parquet

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/vfs/mount"
)

const (
	loopback = "127.0.0.1"
	// patience is for Java to start on a busy machine.
	patience = 5 * time.Minute
)

// start runs a command in a process group of its own, which ends with the test. A failed test shows what it printed.
func start(t *testing.T, command *exec.Cmd) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	harness.NoErrors(t, err)
	defer log.Close()
	if command.Stderr = log; command.Stdout == nil {
		command.Stdout = log
	}
	if command.SysProcAttr == nil {
		command.SysProcAttr = new(syscall.SysProcAttr)
	}
	command.SysProcAttr.Setpgid, command.SysProcAttr.Pdeathsig = true, syscall.SIGKILL
	harness.NoErrors(t, command.Start())
	t.Cleanup(func() {
		_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL) // it may be gone already
		_ = command.Wait()
		if printed, _ := os.ReadFile(log.Name()); t.Failed() {
			t.Logf("%s:\n%s", command, printed[max(len(printed)-3000, 0):])
		}
	})
}

// machine is a mount namespace with a cold mount of its own. It also sees the mounts that were there before it.
type machine struct {
	daemon int
	point  string
}

func newMachine(t *testing.T, src, point string) machine {
	t.Helper()
	harness.NeedToBeRoot(t)
	harness.NeedProgram(t, "unshare", "nsenter")
	if err := exec.Command("unshare", "--mount", "true").Run(); err != nil {
		harness.Unavailable(t, "mount namespaces are not allowed here: %v", err)
	}
	daemon := exec.Command(harness.Binary, "mount", "-f", "--index-dir", t.TempDir(), src, point)
	daemon.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	start(t, daemon)
	m := machine{daemon.Process.Pid, point}
	harness.PollUntil(t, "the mount is live", func() bool {
		entries, _ := os.ReadDir(m.path())
		return len(entries) > 0
	})
	return m
}

// path leads into the machine's mount from outside it.
func (m machine) path(names ...string) string {
	return filepath.Join("/proc", strconv.Itoa(m.daemon), "root", m.point, filepath.Join(names...))
}

// enter returns a command that runs another on the machine.
func (m machine) enter(command *exec.Cmd) *exec.Cmd {
	here, _ := os.Getwd() // without it the command fails
	inside := exec.Command("nsenter", append([]string{"--mount", "--target", strconv.Itoa(m.daemon), "--wd=" + here}, command.Args...)...)
	inside.Env = command.Env
	return inside
}

func (m machine) decoded(t *testing.T) int64 {
	t.Helper()
	var statuses []mount.Status
	harness.NoErrors(t, json.Unmarshal([]byte(harness.ToolOutput(t, m.enter(exec.Command(harness.Binary, "status", "--json", m.point)))), &statuses))
	return statuses[0].RowsDecoded
}

func freePort(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", loopback+":0")
	harness.NoErrors(t, err)
	defer listener.Close()
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}

func awaitPort(t *testing.T, port string) {
	t.Helper()
	listening := harness.Poll(patience, func() bool {
		connection, err := net.Dial("tcp", loopback+":"+port)
		return err == nil && connection.Close() == nil
	})
	if !listening {
		t.Fatalf("nothing listens on port %s", port)
	}
}

// engine asks about a range of days. It calls meanwhile between planning the query and running it.
type engine func(path string, first, last int, meanwhile ...func()) string

// startEngine runs engine.py.
func startEngine(t *testing.T, command *exec.Cmd) engine {
	t.Helper()
	questions, err := command.StdinPipe()
	harness.NoErrors(t, err)
	answers, written, err := os.Pipe()
	harness.NoErrors(t, err)
	t.Cleanup(func() { _ = answers.Close() })
	defer written.Close()
	command.Stdout = written
	start(t, command)
	lines := bufio.NewReader(answers)
	say := func(line string) string {
		t.Helper()
		_, err := io.WriteString(questions, line+"\n")
		harness.NoErrors(t, err, answers.SetReadDeadline(time.Now().Add(patience)))
		answer, err := lines.ReadString('\n')
		harness.NoErrors(t, err)
		return strings.TrimSpace(answer)
	}
	return func(path string, first, last int, meanwhile ...func()) string {
		t.Helper()
		say(fmt.Sprint(path, " ", date(first), " ", date(last)))
		for _, change := range meanwhile {
			change()
		}
		return say("")
	}
}
