// Package layout is what every layout of the tree shares. Each is a package below this one.
//
// A [Mirror] shows SRC as it is, down to a path that a format claims. There it has the catalog open
// the source, and asks a [Layout] for the directory. Other files pass through, unless the layout shows
// tables only. A source that fails to open has _error.txt.
//
// An [Entry] is one version of a name. A directory's opens nothing until a name in it is asked for.
// Each knows its [Inputs], which under --allow-other a user must be able to read.
package layout

import (
	"cmp"
	"context"
	"fmt"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
)

// Layout decides which entries show a source.
type Layout interface {
	catalog.Presenter
	// Directory returns the directory of a table, a database or a failure to open either. If its entries are
	// added to a mirrored directory, beside is that one. Otherwise it is nil.
	Directory(opened catalog.Opened, beside *catalog.Detection) Directory
	// TablesOnly leaves out the files that hold no table, and whatever a source's own tables cover, so that each row shows once.
	TablesOnly() bool
}

// Forthcoming is a [Layout] whose long listings come with their directories, which spares `ls -l` a lookup of each.
type Forthcoming interface{ Forthcoming() }

// Directory is what a directory's [Entry] turns out to be.
type Directory interface {
	// Child returns [fs.ErrNotExist] for a name that is not there.
	Child(ctx context.Context, name string) (*Entry, error)
	List(ctx context.Context) ([]Listed, error)
	// Inputs is what the names in the listing come from.
	Inputs() Inputs
}

// QueryDir is the directory of a table or slice, which may not have been opened yet.
type QueryDir interface {
	Directory
	Query() *catalog.Query
}

// Indexer is what every layout's [catalog.Views] are.
type Indexer interface {
	// ToIndex returns the listed views, in sets that one pass measures.
	ToIndex(ctx context.Context, costly bool) [][]Indexable
}

// Indexable is a file that can be measured ahead of its readers.
type Indexable interface {
	Index(ctx context.Context) error
}

// Checker is the [catalog.Views] of a layout that shows more than tables only.
type Checker interface {
	// Check reads every row, and notes what fails among the table's problems.
	Check(ctx context.Context)
	// Version changes whenever the bytes of any listed view do.
	Version() string
}

// Query returns nil for an entry that is no table's directory.
func (e *Entry) Query(ctx context.Context) (*catalog.Query, error) {
	if e.dir == nil {
		return nil, nil
	}
	dir, err := e.dir(ctx, false)
	switch dir := dir.(type) {
	case QueryDir:
		return dir.Query(), nil
	case failure:
		return nil, dir.All()[0]
	}
	return nil, err
}

// Table returns the table that a directory shows.
func (e *Entry) Table(ctx context.Context) (*decode.Table, error) {
	if e.dir == nil {
		return nil, catalog.ErrNotATable
	}
	dir, err := e.dir(ctx, false)
	switch dir := dir.(type) {
	case QueryDir:
		t, err := catalog.AsTable(dir.Query().Result(ctx))
		if err != nil {
			return nil, err
		}
		t.Files.Pin()
		return t.Table, nil
	case failure:
		return nil, dir.All()[0]
	}
	if problems := OpeningProblems(ctx, dir); len(problems) > 0 {
		return nil, fmt.Errorf("%w: %w", catalog.ErrNotATable, problems[0])
	}
	return nil, cmp.Or(err, catalog.ErrNotATable)
}
