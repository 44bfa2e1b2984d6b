package kdb

import (
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/internal/source"
)

func wantNames(t *testing.T, table *decode.Table, names, warning string) {
	t.Helper()
	var got []string
	for _, c := range table.Columns {
		got = append(got, c.Name)
	}
	if strings.Join(got, " ") != names || warning == "" && len(table.Warnings) > 0 {
		t.Errorf("%s: got %q with the warnings %q, want %s", table.Name, got, table.Warnings, names)
	}
	wantWarning(t, table.Warnings, warning)
}

func TestAScriptNamesALogsColumnsOnlyIfTheyFit(t *testing.T) {
	d := newFolder(t)
	row := q.List(long(1), symbol("a"))
	d.write("log", q.Log(q.Update("fits", row), q.Update("swapped", row), q.Update("wider", row), q.Update("absent", row), q.Update("computed", row),
		q.Update("own", q.Table(q.Col("mine", longs(1)))), q.Update("grew", row), q.Update("grew", q.List(long(2), symbol("b"), long(3)))))
	if hint := detail(d.member("log", "fits").Details, "columnNames"); !strings.Contains(hint, "--log-schema") {
		t.Errorf("got the detail %q, want the flag", hint)
	}
	d.write("sym.q", []byte("fits:([]n:`long$();s:())\nswapped:([]s:`$();n:`long$())\nwider:([]n:();s:();x:())\ncomputed:make[]\nown:([]other:())\ngrew:wider"))
	d.Options.LogSchema = d.path("sym.q")
	for member, want := range map[string][2]string{
		"fits": {"n s", ""}, "own": {"mine", ""}, "swapped": {"c1 c2", "do not fit line 2"}, "wider": {"c1 c2", "has 3"},
		"absent": {"c1 c2", `does not define the table "absent"`}, "computed": {"c1 c2", "line 4"}, "grew": {"c1 c2 n s x", "messages with 2 columns stay unnamed"},
	} {
		wantNames(t, d.member("log", member), want[0], want[1])
	}
}

func TestADatabaseNamesOnlyColumnsThatItsOrderCannotHide(t *testing.T) {
	d := newFolder(t)
	d.save("hdb/sym", q.Symbols("a"))
	sym, other, time := q.Col("sym", q.Enum("sym", 0).With(q.Parted)), q.Col("ex", q.Enum("sym", 0)), q.Col("time", q.Ints(q.Timespan, 1))
	size := q.Col("size", longs(1))
	at, a := q.Atom(q.Ints(q.Timespan, 1)), symbol("a")
	d.splay("hdb/2024.01.02/moved", plain, sym, time, size, other)
	d.splay("hdb/2024.01.02/unsure", plain, sym, time, other, size)
	d.splay("hdb/2024.01.02/kept", plain, time, sym, other, size)
	d.splay("hdb/2024.01.02/unfit", plain, time, sym, size)
	d.splay("hdb/2024.01.02/byNumber", plain, q.Col("id", longs(1).With(q.Parted)), time, size)
	d.splay("hdb/splayed", plain, sym, size)
	d.age("hdb")
	d.write("log", q.Log(q.Update("moved", q.List(at, a, long(1), a)), q.Update("unsure", q.List(at, a, a, long(1))), q.Update("kept", q.List(at, a, a, long(1))),
		q.Update("unfit", q.List(a, at, long(1))), q.Update("byNumber", q.List(at, long(1), long(1))), q.Update("splayed", q.List(a, long(1))), q.Update("../hdb/splayed/..", longs(1))))
	d.Options.LogSchema = d.path("hdb")
	for member, want := range map[string][2]string{
		"moved": {"time sym size ex", ""}, "unsure": {"time c2 c3 size", "c2 to c3 stay unnamed"}, "kept": {"time sym ex size", ""}, "unfit": {"c1 c2 c3", "do not fit"},
		"byNumber": {"time c2 c3", "c2 to c3"}, "splayed": {"sym size", ""}, "../hdb/splayed/..": {"c1", "has no splayed or partitioned table"},
	} {
		wantNames(t, d.member("log", member), want[0], want[1])
	}
}

func TestALogSchemaThatNamesNothingIsRefused(t *testing.T) {
	d := newFolder(t)
	d.write("empty.q", []byte("/ t:([]a:())"))
	d.write("broken.q", []byte("t:([]a:()"))
	for name, want := range map[string]string{"absent.q": "no such file", "empty.q": "defines no table", "broken.q": "line 1"} {
		if err := (decoder{}).CheckOptions(source.Options{LogSchema: d.path(name)}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}
