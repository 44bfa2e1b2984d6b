package cache

import (
	"context"
	"sync"
)

// minScanRoom is what the last scan leaves behind for the next reader of the same place.
const minScanRoom = 4 << 20

type scanKey struct{}

// BeginScan declares a front-to-back pass that needs about workingSet bytes at a
// time. Values loaded under the returned context recycle that much room among
// themselves instead of pushing other values out. Call end when the pass is over.
func (c *Cache) BeginScan(ctx context.Context, workingSet int64) (scan context.Context, end func()) {
	c.addScanRoom(workingSet)
	return context.WithValue(ctx, scanKey{}, true), sync.OnceFunc(func() { c.addScanRoom(-workingSet) })
}

// Keep returns a context under which values are cached as usual even during a
// scan. It suits what outlives the scan, such as checkpoints.
func Keep(ctx context.Context) context.Context {
	return context.WithValue(ctx, scanKey{}, false)
}

func (c *Cache) addScanRoom(bytes int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.scanRoom += bytes
}

// scanLimit always leaves a quarter of the budget to other readers.
func (c *Cache) scanLimit() int64 {
	return min(max(c.scanRoom, min(c.budget/16, minScanRoom)), c.budget/4*3)
}
