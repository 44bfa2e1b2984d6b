package source

import (
	"time"

	"github.com/fmtfs/fmtfs/internal/disk"
)

// Include makes a version depend on all of another, for what is made from several tables. It is
// checked with that one, and has its files. The identity is left for [Files.SetRuns] to give.
func (f *Files) Include(other *Files) {
	if other.Confidential() {
		f.MarkConfidential()
	}
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	f.version.included = append(f.version.included, other)
}

func (f *Files) included() []*Files {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	return f.version.included
}

// Usage is the room that some files take, and their latest ctime.
type Usage struct {
	Bytes   int64
	Changed time.Time
}

// Add counts a file, or just the time of a directory.
func (u *Usage) Add(info disk.Info) {
	if info.Mode.IsRegular() {
		u.Bytes += info.Size
	}
	if info.ChangeTime().After(u.Changed) {
		u.Changed = info.ChangeTime()
	}
}

// Usage covers the files at and below the run's path that its facts were learned from. It makes no call.
func (r Run) Usage() (u Usage) {
	seen := map[string]bool{}
	for s := range r.Partition.eachStamp {
		if s.err == nil && disk.Within(s.path, r.Path()) && !seen[s.path] {
			seen[s.path] = true
			u.Add(s.info)
		}
	}
	return u
}

// MovedDirs returns when each directory that f has looked at was last renamed or copied into place. One
// whose two times agree has only had entries added or removed since, and is left out.
func (f *Files) MovedDirs() map[string]time.Time {
	moved := map[string]time.Time{}
	f.eachFile(func(path string, info disk.Info) {
		if info.Mode.IsDir() && info.MayHaveMoved() {
			moved[path] = info.ChangeTime()
		}
	})
	return moved
}
