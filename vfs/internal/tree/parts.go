package tree

import (
	"context"
	"fmt"
	"io/fs"
	"strconv"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/text"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	partsDir = "_parts"
	// maxParts keeps a made-up row count from filling memory with names.
	maxParts = 1_000_000
)

// hasParts reports whether the table has more rows than one part. A listing does
// not wait for a Large table to be counted: until it is, it is presumed to.
func (t *table) hasParts(ctx context.Context) bool {
	if rows, known := t.knownRows(); known {
		return rows > text.PartRows
	}
	extents, err := t.whole.Extents(ctx)
	if may := err == nil && extents.Rows > text.PartRows; !may || view.ClassOf(extents.Cells) == view.Large {
		return may
	}
	rows, _ := t.countRows(ctx) // an error goes to _error.txt
	return rows > text.PartRows
}

// parts is _table.csv in pieces.
type parts struct{ table *table }

func (p parts) count(ctx context.Context) (parts, rows int64, err error) {
	if rows, err = p.table.countRows(ctx); rows <= text.PartRows {
		return 0, rows, err
	}
	if rows > maxParts*text.PartRows {
		return 0, rows, p.table.problems.note(fault.New(decode.ErrLimit, p.table.title, "", "%d rows are over the limit of %d parts", rows, maxParts))
	}
	return (rows + text.PartRows - 1) / text.PartRows, rows, err
}

func partName(i int64) string { return fmt.Sprintf("%04d.csv", i+1) }

func (p parts) list(ctx context.Context) ([]Listed, error) {
	count, _, err := p.count(ctx)
	var listed []Listed
	for i := range count {
		listed = append(listed, Listed{Name: partName(i)})
	}
	return listed, err
}

func (p parts) child(ctx context.Context, name string) (*Entry, error) {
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
	t := p.table
	t.partsMu.Lock()
	defer t.partsMu.Unlock()
	if t.parts == nil {
		t.parts = map[int64]*view.View{}
	}
	if t.parts[i] == nil {
		part := *t.whole.Rows
		part.Part, part.First, part.End = true, i*text.PartRows, min(number*text.PartRows, rows)
		spec := specOf(text.Output, text.Output.Table, t.slicePath()+"/"+partsDir+"/"+name, &part, t.files)
		spec.Whole, spec.First, spec.End = t.whole.text(), part.First, part.End
		t.parts[i] = t.tree.engine.NewGroup(spec).Views[0]
	}
	return t.file(name, t.whole.needs, t.whole.modTime, viewFile{t.parts[i], t.problems}), nil
}
