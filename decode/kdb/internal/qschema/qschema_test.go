package qschema

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// scripts hold ` as ', and give the columns of the table t, or ? if those are not known.
var scripts = map[string]string{
	"t:([]time:'timespan$();sym:'g#'symbol$();price:'float$())":                                  "time:timespan sym:symbol price:float",
	`t: ([]'s#time:"p"$();'g#sym:'$();id:();size:"J"$ ());`:                                      "time:timestamp sym:symbol id: size:long",
	"t:([\n  id:'long$(); k:'$()]  / keys; (\n\n/ a comment\n\tv:'real$(); // more\n  w:0#0n\n)": "id:long k:symbol v:real w:float",
	"t:([id:'int$()];v:'other$())":                                                               "id:int v:",
	"u:([]a:());t:([]b:());v:1":                                                                  "b:",
	"t:([]a:())\n/ t:([]b:())\n/\nt:([]c:())\n\\\n":                                              "a:",
	"t:([]a:())\nt:([]b:())\n\\\nt:([]c:()":                                                      "b:",
	"t:([]a:())\ns:\"x / ;t:([]b:()) \\\" (\"":                                                   "a:",
	"\\l util.q\nt:([]a:())\n\\d .other\nt:([]b:())\n\\d .":                                      "a:",
	"'t set ([]a:'guid$())":                                                                      "a:guid",
	`t:flip 'a'b'c!"PS*" $\: ()`:                                                                 "a:timestamp b:symbol c:",
	`t:flip('a'b)!'date'minute$\:()`:                                                             "a:date b:minute",
	"t:flip 'a'b!('int$();())":                                                                   "a:int b:",
	"t:flip 'a'b!()":                                                                             "a: b:",
	"u:([]a:'int$();b:())\nt:'b xkey 0#u":                                                        "b: a:int",
	"u:([]a:'int$())\nt:update b:'$(), c:\"f\"$() from u":                                        "a:int b:symbol c:float",
	"t:([]a:'$())\nupdate 'g#a from 't\n@['t;'a;'g#]\ndelete from 't":                            "a:symbol",
	"t:([]a:();b:())\n'b xkey 't":                                                                "b: a:",
	"t:([]a:())\nf:{t:1;'t insert x;'t set 0#t}\nu:([]t:())\nv:select t:a from t":                "a:",
	`t:([]a:0#0Nn;b:'g#0#';c:0#0f;d:0#0b;e:0#"";f:0#0N;g:0#u)`:                                   "a:timespan b:symbol c:float d:boolean e:char f: g:",
	`('$"t")set([]a:())`:                                                                         "a:",
	"u:t:([]a:())":                                                                               "a:",
	"t:u:([]a:())":                                                                               "a:",
	"\\d .s\nu:([]a:())\n\\d .\nt:delete from .s.u":                                              "a:",
	"t:([]a:())\nsystem\"d .other\"\nt:([]b:())":                                                 "a:",
	"k)f:{(#:)x}\np)def f():\n  t = \"(\nq)t:([]a:();\n b:())":                                   "a: b:",

	"t:([]a:();b:())\nt:'x'y xcol t":                          "?",
	"t:([]a:();b:())\nif[live;t:([]b:();a:())]":               "?",
	"t:([]a:();b:())\nf:{t::([]b:();a:())}":                   "?",
	"t:([]a:();b:())\ndelete a from 't":                       "?",
	"t:([]a:();b:())\n!['t;();0b;enlist 'a]":                  "?",
	"t:([]a:();b:())\n{x set 'b xcols value x} each tables[]": "?",
	"t:([]a:();b:())\nt:t,'([]c:())":                          "?",
	"t:([]a:'int$()\n  b:'int$())":                            "?",
	"t:([]a:();a:())":                                         "?",
	"t:([]1 2;b:())":                                          "?",
	"t:flip (names,'a)!()":                                    "?",
	"t:update c:1 by a from ([]a:())":                         "?",
}

func columnsOfT(script []byte) string {
	tables, err := Parse(script)
	if err != nil {
		return err.Error()
	}
	var spelled []string
	for _, c := range tables["t"].Columns {
		spelled = append(spelled, c.Name+":"+c.Type)
	}
	if spelled == nil {
		return "?"
	}
	return strings.Join(spelled, " ")
}

func TestTablesAreReadHoweverTheyAreWrittenAndSaved(t *testing.T) {
	for script, want := range scripts {
		script = strings.ReplaceAll(script, "'", "`")
		windows := strings.ReplaceAll(script, "\n", " \r\n")
		wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
		for _, saved := range []string{script, "\ufeff" + windows, wide, strings.ReplaceAll(script, "\n", "\r")} {
			if got := columnsOfT([]byte(saved)); got != want {
				t.Errorf("%q: got %s, want %s", saved, got, want)
			}
		}
	}
}

