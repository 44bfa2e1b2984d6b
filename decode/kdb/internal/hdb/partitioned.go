package hdb

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"sort"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/column"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// typedPartitions is how far back to look for a partition with rows, to learn a column's type.
const typedPartitions = 8

// partitionedTable is a table across all the partitions of a database. It is safe for concurrent use.
type partitionedTable struct {
	files      *source.Files
	opened     time.Time
	partitions []partition
	columns    []decode.Column
	// title is the table's path, as if it were in the root.
	title   string
	tooWide atomic.Bool

	mu sync.Mutex
	// ends holds the row at which each partition ends, for as many as have been reached.
	ends []int64
}

// openPartitioned gives the table no rows of the entries that are guides.
func openPartitioned(ctx context.Context, files *source.Files, db *database, name string, entries []tableEntry) (*decode.Table, error) {
	t := &partitionedTable{files: files, title: filepath.Join(db.root, name), partitions: make([]partition, len(entries))}
	var orders columnOrders
	err := eachPartition(ctx, len(entries), func(i int) {
		e, through := entries[i], files
		if e.guide {
			// Rows that are appended to today's partition must not make a new version of an earlier day.
			_, _ = files.Stat(filepath.Join(e.path(), dotD))
			through = files.NewFiles()
		}
		p := listPartition(ctx, through, e.path(), &orders)
		if p.root, p.value, p.guide = db.root, e.value, e.guide; e.name != name {
			p.warnings = append(p.warnings, fmt.Sprintf("it is taken for the table %q, whose name differs only in letter case", name))
		}
		t.partitions[i] = p
	})
	if err != nil {
		return nil, err
	}
	t.opened = time.Now()
	leftOut, err := t.dropUnfinished(ctx)
	if err != nil {
		return nil, err
	}
	table := &decode.Table{
		Name: name, Format: "kdb-partitioned", Warnings: warn.AppendNew(slices.Clone(db.warnings), leftOut...),
		Rows: decode.UnknownRows, Count: t.count, Survey: t.survey,
	}
	t.partitions = slices.DeleteFunc(t.partitions, func(p partition) bool { return p.guide && p.err != nil })
	for i := range t.partitions {
		p := &t.partitions[i]
		if p.err != nil {
			return nil, p.err
		}
		if !p.guide {
			table.Warnings, p.warnings = warn.AppendNew(table.Warnings, p.locate(p.warnings)...), nil
		}
	}
	t.columns = []decode.Column{db.by.column()}
	t.columns[0].Details.AddBool("partition", true)
	if table.Warnings = warn.AppendNew(table.Warnings, t.uniteColumns()...); len(t.columns) > decode.MaxColumns {
		return nil, fault.New(decode.ErrLimit, db.root, "", "the table %q has more columns than the limit of %d", name, decode.MaxColumns)
	}
	guides := t.takeGuides()
	for i := range t.columns {
		col := &t.columns[i]
		if err := t.describe(ctx, i, t.partitions); err != nil {
			return nil, err
		}
		if col.SourceType == "" {
			_ = t.describe(ctx, i, guides) // whose faults are no concern of this table
			col.Err = nil
		}
		if col.Err == nil {
			col.Data = &partitionedColumn{table: t, index: i}
		}
	}
	table.Details = db.details(len(t.partitions))
	table.Columns = t.columns
	files.SetStager(newStages(t))
	return table, nil
}

func (t *partitionedTable) takeGuides() (guides []partition) {
	t.partitions = slices.DeleteFunc(t.partitions, func(p partition) bool {
		if p.guide {
			guides = append(guides, p)
		}
		return p.guide
	})
	return guides
}

// locate says which partition each warning is about.
func (p *partition) locate(warnings []string) (located []string) {
	for _, warning := range warnings {
		located = append(located, fmt.Sprintf("in %q: %s", p.path(), warning))
	}
	return located
}

// uniteColumns takes the newest partition's columns, then those that only older ones have. A partition
// without .d comes after all others. Names that differ only in letter case are one, unless a partition has both.
func (t *partitionedTable) uniteColumns() (warnings []string) {
	var orders []*columnOrder
	distinct := map[string]bool{}
	for _, unlisted := range [...]bool{false, true} {
		for _, p := range slices.Backward(t.partitions) {
			if p.unlisted == unlisted && p.order.position == nil {
				p.order.position, orders = map[int]int{}, append(orders, p.order)
				for key, names := range spellingsOf(p.order.names) {
					distinct[key] = distinct[key] || len(names) > 1
				}
			}
		}
	}
	var union column.Union
	first := map[string]string{}
	for _, l := range orders {
		names := slices.Clone(l.names)
		for i, name := range names {
			if known, seen := first[fold(name)]; !seen {
				first[fold(name)] = name
			} else if known != name && !distinct[fold(name)] {
				names[i] = known
				warnings = warn.AppendNew(warnings, fmt.Sprintf("the column %q of some partitions is taken for %q, as they differ only in letter case", name, known))
			}
		}
		for position, place := range union.Add(names) {
			l.position[1+place] = position
		}
		if len(union.Names) > decode.MaxColumns {
			break
		}
	}
	for _, name := range union.Names {
		t.columns = append(t.columns, decode.Column{Name: name})
	}
	return warnings
}

