// Package names makes safe, distinct file names out of names found in data.
package names

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxStemBytes leaves room for a ~N and an extension within the 255 bytes of a file name.
const maxStemBytes = 200

// Escape percent-encodes whatever could leave a directory, hide in a listing or
// upset a terminal, and shortens the result to fit a file name.
func Escape(name string) string {
	var stem strings.Builder
	for at := 0; at < len(name); {
		r, size := utf8.DecodeRuneInString(name[at:])
		piece := name[at : at+size]
		if unicode.IsControl(r) || r == '/' || r == '%' || r == '.' && at == 0 || r == utf8.RuneError && size == 1 {
			piece = ""
			for _, b := range []byte(name[at : at+size]) {
				piece += fmt.Sprintf("%%%02X", b)
			}
		}
		if stem.Len()+len(piece) > maxStemBytes {
			break
		}
		stem.WriteString(piece)
		at += size
	}
	return stem.String()
}

// Directory hands out names that differ, whatever their case, from all before them.
type Directory struct {
	taken map[string]bool
	// tried remembers the last suffix of each stem, so that many repeats stay linear.
	tried map[string]int
	// key is the same for names that clash.
	key func(string) string
}

// NewDirectory returns a directory that already holds the given names.
func NewDirectory(fixed ...string) *Directory {
	d := &Directory{taken: map[string]bool{}, tried: map[string]int{}, key: fold}
	for _, name := range fixed {
		d.taken[fold(name)] = true
	}
	return d
}

// Take returns stem, or else stem~2, stem~3 and so on: the first that is free with every one of the extensions.
func (d *Directory) Take(stem string, extensions ...string) string {
	name, key := stem, d.key(stem)
	for name == "" || slices.ContainsFunc(extensions, func(ext string) bool { return d.taken[d.key(name+ext)] }) {
		d.tried[key] = max(d.tried[key], 1) + 1
		name = stem + "~" + strconv.Itoa(d.tried[key])
	}
	for _, ext := range extensions {
		d.taken[d.key(name+ext)] = true
	}
	return name
}

func fold(name string) string { return strings.ToLower(strings.ToUpper(name)) }

// Stems returns a distinct escaped name for each column, for a layout that shows none of them as files.
func Stems(columns []string) []string {
	taken, stems := NewDirectory(), make([]string, len(columns))
	for i, name := range columns {
		stems[i] = taken.Take(Escape(name), "")
	}
	return stems
}

// Labels returns the names with a suffix on each exact repeat. No name that is
// unique changes. spell gives the form in which two names must differ.
func Labels(names []string, spell func(string) string) []string {
	taken, tried := map[string]bool{}, map[string]int{}
	for _, name := range names {
		taken[spell(name)] = true
	}
	labels := slices.Clone(names)
	for i, name := range names {
		key := spell(name)
		if tried[key] == 0 {
			tried[key] = 1
			continue
		}
		for taken[spell(labels[i])] {
			tried[key]++
			labels[i] = name + "~" + strconv.Itoa(tried[key])
		}
		taken[spell(labels[i])] = true
	}
	return labels
}
