package source

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
)

// Run is the rows that a table has from one partition. What is measured of them outlasts any change to the others.
type Run struct {
	// Name is a path, and Value is that of the partition column.
	Name  string
	Value int64
	// File is set if the rows lie in a file that other tables may share. Packed is where that may move, with the same Name.
	File, Packed string
	// End is the table's row after the last of these.
	End int64
	// Identity covers the partition's, and whatever else decides which of its files a column reads.
	Identity  Digest
	Partition *Partition
	// Alone returns the table with all its columns and only these rows, which are counted. It reads nothing. Any damage
	// that headers have shown in this partition is its Err, and none in another matters.
	Alone func() *decode.Table
	// Columns, if set, names and types those that the partition itself stores, which may not be the table's.
	Columns func() []decode.Column
	// Growing means that a write is under way, and that these are the rows which it has finished.
	Growing bool
	// Flaw is damage that lets the rows be read, though some may be wrong or missing.
	Flaw error
}

// Path returns where the rows lie on disk.
func (r Run) Path() string { return cmp.Or(r.File, r.Name) }

// Gap is a partition that was chosen and gives no run, because it lacks the table, is still being written, or is skipped for its Damage.
type Gap struct {
	// Name and Value are as a run's would be.
	Name    string
	Value   int64
	Writing bool
	Damage  error
}

// SetGaps is for a format that has called [Files.SetRuns].
func (f *Files) SetGaps(gaps []Gap) { f.version.gaps = gaps }

// Gaps returns what SetGaps was given. Do not modify them.
func (f *Files) Gaps() []Gap { return f.version.gaps }

// Of returns a Files for only what one run depends on: its partition, and all that lies outside the partitions.
func (f *Files) Of(run Run) *Files {
	return &Files{Host: f.Host, version: f.version, column: everyColumn, run: &run}
}

// SetRuns says that a table's rows are those of the runs alone. With its heading, they make the version's identity.
func (f *Files) SetRuns(heading string, runs []Run) {
	all := []byte(heading)
	for _, run := range runs {
		all = append(all, run.Identity[:]...)
	}
	f.version.runs, f.version.identity = runs, DigestOf(all)
}

// Runs returns nothing for a table that has no partitions. Do not modify them.
func (f *Files) Runs() []Run { return f.version.runs }

// Heading stands for all that a table's views show apart from its rows.
func Heading(table *decode.Table) string {
	var heading strings.Builder
	for _, c := range table.Columns {
		fmt.Fprintf(&heading, "%q %d %q ", c.Name, c.Kind, c.SourceType)
	}
	fmt.Fprint(&heading, table.Err)
	return heading.String()
}
