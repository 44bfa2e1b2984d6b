// Package view serves a file by byte offset, whatever its encoding.
//
// An [Encoder]'s units are divided into stripes of a fixed count, which can be worked on
// in parallel. A stripe's bytes are one chunk, or several if they are many.
// Measuring a view records a mark at each chunk's end: that gives its size, and
// lets a read at any offset encode only the chunks it touches.
//
// A table's rows come in runs, one from each partition. No stripe spans two, and the marks of
// each run are stored on their own, so a view is measured again only where a partition has changed.
//
// A sequential reader earns read-ahead on all cores, and what it loads recycles a small share of
// the cache. Work that a reader is waiting for has slots of its own. Shared work never runs under a
// caller's context: an interrupted caller leaves, and finds the work further along when it retries.
package view

import (
	"context"
	"runtime"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/internal/task"
)

// Config is what the views of one tree share.
type Config struct {
	Cache *cache.Cache
	// Options spells all the settings that views depend on, and is part of the key of what is stored.
	Options string
	// Warn logs a message once, however often it is called.
	Warn func(message string)
}

// Engine bounds the work and memory of all of a tree's views.
type Engine struct {
	Config
	ChunksRendered atomic.Int64

	// life ends when the tree is closed. Shared work runs under it.
	life  context.Context
	cores int
	// Work that a reader is waiting for has slots of its own, so no scan can starve it.
	demanded, background task.Slots
	scans                atomic.Int64
	views                atomic.Int64
}

// NewEngine returns an engine whose work stops when life ends.
func NewEngine(life context.Context, config Config) *Engine {
	cores := min(runtime.GOMAXPROCS(0), runtime.NumCPU())
	return &Engine{
		Config: config, life: life, cores: cores,
		demanded: make(task.Slots, 8+min(cores, 16)), background: make(task.Slots, cores),
	}
}
