package xlsx

import (
	"context"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"

	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	declaration    = `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>` + "\n"
	mainSpace      = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
	relationSpace  = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	packageSpace   = "http://schemas.openxmlformats.org/package/2006"
	sheetMediaType = "application/vnd.openxmlformats-officedocument.spreadsheetml"

	// maxNameUnits is the longest name of a sheet, in UTF-16.
	maxNameUnits = 31
)

// sheet is a band of up to sheetRows rows.
type sheet struct {
	band
	name   string
	top    []byte
	rows   int64
	body   segment
	pieces []view.Piece
}

// Arrange implements [view.Arranger].
func (e *encoder) Arrange(_ int, marks []view.Mark) []view.Piece {
	if sheets := e.sheets(marks, true); sheets != nil {
		return pack(sheets)
	}
	return nil
}

// Whole returns a workbook of some small tables, whose names differ.
func Whole(ctx context.Context, tables ...*encode.Rows) (file []byte, _ error) {
	var sheets []sheet
	var chunks []byte
	for i, rows := range tables {
		e, marks := &encoder{rows}, []view.Mark{{Offset: int64(len(chunks))}}
		for next := int64(0); next < rows.End; {
			span, chunk, err := e.Encode(ctx, 0, next, rows.End, nil)
			if err != nil {
				return nil, err
			}
			next, chunks = next+span.Units, append(chunks, chunk...)
			marks = append(marks, view.Mark{Unit: next, Offset: int64(len(chunks)), Note: span.Note})
		}
		sheets = append(sheets, e.sheets(marks, i == 0)...)
	}
	for _, piece := range pack(sheets) {
		if piece.Bytes == nil {
			piece.Bytes = chunks[piece.Offset:][:piece.Length]
		}
		file = append(file, piece.Bytes...)
	}
	return file, nil
}

// sheets returns nil if the marks are not of this table. selected is for the first table of a workbook.
func (e *encoder) sheets(marks []view.Mark, selected bool) []sheet {
	sheets, widths := e.gather(marks)
	for i, s := range sheets {
		sheets[i].name, sheets[i].top = sheetName(e.rows.Name, i), e.sheetTop(s, selected && i == 0, widths)
	}
	return sheets
}

func pack(sheets []sheet) []view.Piece {
	w := takeWorkspace(0)
	defer w.release()
	var zip archive
	for _, p := range packageParts(sheets) {
		data, whole := w.deflate(nil, []byte(declaration+p.xml), true)
		zip.add(p.name, whole, view.Literal(data))
	}
	for i, s := range sheets {
		top, before := w.deflate(nil, s.top, false)
		bottom, after := w.deflate(nil, s.bottom(), true)
		pieces := append(append([]view.Piece{view.Literal(top)}, s.pieces...), view.Literal(bottom))
		zip.add("xl/"+sheetPart(i), before.then(s.body).then(after), pieces...)
	}
	return zip.finish()
}

// gather deals the chunks' segments out to sheets, and finds each column's widest cell. It returns nil if the marks are not of this table.
func (e *encoder) gather(marks []view.Mark) (sheets []sheet, widths []uint8) {
	bands, widths := e.bands(), make([]uint8, len(e.rows.Columns))
	addSheets := func() {
		for _, b := range bands {
			sheets = append(sheets, sheet{band: b})
		}
	}
	addSheets()
	for i, to := range marks[1:] {
		from := marks[i]
		n, ok := parseNote(to.Note, len(bands), len(widths), to.Offset-from.Offset)
		if !ok || from.Unit/sheetRows != (to.Unit-1)/sheetRows {
			return nil, nil
		}
		if from.Unit > 0 && from.Unit%sheetRows == 0 {
			addSheets()
		}
		offset := from.Offset
		for b, part := range n.segments {
			s := &sheets[len(sheets)-len(bands)+b]
			s.rows, s.body = s.rows+to.Unit-from.Unit, s.body.then(part)
			s.pieces, offset = append(s.pieces, view.Piece{Offset: offset, Length: part.Deflated}), offset+part.Deflated
		}
		for column, width := range n.widths {
			widths[column] = max(widths[column], width)
		}
	}
	return sheets, widths
}

// sheetTop is all that comes before a sheet's second row, in the schema's order.
func (e *encoder) sheetTop(s sheet, selected bool, widths []uint8) []byte {
	// In digits: room for bold letters and the filter's button, a margin, and a spreadsheet's own default.
	const filterWidth, margin, leastWidth = 3, 2, 9

	xml := []byte(declaration + `<worksheet xmlns="` + mainSpace + `">`)
	if s.empty() {
		return append(xml, "<sheetData>"...)
	}
	cells, header := newCellWriter(e.rows.Style, len(e.rows.Columns)), []byte(`<row r="1">`)
	xml = fmt.Appendf(xml, `<dimension ref="%s"/><sheetViews><sheetView tabSelected="%t" workbookViewId="0">`+
		`<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/><selection pane="bottomLeft" activeCell="A2" sqref="A2"/>`+
		`</sheetView></sheetViews><cols>`, s.area(""), selected)
	for column := s.first; column < s.end; column++ {
		header = cells.appendText(openCell(header, column-s.first, []byte("1")), column, headerStyle, []byte(e.rows.Columns[column].Label))
		width := max(max(cells.widths[column]+filterWidth, min(widths[column], widestColumn))+margin, leastWidth)
		xml = fmt.Appendf(xml, `<col min="%d" max="%[1]d" width="%d" customWidth="1"/>`, column-s.first+1, width)
	}
	e.report(cells, "the name of column")
	return append(append(append(xml, "</cols><sheetData>"...), header...), "</row>"...)
}

