package tree

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/layout/columns"
	"github.com/fmtfs/fmtfs/vfs/internal/layout/parquet"
	"github.com/fmtfs/fmtfs/vfs/internal/layout/sheets"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// DefaultLayout has every view of every table, so checking and following go by it.
const DefaultLayout = "columns"

// layouts is the one list of them.
var layouts = map[string]func(*view.Engine) layout.Layout{
	DefaultLayout: columns.New,
	"parquet":     parquet.New,
	"sheets":      sheets.New,
}

// LayoutNames returns them in order.
func LayoutNames() []string { return slices.Sorted(maps.Keys(layouts)) }

func findLayout(name string) (func(*view.Engine) layout.Layout, error) {
	if found := layouts[cmp.Or(name, DefaultLayout)]; found != nil {
		return found, nil
	}
	return nil, fmt.Errorf("--layout is one of %s, not %q", strings.Join(LayoutNames(), ", "), name)
}
