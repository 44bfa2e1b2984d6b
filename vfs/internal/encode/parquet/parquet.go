// Package parquet makes Parquet files that are never written. Every offset in
// its footer follows from row counts, so a reader causes only the pages it takes to be made.
//
//	file    PAR1 | for each row group, for each column: gap, chunk | gap | footer
//	chunk   [dictionary page] | slots
//	slot    page header, padded with what nulls and short symbols leave over | levels | values
//
// A part is one file of a dataset. Its size is a reserve that headers give, and a gap takes up what its chunks leave:
//
//	part    PAR1 | gap | for each band of row groups, for each column: chunks | Bloom filters | gap | footer
//
// Its dictionaries are measured, so it owes nothing to the length of a domain. A parted column is run lengths, which
// come from its index, as do its statistics. Its stored values are read only to be held against those.
//
// Pages are not compressed. Columns of text, of lists or of no declared type are measured first.
// One version of a table has the same bytes on every mount, whatever is stored, which clusters rely on.
//
// Durations are plain INT64, because TIME cannot be negative or pass 24 hours. In a whole table's file, a column that cannot be
// opened fails in every row group, and is a STRING if its type is lost. Gaps keep one chunk's damage from
// another's reader, but a table of thousands of tiny chunks has none, so there any damage fails the whole file.
package parquet

import (
	"context"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// Version changes whenever the bytes of any file do. Some of their text is JSON, so it follows that of the spellings.
const Version = 100*render.Version + 7

// Output makes one file for a whole table.
var Output = encode.Output{
	Table: []string{".parquet"}, Version: Version, SizedByDomains: true,
	Plan: func(rows *encode.Rows) view.Planner { return &planner{rows: rows} },
}

type planner struct {
	rows    *encode.Rows
	outline task.Once[*outline]
}

func (p *planner) outlined(ctx context.Context) (*outline, error) {
	return p.outline.Get(ctx, p.rows.Life, func(ctx context.Context) (*outline, error) {
		rows, err := p.rows.Count(ctx)
		if err != nil {
			return nil, err
		}
		return newOutline(ctx, p.rows, rows)
	})
}

// Estimate weighs only the columns that have to be measured, if counting takes no pass.
func (p *planner) Estimate(ctx context.Context) (view.Estimate, error) {
	extents, err := p.rows.Extents(ctx)
	if err != nil {
		return view.Estimate{}, err
	}
	cells, zones := extents.Cells, int64(1)
	if p.rows.Counting == encode.ByHeaders {
		o, err := p.outlined(ctx)
		if err != nil {
			return view.Estimate{}, err
		}
		cells, zones = 0, int64(len(o.zones))
		for i, c := range o.columns {
			if c.measured {
				cells = min(cells+min(extents.Columns[i].Weight, 1<<60), 1<<60)
			}
		}
	} else if p.rows.Partitions != nil {
		zones = int64(p.rows.Partitions())
	}
	return view.Estimate{Cells: cells, Bounds: []int64{p.bound(extents, zones)}}, nil
}

// bound starts from the bound on each column's JSON, which no text passes.
func (p *planner) bound(extents encode.Extents, zones int64) int64 {
	const (
		rowBytes    = 16 + 1 + gapBytesPerRow
		chunkBytes  = leastGap + view.PageBytes + 512
		columnBytes = 1024
	)
	rows := float64(extents.Rows)
	groups := min(float64(zones)+rows/pageRows, rows)
	total := float64(readAheadBytes + 2*view.PageBytes)
	json := p.rows.Style.Frame(render.JSON, []string{""})
	for i, c := range p.rows.Columns {
		name := 2 * float64(len(c.Label))
		pages := float64(json.Bound([]decode.Kind{c.Kind}, extents.Columns[i:i+1])) + rows*rowBytes
		if isChar(c.Kind, c.SourceType) {
			pages += groups * float64(charsIn(extents.Rows).pageBytes())
		} else if c.Kind == decode.Symbol {
			pages += rows * (symbolRoom + maxDictionaryBytes/pageRows)
		}
		// A chunk that is longer than largestRead is followed by up to twice that.
		total += pages + min(2*pages, 2*largestRead*groups) + groups*(chunkBytes+name) + columnBytes + 32*name
	}
	return int64(min(total, 1<<60))
}

func (p *planner) Plan(ctx context.Context, stored [][]byte, slots task.Slots, workers int) (_ view.Layout, err error) {
	var o *outline
	notes := make([]*note, len(stored))
	for i := range stored {
		notes[i] = parseNote(stored[i])
	}
	if notes[0] != nil && p.rows.Counting == encode.ByScan {
		o, err = newOutline(ctx, p.rows, notes[0].rows)
	} else {
		o, err = p.outlined(ctx)
	}
	if err != nil {
		return nil, err
	}
	m, err := newMeasurements(o)
	if err != nil {
		return nil, err
	}
	runs := m.divide(p.rows.Runs, o)
	m.adopt(runs, notes)
	if err := m.measure(ctx, slots, workers); err != nil {
		return nil, err
	}
	l, err := newLayout(o, m, p.rows.Title)
	if err != nil {
		return nil, err
	}
	l.notes = m.notes(runs, p.rows.Counting)
	return l, nil
}
