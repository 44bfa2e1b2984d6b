package columns

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/parquet"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/text"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/xlsx"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// outputs is the one list of the ways to show rows. The first file of the first is CSV, which also serves to count and check them.
var outputs = []encode.Output{
	text.Output,
	xlsx.Output,
	parquet.Output,
}

func ofTable(o encode.Output) []string  { return o.Table }
func ofColumn(o encode.Output) []string { return o.Column }

func allExtensions(of func(encode.Output) []string) (extensions []string) {
	for _, output := range outputs {
		extensions = append(extensions, of(output)...)
	}
	return extensions
}

// views is the files that show one column, or the whole table. They share a stem.
type views struct {
	*catalog.Projection
	stem string
	// of picks the extensions from an output.
	of         func(encode.Output) []string
	extensions []string
	// byOutput has those that have files here. A wide table makes only those that are used.
	byOutput func() []outputFiles
}

// outputFiles is what one pass measures.
type outputFiles struct {
	output  encode.Output
	files   []view.File
	modTime func() time.Time
	// group is nil if the output is planned.
	group *view.Group
}

// newViews takes what fails the rows even where every column is sound.
func (d *tableDir) newViews(stem string, p *catalog.Projection, tableErr error, of func(encode.Output) []string) *views {
	v := &views{Projection: p, stem: stem, of: of, extensions: allExtensions(of)}
	v.byOutput = sync.OnceValue(func() (all []outputFiles) {
		for _, output := range outputs {
			if extensions := of(output); len(extensions) > 0 {
				rows := p.Rows
				if output.Plan != nil { // whose readers may not want the columns that fail
					rows = rows.FailingWhenRead(tableErr)
				}
				made := d.filesOf(output, rows, layout.SpecOf(d.table, output, extensions, stem, rows, p.Files))
				made.modTime = p.ModTime
				if output.SizedByDomains {
					made.modTime = d.clock(stem+extensions[0], p.Files.DomainRooms)
				}
				all = append(all, made)
			}
		}
		return all
	})
	return v
}

func (d *tableDir) filesOf(output encode.Output, rows *encode.Rows, spec view.Spec) outputFiles {
	if output.Plan != nil {
		return outputFiles{output: output, files: []view.File{d.engine.NewPlanned(spec, output.Plan(rows))}}
	}
	made := outputFiles{output: output, group: d.engine.NewGroup(spec)}
	for _, v := range made.group.Views {
		made.files = append(made.files, v)
	}
	return made
}

// clock is for a file of the whole table that depends on more than its rows.
func (d *tableDir) clock(name string, also func() []byte) func() time.Time {
	return d.table.Clock(d.table.Title+d.table.SlicePath()+"//"+name, d.table.Whole.Files, also)
}

func (*tableDir) Version() (version string) {
	for _, output := range outputs {
		version += fmt.Sprint(output.Table, output.Version)
	}
	return version
}

func (v *views) text() *view.Group { return v.byOutput()[0].group }

func (v *views) list(ctx context.Context) (listed []layout.Listed) {
	for _, output := range outputs {
		for _, extension := range v.of(output) {
			if v.lists(ctx, output) {
				listed = append(listed, layout.Listed{Name: v.stem + extension})
			}
		}
	}
	return listed
}

func (v *views) lists(ctx context.Context, output encode.Output) bool {
	return output.Listed == nil || output.Listed(ctx, v.Rows)
}

func (v *views) toIndex(ctx context.Context, costly bool) (all [][]layout.Indexable) {
	for _, made := range v.byOutput() {
		if (costly || !made.output.Costly) && v.lists(ctx, made.output) {
			var set []layout.Indexable
			for _, file := range made.files {
				set = append(set, file)
			}
			all = append(all, set)
		}
	}
	return all
}

// find returns nil if there is no view with the extension.
func (v *views) find(extension string) (_ view.File, modTime func() time.Time) {
	i := slices.Index(v.extensions, extension)
	for _, made := range v.byOutput() {
		if i >= 0 && i < len(made.files) {
			return made.files[i], made.modTime
		}
		i -= len(made.files)
	}
	return nil, nil
}
