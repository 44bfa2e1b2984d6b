package tree

import (
	"context"
	"strings"
	"time"

	"github.com/fmtfs/fmtfs/vfs/internal/layout"
)

// steadyFor is short beside the time for which a version is trusted, yet spares a walk of a table the way from the root.
const steadyFor = 100 * time.Millisecond

// steadyDir is the last [layout.Entry.Steady] directory that a lookup went through.
type steadyDir struct {
	path  string
	entry *layout.Entry
	until time.Time
}

// Lookup returns the entry at a slash-separated path, "." being the root. It
// follows no symbolic link, and decodes no rows.
func (t *Tree) Lookup(ctx context.Context, path string) (entry *layout.Entry, err error) {
	var done int // bytes of the path, with the slash after them
	if s := t.steady.Load(); s != nil && strings.HasPrefix(path+"/", s.path+"/") && time.Now().Before(s.until) && !s.entry.Expired() {
		entry, done = s.entry, len(s.path)+1
	} else {
		entry, err = t.mirror.Root(ctx)
	}
	for path != "." && done <= len(path) && err == nil {
		name, _, _ := strings.Cut(path[done:], "/")
		entry, err = entry.Child(ctx, name)
		done += len(name) + 1
		if err == nil && entry.Steady {
			t.steady.Store(&steadyDir{path[:done-1], entry, time.Now().Add(steadyFor)})
		}
	}
	return entry, err
}
