package mount

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"path"
	"slices"
	"sync"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/internal/process"
	"github.com/fmtfs/fmtfs/internal/progress"
	"github.com/fmtfs/fmtfs/vfs/internal/tree"
)

const (
	// longWait earns a line in the log.
	longWait = 5 * time.Second
	// noticeableWait puts a request in the status even if it is not known what it waits for.
	noticeableWait = time.Second
)

// Wait is a request that a program is waiting on.
type Wait struct {
	// Path is within the mount. Program is empty if the daemon cannot see the caller, whose thread is PID.
	Path    string  `json:"path"`
	Program string  `json:"program"`
	PID     int     `json:"pid"`
	Seconds float64 `json:"seconds"`
	// Work is "measuring", "surveying", "scanning" or "reading".
	Work string `json:"work"`
	// Done and Total count the Unit. Total is 0 if it is not known.
	Done  int64  `json:"done"`
	Total int64  `json:"total"`
	Unit  string `json:"unit"`
}

// waitTable holds the requests that are being served.
type waitTable struct {
	tree    *tree.Tree
	mu      sync.Mutex
	serving map[*request]bool
}

type request struct {
	table      *waitTable
	dir        *node
	name       string
	caller     process.Thread
	began      time.Time
	readBefore int64
	trail      progress.Trail
	timer      *time.Timer
}

// begin takes a node, which may be nil, and a name in it or nothing.
func (t *waitTable) begin(caller fuse.Caller, n *node, name string) *request {
	r := &request{table: t, dir: n, name: name, caller: process.Thread(caller.Pid), began: time.Now(), readBefore: t.tree.BytesRead()}
	r.timer = time.AfterFunc(longWait, r.log)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.serving[r] = true
	return r
}

func (r *request) end() {
	r.timer.Stop()
	r.table.mu.Lock()
	defer r.table.mu.Unlock()
	delete(r.table.serving, r)
}

// trace makes some work's steps those of the request.
func (r *request) trace(work func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error { return work(progress.With(ctx, &r.trail)) }
}

const reading = "reading"

func (r *request) describe() Wait {
	step := r.trail.Current()
	w := Wait{Path: r.name, Program: r.caller.Name(), PID: int(r.caller), Seconds: time.Since(r.began).Seconds(), Work: cmp.Or(string(step.Kind), reading), Unit: step.Unit}
	if r.dir != nil {
		w.Path = path.Join(r.dir.path, r.name)
	}
	if step.Count != nil {
		w.Done, w.Total = step.Count()
	}
	if w.Done == 0 && w.Total == 0 { // the mount's own count is then the only sign of life
		w.Done, w.Unit = r.table.tree.BytesRead()-r.readBefore, "bytes"
	}
	return w
}

func (r *request) log() {
	w, t := r.describe(), r.table.tree
	t.Warn(fmt.Sprintf("%s: %s has waited over %d s, as fmtfs is %s; fmtfs status shows how far it has come. To avoid the wait, %s",
		w.Path, cmp.Or(w.Program, "a program"), longWait/time.Second, w.Work, cure(w, t.HasSlices())))
}

func cure(w Wait, hasSlices bool) string {
	const index = "run fmtfs index first, with the mount's flags"
	switch kind := progress.Kind(w.Work); {
	case kind == progress.Surveying && w.Unit == "bytes":
		return index
	case kind == progress.Surveying:
		return index + ", or give a path that names fewer partitions; on network storage, raise --in-flight"
	case kind == progress.Measuring && hasSlices:
		return index + ", or read a slice such as _rows/1..1000; --exact-sizes-for says which programs wait for a true size"
	case kind == progress.Measuring:
		return index + ", or ask for fewer rows if it is in a by COLUMN folder, which that leaves out"
	case kind == progress.Scanning && hasSlices:
		return "take a slice by partition or by _rows first"
	}
	return "ask for fewer rows, or check the disk or file server"
}

// all returns the longest wait first.
func (t *waitTable) all() []Wait {
	t.mu.Lock()
	serving := slices.SortedFunc(maps.Keys(t.serving), func(a, b *request) int { return a.began.Compare(b.began) })
	t.mu.Unlock()
	waits := []Wait{}
	for _, r := range serving {
		if r.trail.Current().Kind != "" || time.Since(r.began) >= noticeableWait {
			waits = append(waits, r.describe())
		}
	}
	return waits
}
