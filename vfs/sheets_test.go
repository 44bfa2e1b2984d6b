package vfs_test

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/binary"
	"encoding/xml"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

var asSheets = vfs.Options{Layout: "sheets"}

// sheetRows returns the stored text of the cells that are not empty, and fails on a formula.
func sheetRows(t *testing.T, fsys fs.FS, name string, sheet int) (rows [][]string) {
	t.Helper()
	file := must(fs.ReadFile(fsys, name))
	var parsed struct {
		Rows []struct {
			Cells []struct {
				Formula string `xml:"f"`
				Value   string `xml:"v"`
				Text    string `xml:"is>t"`
			} `xml:"c"`
		} `xml:"sheetData>row"`
	}
	check(xml.Unmarshal(must(fs.ReadFile(must(zip.NewReader(bytes.NewReader(file), int64(len(file)))), fmt.Sprintf("xl/worksheets/sheet%d.xml", sheet))), &parsed))
	for _, row := range parsed.Rows[1:] {
		var cells []string
		for _, cell := range row.Cells {
			if cell.Formula != "" {
				t.Errorf("%s: got the formula %q", name, cell.Formula)
			}
			cells = append(cells, cell.Value+cell.Text)
		}
		rows = append(rows, cells)
	}
	return rows
}

func wantNames(t *testing.T, fsys fs.FS, dir string, want ...string) {
	t.Helper()
	if got := names(fsys, dir); !slices.Equal(got, want) {
		t.Errorf("%s: got %q, want %q", dir, got, want)
	}
}

var unportable = regexp.MustCompile(`(?i)[\\/:*?"<>|\x00-\x1f]|‛|^index\.html$|[. ]$|^(CON|PRN|AUX|NUL)(\.|$)`)

// walkSheets holds each folder to the layout's rules, and returns the paths of the CSV files.
func walkSheets(t *testing.T, fsys fs.FS, dir string) (files []string) {
	t.Helper()
	var own []string
	folded := map[string]bool{}
	for _, entry := range must(fs.ReadDir(fsys, dir)) {
		name := entry.Name()
		if unportable.MatchString(name) || folded[strings.ToUpper(name)] {
			t.Errorf("%s: got the name %q, which Windows or macOS would refuse", dir, name)
		}
		folded[strings.ToUpper(name)] = true
		if entry.IsDir() {
			files = append(files, walkSheets(t, fsys, path.Join(dir, name))...)
		} else if name != "overview.xlsx" {
			own = append(own, name)
		}
	}
	if own == nil {
		return files
	}
	if len(folded) != 2 || len(own) != 2 || strings.TrimSuffix(own[0], ".csv")+".xlsx" != own[1] {
		t.Fatalf("%s: got %q, want either folders or one pair", dir, names(fsys, dir))
	}
	return []string{path.Join(dir, own[0])}
}

// writeParted saves a row for each symbol, numbered from first on.
func writeParted(dir string, domain *q.Domain, attribute q.Attribute, first int64, symbols ...string) {
	numbers := make([]int64, len(symbols))
	for i := range numbers {
		numbers[i] = first + int64(i)
	}
	splay(dir, q.Col("sym", domain.Enumerate(symbols...).With(attribute)), long("n", numbers...))
}

