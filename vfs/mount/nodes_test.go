package mount

import (
	"io/fs"
	"strconv"
	"testing"

	"github.com/fmtfs/fmtfs/vfs/internal/layout"
)

func TestANodeLastsUntilEveryLookupIsForgotten(t *testing.T) {
	nodes, key := newNodeTable(), nodeKey{path: "a", version: 1}
	id := nodes.lookedUp(key, false)
	if again, newer := nodes.lookedUp(key, false), nodes.lookedUp(nodeKey{path: "a", version: 2}, false); again != id || newer == id {
		t.Fatalf("got the nodes %d, %d and %d, want one for each version", id, again, newer)
	}
	successor := nodes.lookedUp(key, true)
	for _, wantKept := range []bool{true, false} {
		if nodes.forget(id, 1); (nodes.node(id) != nil) != wantKept {
			t.Errorf("got kept %t, want %t", !wantKept, wantKept)
		}
	}
	if got := nodes.lookedUp(key, false); got != successor || got == id {
		t.Errorf("got node %d, want the fresh one, %d", got, successor)
	}
}

func TestALongWalkDropsOnlyIdleFiles(t *testing.T) {
	nodes := newNodeTable()
	dir, open, idle := nodes.lookedUp(nodeKey{path: "dir", kind: fs.ModeDir}, false), nodes.lookedUp(nodeKey{path: "open"}, false), nodes.lookedUp(nodeKey{path: "idle"}, false)
	busy, opening := nodes.lookedUp(nodeKey{path: "busy"}, false), nodes.node(nodes.lookedUp(nodeKey{path: "opening"}, false))
	nodes.opened(&handle{node: nodes.node(open), file: layout.Text{}})
	for i := range 5 * keptFiles {
		nodes.lookedUp(nodeKey{path: strconv.Itoa(i)}, false)
		nodes.lookedUp(nodeKey{path: "busy"}, false)
	}
	nodes.opened(&handle{node: opening, file: layout.Text{}})
	for id, want := range map[uint64]bool{dir: true, open: true, busy: true, opening.id: true, idle: false} {
		if got := nodes.node(id) != nil; got != want {
			t.Errorf("node %d: got kept %t, want %t", id, got, want)
		}
	}
	if got := max(len(nodes.byID), len(nodes.byKey)); got > 2*keptFiles+4 {
		t.Errorf("got %d nodes, want at most about %d", got, 2*keptFiles)
	}
}
