package catalog

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/progress"
	"github.com/fmtfs/fmtfs/vfs/internal/slice"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// PathName escapes =, which DuckDB and Spark would take for a column of their own, and a comma where it parts names.
func (c Column) PathName(inList bool) string {
	name := strings.ReplaceAll(c.Stem, "=", "%3D")
	if inList {
		return strings.ReplaceAll(name, ",", "%2C")
	}
	return name
}

// FindColumns takes names with commas between them.
func (q *Query) FindColumns(ctx context.Context, list string) (columns []Column, err error) {
	for name := range strings.SplitSeq(list, ",") {
		column, err := q.FindColumn(ctx, name)
		if err != nil {
			// A name with a comma in it may have been written as its views have it.
			if whole, failure := q.FindColumn(ctx, list); failure == nil {
				return []Column{whole.Column}, nil
			}
			return nil, err
		}
		if slices.ContainsFunc(columns, func(c Column) bool { return c.Stem == column.Stem }) {
			return nil, match.Refuse("the column %q is named twice", name)
		}
		columns = append(columns, column.Column)
	}
	return columns, nil
}

// FoundColumn is a column, and a table that has it.
type FoundColumn struct {
	Column
	table *Table
	index int
}

// FindColumn opens more than the table's schema only for a column that the newest partitions lack.
func (q *Query) FindColumn(ctx context.Context, name string) (FoundColumn, error) {
	known := q.Shown
	if strings.HasPrefix(name, ".") { // no column's name does, and tools look for .git and the like
		return FoundColumn{}, match.Refuse("%q starts with a dot; write %%2E for it", name)
	}
	for i, open := range [...]func(context.Context) (Opened, error){q.OpenSchema, q.Base, q.openAll} {
		t, err := AsTable(open(ctx))
		// A schema with only the partition column means that the newest partitions are damaged, not that the name is wrong.
		if err != nil && (i == 0 || ctx.Err() != nil || q.Shown == nil && len(known) == 1) {
			return FoundColumn{}, err
		} else if err != nil {
			continue
		}
		if q.Shown == nil {
			known = t.Named
		}
		if at := indexOfName(known, name); at >= 0 {
			if column := t.Find(known[at].Stem); column != nil {
				return FoundColumn{known[at], t, column.Index}, nil
			}
		}
	}
	const mostNamed = 50
	var stems []string
	for _, column := range known[:min(len(known), mostNamed)] {
		stems = append(stems, column.PathName(true))
	}
	if len(known) > mostNamed {
		stems = append(stems, fmt.Sprint("and ", len(known)-mostNamed, " more"))
	}
	return FoundColumn{}, match.Refuse("there is no column %q; the columns are: %s", name, strings.Join(stems, ", "))
}

// indexOfName accepts any byte of a name percent-encoded.
func indexOfName(columns []Column, name string) int {
	if i := slices.IndexFunc(columns, func(c Column) bool { return c.Stem == name }); i >= 0 {
		return i
	}
	text, err := url.PathUnescape(name)
	return slices.IndexFunc(columns, func(c Column) bool {
		stem, _ := url.PathUnescape(c.Stem) // which names.Escape made
		return err == nil && stem == text
	})
}

// Values returns a match for each distinct value of a column. alone is the query's result with only that column.
func (q *Query) Values(ctx context.Context, column Column, alone Opened) ([]string, error) {
	names, err := q.values(ctx, column, alone)
	// The partitions that are sound can be sliced, so they are worth naming.
	if fault.Lasting(err) && q.Partitions != nil && column.first && len(q.Steps) == 0 {
		return q.Catalog.Slices.Names(q.Partitions().Values)
	}
	return names, err
}

func (q *Query) values(ctx context.Context, column Column, alone Opened) ([]string, error) {
	t, err := AsTable(alone, nil)
	if err != nil {
		return nil, err
	}
	defer progress.Begin(ctx, progress.Step{Kind: progress.Scanning})()
	key := cache.Key{Owner: fmt.Sprint("values ", t.Version)}
	names, err := cache.Get(ctx, q.Catalog.Host.Cache, key, func(ctx context.Context) (names []string, bytes int64, err error) {
		t.Files.Pin()
		parts, err := q.partsOf(ctx, column.Stem)
		if err == nil {
			names, err = q.Catalog.Slices.Values(ctx, t.Columns[0], parts, t.Rows)
		}
		for _, name := range names {
			bytes += int64(len(name)) + 32
		}
		return names, bytes, err
	})
	if errors.Is(err, slice.ErrTooManyValues) {
		err = &decode.Error{
			Kind: decode.ErrLimit, File: t.Title, Place: fmt.Sprintf("column %q", column.Label),
			Cause: fmt.Sprintf("has more than %d distinct values, too many to list", slice.MaxValues),
			Cure:  "name a value or a range in the path, or take another step first",
		}
	}
	return names, t.Problems.Note(err)
}
