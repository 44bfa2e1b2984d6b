package columns

import (
	"context"
	"fmt"
	"io/fs"
	"strconv"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/text"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const partsDir = "_parts"

// hasParts reports whether the table has more rows than one part. A listing does
// not wait for a Large table to be counted: until it is, it is presumed to.
func (d *tableDir) hasParts(ctx context.Context) bool {
	if rows, known := d.table.KnownRows(); known {
		return rows > text.PartRows
	}
	extents, err := d.whole.Extents(ctx)
	if may := err == nil && extents.Rows > text.PartRows; !may || view.ClassOf(extents.Cells) == view.Large {
		return may
	}
	rows, _ := d.table.CountRows(ctx) // an error goes to _error.txt
	return rows > text.PartRows
}

// parts is _table.csv in pieces.
type parts struct{ dir *tableDir }

func (p parts) Inputs() layout.Inputs {
	return layout.InputsOf(p.dir.table.Snapshot, p.dir.whole.Needs)
}

func (p parts) count(ctx context.Context) (parts, rows int64, err error) {
	t := p.dir.table
	rows, err = t.CountRows(ctx)
	if rows <= text.PartRows {
		return 0, rows, err
	}
	if rows > layout.MaxParts*text.PartRows {
		return 0, rows, t.Problems.Note(fault.New(decode.ErrLimit, t.Title, "", "%d rows are over the limit of %d parts", rows, layout.MaxParts))
	}
	return (rows + text.PartRows - 1) / text.PartRows, rows, err
}

func partName(i int64) string { return fmt.Sprintf("%04d.csv", i+1) }

func (p parts) List(ctx context.Context) ([]layout.Listed, error) {
	count, _, err := p.count(ctx)
	var listed []layout.Listed
	for i := range count {
		listed = append(listed, layout.Listed{Name: partName(i)})
	}
	return listed, err
}

func (p parts) Child(ctx context.Context, name string) (*layout.Entry, error) {
	number, err := strconv.ParseInt(strings.TrimSuffix(name, ".csv"), 10, 64)
	i := number - 1
	if err != nil || i < 0 || partName(i) != name {
		return nil, fs.ErrNotExist
	}
	count, rows, err := p.count(ctx)
	if err != nil {
		return nil, err
	}
	if i >= count {
		return nil, fs.ErrNotExist
	}
	d := p.dir
	d.partsMu.Lock()
	defer d.partsMu.Unlock()
	if d.parts == nil {
		d.parts = map[int64]*view.View{}
	}
	if d.parts[i] == nil {
		part := *d.whole.Rows
		part.Part, part.Runs, part.First, part.End = true, nil, i*text.PartRows, min(number*text.PartRows, rows)
		spec := layout.SpecOf(d.table, text.Output, text.Output.Table, partsDir+"/"+name, &part, d.table.Files)
		spec.Whole, spec.First, spec.End = d.whole.text(), part.First, part.End
		d.parts[i] = d.engine.NewGroup(spec).Views[0]
	}
	return layout.NewFile(d.table.Snapshot, name, d.whole.Needs, d.whole.ModTime, d.content(d.parts[i])), nil
}
