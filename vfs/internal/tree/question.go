package tree

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/slice"
)

// subject is a table that may not have been opened yet.
type subject struct {
	*site
	modTime func() time.Time
	whole   func(context.Context) (directory, error)
	// partitions is nil unless the table can be opened in part. some then does that, for the
	// partitions that choose returns. key is the same only where they are.
	partitions func() format.Partitions
	some       func(ctx context.Context, key string, choose func() ([]int32, error)) (directory, error)
}

// question is a table and the steps that a path has taken from it. As a directory, it
// opens no more than its next name needs: a later step may yet rule out most partitions.
type question struct {
	*subject
	steps []step
	path  string
	// shown is nil until a step has chosen columns.
	shown []namedColumn
	// warnings are about the matches, once those are fitted to a table.
	warnings []string
}

// ask returns the question that an open table answers.
func (t *table) ask() *question {
	if t.question != nil {
		return t.question
	}
	return &question{subject: &subject{site: t.site, modTime: t.whole.modTime, whole: func(context.Context) (directory, error) { return t, nil }}}
}

func (q *question) then(path string, next step) *question {
	longer := &question{subject: q.subject, steps: append(slices.Clip(q.steps), next), path: q.path + "/" + path, shown: q.shown}
	if next.match == nil && !next.isRows() {
		longer.shown = next.columns
	}
	return longer
}

func (q *question) entry(name string) *Entry {
	return q.subdirectory(name, q.modTime, func(ctx context.Context, listing bool) (directory, error) {
		if listing {
			return q.answer(ctx)
		}
		return q, nil
	})
}

func (q *question) child(ctx context.Context, name string) (*Entry, error) {
	if entry := q.stepEntry(name); entry != nil {
		return entry, nil
	}
	dir, err := q.answer(ctx)
	if err != nil {
		return nil, err
	}
	entry, err := dir.child(ctx, name)
	return entry, q.explainAbsence(dir, name, err)
}

func (q *question) list(ctx context.Context) ([]Listed, error) {
	dir, err := q.answer(ctx)
	if err != nil {
		return nil, err
	}
	return dir.list(ctx)
}

// outline has the table's newest columns, and may have no rows.
func (q *question) outline(ctx context.Context) (directory, error) {
	if q.partitions == nil {
		return q.whole(ctx)
	}
	return q.some(ctx, "", func() ([]int32, error) { return nil, nil })
}

// base is the table without the partitions that the steps rule out. Rows are numbered after that can be done.
func (q *question) base(ctx context.Context) (directory, error) {
	var matches []*slice.Match
	for _, s := range q.steps {
		if s.isRows() {
			break
		}
		if q.partitions != nil && s.match != nil && s.columns[0].first {
			matches = append(matches, s.match)
		}
	}
	if matches == nil {
		return q.whole(ctx)
	}
	return q.some(ctx, fmt.Sprintf("%q", matches), func() (chosen []int32, err error) {
		for i, match := range matches {
			matching, err := q.tree.slices.Matching(q.tree.life, match, q.partitions().Values)
			if err != nil {
				return nil, err
			}
			if i > 0 {
				matching = slices.DeleteFunc(matching, func(p int32) bool { _, found := slices.BinarySearch(chosen, p); return !found })
			}
			chosen = matching
		}
		return chosen, nil
	})
}

// answer returns the slice's table, or why there is none.
func (q *question) answer(ctx context.Context) (directory, error) {
	dir, err := q.base(ctx)
	base, opened := dir.(*table)
	if !opened || len(q.steps) == 0 {
		return dir, err
	}
	fitted, err := q.fittedTo(ctx, base)
	if err != nil {
		return nil, err
	}
	// A slice has no files of its own, and lasts as long as its base's version.
	return q.tree.sources.get(ctx, fmt.Sprintf("slice %q %q", base.title, q.path), recipe[directory]{
		newFiles: q.tree.host.NewFiles, parent: base.version,
		make: func(*source.Files) (directory, int64) {
			t := fitted.cut(base)
			return t, t.footprint() + base.files.Footprint() // which it may outlast
		},
	})
}

