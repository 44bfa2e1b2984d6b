package mount

import (
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"sync"

	"github.com/fmtfs/fmtfs/vfs"
)

// statusName can be opened in the root of a mount by its owner, but is in no
// listing. That needs no socket, and leaves nothing behind after a crash.
const statusName = ".fmtfs-status"

// Status describes a mount.
type Status struct {
	Source     string `json:"source"`
	MountPoint string `json:"mountPoint"`
	// Unreachable, if set, says why the rest could not be had.
	Unreachable string `json:"unreachable,omitempty"`

	PID        int    `json:"pid"`
	Log        string `json:"log"`
	OpenFiles  int    `json:"openFiles"`
	Goroutines int    `json:"goroutines"`
	// Waits has the longest first.
	Waits []Wait `json:"waits"`
	vfs.Stats
}

// Statuses describes every fmtfs mount on the machine.
func Statuses() ([]Status, error) {
	all, err := points()
	statuses := make([]Status, len(all))
	var asking sync.WaitGroup
	for i, p := range all {
		asking.Go(func() { statuses[i] = p.status() })
	}
	asking.Wait()
	return statuses, err
}

// StatusOf describes the mount at dir.
func StatusOf(dir string) (Status, error) {
	p, err := findPoint(dir)
	if err != nil {
		return Status{}, err
	}
	return p.status(), nil
}

func (p point) status() Status {
	status := Status{Source: p.source, MountPoint: p.dir}
	text, err := ask(func() ([]byte, error) { return os.ReadFile(filepath.Join(p.dir, statusName)) })
	if err == nil {
		err = json.Unmarshal(text, &status)
	}
	switch {
	case err == nil:
	case dead(err):
		status.Unreachable = "its daemon is gone; mount it again, or run fmtfs unmount"
	case os.IsPermission(err):
		status.Unreachable = "it belongs to another user"
	default:
		status.Unreachable = err.Error()
	}
	return status
}

func (f *fileSystem) status() ([]byte, error) {
	return json.Marshal(Status{
		Source: f.tree.Source(), MountPoint: f.dir, PID: os.Getpid(), Log: f.options.LogName,
		OpenFiles: f.nodes.openFiles(), Goroutines: runtime.NumGoroutine(), Waits: f.waits.all(), Stats: (*vfs.FS)(f.tree).Stats(),
	})
}
