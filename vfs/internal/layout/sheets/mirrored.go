package sheets

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/names"
)

// mirroredBytes leaves room for a suffix within the 255 bytes of a file name.
const mirroredBytes = 240

// mirroredDir is a directory of SRC or a source of several tables, with names that work on any system.
type mirroredDir struct{ layout.Mirrored }

// Wrap implements [layout.Wrapper].
func (share) Wrap(m layout.Mirrored) layout.Directory {
	switch m.Directory.(type) {
	case tableDir, layout.ErrorDir:
		return m.Directory
	}
	return mirroredDir{m}
}

// database returns nil unless the directory is one. It has been surveyed.
func (d mirroredDir) database(ctx context.Context) (*catalog.Database, error) {
	if d.Found.Claim == source.NotMine {
		return nil, nil
	}
	opened, err := d.Catalog.Open(ctx, d.Path, d.Found)
	if db, isDatabase := opened.(*catalog.Database); isDatabase {
		opened, err = db.Surveyed(ctx)
	}
	db, _ := opened.(*catalog.Database)
	return db, err
}

// hasOverview is true of the top folder, and of a partitioned database's.
func (d mirroredDir) hasOverview(db *catalog.Database) bool {
	return d.Path == d.Catalog.Root || db != nil && db.IsPartitioned()
}

// renamed returns the entries as the mirror has them, and the name that each is shown under.
func (d mirroredDir) renamed(ctx context.Context) (listed []layout.Listed, shown []string, err error) {
	listed, err = d.Directory.List(ctx)
	slices.SortFunc(listed, func(a, b layout.Listed) int { return strings.Compare(a.Name, b.Name) })
	for _, l := range listed {
		shown = append(shown, l.Name)
	}
	return listed, names.AllPortable(shown, mirroredBytes, overviewFile), err
}

func (d mirroredDir) List(ctx context.Context) ([]layout.Listed, error) {
	listed, shown, err := d.renamed(ctx)
	if err != nil {
		return nil, err
	}
	for i := range listed {
		listed[i].Name = shown[i]
	}
	db, err := d.database(ctx)
	if d.hasOverview(db) {
		listed = append(listed, layout.Listed{Name: overviewFile})
	}
	return listed, err
}

func (d mirroredDir) Child(ctx context.Context, name string) (*layout.Entry, error) {
	if name == overviewFile {
		return d.overviewEntry(ctx)
	} else if name != names.Portable(name, 2*mirroredBytes) {
		return nil, fs.ErrNotExist
	}
	// A name that needs no change is found without a listing, which in a database looks at every partition.
	if entry, err := d.Directory.Child(ctx, name); !errors.Is(err, fs.ErrNotExist) {
		return entry, err
	}
	listed, shown, err := d.renamed(ctx)
	if err != nil {
		return nil, err
	}
	if i := slices.Index(shown, name); i >= 0 {
		return d.Directory.Child(ctx, listed[i].Name)
	}
	return nil, fs.ErrNotExist
}
