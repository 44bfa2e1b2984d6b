package source

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
)

// A database gains symbols every night, which changes no row that it had. So a domain's identity
// is not its file's but its lineage's: the line of versions each of which starts as the one before did.

// lineage is what is stored of a domain.
type lineage struct {
	Origin string
	// Stamp, Changed, Count, Sum and Room describe the latest version.
	Stamp          []byte
	Changed, Count int64
	Sum            uint64
	Room           Room
	// Waiting lists the files that have had an index past its end. Growth does change their rows, and so adds to their Revisions.
	Waiting   []string
	Revisions map[string]uint64
}

// domain is one version of a domain's file.
type domain struct {
	// lineage may read the file, and so waits until it is needed. It is nil if that fails.
	lineage func() *lineage
}

// MayGrow says that an open file is a domain, which load returns.
func (f *Files) MayGrow(file *File, load func() (*decode.Symbols, error)) {
	f = f.owner(file.Path)
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	if s := f.look(file.Path); s.domain == nil {
		s.domain = &domain{sync.OnceValue(func() *lineage { return f.traceLineage(file.Info, load) })}
	}
}

func lineageKey(file disk.Info) string { return "lineage 1 " + file.Real }

// knownLineage returns nil unless this version of the file is the latest that has been traced.
func (h *Host) knownLineage(file disk.Info) *lineage {
	if known, found := LoadFacts[lineage](h, lineageKey(file)); found && bytes.Equal(known.Stamp, file.AppendIdentity(nil)) {
		return &known
	}
	return nil
}

func (h *Host) traceLineage(file disk.Info, load func() (*decode.Symbols, error)) *lineage {
	if known := h.knownLineage(file); known != nil {
		return known
	}
	symbols, err := load()
	if err != nil {
		return nil
	}
	h.lineages.Lock()
	defer h.lineages.Unlock()
	l, found := LoadFacts[lineage](h, lineageKey(file))
	count, changed := int64(len(symbols.Ends)), file.ChangeTime().UnixNano()
	switch {
	case found && bytes.Equal(l.Stamp, file.AppendIdentity(nil)):
		return &l
	case found && count < l.Count && changed < l.Changed: // a version that has been overtaken must not end the line
		return nil
	case !found || count < l.Count || sumOfFirst(symbols, l.Count) != l.Sum:
		l = lineage{Origin: rand.Text()}
	case count > l.Count:
		for _, user := range l.Waiting {
			l.revise(user)
		}
		l.Waiting = nil
	}
	l.Stamp, l.Changed, l.Count, l.Sum = file.AppendIdentity(nil), changed, count, sumOfFirst(symbols, count)
	l.Room = RoomFor(symbols)
	lifetime := AllRuns
	if found {
		lifetime = Durable
	}
	if !SaveFacts(h, lineageKey(file), l, lifetime) && h.Store != nil {
		// The store still has a shorter version, from which another line could grow under the same name.
		l.Origin = rand.Text()
		SaveFacts(h, lineageKey(file), l, ThisRun)
	}
	return &l
}

func (l *lineage) revise(user string) {
	if l.Revisions == nil {
		l.Revisions = map[string]uint64{}
	}
	l.Revisions[user]++
}

func sumOfFirst(symbols *decode.Symbols, count int64) uint64 {
	const multiplier = 16777619
	var ends, last uint32
	for _, last = range symbols.Ends[:count] {
		ends = (ends + last + 1) * multiplier
	}
	return uint64(crc32.Checksum(symbols.Bytes[:last], castagnoli))<<32 | uint64(ends)
}

// Overran says that a file has an index past the end of a domain, so that it depends on the domain's length too.
func (f *Files) Overran(domainFile *File, user string) {
	s := f.sighted(domainFile.Path)
	if s.domain == nil || s.domain.lineage() == nil {
		return
	}
	f.lineages.Lock()
	defer f.lineages.Unlock()
	l, found := LoadFacts[lineage](f.Host, lineageKey(s.info))
	switch {
	case !found || slices.Contains(l.Waiting, user):
		return
	case l.Count > s.domain.lineage().Count:
		l.revise(user)
	default:
		l.Waiting = append(l.Waiting, user)
	}
	SaveFacts(f.Host, lineageKey(s.info), l, Durable)
}

// identityFor is for what is made from the files that uses accepts.
func (l *lineage) identityFor(uses func(path string) bool) []byte {
	var revisions uint64
	for user, n := range l.Revisions {
		if uses(user) {
			revisions += n
		}
	}
	return binary.AppendUvarint(append([]byte{domainMark}, l.Origin...), revisions)
}
