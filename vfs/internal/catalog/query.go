package catalog

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/slice"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// TableRef is a table that may not have been opened yet.
type TableRef struct {
	*Snapshot
	ModTime func() time.Time
	// Member is the table's name in its database, if it has one.
	Member string
	// Derived means that the table describes others, and has no rows in SRC to check or index.
	Derived bool
	// Partitions is nil unless the table can be opened in part. openSome then does that, for the
	// partitions that choose returns. key is the same only where they are.
	Partitions func() source.Partitions
	openSome   func(ctx context.Context, key string, glance bool, choose func() (source.Choice, error)) (Opened, error)
	openAll    func(context.Context) (Opened, error)
}

// Query is a table and the steps to take from it.
type Query struct {
	*TableRef
	Steps []Step
	// StepsPath spells the steps, and keys their result.
	StepsPath string
	// Shown is nil until a step has chosen columns.
	Shown []Column
	// AllPartitions keeps those before the last rows in the base, for a follower, who counts them too.
	AllPartitions bool
	// Tolerant is as in a [source.Choice]. It is for a caller who asks each run for its damage.
	Tolerant bool
	// Glance is for a caller who wants one run of the result. See [source.Files.Glance].
	Glance bool
	// warnings are about the matches, once those are fitted to a table.
	warnings []string
}

// Step is a match, a choice of columns or a range of rows. Which, its fields tell.
type Step struct {
	// Match tests Columns[0]. Without it, the columns are those to show.
	Match   *match.Match
	Columns []Column
	Rows    match.Range
}

// IsRows reports whether the step is a range of rows.
func (s Step) IsRows() bool { return s.Columns == nil }

// Query returns the query whose result is the table.
func (t *Table) Query() *Query {
	if t.Slice != nil {
		return t.Slice
	}
	return &Query{TableRef: &TableRef{Snapshot: t.Snapshot, ModTime: t.Whole.ModTime, openAll: func(context.Context) (Opened, error) { return t, nil }}}
}

// Then returns the query with one more step, which path spells.
func (q *Query) Then(path string, next Step) *Query {
	longer := &Query{TableRef: q.TableRef, Steps: append(slices.Clip(q.Steps), next), StepsPath: q.StepsPath + "/" + path, Shown: q.Shown, Tolerant: q.Tolerant}
	if next.Match == nil && !next.IsRows() {
		longer.Shown = next.Columns
	}
	return longer
}

// OpenSchema returns a table that has the newest columns, and may have no rows.
func (q *Query) OpenSchema(ctx context.Context) (Opened, error) {
	if q.Partitions == nil {
		return q.openAll(ctx)
	}
	return q.openSome(ctx, "", false, func() (source.Choice, error) { return source.Choice{}, nil })
}

// choosesPartitions reports whether a step matches the partition column.
func (q *Query) choosesPartitions(s Step) bool {
	return q.Partitions != nil && s.Match != nil && s.Columns[0].first
}

func (q *Query) keepsWholePartitions() bool {
	return q.Partitions != nil && !slices.ContainsFunc(q.Steps, func(s Step) bool { return s.IsRows() || s.Match != nil && !q.choosesPartitions(s) })
}

// lastRows returns how many rows from the end of its partitions the query can reach, or 0 if it needs them all.
func (q *Query) lastRows() int64 {
	i := slices.IndexFunc(q.Steps, func(s Step) bool { return s.IsRows() || s.Match != nil && !q.choosesPartitions(s) })
	if i < 0 || q.Partitions == nil || q.AllPartitions || !q.Steps[i].IsRows() || q.Steps[i].Rows.To > 0 {
		return 0
	}
	return max(-q.Steps[i].Rows.From, 0)
}

// Base is the table without the partitions that the steps rule out. Rows are numbered after that can be done.
func (q *Query) Base(ctx context.Context) (Opened, error) {
	var matches []*match.Match
	choosing, numbered := 0, false
	for _, s := range q.Steps {
		numbered = numbered || s.IsRows()
		if q.choosesPartitions(s) {
			matches = append(matches, s.Match)
		}
		if !numbered {
			choosing = len(matches)
		}
	}
	if matches == nil && q.lastRows() == 0 && (!q.Tolerant || q.Partitions == nil) {
		return q.openAll(ctx)
	}
	return q.openSome(ctx, fmt.Sprintf("%q %d %d %t", matches, choosing, q.lastRows(), q.Tolerant), q.Glance, func() (source.Choice, error) { return q.choose(matches, choosing) })
}

