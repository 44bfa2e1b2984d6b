package catalog

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// State is how a table stands in one partition.
type State string

// The states, as users see them.
const (
	OK      State = "ok"
	Missing State = "missing"
	Writing State = "writing"
	Damaged State = "damaged"
)

// Inventory is what headers say of each table of a database, in each partition.
type Inventory struct {
	// Key is the partition column, without data.
	Key    decode.Column
	Tables []TableInventory
}

// TableInventory is one table's share of an [Inventory].
type TableInventory struct {
	// Name is the member's. Shown starts the same, and is what [Tabulate] calls the table.
	Name, Shown, Format string
	// Columns are without data.
	Columns  []decode.Column
	Holdings []Holding
}

// Holding is a table in one partition.
type Holding struct {
	Value int64
	State State
	// Rows may be [decode.UnknownRows].
	Rows int64
	source.Usage
	Differs, Path string
	// Damage is set if the state is Damaged.
	Damage error
}

// IsPartitioned reports whether any table of a database that has been surveyed has partitions.
func (d *Database) IsPartitioned() bool {
	return slices.ContainsFunc(d.Source.Members, func(m source.Member) bool { return m.Partitions != nil })
}

// Inventory opens each partitioned table of a surveyed database, and makes files depend on them all. It decodes no rows.
func (d *Database) Inventory(ctx context.Context, files *source.Files) (*Inventory, error) {
	inventory, moved := new(Inventory), d.Files.MovedDirs()
	delete(moved, d.Path)
	members := slices.DeleteFunc(slices.Clone(d.Source.Members), func(m source.Member) bool { return m.Partitions == nil })
	forks := make([]*source.Files, len(members))
	for i, member := range members { // all at once, so that whoever waits is told the whole of the work
		forks[i] = d.Files.Fork()
		forks[i].Expect(member.Partitions().Values.Len)
		files.Include(forks[i])
	}
	for i, member := range members {
		own, partitions := forks[i], member.Partitions()
		choice := partitions.All()
		choice.Tolerant = true
		table, err := partitions.Open(ctx, own, choice)
		own.Seal()
		if err != nil {
			return nil, err
		}
		holdings, err := holdingsOf(ctx, own, partitions.Values)
		if err != nil {
			return nil, err
		}
		for i, h := range holdings {
			// A day that is renamed into place keeps the times of its files.
			if h.State != Missing {
				holdings[i].Changed = later(h.Changed, moved[filepath.Dir(h.Path)])
			}
		}
		columns := slices.Clone(table.Columns)
		for i := range columns {
			columns[i].Data, columns[i].Err = nil, nil
		}
		inventory.Key, inventory.Tables = columns[0], append(inventory.Tables, TableInventory{member.Name, member.Name, table.Format, columns, holdings})
	}
	return inventory, nil
}

// holdingsOf takes the files of a table that has been opened for all its partitions, and the values of those.
func holdingsOf(ctx context.Context, files *source.Files, values *decode.Vector) ([]Holding, error) {
	holdings, err := holdingsOfRuns(files.Runs())
	if err != nil {
		return nil, err
	}
	for _, gap := range files.Gaps() {
		h := Holding{Value: gap.Value, State: Missing, Rows: decode.UnknownRows, Path: gap.Name, Damage: gap.Damage}
		if gap.Writing {
			h.State = Writing
		} else if gap.Damage != nil {
			h.State = Damaged
		}
		holdings = append(holdings, h)
	}
	// A format need not say where the table is lacking.
	covered := map[int64]bool{}
	for _, h := range holdings {
		covered[h.Value] = true
	}
	for _, value := range values.Ints {
		if !covered[value] {
			holdings, covered[value] = append(holdings, Holding{Value: value, State: Missing, Rows: decode.UnknownRows}), true
		}
	}
	slices.SortStableFunc(holdings, func(a, b Holding) int { return cmp.Compare(a.Value, b.Value) })
	// Where headers could not be read to their end, the facts do not name all the files.
	return holdings, files.Disk.Each(ctx, len(holdings), func(i int) error {
		if h := &holdings[i]; h.State != Missing && h.Rows == decode.UnknownRows {
			h.Usage = usageOnDisk(files.Apart(), h.Path)
		}
		return nil
	})
}

func holdingsOfRuns(runs []source.Run) ([]Holding, error) {
	holdings := make([]Holding, len(runs))
	var newest *source.Run
	var newestRows int64
	for i, run := range slices.Backward(runs) {
		alone := run.Alone()
		h := Holding{Value: run.Value, State: OK, Rows: alone.Rows, Usage: run.Usage(), Path: run.Path(), Damage: cmp.Or(alone.Err, run.Flaw)}
		switch {
		case fault.Transient(alone.Err) || fault.Interrupted(alone.Err):
			return nil, alone.Err
		case h.Damage != nil:
			h.State, h.Rows = Damaged, decode.UnknownRows
		case run.Growing:
			h.State = Writing
		}
		if newest == nil && alone.Err == nil {
			newest, newestRows = &runs[i], alone.Rows
		} else if alone.Err == nil && run.Columns != nil {
			h.Differs = difference(run.Columns(), newest.Columns(), alone.Rows == 0 || newestRows == 0)
		}
		holdings[i] = h
	}
	return holdings, nil
}

// usageOnDisk counts what it can reach of a file, or of a directory's entries.
func usageOnDisk(files *source.Files, path string) (usage source.Usage) {
	names, _ := files.List(path, nil) // a file has none
	for _, name := range append(names, "") {
		if info, err := files.Stat(filepath.Join(path, name)); err == nil {
			usage.Add(info)
		}
	}
	return usage
}

// difference is empty if a partition has the newest's columns and types. With no rows, a list or string may have no type yet.
func difference(own, newest []decode.Column, eitherEmpty bool) string {
	alike := func(a, b decode.Column) bool {
		untyped := func(c decode.Column) bool { return c.Kind == decode.Null || c.Kind >= decode.List }
		return a.SourceType == b.SourceType || eitherEmpty && (untyped(a) || untyped(b))
	}
	if slices.EqualFunc(own, newest, func(a, b decode.Column) bool { return a.Name == b.Name && alike(a, b) }) {
		return ""
	}
	unmatched := map[string]decode.Column{}
	for _, c := range own {
		unmatched[c.Name] = c
	}
	var found []string
	for _, wanted := range newest {
		if c, has := unmatched[wanted.Name]; !has {
			found = append(found, "lacks "+wanted.Name)
		} else if !alike(c, wanted) {
			found = append(found, fmt.Sprintf("has %s as %s, not %s", c.Name, c.SourceType, wanted.SourceType))
		}
		delete(unmatched, wanted.Name)
	}
	for _, c := range own {
		if _, extra := unmatched[c.Name]; extra {
			found = append(found, "also has "+c.Name)
		}
	}
	return cmp.Or(strings.Join(found, "; "), "has its columns in another order")
}
