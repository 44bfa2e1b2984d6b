package catalog

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/memtable"
)

// PartitionsName is that of the table which shows a database's [Inventory].
const PartitionsName = "_partitions"

// Partitions returns a query for that table, whose directory has the name. It opens nothing.
func (d *Database) Partitions(name string) *Query {
	open := func(s *Snapshot) (Opened, int64, error) {
		inventory, err := d.Inventory(d.Catalog.Env.Life, s.Files)
		if err != nil {
			return nil, 0, err
		}
		rows := Tabulate(inventory)
		contents := rows.Contents()
		s.Files.SetRuns(string(contents)+fmt.Sprint(inventory.damage()), nil)
		table, survey := rows.Decoded(PartitionsName), decode.Survey{Warnings: inventory.damage()}
		table.Format, table.Survey = "partitions", func(context.Context) (decode.Survey, error) { return survey, nil }
		opened, bytes, err := s.newTable(d.Path+"/"+name, table)
		return opened, bytes + int64(len(contents)), err
	}
	return &Query{TableRef: &TableRef{Snapshot: d.Snapshot, ModTime: d.ModTime, Derived: true, openAll: func(ctx context.Context) (Opened, error) {
		how := loader[Opened]{newFiles: d.Catalog.Host.NewFiles, parent: d.Version}
		return d.Catalog.open(ctx, fmt.Sprintf("partitions %q %q", d.Path, name), d.Path, how, open)
	}}}
}

func (inventory *Inventory) damage() (causes []string) {
	for _, table := range inventory.Tables {
		for _, h := range table.Holdings {
			if h.Damage != nil {
				causes = append(causes, h.Damage.Error())
			}
		}
	}
	return causes
}

// Tabulate returns the rows of [PartitionsName] for one database after another, each by partition and then by table.
func Tabulate(inventories ...*Inventory) memtable.Table {
	key, table, rows, bytes := memtable.Counts("partition"), memtable.Texts("table"), memtable.Counts("rows"), memtable.Counts("bytes")
	state, differs, modified, path := memtable.Texts("state"), memtable.Texts("differs"), memtable.Times("modified"), memtable.Texts("path")
	if len(inventories) > 0 && !slices.ContainsFunc(inventories, func(other *Inventory) bool { return other.Key.Name != inventories[0].Key.Name }) {
		key.Name, key.SourceType = inventories[0].Key.Name, inventories[0].Key.SourceType
	}
	type row struct {
		table string
		*Holding
	}
	for _, inventory := range inventories {
		var all []row
		for _, t := range inventory.Tables {
			for i := range t.Holdings {
				all = append(all, row{t.Shown, &t.Holdings[i]})
			}
		}
		slices.SortStableFunc(all, func(a, b row) int { return cmp.Compare(a.Value, b.Value) })
		for _, r := range all {
			key.AppendInt(inventory.Key.Kind, r.Value)
			table.AddText(r.table)
			rows.AddCount(r.Rows)
			bytes.AddCount(r.Bytes)
			state.AddText(string(r.State))
			differs.AddText(r.Differs)
			modified.AddTime(r.Changed)
			path.AddText(r.Path)
		}
	}
	return memtable.Table{key, table, rows, bytes, state, differs, modified, path}
}
