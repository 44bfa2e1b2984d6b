// Package formats is the one list of the formats that fmtfs reads.
package formats

import (
	"github.com/fmtfs/fmtfs/decode/colm"
	"github.com/fmtfs/fmtfs/decode/kdb"
	"github.com/fmtfs/fmtfs/decode/planedb"
	"github.com/fmtfs/fmtfs/decode/sqlite4"
	"github.com/fmtfs/fmtfs/decode/vs"
	"github.com/fmtfs/fmtfs/internal/source"
)

// All returns the formats in the order in which they may claim an entry. Those
// with a signature at the start of the file come before those without.
func All() []source.Format {
	return []source.Format{
		colm.Format,
		vs.Format,
		kdb.Format,
		sqlite4.Format,
		planedb.Format,
	}
}
