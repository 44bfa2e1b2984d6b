// Package sheets is the layout for a file dialog or a share: folders that lead to workbooks, each with its CSV.
//
//	overview.xlsx
//	trade/2024/2024-01/2024-01-02/all/trade_2024-01-02.xlsx
//	trade/2024/2024-01/2024-01-02/by sym/IBM/trade_2024-01-02_IBM.xlsx
//	trade/2024/2024-01/by sym/IBM/trade_2024-01_IBM.xlsx
//	quote/2024/2024-01/2024-01-02/all/rows 0000001-1000000/quote_2024-01-02_part1.xlsx
//
// Whatever lists a folder asks for the size of each file in it, and a workbook's is known only by making it. So each
// has a folder to itself, and the folders above it cost little: periods come from the partitions' names, and values and
// their counts from indexes. A folder stands for a [catalog.Query], so its rows, staleness and permissions are a slice's.
package sheets

import (
	"context"
	"io/fs"
	"slices"
	"sync"

	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/names"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// dataBytes is the length of a name that comes from data. A path has two of them twice, and Excel allows it 218 characters.
const dataBytes = 48

type share struct{ engine *view.Engine }

// New returns the layout.
func New(engine *view.Engine) layout.Layout { return share{engine} }

func (share) Forthcoming()                    {}
func (share) TablesOnly() bool                { return true }
func (share) Stems(columns []string) []string { return names.Stems(columns) }

func (share) Directory(opened catalog.Opened, beside *catalog.Detection) layout.Directory {
	switch opened := opened.(type) {
	case *catalog.Database:
		return layout.Tables{DB: opened, Beside: beside, Entry: memberEntry}.Directory()
	case *catalog.Table:
		return newTableDir(opened.Query())
	case *catalog.Problems:
		return layout.ErrorDir{Problems: opened}
	}
	return nil
}

// views is what is made of one version of a table or slice, each part only when it is used.
type views struct {
	table *catalog.Table
	// options spells the settings that views depend on.
	options string
	pair    func() pair
	// calendar is for the table that has just the schema, which lasts as long as the list of partitions does.
	calendar task.Once[*period]
	shape    func() shape
	noted    sync.Once
	// admitted has, by column, a *layout.Admissions for the folders of its values.
	admitted sync.Map
}

func (s share) NewViews(t *catalog.Table) catalog.Views {
	return &views{
		table: t, options: s.engine.Options, pair: sync.OnceValue(func() pair { return newPair(s.engine, t) }),
		shape: sync.OnceValue(func() shape { return shapeOf(t) }),
	}
}

func viewsOf(t *catalog.Table) *views { return t.Views.(*views) }

func (*views) MeasuredRows() (int64, bool) { return 0, false }

// opener finds out what a folder holds.
type opener func(context.Context) (layout.Directory, error)

// folderEntry opens nothing.
func folderEntry(q *catalog.Query, name string, open opener) *layout.Entry {
	return layout.NewDir(q.Snapshot, name, q.ModTime, func(ctx context.Context, _ bool) (layout.Directory, error) { return open(ctx) })
}

// openTable takes a table, or else returns the folder that says why there is none.
func openTable(ctx context.Context, open func(context.Context) (catalog.Opened, error)) (*catalog.Table, layout.Directory, error) {
	opened, err := open(ctx)
	if failed, isFailure := opened.(*catalog.Problems); isFailure {
		return nil, layout.ErrorDir{Problems: failed}, nil
	}
	t, err := catalog.AsTable(opened, err)
	return t, nil, err
}

// failedDir holds only _error.txt, in place of files that could not be opened. An error that may pass is just returned.
func failedDir(t *catalog.Table, err error) (layout.Directory, error) {
	problems := &catalog.Problems{Snapshot: t.Snapshot}
	if fault.Transient(problems.Note(err)) || fault.Interrupted(err) {
		return nil, err
	}
	return layout.ErrorDir{Problems: problems}, nil
}

// menu is a few folders.
type menu struct {
	inputs  layout.Inputs
	entries []*layout.Entry
}

func (m menu) Inputs() layout.Inputs { return m.inputs }

func (m menu) List(context.Context) (listed []layout.Listed, _ error) {
	for _, entry := range m.entries {
		listed = append(listed, layout.Listed{Name: entry.Name, Type: fs.ModeDir})
	}
	return listed, nil
}

func (m menu) Child(_ context.Context, name string) (*layout.Entry, error) {
	if i := slices.IndexFunc(m.entries, func(entry *layout.Entry) bool { return entry.Name == name }); i >= 0 {
		return m.entries[i], nil
	}
	return nil, fs.ErrNotExist
}
