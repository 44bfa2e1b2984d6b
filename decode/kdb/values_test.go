package kdb

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/fmtfs/fmtfs/decode"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

var everyType = []struct {
	name  string
	value q.Value
	want  string
}{
	{"boolean", q.Ints(q.Boolean, 0, 1, 1, 0), `false true true false`},
	{"guid", q.Packed(q.GUID, append([]byte("0123456789abcdef"), make([]byte, 48)...)), `"30313233-3435-3637-3839-616263646566" null null null`},
	{"byte", q.Ints(q.Byte, 0, 127, 128, 255), `0 127 128 255`},
	{"short", q.Ints(q.Short, q.Null, -3, q.Infinity, -q.Infinity), `null -3 32767 -32767`},
	{"int", q.Ints(q.Int, q.Null, -3, q.Infinity, -q.Infinity), `null -3 2147483647 -2147483647`},
	{"long", longs(q.Null, 0, q.Infinity, -q.Infinity), `null 0 9223372036854775807 -9223372036854775807`},
	{"real", q.Floats(q.Real, math.NaN(), 0.1, math.Inf(1), math.Inf(-1)), `null 0.1 "inf" "-inf"`},
	{"float", q.Floats(q.Float, math.NaN(), 9.63, math.Inf(1), math.Inf(-1)), `null 9.63 "inf" "-inf"`},
	{"timestamp", q.Ints(q.Timestamp, q.Null, -1, q.Infinity, -q.Infinity), `null "1999-12-31T23:59:59.999999999" "inf" "-inf"`},
	{"month", q.Ints(q.Month, q.Null, -1, q.Infinity, -q.Infinity), `null "1999-12" "inf" "-inf"`},
	{"date", q.Ints(q.Date, q.Null, -1, q.Infinity, -q.Infinity), `null "1999-12-31" "inf" "-inf"`},
	{"datetime", q.Floats(q.Datetime, math.NaN(), -14432.02833332176, math.Inf(1), math.Inf(-1)), `null "1960-06-26T23:19:12.001" "inf" "-inf"`},
	{"timespan", q.Ints(q.Timespan, q.Null, -1, q.Infinity, -q.Infinity), `null "-0D00:00:00.000000001" "inf" "-inf"`},
	{"minute", q.Ints(q.Minute, q.Null, 1500, q.Infinity, -q.Infinity), `null "25:00" "inf" "-inf"`},
	{"second", q.Ints(q.Second, q.Null, -61, q.Infinity, -q.Infinity), `null "-00:01:01" "inf" "-inf"`},
	{"time", q.Ints(q.Time, q.Null, 155554567, q.Infinity, -q.Infinity), `null "43:12:34.567" "inf" "-inf"`},
	{"char", q.String("a b,"), `"a" null "b" ","`},
	{"symbol", q.Enum("sym", 0, q.Null, 1, 2), `"first" null "second" null`},
}

func TestEveryTypeReadsTheSameInEveryLayout(t *testing.T) {
	var columns []q.Column
	var want []string
	for _, c := range everyType {
		columns, want = append(columns, q.Col(c.name, c.value)), append(want, c.name+": "+c.want)
	}
	d := newFolder(t)
	d.save("sym", q.Symbols("first", "second", ""))
	check := func(name string) {
		table := d.table(name)
		wantTable(t, table, want...)
		for _, column := range table.Columns {
			if column.SourceType != column.Name {
				t.Errorf("%s: got source type %q, want %q", name, column.SourceType, column.Name)
			}
		}
		if table.Rows != 4 || len(table.Warnings) > 0 {
			t.Errorf("%s: got %d rows and warnings %q, want 4 and none", name, table.Rows, table.Warnings)
		}
		d.Contract(t, d.path(name))
	}
	for i, algorithm := range algorithms {
		for _, generation := range []q.Generation{q.Current, q.V3, q.V2} {
			name := fmt.Sprint("splayed", i, generation)
			d.splay(name, q.Options{Generation: generation, Algorithm: algorithm, BlockSize: 4096}, columns...)
			check(name)
		}
		name := fmt.Sprint("file", i)
		d.must(q.WriteFile(d.path(name), q.Options{Algorithm: algorithm}, q.Serialize(q.Table(columns...))))
		check(name)
	}
	d.write("log", q.Log(q.Update("t", q.Table(columns...))))
	wantTable(t, d.member("log", "t"), want...)
	if logged := d.Logged(); len(logged) > 0 {
		t.Errorf("got warnings %q, want none", logged)
	}
}

