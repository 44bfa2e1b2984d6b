package logdir

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/column"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qschema"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/stpmeta"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/ticklog"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
)

// liveLogs is how many of a table's last logs may be growing. At a roll the last is new, and the one before may not be complete.
const liveLogs = 2

func (d *directory) openTable(ctx context.Context, files *source.Files, name string, choice source.Choice) (*decode.Table, error) {
	logs, chosen := d.tables[name], make([]*partition, len(choice.Places))
	err := task.Each(ctx, task.Helpers(runtime.GOMAXPROCS(0)), len(chosen), func(i int) error {
		place := int(choice.Places[i])
		chosen[i] = &partition{Log: logs[place], directory: d, table: name, files: files}
		return chosen[i].recall(ctx, len(chosen), place >= len(logs)-liveLogs)
	})
	if err != nil {
		return nil, err
	}
	table := &decode.Table{Name: name, Format: formatName, Warnings: slices.Clone(d.warnings)}
	var partitions []*partition
	var gaps []source.Gap
	for _, p := range chosen {
		switch {
		case files.Options.Salvage && errors.Is(p.err, decode.ErrDamaged):
			problem, _ := errors.AsType[*decode.Error](p.err)
			table.Warnings = warn.AppendNew(table.Warnings, fmt.Sprintf("a log is skipped: %s: %s", p.File, problem.Cause))
			gaps = append(gaps, source.Gap{Name: p.path(), Value: p.Seq, Damage: p.err})
		case p.err != nil && !choice.Tolerant:
			return nil, p.err
		default:
			partitions, table.Warnings = append(partitions, p), warn.AppendNew(table.Warnings, p.allWarnings()...)
		}
	}
	d.uniteColumns(table, partitions)
	if len(table.Columns) > decode.MaxColumns {
		return nil, fault.New(decode.ErrLimit, d.meta, "", "the table %q has more columns than the limit of %d", name, decode.MaxColumns)
	}
	table.Details.AddText("partitionedBy", table.Columns[0].Name)
	table.Details.AddInt("partitions", int64(len(partitions)))
	if files.Options.Salvage {
		listSkipped(table.Details.Add("skipped"), partitions)
	}
	files.SetRuns(source.Heading(table), runsOf(table, partitions))
	files.SetGaps(gaps)
	return over(table, partitions), nil
}

// uniteColumns gives the table those of the newest schema, then any others that a schema or a message has.
func (d *directory) uniteColumns(table *decode.Table, partitions []*partition) {
	var union column.Union
	columns := []decode.Column{{Name: "seq", Kind: decode.Int, SourceType: "int"}}
	add := func(more []decode.Column) []int {
		names := make([]string, len(more))
		for i, c := range more {
			names[i] = c.Name
		}
		places := union.Add(names)
		for i := range places {
			places[i]++
			if places[i] == len(columns) {
				columns = append(columns, more[i])
			}
		}
		return places
	}
	for _, log := range slices.Backward(d.tables[table.Name]) {
		add(declaredColumns(log.Columns))
	}
	// The table's own column keeps its name.
	for slices.ContainsFunc(columns[1:], func(c decode.Column) bool { return strings.EqualFold(c.Name, columns[0].Name) }) {
		columns[0].Name = "log" + columns[0].Name
	}
	typed := map[int]bool{}
	for _, p := range partitions {
		p.positions = map[int]int{}
		if p.Rows == 0 {
			continue
		}
		stored := p.columns()
		for position, place := range add(stored) {
			p.positions[place] = position
			if typed[place] {
				stored[position] = widened(columns[place], stored[position])
			}
			columns[place], typed[place] = stored[position], true
		}
	}
	for i, c := range columns {
		if lacking := slices.IndexFunc(partitions, func(p *partition) bool { return i > 0 && p.Rows > 0 && !p.has(i) }); lacking >= 0 {
			table.Warnings = warn.AppendNew(table.Warnings, fmt.Sprintf("the column %q is null where a log lacks it, first in %q", c.Name, partitions[lacking].File))
		}
	}
	columns[0].Details.AddBool("partition", true)
	table.Columns = columns
}

func declaredColumns(declared []qschema.Column) []decode.Column {
	columns := make([]decode.Column, len(declared))
	for i, c := range declared {
		columns[i].Name = c.Name
		columns[i].Kind, columns[i].SourceType = qtype.Cells{Type: -qtype.Named(c.Type)}.Describe()
	}
	return columns
}

// columns are without data. A log with no rows has those of its schema.
func (p *partition) columns() (columns []decode.Column) {
	if p.Rows == 0 {
		return declaredColumns(p.Columns)
	}
	for _, c := range p.Stored {
		columns = append(columns, decode.Column{Name: c.Name, Kind: c.Kind, SourceType: c.SourceType})
	}
	return columns
}

func (p *partition) has(column int) bool {
	_, has := p.positions[column]
	return has
}

// widened returns the column that holds the cells of two.
func widened(a, b decode.Column) decode.Column {
	isText := func(c decode.Column) bool { return c.SourceType == "char" || c.SourceType == "string" }
	switch {
	case a.Kind == b.Kind && (a.SourceType == b.SourceType || qtype.Named(a.SourceType).Holds(qtype.Named(b.SourceType))):
	case a.Kind == b.Kind && qtype.Named(b.SourceType).Holds(qtype.Named(a.SourceType)):
		return b
	case isText(a) && isText(b):
		a.SourceType = "string"
	default:
		a.Kind, a.SourceType = decode.Mixed, "mixed"
	}
	return a
}

func listSkipped(into *decode.Vector, partitions []*partition) {
	into.Begin(decode.List)
	for _, p := range partitions {
		ticklog.AppendSkipped(into, p.File, p.Skipped)
	}
	into.End()
}

// over returns the table with the rows of some partitions. No row after one that is damaged has a number.
func over(table *decode.Table, partitions []*partition) *decode.Table {
	t, rows := *table, &rows{title: table.Name, partitions: partitions}
	for _, p := range partitions {
		if p.err != nil {
			t.Rows, t.Count = decode.UnknownRows, func(context.Context) (int64, error) { return 0, p.err }
			break
		}
		t.Rows += p.Rows
		rows.ends = append(rows.ends, t.Rows)
	}
	t.Columns = slices.Clone(t.Columns)
	for i, c := range table.Columns {
		t.Columns[i].Data = &dayColumn{rows, i, c}
	}
	return &t
}

// runName stays the same when the log is gzipped.
func (p *partition) runName() string { return filepath.Join(p.directory.path, p.Name) + "/" + p.table }

func runsOf(table *decode.Table, partitions []*partition) (runs []source.Run) {
	var end int64
	for _, p := range partitions {
		if p.err != nil || end == math.MaxInt64 {
			end = math.MaxInt64
		} else {
			end += p.Rows
		}
		growing := p.isGrowing()
		runs = append(runs, source.Run{
			Name: p.runName(), File: p.path(), Packed: p.path() + stpmeta.GzipSuffix, Value: p.Seq, End: end, Partition: p.state, Columns: p.columns, Growing: growing, Flaw: p.flaw(growing),
			Identity: source.DigestOf(fmt.Append(nil, p.state.Identity, p.key, p.Seq, p.err != nil)),
			Alone: func() *decode.Table {
				alone := over(table, []*partition{p})
				alone.Rows, alone.Count, alone.Err = p.Rows, nil, p.err
				return alone
			},
		})
	}
	return runs
}
