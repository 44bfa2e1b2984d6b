package xlsx

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/internal/fixture/colmtest"
	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

// value is a column of one row: what the Python readers get, and what Calc shows.
type value struct {
	column                kdbtest.Value
	read, english, german string
}

func asText(column kdbtest.Value, text string) value {
	return value{column: column, read: "text " + text, english: `"` + strings.ReplaceAll(text, `"`, `""`) + `"`}
}

func text(s string) value { return asText(kdbtest.Strings(s), s) }

func values() []value {
	const null, inf, second, day = kdbtest.Null, kdbtest.Infinity, int64(1e9), 8767 // 2024-01-02
	ints, floats := kdbtest.Ints, kdbtest.Floats
	return []value{
		{ints(kdbtest.Boolean, 1), "boolean True", "TRUE", "WAHR"},
		{ints(kdbtest.Boolean, 0), "boolean False", "FALSE", "FALSCH"},
		{ints(kdbtest.Byte, 255), "number 255.0", "255", ""},
		{ints(kdbtest.Long, null), "", "", ""},
		{ints(kdbtest.Long, -999_999_999_999_999), "number -999999999999999.0", "-999999999999999", ""},
		{floats(kdbtest.Real, 0.1), "number 0.1", "0.1", "0,1"},
		{floats(kdbtest.Float, -1234.5), "number -1234.5", "-1234.5", "-1234,5"},
		{floats(kdbtest.Float, 1e21), "number 1e+21", "1E+021", ""},
		{floats(kdbtest.Float, 5e-324), "number 5e-324", "5E-324", ""},
		{floats(kdbtest.Float, math.NaN()), "", "", ""},
		{ints(kdbtest.Timestamp, (day*86400+34200)*second+123456789), "date 2024-01-02 09:30:00.123", "2024-01-02 09:30:00.123", "2024-01-02 09:30:00,123"},
		{ints(kdbtest.Timestamp, day*86400*second-400_000), "date 2024-01-01 23:59:59.999", "2024-01-01 23:59:59.999", "2024-01-01 23:59:59,999"},
		{ints(kdbtest.Timestamp, -1), "date 1999-12-31 23:59:59.999", "1999-12-31 23:59:59.999", "1999-12-31 23:59:59,999"},
		{ints(kdbtest.Timespan, 86400*second-1), "seconds 86399.999", "23:59:59.999", "23:59:59,999"},
		{floats(kdbtest.Datetime, -0.25), "date 1999-12-31 18:00:00.000", "1999-12-31 18:00:00.000", "1999-12-31 18:00:00,000"},
		{ints(kdbtest.Date, -36465), "date 1900-03-01", "1900-03-01", ""},
		{ints(kdbtest.Date, 2921939), "date 9999-12-31", "9999-12-31", ""},
		{ints(kdbtest.Month, 289), "date 2024-02-01", "2024-02", ""},
		{ints(kdbtest.Timespan, 90000*second+5e6), "seconds 90000.005", "25:00:00.005", "25:00:00,005"},
		{ints(kdbtest.Timespan, (49710*86400-1)*second), "seconds 4294943999.000", "1193039:59:59.000", "1193039:59:59,000"},
		{ints(kdbtest.Timespan, 49710*86400*second), "seconds 4294944000.000", "49710.000 days", "49710,000 days"},
		{ints(kdbtest.Timespan, inf-1), "seconds 9223372036.855", "106751.991 days", "106751,991 days"},
		{ints(kdbtest.Time, 34215123), "seconds 34215.123", "9:30:15.123", "9:30:15,123"},
		{ints(kdbtest.Second, 34215), "seconds 34215.000", "9:30:15", ""},
		{ints(kdbtest.Minute, 0), "seconds 0.000", "0:00", ""},
		{kdbtest.List(kdbtest.Atom(ints(kdbtest.Date, day))), "date 2024-01-02", "2024-01-02", ""},
		{kdbtest.Strings(""), "", "", ""},

		asText(ints(kdbtest.Long, 1234567890123456), "1234567890123456"),
		asText(floats(kdbtest.Float, math.Inf(-1)), "-inf"),
		asText(ints(kdbtest.Timestamp, inf), "inf"),
		asText(ints(kdbtest.Date, -36466), "1900-02-28"),
		asText(ints(kdbtest.Date, 2921940), "10000-01-01"),
		asText(ints(kdbtest.Time, -1), "-00:00:00.001"),
		asText(ints(kdbtest.Timespan, inf), "inf"),
		asText(kdbtest.Packed(kdbtest.GUID, bytes.Repeat([]byte{0xab}, 16)), "abababab-abab-abab-abab-abababababab"),
		asText(kdbtest.String("a"), "a"),
		asText(kdbtest.Symbols("787"), "787"),
		asText(kdbtest.List(floats(kdbtest.Float, 1.5, 2)), "[1.5,2]"),
		asText(kdbtest.List(kdbtest.Dict(kdbtest.Symbols("a"), ints(kdbtest.Long, 1))), `{"a":1}`),
		asText(kdbtest.Strings("caf\xe9"), "café"),
		text("=1+1"), text("'quoted"), text("SEPT2"), text("00123"), text("TRUE"), text("WAHR"), text("#N/A"),
		text("  <a> & \"b\" ]]> "), text("two\nlines"), text("tab\there"), text("a\rb\x00c\uffff"), text("bell\a\x1b"), text("東京 😀"),
		text("_x0041_ _x005F_ _x41_ _x0041_x0042_"), text("_x0041\x01"),
		text(strings.Repeat("a\n", 253) + "a"), text(strings.Repeat("a\n", 254) + "a"),
		text(strings.Repeat("é", 32767)),
		asText(kdbtest.Strings(strings.Repeat("a", 32768)), strings.Repeat("a", 32759)+"[...cut]"),
	}
}

