package planedb

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	extension   = ".planedb"
	journalPart = "JOURNAL"
	lockPart    = "LOCK"
)

// manifestParts is in order of preference. The last two exist only during a rewrite.
var manifestParts = [...]string{"MANIFEST", "MANIFEST-NEW", "MANIFEST-OLD"}

func fileName(space, part string) string { return space + "-" + part + extension }

func tablePart(id uint64) string { return fmt.Sprintf("%04d", id) }

// cutSuffix ignores letter case, which a copy by way of another system can change.
func cutSuffix(name, suffix string) (before string, found bool) {
	if cut := len(name) - len(suffix); cut >= 0 && strings.EqualFold(name[cut:], suffix) {
		return name[:cut], true
	}
	return name, false
}

func spaceOfManifest(name string) (space string, ok bool) {
	if _, ok := cutSuffix(name, extension); !ok {
		return "", false
	}
	for _, part := range manifestParts {
		if space, ok = cutSuffix(name, fileName("", part)); ok {
			return space, true
		}
	}
	return "", false
}

// spaceOfTable cuts at the last hyphen, because a space's name may have its own.
func spaceOfTable(name string) (space string, ok bool) {
	stem, ok := cutSuffix(name, extension)
	hyphen := strings.LastIndexByte(stem, '-')
	if id := stem[hyphen+1:]; !ok || hyphen < 0 || len(id) < 4 || strings.Trim(id, "0123456789") != "" {
		return "", false
	}
	return stem[:hyphen], true
}

// spacesIn returns the sorted names of a folder's table spaces.
func spacesIn(files *source.Files, dir string) (spaces []string, err error) {
	names, err := files.List(dir, func(name string) bool {
		_, isManifest := spaceOfManifest(name)
		return isManifest
	})
	for _, name := range names {
		space, _ := spaceOfManifest(name)
		spaces = append(spaces, space)
	}
	slices.Sort(spaces)
	return slices.Compact(spaces), err
}

// locate returns the path of a space's file, which may be absent. It takes one whose
// name differs in letter case, unless that is another space's.
func locate(files *source.Files, dir, space, part string) (string, error) {
	exact := filepath.Join(dir, fileName(space, part))
	path, err := files.Locate(exact)
	spelled, _ := cutSuffix(filepath.Base(path), fileName("", part))
	if err != nil || spelled == space {
		return path, err
	}
	spaces, err := spacesIn(files, dir)
	alike := slices.DeleteFunc(spaces, func(other string) bool { return !strings.EqualFold(other, space) })
	switch {
	case err != nil || len(alike) <= 1:
		return path, err
	case slices.Contains(alike, spelled):
		return exact, nil
	}
	ambiguous := fault.New(decode.ErrUnsupported, path, "", "may belong to any of the table spaces %q, whose names differ only in letter case", alike)
	ambiguous.Cure = "spell its name as its manifest's is spelled"
	return "", ambiguous
}
