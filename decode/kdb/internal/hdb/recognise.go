package hdb

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/stpmeta"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	dotD   = ".d"
	parTxt = "par.txt"

	// A claim looks at no more than this many partitions, and entries of one directory.
	probedPartitions = 8
	probedEntries    = 16
	// probedTableNames is for the entries of a partition that are named as tables are.
	probedTableNames = 1024
)

// IsCompanion reports whether a file holds the items or symbols of a column beside it.
func IsCompanion(files *source.Files, path string) bool {
	col, isHash := strings.CutSuffix(path, "#")
	if !isHash || strings.HasSuffix(col, "/") {
		return false
	}
	col, _ = files.Locate(col) // if several differ only in case, it belongs to none
	info, err := files.Stat(col)
	return err == nil && info.Mode.IsRegular()
}

func mayNameColumn(name string) bool {
	return !strings.HasPrefix(name, ".") && !strings.HasSuffix(name, "#")
}

// findName returns name as a sorted listing spells it, or nothing.
func findName(names []string, name string) string {
	i, exact := slices.BinarySearch(names, name)
	if !exact {
		i = slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
	}
	if i < 0 {
		return ""
	}
	return names[i]
}

// IsSplayed reports whether a directory is a table, even one that lacks its .d.
func IsSplayed(files *source.Files, dir source.Entry) bool {
	if list := findName(dir.Names, dotD); list != "" {
		switch qfile.KindAt(files, filepath.Join(dir.Path, list)) {
		case qfile.Symbols, qfile.Sealed:
			return true
		case qfile.Directory:
			return false
		}
		return holdsColumns(files, dir) // a table whose .d is damaged
	}
	// q pads no integer with zeros, so a name like 001 is no sign of a partition.
	parent := filepath.Base(filepath.Dir(dir.Path))
	return isPartitionName(parent) && (parent == "0" || parent[0] != '0') && holdsColumns(files, dir)
}

// holdsColumns is strict, because to take a folder for a table hides the other
// things in it. Only a parent named for a date or month excuses other data.
func holdsColumns(files *source.Files, dir source.Entry) bool {
	by, _, inPartition := parsePartition(filepath.Base(filepath.Dir(dir.Path)))
	var probed, columns, strays int
	for _, name := range dir.Names {
		if !mayNameColumn(name) {
			continue
		}
		path := filepath.Join(dir.Path, name)
		switch qfile.KindAt(files, path) {
		case qfile.Directory, qfile.Table, qfile.Object:
			if strays++; !inPartition || by == byInt {
				return false
			}
		case qfile.Column, qfile.Sealed:
			// An empty general list alone proves nothing, being an empty log too.
			if info, err := files.Stat(path); err == nil && info.Size > qfile.ListHeaderBytes {
				columns++
			}
		case qfile.Other:
			strays++
		}
		if probed++; probed == probedEntries || strays > probedEntries/2 {
			break
		}
	}
	return columns > 0 && columns >= strays
}

// isTable reports whether path is a splayed or single-file table.
func isTable(files *source.Files, path string) bool {
	if seen := qfile.KindAt(files, path); seen != qfile.Directory {
		return seen == qfile.Table || seen == qfile.Sealed
	}
	dir, err := files.Entry(path)
	return err == nil && IsSplayed(files, dir)
}

func hasParTxt(files *source.Files, dir string) bool {
	path, err := files.Locate(filepath.Join(dir, parTxt))
	if err != nil {
		return true // opening says why it is in doubt
	}
	info, err := files.Stat(path)
	return err == nil && info.Mode.IsRegular()
}

// IsRoot reports whether a directory holds partitions or names segments.
func IsRoot(files *source.Files, dir source.Entry) bool {
	if findName(dir.Names, parTxt) != "" && hasParTxt(files, dir.Path) {
		return true
	}
	var partitions []string
	for _, name := range dir.Names {
		if isPartitionName(name) {
			partitions = append(partitions, name)
		}
	}
	// From the last to the first in even steps, since some may be empty.
	probes := min(len(partitions), probedPartitions)
	for i := probes - 1; i >= 0; i-- {
		if holdsTable(files, filepath.Join(dir.Path, partitions[i*(len(partitions)-1)/max(probes-1, 1)])) {
			return true
		}
	}
	return false
}

// holdsTable looks at few of the names that have an extension, so that a folder of photographs costs little.
func holdsTable(files *source.Files, partition string) bool {
	names, err := files.List(partition, nil)
	var likely, unlikely int
	return err == nil && slices.ContainsFunc(names, func(name string) bool {
		if name == stpmeta.Name { // a day of logs, which an archive may name by its date
			return false
		}
		if name[0] != '.' && strings.Contains(name, ".") {
			unlikely++
			return unlikely <= probedEntries && isTable(files, filepath.Join(partition, name))
		}
		likely++
		return likely <= probedTableNames && isTable(files, filepath.Join(partition, name))
	})
}
