package catalog

import (
	"context"
	"errors"
	"fmt"

	"github.com/fmtfs/fmtfs/internal/source"
)

var errPresent = errors.New("present")

// IsIn reports whether any of some partitions may have the table, and opens none. name stands for their places.
func (r *TableRef) IsIn(ctx context.Context, name string, places []int32) (bool, error) {
	lacks := r.Partitions().Lacks
	if lacks == nil {
		return true, nil
	}
	return r.Catalog.presences.get(ctx, fmt.Sprintf("%q %q %q", r.Path, r.Member, name), loader[bool]{
		newFiles: r.Files.Apart, parent: r.Version,
		load: func(files *source.Files) (bool, int64) {
			// One look mostly settles it.
			return !lacks(files, places[0]) || files.Disk.Each(r.Catalog.Env.Life, len(places)-1, func(i int) error {
				if lacks(files, places[1+i]) {
					return nil
				}
				return errPresent
			}) != nil, 0
		},
	})
}
