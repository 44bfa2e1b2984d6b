package catalog

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/progress"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/names"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/slice"
)

// Table is one version of a table or slice.
type Table struct {
	*Snapshot
	*decode.Table
	// Title names the table in messages. A slice has that of its base.
	Title string
	// Slice is the query that the table is the result of, if any.
	Slice *Query
	// Ref is set if the table was opened as a member of a database.
	Ref      *TableRef
	Named    []Column
	Problems *Problems
	// AllWarnings adds to the format's those about names and matches.
	AllWarnings []string
	// Whole has all the columns, and ByColumn each alone.
	Whole    *Projection
	ByColumn []*Projection
	Views    Views

	byStem map[string]*Projection
	count  task.Once[int64]
	survey task.Once[decode.Survey]
}

// Column is a column without its data, and the names that it keeps in every slice.
type Column struct {
	decode.Column
	Label, Stem string
	// first marks the column that is the partition's value, if the table has partitions.
	first bool
}

// Projection is the rows of one column, or of all.
type Projection struct {
	*encode.Rows
	// Index is the column's position in the table.
	Index int
	// Needs holds the files that a user must be able to read, and Files those that its bytes depend on.
	Needs, Files *source.Files
	ModTime      func() time.Time
}

func (s *Snapshot) newTable(title string, decoded *decode.Table) (Opened, int64, error) {
	if len(decoded.Columns) > decode.MaxColumns {
		return nil, 0, fault.New(decode.ErrLimit, title, "", "%d columns are over the limit of %d", len(decoded.Columns), decode.MaxColumns)
	}
	t := &Table{Snapshot: s, Table: decoded, Title: title, AllWarnings: slices.Clone(decoded.Warnings)}
	style := s.Catalog.Env.Style
	trueNames := make([]string, len(decoded.Columns))
	for i, c := range decoded.Columns {
		trueNames[i] = style.Charset.String(c.Name)
	}
	labels := names.Labels(trueNames, func(name string) (parsed string) {
		_ = json.Unmarshal(style.JSONString(name), &parsed) // a stray byte reads back as a Latin-1 letter
		return parsed
	})
	stems := s.Catalog.Presenter.Stems(trueNames)
	for i, column := range decoded.Columns {
		column.Data, column.Err = nil, nil
		t.Named = append(t.Named, Column{column, labels[i], stems[i], i == 0})
	}
	t.addViews(countingOf(decoded), withRows(s.Files.Runs()), s.Files, s.Files.Column)
	for i, notes := range style.Frame(render.CSV, labels).HeaderNotes {
		for _, warning := range style.Describe(notes) {
			t.AllWarnings = append(t.AllWarnings, fmt.Sprintf("the name of column %q %s", labels[i], warning))
		}
	}
	for _, warning := range t.AllWarnings {
		s.Catalog.Host.WarnOnOpening(title, warning)
	}
	return t, t.footprint(), nil
}

func withRows(runs []source.Run) (some []source.Run) {
	var end int64
	for _, run := range runs {
		if run.End > end {
			some, end = append(some, run), run.End
		}
	}
	return some
}

// countingOf takes columns with zones for a sign of partitions, which are counted by their headers.
func countingOf(t *decode.Table) encode.Counting {
	if t.Rows != decode.UnknownRows || len(t.Columns) == 0 {
		return encode.ByHeaders
	} else if _, zoned := t.Columns[0].Data.(format.Indexed); zoned {
		return encode.ByHeaders
	}
	return encode.ByScan
}

// addViews takes the files that all the columns need, and those that one does.
func (t *Table) addViews(counting encode.Counting, runs []source.Run, allNeed *source.Files, needs func(column int) *source.Files) {
	t.Problems, t.byStem = &Problems{Snapshot: t.Snapshot}, map[string]*Projection{}
	env := t.Catalog.Env
	whole := &encode.Rows{Env: env, Title: t.Title, Name: env.Style.Charset.String(t.Name), End: t.Rows, Err: t.Err, Count: t.CountRows, Counting: counting, Runs: runs}
	if t.Rows == decode.UnknownRows {
		whole.End = encode.ToTheEnd
	}
	if t.Slice != nil && t.Slice.Partitions != nil {
		whole.Partitions = func() int { return t.Slice.Partitions().Values.Len }
	}
	for i, column := range t.Columns {
		named := t.Named[i]
		rows := &encode.Rows{Env: env, Title: t.Title, Columns: []*encode.Column{{Column: column, Label: named.Label}}, End: encode.ToTheEnd, Err: column.Err, Runs: runs}
		p := t.newProjection(named.Stem, rows, needs(i))
		p.Index = i
		t.ByColumn, t.byStem[named.Stem] = append(t.ByColumn, p), p
		whole.Columns, whole.Err = append(whole.Columns, rows.Columns[0]), cmp.Or(whole.Err, column.Err)
		_ = t.Problems.Note(column.Err)
	}
	_ = t.Problems.Note(t.Err)
	t.Whole = t.newProjection("", whole, allNeed)
	t.Views = t.Catalog.Presenter.NewViews(t)
}

