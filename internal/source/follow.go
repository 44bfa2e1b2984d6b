package source

import (
	"io"
	"slices"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// midWrite is how soon after a change a file may still be in the middle of an append, which can end by updating the header.
const midWrite = time.Second

// WarnOnOpening spares a follower what each later version would say of the write that it caught under way.
func (h *Host) WarnOnOpening(title, warning string) {
	if !h.CaughtUp.Load() {
		h.Warn(title + ": " + warning)
	}
}

// MarkInOrderOfWriting says that the source's tables gain rows only at their ends, for as long as its files only grow.
func (f *Files) MarkInOrderOfWriting() { f.version.inOrder.Store(true) }

// InOrderOfWriting reports whether a format called MarkInOrderOfWriting.
func (f *Files) InOrderOfWriting() bool {
	v := f.version
	for v.parent != nil && !v.inOrder.Load() {
		v = v.parent
	}
	return v.inOrder.Load()
}

// OnlyGrown returns an error for a file that the table's rows came from and that has since been removed,
// replaced, shortened, or changed where it was sampled or read. It trusts the partitions that a later version has too,
// and those that have been packed.
func (f *Files) OnlyGrown(later []Run) error {
	unchanged, suspect, older := map[Digest]bool{}, map[*Partition]bool{}, map[*Partition]bool{}
	for _, run := range later {
		unchanged[run.Identity] = true
	}
	packed := map[string]string{}
	for _, run := range f.Runs() {
		packed[run.File] = run.Packed
		if !unchanged[run.Identity] {
			suspect[run.Partition], older[run.Partition] = true, run.Value < f.Runs()[len(f.Runs())-1].Value
			f.Use(run.Partition)
			for s := range run.Partition.eachStamp {
				f.sighted(s.path)
			}
		}
	}
	// A domain may be replaced by a longer copy, and a partition that is unfinished has no run.
	partitioned := f.version.identity != Digest{}
	all := f.sightings(func(s *sighting) bool {
		return isRegular(s) && s.domain == nil && (suspect[s.partition] || !partitioned)
	})
	fresh := f.Disk.Resolver()
	// A table may only have looked at a file that its source opened.
	guarded := map[string]bool{}
	for _, s := range all {
		guarded[s.path] = guarded[s.path] || isGuarded(&s)
	}
	for _, s := range slices.DeleteFunc(all, func(s sighting) bool { return guarded[s.path] && !isGuarded(&s) }) {
		now, err := fresh.Resolve(s.path)
		if err == nil && now.Size == s.info.Size && !now.ModTime().Equal(s.info.ModTime()) {
			time.Sleep(min(growthLag-time.Since(now.ChangeTime()), growthLag))
			now, err = f.Disk.Resolver().Resolve(s.path)
		}
		if err != nil && packed[s.path] != "" {
			if _, err := f.Disk.Resolver().Resolve(packed[s.path]); err == nil {
				continue
			}
		}
		var how string
		switch {
		case fault.Transient(err) || err == nil && now.SameVersion(s.info):
		case err != nil:
			how = "was removed"
		case !now.SameFile(s.info):
			how = "was replaced by another file"
		case now.Size < s.info.Size:
			how = "was truncated or rewritten"
		case !s.isIntact(now, older[s.partition]):
			how = "was rewritten, not just appended to"
		}
		if how != "" {
			return fault.New(decode.ErrChanged, s.path, "", "%s", how)
		}
	}
	return nil
}

// isIntact judges a file that has changed, and is no shorter. A write that adds nothing is an amendment,
// unless it ends an append or moves the count in the header, or all the bytes are known and still there.
func (s *sighting) isIntact(now disk.Info, inOlderPartition bool) (intact bool) {
	amended := now.Size == s.info.Size && !now.ModTime().Equal(s.info.ModTime()) && (inOlderPartition || now.ChangeTime().Sub(s.info.ChangeTime()) > midWrite)
	if !isGuarded(s) {
		return !amended
	}
	guard := s.file.appends.Load()
	guard.mu.Lock()
	defer guard.mu.Unlock()
	_, err := s.file.read(func(file io.ReaderAt) error {
		unknown := guard.given.firstGap(Span{0, s.info.Size})
		intact = (!amended || unknown.Start >= unknown.End || guard.sampled && guard.sumVolatile(file) != guard.volatileSum) && guard.givenHolds(s.file, file)
		return nil
	})
	return intact || err != nil
}
