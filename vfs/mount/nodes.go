package mount

import (
	"hash/fnv"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/vfs/internal/access"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
)

// keptFiles is how many of the latest nodes are sure to be kept. The kernel lets go of
// its own only under memory pressure, so a walk of a large tree would fill the daemon.
const keptFiles = 1 << 15

// nodeKey tells kernel inodes apart. Each version of a view is an inode of its
// own, so that cached pages of two versions can never meet.
type nodeKey struct {
	path    string
	kind    fs.FileMode
	version uint64
}

func keyOf(path string, entry *layout.Entry) nodeKey {
	return nodeKey{path: path, kind: entry.Mode.Type(), version: entry.Version}
}

// node is kept small, as the kernel may remember very many.
type node struct {
	nodeKey
	id      uint64
	lookups uint64
	used    uint64 // nodeTable.made at the last lookup
	open    []*handle
	// bounded means that the last fstat was given an upper bound.
	bounded atomic.Bool
}

// handle is an open file or directory.
type handle struct {
	node *node
	// entry and file are nil for a directory.
	entry *layout.Entry
	file  layout.Handle

	// user is nil for the owner of the mount. allowed is the entry's generation when they were last checked.
	user    *access.User
	allowed atomic.Int64

	mu      sync.Mutex
	listing *listing
}

// nodeTable holds what the kernel refers to by number.
type nodeTable struct {
	mu      sync.Mutex
	last    uint64
	made    uint64 // counts nodes
	byID    map[uint64]*node
	byKey   map[nodeKey]*node
	handles map[uint64]*handle
}

func newNodeTable() *nodeTable {
	root := &node{nodeKey: nodeKey{path: ".", kind: fs.ModeDir}, id: fuse.FUSE_ROOT_ID}
	return &nodeTable{last: root.id, byID: map[uint64]*node{root.id: root}, byKey: map[nodeKey]*node{}, handles: map[uint64]*handle{}}
}

func (t *nodeTable) node(id uint64) *node {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byID[id]
}

// lookedUp counts one more reference of the kernel's to a node, which with fresh is a new one.
func (t *nodeTable) lookedUp(key nodeKey, fresh bool) (id uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := t.byKey[key]
	if n == nil || fresh {
		t.last++
		n = &node{nodeKey: key, id: t.last}
		t.byID[n.id], t.byKey[key] = n, n
		if t.made++; t.made%keptFiles == 0 {
			defer t.dropIdleFiles()
		}
	}
	n.lookups, n.used = n.lookups+1, t.made
	return n.id
}

// dropIdleFiles needs no word with the kernel, which looks a name up again before
// long, or on ESTALE. A directory stays, as it may be where a process is.
func (t *nodeTable) dropIdleFiles() {
	for _, n := range t.byID {
		if !n.kind.IsDir() && len(n.open) == 0 && t.made-n.used >= keptFiles {
			t.remove(n)
		}
	}
}

func (t *nodeTable) remove(n *node) {
	delete(t.byID, n.id)
	if t.byKey[n.nodeKey] == n {
		delete(t.byKey, n.nodeKey)
	}
}

func (t *nodeTable) forget(id, lookups uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if n := t.byID[id]; n != nil && id != fuse.FUSE_ROOT_ID {
		if n.lookups -= min(lookups, n.lookups); n.lookups == 0 {
			t.remove(n)
		}
	}
}

func (t *nodeTable) opened(h *handle) (id uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.last++
	t.handles[t.last] = h
	if h.file != nil {
		h.node.open = append(h.node.open, h)
		t.byID[h.node.id] = h.node // it may have been dropped during a long open
	}
	return t.last
}

func (t *nodeTable) handle(id uint64) *handle {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.handles[id]
}

// anyHandle returns a handle on a file, or nil if it is not open.
func (t *nodeTable) anyHandle(n *node) *handle {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(n.open) == 0 {
		return nil
	}
	return n.open[0]
}

func (t *nodeTable) isOpen(h *handle) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Contains(h.node.open, h)
}

func (t *nodeTable) released(id uint64) *handle {
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.handles[id]
	if h != nil {
		delete(t.handles, id)
		h.node.open = slices.DeleteFunc(h.node.open, func(other *handle) bool { return other == h })
	}
	return h
}

func (t *nodeTable) openFiles() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.handles)
}

// inodeNumber is what stat shows. It depends on the path alone, so it outlasts versions and mounts.
func inodeNumber(path string) uint64 {
	hash := fnv.New64a()
	hash.Write([]byte(path))
	return hash.Sum64()>>2 | 1<<62
}
