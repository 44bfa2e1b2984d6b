// Package hdb reads splayed tables and partitioned databases, and knows where their domains lie.
//
//	ROOT/sym                     a domain
//	ROOT/par.txt                 optional: a segment's directory on each line
//	ROOT or SEGMENT/2024.01.02/  a partition, named for a date, month, year or integer
//	    trade/.d                 the columns' names: ff 01 0b attr i32 count | name 00 ...
//	    trade/price              a column, with price# and price## if it holds lists
//
// A partitioned table, which the manual calls a spanning table, is one table's partitions end to end.
package hdb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
)

// partitionDir is one directory of tables. Segments can give several the same value.
type partitionDir struct {
	dir   string
	by    partitionType
	value int64
}

// database is a partitioned root, listed as far as the names of its tables.
type database struct {
	root       string
	by         partitionType
	segments   []string
	partitions []partitionDir
	// broken is why some rows cannot be reached, which fails every partitioned table.
	broken error
	// lostSegment is such a reason that could concern any partition. Those in lost concern one each.
	lostSegment error
	lost        []lostPartition
	warnings    []string
}

// OpenDatabase lists the partitioned tables of a root.
func OpenDatabase(ctx context.Context, files *source.Files, root string) (*format.Source, error) {
	db := &database{root: root}
	if hasParTxt(files, root) {
		if err := db.listSegments(files); err != nil {
			return nil, err
		}
	} else if err := db.listPartitions(files, root); err != nil {
		return nil, err
	}
	db.choosePartitionType()
	tables, err := db.listTables(ctx, files)
	if err != nil {
		return nil, err
	}
	if fault.Interrupted(db.broken) || len(tables) == 0 && db.broken != nil {
		return nil, db.broken
	}
	opened := &format.Source{Format: "kdb-partitioned", Details: db.details(len(db.partitions)), Warnings: db.warnings}
	for _, name := range slices.Sorted(maps.Keys(tables)) {
		opened.Members = append(opened.Members, format.Member{Name: name, Open: func(ctx context.Context, files *source.Files) (*decode.Table, error) {
			if db.broken != nil {
				return nil, db.broken
			}
			return openPartitioned(ctx, files, db, name, tables[name])
		}, Partitions: sync.OnceValue(func() format.Partitions { return db.choices(name, tables[name]) })})
	}
	return opened, nil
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
			if err = cmp.Or(err, db.listPartitions(files, dir)); err == nil {
				if len(db.partitions) == before {
					db.warnings = warn.AppendNew(db.warnings, fmt.Sprintf("the segment %q holds no partitions; is its disk mounted?", line.text))
				}
				seen[info.Real], db.segments = true, append(db.segments, dir)
				continue
			}
			if obstacle = causeOf(err); !errors.Is(err, fs.ErrNotExist) {
				kind = err
			}
		}
		db.lostSegment = cmp.Or[error](db.lostSegment, fault.WithCure(fault.New(kind, path, fmt.Sprint("line ", line.number),
			"the segment %q cannot be reached: %s", line.text, obstacle), "make that line name the segment's directory on this machine"))
		db.broken = cmp.Or(db.broken, db.lostSegment)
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
	names, err := files.List(dir, isPartitionName)
	for _, name := range names {
		p := partitionDir{dir: filepath.Join(dir, name)}
		p.by, p.value, _ = parsePartition(name)
		info, err := files.Stat(p.dir)
		if err != nil {
			db.unreachable(p, err)
		} else if info.Mode.IsDir() {
			db.partitions = append(db.partitions, p)
		}
	}
	return err
}

func (db *database) unreachable(p partitionDir, err error) {
	if errors.Is(err, fs.ErrNotExist) {
		err = fault.New(decode.ErrMissing, p.dir, "", "the partition cannot be reached: %s", causeOf(err))
	}
	db.broken, db.lost = cmp.Or(db.broken, err), append(db.lost, lostPartition{p, err})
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
		years = years && len(filepath.Base(p.dir)) == 4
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

// tableEntry is a partition that has an entry of a table's name, and how it spells that.
type tableEntry struct {
	*partitionDir
	name  string
	guide bool
}

func (e tableEntry) path() string { return filepath.Join(e.dir, e.name) }

// listTables returns the entries of each table, in order of value.
func (db *database) listTables(ctx context.Context, files *source.Files) (map[string][]tableEntry, error) {
	entries := map[string][]tableEntry{}
	listings, failures := make([][]string, len(db.partitions)), make([]error, len(db.partitions))
	if err := eachPartition(ctx, len(db.partitions), func(i int) { listings[i], failures[i] = files.List(db.partitions[i].dir, nil) }); err != nil {
		return nil, err
	}
	for i, p := range db.partitions {
		names, err := listings[i], failures[i]
		if err != nil {
			db.unreachable(p, err)
		}
		if err == nil && len(names) == 0 && p.value == db.partitions[len(db.partitions)-1].value {
			db.warnings = warn.AppendNew(db.warnings, fmt.Sprintf("%q holds no table yet, and is left out", p.dir))
		}
		for _, name := range names {
			entries[name] = append(entries[name], tableEntry{partitionDir: &db.partitions[i], name: name})
		}
	}
	maps.DeleteFunc(entries, func(_ string, partitions []tableEntry) bool {
		for _, e := range slices.Backward(partitions) {
			// One table's files must not be among what all depend on, but what is not yet a table may become one.
			if ctx.Err() != nil || isTable(files.NewFiles(), e.path()) || isTable(files, e.path()) {
				return false
			}
		}
		return true
	})
	db.mergeSpellings(entries)
	return entries, ctx.Err()
}

// mergeSpellings makes one table of those whose names differ only in letter case, unless a partition has two of them.
func (db *database) mergeSpellings(tables map[string][]tableEntry) {
	for _, names := range spellingsOf(slices.Sorted(maps.Keys(tables))) {
		if len(names) == 1 {
			continue
		}
		// The commonest name stays or, of several, the one with the most lower case.
		byPartition, total, commonest := map[*partitionDir]tableEntry{}, 0, names[0]
		for _, name := range names {
			for _, e := range tables[name] {
				byPartition[e.partitionDir] = e
			}
			if total += len(tables[name]); len(tables[name]) >= len(tables[commonest]) {
				commonest = name
			}
		}
		if len(byPartition) < total {
			continue
		}
		for _, name := range names {
			delete(tables, name)
		}
		for i := range db.partitions {
			if e, holds := byPartition[&db.partitions[i]]; holds {
				tables[commonest] = append(tables[commonest], e)
			}
		}
	}
}
