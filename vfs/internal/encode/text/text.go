// Package text is the output of CSV and JSON, whose units are rows.
package text

import (
	"context"
	"fmt"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	// PartRows is how many rows a part has. Every stripe size divides it.
	PartRows = 1_000_000
)

// Output makes a CSV file and a JSON one, in that order.
var Output = encode.Output{Table: []string{".csv", ".jsonl"}, Column: []string{".csv", ".json"}, Version: render.Version, New: newEncoder}

type encoder struct {
	rows   *encode.Rows
	frames []*render.Frame
}

func newEncoder(rows *encode.Rows, extensions []string) view.Encoder {
	labels := make([]string, len(rows.Columns))
	for i, column := range rows.Columns {
		labels[i] = column.Label
	}
	e := &encoder{rows: rows}
	for _, extension := range extensions {
		syntax := map[string]render.Syntax{".csv": render.CSV, ".json": render.JSON, ".jsonl": render.JSONL}[extension]
		e.frames = append(e.frames, rows.Style.Frame(syntax, labels))
	}
	return e
}

func (e *encoder) Head(file int) ([]byte, int) {
	return e.frames[file].Header, e.frames[file].FirstRowSkip()
}

func (e *encoder) Tail(file int, _ []view.Mark) []byte { return e.frames[file].Footer }

func (e *encoder) Estimate(ctx context.Context) (view.Estimate, error) {
	extents, err := e.rows.Extents(ctx)
	estimate := view.Estimate{Cells: extents.Cells, Streams: !e.rows.Part}
	kinds := make([]decode.Kind, len(e.rows.Columns))
	for i, column := range e.rows.Columns {
		kinds[i] = column.Kind
	}
	for _, frame := range e.frames {
		estimate.Bounds = append(estimate.Bounds, frame.Bound(kinds, extents.Columns))
	}
	return estimate, err
}

func (e *encoder) Stripe(ctx context.Context, first int64) (int64, error) {
	rows, err := e.rows.StripeRows(ctx, first)
	for err == nil && PartRows%rows != 0 {
		rows--
	}
	return rows, err
}

// Count spells nothing. Where a stripe is too long to be one chunk, only spelling shows where it is cut.
func (e *encoder) Count(ctx context.Context, first, end int64) ([]view.Span, error) {
	csvWriter, jsonWriter := e.frames[0].NewWriter(e.rows.Cache), e.frames[1].NewWriter(e.rows.Cache)
	csv, json, whole := view.Span{First: first}, int64(0), true
	last, err := e.rows.EachBatch(ctx, first, end, func(vectors []decode.Vector, rows int) (bool, error) {
		csvBytes, jsonBytes, err := render.Measure(ctx, csvWriter, jsonWriter, vectors, rows)
		csv.Units, csv.Bytes, json = csv.Units+int64(rows), csv.Bytes+int64(csvBytes), json+int64(jsonBytes)
		whole = max(csv.Bytes, json) < view.ChunkBytes
		return whole, err
	})
	e.report(csvWriter)
	csv.Last = last
	if !whole || err != nil {
		return nil, err
	}
	return []view.Span{csv, {First: first, Units: csv.Units, Bytes: json, Last: last}}, nil
}

// Encode ends a chunk after the row that makes it long enough. That depends on the text alone, so every pass cuts alike.
func (e *encoder) Encode(ctx context.Context, file int, first, end int64, text []byte) (span view.Span, _ []byte, err error) {
	writer := e.frames[file].NewWriter(e.rows.Cache)
	span.First = first
	span.Last, err = e.rows.EachBatch(ctx, first, end, func(vectors []decode.Vector, rows int) (more bool, err error) {
		text, rows, err = writer.Append(ctx, text, vectors, rows, view.ChunkBytes)
		span.Units += int64(rows)
		return len(text) < view.ChunkBytes, err
	})
	if err != nil {
		return span, nil, err
	}
	e.report(writer)
	return span, text, nil
}

// report warns about what the writer had to do to each column's text.
func (e *encoder) report(w *render.Writer) {
	for i, column := range e.rows.Columns {
		for _, warning := range e.rows.Style.Describe(w.Notes(i)) {
			e.rows.Warn(fmt.Sprintf("%s: column %q %s", e.rows.Title, column.Label, warning))
		}
	}
}
