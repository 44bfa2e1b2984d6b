package sheets

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/xlsx"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/memtable"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	overviewFile = "overview.xlsx"
	// Listing its folder waits for the overview. So below that it looks at only so many entries, and opens only so much by scanning.
	overviewEntries   = 2000
	overviewScanBytes = 16 << 20
	notLookedInto     = "not looked into, as that would be slow; open its folder"
	notCounted        = "not counted, as that takes a pass over its rows"
)

func (d mirroredDir) overviewEntry(ctx context.Context) (*layout.Entry, error) {
	db, err := d.database(ctx)
	if err != nil || !d.hasOverview(db) {
		return nil, cmp.Or(err, fs.ErrNotExist)
	}
	opened, err := d.Catalog.Document(ctx, d.Path, overviewFile, db, func(ctx context.Context, files *source.Files) ([]byte, error) {
		top := folder{dir: d, slow: d.Catalog.ScanBytes(d.Path, d.Found, overviewScanBytes) > overviewScanBytes}
		o := &overview{files: files, entries: overviewEntries, scanBytes: overviewScanBytes, pending: []folder{top}}
		for len(o.pending) > 0 { // the nearest first
			next := o.pending[0]
			o.pending = o.pending[1:]
			o.note(next.path, o.addFolder(ctx, next))
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		// Apart from the tree's, which counts the rows that are decoded from SRC.
		env := d.Catalog.Env
		return o.workbook(ctx, &encode.Env{Life: env.Life, Cache: env.Cache, Style: env.Style, Warn: env.Warn})
	})
	switch opened := opened.(type) {
	case *catalog.Document:
		return layout.NewFile(opened.Snapshot, overviewFile, opened.Files.Shared(), opened.ModTime, layout.Text(opened.Bytes)), nil
	case *catalog.Problems:
		return nil, opened.All()[0]
	}
	return nil, err
}

// overview gathers what headers say of the tables at and below a folder.
type overview struct {
	files *source.Files
	// entries and scanBytes are what is left of its allowance.
	entries     int
	scanBytes   int64
	pending     []folder
	tables      []summary
	inventories []*catalog.Inventory
}

type folder struct {
	path string
	dir  mirroredDir
	// slow means that its partitions have to be read through to be described, and are too large for that.
	slow bool
}

// summary is a table, or something that may hold tables and has only a note.
type summary struct {
	path, format, note string
	rows               int64
	columns            []decode.Column
	// ends has the first and last partition that have the table.
	ends decode.Vector
}

// note gives any error a row, so that nothing is just absent, and no one source keeps the rest from being shown.
func (o *overview) note(at string, err error) {
	if err != nil {
		o.files.Failed(err)
		o.tables = append(o.tables, summary{path: cmp.Or(at, "."), rows: decode.UnknownRows, note: err.Error()})
	}
}

func (o *overview) passOver(at string) {
	o.tables = append(o.tables, summary{path: at, rows: decode.UnknownRows, note: notLookedInto})
}

func (o *overview) addFolder(ctx context.Context, f folder) error {
	if err := o.watch(f.dir); err != nil {
		return err
	}
	listed, shown, err := f.dir.renamed(ctx)
	if err != nil {
		return err
	}
	inventory, err := o.inventoryOf(ctx, f)
	o.note(f.path, err)
	for i, l := range listed {
		at := path.Join(f.path, shown[i])
		if l.Type.IsRegular() { // which is _error.txt
			continue
		}
		entry, err := f.dir.Directory.Child(ctx, l.Name)
		if err == nil {
			err = o.addEntry(ctx, at, entry, f, inventory)
		} else if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		o.note(at, err)
	}
	return nil
}

// watch makes the overview depend on a directory's names, and on its files, any of which may become a source.
func (o *overview) watch(d mirroredDir) error {
	unread := o.files.Column(0) // which no user need be able to read
	if !d.Found.Info.Mode.IsDir() || d.Found.Claim == source.Replace {
		return nil
	}
	entries, err := unread.ListAll(d.Path)
	for _, entry := range entries {
		if entry.Type.IsRegular() {
			_, _ = unread.Stat(filepath.Join(d.Path, entry.Name)) // a failure is a state too
		}
	}
	// What was detected a moment ago may be older than that listing.
	if err == nil && !slices.Equal(entries, d.Found.Entries) {
		o.files.ExpireAt(time.Now().Add(time.Second))
	}
	return err
}

// inventoryOf returns nil for a folder that is slow, or has no partitioned tables.
func (o *overview) inventoryOf(ctx context.Context, f folder) (*catalog.Inventory, error) {
	if failed, isFailure := layout.Additions(ctx, f.dir).(*catalog.Problems); isFailure {
		o.files.Include(failed.Files)
		return nil, failed.All()[0]
	}
	db, err := f.dir.database(ctx)
	if db == nil {
		return nil, err
	}
	o.files.Include(db.Files)
	if f.slow || !db.IsPartitioned() {
		return nil, nil
	}
	inventory, err := db.Inventory(ctx, o.files)
	if err == nil {
		o.inventories = append(o.inventories, inventory)
	}
	return inventory, err
}

func (o *overview) addEntry(ctx context.Context, at string, entry *layout.Entry, parent folder, inventory *catalog.Inventory) error {
	if inSource, info := entry.Place(); inSource != parent.dir.Path { // a database's tables are of its own path
		found, err := parent.dir.Catalog.Detect(ctx, inSource, info, true)
		if err != nil {
			return err
		}
		entries, scanBytes := 1, parent.dir.Catalog.ScanBytes(inSource, found, o.scanBytes)
		if found.Claim == source.NotMine {
			entries += len(found.Entries)
		}
		if entries > o.entries || scanBytes > o.scanBytes {
			o.passOver(at)
			return nil
		}
		o.entries, o.scanBytes = o.entries-entries, o.scanBytes-scanBytes
	}
	dir, err := entry.Dir(ctx, false)
	switch dir := dir.(type) {
	case mirroredDir:
		o.pending = append(o.pending, folder{path: at, dir: dir})
	case layout.ErrorDir:
		o.files.Include(dir.Files)
		return dir.All()[0]
	case tableDir:
		if dir.query.Partitions == nil || parent.slow {
			return o.addTable(ctx, at, dir.query)
		}
		o.addPartitioned(at, dir.query.Member, inventory)
	}
	return err
}

// addTable opens no partition.
func (o *overview) addTable(ctx context.Context, at string, q *catalog.Query) error {
	opened, err := q.OpenSchema(ctx)
	if failed, isFailure := opened.(*catalog.Problems); isFailure {
		o.files.Include(failed.Files)
	}
	t, err := catalog.AsTable(opened, err)
	if err != nil {
		return err
	}
	o.files.Include(t.Files)
	s := summary{path: at, format: t.Format, rows: t.Rows, columns: t.Columns}
	err = t.Whole.Err
	if q.Partitions != nil {
		s.rows, s.note = decode.UnknownRows, notCounted
	} else if err == nil && t.Rows == decode.UnknownRows {
		s.rows, s.note, err = countIfSmall(ctx, t)
	}
	if err != nil {
		o.files.Failed(err)
		s.rows, s.note = decode.UnknownRows, err.Error()
	} else if flaws := t.Files.Reported(); len(flaws) > 0 {
		s.rows, s.note = decode.UnknownRows, flaws[0].Error()
	}
	o.tables = append(o.tables, s)
	return nil
}

func countIfSmall(ctx context.Context, t *catalog.Table) (rows int64, note string, err error) {
	extents, err := t.Whole.Extents(ctx)
	if err != nil || view.ClassOf(extents.Cells) != view.Small {
		return decode.UnknownRows, notCounted, err
	}
	rows, err = t.CountRows(ctx)
	return rows, "", err
}

// addPartitioned gives the table the name of its folder in the inventory too. Without one, its folder has a note already.
func (o *overview) addPartitioned(at, member string, inventory *catalog.Inventory) {
	s := summary{path: at, rows: decode.UnknownRows}
	for i := 0; inventory != nil && i < len(inventory.Tables); i++ {
		if t := &inventory.Tables[i]; t.Name == member {
			s, t.Shown = summaryOf(*t, inventory.Key.Kind), at
			s.path = at
		}
	}
	o.tables = append(o.tables, s)
}

func summaryOf(t catalog.TableInventory, key decode.Kind) summary {
	s, states := summary{format: t.Format, columns: t.Columns}, map[catalog.State]int{}
	var values []int64
	uncounted := false
	for _, h := range t.Holdings {
		states[h.State]++
		s.rows += max(h.Rows, 0)
		uncounted = uncounted || h.State == catalog.OK && h.Rows == decode.UnknownRows
		if h.State == catalog.OK || h.State == catalog.Damaged || h.Rows != decode.UnknownRows {
			values = append(values, h.Value)
		}
	}
	if len(values) > 0 {
		s.ends.AppendInt(key, values[0])
		s.ends.AppendInt(key, values[len(values)-1])
	}
	var notes []string
	for _, state := range [...]catalog.State{catalog.Damaged, catalog.Writing, catalog.Missing} {
		if states[state] > 0 {
			notes = append(notes, fmt.Sprintf("%s in %d of %d partitions", state, states[state], len(t.Holdings)))
		}
	}
	if uncounted {
		s.rows, notes = decode.UnknownRows, append(notes, notCounted)
	} else if states[catalog.Damaged] > 0 {
		notes[0] += ", and the rest have " + humanize.Comma(s.rows) + " rows"
		s.rows = decode.UnknownRows
	}
	s.note = strings.Join(notes, "; ")
	return s
}

func (o *overview) workbook(ctx context.Context, env *encode.Env) ([]byte, error) {
	table, format, rows, note := memtable.Texts("table"), memtable.Texts("format"), memtable.Counts("rows"), memtable.Texts("note")
	first, last := memtable.Texts("first"), memtable.Texts("last")
	owner, column, sourceType := memtable.Texts("table"), memtable.Texts("column"), memtable.Texts("type")
	slices.SortStableFunc(o.tables, func(a, b summary) int { return strings.Compare(a.path, b.path) })
	for _, s := range o.tables {
		table.AddText(s.path)
		format.AddText(s.format)
		rows.AddCount(s.rows)
		note.AddText(s.note)
		for i, end := range [...]*memtable.Column{first, last} {
			if s.ends.Len == 0 {
				end.AppendNull()
			} else {
				end.AppendInt(s.ends.Kind, s.ends.Ints[i])
			}
		}
		for _, c := range s.columns {
			owner.AddText(s.path)
			column.AddText(c.Name)
			sourceType.AddText(c.SourceType)
		}
	}
	return xlsx.Whole(ctx,
		sheetOf(env, "tables", memtable.Table{table, rows, first, last, format, note}),
		sheetOf(env, "columns", memtable.Table{owner, column, sourceType}),
		sheetOf(env, catalog.PartitionsName, catalog.Tabulate(o.inventories...)))
}

func sheetOf(env *encode.Env, name string, t memtable.Table) *encode.Rows {
	decoded := t.Decoded(name)
	rows := &encode.Rows{Env: env, Title: overviewFile, Name: name, End: decoded.Rows}
	for _, column := range decoded.Columns {
		rows.Columns = append(rows.Columns, &encode.Column{Column: column, Label: column.Name})
	}
	return rows
}
