package hdb

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// recentValues is how many of the newest partitions stand for the database. The very newest may be unfinished.
const recentValues = 2

func (db *database) member(name string) source.Member {
	open := func(ctx context.Context, files *source.Files, choice source.Choice) (*decode.Table, error) {
		t, err := db.openTable(ctx, files, name, choice)
		if err != nil {
			return nil, err
		}
		files.SetRuns(source.Heading(t.Table), t.runs())
		files.SetGaps(t.gaps)
		return t.Table, nil
	}
	return source.PartitionedMember(name, func() source.Partitions {
		values := &decode.Vector{Kind: db.by.column().Kind}
		for _, p := range db.partitions {
			values.AppendInt(values.Kind, p.value)
		}
		return source.Partitions{Values: values, Open: open, Lacks: func(files *source.Files, place int32) bool {
			return lacksTable(files, db.partitions[place].dir, name)
		}}
	})
}

// lacksTable is false of a partition that cannot be listed, or has the name in another letter case.
func lacksTable(files *source.Files, dir, name string) bool {
	names, err := files.List(dir, func(entry string) bool { return fold(entry) == fold(name) })
	return err == nil && len(names) == 0
}

// mayNameTable leaves out t$, which is where q writes t before it renames that.
func mayNameTable(name string) bool { return !strings.HasSuffix(name, "$") }

// recentTables looks into an entry only when it is asked for.
func (db *database) recentTables(files *source.Files) func(name string) (source.Member, bool) {
	dirs := map[string][]string{}
	for _, p := range slices.Backward(db.partitions[db.firstOfNewest(recentValues):]) {
		names, _ := files.List(p.dir, mayNameTable) // the survey says what is wrong
		for _, name := range names {
			dirs[name] = append(dirs[name], p.dir)
		}
	}
	find := map[string]func() (source.Member, bool){}
	for name := range dirs {
		find[name] = sync.OnceValues(func() (source.Member, bool) {
			return db.member(name), slices.ContainsFunc(dirs[name], func(dir string) bool { return isTable(files.Apart(), filepath.Join(dir, name)) })
		})
	}
	return func(name string) (source.Member, bool) {
		if find[name] == nil {
			return source.Member{}, false
		}
		return find[name]()
	}
}

// contents is the facts of a partition's own directory.
type contents struct {
	Names    []string
	Modified int64
	err      error
}

func openContents(files *source.Files, dir string, among int, newest bool) (*source.Partition, *contents, error) {
	return source.OpenPartition(files, source.PartitionSpec[*contents]{
		Dir: dir, Key: "kdb contents 1 " + dir, Among: among, Newest: newest,
		Learn: func(files *source.Files) (*contents, bool, error) {
			info, err := files.Stat(dir)
			c := &contents{Modified: info.ModTime().UnixNano(), err: err}
			if errors.Is(err, fs.ErrNotExist) {
				c.err = fault.New(decode.ErrMissing, dir, "", "the partition cannot be reached: %s", causeOf(err))
			} else if info.Mode.IsDir() {
				c.Names, c.err = files.List(dir, nil)
			}
			return c, c.err == nil, nil
		},
	})
}

// survey finds the tables of every partition.
func (db *database) survey(ctx context.Context, files *source.Files) (*source.Source, error) {
	opened := db.source()
	entries, lost, err := db.listEntries(ctx, files)
	if err != nil {
		return nil, err
	}
	tables := db.findTables(ctx, files, entries)
	if len(tables) == 0 && lost != nil {
		return nil, lost
	}
	mergeSpellings(tables)
	for _, name := range slices.Sorted(maps.Keys(tables)) {
		opened.Members = append(opened.Members, db.member(name))
	}
	opened.Entries = entries
	return opened, ctx.Err()
}

// listEntries also returns why a partition or segment cannot be reached, if one cannot.
func (db *database) listEntries(ctx context.Context, files *source.Files) (entries map[string][]string, lost, err error) {
	all, recent := make([]*contents, len(db.partitions)), db.firstOfNewest(recentValues)
	err = files.Disk.Each(ctx, len(all), func(i int) error {
		state, c, err := openContents(files, db.partitions[i].dir, len(all), i >= recent)
		if err == nil {
			files.Watch(state, len(all), i >= recent)
			all[i] = c
		}
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	entries, lost = map[string][]string{}, db.lostSegment
	for i, c := range all {
		if c.err == nil {
			entries[db.partitions[i].dir] = c.Names
		} else if lost == nil {
			lost = c.err
		}
	}
	return entries, lost, nil
}

// findTables returns the directories of the partitions that have an entry of each table's name.
func (db *database) findTables(ctx context.Context, files *source.Files, entries map[string][]string) map[string][]string {
	tables := map[string][]string{}
	for _, p := range db.partitions {
		for _, name := range entries[p.dir] {
			tables[name] = append(tables[name], p.dir)
		}
	}
	maps.DeleteFunc(tables, func(name string, dirs []string) bool {
		for i := len(dirs) - 1; i >= 0 && mayNameTable(name) && ctx.Err() == nil; i-- {
			// One table's files must not be among what all depend on, but what is not yet a table may become one.
			if path := filepath.Join(dirs[i], name); isTable(files.Apart(), path) || isTable(files, path) {
				return false
			}
		}
		return true
	})
	return tables
}

// mergeSpellings makes one table of those whose names differ only in letter case, unless a
// partition has two of them. It returns the folded names of those that stay apart.
func mergeSpellings(tables map[string][]string) (apart map[string]bool) {
	apart = map[string]bool{}
	for key, names := range spellingsOf(slices.Sorted(maps.Keys(tables))) {
		// The commonest name stays or, of several, the one with the most lower case.
		commonest := names[0]
		var dirs []string
		for _, name := range names {
			dirs = append(dirs, tables[name]...)
			if len(tables[name]) >= len(tables[commonest]) {
				commonest = name
			}
		}
		slices.Sort(dirs)
		apart[key] = len(slices.Compact(dirs)) < len(dirs)
		for _, name := range names {
			if name != commonest && !apart[key] {
				delete(tables, name)
			}
		}
	}
	return apart
}

// NewestColumns returns the stored columns of a partitioned table, as its newest partitions have them.
func NewestColumns(ctx context.Context, files *source.Files, root, name string) ([]decode.Column, error) {
	db, err := listDatabase(files, root)
	if err != nil {
		return nil, err
	}
	t, err := db.openTable(ctx, files, name, source.Choice{})
	if err != nil {
		return nil, err
	}
	if len(t.Columns) == 1 {
		return nil, fault.New(decode.ErrMissing, root, "", "has no splayed or partitioned table %q", name)
	}
	return t.Columns[1:], nil
}
