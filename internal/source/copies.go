package source

import (
	"errors"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// Data that was copied by way of another system gains litter, and its names may change case.

var (
	litterNames = []string{".ds_store", ".appledouble", "__macosx", "thumbs.db", "desktop.ini", "@eadir", ".~tmp~"}
	// rsync writes NAME as .NAME.XXXXXX. A word or a date in that place is a name that someone chose.
	rsyncTemporary = regexp.MustCompile(`^\..+\.[A-Za-z0-9]{6}$`)
	chosenSuffix   = regexp.MustCompile(`\.([a-z]+|[0-9]+)$`)
)

// isLitter reports whether a file was left by a file manager or a copying tool, and so is no format's.
func isLitter(name string, mode fs.FileMode) bool {
	if slices.ContainsFunc(litterNames, func(litter string) bool { return strings.EqualFold(name, litter) }) {
		return true
	}
	return mode.IsRegular() && (strings.HasPrefix(name, "._") || strings.HasSuffix(name, ":Zone.Identifier") ||
		strings.HasPrefix(name, ".") && rsyncTemporary.MatchString(name) && !chosenSuffix.MatchString(name))
}

// Locate returns the path to open for a file that a format knows by name: path
// itself or, if that is absent, the one beside it whose name differs only in letter case.
func (f *Files) Locate(path string) (string, error) {
	if _, err := f.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return path, nil
	}
	dir, name := filepath.Dir(path), filepath.Base(path)
	alike := func(entry disk.Entry) bool { return strings.EqualFold(entry.Name, name) }
	entries, err := f.list(&listing{path: dir, keep: alike, sought: name})
	if errors.Is(err, disk.ErrOutside) {
		// SRC is one file. Opening a companion that lies outside fails, which is better than missing it.
		if info, failure := f.Disk.Unconfined().Resolve(dir); failure == nil {
			entries, err = f.readDir(info, alike)
		}
	}
	names := namesOf(entries)
	switch {
	case fault.Transient(err):
		return path, err
	case len(names) == 0:
		return path, nil
	case len(names) == 1:
		return filepath.Join(dir, names[0]), nil
	}
	ambiguous := fault.New(decode.ErrMissing, path, "", "is absent, and %q differ from its name only in letter case", names)
	ambiguous.Cure = "give the right one that name"
	return path, ambiguous
}
