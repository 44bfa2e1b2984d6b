package hdb

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// fold is the same for names that a file system which ignores letter case takes for one.
func fold(name string) string {
	if !utf8.ValidString(name) {
		return name
	}
	return strings.ToLower(name)
}

// spellings groups distinct names by their fold.
type spellings map[string][]string

func spellingsOf(names []string) spellings {
	s := spellings{}
	for _, name := range names {
		if key := fold(name); !slices.Contains(s[key], name) {
			s[key] = append(s[key], name)
		}
	}
	return s
}

// fileNames says where a copy has changed the letter case of columns' files.
type fileNames struct {
	// respelled maps the name that a file should have to the one it has.
	respelled map[string]string
	// confused holds the columns whose files cannot be told apart.
	confused map[string]error
}

// matchFiles compares the columns of a directory with its sorted entries.
func matchFiles(dir string, columns, entries []string) fileNames {
	n, present := fileNames{map[string]string{}, map[string]error{}}, spellingsOf(entries)
	for key, names := range spellingsOf(columns) {
		absent := slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(present[key], name) })
		if absent && len(present[key]) > 0 && len(names)+len(present[key]) > 2 {
			// Where two files became one, it has the name of the first to be copied and the bytes of the last.
			for _, name := range names {
				n.confused[name] = fault.New(decode.ErrMissing, dir, "",
					"the columns %s and the files %s differ only in letter case and cannot be paired, as after a copy through a system that ignores it",
					warn.Quote(names), warn.Quote(present[key]))
			}
		}
		for _, suffix := range [...]string{"", "#", "##"} {
			if found := present[key+suffix]; len(names) == 1 && len(found) == 1 && found[0] != names[0]+suffix {
				n.respelled[names[0]+suffix] = found[0]
			}
		}
	}
	return n
}

// MatchCompanions finds the # files of a list that stands outside a table.
func MatchCompanions(files *source.Files, path string) (items, pool string) {
	dir, key := filepath.Dir(path), fold(filepath.Base(path))
	// If the directory cannot be listed, the exact names may still open.
	entries, _ := files.List(dir, func(name string) bool { return fold(strings.TrimRight(name, "#")) == key })
	return matchFiles(dir, spellingsOf(entries)[key], entries).companions(dir, filepath.Base(path))
}

func (n fileNames) companions(dir, col string) (items, pool string) {
	return filepath.Join(dir, n.of(col+"#")), filepath.Join(dir, n.of(col+"##"))
}

func (n fileNames) of(name string) string { return cmp.Or(n.respelled[name], name) }
