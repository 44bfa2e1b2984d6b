package kdb

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/internal/source"
)

var (
	tradeSchema = q.Col("trade", q.Table(q.Col("sym", q.Symbols()), q.Col("size", longs()), q.Col("note", q.List())))
	quoteSchema = q.Col("quote", q.Table(q.Col("seq", longs()), q.Col("bids", q.List())))
)

func trade(size int64) q.Value {
	return q.Update("trade", q.List(symbol("a"), long(size), q.String("xy")))
}

func listed(seq int64, name string, schemas ...q.Column) q.ListedLog {
	return q.ListedLog{Seq: seq, Name: name, Schemas: schemas}
}

func wantTypes(t *testing.T, table *decode.Table, want string) {
	t.Helper()
	var got []string
	for _, c := range table.Columns {
		got = append(got, c.SourceType)
	}
	if strings.Join(got, " ") != want {
		t.Errorf("%s: got the types %q, want %s", table.Name, got, want)
	}
}

func TestADirectoryOfLogsHasEachTablesRowsInOrderOfSeq(t *testing.T) {
	d := newFolder(t)
	idle := q.Col("idle", q.Dict(q.Table(q.Col("k", q.Enum("sym"))), q.Table(q.Col("at", q.Ints(q.Timestamp)))))
	// The names sort the other way, and a restart has opened one log again.
	d.write("day/stpmeta", q.Stpmeta(listed(10, "a", tradeSchema), listed(0, "c", tradeSchema), listed(0, "q", quoteSchema), listed(0, "i", idle),
		listed(1, "empty", tradeSchema), listed(2, "b", tradeSchema), listed(3, "b", tradeSchema), listed(4, "")))
	d.write("day/c", q.Log(trade(1), trade(2)))
	d.write("day/b.gz", q.Gzipped(q.Log(q.Update("trade", q.List(q.Symbols("b"), q.Atom(q.Ints(q.Int, 3)), q.String("z"))))))
	d.must(q.WriteFile(d.path("day/a"), q.Options{Algorithm: q.Snappy}, q.Log(q.Update("trade", q.List(symbol("c"), longs(4, 5), q.Strings("u", "vw"))))))
	d.write("day/a.gz", []byte("half written"))
	d.write("day/q", q.Log(q.Update("quote", q.List(long(7), floats(1.5, 2.5)))))
	d.write("day/errors", q.Log(q.List(symbol("upderr"), symbol("trade"), q.List(symbol("bad"), long(9), q.String("")))))
	for _, name := range []string{"empty", "i", "no errors"} {
		d.write("day/"+name, q.Log())
	}
	for member, want := range map[string][2]string{
		"trade": {`seq: 0 0 2 10 10|sym: "a" "a" "b" "c" "c"|size: 1 2 3 4 5|note: "xy" "xy" "z" "u" "vw"`, "int symbol long string"},
		"quote": {"logseq: 0|seq: 7|bids: [1.5,2.5]", "int long list<float>"},
		"idle":  {"seq:|k:|at:", "int symbol timestamp"},
	} {
		table := d.member("day", member)
		wantTable(t, table, strings.Split(want[0], "|")...)
		wantTypes(t, table, want[1])
		if len(table.Warnings) > 0 {
			t.Errorf("%s: got the warnings %q, want none", member, table.Warnings)
		}
	}
	wantTable(t, d.member("day/q", "quote"), "c1: 7", "c2: [1.5,2.5]")
	d.Contract(t, d.path("day"))
}

func TestALogOfSeveralTablesIsAPartitionOfEach(t *testing.T) {
	d := newFolder(t)
	d.write("day/stpmeta.gz", q.Gzipped(q.Stpmeta(listed(0, "p0", tradeSchema, quoteSchema), listed(1, "p1", tradeSchema, quoteSchema))))
	d.write("day/p0", q.Log(trade(1), q.Update("quote", q.List(long(7), floats(1.5, 2.5)))))
	d.write("day/p1", q.Log(trade(2)))
	wantTable(t, d.member("day", "trade"), "seq: 0 1", `sym: "a" "a"`, "size: 1 2", `note: "xy" "xy"`)
	wantTable(t, d.member("day", "quote"), "logseq: 0", "seq: 7", "bids: [1.5,2.5]")
	wantTable(t, &decode.Table{Columns: d.table("day/stpmeta.gz").Columns[:1]}, "seq: 0 1")
	d.Contract(t, d.path("day"))
}

