package sheets

import (
	"context"
	"strings"

	"github.com/fmtfs/fmtfs/internal/fault"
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

// noteOmissions is for what the other layouts only warn of. Someone on a share sees no log and no schema.json.
func noteOmissions(t *catalog.Table) {
	unfinished := func(path, consequence string) {
		_ = t.Problems.Note(fault.WithCure(fault.New(fault.ErrUnfinished, path, "", "is still being written, so %s", consequence), "take the files again once it is complete"))
	}
	for _, gap := range t.Files.Gaps() {
		if gap.Writing {
			unfinished(gap.Name, "its rows are left out of the files here")
		}
	}
	for _, run := range t.Files.Runs() {
		_ = t.Problems.Note(run.Flaw)
		if run.Growing && run.File == "" { // a log is open all day, and its messages are whole
			unfinished(run.Name, "the files here end with its shortest column")
		}
	}
}

// pairDir holds a workbook and its CSV, and _error.txt if they lack rows or reading either has failed.
type pairDir struct {
	table *catalog.Table
	stem  string
	// confirm is as in a rowSet.
	confirm func(context.Context) error
}

func (d pairDir) Inputs() layout.Inputs { return layout.SharedInputs(d.table.Snapshot) }

func (d pairDir) errors() layout.ErrorDir {
	viewsOf(d.table).noted.Do(func() { noteOmissions(d.table) })
	return layout.ErrorDir{Problems: d.table.Problems}
}

func (d pairDir) List(ctx context.Context) ([]layout.Listed, error) {
	listed, err := d.errors().List(ctx)
	return append(listed, layout.Listed{Name: d.stem + csvExtension}, layout.Listed{Name: d.stem + workbookExtension}), err
}

func (d pairDir) Child(ctx context.Context, name string) (*layout.Entry, error) {
	t := d.table
	extension, hasStem := strings.CutPrefix(name, d.stem)
	file := viewsOf(t).pair()[extension]
	if !hasStem || file == nil {
		return d.errors().Child(ctx, name)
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
