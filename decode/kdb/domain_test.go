package kdb

import (
	"os"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

func TestDomainsMayHaveAnyName(t *testing.T) {
	d := newFolder(t)
	for length := 1; length <= 20; length++ {
		name := strings.Repeat("d", length)
		d.save(name, q.Symbols("a", name))
		for _, generation := range []q.Generation{q.Current, q.V3, q.V2} {
			if generation != q.V2 || length <= 7 {
				d.splay("t", q.Options{Generation: generation}, q.Col("e", q.Enum(name, 1).With(q.Parted)))
				wantTable(t, d.table("t"), `e: "`+name+`"`)
				wantTable(t, d.table("t/e"), `value: "`+name+`"`)
			}
		}
	}
}

func TestTheNearestDomainWins(t *testing.T) {
	d := newFolder(t)
	const table = "far/db/2024.01.02/t"
	d.splay(table, plain, q.Col("e", q.Enum("dom", 0)))
	wantError(t, d.firstError(table), decode.ErrMissing, `it is not at "`+d.path("far/db/dom"))
	d.save("far/dom", q.Symbols("far"))
	wantWarning(t, d.table(table).Warnings, "not in the database's root")
	for _, dir := range []string{"far", "far/db", "far/db/2024.01.02", table} {
		d.save(dir+"/dom", q.Symbols(dir))
		wantTable(t, d.table(table), `e: "`+dir+`"`)
	}
	d.Options.SymDir = d.path("chosen")
	wantError(t, d.firstError(table), decode.ErrMissing, d.path("chosen/dom"))
	d.must(q.WriteFile(d.path("chosen/dom"), q.Options{Algorithm: q.Gzip}, q.Serialize(q.Symbols("chosen"))))
	wantTable(t, d.table(table), `e: "chosen"`)
}

func TestAnUnusableDomainIsNotPassedOverForAFartherOne(t *testing.T) {
	d := newFolder(t)
	d.save("sym", q.Symbols("wrong"))
	d.splay("db/t", plain, q.Col("sym", q.Enum("sym", 0)))
	d.write("db/sym", nil)
	wantError(t, d.firstError("db/t"), decode.ErrDamaged, "db/sym: is not a domain file")
	d.write("db/sym", []byte("kxzippEd\x00"))
	wantError(t, d.firstError("db/t"), decode.ErrEncrypted, "db/sym")
	d.must(os.Remove(d.path("db/sym")))
	d.Disk.Fence("", []string{disk.RealPath(d.path("db"))})
	wantError(t, d.firstError("db/t"), disk.ErrOutside, "--follow-outside")
}

func TestASymlinkedTableFindsItsDomainOnEitherSide(t *testing.T) {
	d := newFolder(t)
	d.splay("store/t", plain, q.Col("e", q.Enum("sym", 0)))
	d.save("store/sym", q.Symbols("real"))
	d.save("sym", q.Symbols("far"))
	d.write("db/readme", nil)
	d.must(os.Symlink(d.path("store/t"), d.path("db/t")))
	wantTable(t, d.table("db/t"), `e: "real"`)
	d.save("db/sym", q.Symbols("logical"))
	wantTable(t, d.table("db/t"), `e: "logical"`)
}

func TestIndexesPastTheDomainAreNullAndReported(t *testing.T) {
	d := newFolder(t)
	d.write("sym", append(q.Serialize(q.Symbols("a", "", "")), "unfinis"...))
	d.save("none", q.Symbols())
	d.splay("t", plain, q.Col("e", q.Enum("sym", 0, 3, -1)), q.Col("blank", q.Enum("sym", 1, 0, 0)), q.Col("n", q.Enum("none", q.Null, 0, 1)))
	d.age("t")
	wantTable(t, d.table("t"), `e: "a" null null`, `blank: null "a" "a"`, "n: null null null")
	wantWarning(t, d.Logged(), "t/e: some indexes are past the end of the domain "+d.path("sym")+" (3 values)")

	d.save("kt", keyed(longs(7)))
	for name, write := range map[string]func(string, q.Value){
		"column": func(name string, v q.Value) { d.splay(name, plain, q.Col("e", v)) },
		"span":   func(name string, v q.Value) { d.splay(name+"/1/t", plain, q.Col("e", v)) },
		"anymap": func(name string, v q.Value) { d.splay(name, plain, q.Col("e", q.List(v))) },
		"object": d.save,
		"list":   func(name string, v q.Value) { d.save(name, q.List(v)) },
		"log":    func(name string, v q.Value) { d.write(name, q.Log(q.Update("t", q.List(v)))) },
		"key": func(name string, v q.Value) {
			d.save("through", keyed(v))
			d.save(name, q.Enum("through", 0))
		},
	} {
		for _, domain := range []string{"sym", "kt"} {
			for index, want := range map[int64]int{0: 0, q.Null: 0, 3: 1} {
				write(name, q.Enum(domain, index))
				d.age(".")
				// Twice, since the second reading finds the domain in the cache.
				for range 2 {
					if got := d.reported(name); len(got) != want {
						t.Errorf("%s, index %d of %s: got %v, want %d faults", name, index, domain, got, want)
					}
				}
			}
		}
	}
}

func TestAColumnWithNoRowsNeedsNoDomain(t *testing.T) {
	d := newFolder(t)
	for _, generation := range []q.Generation{q.Current, q.V3, q.V2} {
		d.splay("1/t", q.Options{Generation: generation}, q.Col("e", q.Enum("sym")))
		wantTable(t, d.table("1/t"), "e:")
		wantTable(t, d.table("1/t/e"), "value:")
		wantTable(t, d.member("", "t"), "int:", "e:")
		d.Contract(t, d.root)
	}
	d.save("table", q.Table(q.Col("e", q.Enum("sym"))))
	wantTable(t, d.table("table"), "e:")
	d.save("lists", q.List(q.Enum("sym"), q.Enum("sym")))
	wantTable(t, d.table("lists"), "value: [] []")
}

func TestLinksShowRowNumbers(t *testing.T) {
	d := newFolder(t)
	d.splay("splayed", plain, q.Col("c", longs(1)))
	d.save("keyed", q.Dict(q.Table(q.Col("k", longs(1)), q.Col("l", longs(1))), q.Table(q.Col("v", longs(1)))))
	d.splay("t", plain, q.Col("a", q.Enum("splayed", 4, q.Null)), q.Col("b", q.Enum("keyed", 0, 1)))
	for _, d.Options.SymDir = range []string{"", d.path("elsewhere")} {
		wantTable(t, d.table("t"), "a: 4 null", "b: 0 1")
	}
	d.Options.SymDir = ""
	d.write("folder/readme", nil)
	d.splay("u", plain, q.Col("a", q.Enum("folder", 0)))
	wantError(t, d.firstError("u"), decode.ErrMissing, `"folder"`)
}

func TestADomainIsLoadedOnceAndCountsAgainstTheBudget(t *testing.T) {
	d := newFolder(t)
	d.save("sym", q.Symbols(strings.Repeat("x", 1<<20)))
	var vectors [2]decode.Vector
	for i, name := range []string{"t", "u"} {
		d.splay(name, plain, q.Col("e", q.Enum("sym", 0)))
		d.must(d.table(name).Columns[0].Data.Read(t.Context(), 0, 1, &vectors[i]))
	}
	if used := d.Cache.Stats().Used; vectors[0].Symbols != vectors[1].Symbols || used < 1<<20 || used >= 2<<20 {
		t.Errorf("got domains %p and %p in %d bytes of cache, want one of 1 MiB", vectors[0].Symbols, vectors[1].Symbols, used)
	}
}

func TestAnEnormousDomainIsRefusedUnread(t *testing.T) {
	d := newFolder(t)
	d.save("sym", q.Symbols("a"))
	d.must(os.Truncate(d.path("sym"), 2<<30))
	d.splay("t", plain, q.Col("e", q.Enum("sym", 0)))
	wantError(t, d.firstError("t"), decode.ErrLimit, "over the limit")
	if got := d.BytesRead.Load(); got > 1<<20 {
		t.Errorf("read %d bytes before refusing, want only headers", got)
	}
}