func TestEveryRowIsUnderAllAndAgainUnderItsSymbol(t *testing.T) {
	awkward := []string{
		"", "IBM", "ibm", "ibm~2", "EUR/USD", "EUR-USD", "BRK.B", "BRK.", "CON", "AUX.L", "nul", "..", "../../x", ".", " ", "a ", `a\b`, "a:b", "a*b", "A,B", "A..B",
		"=1+1", "@SUM(A1)", "_null", "(null)", "_error.txt", "index.html", "a‛b", "all", "part1", "100%", "%41", "two\nlines", "caf\xe9", "café", "東京", "2024-01-02", "007",
		strings.Repeat("long", 100) + "1", strings.Repeat("long", 100) + "2",
	}
	src, domain := t.TempDir(), &q.Domain{Name: "sym"}
	symbolOf, inPeriod := map[string]string{}, map[string][]string{}
	for d, day := range []string{"2023.12.29", "2024.01.02", "2024.01.03", "2024.01.04"} {
		var symbols []string
		for i, symbol := range awkward {
			symbols = append(symbols, slices.Repeat([]string{symbol}, (i+d)%3)...)
		}
		attribute := []q.Attribute{q.Parted, q.Grouped, 0, q.Parted}[d]
		if attribute != q.Parted {
			symbols = append(symbols, symbols[0])
		}
		writeParted(filepath.Join(src, day, "trade"), domain, attribute, int64(1000*d), symbols...)
		for i, symbol := range symbols {
			n, date := fmt.Sprint(1000*d+i), strings.ReplaceAll(day, ".", "-")
			month := "trade/" + date[:4] + "/" + date[:7]
			symbolOf[n] = symbol
			for _, folder := range []string{month + "/" + date + "/all", month + "/" + date + "/by sym", month + "/by sym"} {
				inPeriod[folder] = append(inPeriod[folder], n)
			}
		}
	}
	check(domain.Write(src))
	fsys := open(t, src, vfs.Options{Layout: "sheets", KeepFormulas: true})
	found, taken := map[string][]string{}, map[string]bool{}
	for _, file := range walkSheets(t, fsys, ".") {
		if taken[strings.ToUpper(path.Base(file))] {
			t.Errorf("got two files named %q", path.Base(file))
		}
		taken[strings.ToUpper(path.Base(file))] = true
		rows, cells, folder := records(fsys, file), sheetRows(t, fsys, strings.TrimSuffix(file, "csv")+"xlsx", 1), path.Dir(file)
		bySymbol := strings.Contains(file, "/by sym/")
		if bySymbol {
			folder = path.Dir(folder)
		}
		if len(rows) == 0 || len(cells) != len(rows) {
			t.Fatalf("%s: got %d rows, and %d in the workbook", file, len(rows), len(cells))
		}
		for i, row := range rows {
			if row[1] != symbolOf[row[2]] || bySymbol && row[1] != rows[0][1] || cells[i][len(cells[i])-1] != row[2] {
				t.Errorf("%s: got the row %q, and %q in the workbook", file, row, cells[i])
			}
			found[folder] = append(found[folder], row[2])
		}
	}
	for folder, want := range inPeriod {
		if got := slices.Sorted(slices.Values(found[folder])); !slices.Equal(got, slices.Sorted(slices.Values(want))) || len(found) != len(inPeriod) {
			t.Errorf("%s, of %d folders: got the rows %q, want %q", folder, len(found), got, want)
		}
	}
	wantNames(t, fsys, ".", "overview.xlsx", "trade")
	wantNames(t, fsys, "trade/2024/2024-01", "2024-01-02", "2024-01-03", "2024-01-04", "by sym")
	wantFile(t, fsys, "trade/2024/2024-01/2024-01-02/by sym/(null)/trade_2024-01-02_(null).csv", "date,sym,n\n2024-01-02,,1000\n2024-01-02,,1040\n")
	guarded := open(t, src, vfs.Options{Layout: "sheets", Delimiter: ';'})
	if got := string(must(fs.ReadFile(guarded, "trade/2024/2024-01/by sym/=1+1/trade_2024-01_=1+1.csv"))); !strings.Contains(got, ";'=1+1;") {
		t.Errorf("got %q, want the CSV flags followed and the formula guarded", got)
	}
}

