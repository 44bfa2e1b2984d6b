package tree

import (
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/names"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	schemaFile = "schema.json"
	// tableStem starts the names of the files that show all columns.
	tableStem = "_table"
	// sparkName is an unlisted name for _table.parquet. Spark ignores files that start with _, and trusts sizes.
	sparkName = "table.parquet"
)

// table is the directory of one version of a table.
type table struct {
	*site
	*decode.Table
	// title names the table in messages. A slice has that of the table it is cut from.
	title string
	// question is nil unless the table is a slice.
	question *question
	named    []namedColumn
	problems *problems
	warnings []string

	whole   *views
	columns []*views
	byStem  map[string]*views
	count   task.Once[int64]
	survey  task.Once[decode.Survey]
	schema  task.Once[Text]

	partsMu sync.Mutex
	parts   map[int64]*view.View
}

// namedColumn is a column without its data, and the names that it keeps in every slice.
type namedColumn struct {
	decode.Column
	label, stem string
	// first marks the column that is the partition's value, if the table has partitions.
	first bool
}

func (s *site) newTable(title string, decoded *decode.Table) (directory, int64, error) {
	if len(decoded.Columns) > decode.MaxColumns {
		return nil, 0, fault.New(decode.ErrLimit, title, "", "%d columns are over the limit of %d", len(decoded.Columns), decode.MaxColumns)
	}
	t := &table{site: s, Table: decoded, title: title, warnings: slices.Clone(decoded.Warnings)}
	style := s.tree.env.Style
	trueNames := make([]string, len(decoded.Columns))
	for i, c := range decoded.Columns {
		trueNames[i] = style.Charset.String(c.Name)
	}
	labels := names.Labels(trueNames, func(name string) (parsed string) {
		_ = json.Unmarshal(style.JSONString(name), &parsed) // a stray byte reads back as a Latin-1 letter
		return parsed
	})
	taken := names.NewDirectory(schemaFile)
	taken.Take(tableStem, allExtensions(ofTable)...)
	for i, column := range decoded.Columns {
		column.Data, column.Err = nil, nil
		t.named = append(t.named, namedColumn{column, labels[i], taken.Take(names.Escape(trueNames[i]), allExtensions(ofColumn)...), i == 0})
	}
	t.addViews(countingOf(decoded), s.files, s.files.Column)
	for i, notes := range style.Frame(render.CSV, labels).HeaderNotes {
		for _, warning := range style.Describe(notes) {
			t.warnings = append(t.warnings, fmt.Sprintf("the name of column %q %s", labels[i], warning))
		}
	}
	for _, warning := range t.warnings {
		s.tree.host.WarnOnOpening(title, warning)
	}
	return t, t.footprint(), nil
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
func (t *table) addViews(counting encode.Counting, allNeed *source.Files, needs func(column int) *source.Files) {
	t.problems, t.byStem = &problems{site: t.site}, map[string]*views{}
	whole := &encode.Rows{Env: t.tree.env, Title: t.title, Name: t.tree.env.Style.Charset.String(t.Name), End: t.Rows, Err: t.Err}
	if whole.Count, whole.Counting = t.countRows, counting; t.Rows == decode.UnknownRows {
		whole.End = encode.ToTheEnd
	}
	for i, column := range t.Columns {
		rows := &encode.Rows{Env: t.tree.env, Title: t.title, Columns: []*encode.Column{{Column: column, Label: t.named[i].label}}, End: encode.ToTheEnd}
		shown := t.newViews(t.named[i].stem, rows, needs(i), ofColumn)
		shown.index = i
		t.columns, whole.Columns = append(t.columns, shown), append(whole.Columns, rows.Columns[0])
		_ = t.problems.note(column.Err)
	}
	_ = t.problems.note(t.Err)
	t.whole = t.newViews(tableStem, whole, allNeed, ofTable)
}

func (t *table) footprint() int64 {
	const tableBytes, columnBytes = 4 << 10, 3 << 10
	return tableBytes + columnBytes*int64(len(t.columns))
}

func (t *table) list(ctx context.Context) ([]Listed, error) {
	listed := []Listed{{Name: schemaFile}}
	for _, shown := range t.byStem {
		listed = append(listed, shown.list(ctx)...)
	}
	if t.hasParts(ctx) {
		listed = append(listed, Listed{Name: partsDir, Type: fs.ModeDir})
	}
	problems, _ := t.problems.list(ctx) // it cannot fail
	return append(listed, problems...), ctx.Err()
}

func (t *table) child(ctx context.Context, name string) (*Entry, error) {
	switch name {
	case byDir, onlyDir, rowsDir:
		return t.ask().stepEntry(name), nil
	case schemaFile:
		return t.file(name, t.whole.needs, t.whole.modTime, tableSchema{t}), nil
	case sparkName:
		entry := t.file(name, t.whole.needs, t.whole.modTime, viewFile{t.whole.find(path.Ext(name)), t.problems})
		entry.AlwaysExact = true
		return entry, nil
	case partsDir:
		if t.hasParts(ctx) {
			return t.subdirectory(name, t.whole.modTime, func(context.Context, bool) (directory, error) { return parts{t}, nil }), nil
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
	}
	if shown := t.byStem[strings.TrimSuffix(name, path.Ext(name))]; shown != nil {
		if found := shown.find(path.Ext(name)); found != nil {
			return t.file(name, shown.needs, shown.modTime, viewFile{found, t.problems}), nil
		}
	}
	return t.problems.child(ctx, name)
}

// knownRows returns the row count if that takes no scan.
func (t *table) knownRows() (rows int64, known bool) {
	if t.Rows != decode.UnknownRows {
		return t.Rows, true
	}
	if rows, known = t.count.Peek(); known {
		return rows, true
	}
	return t.whole.text().Views[0].Units()
}

func (t *table) countRows(ctx context.Context) (int64, error) {
	if rows, known := t.knownRows(); known {
		return rows, nil
	}
	rows, err := t.count.Get(ctx, t.tree.life, func(ctx context.Context) (int64, error) {
		t.files.Pin()
		return t.Count(ctx)
	})
	return rows, t.problems.note(err)
}

func (t *table) surveyed(ctx context.Context) (decode.Survey, error) {
	if t.Survey == nil {
		return decode.Survey{}, nil
	}
	return t.survey.Get(ctx, t.tree.life, func(ctx context.Context) (decode.Survey, error) {
		t.files.Pin()
		return t.Survey(ctx)
	})
}

// Table returns the table that a directory shows.
func (e *Entry) Table(ctx context.Context) (*decode.Table, error) {
	dir, err := e.openDir(ctx)
	if root, isRoot := dir.(extended); isRoot {
		added, _ := root.additions(ctx) // it fails only when ctx ends
		if failed, ok := added.(*problems); ok && len(failed.all()) > 0 {
			return nil, fmt.Errorf("%w: %w", errNotATable, failed.all()[0])
		}
	}
	t, err := asTable(dir, err)
	if err != nil {
		return nil, err
	}
	t.files.Pin()
	return t.Table, nil
}

var errNotATable = fmt.Errorf("not a table (%w)", fs.ErrInvalid)
