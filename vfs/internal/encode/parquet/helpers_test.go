package parquet

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sort"
	"sync"
	"testing"

	reader "github.com/parquet-go/parquet-go"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/fixture/randomtable"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/store/storetest"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// stored is a column in memory, with a vector for each partition.
type stored struct {
	decode.Column
	partitions []*decode.Vector
	// ends holds the row after each partition.
	ends     []int64
	constant bool
	// run, if set, ends each read after that many rows.
	run int
	// damaged is rows that cannot be read.
	damaged source.Span
}

// newStored declares the kind of the last partition.
func newStored(partitions ...*decode.Vector) *stored {
	s := &stored{Column: decode.Column{Kind: partitions[len(partitions)-1].Kind}, partitions: partitions}
	var end int64
	for _, v := range partitions {
		end += int64(v.Len)
		s.ends = append(s.ends, end)
	}
	return s
}

func (s *stored) as(kind decode.Kind, sourceType string) *stored {
	s.Kind, s.SourceType = kind, sourceType
	return s
}

func (s *stored) find(row int64) (v *decode.Vector, first int64) {
	i := sort.Search(len(s.ends), func(i int) bool { return s.ends[i] > row })
	if i == len(s.ends) {
		return nil, s.ends[i-1]
	}
	return s.partitions[i], s.ends[i] - int64(s.partitions[i].Len)
}

func (s *stored) Read(_ context.Context, start int64, limit int, into *decode.Vector) error {
	into.Reset(decode.Null)
	v, first := s.find(start)
	if v == nil {
		return nil
	}
	from := int(start - first)
	to := min(from+min(limit, cmp.Or(s.run, limit)), v.Len)
	if start < s.damaged.End && first+int64(to) > s.damaged.Start {
		return fault.New(decode.ErrDamaged, "file", "", "a bad block")
	}
	if v.Kind != decode.Symbol {
		into.AppendRows(v, from, to)
		return nil
	}
	into.Kind, into.Len, into.Symbols, into.Ints = v.Kind, to-from, v.Symbols, append(into.Ints, v.Ints[from:to]...)
	if len(v.Nulls) != 0 {
		into.Nulls = append(into.Nulls, v.Nulls[from:to]...)
	}
	return nil
}

func (s *stored) Extent(context.Context) (all decode.Extent, _ error) {
	for _, v := range s.partitions {
		e := randomtable.Extent(v)
		if v.Kind != s.Kind && v.Kind != decode.Null {
			e.Values += e.Rows
		}
		all = decode.Extent{Rows: all.Rows + e.Rows, Values: all.Values + e.Values, Bytes: all.Bytes + e.Bytes, Weight: all.Weight + e.Weight}
	}
	return all, nil
}

func (s *stored) ZoneAt(_ context.Context, row int64) (zone format.Zone, _ error) {
	if v, first := s.find(row); v != nil {
		zone = format.Zone{Span: source.Span{Start: first, End: first + int64(v.Len)}, Constant: s.constant || v.Kind == decode.Null}
		if v.Kind == decode.Symbol {
			zone.Domain = func(context.Context) (*decode.Symbols, error) { return v.Symbols, nil }
		}
	}
	return zone, nil
}

func ints(kind decode.Kind, values ...int64) *decode.Vector {
	v := new(decode.Vector)
	for _, n := range values {
		v.AppendInt(kind, n)
	}
	return v
}

func counting(rows int) *decode.Vector {
	v := &decode.Vector{Kind: decode.Int, Len: rows, Ints: make([]int64, rows)}
	for i := range v.Ints {
		v.Ints[i] = int64(i)
	}
	return v
}

func floats(kind decode.Kind, values ...float64) *decode.Vector {
	v := new(decode.Vector)
	for _, f := range values {
		v.AppendFloat(kind, f)
	}
	return v
}

func texts(kind decode.Kind, values ...string) *decode.Vector {
	v := new(decode.Vector)
	for _, text := range values {
		v.AppendBytes(kind, []byte(text))
	}
	return v
}

func nulls(rows int) *decode.Vector { return &decode.Vector{Len: rows} }

// lists makes a row of each vector.
func lists(rows ...*decode.Vector) *decode.Vector {
	v := new(decode.Vector)
	for _, items := range rows {
		v.Begin(decode.List)
		for i := range items.Len {
			switch c := cellAt(items, i); {
			case c.kind == decode.Null:
				v.AppendNull()
			case c.kind >= decode.Text:
				v.AppendBytes(c.kind, c.data)
			case c.kind >= decode.Float32:
				v.AppendFloat(c.kind, items.Floats[i])
			default:
				v.AppendInt(c.kind, items.Ints[i])
			}
		}
		v.End()
	}
	return v
}

