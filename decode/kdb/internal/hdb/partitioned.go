package hdb

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"sort"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// partitionedTable is a table across some partitions of a database. It is safe for concurrent use.
type partitionedTable struct {
	*decode.Table
	files *source.Files
	// title is the table's path, as if it were in the root.
	title      string
	partitions []*partition
	// ends holds the row at which each partition ends, up to the first that is damaged. No row after that has a number.
	ends []int64
	// countWarnings are by partition.
	countWarnings map[*partition][]string
	// guides keeps the facts of the partitions that were not chosen in memory, for the next version.
	guides []*partition
	gaps   []source.Gap
	*domainUsers
}

// domainUsers has an open column for each file of symbols, which stands for all that index it.
type domainUsers struct {
	mu       sync.Mutex
	byDomain map[string]decode.Reader
}

func (o *opening) assemble(ctx context.Context, t *partitionedTable, partitions []*partition) error {
	var chosen []*partition
	for _, p := range partitions {
		if !p.chosen {
			t.guides = append(t.guides, p)
			continue
		}
		chosen = append(chosen, p)
		warnings := p.listWarnings()
		if filepath.Base(p.path) != o.name {
			warnings = append(warnings, fmt.Sprintf("it is taken for the table %q, whose name differs only in letter case", o.name))
		}
		t.Warnings = warn.AppendNew(t.Warnings, p.locate(warnings)...)
	}
	names, warnings := o.uniteColumns(partitions)
	if len(names) >= decode.MaxColumns {
		return fault.New(decode.ErrLimit, o.db.root, "", "the table %q has more columns than the limit of %d", o.name, decode.MaxColumns)
	}
	t.Warnings, t.Details, t.Survey = warn.AppendNew(t.Warnings, warnings...), o.db.details(len(chosen)), t.survey
	t.Columns = []decode.Column{o.db.by.column()}
	t.Columns[0].Details.AddBool("partition", true)
	for _, name := range names {
		t.Columns = append(t.Columns, decode.Column{Name: name})
	}
	o.count(t, chosen)
	for i := range t.Columns {
		if err := o.completeColumn(ctx, t, i, chosen); err != nil {
			return err
		}
	}
	return nil
}

// count gives the table the last partitions, as far back as their headers have been read.
func (o *opening) count(t *partitionedTable, chosen []*partition) {
	first := len(chosen)
	for first > 0 && chosen[first-1].headers != nil {
		first--
	}
	t.partitions, t.countWarnings = chosen[first:], map[*partition][]string{}
	var damage error
	var widest int64
	for _, p := range t.partitions {
		for _, warning := range p.count(o.files, o.now) {
			t.countWarnings[p] = append(t.countWarnings[p], warning)
			o.files.WarnOnOpening(p.path, warning)
		}
		if damage == nil && p.damage == nil {
			t.Rows += p.rows
			t.ends = append(t.ends, t.Rows)
		} else if damage == nil {
			damage = p.damage
		}
		var blockBytes int64
		for i := range p.headers.Columns {
			blockBytes += p.headers.Columns[i].BlockBytes
		}
		widest = max(widest, blockBytes)
	}
	o.files.WarnIfTooWide(t.title, widest)
	if damage != nil {
		t.Rows, t.Count = decode.UnknownRows, func(context.Context) (int64, error) { return 0, damage }
	}
}

func (o *opening) completeColumn(ctx context.Context, t *partitionedTable, i int, chosen []*partition) error {
	col := &t.Columns[i]
	if err := o.describe(ctx, t, i, chosen); err != nil {
		return err
	}
	if col.SourceType == "" {
		_ = o.describe(ctx, t, i, t.guides) // whose faults are no concern of this table
		col.Err = nil
	}
	if col.Err == nil {
		col.Data = &partitionedColumn{table: t, index: i}
	}
	return nil
}