const awkwardName, awkwardSheet = `'it's <a>[1]: "b" & a name that is too long`, `it's <a>_1__ "b" & a name that`

// mountValues shows the values, and tables of awkward shapes, under flags that must make no difference.
func mountValues(t *testing.T) (m *harness.Mounted, paths []string) {
	t.Helper()
	src := t.TempDir()
	var columns []kdbtest.Column
	for i, v := range values() {
		columns = append(columns, kdbtest.Col(fmt.Sprint("c", i), v.column))
	}
	harness.NoErrors(t, kdbtest.WriteFile(filepath.Join(src, "values"), kdbtest.Options{}, kdbtest.Serialize(kdbtest.Table(columns...))),
		colmtest.Write(filepath.Join(src, awkwardName), colmtest.Int32s("=a", 1, 2), colmtest.Int32s("007", 3, 4)),
		colmtest.Write(filepath.Join(src, "no rows"), colmtest.Int32s("n")), colmtest.Write(filepath.Join(src, "no columns")))
	m = harness.Mount(t, src, "--spreadsheet", "--decimal-comma")
	for _, table := range []string{"values", awkwardName + "/_by/007/4", "no rows", "no columns"} {
		paths = append(paths, m.Path(table, book))
	}
	return m, paths
}

func TestPythonReadersGetEveryValue(t *testing.T) {
	t.Parallel()
	m, paths := mountValues(t)
	for _, reader := range pythonReaders {
		books := readWithPython(t, reader, paths...)
		for i, v := range values() {
			if got := books[0][0].Rows[1][i]; got != v.read {
				t.Errorf("%s, column %d: got %.80q, want %.80q", reader, i, got, v.read)
			}
		}
		harness.WantOutput(t, reader, fmt.Sprint(books[1:]), `[[{`+awkwardSheet+` [[text =a text 007] [number 2.0 number 4.0]]}] [{no rows [[text n]]}] [{no columns []}]]`)
	}
	if want := fmt.Sprintf(`column "c%d" has text longer than`, len(values())-1); strings.Count(m.Log(t), "longer than") != 1 || !strings.Contains(m.Log(t), want) {
		t.Errorf("got the log %s, want it to say once: %s", m.Log(t), want)
	}
}

func TestTheLogNamesAColumnWithMoreLinesThanExcelAllows(t *testing.T) {
	t.Parallel()
	m, _ := mountValues(t)
	m.Read(t, "values", book)
	want := fmt.Sprintf(`column "c%d" has text with more than the 253 line feeds`, len(values())-3)
	if log := m.Log(t); strings.Count(log, "line feeds") != 1 || !strings.Contains(log, want) {
		t.Errorf("got the log %s, want it to say once: %s", log, want)
	}
}

func TestExceljsGetsEveryValue(t *testing.T) {
	t.Parallel()
	_, paths := mountValues(t)
	var books [][]sheet
	harness.NoErrors(t, json.Unmarshal([]byte(harness.ToolOutput(t, harness.NodeTool(t, "exceljs", "exceljs.mjs", paths...))), &books))
	for i, v := range values() {
		got := books[0][0].Rows[1][i]
		if got != v.read && !sameNumber(got, v.read) {
			t.Errorf("column %d: got %.80q, want %.80q", i, got, v.read)
		}
	}
	harness.WantOutput(t, "exceljs", fmt.Sprint(books[1:]), `[[{`+awkwardSheet+` [[text =a text 007] [number 2 number 4]]}] [{no rows [[text n]]}] [{no columns []}]]`)
}

