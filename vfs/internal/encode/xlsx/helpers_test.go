package xlsx

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/xml"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fixture/randomtable"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/store/storetest"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// column is held in memory.
type column struct {
	values *decode.Vector
	extent decode.Extent
	// run, if set, ends each read at a multiple of that many rows.
	run int64
	// hiccup, if set, fails the next call of Extent.
	hiccup error
}

func newColumn(values *decode.Vector) *column {
	return &column{values: values, extent: randomtable.Extent(values)}
}

func (c *column) Extent(context.Context) (decode.Extent, error) {
	err := c.hiccup
	c.hiccup = nil
	return c.extent, err
}

func (c *column) Read(_ context.Context, start int64, limit int, into *decode.Vector) error {
	end := min(start+int64(limit), int64(c.values.Len))
	if c.run > 0 {
		end = min(end, (start/c.run+1)*c.run)
	}
	if into.Reset(decode.Null); start < end {
		into.AppendRows(c.values, int(start), int(end))
	}
	return nil
}

func counting(rows int) *column {
	var v decode.Vector
	for i := range int64(rows) {
		v.AppendInt(decode.Int, i)
	}
	return newColumn(&v)
}

func texts(values ...string) *column {
	var v decode.Vector
	for _, text := range values {
		v.AppendBytes(decode.Text, []byte(text))
	}
	return newColumn(&v)
}

// setup is what a workbook is made under. The zero value will do.
type setup struct {
	options  render.Options
	budget   int64
	indexDir string
}

// workbook is the view of a table of unknown length, whose columns are c0, c1 and so on.
type workbook struct {
	*view.View
	engine   *view.Engine
	rows     *encode.Rows
	warnings *sync.Map
}

func (s setup) workbook(t *testing.T, columns ...*column) workbook {
	t.Helper()
	style, err := render.NewStyle(s.options)
	if err != nil {
		t.Fatal(err)
	}
	if s.budget == 0 {
		s.budget = 64 << 20
	}
	w := workbook{warnings: new(sync.Map)}
	config := view.Config{Cache: cache.New(s.budget), Warn: func(message string) { w.warnings.Store(message, true) }}
	w.engine = view.NewEngine(t.Context(), config)
	w.rows = &encode.Rows{Env: &encode.Env{Life: t.Context(), Cache: config.Cache, Style: style, Warn: config.Warn}, Title: "t", Name: "t", End: encode.ToTheEnd}
	for i, c := range columns {
		name := fmt.Sprint("c", i)
		w.rows.Columns = append(w.rows.Columns, &encode.Column{Column: decode.Column{Name: name, Kind: c.values.Kind, Data: c}, Label: name})
	}
	w.View = w.engine.NewGroup(view.Spec{
		Table: "t", Names: Output.Table, Encoder: Output.New(w.rows, Output.Table), Files: storetest.Files(t, s.indexDir), Columns: len(columns), Costly: Output.Costly,
	}).Views[0]
	return w
}

func (w workbook) open(t *testing.T) view.Handle {
	t.Helper()
	reader, err := w.Open(t.Context(), false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(reader.Close)
	return reader
}

// bytes reads from front to back, as cp does, and checks the sizes that stat gives before and after opening.
func (w workbook) bytes(t *testing.T) (data []byte) {
	t.Helper()
	bound, _, err := w.Size(t.Context())
	reader, buffer := w.open(t), make([]byte, 128<<10)
	size, measured := w.Measured()
	for n := len(buffer); n == len(buffer) && err == nil; data = append(data, buffer[:n]...) {
		n, err = reader.ReadAt(t.Context(), buffer, int64(len(data)))
	}
	if err != nil || !measured || size != int64(len(data)) || bound < size {
		t.Fatalf("got %d bytes (%v), after sizes of %d and then %d (measured: %t)", len(data), err, bound, size, measured)
	}
	return data
}

// members unpacks a zip file, which checks each length and checksum.
func members(t *testing.T, data []byte) map[string][]byte {
	t.Helper()
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		t.Fatal(err)
	}
	all := map[string][]byte{}
	for _, file := range archive.File {
		member, err := file.Open()
		if err == nil {
			all[file.Name], err = io.ReadAll(member)
		}
		if err != nil {
			t.Fatalf("%s: %v", file.Name, err)
		}
	}
	return all
}

type parsedCell struct {
	Address string `xml:"r,attr"`
	Style   style  `xml:"s,attr"`
	Type    string `xml:"t,attr"`
	Value   string `xml:"v"`
	Text    string `xml:"is>t"`
}

type parsedSheet struct {
	Columns []struct {
		Width int `xml:"width,attr"`
	} `xml:"cols>col"`
	Rows []struct {
		Number int          `xml:"r,attr"`
		Cells  []parsedCell `xml:"c"`
	} `xml:"sheetData>row"`
	Filter struct {
		Area string `xml:"ref,attr"`
	} `xml:"autoFilter"`
}

func parseSheet(t *testing.T, data []byte, number int) (s parsedSheet) {
	t.Helper()
	if err := xml.Unmarshal(members(t, data)[fmt.Sprintf("xl/worksheets/sheet%d.xml", number)], &s); err != nil {
		t.Fatal(err)
	}
	return s
}

var escape = regexp.MustCompile(`_x[[:xdigit:]]{1,4}_`)

// cells returns a row's cells by column, with their text unescaped. Row 0 is the header.
func (s parsedSheet) cells(t *testing.T, row int) map[int]parsedCell {
	t.Helper()
	if got := s.Rows[row].Number; got != row+1 {
		t.Fatalf("row %d is numbered %d", row+1, got)
	}
	cells, column := map[int]parsedCell{}, -1
	for _, c := range s.Rows[row].Cells {
		if column++; c.Address != "" {
			column = -1
			for _, letter := range strings.TrimSuffix(c.Address, strconv.Itoa(row+1)) {
				column = (column+1)*26 + int(letter-'A')
			}
		}
		c.Text = escape.ReplaceAllStringFunc(c.Text, func(found string) string {
			code, _ := strconv.ParseInt(strings.Trim(found, "_x"), 16, 32)
			return string(rune(code))
		})
		cells[column] = c
	}
	return cells
}
