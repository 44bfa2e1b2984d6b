package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
)

// heapAllowance is what the heap may take beyond the cache before the collector
// works harder. With stacks and the program itself it comes to 128 MiB.
const heapAllowance = 100 << 20

// smallHeap is not worth collecting. Go starts at 4 MiB, and so collects several times in a mount's first query.
const smallHeap, goSmallHeap = 32 << 20, 4 << 20

var tuning sync.Once

// tuneRuntime leaves alone whatever the environment has set.
func tuneRuntime(cacheBytes int64) {
	if os.Getenv("GOMEMLIMIT") == "" {
		tuning.Do(func() {
			debug.SetMemoryLimit(cacheBytes + heapAllowance)
			keepHeadroom(cacheBytes + heapAllowance)
		})
	}
}

// keepHeadroom runs after each collection. Where more is in use than the limit allows, as
// with a vast domain beside a long table, the collector would otherwise run without end.
func keepHeadroom(least int64) {
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/heap/goal:bytes"}}
	metrics.Read(heap)
	live, goal := int64(heap[0].Value.Uint64()), int64(heap[1].Value.Uint64())
	debug.SetMemoryLimit(max(least, debug.SetMemoryLimit(-1)+live+live/8-goal))
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(int(max(100, 100*(smallHeap-live)/max(live, goSmallHeap))))
	}
	runtime.AddCleanup(new(*byte), keepHeadroom, least)
}
