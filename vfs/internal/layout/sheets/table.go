package sheets

import (
	"cmp"
	"context"
	"regexp"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/names"
)

const allDir = "all"

// tableDir is a table's own folder. It opens nothing until something in it is asked for.
type tableDir struct{ query *catalog.Query }

// newTableDir is tolerant, so that a damaged day fails only the folders that hold its rows.
func newTableDir(q *catalog.Query) tableDir {
	return tableDir{&catalog.Query{TableRef: q.TableRef, Tolerant: true}}
}

func memberEntry(q *catalog.Query, name string) *layout.Entry {
	entry := folderEntry(q, name, func(context.Context) (layout.Directory, error) { return newTableDir(q), nil })
	entry.Steady = true
	return entry
}

func (d tableDir) Query() *catalog.Query { return d.query }
func (d tableDir) Inputs() layout.Inputs { return layout.SharedInputs(d.query.Snapshot) }

func (d tableDir) List(ctx context.Context) ([]layout.Listed, error) {
	dir, err := d.open(ctx)
	if err != nil {
		return nil, err
	}
	return dir.List(ctx)
}

func (d tableDir) Child(ctx context.Context, name string) (*layout.Entry, error) {
	dir, err := d.open(ctx)
	if err != nil {
		return nil, err
	}
	return dir.Child(ctx, name)
}

func (d tableDir) open(ctx context.Context) (layout.Directory, error) {
	schema, failed, err := openTable(ctx, d.query.OpenSchema)
	if schema == nil {
		return failed, err
	}
	whole := selection{query: d.query, schema: schema}
	if d.query.Partitions == nil {
		return whole.open(ctx)
	}
	all, err := viewsOf(schema).calendar.Get(ctx, schema.Catalog.Env.Life, func(context.Context) (*period, error) {
		return newCalendar(d.query.Partitions().Values, schema.Catalog.Env.Style.NewSpeller()), nil
	})
	return periodDir{whole, all}, err
}

// selection is all the rows of a table, or of some of its partitions.
type selection struct {
	query *catalog.Query
	// schema has the table's newest columns.
	schema *catalog.Table
	// period is empty for a whole table.
	period string
}

// sourceExtension is that of a source's own file. The end of a date is none.
var sourceExtension = regexp.MustCompile(`\.\pL[^.]*$`)

// stem starts the names of the selection's files.
func (s selection) stem() string {
	name := s.schema.Whole.Name
	if s.query.Member == "" && !s.schema.Info.Mode.IsDir() {
		name = cmp.Or(sourceExtension.ReplaceAllString(name, ""), name)
	}
	if s.period == "" {
		return names.Portable(name, dataBytes)
	}
	return names.Portable(name, dataBytes) + "_" + s.period
}

// open returns the folder of one partition, or of a table that has none.
func (s selection) open(ctx context.Context) (layout.Directory, error) {
	base, failed, err := openTable(ctx, s.query.Base)
	if base == nil {
		return failed, err
	}
	if err := viewsOf(base).shape().damage; err != nil {
		return failedDir(base, err)
	}
	entries := s.byEntries(base)
	if len(entries) == 0 && s.query.Partitions == nil {
		return s.openAll(ctx)
	}
	return menu{layout.SharedInputs(s.query.Snapshot), append(entries, folderEntry(s.query, allDir, s.openAll))}, nil
}

func (s selection) openAll(ctx context.Context) (layout.Directory, error) {
	t, failed, err := openTable(ctx, s.query.Result)
	if t == nil {
		return failed, err
	}
	rows, err := countUnlessFew(ctx, t)
	if err != nil {
		return failedDir(t, err)
	}
	return rowSet{query: s.query, table: t, stem: s.stem(), rows: rows}.open()
}

// byEntries returns the folder of each column that is parted or grouped here, or in the newest partitions.
func (s selection) byEntries(base *catalog.Table) (entries []*layout.Entry) {
	if base.Rows == 0 {
		return nil
	}
	columns := slices.Clone(viewsOf(base).shape().grouped)
	for _, newest := range viewsOf(s.schema).shape().grouped {
		if own := base.Find(s.schema.Named[newest].Stem); own != nil && !slices.Contains(columns, own.Index) {
			columns = append(columns, own.Index)
		}
	}
	labels := make([]string, len(columns))
	for i, column := range columns {
		labels[i] = base.Named[column].Label
	}
	for i, label := range names.AllPortable(labels, dataBytes) {
		by := byColumn{selection: s, base: base, column: columns[i], stem: s.stem()}
		if i > 0 { // two columns can have a value in common
			by.stem += "_" + label
		}
		entries = append(entries, by.entry("by "+label))
	}
	return entries
}

// shape is what headers say of a table's rows.
type shape struct {
	// grouped has the columns whose rows are parted or grouped by value, the parted first.
	grouped []int
	// damage is the first that keeps some from being read.
	damage error
}

func shapeOf(t *catalog.Table) shape {
	s, pieces := shape{damage: t.Whole.Err}, []*decode.Table{t.Table}
	for _, run := range t.Files.Runs() {
		alone := run.Alone()
		s.damage, pieces = cmp.Or(s.damage, alone.Err), append(pieces, alone)
	}
	for _, gap := range t.Files.Gaps() { // whose workbook would pass for that of no rows
		s.damage = cmp.Or(s.damage, gap.Damage)
	}
	for i, column := range t.Columns {
		switch attribute := attributeOf(column); {
		case attribute == "parted":
			s.grouped = slices.Insert(s.grouped, 0, i)
		case attribute == "grouped" || attribute == "" && slices.ContainsFunc(pieces, func(piece *decode.Table) bool { return hasGroups(piece.Columns[i]) }):
			s.grouped = append(s.grouped, i)
		}
	}
	return s
}

// attributeOf is that of the newest partition.
func attributeOf(column decode.Column) string {
	for _, detail := range column.Details {
		if detail.Name == "attribute" && detail.Value.Kind == decode.Text {
			return string(detail.Value.BytesAt(0))
		}
	}
	return ""
}

func hasGroups(column decode.Column) bool {
	indexed, isIndexed := column.Data.(format.Indexed)
	if !isIndexed {
		return false
	}
	zone, _ := indexed.ZoneAt(context.Background(), 0) // which reads nothing, and has no index if it fails
	return zone.Index != nil && zone.Index.Groups != nil
}
