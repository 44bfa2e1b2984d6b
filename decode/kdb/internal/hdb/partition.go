package hdb

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// partition is one partition's share of a partitioned table. There can be many
// thousands, so it holds no opened file.
type partition struct {
	*partitionDir
	root, path string
	// chosen is false of one that only says what the newest columns are. newest means that it is apt to be written to.
	chosen, newest bool
	// state is the version of list and, once they have been read, of headers.
	state   *source.Partition
	list    *columnList
	headers *headers
	// contents is set if the partition lacks the table.
	contents *contents
	// err is why the table's columns could not be listed.
	err error

	// current holds the names in the newest partition's list, or is nil if that is not known.
	current map[string]bool
	// stale has the positions of the columns that are listed, but no longer part of the table.
	stale []int
	order *columnOrder
	// rows is set by count, or else damage is.
	rows   int64
	damage error
	// growing means that some columns have more rows, as an append is under way.
	growing bool
}

// columnOrder is a list of columns, shared by all the partitions that have the same.
type columnOrder struct {
	names []string
	// position gives, for each column of the partitioned table, its index in names.
	position map[int]int
}

// absent is the position of a column that a partition lacks.
const absent = -1

func (p *partition) position(col int) int {
	if i, listed := p.order.position[col]; listed && !p.isStale(i) {
		return i
	}
	return absent
}

func (p *partition) names() (names []string) {
	if p.headers == nil || len(p.headers.Columns) <= len(p.list.Names) {
		return p.list.Names
	}
	for _, c := range p.headers.Columns {
		names = append(names, c.Name)
	}
	return names
}

// storedColumns has no type for a column whose file cannot be opened.
func (p *partition) storedColumns() (columns []decode.Column) {
	for i, c := range p.headers.Columns {
		if !p.isStale(i) {
			columns = append(columns, decode.Column{Name: c.Name, Kind: c.Kind, SourceType: c.SourceType})
		}
	}
	return columns
}

// isRetired reports whether q would pass over a column, as it reads only those that the newest partition lists.
func (p *partition) isRetired(i int) bool {
	return p.current != nil && !p.current[p.headers.Columns[i].Name] && !p.current[fold(p.headers.Columns[i].Name)]
}

func (p *partition) isListed() bool { return p.err == nil && !p.list.Unlisted }

// findStale marks the retired columns whose files are gone, or were left behind when the others were rewritten.
func (p *partition) findStale() {
	all := p.measure()
	for i := range p.headers.Columns {
		c := &p.headers.Columns[i]
		if p.isRetired(i) && (c.Missing || c.Length != nil && (c.Length.Rows < all.shortest.Rows || c.Length.Rows > all.longest.Rows)) {
			p.stale = append(p.stale, i)
		}
	}
}

func (p *partition) isStale(i int) bool { return slices.Contains(p.stale, i) }

// failure says why a column cannot be read.
func (p *partition) failure(i int) error {
	if c := &p.headers.Columns[i]; c.Missing {
		return errNoFile(p.path, c.Name)
	}
	return p.headers.Columns[i].err
}

// measure compares the columns that q would read or, if none of those can be opened, the others.
func (p *partition) measure() (all lengths) {
	for _, retired := range [...]bool{false, true} {
		for i := range p.headers.Columns {
			if c := &p.headers.Columns[i]; c.Length != nil && p.isRetired(i) == retired {
				all.add(c.Length)
			}
		}
		if all.shortest != nil {
			break
		}
	}
	return all
}

// count settles the rows. One column's belong to the table only if the others have as many.
func (p *partition) count(files *source.Files, now time.Time) (warnings []string) {
	all, unreadable := p.measure(), p.headers.err
	for i := range p.headers.Columns {
		if c := &p.headers.Columns[i]; c.Length == nil && !p.isStale(i) && (all.shortest == nil || fault.Transient(c.err)) {
			unreadable = p.failure(i)
		}
	}
	p.rows, warnings, p.damage = all.rows(files, p.path, now)
	p.damage, p.growing = cmp.Or(unreadable, p.damage), len(warnings) > 0
	if p.damage != nil {
		p.rows = 0
	}
	return append(warnings, p.headers.Warnings...)
}

// listWarnings are about which files are taken for columns.
func (p *partition) listWarnings() (warnings []string) {
	if p.list.Unlisted {
		warnings = append(warnings, lostDotD)
	}
	if p.headers == nil {
		return warnings
	}
	for _, i := range p.stale {
		c, cause := &p.headers.Columns[i], "its file is gone"
		if c.Length != nil {
			cause = fmt.Sprintf("it has %d rows where the others have %d", c.Length.Rows, p.measure().shortest.Rows)
		}
		warnings = append(warnings, fmt.Sprintf("the column %q is left out, as the newest partition no longer lists it and %s", c.Name, cause))
	}
	return slices.Concat(warnings, warnOfStrays(p.headers.Strays))
}

// locate says which partition each warning is about.
func (p *partition) locate(warnings []string) (located []string) {
	for _, warning := range warnings {
		located = append(located, fmt.Sprintf("in %q: %s", p.path, warning))
	}
	return located
}