// enumerated takes the symbols of a domain in turn, from the last back.
func enumerated(rows int, domain ...string) *decode.Vector {
	v := &decode.Vector{Kind: decode.Symbol, Len: rows, Symbols: &decode.Symbols{ID: fmt.Sprint(len(domain), domain[0])}}
	for _, symbol := range domain {
		v.Symbols.Bytes = append(v.Symbols.Bytes, symbol...)
		v.Symbols.Ends = append(v.Symbols.Ends, uint32(len(v.Symbols.Bytes)))
	}
	for i := range rows {
		v.Ints = append(v.Ints, int64(len(domain)-1-i%len(domain)))
	}
	return v
}

// setup is what a file is made under. The zero value will do.
type setup struct {
	options  render.Options
	counting encode.Counting
	indexDir string
}

// file is the view of a table whose columns are c0, c1 and so on.
type file struct {
	view.File
	*encode.Env
	planner  view.Planner
	warnings *sync.Map
}

func (s setup) file(t *testing.T, columns ...*stored) file {
	t.Helper()
	style, err := render.NewStyle(s.options)
	if err != nil {
		t.Fatal(err)
	}
	f := file{warnings: new(sync.Map)}
	config := view.Config{Cache: cache.New(64 << 20), Warn: func(message string) { f.warnings.Store(message, true) }}
	f.Env = &encode.Env{Life: t.Context(), Cache: config.Cache, Style: style, Warn: config.Warn}
	rows := &encode.Rows{Env: f.Env, Title: "t", Counting: s.counting}
	for i, c := range columns {
		column := &encode.Column{Column: c.Column, Label: fmt.Sprint("c", i)}
		column.Data = c
		rows.Columns = append(rows.Columns, column)
		_, rows.End = c.find(encode.ToTheEnd)
		if i == 0 && s.counting != encode.ByHeaders {
			rows.Partitions = func() int { return len(c.partitions) }
		}
	}
	rows.Count = func(context.Context) (int64, error) { return rows.End, nil }
	spec := view.Spec{Table: "t", Names: Output.Table, Files: storetest.Files(t, s.indexDir)}
	f.planner = Output.Plan(rows)
	f.File = view.NewEngine(t.Context(), config).NewPlanned(spec, f.planner)
	return f
}

// opened is an [io.ReaderAt].
type opened struct {
	view.Handle
	size int64
}

func (o opened) ReadAt(p []byte, offset int64) (int, error) {
	n, err := o.Handle.ReadAt(context.Background(), p, offset)
	if err == nil && n < len(p) {
		err = io.EOF
	}
	return n, err
}

func (f file) open(t *testing.T) opened {
	t.Helper()
	handle, err := f.Open(t.Context(), false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(handle.Close)
	size, _ := f.Measured()
	return opened{handle, size}
}

func (f file) bytes(t *testing.T) []byte {
	t.Helper()
	var data bytes.Buffer
	o := f.open(t)
	if _, err := data.ReadFrom(io.NewSectionReader(o, 0, o.size)); err != nil {
		t.Fatal(err)
	}
	return data.Bytes()
}

func (f file) parsed(t *testing.T) *reader.File {
	t.Helper()
	o := f.open(t)
	parsed, err := reader.OpenFile(o, o.size)
	if err != nil {
		t.Fatal(err)
	}
	return parsed
}

// readChunk returns the values of each row, of which only a list has several.
func readChunk(chunk reader.ColumnChunk) (rows [][]reader.Value, err error) {
	pages := chunk.Pages()
	defer pages.Close()
	var entries int64
	for {
		page, err := pages.ReadPage()
		if errors.Is(err, io.EOF) && entries == chunk.NumValues() {
			return rows, nil
		} else if err != nil {
			return nil, fmt.Errorf("after %d of %d values: %w", entries, chunk.NumValues(), err)
		}
		values := make([]reader.Value, page.NumValues())
		if n, err := page.Values().ReadValues(values); n < len(values) {
			return nil, fmt.Errorf("got %d of a page's %d values: %w", n, len(values), err)
		}
		for entries += int64(len(values)); len(values) > 0; {
			n := 1
			for n < len(values) && values[n].RepetitionLevel() > 0 {
				n++
			}
			rows, values = append(rows, values[:n]), values[n:]
		}
	}
}

func readColumn(t *testing.T, parsed *reader.File, column int) (rows [][]reader.Value) {
	t.Helper()
	for _, group := range parsed.RowGroups() {
		more, err := readChunk(group.ColumnChunks()[column])
		if err != nil || int64(len(more)) != group.NumRows() {
			t.Fatalf("column %d: got %d rows (%v), want %d", column, len(more), err, group.NumRows())
		}
		rows = slices.Concat(rows, more)
	}
	return rows
}
