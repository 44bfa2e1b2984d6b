package tree

import (
	"context"
	"fmt"
	"io/fs"
	"strconv"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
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
		return rows > view.PartRows
	}
	if maxRows, err := t.whole.MaxRows(ctx); err != nil || maxRows <= view.PartRows {
		return false
	}
	if class, _ := t.whole.Class(ctx); class == view.Large {
		return true
	}
	rows, _ := t.countRows(ctx) // an error goes to _error.txt
	return rows > view.PartRows
}

// parts is _table.csv in pieces.
type parts struct{ table *table }

func (p parts) count(ctx context.Context) (parts, rows int64, err error) {
	if rows, err = p.table.countRows(ctx); rows <= view.PartRows {
		return 0, rows, err
	}
	if rows > maxParts*view.PartRows {
		return 0, rows, p.table.problems.note(source.Fail(decode.ErrLimit, p.table.title, "", "%d rows are over the limit of %d parts", rows, maxParts))
	}
	return (rows + view.PartRows - 1) / view.PartRows, rows, err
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
		t.parts = map[int64]*view.Rows{}
	}
	if t.parts[i] == nil {
		t.parts[i] = t.whole.Part(i, rows)
	}
	return t.wholeFile(name, t.parts[i].CSV), nil
}
