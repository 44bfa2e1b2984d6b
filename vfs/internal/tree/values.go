package tree

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/vfs/internal/slice"
)

// valuesDir is _by/COLUMN, in which any match can be looked up, and each distinct value is listed.
type valuesDir struct {
	*question
	column foundColumn
	// alone has just that column. It is opened only for a listing.
	alone directory
}

func (q *question) openValues(ctx context.Context, column foundColumn, listing bool) (_ directory, err error) {
	d := valuesDir{question: q, column: column}
	if listing {
		d.alone, err = d.openAlone(ctx)
	}
	return d, err
}

func (d valuesDir) openAlone(ctx context.Context) (directory, error) {
	return d.then(byDir+"/"+d.column.stem, step{columns: []namedColumn{d.column.namedColumn}}).answer(ctx)
}

func (d valuesDir) child(ctx context.Context, name string) (*Entry, error) {
	if name == errorFile { // which is no value's name
		alone, err := d.openAlone(ctx)
		if err != nil {
			return nil, err
		}
		return alone.child(ctx, name)
	}
	match, err := d.parseMatch(ctx, d.column, name)
	if err != nil {
		return nil, err
	}
	return d.then(byDir+"/"+d.column.stem+"/"+name, step{match: match, columns: []namedColumn{d.column.namedColumn}}).entry(name), nil
}

func (d valuesDir) listingBasis() basis {
	if t, opened := d.alone.(*table); opened {
		return basis{t.path, t.info, t.whole.needs}
	}
	return d.question.listingBasis()
}

func (d valuesDir) list(ctx context.Context) ([]Listed, error) {
	names, err := d.values(ctx)
	// The partitions that are sound can be sliced, so they are worth naming.
	if fault.Lasting(err) && d.partitions != nil && d.column.first && len(d.steps) == 0 {
		names, err = d.tree.slices.Names(d.partitions().Values)
	}
	listed := make([]Listed, len(names))
	for i, name := range names {
		listed[i] = Listed{Name: name, Type: fs.ModeDir}
	}
	return listed, err
}

func (d valuesDir) values(ctx context.Context) ([]string, error) {
	t, err := asTable(d.alone, nil)
	if err != nil {
		return nil, err
	}
	key := cache.Key{Owner: fmt.Sprint("values ", t.version)}
	names, err := cache.Get(ctx, d.tree.host.Cache, key, func(ctx context.Context) (names []string, bytes int64, err error) {
		t.files.Pin()
		parts, err := d.partsOf(ctx, d.column.stem)
		if err == nil {
			names, err = d.tree.slices.Values(ctx, t.Columns[0], parts, t.Rows)
		}
		for _, name := range names {
			bytes += int64(len(name)) + 32
		}
		return names, bytes, err
	})
	if errors.Is(err, slice.ErrTooManyValues) {
		err = &decode.Error{
			Kind: decode.ErrLimit, File: t.title, Place: fmt.Sprintf("column %q", d.column.label),
			Cause: fmt.Sprintf("has more than %d distinct values, too many to list", slice.MaxValues),
			Cure:  "name a value or a range in the path, or take another step first",
		}
	}
	return names, t.problems.note(err)
}
