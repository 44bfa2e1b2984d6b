package render

import (
	"context"
	"math"

	"github.com/fmtfs/fmtfs/decode"
)

// Measure returns how many bytes each of a CSV and a JSON or JSONL writer would
// take for the same rows. The commonest kinds are counted once, without being spelled.
func Measure(ctx context.Context, csv, json *Writer, vectors []decode.Vector, rows int) (csvBytes, jsonBytes int, err error) {
	for _, w := range [...]*Writer{csv, json} {
		if err := w.bind(ctx, vectors); err != nil {
			return 0, 0, err
		}
	}
	csvBytes, jsonBytes = rows*csv.frame.rowBytes, rows*json.frame.rowBytes
	for i := range vectors {
		inCSV, inJSON := &csv.columns[i], &json.columns[i]
		if count, ok := csv.countPlain(inCSV, rows); ok {
			csvBytes += count.bytes + count.nulls*len(inCSV.null())
			jsonBytes += count.bytes + count.nulls*len(inJSON.null()) + count.strings*len(`""`)
		} else {
			csvBytes += csv.countCells(inCSV, rows)
			jsonBytes += json.countCells(inJSON, rows)
		}
	}
	return csvBytes, jsonBytes, csv.failure()
}

// plainCount describes cells that CSV and JSON spell alike, but for nulls and the quotes of strings.
type plainCount struct{ bytes, nulls, strings int }

func (w *Writer) countPlain(c *column, rows int) (count plainCount, ok bool) {
	v := c.vector
	if c.fast == decode.Null || c.fast == decode.Symbol || c.fast > decode.Float64 {
		return count, false
	}
	for row := range rows {
		switch {
		case len(v.Nulls) != 0 && v.Nulls[row]:
			count.nulls++
			continue
		case v.Kind == decode.Int:
			count.bytes += intLength(v.Ints[row])
			continue
		case v.Kind == decode.Float64:
			f := v.Floats[row]
			if whole, fraction, short := shortDecimal(math.Abs(f)); short {
				count.bytes += int(math.Float64bits(f)>>63) + uintLength(whole) + fractionLength(eightDigits(fraction))
				continue
			}
		case v.Kind == decode.Timestamp && !infinite(v.Ints[row]):
			count.bytes += len("2000-01-01T00:00:00.000000000")
			count.strings++
			continue
		}
		w.scratch = c.append(w.scratch[:0], v, row)
		count.bytes += len(w.scratch)
		if v.Kind >= decode.Timestamp && (v.Kind < decode.Float32 || !finite(v.Floats[row])) {
			count.strings++
		}
	}
	return count, true
}

func (w *Writer) countCells(c *column, rows int) (bytes int) {
	v := c.vector
	for row := range rows {
		if c.fast == decode.Symbol && !v.IsNull(row) && c.spelled[v.Ints[row]].length != 0 {
			bytes += int(c.spelled[v.Ints[row]].length)
			continue
		}
		w.scratch = c.append(w.scratch[:0], v, row)
		bytes += len(w.scratch)
	}
	return bytes
}