// After each of these, which hold ` as ', the columns of t may be in another order.
var changes = []string{
	"@['.;'t;'b xcols]", "@['.;'u't;'b xcols]", "@['.;tables[];'b xcols]", "@['.;'t;:;'b xcols t]", "@['.;'t;'b'a#]", "@[;'t;'b xcols] each enlist'.",
	".['t;();:;'b xcols t]", ".['t;();'b xcols]", ".['.;enlist't;'b xcols]", ".[@;('.;'t;'b xcols)]", "@/['.;'u't;'b xcols]", "r:'.;@[r;'t;'b xcols]",
	"set['t;'b xcols t]", "set['t]'b xcols t", ".q.set['t;'b xcols t]", "'t .q.set 'b xcols t", "(set).('t;'b xcols t)", "'..t set 'b'a#t", "..t:'b'a#t",
	"n:'t;n set 'b'a#t", "'u't set\\:'b xcols t", "(first 't'u) set 'b'a#t", "f:set\nf['t;'b'a#t]", "'. upsert (1#'t)!enlist 'b'a#t", "'.['t]:'b'a#t",
	"xkey['b;'t]", "'b xkey/:'u't", "n:'t\n'b xkey n", "{'b xkey x}each tables[]", "'b xkey('t)", "'b xcols 't", "n:'t\ndelete a from n", "delete t from '.",
	"t['c]:()", "t#:'b'a", "!['.;();0b;1#'t]", "{![x;();0b;1#'a]}'t", "{t:'b xcols t;'t set t}[]", "{[t]'t set t}'b xcols t",
	"f:{x set 'b'a#get x}\nf't", "f:{g x}\ng:{@['.;x;'b xcols]}\nf each 'u't", "f:{x set 'b'a#get x}\n'f['t]", "d:()!()\nd['f]:{x set y}\nt:([]a:();b:())\nd['f]['t;u]",
	"f:{t::'b xcols t}\nt:([]a:();b:())\nf[]", "\\d .n\nf:{x set y}\n\\d .\n.n.f['t;u]", "\\d .n\n't set ([]b:();a:())",
	`value "t:'b xcols t"`, `get"t:'b xcols t"`, `eval parse "t:'b xcols t"`, "value each read0':more.q", `0"t:'b xcols t"`, "k)t:'b'a#t", "\\t t:'b xcols t", "\\ts:2 t:u",
	"\\l more.q", `system"l more.q"`, `system "l ",dir`, "system command", "load't", "reorder't", ".lib.reorder each tables[]", "n:'t\nreorder[n]",
	"\\l lib.q\nt:([]a:();b:())\nreorderAll[]",
}

// These leave them as they are.
var harmless = []string{
	"@['t;'a;'g#]", "@[;'a;'g#]each tables[]", "{@[x;'a;'g#]}each tables'.", "{update 'g#a from x}each 'u't", "@['.;'t;0#]", "@['.;'u;'b xcols]", "set['u;1]",
	"'t insert(1;2)", "'t upsert(1;2)", "t,:(1;2)", "t upsert(1;2)", "'a xasc't", "delete from 't where a=1", "delete u from '.", "show meta t", "n:count value't",
	"upd:upsert", "upd:{[t;x]t upsert x}", ".u.end:{{x set 0#value x}each tables[]}", ".z.pg:{value x}", "v:'b xkey t", "v:'b xkey select from t", "v:'b xcols t",
	"v:delete a from t", "v:t,\\:1", "names:'u't", "d:'u't!1 2;d['t]:3", "':saved set t", "f:{[n]m:n+1;m}\nf 1", `-1"t: loaded";`, "v:make[]", "v:@[{x};1;0]",
	"\\t 1000", "\\p 5010", `system"p ",first .z.x`, "\\l lib.q\nt:([]a:();b:())\nupdate 'g#a from 't\nv:.Q.opt .z.x",
}

func TestOnlyAStatementThatMayChangeATableLosesItsNames(t *testing.T) {
	for want, statements := range map[string][]string{"?": changes, "a: b:": harmless} {
		for _, statement := range statements {
			script := strings.ReplaceAll("u:([]b:();a:())\nt:([]a:();b:())\n"+statement, "'", "`")
			if got := columnsOfT([]byte(script)); got != want {
				t.Errorf("%q: got %s, want %s", script, got, want)
			}
		}
	}
}

func TestABrokenScriptIsRefusedWithItsLine(t *testing.T) {
	for script, want := range map[string]string{
		"a:1\nt:([]a:()\nu:1": "at line 2 is never closed", "\nt:\"a": "at line 2 is never closed",
		"\n\nt:(]": "line 3 has a ]", strings.Repeat("(", 200): "deeper than the limit",
	} {
		if got := columnsOfT([]byte(script)); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", script, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, script := range slices.Concat(slices.Collect(maps.Keys(scripts)), changes, harmless) {
		f.Add(strings.ReplaceAll(script, "'", "`"))
	}
	f.Fuzz(func(t *testing.T, script string) {
		tables, _ := Parse([]byte(script))
		for name, table := range tables {
			for _, c := range table.Columns {
				if c.Name == "" || !strings.Contains(script, c.Name) && script[0] < 0xef {
					t.Errorf("%s has the column %q, which the script does not name", name, c.Name)
				}
			}
		}
	})
}
