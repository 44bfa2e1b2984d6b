package kdb

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/internal/source"
)

func TestPartitionsComeInOrderOfValue(t *testing.T) {
	for want, names := range map[string][]string{
		`date: "1999-12-31" "2024-01-02"`: {"1999.12.31", "2024.01.02"},
		`month: "1999-12" "2024-01"`:      {"1999.12", "2024.01"},
		"year: 1999 2024":                 {"1999", "2024"},
		"int: 999 1000":                   {"999", "1000"},
		"int: 9 759492000000000000":       {"9", "759492000000000000"},
	} {
		d := newFolder(t)
		for i, name := range names {
			d.splay(name+"/t", plain, q.Col("n", longs(int64(i))))
		}
		wantTable(t, d.member("", "t"), want, "n: 0 1")
		d.Contract(t, d.root)
	}
}

func TestASpanningTableIsTheUnionOfItsPartitions(t *testing.T) {
	d := newFolder(t)
	d.save("sym", q.Symbols("a", "b"))
	d.splay("1/t", q.Options{Generation: q.V2}, q.Col("old", longs(1)), q.Col("n", q.Floats(q.Float, 0.5)), q.Col("sym", q.Enum("sym", 0)))
	d.splay("2/other", plain, q.Col("n", longs(9)))
	d.save("3/t", q.Table(q.Col("sym", q.Symbols("c")), q.Col("n", longs(3))))
	d.splay("4/t", q.Options{Algorithm: q.LZ4}, q.Col("sym", q.Enum("sym", 1, 1)), q.Col("n", longs(4, 5)), q.Col("s", q.Strings("x", "y")))
	d.splay("5/t", plain, q.Col("s", q.List()), q.Col("sym", q.Enum("sym")), q.Col("n", longs()))
	d.write("5/notes.txt", []byte("not a table"))
	d.write("6", []byte("not a partition"))
	d.must(os.MkdirAll(d.path("7/t"), 0o755))
	d.splay("2024.01.02/t", plain, q.Col("n", longs(0)))
	table := d.member("", "t")
	wantTable(t, table, "int: 1 3 4 4", `s: null null "x" "y"`, `sym: "a" "c" "b" "b"`, "n: 0.5 3 4 5", "old: 1 null null null")
	wantWarning(t, table.Warnings, `left out: "2024.01.02"`)
	survey, err := table.Survey(t.Context())
	d.must(err)
	if want := []decode.Kind{decode.Int, decode.Text, decode.Symbol, decode.Mixed, decode.Int}; !slices.Equal(survey.Kinds, want) {
		t.Errorf("got kinds %v, want %v", survey.Kinds, want)
	}
	wantWarning(t, survey.Warnings, `"n" has type long, but float in`)
	wantWarning(t, d.Logged(), `"n" has type long, but float in`)
	wantTable(t, d.member("", "other"), "int: 2", "n: 9")
	d.Contract(t, d.root)
}

func TestUnequalColumnsInAPartitionNeverMisalignTheSpan(t *testing.T) {
	d := newFolder(t)
	d.splay("1/t", plain, q.Col("a", longs(1, 2)), q.Col("b", longs(1)))
	d.splay("2/t", plain, q.Col("a", longs(3)), q.Col("b", longs(3)))
	wantTable(t, d.member("", "t"), "int: 1 2", "a: 1 3", "b: 1 3")
	wantWarning(t, d.Logged(), "in progress")
	d.age("1/t/a", "1/t/b")
	for _, column := range d.member("", "t").Columns {
		_, err := decodetest.Values(t.Context(), column)
		wantError(t, err, decode.ErrDamaged, "1/t: the columns differ in length")
	}
}

func TestABadColumnInOnePartitionFailsOnlyThatColumn(t *testing.T) {
	for _, partition := range []string{"1", "2"} {
		d := newFolder(t)
		d.splay("1/t", plain, q.Col("a", longs(1)), q.Col("b", longs(1)))
		d.splay("2/t", plain, q.Col("a", longs(2)), q.Col("b", longs(2)))
		d.must(os.Remove(d.path(partition + "/t/a")))
		d.age("")
		wantError(t, d.firstError(""), decode.ErrMissing, partition+`/t: the column "a"`)
		if got := cells(t, d.member("", "t").Columns[2]); got != "1 2" {
			t.Errorf("got %s in the good column, want 1 2", got)
		}
	}
}

func TestADanglingPartitionOrTableIsAnError(t *testing.T) {
	for _, link := range []string{"3", "2/t"} {
		d := newFolder(t)
		d.splay("1/t", plain, q.Col("a", longs(1)))
		d.write("2/readme", nil)
		d.must(os.Symlink(d.path("gone"), d.path(link)))
		wantError(t, d.firstError(""), decode.ErrMissing, d.path(link))
	}
}

func segmented(t *testing.T) *folder {
	d := newFolder(t)
	d.save("db/sym", q.Symbols("a", "b", "c"))
	d.save("disk2/sym", q.Symbols("stale", "stale", "stale"))
	d.splay("db/seg é/2024.01.03/t", plain, q.Col("sym", q.Enum("sym", 1)))
	d.splay("disk2/2024.01.02/t", plain, q.Col("sym", q.Enum("sym", 0)))
	d.splay("disk2/2024.01.03/t", plain, q.Col("sym", q.Enum("sym", 2)))
	return d
}

