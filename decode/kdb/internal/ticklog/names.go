package ticklog

import (
	"context"
	"fmt"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/logschema"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// findNames returns names for data without any, by its number of columns: those of
// a message of that width, or else of the table in --log-schema.
func (t *logTable) findNames(ctx context.Context, files *source.Files, table *decode.Table) (map[int][]string, error) {
	byWidth := map[int][]string{}
	for _, s := range slices.Backward(t.Schemas) {
		if s.names != nil {
			byWidth[len(s.names)] = s.names
		}
	}
	unnamed := slices.DeleteFunc(slices.Clone(t.Schemas), func(s *schema) bool { return byWidth[len(s.Columns)] != nil })
	if len(unnamed) == 0 {
		return byWidth, nil
	}
	if files.Options.LogSchema == "" {
		table.Details.AddText("columnNames", "the log has none; --log-schema takes them from a q file or a database")
		return byWidth, nil
	}
	declared, err := logschema.Find(ctx, files, t.name)
	if err != nil {
		if fault.Interrupted(err) || !fault.OfFile(err) {
			return nil, err
		}
		table.Warnings = append(table.Warnings, fmt.Sprintf("--log-schema names no columns: %v", err))
		return byWidth, nil
	}
	for _, s := range unnamed {
		types := make([]string, len(s.Columns))
		for i, c := range s.Columns {
			if c.Cells.Seen {
				_, types[i] = c.Cells.Describe()
			}
		}
		names, doubt := declared.Name(types)
		for i := range names {
			if names[i] == "" {
				names[i] = positionalName(i)
			}
		}
		if byWidth[len(types)] = names; doubt != "" {
			table.Warnings = warn.AppendNew(table.Warnings, "--log-schema: "+doubt)
		}
	}
	return byWidth, nil
}
