package release

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"fmt"
	"io/fs"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

func TestWorkbooksKeepTheirCells(t *testing.T) {
	wantReleasedFacts(t, "testdata/workbooks.txt", func(t *testing.T) (facts []string) {
		m, _ := mountEveryKind(t)
		for _, table := range append(tablesOf(t, m), someSlices...) {
			facts = append(facts, workbookFacts(t, table, m.Read(t, table, "_table.xlsx"))...)
		}
		return facts
	})
}

type worksheet struct {
	Rows []struct {
		Cells []struct {
			Address string `xml:"r,attr"`
			Type    string `xml:"t,attr"`
			Style   int    `xml:"s,attr"`
			Number  string `xml:"v"`
			Text    string `xml:"is>t"`
		} `xml:"c"`
	} `xml:"sheetData>row"`
}

// workbookFacts gives each column of a workbook of one sheet a line, with each cell's type, value and format.
func workbookFacts(t *testing.T, table string, content []byte) []string {
	t.Helper()
	book, err := zip.NewReader(bytes.NewReader(content), int64(len(content)))
	harness.NoErrors(t, err)
	var workbook struct {
		Sheets []struct {
			Name string `xml:"name,attr"`
		} `xml:"sheets>sheet"`
	}
	var sheet worksheet
	parsePart(t, book, "xl/workbook.xml", &workbook)
	parsePart(t, book, "xl/worksheets/sheet1.xml", &sheet)
	formats := numberFormats(t, book)

	columns := make([][]string, len(sheet.Rows[0].Cells))
	for i := range columns {
		columns[i] = make([]string, len(sheet.Rows))
	}
	for r, row := range sheet.Rows {
		column := -1
		for _, cell := range row.Cells {
			column = columnOf(cell.Address, column)
			columns[column][r] = strings.TrimSpace(cell.Type + " " + cell.Number + cell.Text + " " + formats[cell.Style])
		}
	}
	facts := []string{fmt.Sprintf("%s has the sheets %q and %d columns", table, workbook.Sheets, len(columns))}
	for i, cells := range columns {
		facts = append(facts, fmt.Sprintf("%s [%d] %q holds %s", table, i, cells[0], summary(cells[1:])))
	}
	return facts
}

// columnOf counts from 0. A cell with no address follows the one before it.
func columnOf(address string, previous int) int {
	if address == "" {
		return previous + 1
	}
	number := 0
	for _, letter := range strings.TrimRight(address, "0123456789") {
		number = 26*number + int(letter-'A') + 1
	}
	return number - 1
}

// numberFormats returns the format of each style.
func numberFormats(t *testing.T, book fs.FS) (formats []string) {
	t.Helper()
	type format struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	}
	var styleSheet struct {
		Formats []format `xml:"numFmts>numFmt"`
		Styles  []format `xml:"cellXfs>xf"`
	}
	parsePart(t, book, "xl/styles.xml", &styleSheet)
	codes := map[int]string{}
	for _, f := range styleSheet.Formats {
		codes[f.ID] = f.Code
	}
	for _, style := range styleSheet.Styles {
		formats = append(formats, codes[style.ID])
	}
	return formats
}

func parsePart[T any](t *testing.T, book fs.FS, name string, into *T) {
	t.Helper()
	content, err := fs.ReadFile(book, name)
	harness.NoErrors(t, err, xml.Unmarshal(content, into))
}