// choose goes by the first so many matches. The others can still name a partition.
func (q *Query) choose(matches []*match.Match, choosing int) (source.Choice, error) {
	values := q.Partitions().Values
	passed, named := make([]int, values.Len), make([]bool, values.Len)
	for i, m := range matches {
		matching, err := q.Catalog.Slices.Matching(q.Catalog.Env.Life, m, values)
		points, pointsErr := q.Catalog.Slices.Matching(q.Catalog.Env.Life, m.Points(), values)
		if err := cmp.Or(err, pointsErr); err != nil {
			return source.Choice{}, err
		}
		for _, place := range matching {
			if i < choosing {
				passed[place]++
			}
		}
		for _, place := range points {
			named[place] = true
		}
	}
	choice := source.Choice{LastRows: q.lastRows(), Tolerant: q.Tolerant}
	for place := range int32(values.Len) {
		if passed[place] < choosing {
			continue
		}
		choice.Places = append(choice.Places, place)
		if named[place] {
			choice.Named = append(choice.Named, place)
		}
	}
	return choice, nil
}

// Result returns the slice's table, or why there is none.
func (q *Query) Result(ctx context.Context) (Opened, error) {
	opened, err := q.Base(ctx)
	base, isTable := opened.(*Table)
	if !isTable || len(q.Steps) == 0 {
		return opened, err
	}
	return q.ResultOn(ctx, base)
}

// ResultOn is Result for a query with steps, on one version of its base, for a caller who has learned something else of that.
func (q *Query) ResultOn(ctx context.Context, base *Table) (Opened, error) {
	fitted, err := q.FittedTo(ctx, base)
	if err != nil {
		return nil, err
	}
	// A slice has no files of its own, and lasts as long as its base's version.
	return q.Catalog.sources.get(ctx, fmt.Sprintf("slice %q %q", base.Title, q.StepsPath), loader[Opened]{
		newFiles: q.Catalog.Host.NewFiles, parent: base.Version,
		load: func(*source.Files) (Opened, int64) {
			t := fitted.Apply(base)
			return t, t.footprint() + base.Files.Footprint() // which it may outlast
		},
	})
}

// Project returns the base with the columns that are shown and then one for each test, and the steps to take on that.
func (q *Query) Project(base *Table) (_ *decode.Table, steps []slice.Step, named []Column, indexes []int) {
	named = slices.Clone(q.Shown)
	if named == nil {
		named = slices.Clone(base.Named)
	}
	for _, s := range q.Steps {
		if s.IsRows() {
			steps = append(steps, slice.Step{Rows: s.Rows})
		} else if s.Match != nil {
			// Where the column is shown, it is tested there, so that its rows need not be decoded again.
			named = append(named, s.Columns[0])
			steps = append(steps, slice.Step{Column: slices.IndexFunc(named, func(c Column) bool { return c.Stem == s.Columns[0].Stem }), Match: s.Match})
		}
	}
	// Each column's position in the base, which lacks any that only other partitions have.
	indexes, projected := make([]int, len(named)), *base.Table
	projected.Columns, projected.Count = nil, base.CountRows
	for i, c := range named {
		column := c.Column
		if own := base.Find(c.Stem); own != nil {
			indexes[i], column = own.Index, base.Columns[own.Index]
		} else {
			indexes[i], column.Data = -1, slice.Nulls(base.Columns[0].Data)
		}
		projected.Columns = append(projected.Columns, column)
	}
	if projected.Rows != decode.UnknownRows {
		projected.Count = nil
	}
	return &projected, steps, named, indexes
}

// Apply takes the steps on a base, reading nothing yet. The catalog does not keep the result.
func (q *Query) Apply(base *Table) *Table {
	projected, steps, named, indexes := q.Project(base)
	shown := cmp.Or(len(q.Shown), len(base.Named))
	var runs []source.Run
	if q.keepsWholePartitions() { // which the base has chosen already
		runs, steps = base.Whole.Runs, nil
	}
	sliced := q.Catalog.Slices.Apply(projected, steps)
	sliced.Columns = sliced.Columns[:shown]
	if slices.ContainsFunc(sliced.PrimaryKey, func(key string) bool {
		return !slices.ContainsFunc(sliced.Columns, func(c decode.Column) bool { return c.Name == key })
	}) {
		sliced.PrimaryKey = nil
	}
	if sliced.Survey != nil {
		sliced.Survey = func(ctx context.Context) (decode.Survey, error) {
			return base.surveyOf(ctx, indexes[:shown], sliced.Columns)
		}
	}
	s := *base.Snapshot
	s.Version, s.Sliced = q.Catalog.newVersion(), true
	t := &Table{Snapshot: &s, Table: sliced, Title: base.Title, Slice: q, Named: named[:shown], AllWarnings: slices.Concat(base.AllWarnings, q.warnings)}
	counting := base.Whole.Counting
	if slices.ContainsFunc(named[shown:], func(tested Column) bool { return !tested.first || q.Partitions == nil }) {
		counting = max(counting, encode.BySearch)
	}
	t.addViews(counting, runs, s.Files.Columns(indexes), func(i int) *source.Files { return s.Files.Columns(append(slices.Clone(indexes[shown:]), indexes[i])) })
	return t
}