// runs have no end from the first partition that is damaged on.
func (t *partitionedTable) runs() (runs []source.Run) {
	respellings := map[*columnOrder][]byte{}
	for i, p := range t.partitions {
		if _, known := respellings[p.order]; !known {
			respellings[p.order] = t.respellings(p.order)
		}
		run := source.Run{Name: p.path, Value: p.value, End: math.MaxInt64, Partition: p.state, Alone: func() *decode.Table { return t.alone(p) }}
		run.Columns, run.Growing = p.storedColumns, p.growing
		if i < len(t.ends) {
			run.End = t.ends[i]
		}
		state := slices.Concat(p.state.Identity[:], respellings[p.order])
		run.Identity = source.DigestOf(fmt.Append(state, p.rows, p.damage != nil, p.stale))
		runs = append(runs, run)
	}
	return runs
}

func (t *partitionedTable) alone(p *partition) *decode.Table {
	table := *t.Table
	one := &partitionedTable{Table: &table, files: t.files, title: t.title, partitions: []*partition{p}, countWarnings: t.countWarnings, domainUsers: t.domainUsers}
	table.Rows, table.Count, table.Survey, table.Err, table.Columns = p.rows, nil, one.survey, p.damage, slices.Clone(t.Columns)
	if p.damage == nil {
		one.ends = []int64{p.rows}
	}
	for i := range table.Columns {
		data := &partitionedColumn{table: one, index: i}
		data.warned.Store(true) // or a type that has changed would be warned of for each day
		table.Columns[i].Err, table.Columns[i].Data = nil, data
		if table.Err == nil && p.rows > 0 && p.position(i) != absent {
			table.Err = p.failure(p.position(i))
		}
	}
	return &table
}

// respellings lists the columns that are shown under another name than they are stored.
func (t *partitionedTable) respellings(order *columnOrder) (list []byte) {
	for col := range t.Columns {
		if i, listed := order.position[col]; listed && order.names[i] != t.Columns[col].Name {
			list = fmt.Appendf(list, "%q %q", order.names[i], t.Columns[col].Name)
		}
	}
	return list
}

// find returns the partition that holds a row, and its range of rows. Past the end, i is len(t.partitions).
func (t *partitionedTable) find(row int64) (i int, rows source.Span, err error) {
	i = sort.Search(len(t.ends), func(i int) bool { return t.ends[i] > row })
	switch {
	case i < len(t.ends):
		return i, source.Span{Start: t.ends[i] - t.partitions[i].rows, End: t.ends[i]}, nil
	case i < len(t.partitions):
		return i, rows, t.partitions[i].damage
	}
	return i, rows, nil
}

func (t *domainUsers) shareDomain(path string, column decode.Reader) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byDomain == nil {
		t.byDomain = map[string]decode.Reader{}
	}
	if path != "" && t.byDomain[path] == nil {
		t.byDomain[path] = column
	}
}

// survey says where partitions disagree.
func (t *partitionedTable) survey(context.Context) (survey decode.Survey, _ error) {
	for _, col := range t.Columns {
		survey.Kinds = append(survey.Kinds, col.Kind)
	}
	differs, lacking := make([]bool, len(t.Columns)), make([]bool, len(t.Columns))
	note := func(format string, args ...any) {
		survey.Warnings = warn.AppendNew(survey.Warnings, fmt.Sprintf(format, args...))
	}
	for _, p := range t.partitions {
		if fault.Transient(p.damage) {
			return survey, p.damage
		} else if p.damage != nil {
			note("%v", p.damage)
		}
		warnings := slices.Clone(t.countWarnings[p])
		for index := 1; index < len(t.Columns) && p.rows > 0; index++ {
			col, position := &t.Columns[index], p.position(index)
			if position == absent {
				if !lacking[index] {
					note("the column %q is null where a partition lacks it, first in %q", col.Name, p.path)
				}
				lacking[index] = true
				continue
			}
			if err := p.failure(position); err != nil {
				note("%v", err)
				continue
			}
			stored := &p.headers.Columns[position]
			warnings = append(warnings, stored.Warnings...)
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

func typeDiffers(col *decode.Column, stored *header, p *partition) string {
	return fmt.Sprintf("the column %q has type %s, but %s in %q; values are shown as stored", col.Name, col.SourceType, stored.SourceType, p.path)
}

func sameKind(a, b decode.Kind) bool {
	isText := func(kind decode.Kind) bool { return kind == decode.Text || kind == decode.Symbol }
	return a == b || isText(a) && isText(b)
}
