package source

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// This file is the tree's side of a Files; formats have no use for it. On the
// Files of a column, each method covers that column's paths and the shared ones.
// Otherwise it covers all.

// Digest stands for a state.
type Digest [16]byte

// DigestOf returns the digest of some bytes.
func DigestOf(state []byte) Digest {
	sum := sha256.Sum256(state)
	return Digest(sum[:])
}

// Dependency is a path, and the state in which a source needs it.
type Dependency struct {
	Path     string
	Identity []byte
}

// A path's identity starts with one of these.
const (
	presentMark = '+'
	absentMark  = '-'
	failedMark  = '!'
	domainMark  = '<'
)

func appendState(b []byte, err error, appendInfo func([]byte) []byte) []byte {
	switch {
	case err == nil:
		return appendInfo(append(b, presentMark))
	case errors.Is(fault.System("", err), fs.ErrNotExist):
		return append(b, absentMark)
	}
	return append(b, failedMark)
}

func (s *sighting) state() []byte { return appendState(nil, s.err, s.info.AppendIdentity) }

// identity is for what is made from the files that uses accepts. It may read a domain, so the caller holds no lock.
func (s *sighting) identity(uses func(path string) bool) []byte {
	if s.domain != nil && s.domain.lineage() != nil {
		return s.domain.lineage().identityFor(uses)
	}
	return s.state()
}

// sighted returns a copy of what a path leads to, which the source depends on from then on.
func (f *Files) sighted(path string) sighting {
	f = f.owner(path)
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	return *f.look(path)
}

func (f *Files) dependency(path string, uses func(path string) bool) Dependency {
	s := f.sighted(path)
	return Dependency{path, s.identity(uses)}
}

// meets need not have been told that a file is a domain, if its lineage is known already.
func (f *Files) meets(d Dependency, uses func(path string) bool) bool {
	s := f.sighted(d.Path)
	if s.domain == nil && isRegular(&s) && bytes.HasPrefix(d.Identity, []byte{domainMark}) {
		if known := f.knownLineage(s.info); known != nil {
			s.domain = &domain{func() *lineage { return known }}
			f.version.mu.Lock()
			f.version.paths[d.Path].domain = cmp.Or(f.version.paths[d.Path].domain, s.domain)
			f.version.mu.Unlock()
		}
	}
	return bytes.Equal(s.identity(uses), d.Identity)
}

func (f *Files) has(path string) bool {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	return f.version.paths[path] != nil
}

// Shared returns a Files for only what every column depends on.
func (f *Files) Shared() *Files { return f.Column(noColumn) }

// Columns is Column for several, for the tree's side only.
func (f *Files) Columns(columns []int) *Files {
	return &Files{Host: f.Host, version: f.version, column: noColumn, others: columns}
}

// Identity is a digest of all that opening the source used. It does not change as a domain grows.
func (f *Files) Identity() Digest {
	if f.run != nil {
		return f.run.Identity
	} else if f.version.identity != (Digest{}) {
		return f.version.identity
	}
	var state []byte
	if revision := f.version.revision.Load(); revision != nil {
		state = []byte(*revision)
	}
	for _, d := range f.dependencies(false) {
		state = append(append(append(state, d.Path...), 0), d.Identity...)
	}
	for v := f.version; v != nil; v = v.parent {
		state = v.appendListings(state)
		var watched []string
		for _, w := range v.watched {
			watched = append(watched, string(w.Identity[:]))
		}
		slices.Sort(watched)
		state = append(state, strings.Join(watched, "")...)
	}
	return DigestOf(state)
}

// DomainRooms spells the room of each domain in use.
func (f *Files) DomainRooms() (rooms []byte) {
	var domains []sighting
	f.each(func(s *sighting, _ bool) {
		if s.domain != nil {
			domains = append(domains, *s)
		}
	})
	slices.SortFunc(domains, func(a, b sighting) int { return cmp.Compare(a.path, b.path) })
	for _, s := range domains {
		if l := s.domain.lineage(); l != nil {
			rooms = fmt.Append(rooms, l.Room)
		}
	}
	return rooms
}

// appendListings does not depend on the order in which directories were listed.
func (v *version) appendListings(state []byte) []byte {
	v.mu.Lock()
	listings := slices.Clone(v.listings)
	v.mu.Unlock()
	slices.SortStableFunc(listings, func(a, b *listing) int { return cmp.Compare(a.path, b.path) })
	for _, l := range listings {
		if !l.late {
			state = append(append(state, l.path...), 0)
			for _, entry := range l.entries {
				state = append(append(state, entry.Name...), '/')
			}
		}
	}
	return state
}

// Dependencies returns what reading has led to, which Identity leaves out, to be stored beside what was derived from it.
func (f *Files) Dependencies() []Dependency { return f.dependencies(true) }

func (f *Files) dependencies(late bool) (all []Dependency) {
	var used []sighting
	f.each(func(s *sighting, isLate bool) {
		if isLate == late {
			used = append(used, *s)
		}
	})
	slices.SortStableFunc(used, func(a, b sighting) int { return cmp.Compare(a.path, b.path) })
	for _, s := range slices.CompactFunc(used, func(a, b sighting) bool { return a.path == b.path }) {
		all = append(all, Dependency{s.path, s.identity(f.has)})
	}
	return all
}

// Adopt reports whether stored dependencies still hold. The source depends on them from then on.
func (f *Files) Adopt(stored []Dependency) bool {
	return !slices.ContainsFunc(stored, func(d Dependency) bool { return !f.meets(d, f.has) })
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
	f.eachFile(func(path string, info disk.Info) {
		if info.Mode.IsRegular() {
			regular[path] = info
		}
	})
	return regular
}

// ChangeTime returns the latest ctime among the files in use and the directories that opening listed.
func (f *Files) ChangeTime() time.Time {
	var latest int64
	f.eachFile(func(_ string, info disk.Info) { latest = max(latest, info.ChangeTime().UnixNano()) })
	return time.Unix(0, latest)
}

func (f *Files) eachFile(visit func(path string, info disk.Info)) {
	f.each(func(s *sighting, _ bool) {
		if isRegular(s) || s.listed {
			visit(s.path, s.info)
		}
	})
	for _, other := range f.included() {
		other.eachFile(visit)
	}
	visitAll := func(stamps iter.Seq[*stamp]) {
		for s := range stamps {
			if s.err == nil {
				visit(s.path, s.info)
			}
		}
	}
	if f.run != nil {
		visitAll(f.run.Partition.eachStamp)
		return
	}
	for _, w := range f.version.watched {
		visitAll(w.eachStamp)
	}
}

// Footprint estimates the memory that the record itself holds.
func (f *Files) Footprint() int64 {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	size := 1024 + 768*len(f.version.paths)
	for _, l := range f.version.listings {
		size += 256 + 64*len(l.entries)
	}
	for _, other := range f.version.included {
		size += int(other.Footprint())
	}
	for _, w := range f.version.watched {
		size += 768 + 384*len(w.stamps)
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

// each leaves out what partitions answer for.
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
	for scope, used := range scopes {
		if scope == inPartition && columns[0] != inPartition {
			continue
		}
		for s, late := range used {
			visit(s, late)
		}
	}
}