func TestSegmentsAreReadHoweverParTxtWasSaved(t *testing.T) {
	d := segmented(t)
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, bom).NewEncoder().String("seg é\r\n../disk2\r\n")
		d.must(err)
		return text
	}
	for _, text := range []string{
		"seg é\n" + d.path("disk2"),
		"\ufeff./seg é/\r\n\r\n  ../disk2//\t\r\n",
		"\"seg é\"\r..\\disk2\r" + d.path("disk2") + "\r",
		utf16(unicode.LittleEndian, unicode.UseBOM), utf16(unicode.BigEndian, unicode.UseBOM), utf16(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		d.write("db/par.txt", []byte(text))
		wantTable(t, d.member("db", "t"), `date: "2024-01-02" "2024-01-03" "2024-01-03"`, `sym: "a" "b" "c"`)
	}
	d.Contract(t, d.path("db"))
}

func TestAnUnreachableSegmentFailsEveryTable(t *testing.T) {
	d := segmented(t)
	for _, line := range []string{"/no/such/disk", "s3://bucket/db", "D:/db/", "sym"} {
		for _, text := range []string{"../disk2\n" + line, "\n" + line} {
			d.write("db/par.txt", []byte(text))
			wantError(t, d.firstError("db"), decode.ErrMissing, `par.txt: line 2: the segment "`+line+`" cannot be reached`)
		}
	}
}

func TestPartitionsThatParTxtMayHaveLostAreWarnedOf(t *testing.T) {
	d := segmented(t)
	d.must(os.Mkdir(d.path("unmounted"), 0o755))
	d.splay("db/2024.01.01/t", plain, q.Col("sym", q.Enum("sym", 0)))
	d.write("db/par.txt", []byte("../disk2\n../unmounted\n"))
	warnings := d.member("db", "t").Warnings
	wantWarning(t, warnings, `"../unmounted" holds no partitions`)
	wantWarning(t, warnings, `in none of its segments, and left out: "2024.01.01"`)
}

func TestTheHeadOfASpanDecodesOnlyItsFirstPartition(t *testing.T) {
	d := newFolder(t)
	for _, name := range []string{"1", "2", "3"} {
		d.splay(name+"/t", q.Options{Algorithm: q.Gzip}, q.Col("a", longs(counting(100)...)), q.Col("s", q.Strings(make([]string, 100)...)))
	}
	table := d.member("", "t")
	for _, column := range table.Columns {
		_, err := column.Data.Extent(t.Context())
		d.must(err)
	}
	d.must(table.Columns[1].Data.Read(t.Context(), 0, 10, new(decode.Vector)))
	if got := d.BlocksDecoded.Load(); got != 1 {
		t.Errorf("decoded %d blocks, want 1", got)
	}
}

func TestOnlyKdbDataIsClaimed(t *testing.T) {
	d := newFolder(t)
	jpeg := []byte("\xff\xd8\xff\xe0\x00\x10JFIF\x00\x01\x01\x00\x00\x01\x00\x01\x00\x00")
	for name, data := range map[string][]byte{
		"photos/2024/holiday/a.jpg": jpeg,
		"build/.d/main.d":           []byte("main.o: main.c"),
		"deps/.d":                   []byte("main.o: main.c"),
		"logs/2024/day/log":         q.Log(q.Update("t", longs(1))),
		"logs/2024/empty/log":       q.Log(),
		"note":                      []byte("kxzipped is the signature of a compressed file\n"),
		"utf16":                     []byte("\xfe\xff\x00h\x00e\x00l\x00l\x00o\x00 \x00w\x00o\x00r"),
		"latin1":                    []byte("\xfeorn is a letter of Icelandic"),
		"latin1space":               []byte("\xfe is a letter of Icelandic"),
		"name":                      []byte("\xffName\x00\x07\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00"),
		"notanatom":                 []byte("\xff\x01\xf9 far too long for a long"),
		"short":                     {0xff, 0x01},
	} {
		d.write(name, data)
	}
	d.must(q.WriteColumn(d.path("list"), plain, q.List(symbol("a"))))
	d.must(q.WriteColumn(d.path("saved/vector"), plain, longs(1)))
	for _, name := range []string{
		"photos", "photos/2024", "photos/2024/holiday", "photos/2024/holiday/a.jpg", "build", "deps", "logs", "logs/2024/day",
		"logs/2024/empty", "note", "utf16", "latin1", "latin1space", "name", "notanatom", "short", "list#", "list##", "saved",
	} {
		if _, err := d.Open(t.Context(), d.path(name)); !errors.Is(err, decodetest.ErrNotClaimed) {
			t.Errorf("%s: got %v, want it left alone", name, err)
		}
	}
}

func TestClaimingARootLooksAtFewPartitions(t *testing.T) {
	d := newFolder(t)
	d.splay("0/t", plain, q.Col("a", longs(1)))
	for _, n := range counting(300)[1:] {
		d.must(os.Mkdir(d.path(strconv.FormatInt(n, 10)), 0o755))
	}
	files := d.NewFiles()
	entry, err := files.Entry(d.root)
	d.must(err)
	before := files.Generation()
	if claim, paths := Format.Claim(files, entry), files.Generation()-before; claim != source.Extend || paths > 16 {
		t.Errorf("got claim %d after looking at %d paths, want Extend after at most 16", claim, paths)
	}
}

func TestTheDemoIsSmallAndSound(t *testing.T) {
	d := newFolder(t)
	d.must(q.Demo(d.root))
	d.Contract(t, d.root)
	d.Contract(t, d.path("instrument"))
	var size int64
	d.must(filepath.Walk(d.root, func(_ string, info os.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() {
			size += info.Size()
		}
		return err
	}))
	if size >= 100_000 {
		t.Errorf("got %d bytes, want under 100 KB", size)
	}
}
