package source

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"time"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// This file is the tree's side of a Files; formats have no use for it. On the
// Files of a column, each method covers that column's paths and the shared ones.
// Otherwise it covers all.

// Dependency is a path, and the state in which a source needs it.
type Dependency struct {
	Path     string
	Identity []byte
}

// Seal ends the opening of a source. Paths used from now on are late.
func (f *Files) Seal() {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	f.version.sealed = true
}

// Awaited returns the files that reading, rather than opening, has led to, for [Files.Anticipate].
func (f *Files) Awaited() []string {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	return slices.Clone(f.version.awaited)
}

// Anticipate fixes the version of files that reading is likely to need, without
// yet using them. Otherwise one that is constantly appended to would always be
// found too late. Call it just before Seal.
func (f *Files) Anticipate(paths []string) {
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

// Shared returns a Files for only what every column depends on.
func (f *Files) Shared() *Files { return f.Column(noColumn) }

// Columns is Column for several, for the tree's side only.
func (f *Files) Columns(columns []int) *Files {
	return &Files{Host: f.Host, version: f.version, column: noColumn, others: columns}
}

// Invalidate ends the version and those it was forked from, as a read has shown one of their files to have changed.
func (f *Files) Invalidate() {
	for v := f.version; v != nil; v = v.parent {
		(&Files{version: v}).ExpireAt(time.Now())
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
	return false
}

// Current looks at the disk again, and reports whether the whole version still holds.
func (f *Files) Current() bool {
	fresh := f.Disk.Resolver()
	for v := f.version; v != nil; v = v.parent {
		if !v.current(f.Host, fresh) {
			return false
		}
	}
	return !f.Expired()
}

func (v *version) current(h *Host, fresh *disk.Resolver) bool {
	v.mu.Lock()
	sightings, listings := slices.Collect(maps.Values(v.paths)), slices.Clone(v.listings)
	v.mu.Unlock()
	dirs := map[string]disk.Info{}
	for _, was := range sightings {
		info, err := fresh.Resolve(was.path)
		now := sighting{info: info, err: err}
		if !bytes.Equal(now.identity(), was.identity()) || info.Real != was.info.Real {
			return false
		}
		if info.Mode.IsDir() {
			dirs[was.path] = info
		}
	}
	return !slices.ContainsFunc(listings, func(l *listing) bool { return !v.stillLists(h, l, dirs[l.path]) })
}

func (v *version) stillLists(h *Host, l *listing, dir disk.Info) bool {
	v.mu.Lock()
	untouched := dir.SameVersion(l.info)
	v.mu.Unlock()
	if untouched {
		return true
	}
	checked := settled(dir)
	if names, err := h.readNames(dir, l.keep); err != nil || !slices.Equal(names, l.names) {
		return false
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	l.info = checked
	return true
}

// Identity is a digest of the state of every path that opening the source used, but for those that may grow.
func (f *Files) Identity() [sha256.Size]byte {
	var records []string
	f.each(func(s *sighting, late bool) {
		if !late && !s.mayGrow {
			records = append(records, s.path+"\x00"+string(s.identity()))
		}
	})
	slices.Sort(records)
	digest := sha256.New()
	for _, record := range slices.Compact(records) {
		digest.Write([]byte(record))
	}
	for v := f.version; v != nil; v = v.parent {
		digest.Write(v.listingDigest())
	}
	// The same files can give other stages later, as one is left out while it seems to be still being written.
	for _, stage := range f.version.stageIdentities() {
		digest.Write(stage[:])
	}
	return [sha256.Size]byte(digest.Sum(nil))
}

// listingDigest does not depend on the order in which directories were listed.
func (v *version) listingDigest() []byte {
	v.mu.Lock()
	listings := slices.Clone(v.listings)
	v.mu.Unlock()
	slices.SortStableFunc(listings, func(a, b *listing) int { return cmp.Compare(a.path, b.path) })
	digest := sha256.New()
	for _, l := range listings {
		if !l.late {
			digest.Write([]byte(l.path + "\x00"))
			for _, name := range l.names {
				digest.Write([]byte(name + "/"))
			}
		}
	}
	return digest.Sum(nil)
}

// Dependencies returns what Identity leaves out, to be stored beside what was derived from it.
// If that is growable, files that may grow are allowed to, and it has all that the table's stages leave out too.
func (f *Files) Dependencies(growable bool) (all []Dependency) {
	staged := growable && f.version.stageIdentities() != nil
	growable = growable && len(f.Reported()) == 0
	var used []sighting
	gather := func(always bool) func(*sighting, bool) {
		return func(s *sighting, late bool) {
			if late || s.mayGrow || always && !s.staged {
				used = append(used, *s)
			}
		}
	}
	if f.each(gather(false)); staged {
		// Not what the version was forked from, which only says which stages there are.
		f.version.each([]int{everyColumn}, gather(true))
	}
	slices.SortFunc(used, func(a, b sighting) int { return cmp.Compare(a.path, b.path) })
	for _, s := range slices.CompactFunc(used, func(a, b sighting) bool { return a.path == b.path }) {
		d := Dependency{Path: s.path, Identity: s.identity()}
		if growable && s.mayGrow && !s.exact {
			if start := f.startIdentity(s.path, s.headerBytes, s.info.Size); start != nil {
				d.Identity = start
			}
		}
		all = append(all, d)
	}
	return all
}

// Adopt reports whether stored dependencies still hold. The source depends on them from then on.
// growable is as it was for [Files.Dependencies].
func (f *Files) Adopt(stored []Dependency, growable bool) bool {
	return !slices.ContainsFunc(stored, func(d Dependency) bool {
		if len(d.Identity) == startBytes && d.Identity[0] == startMark {
			return !f.stillStarts(d)
		}
		f.version.mu.Lock()
		defer f.version.mu.Unlock()
		s := f.look(d.Path)
		holds := bytes.Equal(s.identity(), d.Identity)
		s.exact = s.exact || holds && growable
		return !holds
	})
}

// Generation changes whenever Regular may have more to list.
func (f *Files) Generation() (generation int64) {
	for v := f.version; v != nil; v = v.parent {
		generation += v.generation.Load()
	}
	return generation
}

// Regular returns the regular files in use, by the path that led to each.
func (f *Files) Regular() map[string]disk.Info {
	regular := map[string]disk.Info{}
	f.each(func(s *sighting, _ bool) {
		if isRegular(s) {
			regular[s.path] = s.info
		}
	})
	return regular
}

// ChangeTime returns the latest ctime among the files in use and the directories that opening listed.
func (f *Files) ChangeTime() time.Time {
	var latest int64
	f.each(func(s *sighting, _ bool) {
		if isRegular(s) || s.listed {
			latest = max(latest, s.info.ChangeTime().UnixNano())
		}
	})
	return time.Unix(0, latest)
}

// Footprint estimates the memory that the record itself holds.
func (f *Files) Footprint() int64 {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	size := 1024 + 768*len(f.version.paths)
	for _, l := range f.version.listings {
		size += 256 + 64*len(l.names)
	}
	return int64(size)
}

// Confidential reports whether a format called MarkConfidential.
func (f *Files) Confidential() bool {
	v := f.version
	for v.parent != nil && !v.confidential.Load() {
		v = v.parent
	}
	return v.confidential.Load()
}

func (f *Files) each(visit func(s *sighting, late bool)) {
	for v, column := f.version, f.column; v != nil; v, column = v.parent, everyColumn {
		v.each(append([]int{column}, f.others...), visit)
	}
}

func (v *version) each(columns []int, visit func(s *sighting, late bool)) {
	v.mu.Lock()
	defer v.mu.Unlock()
	scopes := v.used
	if columns[0] != everyColumn {
		scopes = map[int]map[*sighting]bool{everyColumn: v.used[everyColumn]}
		for _, column := range columns {
			scopes[column] = v.used[column]
		}
	}
	for _, used := range scopes {
		for s, late := range used {
			visit(s, late)
		}
	}
}

func (s *sighting) identity() []byte {
	switch {
	case s.err == nil:
		return s.info.AppendIdentity([]byte{'+'})
	case errors.Is(fault.System("", s.err), fs.ErrNotExist):
		return []byte{'-'}
	default:
		return []byte{'!'}
	}
}
