package render

import (
	"context"
	"encoding/binary"
	"fmt"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
)

// Writer spells the rows of one view, for one goroutine.
type Writer struct {
	frame *Frame
	// shared holds spelled symbols. All its writers have the same Style.
	shared  *cache.Cache
	opening separator
	columns []column
	scratch []byte
}

// column is a cellWriter with the vector that it is working through.
type column struct {
	cellWriter
	after  separator
	vector *decode.Vector
	// fast is the vector's kind if that has a fast path in this style, or else Null.
	fast    decode.Kind
	domain  *decode.Symbols
	spelled []spelledSymbol
}

// separator is fixed text, of which the first 8 bytes are ready to store as a word.
type separator struct {
	word   uint64
	length int
	rest   string
}

func newSeparator(text string) separator {
	var head [8]byte
	n := copy(head[:], text)
	return separator{word: binary.LittleEndian.Uint64(head[:]), length: n, rest: text[n:]}
}

func (s *separator) appendTo(dst []byte) []byte {
	if dst = appendWord(dst, s.word, s.length); s.rest != "" {
		return append(dst, s.rest...)
	}
	return dst
}

// NewWriter returns a writer of the frame's rows.
func (f *Frame) NewWriter(shared *cache.Cache) *Writer {
	w := &Writer{frame: f, shared: shared, opening: newSeparator(f.opening), columns: make([]column, len(f.after))}
	for i := range w.columns {
		w.columns[i] = column{cellWriter: f.newCellWriter(), after: newSeparator(f.after[i])}
	}
	return w
}

// Notes returns what has happened to column i's text so far.
func (w *Writer) Notes(i int) Notes { return w.columns[i].notes }

// Append spells up to rows rows, from one vector per column. It stops after the
// row that brings dst to limit bytes, and returns how many it wrote.
func (w *Writer) Append(ctx context.Context, dst []byte, vectors []decode.Vector, rows, limit int) (out []byte, written int, err error) {
	if err := w.bind(ctx, vectors); err != nil {
		return nil, 0, err
	}
	row := 0
	for ; row < rows && len(dst) < limit; row++ {
		dst = w.opening.appendTo(dst)
		for i := range w.columns {
			c := &w.columns[i]
			switch v := c.vector; {
			case len(v.Nulls) != 0 && v.Nulls[row]:
				dst = append(dst, c.null()...)
			case c.fast == decode.Int:
				dst = appendInt(dst, v.Ints[row])
			case c.fast == decode.Float64 && finite(v.Floats[row]):
				dst = appendFloat64(dst, v.Floats[row])
			case c.fast == decode.Symbol && c.spelled[v.Ints[row]].length != 0:
				symbol := &c.spelled[v.Ints[row]]
				end := len(dst) + int(symbol.length)
				dst = appendWord(dst, binary.LittleEndian.Uint64(symbol.text[:]), 6)
				dst = appendWord(dst, binary.LittleEndian.Uint64(symbol.text[6:]), 8)[:end]
			case c.fast == decode.Timestamp && !infinite(v.Ints[row]):
				if c.json {
					dst = append(c.calendar.appendTimestamp(append(dst, '"'), v.Ints[row]), '"')
				} else {
					dst = c.calendar.appendTimestamp(dst, v.Ints[row])
				}
			default:
				dst = c.append(dst, v, row)
			}
			dst = c.after.appendTo(dst)
		}
	}
	return dst, row, w.failure()
}

func (w *Writer) bind(ctx context.Context, vectors []decode.Vector) (err error) {
	for i := range w.columns {
		c, v := &w.columns[i], &vectors[i]
		c.vector, c.fast = v, decode.Null
		if c.json || c.style.plain {
			c.fast = v.Kind
		}
		if v.Kind != decode.Symbol {
			continue
		}
		if c.domain != v.Symbols {
			if c.spelled, err = spelledSymbols(ctx, w.shared, &c.cellWriter, v.Symbols); err != nil {
				return err
			}
			c.domain = v.Symbols
		}
		if c.fast = decode.Symbol; c.spelled == nil {
			c.fast = decode.Null
		}
	}
	return nil
}

func (w *Writer) failure() error {
	for i := range w.columns {
		if w.columns[i].notes&tooLarge != 0 {
			return fmt.Errorf("%w: a dictionary's key is longer than %d bytes as JSON text", decode.ErrLimit, maxKeyBytes)
		}
	}
	return nil
}
