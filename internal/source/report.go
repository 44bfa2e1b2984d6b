package source

import (
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
)

const maxReported = 100

// Report records a fault that does not stop a read. It shows in the table's _error.txt, and fails a check.
func (f *Files) Report(problem *decode.Error) {
	v := f.version
	v.mu.Lock()
	fresh := len(v.reported) < maxReported && !slices.ContainsFunc(v.reported, func(known *decode.Error) bool { return known.Error() == problem.Error() })
	if fresh {
		v.reported = append(v.reported, problem)
	}
	v.mu.Unlock()
	if fresh {
		f.Warn(problem.Error())
	}
}

// Reported returns what has been given to Report, here or where this was forked from. For one run it is those in its files.
func (f *Files) Reported() (problems []*decode.Error) {
	for v := f.version; v != nil; v = v.parent {
		v.mu.Lock()
		problems = append(problems, v.reported...)
		v.mu.Unlock()
	}
	return slices.DeleteFunc(problems, func(problem *decode.Error) bool { return f.run != nil && !disk.Within(problem.File, f.run.Path()) })
}
