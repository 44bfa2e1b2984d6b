package tree

import (
	"errors"
	"hash/maphash"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/printable"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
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

	mu   sync.Mutex
	seen map[uint64]bool
	// Refusals are kept apart, so that mistyped paths cannot push the errors out.
	errors, refusals recent
}

// recent holds the last few distinct messages, each after its time. It is safe for concurrent use.
type recent struct {
	mu    sync.Mutex
	lines []string
}

func newLogger(write func(string)) *logger {
	if write == nil {
		write = func(string) {}
	}
	return &logger{write: write, seed: maphash.MakeSeed(), seen: map[uint64]bool{}}
}

func (l *logger) warn(message string) { l.once("warning: " + message) }

// Warn logs a message once, however often it is called.
func (t *Tree) Warn(message string) { t.log.warn(message) }

// LogError records an error that a reader was given.
func (t *Tree) LogError(err error) {
	l, line := t.log, "error: "+err.Error()
	if bug, ok := errors.AsType[*fault.Panic](err); ok {
		line += "\n" + string(bug.Stack)
	}
	l.once(line)
	l.errors.add(err.Error())
}

// LogRefusal records why a path does not exist, if err says so, for a reader who can be given only ENOENT.
func (t *Tree) LogRefusal(at string, err error) {
	refusal, refused := errors.AsType[match.Refusal](err)
	if !refused || catalog.IsProbe(path.Base(at)) {
		return
	}
	message := at + ": " + refusal.Error()
	t.log.once("refused: " + message)
	t.log.refusals.add(message)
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

func (r *recent) add(message string) {
	message = " " + printable.Line(message)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lines = slices.DeleteFunc(r.lines, func(old string) bool { return strings.HasSuffix(old, message) })
	r.lines = append(r.lines[max(len(r.lines)-maxRecent+1, 0):], time.Now().Format(time.RFC3339)+message)
}

func (r *recent) all() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return append([]string{}, r.lines...)
}
