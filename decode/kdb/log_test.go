package kdb

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

func TestALogShowsEachTableAndEveryMessage(t *testing.T) {
	d := newFolder(t)
	d.write("log", q.Log(
		q.Update("trade", q.List(q.Symbols("a", "b"), longs(1, 2), q.Strings("x", "y"), q.String("B "))),
		q.Update("quote", longs(7, 8)),
		q.Update("trade", q.List(symbol("c"), long(3), q.String("zz"), q.Atom(q.String(" ")))),
		q.List(symbol("delete"), symbol("trade"), q.List(longs(1))),
		q.List(symbol("end"), long(5)),
		q.String("1+1"),
		q.Update("trade", long(0)),
		q.Update("trade", q.List(q.Symbols(), longs(), q.List(), q.String(""))),
	))
	trade := d.member("log", "trade")
	wantTable(t, trade, `c1: "a" "b" "c"`, "c2: 1 2 3", `c3: "x" "y" "zz"`, `c4: "B" null null`)
	wantWarning(t, trade.Warnings, "4 messages")
	for i, want := range []string{"symbol", "long", "string", "char"} {
		if got := trade.Columns[i].SourceType; got != want {
			t.Errorf("column %d: got type %s, want %s", i, got, want)
		}
	}
	wantTable(t, d.member("log", "quote"), "c1: 7", "c2: 8")
	wantTable(t, d.member("log", "_messages"),
		`function: "upd" "upd" "upd" "delete" "end" null "upd" "upd"`,
		`table: "trade" "quote" "trade" "trade" null null "trade" "trade"`,
		`data: [["a","b"],[1,2],["x","y"],"B "] [7,8] ["c",3,"zz"," "] [[1]] [5] "1+1" 0 [[],[],[],""]`)
	d.Contract(t, d.path("log"))
}

func TestMessagesOfDifferentShapesShareColumns(t *testing.T) {
	d := newFolder(t)
	d.write("log", q.Log(
		q.Update("named", q.List(longs(1), longs(2))),
		q.Update("named", q.Table(q.Col("a", longs(3)), q.Col("b", longs(4)))),
		q.Update("named", q.Dict(q.Symbols("b", "c"), q.List(long(5), q.String("s")))),
		q.Update("named", q.Dict(q.Table(q.Col("c", q.Strings("k"))), q.Table(q.Col("a", q.Floats(q.Float, 0.5))))),
		q.Update("widening", q.List(longs(1))),
		q.Update("widening", q.List(longs(2), longs(3))),
	))
	wantTable(t, d.member("log", "named"), "a: 1 3 null 0.5", "b: 2 4 5 null", `c: null null "s" "k"`)
	widening := d.member("log", "widening")
	wantTable(t, widening, "c1: 1 2", "c2: null 3")
	wantWarning(t, widening.Warnings, "differ in their columns")
	d.Contract(t, d.path("log"))
}

func TestALogMayNameItsOwnFunction(t *testing.T) {
	d := newFolder(t)
	for _, function := range []q.Value{symbol(".u.upd"), q.String("insert"), symbol("tick")} {
		d.write("log", q.Log(q.List(function, symbol("t"), q.List(longs(1)))))
		wantTable(t, d.member("log", "t"), "c1: 1")
	}
}

func TestAnEmptyListIsAnEmptyLog(t *testing.T) {
	d := newFolder(t)
	d.write("log", q.Log())
	wantTable(t, d.member("log", "_messages"), "function:", "table:", "data:")
}

func TestATornLogKeepsItsCompleteMessages(t *testing.T) {
	d := newFolder(t)
	message := q.Update("t", q.List(q.Symbols("a", "b"), longs(1, 2)))
	last := q.Encode(message)
	tails := [][]byte{make([]byte, 600)}
	for size := 1; size < len(last); size++ {
		tails = append(tails, last[:size])
	}
	for i, tail := range tails {
		name := strconv.Itoa(i)
		d.write(name, append(q.Log(message), tail...))
		table := d.member(name, "t")
		wantTable(t, table, `c1: "a" "b"`, "c2: 1 2")
		wantWarning(t, table.Warnings, fmt.Sprintf("cut short: the %d bytes", len(tail)))
		if i > 0 {
			d.write(name+"first", append(q.Log(), tail...))
			wantWarning(t, d.member(name+"first", "_messages").Warnings, "the 0 complete messages")
		}
	}
}

func TestDamageInsideALogIsNotATornTail(t *testing.T) {
	d := newFolder(t)
	message := q.Encode(q.Update("t", longs(1)))
	d.write("log", append(append(append(q.Log(), message...), 3), message...))
	wantError(t, d.firstError("log"), decode.ErrDamaged, fmt.Sprint("offset ", 8+len(message)))
}

