package source

import (
	"cmp"
	"context"
	"slices"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// What a reader needs at its start is done for only the most recently changed files of a source.
const maxPinnedFiles = 256

// Pin prepares the most recently changed files for a reader, so that an append does not fail it.
func (f *Files) Pin() {
	for _, s := range f.newest(isGuarded) {
		s.file.appends.Load().sample(s.file, false)
	}
}

// Readable reports whether a reader that starts now can expect to finish: the
// most recently changed files are as they were, or have only been appended to.
func (f *Files) Readable() bool {
	fresh, files := f.Disk.Resolver(), f.newest(isRegular)
	check := func(i int) error {
		return files[i].recheck(fresh, func(file *File) error { return file.ReadAt(nil, 0) })
	}
	// The first goes alone, to resolve the directories that the others share.
	if len(files) > 0 && cmp.Or(check(0), f.Disk.Each(context.Background(), len(files)-1, func(i int) error { return check(i + 1) })) != nil {
		return false
	}
	// A glance has passed over this one.
	own := func(w watched) bool {
		return !w.newest && (w.Partition == f.run.Partition || w.Partition == f.run.Partition.base) && !w.holds(f.Disk, f.version.resolver.Fork())
	}
	return !f.Expired() && (f.run == nil || !slices.ContainsFunc(f.version.watched, own))
}

// Confirm is for a reader that has reached its end. Each file vouches for its own
// bytes, but those first read after it grew may be from later than another file's.
// If there were any, all the files must still hold what was read from them.
func (f *Files) Confirm() error {
	if !slices.ContainsFunc(f.sightings(isGuarded), func(s sighting) bool {
		guard := s.file.appends.Load()
		guard.mu.Lock()
		defer guard.mu.Unlock()
		return guard.late
	}) {
		return nil
	}
	fresh := f.Disk.Resolver()
	for _, s := range f.sightings(func(s *sighting) bool { return s.file != nil }) {
		if err := s.recheck(fresh, (*File).holdsAllGiven); err != nil {
			return err
		}
	}
	return nil
}

// LateReads counts the reads of any files that had changed. Only those give [Files.Confirm] more to check.
func (h *Host) LateReads() int64 { return h.lateReads.Load() }

func (f *File) holdsAllGiven() error {
	guard := f.appends.Load()
	if guard == nil {
		return fault.Changed(f.Path)
	}
	guard.mu.Lock()
	defer guard.mu.Unlock()
	return guard.verify(f, nil)
}

// recheck looks at a file again, leaving it to grown to judge one that is open and now longer.
func (s *sighting) recheck(fresh *disk.Resolver, grown func(*File) error) error {
	now, err := fresh.Resolve(s.path)
	switch {
	case err != nil || !now.SameFile(s.info):
		return fault.Changed(s.path)
	case now.SameVersion(s.info):
		return nil
	case s.file != nil:
		return grown(s.file)
	case now.Size <= s.info.Size:
		return fault.Changed(s.path)
	}
	return nil
}

func isGuarded(s *sighting) bool { return s.file != nil && s.file.appends.Load() != nil }
func isRegular(s *sighting) bool { return s.err == nil && s.info.Mode.IsRegular() }

// sightings returns copies, which can be used without the version's lock.
func (f *Files) sightings(keep func(*sighting) bool) (kept []sighting) {
	seen := map[*sighting]bool{}
	visit := func(s *sighting, _ bool) {
		if keep(s) && !seen[s] {
			kept, seen[s] = append(kept, *s), true
		}
	}
	f.each(visit)
	v := f.version
	if f.run == nil {
		v.each([]int{inPartition}, visit)
		return kept
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	for stamp := range f.run.Partition.eachStamp {
		if _, used := v.used[inPartition][v.paths[stamp.path]]; used {
			visit(v.paths[stamp.path], false)
		}
	}
	return kept
}

// newest leaves out a table's older partitions, which may be thousands.
func (f *Files) newest(keep func(*sighting) bool) []sighting {
	all := f.sightings(func(s *sighting) bool { return keep(s) && (s.partition == nil || s.partition.newest.Load()) })
	slices.SortFunc(all, func(a, b sighting) int { return b.info.ChangeTime().Compare(a.info.ChangeTime()) })
	return all[:min(len(all), maxPinnedFiles)]
}
