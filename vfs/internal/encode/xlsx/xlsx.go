// Package xlsx is the output of spreadsheet workbooks (ECMA-376), whose units are rows.
//
// A chunk is the XML of some rows, deflated on its own and ended on a byte boundary, so
// chunks can be made in parallel and joined into one stream. Its note holds a checksum
// and the widths of its cells. From the notes alone comes all that stands around the chunks:
//
//	fixed parts | zip header, top of sheet 1 | chunk | chunk | end of sheet 1 | zip header, top of sheet 2 | ... | zip directory
//
// The XML is written here because excelize's stream writer needs a temporary file and cannot start at an offset.
// A zip file is read from its end, so opening makes every chunk. Up to half the cache keeps them for the reader.
package xlsx

import (
	"context"
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	// sheetRows leaves one row for the header.
	sheetRows    = 1<<20 - 1
	sheetColumns = 1 << 14
	// maxCells is the most that a table of the Large class may turn out to have.
	maxCells = view.MediumCells

	// version covers the deflater's choices too, so it may have to change with that library.
	version = 4
)

// Output makes a workbook of a whole table.
var Output = encode.Output{Table: []string{".xlsx"}, Version: 1000*render.Version + version, New: newEncoder, Listed: listed, Costly: true, Positional: true}

type encoder struct{ rows *encode.Rows }

func newEncoder(rows *encode.Rows, _ []string) view.Encoder { return &encoder{rows} }

func mostRows(rows *encode.Rows) int64 { return maxCells / int64(max(len(rows.Columns), 1)) }

// SheetRows returns how many rows a workbook of one sheet can have.
func SheetRows(columns int) int64 { return min(sheetRows, maxCells/int64(max(columns, 1))) }

// listed rests on estimates alone. Whatever it lists will open, or else copying the directory would fail.
func listed(ctx context.Context, rows *encode.Rows) bool {
	if rows.End != encode.ToTheEnd && rows.End > mostRows(rows) {
		return false // without a look at every partition
	}
	extents, err := rows.Extents(ctx)
	return err != nil || view.ClassOf(extents.Cells) != view.Large // an error is for opening to report
}

// tooLarge reports whether a table is not listed and really has too many cells. It reads no further than the limit.
func (e *encoder) tooLarge(ctx context.Context) (bool, error) {
	most := mostRows(e.rows)
	if e.rows.End != encode.ToTheEnd {
		return e.rows.End > most, nil
	}
	extents, err := e.rows.Extents(ctx)
	if err != nil || view.ClassOf(extents.Cells) != view.Large || extents.Rows <= most {
		return false, err
	}
	ended, err := e.rows.EachBatch(ctx, most, most+1, func([]decode.Vector, int) (bool, error) { return false, nil })
	return !ended, err
}

func (e *encoder) refusal() error {
	return &decode.Error{
		Kind: decode.ErrLimit, File: e.rows.Title,
		Cause: fmt.Sprintf("has more than %s cells, too many for a workbook", humanize.Comma(maxCells)),
		Cure:  fmt.Sprintf("open a slice, such as _rows/1..%d/_table.xlsx or _by/COLUMN/VALUE/_table.xlsx", min(mostRows(e.rows), 1_000_000)),
	}
}

// Stripe comes before any measuring, so it is where a table that is too large is refused.
func (e *encoder) Stripe(ctx context.Context, first int64) (int64, error) {
	if first > 0 {
		return e.rows.StripeRows(ctx, first)
	}
	switch tooLarge, err := e.tooLarge(ctx); {
	case err != nil:
		return 0, err
	case tooLarge:
		return 0, e.refusal()
	}
	return e.rows.StripeRows(ctx, first)
}

func (e *encoder) Count(context.Context, int64, int64) ([]view.Span, error) { return nil, nil }
func (e *encoder) Head(int) ([]byte, int)                                   { return nil, 0 }
func (e *encoder) Tail(int, []view.Mark) []byte                             { return nil }

// band is the columns that share a sheet.
type band struct{ first, end int }

// bands has one even for a table without columns, since a workbook needs a sheet.
func (e *encoder) bands() (bands []band) {
	for first, all := 0, len(e.rows.Columns); first < max(all, 1); first += sheetColumns {
		bands = append(bands, band{first, min(first+sheetColumns, all)})
	}
	return bands
}

// Encode ends a chunk with its sheet, or after the row that makes its XML long enough. It holds one segment for each band.
func (e *encoder) Encode(ctx context.Context, _ int, first, end int64, chunk []byte) (span view.Span, _ []byte, err error) {
	bands, cells := e.bands(), newCellWriter(e.rows.Style, len(e.rows.Columns))
	w := takeWorkspace(len(bands))
	defer w.release()
	span.First = first
	span.Last, err = e.rows.EachBatch(ctx, first, min(end, (first/sheetRows+1)*sheetRows), func(vectors []decode.Vector, rows int) (bool, error) {
		for row := range rows {
			number, length := int((first+span.Units)%sheetRows)+2, 0
			for i, b := range bands {
				w.xml[i] = cells.appendRow(w.xml[i], number, b, vectors, row)
				length += len(w.xml[i])
			}
			if span.Units++; length >= view.ChunkBytes {
				return false, cells.speller.Err()
			}
		}
		return true, cells.speller.Err()
	})
	if err != nil || span.Units == 0 {
		return span, nil, err
	}
	n := note{widths: cells.widths}
	for _, xml := range w.xml {
		var s segment
		chunk, s = w.deflate(chunk, xml, false)
		n.segments = append(n.segments, s)
	}
	span.Note = n.String()
	e.report(cells, "column")
	return span, chunk, nil
}

// report warns about what had to be done to each column's text.
func (e *encoder) report(cells *cellWriter, subject string) {
	for i, notes := range cells.notes {
		for _, warning := range e.rows.Style.Describe(notes) {
			e.rows.Warn(fmt.Sprintf("%s: %s %.200q %s", e.rows.Title, subject, e.rows.Columns[i].Label, warning))
		}
	}
}
