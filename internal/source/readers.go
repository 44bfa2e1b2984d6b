package source

import (
	"cmp"
	"slices"
	"time"
)

// What a reader needs is done for only the most recently changed files of a source.
const (
	maxPinnedFiles = 256
	maxSummedBytes = 64 << 20
)

// Pin prepares the most recently changed files for a reader, so that an append does not fail it.
func (f *Files) Pin() {
	allowance := int64(maxSummedBytes)
	for _, s := range f.newest(func(s *sighting) bool { return s.file != nil && s.file.appends.Load() != nil }) {
		everyPiece := s.info.Size <= allowance && time.Since(s.info.ChangeTime()) < liveFor
		if everyPiece {
			allowance -= s.info.Size
		}
		s.file.appends.Load().record(s.file, everyPiece, false)
	}
}

// Readable reports whether a reader that starts now can expect to finish: the
// most recently changed files are as they were, or have only been appended to.
func (f *Files) Readable() bool {
	fresh := resolver{fence: f.Fence}
	for _, s := range f.newest(func(s *sighting) bool { return s.err == nil && s.info.Mode.IsRegular() }) {
		now, err := fresh.resolve(s.path)
		switch {
		case err != nil || !now.SameFile(s.info):
			return false
		case now.SameVersion(s.info):
		case now.Size <= s.info.Size, s.file != nil && s.file.ReadAt(nil, 0) != nil:
			return false
		}
	}
	return !f.Expired()
}

// newest returns copies, which can be used without the version's lock.
func (f *Files) newest(keep func(*sighting) bool) []sighting {
	var kept []sighting
	seen := map[*sighting]bool{}
	f.each(func(s *sighting, _ bool) {
		if keep(s) && !seen[s] {
			kept, seen[s] = append(kept, *s), true
		}
	})
	slices.SortFunc(kept, func(a, b sighting) int { return cmp.Compare(b.info.ctime, a.info.ctime) })
	return kept[:min(len(kept), maxPinnedFiles)]
}