func (t *Table) newProjection(stem string, rows *encode.Rows, needs *source.Files) *Projection {
	files := needs
	if t.Slice != nil {
		files = t.Files // any column can be the shortest, where a slice ends
	}
	return &Projection{Rows: rows, Needs: needs, Files: files, ModTime: t.Clock(t.Title+t.SlicePath()+"/"+stem, files, nil)}
}

// Find returns nil if no column has the stem.
func (t *Table) Find(stem string) *Projection { return t.byStem[stem] }

// SlicePath is empty unless the table is a slice.
func (t *Table) SlicePath() string {
	if t.Slice == nil {
		return ""
	}
	return t.Slice.StepsPath
}

func (t *Table) footprint() int64 {
	const tableBytes, columnBytes = 4 << 10, 3 << 10
	return tableBytes + columnBytes*int64(len(t.ByColumn))
}

// KnownRows returns the row count if that takes no scan.
func (t *Table) KnownRows() (rows int64, known bool) {
	if t.Rows != decode.UnknownRows {
		return t.Rows, true
	}
	if rows, known := t.count.Peek(); known {
		return rows, true
	}
	return t.Views.MeasuredRows()
}

// CountRows counts the rows once for all who ask.
func (t *Table) CountRows(ctx context.Context) (int64, error) {
	if rows, known := t.KnownRows(); known {
		return rows, nil
	}
	rows, err := t.count.Get(ctx, t.Catalog.Env.Life, func(ctx context.Context) (int64, error) {
		defer progress.Begin(ctx, progress.Step{Kind: progress.Scanning})()
		t.Files.Pin()
		return t.Count(ctx)
	})
	return rows, t.Problems.Note(err)
}

// Surveyed surveys the table once for all who ask.
func (t *Table) Surveyed(ctx context.Context) (decode.Survey, error) {
	if t.Survey == nil {
		return decode.Survey{}, nil
	}
	return t.survey.Get(ctx, t.Catalog.Env.Life, func(ctx context.Context) (decode.Survey, error) {
		defer progress.Begin(ctx, progress.Step{Kind: progress.Scanning})()
		t.Files.Pin()
		return t.Survey(ctx)
	})
}

// KindOf returns a column's kind, as a survey has found it.
func (t *Table) KindOf(column int, survey decode.Survey) decode.Kind {
	if survey.Kinds != nil {
		return survey.Kinds[column]
	}
	return t.Columns[column].Kind
}

// surveyOf returns the table's survey for some of its columns, or others in their indexes.
func (t *Table) surveyOf(ctx context.Context, indexes []int, columns []decode.Column) (decode.Survey, error) {
	survey, err := t.Surveyed(ctx)
	kinds := make([]decode.Kind, len(indexes))
	for i, index := range indexes {
		kinds[i] = columns[i].Kind
		if index >= 0 && err == nil {
			kinds[i] = t.KindOf(index, survey)
		}
	}
	survey.Kinds = kinds
	return survey, err
}

// VerifyIndexes notes among the problems each index that its column's values contradict.
func (t *Table) VerifyIndexes(ctx context.Context) {
	t.Files.Pin()
	ctx, end := t.Catalog.Host.Cache.BeginScan(ctx, 4<<20)
	defer end()
	for _, column := range t.Columns {
		if column.Err == nil {
			slice.VerifyIndexes(ctx, column.Data, func(err error) { _ = t.Problems.Note(err) })
		}
	}
}

// ErrNotATable is an [fs.ErrInvalid].
var ErrNotATable = fmt.Errorf("not a table (%w)", fs.ErrInvalid)

// AsTable turns anything else into an error.
func AsTable(opened Opened, err error) (*Table, error) {
	switch opened := opened.(type) {
	case nil:
		return nil, err
	case *Table:
		return opened, nil
	case *Problems:
		return nil, opened.All()[0]
	}
	return nil, ErrNotATable
}
