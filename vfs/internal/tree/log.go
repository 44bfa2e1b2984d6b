package tree

import (
	"errors"
	"hash/maphash"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/internal/printable"
	"github.com/fmtfs/fmtfs/vfs/internal/task"
)

const (
	// Past this many distinct messages the logger forgets them, so that weeks of uptime cannot fill memory.
	maxRemembered = 1 << 16
	maxRecent     = 20
)

// logger writes each distinct message once, as one line.
type logger struct {
	write func(line string)
	seed  maphash.Seed

	mu     sync.Mutex
	seen   map[uint64]bool
	recent []string
}

func newLogger(write func(string)) *logger {
	if write == nil {
		write = func(string) {}
	}
	return &logger{write: write, seed: maphash.MakeSeed(), seen: map[uint64]bool{}}
}

func (l *logger) warn(message string) { l.once("warning: " + message) }

// LogError records an error that a reader was given.
func (t *Tree) LogError(err error) {
	l, line := t.log, "error: "+err.Error()
	if bug, ok := errors.AsType[*task.PanicError](err); ok {
		line += "\n" + string(bug.Stack)
	}
	l.once(line)
	message := " " + printable.Line(err.Error())
	l.mu.Lock()
	defer l.mu.Unlock()
	l.recent = slices.DeleteFunc(l.recent, func(old string) bool { return strings.HasSuffix(old, message) })
	l.recent = append(l.recent[max(len(l.recent)-maxRecent+1, 0):], time.Now().Format(time.RFC3339)+message)
}

func (l *logger) once(line string) {
	hash := maphash.String(l.seed, line)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.seen[hash] {
		return
	}
	if len(l.seen) >= maxRemembered {
		clear(l.seen)
	}
	l.seen[hash] = true
	l.write(printable.Line(line))
}

func (l *logger) recentErrors() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return append([]string{}, l.recent...)
}