// describe gives a column the type that it has in the newest partition with rows.
// Opening the newest also prepares its files and the domain for being appended to.
func (t *partitionedTable) describe(ctx context.Context, index int, partitions []partition) error {
	col, tried, typed := &t.columns[index], 0, false
	for i := range slices.Backward(partitions) {
		p := &partitions[i]
		if (typed || tried >= typedPartitions) && p.value != partitions[len(partitions)-1].value {
			break
		}
		position := p.position(index)
		if position == absent {
			continue
		}
		stored, f, err := t.openColumn(ctx, p, position)
		if fault.Interrupted(err) {
			return err
		}
		if f != nil && !typed && (f.Rows > 0 || col.SourceType == "") {
			col.Kind, col.SourceType, col.Details, typed = stored.Kind, stored.SourceType, stored.Details, f.Rows > 0
		}
		// An empty partition's column is never read, so its faults do no harm.
		if err != nil && (f == nil || f.Rows > 0) {
			*col = warn.Attach(p.files, *col, err)
			return nil
		}
		tried++
	}
	return nil
}

// find returns the partition that holds a row and that partition's range of rows. It
// counts partitions only as far as it must, and returns len(t.partitions) past the end.
func (t *partitionedTable) find(ctx context.Context, row int64) (i int, first, end int64, err error) {
	for {
		t.mu.Lock()
		ends := t.ends
		t.mu.Unlock()
		if i = sort.Search(len(ends), func(i int) bool { return ends[i] > row }); i > 0 {
			first = ends[i-1]
		}
		if i < len(ends) {
			return i, first, ends[i], nil
		}
		if i == len(t.partitions) {
			return i, first, first, nil
		}
		rows, warnings, err := t.partitionRows(ctx, i)
		if err != nil {
			return 0, 0, 0, err
		}
		t.warn(i, warnings)
		t.mu.Lock()
		if len(t.ends) == i {
			t.ends = append(t.ends, first+rows)
		}
		t.mu.Unlock()
	}
}

func (t *partitionedTable) warn(i int, warnings []string) {
	for _, warning := range warnings {
		t.files.WarnOnOpening(t.partitions[i].path(), warning)
	}
}

// noteWidth is for each partition that is reached, since the newest is often short or not yet compressed.
func (t *partitionedTable) noteWidth(blockBytes int64) {
	if !t.tooWide.Load() && t.files.WarnIfTooWide(t.title, blockBytes) {
		t.tooWide.Store(true)
	}
}

func (t *partitionedTable) count(ctx context.Context) (int64, error) {
	_, _, rows, err := t.find(ctx, decode.Infinity)
	return rows, err
}

// survey reads every header, to say where partitions disagree.
func (t *partitionedTable) survey(ctx context.Context) (survey decode.Survey, err error) {
	for _, col := range t.columns {
		survey.Kinds = append(survey.Kinds, col.Kind)
	}
	differs, lacking := make([]bool, len(t.columns)), make([]bool, len(t.columns))
	note := func(format string, args ...any) {
		survey.Warnings = warn.AppendNew(survey.Warnings, fmt.Sprintf(format, args...))
	}
	for i := range t.partitions {
		p := &t.partitions[i]
		rows, warnings, err := t.partitionRows(ctx, i)
		if err != nil && !fault.OfFile(err) {
			return survey, err
		} else if err != nil {
			note("%v", err)
		}
		for index := 1; index < len(t.columns) && rows > 0; index++ {
			col, position := &t.columns[index], p.position(index)
			if position == absent {
				if !lacking[index] {
					note("the column %q is null where a partition lacks it, first in %q", col.Name, p.path())
				}
				lacking[index] = true
				continue
			}
			stored, f, err := t.openColumn(ctx, p, position)
			if fault.Interrupted(err) {
				return survey, err
			} else if err != nil {
				note("%v", err)
				continue
			}
			warnings = append(slices.Clip(warnings), f.Warnings...)
			if !sameKind(stored.Kind, col.Kind) {
				survey.Kinds[index] = decode.Mixed
			}
			if stored.SourceType != col.SourceType && !differs[index] && col.Err == nil {
				differs[index] = true
				note("%s", typeDiffers(col, stored, p))
			}
		}
		survey.Warnings = warn.AppendNew(survey.Warnings, p.locate(warnings)...)
	}
	return survey, nil
}

func typeDiffers(col *decode.Column, stored decode.Column, p *partition) string {
	return fmt.Sprintf("the column %q has type %s, but %s in %q; values are shown as stored", col.Name, col.SourceType, stored.SourceType, p.path())
}

func sameKind(a, b decode.Kind) bool {
	isText := func(kind decode.Kind) bool { return kind == decode.Text || kind == decode.Symbol }
	return a == b || isText(a) && isText(b)
}
