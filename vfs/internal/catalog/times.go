package catalog

import (
	"crypto/sha256"
	"hash/maphash"
	"path/filepath"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/source"
)

// rsync and make take a file whose mtime is the same, to the second, for unchanged.
// So a view's comes from ctimes, which no copy or rename leaves as they were.

// maxStamps bounds the memory of which times have been shown.
const maxStamps = 1 << 15

// stamps gives each version of a view another second than the one before had.
type stamps struct {
	mu   sync.Mutex
	seed maphash.Seed
	last map[uint64]stamp
}

type stamp struct {
	identity       [sha256.Size]byte
	changed, shown int64
}

func (s *stamps) show(view string, identity [sha256.Size]byte, changed time.Time) time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.last == nil || len(s.last) >= maxStamps {
		s.seed, s.last = maphash.MakeSeed(), map[uint64]stamp{}
	}
	key := maphash.String(s.seed, view)
	last, known := s.last[key]
	shown := time.Unix(0, last.shown)
	switch {
	case known && last.identity == identity && last.changed == changed.UnixNano():
	// Only so far ahead, or the time of a table that is always growing would run away.
	case known && changed.Unix() <= shown.Unix() && shown.Unix() <= max(time.Now().Unix(), changed.Unix())+1:
		shown = shown.Add(time.Second)
	default:
		shown = changed
	}
	s.last[key] = stamp{identity, changed.UnixNano(), shown.UnixNano()}
	return shown
}

// clock returns what gives the mtime of whatever is made from files. That can move
// once, when reading comes upon a file that opening did not.
func (s *Snapshot) clock(name string, files *source.Files) func() time.Time {
	var mu sync.Mutex
	var shown time.Time
	generation := int64(-1)
	return func() time.Time {
		mu.Lock()
		defer mu.Unlock()
		if now := files.Generation(); now != generation {
			changed := later(files.ChangeTime(), s.moved)
			generation, shown = now, s.Catalog.stamps.show(name, files.Identity(), changed)
		}
		return shown
	}
}

// lastMoved returns when a link or a directory on the way from SRC to a path was last put in place.
func (c *Catalog) lastMoved(path string) (moved time.Time) {
	resolve := c.Host.Disk.Resolver().Resolve
	for ; disk.Within(path, c.Root) && path != "/"; path = filepath.Dir(path) {
		info, err := resolve(path)
		if err != nil {
			break
		}
		// A directory whose two times agree has only had entries added or removed, which may be anyone's.
		if !info.ChangeTime().Equal(info.ModTime()) {
			moved = later(moved, info.ChangeTime())
		}
		if dir, err := resolve(filepath.Dir(path)); err == nil {
			if link, err := c.Host.Disk.Lstat(filepath.Join(dir.Real, filepath.Base(path))); err == nil && !link.SameFile(info) {
				moved = later(moved, link.ChangeTime())
			}
		}
	}
	return moved
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
