package tree

import (
	"context"
	"fmt"
	"io/fs"
	"net/url"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/vfs/internal/slice"
)

// The directories that lead to slices can be entered but are not listed, so that a walk of the tree ends.
const (
	byDir   = "_by"
	onlyDir = "_only"
	rowsDir = "_rows"
)

// step is one of the three. Which, its fields tell.
type step struct {
	// match tests columns[0]. Without it, the columns are those to show.
	match   *slice.Match
	columns []namedColumn
	rows    slice.Range
}

func (s step) isRows() bool { return s.columns == nil }

// stepDir is _by, _only or _rows of a question.
type stepDir struct {
	*question
	name string
}

// stepEntry returns nil for any name but a step's.
func (q *question) stepEntry(name string) *Entry {
	if name != byDir && name != onlyDir && name != rowsDir {
		return nil
	}
	return q.subdirectory(name, q.modTime, func(ctx context.Context, listing bool) (directory, error) {
		if !listing || name == rowsDir {
			return stepDir{q, name}, nil
		}
		return q.columnListing(ctx, name)
	})
}

func (d stepDir) list(context.Context) ([]Listed, error) { return nil, nil }

func (d stepDir) child(ctx context.Context, name string) (*Entry, error) {
	var next step
	var err error
	switch d.name {
	case rowsDir:
		next.rows, err = slice.ParseRange(name)
	case onlyDir:
		next.columns, err = d.findColumns(ctx, name)
	default:
		column, err := d.findColumn(ctx, name)
		if err != nil {
			return nil, err
		}
		return d.subdirectory(name, d.modTime, func(ctx context.Context, listing bool) (directory, error) {
			return d.openValues(ctx, column, listing)
		}), nil
	}
	if err != nil {
		return nil, err
	}
	return d.then(d.name+"/"+name, next).entry(name), nil
}

// columnListing is _by or _only with its columns found.
type columnListing struct {
	stepDir
	table   *table
	columns []namedColumn
}

func (q *question) columnListing(ctx context.Context, name string) (directory, error) {
	t, err := asTable(q.base(ctx))
	if err != nil && ctx.Err() == nil { // a damaged partition does not keep the others from being sliced
		t, err = asTable(q.outline(ctx))
	}
	if err != nil {
		return nil, err
	}
	listing := columnListing{stepDir{q, name}, t, q.shown}
	if q.shown == nil {
		listing.columns = t.named
	}
	return listing, nil
}

func (l columnListing) listingBasis() basis { return l.table.listingBasis() }

func (l columnListing) list(context.Context) (listed []Listed, _ error) {
	for _, column := range l.columns {
		listed = append(listed, Listed{Name: column.nameIn(l.name), Type: fs.ModeDir})
	}
	return listed, nil
}

// nameIn escapes =, which DuckDB and Spark would take for a column of their own, and a comma where it parts names.
func (c namedColumn) nameIn(dir string) string {
	name := strings.ReplaceAll(c.stem, "=", "%3D")
	if dir == onlyDir {
		return strings.ReplaceAll(name, ",", "%2C")
	}
	return name
}

func (q *question) findColumns(ctx context.Context, list string) (columns []namedColumn, err error) {
	for name := range strings.SplitSeq(list, ",") {
		column, err := q.findColumn(ctx, name)
		if err != nil {
			// A name with a comma in it may have been written as its views have it.
			if whole, failure := q.findColumn(ctx, list); failure == nil {
				return []namedColumn{whole.namedColumn}, nil
			}
			return nil, err
		}
		if slices.ContainsFunc(columns, func(c namedColumn) bool { return c.stem == column.stem }) {
			return nil, slice.Refuse("the column %q is named twice", name)
		}
		columns = append(columns, column.namedColumn)
	}
	return columns, nil
}

// foundColumn is a column, and a table that has it.
type foundColumn struct {
	namedColumn
	table *table
	index int
}

// findColumn opens more than the table's outline only for a column that the newest partitions lack.
func (q *question) findColumn(ctx context.Context, name string) (foundColumn, error) {
	known := q.shown
	if strings.HasPrefix(name, ".") { // no column's name does, and tools look for .git and the like
		return foundColumn{}, slice.Refuse("%q starts with a dot; write %%2E for it", name)
	}
	for i, open := range [...]func(context.Context) (directory, error){q.outline, q.base, q.whole} {
		t, err := asTable(open(ctx))
		// An outline with only the partition column means that the newest partitions are damaged, not that the name is wrong.
		if err != nil && (i == 0 || ctx.Err() != nil || q.shown == nil && len(known) == 1) {
			return foundColumn{}, err
		} else if err != nil {
			continue
		}
		if q.shown == nil {
			known = t.named
		}
		if at := indexOfName(known, name); at >= 0 {
			if column := t.byStem[known[at].stem]; column != nil {
				return foundColumn{known[at], t, column.index}, nil
			}
		}
	}
	const mostNamed = 50
	var stems []string
	for _, column := range known[:min(len(known), mostNamed)] {
		stems = append(stems, column.nameIn(onlyDir))
	}
	if len(known) > mostNamed {
		stems = append(stems, fmt.Sprint("and ", len(known)-mostNamed, " more"))
	}
	return foundColumn{}, slice.Refuse("there is no column %q; the columns are: %s", name, strings.Join(stems, ", "))
}

// indexOfName accepts any byte of a name percent-encoded.
func indexOfName(columns []namedColumn, name string) int {
	if i := slices.IndexFunc(columns, func(c namedColumn) bool { return c.stem == name }); i >= 0 {
		return i
	}
	text, err := url.PathUnescape(name)
	return slices.IndexFunc(columns, func(c namedColumn) bool {
		stem, _ := url.PathUnescape(c.stem) // which names.Escape made
		return err == nil && stem == text
	})
}
