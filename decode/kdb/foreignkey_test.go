package kdb

import (
	"fmt"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

func TestAForeignKeyShowsItsValues(t *testing.T) {
	for name, c := range map[string]struct {
		keys          q.Value
		first, second string
	}{
		"symbols":       {q.Symbols("GOOG", "FB"), `"GOOG"`, `"FB"`},
		"enumerated":    {q.Enum("sym", 1, 0), `"b"`, `"a"`},
		"longs":         {longs(70, q.Null), "70", "null"},
		"dates":         {q.Ints(q.Date, 0, 1), `"2000-01-01"`, `"2000-01-02"`},
		"floats":        {q.Floats(q.Float, 0.5, 2), "0.5", "2"},
		"strings":       {q.Strings("one", ""), `"one"`, `""`},
		"lists":         {q.List(longs(1, 2, 3), symbol("x")), "[1,2,3]", `"x"`},
		"a foreign key": {q.Enum("inner", 1, 0), `"y"`, `"x"`},
		"a link":        {q.Enum("unkeyed", 1, 0), "1", "0"},
	} {
		t.Run(name, func(t *testing.T) {
			d := newFolder(t)
			d.save("sym", q.Symbols("a", "b"))
			d.save("inner", keyed(q.Symbols("x", "y")))
			d.save("unkeyed", q.Table(q.Col("k", q.Symbols("x", "y"))))
			d.save("kt", keyed(c.keys))
			column := q.Enum("kt", 1, q.Null, 0)
			columns := []q.Column{q.Col("f", column), q.Col("l", q.List(q.Enum("kt", 0, 1), q.Atom(q.Enum("kt", 1)), q.Enum("kt")))}
			want := []string{fmt.Sprintf("f: %s null %s", c.second, c.first), fmt.Sprintf("l: [%s,%s] %[2]s []", c.first, c.second)}
			d.save("single", q.Table(columns...))
			d.splay("splayed", plain, columns...)
			d.splay("1/t", q.Options{Algorithm: q.Gzip}, columns...)
			d.splay("old", q.Options{Generation: q.V3}, columns[0])
			d.write("log", q.Log(q.Update("t", q.Table(columns...))))
			for _, d.Options.SymDir = range []string{d.root, ""} {
				wantTable(t, d.table("single"), want...)
				wantTable(t, d.table("splayed"), want...)
				wantTable(t, d.table("old"), want[0])
				wantTable(t, d.member("", "t"), "int: 1 1 1", want[0], want[1])
				wantTable(t, d.member("log", "t"), want...)
			}
			for _, name := range []string{"single", "splayed", "", "log"} {
				d.Contract(t, d.path(name))
			}
		})
	}
}

func TestAForeignKeyFollowsTheDomainOfItsKeys(t *testing.T) {
	d := newFolder(t)
	d.save("kt", keyed(q.Enum("sym", 0)))
	d.save("t", q.Enum("kt", 0))
	wantError(t, d.firstError("t"), decode.ErrMissing, `kt: its domain file "sym"`)
	for _, text := range []string{"old", "newer"} {
		d.save("sym", q.Symbols(text))
		wantTable(t, d.table("t"), `value: "`+text+`"`)
	}
}

func TestATableMayReferToItselfButAKeyMayNot(t *testing.T) {
	d := newFolder(t)
	d.save("staff", q.Dict(q.Table(q.Col("id", q.Symbols("top", "low"))), q.Table(q.Col("boss", q.Enum("staff", q.Null, 0)))))
	wantTable(t, d.table("staff"), `id: "top" "low"`, `boss: null "top"`)
	d.save("self", keyed(q.Enum("self", 0)))
	d.save("a", keyed(q.Enum("b", 0)))
	d.save("b", keyed(q.List(q.Enum("a", 0))))
	for _, name := range []string{"self", "a", "b"} {
		wantError(t, d.firstError(name), decode.ErrDamaged, "in a cycle")
	}
	for i := range 18 {
		d.save(fmt.Sprint("k", i), keyed(q.Enum(fmt.Sprint("k", i+1), 0)))
	}
	wantError(t, d.firstError("k0"), decode.ErrLimit, "more tables than the limit")
}

func TestLongKeysKeepBatchesSmall(t *testing.T) {
	d := newFolder(t)
	d.save("kt", keyed(q.Strings(strings.Repeat("x", decode.BatchBytes))))
	d.save("t", q.Enum("kt", make([]int64, 1000)...))
	var v decode.Vector
	if d.must(d.table("t").Columns[0].Data.Read(t.Context(), 0, 1000, &v)); v.Len != 1 {
		t.Errorf("got %d rows in a batch, want 1", v.Len)
	}
}
