package ticklog

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/logschema"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// namesByWidth has the names of the first message with each number of them.
func namesByWidth(readings []*reading) map[int][]string {
	byWidth := map[int][]string{}
	for _, r := range slices.Backward(readings) {
		if r.names != nil {
			byWidth[len(r.names)] = r.names
		}
	}
	return byWidth
}

// putInSchemaOrder is for data without names, which insert takes in the table's order, whatever that of a message with names.
// A schema that its types contradict is another day's, and has no say.
func putInSchemaOrder(byWidth map[int][]string, readings []*reading, declared *logschema.Table) (changed bool) {
	contradicted := map[int]bool{}
	for _, r := range readings {
		if r.names == nil && declared.TypesOf(nil, atomTypes(r.Columns)) == nil {
			contradicted[len(r.Columns)] = true
		}
	}
	for width, names := range byWidth {
		if ordered := declared.InOrder(names); !contradicted[width] && !slices.Equal(names, ordered) {
			byWidth[width], changed = ordered, true
		}
	}
	return changed
}

// orPositional calls the columns that have no name c1, c2 and so on.
func orPositional(names []string, width int) []string {
	all := make([]string, width)
	copy(all, names)
	for i := range all {
		if all[i] == "" {
			all[i] = fmt.Sprint("c", i+1)
		}
	}
	return all
}

// findSchema returns the table in --log-schema, or nil if there is none or the messages have no need of it.
func (t *logTable) findSchema(ctx context.Context, files *source.Files, log string, table *decode.Table) (*logschema.Table, error) {
	readings := t.readings()
	if !slices.ContainsFunc(readings, func(r *reading) bool { return r.names == nil || r.shape() > lists }) {
		return nil, nil
	}
	named := namesByWidth(readings)
	lacksNames := slices.ContainsFunc(readings, func(r *reading) bool { return named[len(r.Columns)] == nil })
	if files.Options.LogSchema == "" {
		if lacksNames {
			table.Details.AddText("columnNames", "the log has none; --log-schema takes them from a q file or a database")
		}
		return nil, nil
	}
	declared, err := logschema.Find(ctx, files, log, t.name)
	if fault.Interrupted(err) || fault.Transient(err) {
		return nil, err
	}
	if err != nil && lacksNames {
		table.Warnings = append(table.Warnings, fmt.Sprintf("--log-schema names no columns: %v", err))
	}
	return declared, nil
}

// addDeclaredNames is for the numbers of columns that no message has names for.
func addDeclaredNames(byWidth map[int][]string, readings []*reading, declared *logschema.Table) (warnings []string) {
	unnamed := map[int][]qtype.Cells{}
	for _, r := range readings {
		columns := r.columns()
		if byWidth[len(columns)] != nil || declared == nil {
			continue
		}
		if unnamed[len(columns)] == nil {
			unnamed[len(columns)] = make([]qtype.Cells, len(columns))
		}
		for i, c := range columns {
			unnamed[len(columns)][i].Merge(c.cells)
		}
	}
	for _, width := range slices.Sorted(maps.Keys(unnamed)) {
		types := make([]string, width)
		for i, cells := range unnamed[width] {
			types[i] = sourceType(cells)
		}
		names, doubt := declared.Name(types)
		byWidth[width] = names
		if doubt != "" {
			warnings = warn.AppendNew(warnings, doubt)
		}
	}
	return warnings
}
