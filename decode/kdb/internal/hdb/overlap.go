package hdb

import (
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/source"
)

// covers takes every list of symbols in the root for a domain, and any link to a partition for that partition.
func (db *database) covers(files *source.Files) func(name string) bool {
	dirs := sync.OnceValue(func() map[string]bool {
		dirs := map[string]bool{}
		for _, p := range db.partitions {
			dirs[p.dir] = true
		}
		return dirs
	})
	return func(name string) bool {
		path, apart := filepath.Join(db.root, name), files.Apart()
		if dirs()[path] || slices.Contains(db.segments, path) {
			return true
		}
		root, _ := apart.Stat(db.root) // which has been listed
		entry, err := apart.Stat(path)
		inRoot := filepath.Join(db.root, strings.TrimPrefix(entry.Real, root.Real))
		return err == nil && (dirs()[entry.Real] || dirs()[inRoot] || entry.Mode.IsRegular() && qfile.KindAt(apart, path) == qfile.Symbols)
	}
}

// maxSiblings keeps a directory of very many databases from having each look at all the others.
const maxSiblings = 256

// isSegmentWithin reports whether the root is named by a par.txt in a directory above it, or in one just below such a one.
func (db *database) isSegmentWithin(files *source.Files, top string) bool {
	own, _ := files.Stat(db.root) // which has been listed
	names := func(root string) bool {
		if !hasParTxt(files, root) {
			return false
		}
		other, err := listDatabase(files, root)
		return err == nil && slices.ContainsFunc(other.segments, func(segment string) bool {
			info, err := files.Stat(segment)
			return err == nil && info.Real == own.Real
		})
	}
	for dir := db.root; len(db.segments) == 0 && dir != top && disk.Within(dir, top); {
		dir = filepath.Dir(dir)
		siblings, _ := files.ListDirs(dir, func(name string) bool { return !isPartitionName(name) }) // what cannot be listed is not shown either
		if names(dir) || slices.ContainsFunc(siblings[:min(len(siblings), maxSiblings)], func(name string) bool { return names(filepath.Join(dir, name)) }) {
			return true
		}
	}
	return false
}

// partOf looks once, as top is always SRC.
func (db *database) partOf(files *source.Files) func(top string) bool {
	var once sync.Once
	var is bool
	return func(top string) bool {
		once.Do(func() { is = db.isSegmentWithin(files.Apart(), top) })
		return is
	}
}
