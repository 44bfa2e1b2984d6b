package catalog

import (
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/source"
)

// rsync and make take a file whose mtime is the same, to the second, for unchanged.
// So a view's comes from ctimes, which no copy or rename leaves as they were.

// shownTime is the mtime that a view has had since its identity last changed. It is stored, since the
// ctimes also move for what leaves the view alone: a longer domain, and a new partition beside its own.
type shownTime struct {
	Identity source.Digest
	UnixNano int64
}

// Clock returns what gives the mtime of whatever is made from files, and from what also returns if that is
// not nil. It can move once, when reading comes upon a file that opening did not.
func (s *Snapshot) Clock(name string, files *source.Files, also func() []byte) func() time.Time {
	return s.ClockBy(files.ChangeTime, name, files, also)
}

// ClockBy is Clock where also follows from other files. changed says when any of them all last changed.
func (s *Snapshot) ClockBy(changed func() time.Time, name string, files *source.Files, also func() []byte) func() time.Time {
	var mu sync.Mutex
	var shown time.Time
	generation := int64(-1)
	return func() time.Time {
		mu.Lock()
		defer mu.Unlock()
		if now := files.Generation(); now != generation {
			state := fmt.Append(nil, files.Identity(), files.Dependencies())
			if also != nil {
				state = append(state, also()...)
			}
			generation, shown = now, s.show(name, source.DigestOf(state), files, changed)
		}
		return shown
	}
}

// show gives each version of a view another second than the one before had.
func (s *Snapshot) show(name string, identity source.Digest, files *source.Files, changeTime func() time.Time) time.Time {
	host := s.Catalog.Host
	key := fmt.Sprintf("mtime 1 %q %q %q", name, host.Options.SymDir, host.Options.LogSchema)
	s.Catalog.times.Lock()
	defer s.Catalog.times.Unlock()
	last, known := source.LoadFacts[shownTime](host, key)
	shown := time.Unix(0, last.UnixNano)
	if known && last.Identity == identity {
		return shown
	}
	// Only so far ahead, or the time of a table that is always growing would run away.
	if changed := later(changeTime(), s.moved); known && changed.Unix() <= shown.Unix() && shown.Unix() <= max(time.Now().Unix(), changed.Unix())+1 {
		shown = shown.Add(time.Second)
	} else {
		shown = changed
	}
	source.SaveFacts(host, key, shownTime{identity, shown.UnixNano()}, files.Lifetime())
	return shown
}

// lastMoved returns when a link or a directory on the way from SRC to a path was last put in place.
func (c *Catalog) lastMoved(path string, files *source.Files) (moved time.Time) {
	resolve := files.Apart().Stat
	for ; disk.Within(path, c.Root) && path != "/"; path = filepath.Dir(path) {
		info, err := resolve(path)
		if err != nil {
			break
		}
		if info.MayHaveMoved() {
			moved = later(moved, info.ChangeTime())
		}
		if dir, err := resolve(filepath.Dir(path)); err == nil && info.Real != filepath.Join(dir.Real, filepath.Base(path)) {
			if link, err := c.Host.Disk.Lstat(filepath.Join(dir.Real, filepath.Base(path))); err == nil {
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
