package parquet

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/parquet"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// partitionDir has a part for each run of one value.
type partitionDir struct {
	dataset  *dataset
	name     string
	parts    []int
	problems *catalog.Problems
	checked  sync.Once
}

func partName(i int) string { return fmt.Sprintf("part-%d.parquet", i) }

func (p *partitionDir) Inputs() layout.Inputs { return layout.InputsOf(p.problems.Snapshot, nil) }

// errors has what the headers have shown, and what readers have met since.
func (p *partitionDir) errors() layout.ErrorDir {
	p.checked.Do(func() {
		for i := 0; i < len(p.parts) && p.dataset.partitioned(); i++ {
			_ = p.problems.Note(p.dataset.alone(p.dataset.table.Files.Runs()[p.parts[i]]).Err)
		}
	})
	return layout.ErrorDir{Problems: p.problems}
}

func (p *partitionDir) List(ctx context.Context) ([]layout.Listed, error) {
	listed, err := p.errors().List(ctx)
	for i := range p.parts {
		listed = append(listed, layout.Listed{Name: partName(i)})
	}
	return listed, err
}

func (p *partitionDir) Child(ctx context.Context, name string) (*layout.Entry, error) {
	i := slices.IndexFunc(p.parts, func(run int) bool { return name == partName(run-p.parts[0]) })
	if i < 0 {
		return p.errors().Child(ctx, name)
	}
	f, err := p.file(ctx, i)
	if err != nil {
		return nil, p.problems.Note(err)
	}
	entry := layout.NewFile(p.problems.Snapshot, name, f.uses, f.modTime, layout.ViewFile{View: f.Padded, Problems: p.problems})
	entry.AlwaysExact = true
	return entry, nil
}

// file is a part, with what it is made from.
type file struct {
	*view.Padded
	uses    *source.Files
	modTime func() time.Time
}

// file takes a place among the directory's parts.
func (p *partitionDir) file(ctx context.Context, part int) (*file, error) {
	d, i := p.dataset, p.parts[part]
	return cache.Get(ctx, d.files, cache.Key{Index: int64(i)}, func(ctx context.Context) (*file, int64, error) {
		t, shown := d.table, p.name+"/"+partName(part)
		if !d.partitioned() {
			return d.newFile(shown, t.Whole.Rows, t.Files, parquet.NewPart(t.Whole.Rows), source.Digest{}), 0, nil
		}
		schema, err := d.settle(ctx, false)
		if err != nil {
			return nil, 0, err
		}
		const columnBytes, rowsPerByte = 2 << 10, 128
		run := t.Files.Runs()[i]
		rows := d.rowsOf(run)
		bytes := int64(len(rows.Columns)+1) * (columnBytes + min(rows.End, 1<<25)/rowsPerByte)
		return d.newFile(shown, rows, t.Files.Of(run), schema.NewPart(run, rows), schema.digest), bytes, nil
	})
}

// newFile keeps the mtime by the name that is shown, which passes to another segment's rows when a partition comes or goes.
func (d *dataset) newFile(shown string, rows *encode.Rows, files *source.Files, padder view.Padder, schema source.Digest) *file {
	name := fmt.Sprintf("part %d %x", parquet.Version, schema)
	spec := view.Spec{Table: rows.Title, Names: []string{name}, Files: files, Err: rows.Err}
	// A mount may be made again with another --encoding, which can change the bytes and not the size.
	also := func() []byte { return []byte(name + rows.Style.Charset.Name) }
	return &file{d.engine.NewPadded(spec, padder), files, d.table.ClockBy(d.changed, d.table.Title+"//"+shown, files, also)}
}
