package kdb

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

func floats(values ...float64) q.Value { return q.Floats(q.Float, values...) }
func float(f float64) q.Value          { return q.Atom(floats(f)) }

func TestEachShapeOfUpdateGivesItsRows(t *testing.T) {
	const undecided = "but they could be"
	a, b, list := symbol("a"), symbol("b"), q.List
	row, beside, oblong := list(a, float(1.5), long(1)), list(b, floats(2.5, 3.5), longs(2, 3)), list(longs(1, 2, 3), longs(4, 5, 6))
	table := q.Table(q.Col("key", longs(1, 2)))
	square, words := list(longs(1, 2), longs(3, 4)), q.Strings("ab", "cd")
	for name, c := range map[string]struct {
		function, schema string
		data             []q.Value
		want, warning    string
	}{
		"records":              {data: []q.Value{row, list(list(b, float(2.5), long(2)), list(a, float(3.5), long(3)))}, want: `c1: "a" "b" "a"|c2: 1.5 2.5 3.5|c3: 1 2 3`},
		"one record in a list": {data: []q.Value{list(row)}, want: `c1: "a"|c2: 1.5|c3: 1`},
		"records with strings and nulls": {
			data: []q.Value{list(list(a, q.String("xy")), list(b, q.Primitive(101, 0)))}, want: `c1: "a" "b"|c2: "xy" null`,
		},
		"a mixed column":           {data: []q.Value{list(q.Symbols("a", "b"), list(long(1), a))}, want: `c1: "a" "b"|c2: 1 "a"`},
		"repeated by a later row":  {data: []q.Value{beside, row}, want: `c1: "b" "b" "a"|c2: 2.5 3.5 1.5|c3: 2 3 1`},
		"repeated by the schema":   {schema: "s:`$();p:`float$();n:`long$()", data: []q.Value{beside}, want: `s: "b" "b"|p: 2.5 3.5|n: 2 3`},
		"repeated no times":        {data: []q.Value{row, list(b, floats(), longs())}, want: `c1: "a"|c2: 1.5|c3: 1`},
		"repeated beside strings":  {data: []q.Value{list(a, q.String("xyz")), list(b, words)}, want: `c1: "a" "b" "b"|c2: "xyz" "ab" "cd"`},
		"repeated beside chars":    {data: []q.Value{list(q.Symbols("a"), q.String("B")), list(b, q.String("BS"))}, want: `c1: "a" "b" "b"|c2: "B" "B" "S"`},
		"repeated in a dictionary": {data: []q.Value{q.Dict(q.Symbols("s", "p", "n"), beside), row}, want: `s: "b" "b" "a"|p: 2.5 3.5 1.5|n: 2 3 1`},
		"a book alone":             {data: []q.Value{beside}, want: `c1: "b"|c2: [2.5,3.5]|c3: [2,3]`, warning: undecided},
		"a book by the schema":     {schema: "s:`$();p:();n:()", data: []q.Value{beside, list(a, floats(1.5), longs(1))}, want: `s: "b" "a"|p: [2.5,3.5] [1.5]|n: [2,3] [1]`},
		"a book of one level":      {schema: "s:`$();p:()", data: []q.Value{list(a, floats(1.5))}, want: `s: "a"|p: [1.5]`, warning: undecided},
		"one string in a list":     {schema: "s:`$();m:()", data: []q.Value{list(a, q.Strings("yz"))}, want: `s: "a"|m: "yz"`, warning: undecided},
		"a column of dictionaries": {data: []q.Value{list(q.Symbols("a", "b"), table)}, want: `c1: "a" "b"|c2: {"key":1} {"key":2}`},
		"a table in a cell":        {data: []q.Value{list(a, table), list(q.String("xy"), table)}, want: `c1: "a" "xy"|c2: [{"key":1},{"key":2}] [{"key":1},{"key":2}]`},
		"lists beside names, with a stale schema": {
			schema: "n:`long$();s:`$()", data: []q.Value{list(a, long(1)), q.Table(q.Col("s", q.Symbols("b")), q.Col("n", longs(2)))}, want: `s: "a" "b"|n: 1 2`,
		},
		"lists beside names in another order": {
			schema: "bid:`float$();ask:`float$()", function: "insert", data: []q.Value{list(floats(1.5), floats(2.5)), q.Table(q.Col("ask", floats(4.5)), q.Col("bid", floats(3.5)))}, want: "bid: 1.5 3.5|ask: 2.5 4.5",
		},
		"a book by an uneven row":         {data: []q.Value{list(a, floats(1.5), longs(1)), beside, list(a, floats(), longs(4, 5))}, want: `c1: "a" "b" "a"|c2: [1.5] [2.5,3.5] []|c3: [1] [2,3] [4,5]`},
		"a book by a batch":               {data: []q.Value{beside, list(q.Symbols("a"), list(floats(1.5)), list(longs(1)))}, want: `c1: "b" "a"|c2: [2.5,3.5] [1.5]|c3: [2,3] [1]`},
		"a book without atoms":            {data: []q.Value{list(floats(1.5, 2.5), longs(1, 2)), list(floats(), longs(3, 4))}, want: `c1: [1.5,2.5] []|c2: [1,2] [3,4]`},
		"a book after its time":           {data: []q.Value{list(longs(7), a, floats(1.5), longs(1, 2))}, want: `c1: 7|c2: "a"|c3: [1.5]|c4: [1,2]`},
		"a record after its time":         {data: []q.Value{list(longs(7), a, q.String("xyz"), q.Strings("w"))}, want: `c1: 7|c2: "a"|c3: "xyz"|c4: "w"`},
		"strings beside an atom":          {data: []q.Value{list(a, q.String("ab"), q.String("cd"))}, want: `c1: "a"|c2: "ab"|c3: "cd"`},
		"a string after a char":           {data: []q.Value{list(a, q.Atom(q.String("x"))), list(b, q.String("yz"))}, want: `c1: "a" "b"|c2: "x" "yz"`},
		"strings alone":                   {data: []q.Value{words}, want: `c1: "a" "b"|c2: "c" "d"`, warning: undecided},
		"strings by the schema":           {schema: "x:();y:()", data: []q.Value{words}, want: `x: "ab"|y: "cd"`},
		"strings by another record":       {data: []q.Value{words, q.Strings("", ""), q.Strings("e", "fg")}, want: `c1: "ab" "" "e"|c2: "cd" "" "fg"`},
		"strings by a batch":              {data: []q.Value{words, list(q.Strings("e", "", "f"), q.Strings("g", "hi", "")), list(q.Strings("j"), q.Strings("k"))}, want: `c1: "ab" "e" "" "f" "j"|c2: "cd" "g" "hi" "" "k"`},
		"strings by a square":             {data: []q.Value{words, list(q.Strings("e", "f"), q.Strings("g", "hi"))}, want: `c1: "ab" "e" "f"|c2: "cd" "g" "hi"`, warning: undecided},
		"books repeated":                  {data: []q.Value{list(a, floats(1.5, 2.5)), list(b, list(floats(3.5), floats())), list(q.Symbols("a"), list(floats(4.5)))}, want: `c1: "a" "b" "b" "a"|c2: [1.5,2.5] [3.5] [] [4.5]`},
		"a book without atoms by a batch": {data: []q.Value{list(floats(1.5, 2.5), longs(1, 2)), list(list(floats(3.5)), list(longs(3)))}, want: `c1: [1.5,2.5] [3.5]|c2: [1,2] [3]`},
		"chars by the schema":             {schema: "x:`char$();y:`char$()", data: []q.Value{q.Strings("abc", "def")}, want: `x: "a" "b" "c"|y: "d" "e" "f"`},
		"strings given to upsert":         {function: "upsert", data: []q.Value{q.Strings("abc", "def")}, want: `c1: "a" "b" "c"|c2: "d" "e" "f"`, warning: undecided},
		"strings after their time":        {data: []q.Value{list(longs(7), q.String("abc"), q.String("de"))}, want: `c1: 7|c2: "abc"|c3: "de"`},
		"a string after chars, by the schema": {
			schema: "s:`$();m:()", data: []q.Value{list(q.Symbols("a", "b"), q.String("xy")), list(a, q.String("hello")), list(b, q.String(""))}, want: `s: "a" "b" "a" "b"|m: "x" "y" "hello" ""`,
		},
		"books that start empty": {
			schema: "x:();y:()", data: []q.Value{list(list(list(), floats(1.5), floats(2.5)), list(list(), longs(1), longs(2)))}, want: `x: [] [1.5] [2.5]|y: [] [1] [2]`,
		},
		"a square of books that start empty": {data: []q.Value{list(list(list(), floats(1.5)), list(list(), floats(2.5)))}, want: `c1: [] [1.5]|c2: [] [2.5]`, warning: undecided},
		"records of strings and empty lists": {
			data: []q.Value{q.Strings("e", "fg", "h"), list(list(q.String("ab"), list(), q.String("i")), list(q.String("cd"), list(), q.String("j")))}, want: `c1: "e" "ab" "cd"|c2: "fg" [] []|c3: "h" "i" "j"`,
		},
		"records of an atom and an empty list": {data: []q.Value{list(list(a, list()), list(b, list()))}, want: `c1: "a" "b"|c2: [] []`},
		"mixed columns given to insert":        {function: "insert", data: []q.Value{list(list(long(1), a, a), list(long(2), b, b))}, want: `c1: 1 "a" "a"|c2: 2 "b" "b"`},
		"a matrix alone":                       {data: []q.Value{oblong}, want: "c1: 1 2 3|c2: 4 5 6", warning: undecided},
		"a matrix given to insert":             {function: "insert", data: []q.Value{square}, want: "c1: 1 2|c2: 3 4"},
		"a matrix given to upsert":             {function: "upsert", data: []q.Value{square}, want: "c1: 1 3|c2: 2 4"},
		"columns given to upsert":              {function: "upsert", data: []q.Value{list(q.Symbols("a", "b"), longs(1, 2))}, want: `c1: "a" "b"|c2: 1 2`},
		"a matrix by the schema":               {schema: "x:`long$();y:`long$();z:`long$()", data: []q.Value{oblong}, want: "x: 1 4|y: 2 5|z: 3 6"},
		"a matrix by a row's width":            {data: []q.Value{oblong, longs(7, 8, 9)}, want: "c1: 1 4 7|c2: 2 5 8|c3: 3 6 9"},
		"a matrix by its lengths":              {data: []q.Value{square, oblong, list(longs(7), longs(8))}, want: "c1: 1 2 1 2 3 7|c2: 3 4 4 5 6 8"},
		"a square by other records":            {data: []q.Value{square, list(longs(5, 6))}, want: "c1: 1 3 5|c2: 2 4 6"},
		"a square despite its width":           {schema: "x:`long$();y:`long$()", data: []q.Value{square}, want: "x: 1 2|y: 3 4", warning: undecided},
	} {
		t.Run(name, func(t *testing.T) {
			d, log := newFolder(t), q.Log()
			for _, data := range c.data {
				log = append(log, q.Encode(list(symbol(cmp.Or(c.function, "upd")), symbol("t"), data))...)
			}
			d.write("log", log)
			if c.schema != "" {
				d.write("sym.q", []byte("t:([]"+c.schema+")"))
				d.Options.LogSchema = d.path("sym.q")
			}
			table := d.member("log", "t")
			wantTable(t, table, strings.Split(c.want, "|")...)
			wantWarning(t, table.Warnings, c.warning)
			if c.warning == "" && len(table.Warnings) > 0 {
				t.Errorf("got the warnings %q, want none", table.Warnings)
			}
			d.Contract(t, d.path("log"))
		})
	}
}