func TestListsOfEveryTypeReadInEveryLayout(t *testing.T) {
	d := newFolder(t)
	d.save("sym", q.Symbols("first", "second", ""))
	for _, c := range everyType {
		want := "[" + strings.ReplaceAll(c.want, " ", ",") + "]"
		if c.name == "char" {
			want = `"a b,"`
		}
		for _, generation := range []q.Generation{q.Current, q.V3, q.V2} {
			if c.name == "symbol" && generation != q.Current {
				continue
			}
			name := fmt.Sprint(c.name, generation)
			// An attribute forces the long form on an anymap's item.
			d.splay(name, q.Options{Generation: generation}, q.Col("c", q.List(c.value, c.value.With(q.Sorted))))
			wantTable(t, d.table(name), "c: "+want+" "+want)
			d.Contract(t, d.path(name))
		}
	}
}

func TestNestedValuesReadTheSameInAnymapAndSerializedFiles(t *testing.T) {
	keys, values := q.Table(q.Col("k", q.Symbols("x", "y"))), q.Table(q.Col("v", longs(1, 2)), q.Col("s", q.Strings("p", "")))
	d := newFolder(t)
	d.save("sym", q.Symbols("a", "b"))
	d.save("other", q.Symbols("c", "d"))
	for i, c := range []struct {
		value q.Value
		want  string
	}{
		{long(q.Null), `null`},
		{symbol("s"), `"s"`},
		{q.Atom(q.String("c")), `"c"`},
		{q.String(strings.Repeat("x", 300)), `"` + strings.Repeat("x", 300) + `"`},
		{q.List(), `[]`},
		{q.Symbols("s", ""), `["s",null]`},
		{q.Symbols("s", "t").With(q.Parted), `["s","t"]`},
		{q.Enum("other", 1, 0), `["d","c"]`},
		{q.Atom(q.Enum("other", 1)), `"d"`},
		{q.List(q.Enum("sym", 1), q.Enum("other", 1), symbol("s")), `[["b"],["d"],"s"]`},
		{q.Dict(q.Symbols("a", ""), q.List(long(1), q.String("two"))), `{"a":1,"":"two"}`},
		{q.Dict(longs(1, 2), q.Symbols("a", "b")), `{"1":"a","2":"b"}`},
		{q.Dict(q.Symbols("a", "b"), values), `{"a":{"v":1,"s":"p"},"b":{"v":2,"s":""}}`},
		{values, `[{"v":1,"s":"p"},{"v":2,"s":""}]`},
		{q.Table(q.Col("v", longs())), `[]`},
		{q.Table(q.Col("in", keys)), `[{"in":{"k":"x"}},{"in":{"k":"y"}}]`},
		{q.Dict(keys, values), `[{"k":"x","v":1,"s":"p"},{"k":"y","v":2,"s":""}]`},
		{nest(long(1), decode.MaxDepth), strings.Repeat("[", decode.MaxDepth) + "1" + strings.Repeat("]", decode.MaxDepth)},
	} {
		column, name := q.Col("c", q.List(long(7), c.value)), fmt.Sprint("t", i)
		d.splay(name, plain, column)
		d.save(name+"file", q.Table(column))
		for _, name := range []string{name, name + "file"} {
			wantTable(t, d.table(name), "c: 7 "+c.want)
			d.Contract(t, d.path(name))
		}
	}
}

func TestFunctionsShowAsSourceOrLabel(t *testing.T) {
	d := newFolder(t)
	plus := q.Primitive(102, 1)
	d.save("f", q.List(q.Lambda("{x+y}"), q.Primitive(101, 0), plus, q.Derived(104, plus, long(1)), q.Derived(107, plus), long(5)))
	wantTable(t, d.table("f"), `value: "{x+y}" null "<operator 1>" "<projection>" "<over>" 5`)
	d.Contract(t, d.path("f"))
}

