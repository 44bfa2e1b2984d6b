package kdb

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/internal/fixture/reference"
)

func tradeRow(i int64) q.Value {
	return q.Update("trade", q.List(q.Atom(q.Ints(q.Timespan, i*1e9)), symbol("IBM"), q.Atom(q.Floats(q.Float, float64(i)+1.5)), long(i)))
}

// messageForms make the ith message of a log.
var messageForms = map[string]func(i int64) q.Value{
	"row":          tradeRow,
	"symbol first": func(i int64) q.Value { return q.Update("t", q.List(symbol("abc"), symbol("N"), long(i))) },
	"columns": func(i int64) q.Value {
		return q.Update("t", q.List(q.Symbols("a", "bc"), longs(i, -i), q.Strings("one", "two")))
	},
	"table": func(i int64) q.Value {
		return q.Update("t", q.Table(q.Col("sym", q.Symbols("a", "b")), q.Col("n", longs(i, i+1))))
	},
	"long and short": func(i int64) q.Value { return q.Update("t", q.List(longs(counting(int(1+i%2*30))...))) },
	"another function": func(i int64) q.Value {
		return q.List(q.String("insert"), symbol("t"), q.List(long(i), symbol("x")))
	},
	"several functions": func(i int64) q.Value {
		return q.List(symbol([]string{"upd", "insert", "updLate"}[i%3]), symbol("t"), q.List(long(i), symbol("x"), long(-i)))
	},
	"a mixed list last": func(i int64) q.Value {
		return q.Update("t", q.List(long(i), symbol("x"), q.List(long(1), symbol("y"), long(i))))
	},
	"other calls between": func(i int64) q.Value {
		if i%2 == 0 && i > 0 {
			return q.List(symbol(".u.beat"), long(i))
		}
		return tradeRow(i)
	},
}

func messages(form func(int64) q.Value, from, to int64) (b []byte) {
	for i := from; i < to; i++ {
		b = append(b, q.Encode(form(i))...)
	}
	return b
}

// everything spells all the tables of a log.
func (d *folder) everything(name string) string {
	d.t.Helper()
	opened, err := d.Open(d.t.Context(), d.path(name))
	if err != nil {
		return err.Error()
	}
	var lines []string
	for _, member := range opened.Members {
		for _, column := range opened.Tables[member.Name].Columns {
			lines = append(lines, fmt.Sprintf("%s.%s %s: %s", member.Name, column.Name, column.SourceType, cells(d.t, column)))
		}
	}
	return strings.Join(lines, "\n")
}

func detail(details decode.Details, name string) string {
	if i := slices.IndexFunc(details, func(d decode.Detail) bool { return d.Name == name }); i >= 0 {
		return reference.JSON(details[i].Value, 0)
	}
	return ""
}

func TestAMessageCutAtAnyByteCostsNoOther(t *testing.T) {
	for name, form := range messageForms {
		for _, torn := range []int64{0, 5} {
			t.Run(fmt.Sprint(name, " ", torn), func(t *testing.T) {
				t.Parallel()
				d, strict := newFolder(t), newFolder(t)
				d.Options.Salvage, strict.root = true, d.root
				before, after, whole := append(q.Log(), messages(form, 0, torn)...), messages(form, torn+1, 10), q.Encode(form(torn))
				d.write("sound", slices.Concat(before, after))
				want := strict.everything("sound")
				for size := 1; size < len(whole); size++ {
					file := fmt.Sprint("cut", size)
					d.write(file, slices.Concat(before, whole[:size], after))
					if got := d.everything(file); got != want {
						t.Errorf("%s: got\n%s\nwant\n%s", file, got, want)
						continue
					}
					skipped := fmt.Sprintf(`[{"offset":%d,"bytes":%d}]`, len(before), size)
					if got := detail(d.member(file, "_messages").Details, "skipped"); got != skipped {
						t.Errorf("%s: got %s skipped, want %s", file, got, skipped)
					}
					opened, err := strict.Open(t.Context(), d.path(file))
					if err == nil && len(opened.Files.Reported()) > 0 {
						wantWarning(t, opened.Warnings, "--salvage")
						err = opened.Files.Reported()[0]
					}
					if place := fmt.Sprintf("offset %d: after %d good messages", len(before), torn); err == nil ||
						!strings.Contains(err.Error(), place) || !strings.Contains(err.Error(), "--salvage") {
						t.Errorf("%s without the flag: got %v, want %q and the flag", file, err, place)
					}
				}
			})
		}
	}
}

func TestSalvageSkipsZerosAndGarbage(t *testing.T) {
	d := newFolder(t)
	d.Options.Salvage = true
	before, after := append(q.Log(), messages(tradeRow, 0, 3)...), messages(tradeRow, 4, 7)
	d.write("sound", slices.Concat(before, after))
	for name, damage := range map[string][]byte{
		"zeros":            make([]byte, 6*700),
		"zeros in a row":   append(q.Encode(tradeRow(3))[:24+9], make([]byte, 200_000)...),
		"text":             []byte(strings.Repeat("not a message\n", 10_000)),
		"values then text": append(q.Encode(long(1), long(2)), "junk"...),
		"a torn head too":  slices.Concat(q.Encode(tradeRow(3))[:53], q.Encode(tradeRow(3))[:9]),
		"two tears":        slices.Concat(q.Encode(tradeRow(3))[:27], q.Encode(tradeRow(3))[:40]),
	} {
		d.write(name, slices.Concat(before, damage, after))
		if got, want := d.everything(name), d.everything("sound"); got != want {
			t.Errorf("%s: got\n%.500s\nwant\n%s", name, got, want)
		}
		d.Contract(t, d.path(name))
	}
}

func TestMessagesThatAreValuesAreNotTakenForTears(t *testing.T) {
	inner := q.Encode(tradeRow(9))
	quoted := q.Packed(q.Byte, append([]byte{1, 0, 0, 0, byte(8 + len(inner)), 0, 0, 0}, inner...))
	d := newFolder(t)
	d.write("log", q.Log(tradeRow(0),
		q.Update("sent", q.List(long(1), quoted)),
		q.Update("asked", q.List(tradeRow(9), long(2))),
		q.Update("ran", q.List(long(1), q.List(symbol("f"), long(1)))),
		q.Update("ran", q.List(long(2), tradeRow(9))),
		long(1), long(2), q.String("1+1"), tradeRow(1)))
	want := d.everything("log")
	if problems := d.reported("log"); len(problems) > 0 {
		t.Errorf("got %v, want no problems", problems)
	}
	if d.Options.Salvage = true; d.everything("log") != want {
		t.Errorf("salvaged: got\n%s\nwant\n%s", d.everything("log"), want)
	}
}

func TestSalvageReadsEachByteABoundedNumberOfTimes(t *testing.T) {
	const tears = 500
	// Each tear leaves a count of millions, and all that follows parses as its items.
	pair := slices.Concat(q.Encode(tradeRow(0))[:3], q.Encode(tradeRow(1)))
	d := newFolder(t)
	d.Options.Salvage, d.Cache = true, cache.New(0)
	log := append(q.Log(tradeRow(0)), slices.Repeat(append(pair, messages(tradeRow, 2, 40)...), tears)...)
	d.write("log", log)
	if got, want := d.member("log", "trade").Rows, int64(1+39*tears); got != want {
		t.Errorf("got %d rows, want %d", got, want)
	}
	// With no cache, each tear also loads its block again.
	if got, most := d.BytesRead.Load(), int64(12*len(log)+tears*(160<<10)); got > most {
		t.Errorf("read %d bytes of a log of %d, want at most %d", got, len(log), most)
	}
}
