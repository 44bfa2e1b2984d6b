package hdb

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/column"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// maxHeadersSought is how many more partitions are read in search of one with rows, to learn a column's type.
const maxHeadersSought = 8

// uniteColumns takes the newest partition's columns, then those that only older ones have. A partition
// without .d comes after all others. Names that differ only in letter case are one, unless a partition has both.
func (o *opening) uniteColumns(partitions []*partition) (names, warnings []string) {
	orders, distinct := orderColumns(partitions)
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
			return union.Names, warnings
		}
	}
	// A name that is left only in stale lists is no column.
	for place, name := range union.Names {
		stored := o.isStored(partitions, 1+place)
		if stored {
			names = append(names, name)
		}
		for _, l := range orders {
			position, listed := l.position[1+place]
			delete(l.position, 1+place)
			if listed && stored {
				l.position[len(names)] = position
			}
		}
	}
	return names, warnings
}

// orderColumns gives each partition its order, and returns those by precedence, and the folded names that one has twice.
func orderColumns(partitions []*partition) (orders []*columnOrder, distinct map[string]bool) {
	byNames, distinct := map[string]*columnOrder{}, map[string]bool{}
	for _, unlisted := range [...]bool{false, true} {
		for _, p := range slices.Backward(partitions) {
			if p.list.Unlisted != unlisted {
				continue
			}
			names := p.names()
			key := strings.Join(append(slices.Clip(names), ""), "\x00")
			if byNames[key] == nil {
				byNames[key] = &columnOrder{names: names, position: map[int]int{}}
				orders = append(orders, byNames[key])
				for folded, spellings := range spellingsOf(names) {
					distinct[folded] = distinct[folded] || len(spellings) > 1
				}
			}
			p.order = byNames[key]
		}
	}
	return orders, distinct
}

func (o *opening) isStored(partitions []*partition, col int) bool {
	for _, p := range slices.Backward(partitions) {
		i := p.position(col)
		if i == absent {
			continue
		}
		if p.headers != nil || p.list.SingleFile || !isFileName(p.order.names[i]) {
			return true
		}
		path, _ := o.files.Locate(filepath.Join(p.path, p.order.names[i])) // where that is in doubt, there are files
		if _, err := o.files.Stat(path); err == nil {
			return true
		}
	}
	return false
}

// describe gives a column the type that it has in the newest of the partitions with rows.
// Opening the newest also prepares its files and the domain for being appended to.
func (o *opening) describe(ctx context.Context, t *partitionedTable, index int, partitions []*partition) error {
	col, sought, typed := &t.Columns[index], 0, false
	for _, p := range slices.Backward(partitions) {
		if (typed || sought >= maxHeadersSought) && p.value != partitions[len(partitions)-1].value {
			break
		}
		if p.headers == nil && p.position(index) != absent {
			sought++
			if err := o.readHeaders(ctx, p); err != nil {
				return err
			}
		}
		position := p.position(index)
		if position == absent {
			continue
		}
		rows := p.rowsOf(position)
		if rows == 0 && col.SourceType != "" && p.value != partitions[len(partitions)-1].value {
			continue
		}
		files := o.files
		if !p.chosen {
			files = files.Apart()
		}
		stored, err := p.reopenColumn(ctx, files, position)
		if fault.Interrupted(err) {
			return err
		}
		if rows >= 0 && !typed && (rows > 0 || col.SourceType == "") {
			col.Kind, col.SourceType, col.Details, typed = stored.Kind, stored.SourceType, stored.Details, rows > 0
		}
		// An empty partition's column is never read, so its faults do no harm.
		if err != nil && rows != 0 && !o.choice.Tolerant {
			*col = warn.Attach(files, *col, err)
			return nil
		}
		if err == nil && p.chosen && rows > 0 {
			t.shareDomain(p.headers.Columns[position].Domain, stored.Data)
		}
	}
	return nil
}

// rowsOf returns -1 for a column whose file cannot be opened.
func (p *partition) rowsOf(position int) int64 {
	if p.headers.err != nil || p.headers.Columns[position].Length == nil {
		return -1
	}
	return p.headers.Columns[position].Length.Rows
}