func (s sheet) bottom() []byte {
	if s.empty() {
		return []byte("</sheetData></worksheet>")
	}
	return fmt.Appendf(nil, `</sheetData><autoFilter ref="%s"/></worksheet>`, s.area(""))
}

func (b band) empty() bool { return b.first == b.end }

// area spells the range of the sheet's cells, with a prefix before each coordinate.
func (s sheet) area(prefix string) string {
	return fmt.Sprintf("%[1]sA%[1]s1:%[1]s%[2]s%[1]s%[3]d", prefix, appendColumnName(nil, s.end-s.first-1), s.rows+1)
}

func sheetPart(i int) string { return fmt.Sprintf("worksheets/sheet%d.xml", i+1) }

// sheetName is the nearest to a table's name that Excel allows, numbered after the first sheet.
func sheetName(table string, i int) string {
	var suffix string
	if i > 0 {
		suffix = fmt.Sprintf(" (%d)", i+1)
	}
	var name []rune
	units := len(suffix)
	for _, r := range strings.TrimLeft(table, "' ") {
		if units += utf16.RuneLen(r); units > maxNameUnits {
			break
		}
		if unicode.IsControl(r) || forbidden(r) || strings.ContainsRune(`:\/?*[]`, r) {
			r = '_'
		}
		name = append(name, r)
	}
	// Readers disagree on whether a name has escapes, so it gets nothing that could be taken for one.
	stem := []byte(strings.TrimRight(string(name), "' "))
	for at := range stem {
		if looksEscaped(stem[at:]) {
			stem[at] = '-'
		}
	}
	switch whole := string(stem) + suffix; {
	case len(stem) == 0:
		return "table" + suffix
	case strings.EqualFold(whole, "History"): // reserved
		return whole + "_"
	case i > 0 && strings.EqualFold(whole, sheetName(table, 0)):
		return fmt.Sprintf("%s #%d", stem, i+1)
	default:
		return whole
	}
}

type part struct{ name, xml string }

// packageParts returns all but the sheets, in the order by which file(1) knows a workbook.
func packageParts(sheets []sheet) []part {
	var types, relations, list, filters []byte
	for i, s := range sheets {
		name := string(appendEscaped(nil, []byte(s.name)))
		types = fmt.Appendf(types, `<Override PartName="/xl/%s" ContentType="%s.worksheet+xml"/>`, sheetPart(i), sheetMediaType)
		relations = append(relations, relation(i+1, "worksheet", sheetPart(i))...)
		list = fmt.Appendf(list, `<sheet name="%s" sheetId="%d" r:id="rId%[2]d"/>`, strings.ReplaceAll(name, `"`, "&quot;"), i+1)
		if !s.empty() { // Calc finds a sheet's filters by this name
			filters = fmt.Appendf(filters, `<definedName name="_xlnm._FilterDatabase" localSheetId="%d" hidden="1">'%s'!%s</definedName>`,
				i, strings.ReplaceAll(name, "'", "''"), s.area("$"))
		}
	}
	if filters != nil {
		filters = fmt.Appendf(nil, "<definedNames>%s</definedNames>", filters)
	}
	const relationships = `<Relationships xmlns="` + packageSpace + `/relationships">%s%s</Relationships>`
	return []part{
		{"[Content_Types].xml", `<Types xmlns="` + packageSpace + `/content-types">` +
			`<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>` +
			`<Default Extension="xml" ContentType="application/xml"/>` +
			`<Override PartName="/xl/workbook.xml" ContentType="` + sheetMediaType + `.sheet.main+xml"/>` +
			`<Override PartName="/xl/styles.xml" ContentType="` + sheetMediaType + `.styles+xml"/>` + string(types) + `</Types>`},
		{"_rels/.rels", fmt.Sprintf(relationships, relation(1, "officeDocument", "xl/workbook.xml"), "")},
		{"xl/workbook.xml", fmt.Sprintf(`<workbook xmlns="%s" xmlns:r="%s"><bookViews><workbookView/></bookViews><sheets>%s</sheets>%s</workbook>`,
			mainSpace, relationSpace, list, filters)},
		{"xl/_rels/workbook.xml.rels", fmt.Sprintf(relationships, relations, relation(len(sheets)+1, "styles", "styles.xml"))},
		{"xl/styles.xml", styleSheet()},
	}
}

func relation(id int, kind, target string) string {
	return fmt.Sprintf(`<Relationship Id="rId%d" Type="%s/%s" Target="%s"/>`, id, relationSpace, kind, target)
}
