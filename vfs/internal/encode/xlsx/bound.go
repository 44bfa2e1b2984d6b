package xlsx

import (
	"context"
	"math"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	// textBytes is the markup of a cell of text, and spacedTextBytes that of one with white space.
	textBytes       = len(`<c r="XFD1048576" s="9" t="inlineStr"><is><t></t></is></c>`)
	spacedTextBytes = textBytes + len(` xml:space="preserve"`)
	// escapeBytes is the most that a byte of text becomes.
	escapeBytes = len("_x0000_")
	guidBytes   = 36
)

// Estimate bounds the XML, since deflate promises only that bytes hardly grow.
func (e *encoder) Estimate(ctx context.Context) (view.Estimate, error) {
	const (
		fixedBytes  = 8 << 10
		sheetBytes  = 4 << 10
		headerBytes = len(`<col min="16384" max="16384" width="65" customWidth="1"/>`) + spacedTextBytes + 1
		// A row may be a whole segment, with the headers of two deflate blocks.
		rowBytes = len(`<row r="1048576"></row>`) + 10
		// nodeBytes is a GUID in a list that is a key.
		nodeBytes = len(`\"\",`) + guidBytes
		growth    = 1 + 1.0/64
	)
	extents, err := e.rows.Extents(ctx)
	// Floats, because the extents of damaged files can overflow an integer.
	rows := float64(extents.Rows)
	if view.ClassOf(extents.Cells) == view.Large {
		rows = min(rows, float64(mostRows(e.rows)))
	}
	bands, sheetsDown := float64(len(e.bands())), math.Floor(rows/sheetRows)+1
	bound := fixedBytes + bands*(sheetsDown*sheetBytes+rows*float64(rowBytes))
	for i, extent := range extents.Columns {
		column := e.rows.Columns[i]
		kind := column.Kind
		if extent.Values > 0 {
			kind = decode.Mixed
		}
		perCell, perByte := widest(kind)
		contents := float64(extent.Values)*float64(nodeBytes) + float64(extent.Bytes)*float64(perByte)
		bound += sheetsDown*float64(headerBytes+escapeBytes*len(column.Label)) +
			rows*float64(perCell) + min(contents, rows*float64(mostUnits*escapeBytes))
	}
	return view.Estimate{Cells: extents.Cells, Bounds: []int64{int64(min(bound*growth, 1<<60))}}, err
}

// widest returns the most XML for a cell, and for each byte of its extent.
func widest(kind decode.Kind) (perCell, perByte int) {
	switch kind {
	case decode.Bool:
		return len(`<c r="XFD1048576" t="b" s="10"><v>1</v></c>`), 0
	case decode.Int, decode.Uint:
		return textBytes + len("-9223372036854775808"), 0
	case decode.Float32, decode.Float64:
		return textBytes + len("-inf"), 0
	case decode.Timestamp, decode.Datetime, decode.Ticks, decode.Timespan, decode.TickSpan:
		return textBytes + len("-29227-01-01T00:00:00.000000000"), 0
	case decode.Date, decode.Month, decode.Time, decode.Second, decode.Minute:
		return textBytes + len("-178954971-01-01"), 0
	case decode.GUID:
		return textBytes + guidBytes, 0
	case decode.Binary:
		return textBytes + len(`\x`), 2
	case decode.Decimal:
		return textBytes, 1
	}
	return spacedTextBytes, escapeBytes
}
