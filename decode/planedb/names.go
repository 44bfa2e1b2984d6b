package planedb

import (
	"fmt"
	"strings"
)

const (
	extension   = ".planedb"
	journalPart = "JOURNAL"
	lockPart    = "LOCK"
)

// manifestParts is in order of preference. The last two exist only during a rewrite.
var manifestParts = [...]string{"MANIFEST", "MANIFEST-NEW", "MANIFEST-OLD"}

func fileName(space, part string) string { return space + "-" + part + extension }

func tableName(space string, id uint64) string { return fileName(space, fmt.Sprintf("%04d", id)) }

func spaceOfManifest(name string) (space string, ok bool) {
	if !strings.HasSuffix(name, extension) {
		return "", false
	}
	for _, part := range manifestParts {
		if space, ok = strings.CutSuffix(name, fileName("", part)); ok {
			return space, true
		}
	}
	return "", false
}

// spaceOfTable cuts at the last hyphen, because a space's name may have its own.
func spaceOfTable(name string) (space string, ok bool) {
	stem, ok := strings.CutSuffix(name, extension)
	hyphen := strings.LastIndexByte(stem, '-')
	if id := stem[hyphen+1:]; !ok || hyphen < 0 || len(id) < 4 || strings.Trim(id, "0123456789") != "" {
		return "", false
	}
	return stem[:hyphen], true
}