func TestEachLogIsNamedByItsOwnSchema(t *testing.T) {
	d := newFolder(t)
	later := q.Col("trade", q.Table(q.Col("size", floats()), q.Col("sym", q.Symbols()), q.Col("venue", q.Symbols())))
	d.write("day/stpmeta", q.Stpmeta(listed(0, "before", tradeSchema), listed(1, "after", later)))
	d.write("day/before", q.Log(trade(1)))
	d.write("day/after", q.Log(q.Update("trade", q.List(float(2.5), symbol("b"), long(8))), q.Update("trade", longs(9))))
	table := d.member("day", "trade")
	wantTable(t, table, "seq: 0 1 1", "size: 1 2.5 null", `sym: "a" "b" null`, "venue: null 8 null", `note: "xy" null null`, "c1: null null 9")
	for _, warning := range []string{`"venue" has type symbol in stpmeta, but long`, "messages with 1 columns stay unnamed", `"note" is null where a log lacks it, first in "after"`} {
		wantWarning(t, table.Warnings, warning)
	}
	d.Contract(t, d.path("day"))

	d.write("other", q.Log(q.Update("trade", q.List(float(1), symbol("a"), symbol("N"))), q.Update("absent", longs(1))))
	d.Options.LogSchema = d.path("day/stpmeta")
	d.must((decoder{}).CheckOptions(d.Options))
	wantNames(t, d.member("day/before", "trade"), "sym size note", "")
	wantNames(t, d.member("other", "trade"), "size sym venue", "")
	wantNames(t, d.member("other", "absent"), "c1", `has no schema for the table "absent"`)
	d.Options.LogSchema = d.path("day")
	wantNames(t, d.member("other", "trade"), "size sym venue", "")
	wantError(t, (decoder{}).CheckOptions(source.Options{LogSchema: d.path("other")}), decode.ErrDamaged, "is not a table that lists")
}

func TestWhatStpmetaDoesNotListIsLeftOutWithAWarning(t *testing.T) {
	d := newFolder(t)
	d.write("day/stpmeta", q.Stpmeta(listed(0, "listed", tradeSchema)))
	d.write("day/listed", q.Log(trade(1), q.Update("stowaway", longs(1))))
	d.write("day/stray", q.Log(trade(2)))
	d.write("day/zipped.gz", q.Gzipped(q.Log(trade(3))))
	d.write("day/notes.txt", []byte("no log"))
	table := d.member("day", "trade")
	wantWarning(t, table.Warnings, `does not list are left out of its tables: "stray", "zipped.gz"`)
	wantWarning(t, table.Warnings, `left out of those: "stowaway"`)
	if table.Rows != 1 || len(table.Warnings) != 2 {
		t.Errorf("got %d rows and the warnings %q, want 1 and two", table.Rows, table.Warnings)
	}
}

func TestALogWithFewerMessagesThanStpmetaCountsDrawsAWarning(t *testing.T) {
	d := newFolder(t)
	log := listed(0, "a", tradeSchema)
	log.Messages = 2
	d.write("day/stpmeta", q.Stpmeta(log))
	d.write("day/a", q.Log(trade(1)))
	wantWarning(t, d.member("day", "trade").Warnings, `"a" may be cut short: stpmeta counts 2 messages, but it holds 1`)
	d.write("day/a", q.Log(trade(1), trade(2)))
	wantNames(t, d.member("day", "trade"), "seq sym size note", "")
}

func TestALogThatIsBothPlainAndGzippedIsReadOnceWithAWarning(t *testing.T) {
	d := newFolder(t)
	list := q.Stpmeta(listed(0, "a", tradeSchema), listed(1, "b", tradeSchema))
	d.write("day/stpmeta", list)
	d.write("day/stpmeta.gz", q.Gzipped(list))
	d.write("day/a", q.Log(trade(1)))
	d.write("day/a.gz", q.Gzipped(q.Log(trade(1), trade(2))))
	d.write("day/b.gz", q.Gzipped(q.Log(trade(3))))
	table := d.member("day", "trade")
	if got := cells(t, table.Columns[2]); got != "1 3" || len(table.Warnings) != 1 || !strings.HasSuffix(table.Warnings[0], `all their rows: "a.gz"`) {
		t.Errorf("got %s and the warnings %q, want 1 3 and one of a.gz", got, table.Warnings)
	}
	d.must(os.Remove(d.path("day/a")))
	table = d.member("day", "trade")
	if got := cells(t, table.Columns[2]); got != "1 2 3" || len(table.Warnings) > 0 {
		t.Errorf("got %s and the warnings %q, want 1 2 3 and none", got, table.Warnings)
	}
}