// anyValue draws a value and the JSON that it should show as.
func anyValue(t *rapid.T, depth int) (q.Value, string) {
	word := rapid.StringMatching(`[a-z]{1,6}`)
	items := func() (values []q.Value, texts []string) {
		for range rapid.IntRange(0, 3).Draw(t, "items") {
			v, text := anyValue(t, depth+1)
			values, texts = append(values, v), append(texts, text)
		}
		return values, texts
	}
	switch rapid.IntRange(0, max(6-2*depth, 3)).Draw(t, "form") {
	case 0:
		n := rapid.Int64Min(q.Null+1).Draw(t, "long")
		return long(n), strconv.FormatInt(n, 10)
	case 1:
		text := strings.Repeat(word.Draw(t, "text"), rapid.SampledFrom([]int{0, 1, 20, 900}).Draw(t, "repeats"))
		return q.String(text), strconv.Quote(text)
	case 2:
		text := word.Draw(t, "symbol")
		return symbol(text), strconv.Quote(text)
	case 3:
		shorts := counting(rapid.IntRange(0, 60).Draw(t, "shorts"))
		return q.Ints(q.Short, shorts...), strings.ReplaceAll(fmt.Sprint(shorts), " ", ",")
	case 4:
		values, texts := items()
		return q.List(values...), "[" + strings.Join(texts, ",") + "]"
	case 5:
		values, texts := items()
		for i := range texts {
			texts[i] = `{"c":` + texts[i] + "}"
		}
		return q.Table(q.Col("c", q.List(values...))), "[" + strings.Join(texts, ",") + "]"
	}
	values, texts := items()
	for i := range texts {
		texts[i] = fmt.Sprintf(`"%d":%s`, i, texts[i])
	}
	return q.Dict(longs(counting(len(values))...), q.List(values...)), "{" + strings.Join(texts, ",") + "}"
}

func TestRandomColumnsReadBackInEveryContainer(t *testing.T) {
	d := newFolder(t)
	round := 0
	rapid.Check(t, func(rt *rapid.T) {
		var values []q.Value
		var texts []string
		for range rapid.IntRange(1, 12).Draw(rt, "rows") {
			v, text := anyValue(rt, 0)
			values, texts = append(values, v), append(texts, text)
		}
		o := q.Options{Algorithm: rapid.SampledFrom(algorithms).Draw(rt, "algorithm"), BlockSize: 4096}
		column, want := q.Col("c", q.List(values...)), strings.Join(texts, " ")
		round++
		name := fmt.Sprint("t", round)
		d.splay(name, o, column)
		d.must(q.WriteFile(d.path(name+"file"), o, q.Serialize(q.Table(column))))
		d.must(q.WriteFile(d.path(name+"log"), o, q.Log(q.Update("t", q.Table(column)))))
		for _, table := range []*decode.Table{d.table(name), d.table(name + "file"), d.member(name+"log", "t")} {
			if got := cells(t, table.Columns[0]); got != want {
				rt.Fatalf("%s: got %s, want %s", table.Format, got, want)
			}
		}
		for _, suffix := range []string{"", "file", "log"} {
			d.Contract(t, d.path(name+suffix))
		}
	})
}

func TestValuesThatStraddleBlocksAreWhole(t *testing.T) {
	const rows = 5000
	numbers, words := counting(rows), make([]string, rows)
	for i := range words {
		words[i] = strconv.Itoa(i)
	}
	numbers[rows-1] = q.Null
	want := strings.Join(words[:rows-1], " ") + " null"
	quoted := `"` + strings.Join(words, `" "`) + `"`
	columns := []q.Column{q.Col("sym", q.Symbols(words...)), q.Col("n", longs(numbers...)), q.Col("s", q.Strings(words...))}
	d := newFolder(t)
	for _, algorithm := range algorithms {
		name, o := fmt.Sprint("t", algorithm), q.Options{Algorithm: algorithm, BlockSize: 4096}
		d.splay(name, o, columns...)
		d.must(q.WriteFile(d.path(name+"file"), o, q.Serialize(q.Table(columns...))))
		o.Generation = q.V3
		d.splay(name+"old", o, columns...)
		for _, name := range []string{name, name + "file", name + "old"} {
			wantTable(t, d.table(name), "sym: "+quoted, "n: "+want, "s: "+quoted)
			d.Contract(t, d.path(name))
		}
	}
}
