package layout

import (
	"fmt"
	"strconv"

	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// MaxParts keeps a made-up row count from filling memory with names.
const MaxParts = 1_000_000

// SpecOf describes the files that an output makes of some of a table's rows. The stem is part of what keys their measurements.
func SpecOf(t *catalog.Table, output encode.Output, extensions []string, stem string, rows *encode.Rows, files *source.Files) view.Spec {
	spec := view.Spec{
		Table: rows.Title, Slice: t.SlicePath(), Files: files, Runs: rows.Runs, Columns: len(rows.Columns), Err: rows.Err,
		Costly: output.Costly, Positional: output.Positional, Scattered: rows.Counting == encode.BySearch,
	}
	if end := min(rows.End, t.Rows); end > 0 {
		spec.Units = end - rows.First
	}
	if output.New != nil {
		spec.Encoder = output.New(rows, extensions)
	}
	var heading []byte
	for _, column := range rows.Columns {
		heading = strconv.AppendQuote(heading, column.Label)
		if output.Positional {
			heading = append(heading, byte(column.Kind))
		}
	}
	for _, extension := range extensions {
		spec.Names = append(spec.Names, fmt.Sprintf("%s%s %d %x", stem, extension, output.Version, source.DigestOf(heading)))
	}
	return spec
}