func TestRejectedUpdatesStayOutOfADayEvenInALogThatIsListed(t *testing.T) {
	d := newFolder(t)
	rejected := q.List(symbol("upderr"), symbol("trade"), q.List(symbol("bad"), long(9), q.String("xy")))
	d.write("day/stpmeta", q.Stpmeta(listed(0, "some", tradeSchema), listed(1, "all.gz", tradeSchema)))
	d.write("day/some", q.Log(trade(1), rejected, trade(2)))
	d.write("day/all.gz", q.Gzipped(q.Log(rejected, rejected)))
	for range 2 { // the second time by what is stored
		wantTable(t, d.member("day", "trade"), "seq: 0 0", `sym: "a" "a"`, "size: 1 2", `note: "xy" "xy"`)
		wantTable(t, d.member("day/some", "trade"), `c1: "a" "bad" "a"`, "c2: 1 9 2", `c3: "xy" "xy" "xy"`)
	}
	d.Contract(t, d.path("day"))
}

func TestALogThatIsMissingOrDamagedFailsItsTableUnlessSalvaged(t *testing.T) {
	gzipped := q.Gzipped(q.Log(trade(2)))
	for name, c := range map[string]struct {
		file                  string
		data                  []byte
		cause, sizes, warning string
	}{
		"missing":  {"", nil, `is missing, but stpmeta lists it for "trade" at seq 1`, "1 3", "a log is skipped: b: is missing"},
		"no log":   {"b", []byte("some text"), "is not a tickerplant log", "1 3", "a log is skipped"},
		"garbage":  {"b", slices.Concat(q.Log(trade(2)), []byte{3}, q.Encode(trade(2))), "after 1 good message", "1 2 2 3", "1 bytes are skipped"},
		"cut gzip": {"b.gz", gzipped[:len(gzipped)-2], "cut short", "1 2 3", "cut short"},
	} {
		t.Run(name, func(t *testing.T) {
			d := newFolder(t)
			d.write("day/stpmeta", q.Stpmeta(listed(0, "a", tradeSchema), listed(1, "b", tradeSchema), listed(2, "c", tradeSchema)))
			d.write("day/a", q.Log(trade(1)))
			d.write("day/c", q.Log(trade(3)))
			if c.file != "" {
				d.write("day/"+c.file, c.data)
			}
			wantError(t, d.firstError("day"), decode.ErrDamaged, c.cause)
			d.Options.Salvage = true
			table := d.member("day", "trade")
			wantWarning(t, table.Warnings, c.warning)
			if got := cells(t, table.Columns[2]); got != c.sizes {
				t.Errorf("salvaged: got %s, want %s", got, c.sizes)
			}
			if got := detail(table.Details, "skipped"); name == "garbage" && got != `[{"log":"b","offset":52,"bytes":1}]` {
				t.Errorf("got %s skipped", got)
			}
		})
	}
}

func TestAStpmetaThatIsCutAnywhereIsDamage(t *testing.T) {
	d, whole := newFolder(t), q.Stpmeta(listed(0, "a", tradeSchema), listed(0, "b", quoteSchema))
	d.must(os.Mkdir(d.path("day"), 0o700))
	for size := 0; size < len(whole); size += 7 {
		d.write("day/stpmeta", whole[:size])
		d.Cache = cache.New(1 << 20)
		wantError(t, d.firstError("day"), decode.ErrDamaged, "stpmeta: offset")
	}
	for want, log := range map[string]q.ListedLog{"seq is null": listed(q.Null, "a", tradeSchema), "names no file": listed(0, "..", tradeSchema)} {
		d.write("day/stpmeta", q.Stpmeta(log))
		wantError(t, d.firstError("day"), decode.ErrDamaged, want)
	}
}

func FuzzLogDirectory(f *testing.F) {
	f.Add(q.Stpmeta(listed(0, "a", tradeSchema), listed(1, "a", quoteSchema)), q.Log(trade(1)))
	f.Add(q.Stpmeta(listed(0, "a", tradeSchema, quoteSchema)), q.Log(q.Update("quote", q.List(longs(1, 2), longs(3, 4)))))
	f.Fuzz(func(t *testing.T, list, log []byte) {
		d := newFolder(t)
		d.write("stpmeta", list)
		d.write("a", log)
		d.Survive(t, d.root)
	})
}
