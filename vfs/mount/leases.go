package mount

import (
	"sync"
	"time"
)

// A lease lasts for one to two leaseTerms, or until maxLeases more have been granted.
const (
	leaseTerm = 2 * time.Second
	maxLeases = 512
)

// leases remembers values from one request to the next of the same system call.
type leases[K comparable, V any] struct {
	mu            sync.Mutex
	recent, older map[K]V
	ageing        bool
}

func (l *leases[K, V]) grant(key K, value V) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.recent) >= maxLeases {
		l.recent, l.older = nil, l.recent
	}
	if l.recent == nil {
		l.recent = map[K]V{}
	}
	l.recent[key] = value
	l.ageLater()
}

func (l *leases[K, V]) get(key K) (value V, found bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if value, found = l.recent[key]; !found {
		value, found = l.older[key]
	}
	return value, found
}

func (l *leases[K, V]) end(key K) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.recent, key)
	delete(l.older, key)
}

func (l *leases[K, V]) ageLater() {
	if l.ageing || l.recent == nil && l.older == nil {
		return
	}
	l.ageing = true
	time.AfterFunc(leaseTerm, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.recent, l.older, l.ageing = nil, l.recent, false
		l.ageLater()
	})
}