// project returns the base with the columns that are shown and then one for each test, and the steps to take on that.
func (q *question) project(base *table) (_ *decode.Table, steps []slice.Step, named []namedColumn, places []int) {
	named = slices.Clone(q.shown)
	if named == nil {
		named = slices.Clone(base.named)
	}
	for _, s := range q.steps {
		if s.isRows() {
			steps = append(steps, slice.Step{Rows: s.rows})
		} else if s.match != nil {
			steps, named = append(steps, slice.Step{Column: len(named), Match: s.match}), append(named, s.columns[0])
		}
	}
	// Each column's place in the base, which lacks any that only other partitions have.
	places, projected := make([]int, len(named)), *base.Table
	projected.Columns, projected.Count = nil, base.countRows
	for i, c := range named {
		column := c.Column
		if own := base.byStem[c.stem]; own != nil {
			places[i], column = own.index, base.Columns[own.index]
		} else {
			places[i], column.Data = -1, slice.Nulls(base.Columns[0].Data)
		}
		projected.Columns = append(projected.Columns, column)
	}
	if projected.Rows != decode.UnknownRows {
		projected.Count = nil
	}
	return &projected, steps, named, places
}

func (q *question) cut(base *table) *table {
	projected, steps, named, places := q.project(base)
	shown := cmp.Or(len(q.shown), len(base.named))
	sliced := q.tree.slices.Apply(projected, steps)
	sliced.Columns = sliced.Columns[:shown]
	if slices.ContainsFunc(sliced.PrimaryKey, func(key string) bool {
		return !slices.ContainsFunc(sliced.Columns, func(c decode.Column) bool { return c.Name == key })
	}) {
		sliced.PrimaryKey = nil
	}
	if sliced.Survey != nil {
		sliced.Survey = func(ctx context.Context) (decode.Survey, error) {
			return base.surveyOf(ctx, places[:shown], sliced.Columns)
		}
	}
	s := *base.site
	s.version, s.sliced = q.tree.newVersion(), true
	t := &table{site: &s, Table: sliced, title: base.title, question: q, named: named[:shown], warnings: slices.Concat(base.warnings, q.warnings)}
	counting := base.whole.Counting
	if slices.ContainsFunc(named[shown:], func(tested namedColumn) bool { return !tested.first || q.partitions == nil }) {
		counting = max(counting, encode.BySearch)
	}
	t.addViews(counting, s.files.Columns(places), func(i int) *source.Files { return s.files.Columns(append(slices.Clone(places[shown:]), places[i])) })
	if q.partitions != nil {
		t.whole.Partitions = func() int { return q.partitions().Values.Len }
	}
	return t
}

// surveyOf returns the table's survey for some of its columns, or others in their places.
func (t *table) surveyOf(ctx context.Context, places []int, columns []decode.Column) (decode.Survey, error) {
	survey, err := t.surveyed(ctx)
	kinds := make([]decode.Kind, len(places))
	for i, place := range places {
		if kinds[i] = columns[i].Kind; place >= 0 && err == nil {
			kinds[i] = t.kindOf(place, survey)
		}
	}
	survey.Kinds = kinds
	return survey, err
}

// asTable turns any other directory into an error.
func asTable(dir directory, err error) (*table, error) {
	switch dir := dir.(type) {
	case nil:
		return nil, err
	case *table:
		return dir, nil
	case *problems:
		return nil, dir.all()[0]
	}
	return nil, errNotATable
}

// openDir is what a directory turns out to be, once a question has been answered.
func (e *Entry) openDir(ctx context.Context) (directory, error) {
	if e.dir == nil {
		return nil, errNotATable
	}
	dir, err := e.dir(ctx, false)
	if q, isQuestion := dir.(*question); isQuestion {
		return q.answer(ctx)
	}
	return dir, err
}
