package sheets

import (
	"context"
	"strings"

	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/text"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/xlsx"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	csvExtension      = ".csv"
	workbookExtension = ".xlsx"
)

// pair is the two files of a table, by extension.
type pair map[string]view.File

func newPair(engine *view.Engine, t *catalog.Table) pair {
	fileOf := func(output encode.Output) view.File {
		return engine.NewGroup(layout.SpecOf(t, output, output.Table, "sheet", t.Whole.Rows, t.Whole.Files)).Views[0]
	}
	return pair{csvExtension: fileOf(text.Output), workbookExtension: fileOf(xlsx.Output)}
}

// pairDir holds a workbook and its CSV, and _error.txt once reading either has failed.
type pairDir struct {
	table *catalog.Table
	stem  string
	// confirm is as in a rowSet.
	confirm func(context.Context) error
}

func (d pairDir) Inputs() layout.Inputs { return layout.SharedInputs(d.table.Snapshot) }

func (d pairDir) List(ctx context.Context) ([]layout.Listed, error) {
	listed, err := layout.ErrorDir{Problems: d.table.Problems}.List(ctx)
	return append(listed, layout.Listed{Name: d.stem + csvExtension}, layout.Listed{Name: d.stem + workbookExtension}), err
}

func (d pairDir) Child(ctx context.Context, name string) (*layout.Entry, error) {
	t := d.table
	extension, hasStem := strings.CutPrefix(name, d.stem)
	file := viewsOf(t).pair()[extension]
	if !hasStem || file == nil {
		return layout.ErrorDir{Problems: t.Problems}.Child(ctx, name)
	}
	entry := layout.NewFile(t.Snapshot, name, t.Whole.Needs, t.Whole.ModTime, layout.ViewFile{View: exactFile{file, d.confirm}, Problems: t.Problems})
	entry.AlwaysExact = true
	return entry, nil
}

// exactFile is measured before it is read, so that no reader is given a bound.
type exactFile struct {
	view.File
	confirm func(context.Context) error
}

func (f exactFile) Measure(ctx context.Context) (int64, error) {
	if _, measured := f.Measured(); !measured && f.confirm != nil {
		if err := f.confirm(ctx); err != nil {
			return 0, err
		}
	}
	return f.File.Measure(ctx)
}

func (f exactFile) Open(ctx context.Context, _ bool) (view.Handle, error) {
	if _, err := f.Measure(ctx); err != nil {
		return nil, err
	}
	return f.File.Open(ctx, true)
}
