package source

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/fmtfs/fmtfs/internal/disk"
)

// Seal ends the opening of a source. Paths used from now on are late.
func (f *Files) Seal() {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	f.version.sealed, f.version.survey = true, nil
}

// Anticipate fixes the version of the files that reading an earlier version led to, without yet using
// them. Otherwise one that is constantly appended to would always be found too late. Call it just before Seal.
func (f *Files) Anticipate(earlier *Files) {
	earlier.version.mu.Lock()
	paths := slices.Clone(earlier.version.awaited)
	earlier.version.mu.Unlock()
	v := f.version
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, path := range paths {
		if info, err := v.resolver.Resolve(path); err == nil && v.paths[path] == nil {
			v.paths[path] = &sighting{path: path, info: info, anticipated: true}
			v.awaited = append(v.awaited, path)
		}
	}
}

// Invalidate ends the version and those it was forked from, as a read has shown one of their files to have changed.
func (f *Files) Invalidate() {
	for v := f.version; v != nil; v = v.parent {
		v.mu.Lock()
		v.expireAt(time.Now())
		v.distrust()
		v.mu.Unlock()
	}
	for _, other := range f.included() {
		other.Invalidate()
	}
}

// Expired reports whether the version is known to be over, without looking at the disk.
func (f *Files) Expired() bool {
	for v := f.version; v != nil; v = v.parent {
		v.mu.Lock()
		expires := v.expires
		v.mu.Unlock()
		if !expires.IsZero() && !time.Now().Before(expires) {
			return true
		}
	}
	return slices.ContainsFunc(f.included(), (*Files).Expired)
}

// Current looks at the disk again, and reports whether the whole version still holds.
func (f *Files) Current(ctx context.Context) bool {
	for _, each := range append([]*Files{f}, f.included()...) {
		each.version.looked.beginCheck(len(each.version.watched))
	}
	return f.holdsWith(ctx, f.version.watched) && !slices.ContainsFunc(f.included(), func(other *Files) bool { return !other.Current(ctx) })
}

// Glance is Current without the older partitions, for a caller who uses one run and checks that as it opens it.
func (f *Files) Glance(ctx context.Context) bool {
	return f.holdsWith(ctx, slices.DeleteFunc(slices.Clone(f.version.watched), func(w watched) bool { return !w.newest }))
}

// GlancesFor returns how long glances will do. For a short table, where they would save little, that is no time.
func (f *Files) GlancesFor() time.Duration {
	const few, timesAsLong = 200, 10
	return time.Duration(max(len(f.version.watched)-few, 0)) * trustPerPartition * timesAsLong
}

func (f *Files) holdsWith(ctx context.Context, partitions []watched) bool {
	fresh := f.Disk.Resolver()
	for v := f.version; v != nil; v = v.parent {
		if !f.pathsHold(ctx, v, fresh) {
			return false
		}
	}
	return !f.Expired() && f.partitionsHold(ctx, partitions)
}

func (h *Host) pathsHold(ctx context.Context, v *version, fresh *disk.Resolver) bool {
	var dirs, others []*sighting
	v.mu.Lock()
	for _, s := range v.paths {
		if s.partition == nil && s.info.Mode.IsDir() {
			dirs = append(dirs, s)
		} else if s.partition == nil {
			others = append(others, s)
		}
	}
	listings := map[string][]*listing{}
	for _, l := range v.listings {
		listings[l.path] = append(listings[l.path], l)
	}
	v.mu.Unlock()
	check := func(was *sighting) error {
		var now sighting
		now.info, now.err = fresh.Resolve(was.path)
		if !bytes.Equal(now.state(), was.state()) || now.info.Real != was.info.Real ||
			slices.ContainsFunc(listings[was.path], func(l *listing) bool { return !h.stillLists(v, l, now.info) }) {
			return errStale
		}
		return nil
	}
	// Directories go first and from the top, or each file would resolve the way to it anew.
	slices.SortFunc(dirs, func(a, b *sighting) int { return len(a.path) - len(b.path) })
	return !slices.ContainsFunc(dirs, func(s *sighting) bool { return check(s) != nil }) &&
		h.Disk.Each(ctx, len(others), func(i int) error { return check(others[i]) }) == nil
}

func (h *Host) stillLists(v *version, l *listing, dir disk.Info) bool {
	v.mu.Lock()
	untouched := dir.SameVersion(l.info)
	v.mu.Unlock()
	if untouched {
		return true
	}
	checked := settled(dir)
	if entries, err := h.readDir(dir, l.keep); err != nil || !slices.Equal(entries, l.entries) {
		return false
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	l.info = checked
	return true
}