func TestTheSheetsOfEveryFormatAreAnOrdinaryTree(t *testing.T) {
	fsys, columns := open(t, "../testdata/demo", asSheets), open(t, "../testdata/demo", vfs.Options{})
	walkSheets(t, fsys, ".")
	for name, table := range map[string]string{
		"prices.colfile/prices": "prices.colfile", "words.vsdb/words": "words.vsdb", "shop.db/orders/orders": "shop.db/orders", "crm/customers/customers": "crm/customers",
		"hdb/instrument/instrument": "hdb/instrument", "hdb/trade/2024/2024-01/by sym/IBM/trade_2024-01_IBM": "hdb/trade/_by/sym/IBM",
		"hdb/quote/2024/2024-01/2024-01-03/all/quote_2024-01-03": "hdb/quote/_by/date/2024-01-03",
	} {
		wantFile(t, fsys, name+".csv", string(must(fs.ReadFile(columns, table+"/_table.csv"))))
		if got, want := sheetRows(t, fsys, name+".xlsx", 1), sheetRows(t, columns, table+"/_table.xlsx", 1); !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
	check(fstest.TestFS(must(fs.Sub(fsys, "hdb")), "overview.xlsx"))
	wantNames(t, open(t, "../testdata/demo/prices.colfile", asSheets), ".", "prices.csv", "prices.xlsx")
}

func TestEveryKindOfPartitionHasItsFolders(t *testing.T) {
	for partition, want := range map[string]string{"2024.01": "2024/2024-01", "2024": "2024", "-7": "-7"} {
		src, domain := t.TempDir(), &q.Domain{Name: "sym"}
		writeParted(filepath.Join(src, "a", partition, "t"), domain, q.Parted, 1, "A", "B")
		writeParted(filepath.Join(src, "b", partition, "t"), domain, q.Parted, 3, "B")
		succeed(t, domain.Write(src), os.WriteFile(src+"/par.txt", []byte("a\nb\n"), 0o644))
		fsys, value := open(t, src, asSheets), path.Base(want)
		files := []string{"t/%s/all/t_%s.csv", "t/%s/by sym/A/t_%s_A.csv", "t/%s/by sym/B/t_%s_B.csv"}
		for i := range files {
			files[i] = fmt.Sprintf(files[i], want, value)
		}
		if got := walkSheets(t, fsys, "."); !slices.Equal(got, files) {
			t.Fatalf("got %q, want %q", got, files)
		}
		if got := fmt.Sprint(records(fsys, files[2])); got != fmt.Sprintf("[[%s B 2] [%[1]s B 3]]", value) {
			t.Errorf("%s: got %s, want the rows of both segments", files[2], got)
		}
	}
}

func TestNamesFromTheSourceWorkOnWindowsToo(t *testing.T) {
	src := t.TempDir()
	for i, table := range []string{"aux", "a:b/t", "Ref", "ref", "overview.xlsx"} {
		splay(filepath.Join(src, table), long("n", int64(i)))
	}
	splay(src+"/both", q.Col("ex", q.Ints(q.Long, 1, 2, 1).With(q.Grouped)), q.Col("id", q.Ints(q.Long, 1, 1, 2).With(q.Parted)))
	fsys := open(t, src, asSheets)
	want := []string{
		"Ref/Ref.csv", "a-b/t/t.csv", "aux_/aux_.csv", "both/all/both.csv", "both/by ex/1/both_ex_1.csv", "both/by ex/2/both_ex_2.csv",
		"both/by id/1/both_1.csv", "both/by id/2/both_2.csv", "overview.xlsx~2/overview.xlsx.csv", "ref~2/ref.csv",
	}
	if got := walkSheets(t, fsys, "."); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	wantFile(t, fsys, "ref~2/ref.csv", "n\n3\n")
}

func TestManySymbolsAreShelvedByFirstLettersFromTheIndexAlone(t *testing.T) {
	src, domain, symbols := t.TempDir(), &q.Domain{Name: "sym"}, []string{"S", "apple", "CON1", ".x"}
	for i := range 2500 {
		symbols = append(symbols, slices.Repeat([]string{fmt.Sprintf("S%04d", i)}, 100)...)
	}
	writeParted(src+"/2024.01.02/t", domain, q.Parted, 0, symbols...)
	check(domain.Write(src))
	fsys, dir := open(t, src, asSheets), "t/2024/2024-01/2024-01-02/by sym"
	wantNames(t, fsys, dir, "A", "C", "S", "S0", "S1", "S2", "_")
	wantNames(t, fsys, dir+"/S2/S2499", "t_2024-01-02_S2499.csv", "t_2024-01-02_S2499.xlsx")
	if stats, listed := fsys.Stats(), len(names(fsys, dir+"/S1")); listed != 1000 || stats.RowsDecoded > 0 || stats.BytesRead > int64(4*len(symbols)) {
		t.Errorf("got %d symbols, from %d rows and %d bytes; want 1000 from the index alone", listed, stats.RowsDecoded, stats.BytesRead)
	}
	wantFile(t, fsys, dir+"/A/apple/t_2024-01-02_apple.csv", "date,sym,n\n2024-01-02,apple,1\n")
}

func TestRowsThatFitNoSheetAreSplitIntoFolders(t *testing.T) {
	const sheet = 1<<20 - 1
	src, flags := t.TempDir(), func(rows int) q.Value { return q.Packed(q.Byte, make([]byte, rows)) }
	splay(src+"/fits", q.Col("x", flags(sheet)))
	splay(src+"/2024.01.02/quote", q.Col("x", flags(sheet+1).With(q.Parted)))
	var wide []q.Column
	for i := range 400 {
		wide = append(wide, q.Col(fmt.Sprint("c", i), flags(42_000)))
	}
	splay(src+"/wide", wide...)
	fsys, day := open(t, src, asSheets), "quote/2024/2024-01/2024-01-02/"
	wantNames(t, fsys, "fits", "fits.csv", "fits.xlsx")
	wantNames(t, fsys, "wide", "rows 00001-40000", "rows 40001-42000")
	for dir, stem := range map[string]string{"all": "quote_2024-01-02", "by x/0": "quote_2024-01-02_0"} {
		wantNames(t, fsys, day+dir, "rows 0000001-1000000", "rows 1000001-1048576")
		wantNames(t, fsys, day+dir+"/rows 0000001-1000000", stem+"_part1.csv", stem+"_part1.xlsx")
		last := day + dir + "/rows 1000001-1048576/" + stem + "_part2"
		if text, cells := len(records(fsys, last+".csv")), len(sheetRows(t, fsys, last+".xlsx", 1)); text != 48_576 || cells != text {
			t.Errorf("%s: got %d rows, and %d in the workbook; want 48576", last, text, cells)
		}
	}
	const first = "all/rows 0000001-1000000/quote_2024-01-02_part1.csv"
	if size, exact, err := fsys.QuickSize(t.Context(), day+first); !exact || size != int64(len("date,x\n")+1_000_000*len("2024-01-02,0\n")) {
		t.Errorf("got the size %d, exact %t (%v), want the true one", size, exact, err)
	}
}

// untidyWeek has a damaged day, a year that lacks the table, and a day that is being written.
func untidyWeek(t *testing.T) string {
	src, domain := t.TempDir(), &q.Domain{Name: "sym"}
	splay(src+"/2023.12.29/old", long("n", 1))
	for day := range int64(4) {
		writeParted(fmt.Sprintf("%s/2024.01.0%d/t", src, day+1), domain, q.Parted, 10*day, "A", "B")
	}
	writeParted(src+"/2024.02.01/t", domain, q.Parted, 50, "A")
	succeed(t, domain.Write(src), os.WriteFile(src+"/2024.01.02/t/n", []byte("not a column"), 0o644), os.RemoveAll(src+"/2024.01.03/t"))
	backdate(src)
	splay(src+"/2024.02.02/t", q.Col("sym", domain.Enumerate("A")))
	check(os.Remove(src + "/2024.02.02/t/.d"))
	return src
}

func TestADamagedDayIsListedAndSaysWhy(t *testing.T) {
	fsys := open(t, untidyWeek(t), asSheets)
	wantNames(t, fsys, "t", "2024")
	wantNames(t, fsys, "t/2024/2024-01", "2024-01-01", "2024-01-02", "2024-01-04", "by sym")
	for dir, cause := range map[string]string{"2024-01/2024-01-02": "2024.01.02/t/n", "2024-01/by sym": "2024.01.02/t/n", "2024-02/2024-02-02": "still being written"} {
		wantNames(t, fsys, "t/2024/"+dir, "_error.txt")
		if got := string(must(fs.ReadFile(fsys, "t/2024/"+dir+"/_error.txt"))); !strings.Contains(got, cause) {
			t.Errorf("%s: got %q, want %q in it", dir, got, cause)
		}
	}
	wantFile(t, fsys, "t/2024/2024-01/2024-01-04/by sym/B/t_2024-01-04_B.csv", "date,sym,n\n2024-01-04,B,31\n")
	wantFile(t, fsys, "t/2024/2024-02/by sym/A/t_2024-02_A.csv", "date,sym,n\n2024-02-01,A,50\n")
	wantFailure(t, fsys, "t/2024/2024-01/2024-01-03/all/t_2024-01-03.csv", fs.ErrNotExist, "")
	wantOmission(t, fsys, "t/2024/2024-02/by sym/A", "its rows are left out of the files here")
}

func wantOmission(t *testing.T, fsys fs.FS, dir, cause string) {
	t.Helper()
	text, err := fs.ReadFile(fsys, dir+"/_error.txt")
	if listed := names(fsys, dir); len(listed) != 3 || !strings.Contains(string(text), cause) {
		t.Errorf("%s: got %q with %q (%v), want a pair and %q", dir, listed, text, err, cause)
	}
}

func TestAPairThatEndsWithADaysShortestColumnSaysSo(t *testing.T) {
	src := t.TempDir()
	splay(src+"/2024.01.02/t", long("a", 1, 2), long("b", 1))
	wantOmission(t, open(t, src, asSheets), "t/2024/2024-01/2024-01-02/all", "end with its shortest column")
}

func TestAWrongIndexNeverGivesAFileWithRowsMissing(t *testing.T) {
	for _, each := range []int{10, 20_000} {
		src, domain := t.TempDir(), &q.Domain{Name: "sym"}
		writeParted(src+"/t", domain, q.Parted, 0, slices.Concat(slices.Repeat([]string{"A"}, each), slices.Repeat([]string{"B"}, each))...)
		column := must(os.ReadFile(src + "/t/sym"))
		binary.LittleEndian.PutUint64(column[len(column)-16:], uint64(each-3)) // where B starts
		succeed(t, domain.Write(src), os.WriteFile(src+"/t/sym", column, 0o644))
		fsys := open(t, src, asSheets)
		if each > 10 {
			wantFailure(t, fsys, "t/by sym/A/t_A.csv", decode.ErrDamaged, `its index gives "A" 19997 rows where it has 20000`)
			wantNames(t, fsys, "t/by sym/A", "_error.txt", "t_A.csv", "t_A.xlsx")
		} else if got := len(records(fsys, "t/by sym/A/t_A.csv")); got != each {
			t.Errorf("got %d rows, want %d", got, each)
		}
	}
}

func TestTheOverviewSaysWhatThereIs(t *testing.T) {
	src := untidyWeek(t)
	splay(src+"/static/=ref", long("=n", 1, 2, 3))
	succeed(t, os.WriteFile(src+"/broken.colfile", must(os.ReadFile("../testdata/demo/prices.colfile"))[:40], 0o644),
		os.WriteFile(src+"/tp.log", q.Log(), 0o644), os.Truncate(src+"/tp.log", 1<<30))
	withClockStopped(t, func(t *testing.T) {
		fsys := open(t, src, asSheets)
		tables := sheetRows(t, fsys, "overview.xlsx", 1)
		want := "[[old 1 45289 45289 kdb-partitioned missing in 6 of 7 partitions] [static/=ref 3 kdb-splayed] " +
			"[t 45292 45323 kdb-partitioned damaged in 1 of 7 partitions, and the rest have 5 rows; writing in 1 of 7 partitions; missing in 2 of 7 partitions] " +
			"[tp.log not looked into, as that would be slow; open its folder]]"
		if got := fmt.Sprint(tables[1:]); got != want || tables[0][0] != "broken.colfile" || !strings.Contains(tables[0][1], src+"/broken.colfile: ") {
			t.Errorf("got the tables %s, want broken.colfile's error and then %s", tables, want)
		}
		want = "[[old date date] [old n long] [static/=ref =n long] [t date date] [t sym symbol] [t n long]]"
		if got := fmt.Sprint(sheetRows(t, fsys, "overview.xlsx", 2)); got != want {
			t.Errorf("got the columns %s, want %s", got, want)
		}
		got, all := sheetRows(t, fsys, "overview.xlsx", 3), sheetRows(t, open(t, src, vfs.Options{}), "_partitions/_table.xlsx", 1)
		if stats := fsys.Stats(); len(got) != 14 || !slices.EqualFunc(got, all, slices.Equal) || stats.BytesRead > 1<<20 || stats.RowsDecoded > 0 {
			t.Errorf("got the partitions %q from %d bytes and %d rows, want %q from headers", got, stats.BytesRead, stats.RowsDecoded, all)
		}
		for _, change := range []struct {
			want string
			make func()
		}{
			{"[old 2 ", func() { splay(src+"/2023.12.29/old", long("n", 1, 2)) }},
			{"[static/=ref 1 ", func() { splay(src+"/static/=ref", long("=n", 1)) }},
			{"[static/new 1 ", func() { splay(src+"/static/new", long("n", 1)) }},
		} {
			before := must(fsys.Stat("overview.xlsx")).ModTime()
			change.make()
			<-time.After(2 * time.Second)
			if got := fmt.Sprint(sheetRows(t, fsys, "overview.xlsx", 1)); !strings.Contains(got, change.want) || must(fsys.Stat("overview.xlsx")).ModTime().Equal(before) {
				t.Errorf("got %s, want %q in it and a new mtime", got, change.want)
			}
		}
	})
}

func TestSheetsKeepToTheBudgetsForCalls(t *testing.T) {
	h := newHistory(t, 150, 2, 3, q.Options{})
	h.layout = "sheets"
	day, entries := "t0/2015/2015-01/2015-01-08", entriesPerDay*h.days*h.tables
	wantCalls(t, h, t.TempDir(), "one day", reading(day+"/all/t0_2015-01-08.xlsx"), 400)
	wantCalls(t, h, t.TempDir(), "its year", func(_ context.Context, fsys *vfs.FS) { names(fsys, "t0"); names(fsys, "t0/2015") }, 400)
	wantCalls(t, h, h.index, "the overview", reading("overview.xlsx"), 5*entries)
	wantCalls(t, h, h.index, "the overview, from stored facts", reading("overview.xlsx"), 3*entries/2)
}

func TestANightLeavesTheSheetsOfOtherDaysAlone(t *testing.T) {
	h := newHistory(t, 40, 1, 3, q.Options{})
	options := vfs.Options{Layout: "sheets", IndexDir: h.index}
	const old = "t0/2015/2015-01/2015-01-08/all/t0_2015-01-08.xlsx"
	perDay := h.reindex(t, options).RowsDecoded / int64(h.days)
	before := must(open(t, h.src, options).Stat(old))
	h.growDomain()
	h.addDay()
	h.writeDay(-3)
	if got := h.reindex(t, options); got.RowsDecoded != 2*perDay || perDay == 0 || got.Calls.Total() > int64(3*entriesPerDay*h.days) {
		t.Errorf("got %d rows decoded and %d calls, want those of two days, at %d rows each", got.RowsDecoded, got.Calls.Total(), perDay)
	}
	fsys := open(t, h.src, options)
	if after := must(fsys.Stat(old)); !after.ModTime().Equal(before.ModTime()) || after.Size() != before.Size() || fsys.Stats().RowsDecoded > 0 {
		t.Errorf("got %v from %d rows, want %v from none", fs.FormatFileInfo(after), fsys.Stats().RowsDecoded, fs.FormatFileInfo(before))
	}
	wantNames(t, fsys, "t0", "2014", "2015")
}

func TestAMonthBySymbolSpansDaysWhoseColumnsDiffer(t *testing.T) {
	src, domain := t.TempDir(), &q.Domain{Name: "sym"}
	splay(src+"/2024.01.01/t", long("n", 1))
	splay(src+"/2024.01.02/t", long("sym", 7, 8), long("n", 2, 3))
	splay(src+"/2024.01.03/t", q.Col("sym", q.Strings("A", "", "7")), long("n", 4, 5, 6))
	writeParted(src+"/2024.01.04/t", domain, q.Parted, 7, "A", "007", "7")
	check(domain.Write(src))
	fsys, got := open(t, src, asSheets), map[string]string{}
	for _, file := range walkSheets(t, fsys, "t/2024/2024-01/by sym") {
		for _, row := range records(fsys, file) {
			got[path.Base(path.Dir(file))] += row[2]
		}
	}
	if want := "map[(empty):5 (null):1 007:8 7:269 8:3 A:47]"; fmt.Sprint(got) != want {
		t.Errorf("got the rows %v, want %s", got, want)
	}
}

func TestADayThatGrowsOnTheWayToASymbolIsNotCalledDamaged(t *testing.T) {
	src, domain := t.TempDir(), &q.Domain{Name: "sym"}
	writeParted(src+"/2024.01.02/t", domain, 0, 0, "A")
	writeParted(src+"/2024.01.03/t", domain, q.Parted, 0, "A")
	check(domain.Write(src))
	withClockStopped(t, func(t *testing.T) {
		const dir = "t/2024/2024-01/2024-01-02/by sym/A"
		fsys, want := open(t, src, asSheets), 1
		// The steps vary, so that some versions end between a folder and its file.
		for step := range 80 {
			<-time.After(time.Duration(20+step) * time.Millisecond)
			file, err := fs.ReadFile(fsys, dir+"/t_2024-01-02_A.csv")
			if rows := bytes.Count(file, []byte(",A,")); errors.Is(err, decode.ErrDamaged) || err == nil && (rows == 0 || rows > want) {
				t.Fatalf("got %q (%v), want up to %d rows", file, err, want)
			}
			want++
			writeParted(src+"/2024.01.02/t", domain, 0, 0, slices.Repeat([]string{"A"}, want)...)
		}
		<-time.After(time.Second)
		if got := len(records(fsys, dir+"/t_2024-01-02_A.csv")); got != want {
			t.Errorf("got %d rows in the end, want %d", got, want)
		}
	})
}