// sameNumber allows for JavaScript writing 1 where Python writes 1.0.
func sameNumber(javaScript, python string) bool {
	return strings.HasPrefix(python, "number ") && javaScript+".0" == python
}

func TestCalcShowsEveryValueInEnglishAndGerman(t *testing.T) {
	t.Parallel()
	_, paths := mountValues(t)
	for _, locale := range []string{"en-US", "de-DE"} {
		c := newCalc(t, locale)
		sheets := c.shown(t, paths...)
		_, row, _ := strings.Cut(strings.TrimSuffix(sheets["values"], "\n"), "\n")
		cells := strings.Split(row, "|")
		if len(cells) != len(values()) {
			t.Fatalf("%s: got %d cells, want %d", locale, len(cells), len(values()))
		}
		for i, v := range values() {
			want := v.english
			if locale == "de-DE" {
				want = cmp.Or(v.german, want)
			}
			if cells[i] != want {
				t.Errorf("%s, column %d: got %.80q, want %.80q", locale, i, cells[i], want)
			}
		}
		delete(sheets, "values")
		harness.WantOutput(t, locale, fmt.Sprintf("%q", sheets), fmt.Sprintf("%q", map[string]string{awkwardSheet: "\"=a\"|\"007\"\n2|4\n", "no rows": "\"n\"\n", "no columns": "\n"}))
	}
}

func TestCalcPrintsNoCellAsHashes(t *testing.T) {
	t.Parallel()
	harness.NeedProgram(t, "pdftotext")
	_, paths := mountValues(t)
	printed := harness.ToolOutput(t, exec.Command("pdftotext", filepath.Join(newCalc(t, "de-DE").convert(t, "pdf", paths[0]), "_table.pdf"), "-"))
	for _, v := range values() {
		if want := cmp.Or(v.german, v.english); !strings.HasPrefix(want, `"`) && !strings.Contains(printed, want) {
			t.Errorf("%s was not printed in full:\n%.300s", want, printed)
		}
	}
	if strings.Contains(printed, "##") {
		t.Errorf("got\n%.2000s", printed)
	}
}

func TestKindsThatKdbLacks(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	m := harness.Mount(t, src, harness.AddOtherKinds(t, src)...)
	for _, reader := range pythonReaders {
		var rows [][]string
		for _, sheets := range readWithPython(t, reader, m.Path("ticks", book), m.Path("bytes", book), m.Path("objects", book)) {
			rows = append(rows, sheets[0].Rows[1])
		}
		harness.WantOutput(t, reader, fmt.Sprint(rows), `[[date 2024-01-02 09:30:00.123 seconds 90000.000] [number 7.0 text \x00ff] [text k text {"a":[1.5]}]]`)
	}
}

func TestEveryFormatHasWorkbooksLikeItsCSV(t *testing.T) {
	t.Parallel()
	m := harness.Mount(t, harness.DemoData)
	var tables, paths []string
	for _, view := range harness.FilesBelow(t, m.Dir, "_table.csv") {
		tables, paths = append(tables, filepath.Dir(view)), append(paths, m.Path(filepath.Dir(view), book))
	}
	books := readWithPython(t, "openpyxl", paths...)
	for i, other := range readWithPython(t, "calamine", paths...) {
		records, got := m.Records(t, tables[i], "_table.csv"), books[i][0]
		if name := m.Schema(t, tables[i]).Name; got.Name != name || len(got.Rows) != len(records) || !slices.EqualFunc(got.Rows, other[0].Rows, slices.Equal) {
			t.Fatalf("%s: got %v and %v, want the sheet %s of %d rows", tables[i], got, other[0], name, len(records))
		}
		for row, record := range records {
			for column, want := range record {
				kind, got, _ := strings.Cut(got.Rows[row][column], " ")
				if (kind == "") != (want == "") || kind == "text" && got != want {
					t.Errorf("%s, row %d: got %s %q, want %q", tables[i], row, kind, got, want)
				}
			}
		}
	}
}

func TestWorkbooksKeepToTheSchemas(t *testing.T) {
	t.Parallel()
	const jar = "../../tools/venv/share/poi-ooxml-full.jar"
	if _, err := os.Stat(jar); err != nil {
		harness.Unavailable(t, "the ECMA-376 schemas are not installed; .ci/run fetches them")
	}
	_, paths := mountValues(t)
	paths = append(paths, mountWide(t))
	parts := harness.ToolOutput(t, exec.Command(harness.Python(t), append([]string{"testdata/validate.py", jar}, paths...)...))
	harness.WantOutput(t, "valid parts", parts, "5\n5\n5\n5\n6")
}
