package source

import (
	"runtime"
	"sync"
	"weak"
)

// inUse finds values by key for as long as anything else keeps them alive. It is safe for concurrent use.
type inUse[T any] struct {
	mu    sync.Mutex
	byKey map[string]weak.Pointer[T]
}

func (u *inUse[T]) get(key string) *T {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.byKey[key].Value()
}

// put returns the value that the key now has, which with keep is any that it already had.
func (u *inUse[T]) put(key string, value *T, keep bool) *T {
	u.mu.Lock()
	defer u.mu.Unlock()
	if known := u.byKey[key].Value(); known != nil && keep {
		return known
	}
	if u.byKey == nil {
		u.byKey = map[string]weak.Pointer[T]{}
	}
	u.byKey[key] = weak.Make(value)
	runtime.AddCleanup(value, u.forget, key)
	return value
}

func (u *inUse[T]) forget(key string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.byKey[key].Value() == nil {
		delete(u.byKey, key)
	}
}
