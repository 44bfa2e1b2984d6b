// Package hdb reads splayed tables and partitioned databases, and knows where their domains lie.
//
//	ROOT/sym                     a domain
//	ROOT/par.txt                 optional: a segment's directory on each line
//	ROOT or SEGMENT/2024.01.02/  a partition, named for a date, month, year or integer
//	    trade/.d                 the columns' names: ff 01 0b attr i32 count | name 00 ...
//	    trade/price              a column, with price# and price## if it holds lists
//
// A partitioned table, which the manual calls a spanning table, is one table's partitions end to end.
// Opening the database lists only the root. Opening a table takes two kinds of facts from the partitions
// that were chosen, each stored and checked on its own: the list of columns, and the columns' headers.
// Counts, types and bounds come from those, so a partition's files are opened only to read its rows.
package hdb

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// partitionDir is one directory of tables. Segments can give several the same value.
type partitionDir struct {
	dir   string
	by    partitionType
	value int64
}

// database is a partitioned root, listed as far as its partitions.
type database struct {
	root       string
	by         partitionType
	segments   []string
	partitions []partitionDir
	// lostSegment fails every partitioned table, since any partition could be there.
	lostSegment error
	warnings    []string
}

// OpenDatabase lists the partitions of a root.
func OpenDatabase(files *source.Files, root string) (*source.Source, error) {
	db, err := listDatabase(files, root)
	if err != nil {
		return nil, err
	}
	opened := db.source()
	opened.Recent, opened.Survey, opened.Covers, opened.PartOf = db.recentTables(files), db.survey, db.covers(files), db.partOf(files)
	return opened, nil
}

func listDatabase(files *source.Files, root string) (db *database, err error) {
	db = &database{root: root}
	if hasParTxt(files, root) {
		err = db.listSegments(files)
	} else {
		err = db.listPartitions(files, root)
	}
	if err != nil {
		return nil, err
	}
	db.choosePartitionType()
	if fault.Interrupted(db.lostSegment) || len(db.partitions) == 0 && db.lostSegment != nil {
		return nil, db.lostSegment
	}
	for _, p := range db.partitions[db.firstOfNewest(1):] {
		if names, err := files.List(p.dir, nil); err == nil && len(names) == 0 {
			db.warnings = warn.AppendNew(db.warnings, fmt.Sprintf("%q holds no table yet, and is left out", p.dir))
		}
	}
	return db, nil
}

func (db *database) source() *source.Source {
	return &source.Source{Format: "kdb-partitioned", Details: db.details(len(db.partitions)), Warnings: db.warnings}
}

// firstOfNewest returns the place of the first partition that has one of the last so many values.
func (db *database) firstOfNewest(values int) int {
	i := len(db.partitions)
	for ; values > 0 && i > 0; values-- {
		for value := db.partitions[i-1].value; i > 0 && db.partitions[i-1].value == value; {
			i--
		}
	}
	return i
}

func (db *database) details(partitions int) (details decode.Details) {
	details.AddText("partitionedBy", db.by.column().Name)
	details.AddInt("partitions", int64(partitions))
	if len(db.segments) > 0 {
		list := details.Add("segments")
		list.Begin(decode.List)
		for _, segment := range db.segments {
			list.AppendBytes(decode.Text, []byte(segment))
		}
		list.End()
	}
	return details
}

func (db *database) listSegments(files *source.Files) error {
	path, err := files.Locate(filepath.Join(db.root, parTxt))
	if err != nil {
		return err
	}
	lines, err := readSegments(files, path)
	if err != nil {
		return err
	}
	seen := map[string]bool{}
	for _, line := range lines {
		kind := decode.ErrMissing
		dir, obstacle := line.dir(files, db.root)
		if obstacle == "" {
			info, err := files.Stat(dir)
			if err == nil && seen[info.Real] {
				db.warnings = warn.AppendNew(db.warnings, fmt.Sprintf("line %d of par.txt repeats the segment %q, which is read once", line.number, line.text))
				continue
			}
			before := len(db.partitions)
			err = cmp.Or(err, db.listPartitions(files, dir))
			if err == nil {
				if len(db.partitions) == before {
					db.warnings = warn.AppendNew(db.warnings, fmt.Sprintf("the segment %q holds no partitions; is its disk mounted?", line.text))
				}
				seen[info.Real], db.segments = true, append(db.segments, dir)
				continue
			}
			obstacle = causeOf(err)
			if files.Segments.Locate(line.text) != "" {
				obstacle = fmt.Sprintf("--segment puts it at %q: %s", dir, obstacle)
			}
			if !errors.Is(err, fs.ErrNotExist) {
				kind = err
			}
		}
		db.lostSegment = cmp.Or[error](db.lostSegment, fault.WithCure(fault.New(kind, path, fmt.Sprint("line ", line.number),
			"the segment %q cannot be reached: %s", line.text, obstacle), "mount it, or name its directory on this machine with --segment PREFIX=DIR"))
	}
	if info, err := files.Stat(db.root); err == nil && !seen[info.Real] {
		return db.noteLocalPartitions(files, len(lines) == 0)
	}
	return nil
}

// noteLocalPartitions deals with partitions beside a par.txt that does not name their directory. q ignores them.
func (db *database) noteLocalPartitions(files *source.Files, noSegments bool) error {
	if noSegments {
		db.warnings = append(db.warnings, "par.txt names no segment")
		return db.listPartitions(files, db.root)
	}
	names, err := files.List(db.root, isPartitionName)
	names = slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return slices.ContainsFunc(db.segments, func(segment string) bool { return disk.Within(segment, filepath.Join(db.root, name)) })
	})
	if len(names) > 0 {
		db.warnings = append(db.warnings, "beside par.txt but in none of its segments, and left out: "+warn.Quote(names))
	}
	return err
}

func causeOf(err error) string {
	if failure, ok := errors.AsType[*decode.Error](err); ok {
		return failure.Cause
	}
	return err.Error()
}

func (db *database) listPartitions(files *source.Files, dir string) error {
	names, err := files.ListDirs(dir, isPartitionName)
	for _, name := range names {
		p := partitionDir{dir: filepath.Join(dir, name)}
		p.by, p.value, _ = parsePartition(name)
		db.partitions = append(db.partitions, p)
	}
	return err
}

// choosePartitionType keeps the partitions whose names have the commonest shape, in order of value.
func (db *database) choosePartitionType() {
	var counts [byYear]int
	for _, p := range db.partitions {
		counts[p.by]++
	}
	db.by = partitionType(slices.Index(counts[:], slices.Max(counts[:])))
	var others []string
	years := db.by == byInt
	db.partitions = slices.DeleteFunc(db.partitions, func(p partitionDir) bool {
		if p.by != db.by {
			others = append(others, filepath.Base(p.dir))
			return true
		}
		years = years && len(filepath.Base(p.dir)) == 4 && p.value >= 0
		return false
	})
	if years {
		db.by = byYear
	}
	if len(others) > 0 {
		db.warnings = append(db.warnings, fmt.Sprintf("not partitions by %s, and left out: %s", db.by.column().Name, warn.Quote(others)))
	}
	slices.SortStableFunc(db.partitions, func(a, b partitionDir) int { return cmp.Compare(a.value, b.value) })
}
