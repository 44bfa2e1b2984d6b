package parquet

import (
	"context"
	"io/fs"
	"strings"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/parquet"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// keptFileBytes is the room for a table's files that are not open, each of which holds its footer once it has been.
const keptFileBytes = 16 << 20

// dataset is one version of a table.
type dataset struct {
	table  *catalog.Table
	engine *view.Engine
	// partitions is in order, and byName finds one by its directory. A table without any has one with no name.
	partitions []*partitionDir
	byName     map[string]*partitionDir
	directory  func() layout.Directory
	schema     task.Once[*settled]
	files      *cache.Cache
	// changed is when any partition last did. That is the soonest that a file is known to have had today's schema.
	changed func() time.Time
}

type settled struct {
	*parquet.Schema
	digest source.Digest
}

func newDataset(t *catalog.Table, engine *view.Engine) *dataset {
	d := &dataset{table: t, engine: engine, files: cache.New(keptFileBytes), changed: sync.OnceValue(t.Files.ChangeTime)}
	d.directory = sync.OnceValue(func() layout.Directory {
		d.findPartitions()
		if !d.partitioned() {
			return d.partitions[0]
		}
		return d
	})
	return d
}

func (d *dataset) partitioned() bool { return d.table.Files.Runs() != nil }

func (d *dataset) findPartitions() {
	t := d.table
	if !d.partitioned() {
		d.partitions = []*partitionDir{{dataset: d, problems: t.Problems, parts: []int{0}}}
		return
	}
	d.byName = map[string]*partitionDir{}
	speller, value := t.Catalog.Env.Style.NewSpeller(), decode.Vector{Kind: t.Columns[0].Kind, Len: 1}
	for i, run := range t.Files.Runs() {
		value.Ints = []int64{run.Value}
		name := t.Named[0].Stem + "=" + string(speller.Append(nil, &value, 0))
		if d.byName[name] == nil { // segments can hold several of one value
			d.byName[name] = &partitionDir{dataset: d, name: name, problems: &catalog.Problems{Snapshot: d.snapshotOf(run), Above: t.Problems}}
			d.partitions = append(d.partitions, d.byName[name])
		}
		d.byName[name].parts = append(d.byName[name].parts, i)
	}
}

func (d *dataset) snapshotOf(run source.Run) *catalog.Snapshot {
	snapshot := *d.table.Snapshot
	snapshot.Files = snapshot.Files.Of(run)
	return &snapshot
}

func (d *dataset) Inputs() layout.Inputs       { return layout.SharedInputs(d.table.Snapshot) }
func (d *dataset) MeasuredRows() (int64, bool) { return 0, false }

// errors has those of every partition.
func (d *dataset) errors() layout.ErrorDir {
	for _, p := range d.partitions {
		p.errors()
	}
	return layout.ErrorDir{Problems: d.table.Problems}
}

func (d *dataset) List(ctx context.Context) ([]layout.Listed, error) {
	listed, err := d.errors().List(ctx)
	for _, p := range d.partitions {
		listed = append(listed, layout.Listed{Name: p.name, Type: fs.ModeDir})
	}
	return listed, err
}

func (d *dataset) Child(ctx context.Context, name string) (*layout.Entry, error) {
	p := d.byName[name]
	if name == layout.ErrorFile {
		return d.errors().Child(ctx, name)
	} else if p == nil {
		return nil, fs.ErrNotExist
	}
	files := p.problems.Files
	modTime := func() time.Time { return d.table.Clock(d.table.Title+"//"+name, files, nil)() }
	return layout.NewDir(d.table.Snapshot, name, modTime, func(context.Context, bool) (layout.Directory, error) { return p, nil }), nil
}

func (d *dataset) settle(ctx context.Context, thorough bool) (*settled, error) {
	return d.schema.Get(ctx, d.table.Catalog.Env.Life, func(ctx context.Context) (*settled, error) {
		stored := *d.table.Whole.Rows
		stored.Columns = d.storedColumns(d.table.Table)
		schema, err := parquet.Dataset{Rows: &stored, Files: d.table.Files, Alone: d.rowsOf}.Settle(ctx, thorough)
		if err != nil {
			return nil, err
		}
		return &settled{schema, source.DigestOf([]byte(schema.String()))}, nil
	})
}

// rowsOf leaves out the partition column.
func (d *dataset) rowsOf(run source.Run) *encode.Rows {
	alone := d.alone(run)
	return &encode.Rows{
		Env: d.table.Catalog.Env, Title: run.Name, Columns: d.storedColumns(alone), End: alone.Rows, Err: alone.Err,
		Count: func(context.Context) (int64, error) { return alone.Rows, nil },
	}
}

// storedColumns renames one that DuckDB would take for the partition column, and give that one's values.
func (d *dataset) storedColumns(t *decode.Table) (columns []*encode.Column) {
	named := d.table.Named
	for i := 1; i < len(named); i++ {
		label := named[i].Label
		if strings.EqualFold(label, named[0].Label) {
			label = named[i].Stem
		}
		columns = append(columns, &encode.Column{Column: t.Columns[i], Label: label})
	}
	return columns
}

// alone fails an old day whose columns differ in length for now. Only the newest have rows appended.
func (d *dataset) alone(run source.Run) *decode.Table {
	alone, runs := run.Alone(), d.table.Files.Runs()
	if alone.Err == nil && run.Growing && run.Value != runs[len(runs)-1].Value {
		alone.Err = fault.WithCure(fault.New(fault.ErrUnfinished, run.Name, "", "its columns differ in length, and it seems to be being rewritten"), "read it again once it is complete")
	}
	return alone
}

// ToIndex implements [layout.Indexer].
func (d *dataset) ToIndex(ctx context.Context, _ bool) (all [][]layout.Indexable) {
	d.directory()
	if d.partitioned() {
		_, _ = d.settle(ctx, true) // each file gives any error
	}
	for _, p := range d.partitions {
		for i := range p.parts {
			all = append(all, []layout.Indexable{unopened{p, i}})
		}
	}
	return all
}

// unopened spares holding every file of a table in memory.
type unopened struct {
	dir  *partitionDir
	part int
}

func (u unopened) Index(ctx context.Context) error {
	f, err := u.dir.file(ctx, u.part)
	if err != nil {
		return err
	}
	return f.Index(ctx)
}
