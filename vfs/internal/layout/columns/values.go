package columns

import (
	"context"
	"io/fs"

	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
)

// valuesDir is _by/COLUMN, in which any match can be looked up, and each distinct value is listed.
type valuesDir struct {
	query  *catalog.Query
	column catalog.FoundColumn
	// alone has just that column. It is opened only for a listing.
	alone catalog.Opened
}

func (d valuesDir) open(ctx context.Context, listing bool) (_ layout.Directory, err error) {
	if listing {
		d.alone, err = d.openAlone(ctx)
	}
	return d, err
}

func (d valuesDir) openAlone(ctx context.Context) (catalog.Opened, error) {
	return d.query.Then(byDir+"/"+d.column.Stem, catalog.Step{Columns: []catalog.Column{d.column.Column}}).Result(ctx)
}

func (d valuesDir) Child(ctx context.Context, name string) (*layout.Entry, error) {
	if name == layout.ErrorFile { // which is no value's name
		alone, err := d.openAlone(ctx)
		if err != nil {
			return nil, err
		}
		return dirOf(alone).Child(ctx, name)
	}
	match, err := d.query.ParseMatch(ctx, d.column, name)
	if err != nil {
		return nil, err
	}
	step := catalog.Step{Match: match, Columns: []catalog.Column{d.column.Column}}
	return queryEntry(d.query.Then(byDir+"/"+d.column.Stem+"/"+name, step), name), nil
}

func (d valuesDir) Inputs() layout.Inputs {
	inputs := layout.SharedInputs(d.query.Snapshot)
	if t, isTable := d.alone.(*catalog.Table); isTable {
		inputs = layout.InputsOf(t.Snapshot, t.Whole.Needs)
	}
	inputs.Decoded = true
	return inputs
}

func (d valuesDir) List(ctx context.Context) ([]layout.Listed, error) {
	names, err := d.query.Values(ctx, d.column.Column, d.alone)
	listed := make([]layout.Listed, len(names))
	for i, name := range names {
		listed[i] = layout.Listed{Name: name, Type: fs.ModeDir}
	}
	return listed, err
}