func TestRowsAreTheSameInWhateverShapesTheyCome(t *testing.T) {
	d, random := newFolder(t), rand.New(rand.NewPCG(1, 2))
	for logs := range 40 {
		// One plain row among them says what the columns hold.
		shapes := []int{0}
		for range random.IntN(8) {
			shapes = slices.Insert(shapes, random.IntN(len(shapes)+1), random.IntN(5))
		}
		log, rows := q.Log(), q.Log()
		var next int64
		for _, shape := range shapes {
			count := 1
			if shape > 1 {
				count = []int{1, 2, 3, 4, 9000}[random.IntN(5)]
			}
			var numbers []int64
			var texts []string
			var records []q.Value
			for range count {
				next++
				numbers, texts = append(numbers, next), append(texts, strings.Repeat("x", int(next%4)))
				records = append(records, q.List(long(next), symbol("a"), q.String(texts[len(texts)-1])))
				rows = append(rows, q.Encode(q.Update("t", records[len(records)-1]))...)
			}
			log = append(log, q.Encode(q.Update("t", []q.Value{
				records[0],
				q.List(longs(next), symbol("a"), q.String(texts[0])),
				q.List(records...),
				q.List(longs(numbers...), symbol("a"), q.Strings(texts...)),
				q.List(longs(numbers...), q.Symbols(slices.Repeat([]string{"a"}, count)...), q.Strings(texts...)),
			}[shape]))...)
		}
		d.write(fmt.Sprint("log", logs), log)
		d.write(fmt.Sprint("rows", logs), rows)
		got, want := d.member(fmt.Sprint("log", logs), "t"), d.member(fmt.Sprint("rows", logs), "t")
		for i, column := range want.Columns {
			if len(got.Columns) != 3 || got.Columns[i].SourceType != column.SourceType || cells(t, got.Columns[i]) != cells(t, column) || len(got.Warnings) > 0 {
				t.Fatalf("shapes %v, column %d: got %.200s with the warnings %q, want %.200s", shapes, i, cells(t, got.Columns[i]), got.Warnings, cells(t, column))
			}
		}
	}
}

func TestWhatTheFirstReleaseMeasuredIsRetiredOnlyWhereItsRowsWereWrong(t *testing.T) {
	d := newFolder(t)
	row := q.List(symbol("a"), long(1))
	d.write("log", q.Log(q.Update("plain", row), q.Update("records", q.List(row, row)),
		q.Update("dictionaries", q.List(longs(1), q.Table(q.Col("key", longs(1)))))))
	opened, err := d.Open(t.Context(), d.path("log"))
	d.must(err)
	for _, member := range opened.Members {
		files := opened.Files.Fork()
		before := files.Identity()
		_, err := member.Open(t.Context(), files)
		d.must(err)
		if got, want := files.Identity() != before, member.Name == "records" || member.Name == "dictionaries"; got != want {
			t.Errorf("%s: got a new identity %t, want %t", member.Name, got, want)
		}
	}
}
