package hdb

import (
	"fmt"
	"path/filepath"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/column"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// writeInProgress is how long after a change columns of unequal length are taken to be still growing.
const writeInProgress = 10 * time.Second

// length is how many rows a column's file has, and since when.
type length struct {
	File           string
	Rows, Modified int64
}

func lengthOf(f *column.File) *length {
	return &length{filepath.Base(f.File.Path), f.Rows, f.File.ModTime().UnixNano()}
}

// lengths compares the row counts of a table's columns.
type lengths struct {
	shortest, longest *length
	changed           time.Time
}

func (l *lengths) add(next *length) {
	if l.shortest == nil || next.Rows < l.shortest.Rows {
		l.shortest = next
	}
	if l.longest == nil || next.Rows > l.longest.Rows {
		l.longest = next
	}
	if modified := time.Unix(0, next.Modified); modified.After(l.changed) {
		l.changed = modified
	}
}

// rows returns the shortest column's count. If others are longer there is also
// an error or, while the table may still be being written, a warning.
func (l *lengths) rows(files *source.Files, dir string, now time.Time) (rows int64, warnings []string, err error) {
	if l.shortest == nil {
		return 0, nil, nil
	}
	rows = l.shortest.Rows
	if rows == l.longest.Rows {
		return rows, nil, nil
	}
	cause := l.difference()
	if now.Sub(l.changed).Abs() >= writeInProgress {
		return rows, nil, fault.WithCure(fault.New(decode.ErrDamaged, dir, "", "%s", cause),
			"the views of single columns in that directory still read; restore or rewrite the table to line them up")
	}
	files.ExpireAt(l.changed.Add(writeInProgress))
	return rows, []string{cause + "; a write seems to be in progress, so the table stops at the shortest"}, nil
}

func (l *lengths) difference() string {
	return fmt.Sprintf("the columns differ in length: %q has %d rows and %q has %d",
		l.shortest.File, l.shortest.Rows, l.longest.File, l.longest.Rows)
}
