package columns

import (
	"context"
	"errors"
	"io/fs"
	"path"
	"strings"

	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// The directories that lead to slices can be entered but are not listed, so that a walk of the tree ends.
const (
	byDir   = "_by"
	onlyDir = "_only"
	rowsDir = "_rows"
)

// queryDir is the directory of a table or slice that has not been opened yet.
type queryDir struct{ query *catalog.Query }

func queryEntry(q *catalog.Query, name string) *layout.Entry {
	return layout.NewDir(q.Snapshot, name, q.ModTime, func(ctx context.Context, listing bool) (layout.Directory, error) {
		if !listing {
			return queryDir{q}, nil
		}
		result, err := q.Result(ctx)
		return dirOf(result), err
	})
}

func (d queryDir) Query() *catalog.Query { return d.query }
func (d queryDir) Inputs() layout.Inputs { return layout.SharedInputs(d.query.Snapshot) }

func (d queryDir) Child(ctx context.Context, name string) (*layout.Entry, error) {
	if entry := stepEntry(d.query, name); entry != nil {
		return entry, nil
	}
	result, err := d.query.Result(ctx)
	if err != nil {
		return nil, err
	}
	entry, err := dirOf(result).Child(ctx, name)
	return entry, explainAbsence(d.query, result, name, err)
}

func (d queryDir) List(ctx context.Context) ([]layout.Listed, error) {
	result, err := d.query.Result(ctx)
	if err != nil {
		return nil, err
	}
	return dirOf(result).List(ctx)
}

// explainAbsence gives a reason for a name that follows a match and looks like no view, as in EUR/USD and 2024/01/02.
func explainAbsence(q *catalog.Query, result catalog.Opened, name string, err error) error {
	t, isTable := result.(*catalog.Table)
	if !isTable || len(q.Steps) == 0 || !errors.Is(err, fs.ErrNotExist) || strings.HasPrefix(name, "_") {
		return err
	}
	last, extension := q.Steps[len(q.Steps)-1].Match, path.Ext(name)
	switch {
	case last == nil || extension != strings.ToUpper(extension):
		return err
	case t.Find(name) != nil:
		return match.Refuse("%q is a column; write %s.csv for its view, or %s/%s for a step", name, name, byDir, name)
	}
	return match.Refuse("there is no %q in the slice; %s", name, last.AsOneValue(name))
}

// stepDir is _by, _only or _rows of a query.
type stepDir struct {
	query *catalog.Query
	name  string
}

// stepEntry returns nil for any name but a step's.
func stepEntry(q *catalog.Query, name string) *layout.Entry {
	if name != byDir && name != onlyDir && name != rowsDir {
		return nil
	}
	return layout.NewDir(q.Snapshot, name, q.ModTime, func(ctx context.Context, listing bool) (layout.Directory, error) {
		if !listing || name == rowsDir {
			return stepDir{q, name}, nil
		}
		return stepDir{q, name}.withColumns(ctx)
	})
}

func (d stepDir) Inputs() layout.Inputs                         { return layout.SharedInputs(d.query.Snapshot) }
func (d stepDir) List(context.Context) ([]layout.Listed, error) { return nil, nil }

func (d stepDir) Child(ctx context.Context, name string) (*layout.Entry, error) {
	var next catalog.Step
	var err error
	switch d.name {
	case rowsDir:
		next.Rows, err = match.ParseRange(name)
	case onlyDir:
		next.Columns, err = d.query.FindColumns(ctx, name)
	default:
		column, err := d.query.FindColumn(ctx, name)
		if err != nil {
			return nil, err
		}
		return layout.NewDir(d.query.Snapshot, name, d.query.ModTime, valuesDir{query: d.query, column: column}.open), nil
	}
	if err != nil {
		return nil, err
	}
	return queryEntry(d.query.Then(d.name+"/"+name, next), name), nil
}

// columnListing is _by or _only with its columns found.
type columnListing struct {
	stepDir
	table   *catalog.Table
	columns []catalog.Column
}

func (d stepDir) withColumns(ctx context.Context) (layout.Directory, error) {
	t, err := catalog.AsTable(d.query.Base(ctx))
	if err != nil && ctx.Err() == nil { // a damaged partition does not keep the others from being sliced
		t, err = catalog.AsTable(d.query.OpenSchema(ctx))
	}
	if err != nil {
		return nil, err
	}
	listing := columnListing{d, t, d.query.Shown}
	if d.query.Shown == nil {
		listing.columns = t.Named
	}
	return listing, nil
}

func (l columnListing) Inputs() layout.Inputs { return layout.SharedInputs(l.table.Snapshot) }

func (l columnListing) List(context.Context) (listed []layout.Listed, _ error) {
	for _, column := range l.columns {
		listed = append(listed, layout.Listed{Name: column.PathName(l.name == onlyDir), Type: fs.ModeDir})
	}
	return listed, nil
}
