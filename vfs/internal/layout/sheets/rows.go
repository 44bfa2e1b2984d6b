package sheets

import (
	"context"
	"fmt"
	"io/fs"
	"strconv"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/xlsx"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// rowSet is the rows that a folder stands for.
type rowSet struct {
	query *catalog.Query
	// table is the query's result.
	table *catalog.Table
	stem  string
	// rows need only be a bound if they fit a sheet.
	rows int64
	// confirm, if set, checks that count against the rows. It is called before they are measured.
	confirm func(context.Context) error
}

// countUnlessFew spares a scan where the table's bounds already fit a sheet.
func countUnlessFew(ctx context.Context, t *catalog.Table) (int64, error) {
	if rows, known := t.KnownRows(); known {
		return rows, nil
	}
	if extents, err := t.Whole.Extents(ctx); err == nil && extents.Rows <= xlsx.SheetRows(len(t.Columns)) {
		return extents.Rows, nil
	}
	return t.CountRows(ctx)
}

// open returns a folder with one pair of files, or else with a folder for each part.
func (s rowSet) open() (layout.Directory, error) {
	fit := xlsx.SheetRows(len(s.table.Columns))
	if s.rows <= fit {
		return pairDir{s.table, s.stem, s.confirm}, nil
	}
	// A round number, so that the folders are easy to tell apart.
	unit := int64(1)
	for unit*10 <= fit {
		unit *= 10
	}
	d := partsDir{s, fit / unit * unit}
	if d.count() > layout.MaxParts {
		return failedDir(s.table, fault.New(decode.ErrLimit, s.table.Title, "", "%d rows are over the limit of %d parts", s.rows, layout.MaxParts))
	}
	return d, nil
}

// partsDir has a folder for each so many rows.
type partsDir struct {
	rowSet
	each int64
}

func (d partsDir) count() int64 { return (d.rows-1)/d.each + 1 }

func (d partsDir) rangeOf(part int64) match.Range {
	return match.Range{From: part*d.each + 1, To: min((part+1)*d.each, d.rows)}
}

// name pads the numbers, so that the folders sort in order.
func (d partsDir) name(part int64) string {
	digits, r := len(strconv.FormatInt(d.rows, 10)), d.rangeOf(part)
	return fmt.Sprintf("rows %0*d-%0*d", digits, r.From, digits, r.To)
}

func (d partsDir) Inputs() layout.Inputs { return layout.SharedInputs(d.table.Snapshot) }

func (d partsDir) List(context.Context) ([]layout.Listed, error) {
	listed := make([]layout.Listed, d.count())
	for part := range listed {
		listed[part] = layout.Listed{Name: d.name(int64(part)), Type: fs.ModeDir}
	}
	return listed, nil
}

func (d partsDir) Child(_ context.Context, name string) (*layout.Entry, error) {
	var first int64
	_, _ = fmt.Sscanf(name, "rows %d-", &first) // the name is compared below
	part := (first - 1) / d.each
	if first < 1 || part >= d.count() || d.name(part) != name {
		return nil, fs.ErrNotExist
	}
	return folderEntry(d.query, name, func(ctx context.Context) (layout.Directory, error) { return d.openPart(ctx, part) }), nil
}

func (d partsDir) openPart(ctx context.Context, part int64) (layout.Directory, error) {
	t, failed, err := openTable(ctx, d.query.Then(d.name(part), catalog.Step{Rows: d.rangeOf(part)}).Result)
	if t == nil {
		return failed, err
	}
	return pairDir{t, fmt.Sprintf("%s_part%d", d.stem, part+1), d.confirm}, nil
}