func TestAGrowingLogDoesNotFailItsReader(t *testing.T) {
	d := newFolder(t)
	d.Cache = cache.New(0) // so that the read goes back to the file
	filler := q.Update("other", q.List(longs(counting(100_000)...)))
	d.write("log", q.Log(q.Update("t", longs(1)), filler, filler, filler, filler, filler))
	table := d.member("log", "t")
	d.must(q.AppendBytes(d.path("log"), q.Encode(q.Update("t", longs(2)))))
	wantTable(t, table, "c1: 1")
	wantTable(t, d.member("log", "t"), "c1: 1 2")
}

func TestALargeMessageIsDecodedInSteps(t *testing.T) {
	const rows = 100_000
	words := make([]string, rows)
	for i := range words {
		words[i] = strconv.Itoa(i)
	}
	d := newFolder(t)
	d.write("log", q.Log(q.Update("t", q.List(q.Symbols(words...), longs(counting(rows)...))), q.Update("t", q.List(symbol("end"), long(-1)))))
	table := d.member("log", "t")
	var v decode.Vector
	if d.must(table.Columns[1].Data.Read(t.Context(), 0, rows, &v)); v.Len >= rows {
		t.Errorf("got %d rows in one batch, want fewer", v.Len)
	}
	wantTable(t, table, `c1: "`+strings.Join(words, `" "`)+`" "end"`, "c2: "+strings.Join(words, " ")+" -1")
}

func TestMessagesThatRepeatAreCountedAsIfEachWereParsed(t *testing.T) {
	var all []q.Value
	for i := range int64(3000) {
		name := strings.Repeat("s", int(i%7))
		all = append(all,
			q.Update("atoms", q.List(long(i), symbol(name), q.Atom(q.String("B")), q.String(name[:i%7/6]))),
			q.Update("lists", q.List(longs(i), q.Symbols(name), q.String("S"))),
			q.Update("table", q.Table(q.Col("a", q.Symbols(name)), q.Col("b", longs(i)))),
			q.Update("vector", longs(i, 3)),
			q.Update("symbols", q.Symbols(name, "x")),
			q.Update("dictionary", q.Dict(q.Symbols("a", "b"), q.List(long(i), symbol(name)))))
	}
	d := newFolder(t)
	d.write("repeats", q.Log(all...))
	// Patterns serve only the function that the log calls first, and the usual ones.
	d.write("parsed", append(q.Log(all[0]), bytes.ReplaceAll(q.Encode(all[1:]...), []byte("\xf5upd\x00"), []byte("\xf5Upd\x00"))...))
	for _, member := range []string{"atoms", "lists", "table", "vector", "symbols", "dictionary", "_messages"} {
		got, want := d.member("repeats", member), d.member("parsed", member)
		for i, column := range want.Columns {
			gotExtent, _ := got.Columns[i].Data.Extent(t.Context())
			wantExtent, _ := column.Data.Extent(t.Context())
			if gotExtent != wantExtent || column.Name != "function" && cells(t, got.Columns[i]) != cells(t, column) {
				t.Errorf("%s.%s: got %+v, want %+v and the same cells", member, column.Name, gotExtent, wantExtent)
			}
		}
	}
}

func TestALogOfManySectionsReadsFromAnyRow(t *testing.T) {
	d := newFolder(t)
	filler := q.Encode(q.Update("wide", q.List(longs(counting(150_000)...))))
	d.write("log", slices.Concat(q.Log(), messages(tradeRow, 0, 9000), filler, messages(tradeRow, 9000, 9001), filler, messages(tradeRow, 9001, 20_000)))
	column := d.member("log", "trade").Columns[3].Data
	var v decode.Vector
	for _, row := range []int64{19_999, 9001, 9000, 8999, 8192, 8191, 0} {
		if d.must(column.Read(t.Context(), row, 10, &v)); v.Len == 0 || v.Ints[0] != row {
			t.Errorf("row %d: got %v", row, v.Ints)
		}
	}
}

func TestAnIndexThatTheLogContradictsIsMadeAgain(t *testing.T) {
	d := newFolder(t)
	d.write("log", append(q.Log(q.Update("other", longs(1))), messages(tradeRow, 0, 5000)...))
	file, err := os.OpenFile(d.path("log"), os.O_RDWR, 0)
	d.must(err)
	defer file.Close()
	// Only the first write to a mapped page moves the file's times.
	page, err := syscall.Mmap(int(file.Fd()), 0, 4096, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED)
	d.must(err)
	defer func() { d.must(syscall.Munmap(page)) }()
	name := page[bytes.LastIndex(page, []byte("trade")):]
	name[0] = 't'
	d.member("log", "trade")
	copy(name, "quote")
	d.Cache = cache.New(1 << 20)
	if err := d.firstError("log"); err != nil && !errors.Is(err, decode.ErrChanged) {
		t.Fatal(err)
	}
	if rows := d.member("log", "trade").Rows; rows != 4999 {
		t.Errorf("got %d rows, want 4999", rows)
	}
}
