package vfs_test

import (
	"bytes"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

func TestRenamingASymbolLosesNoRows(t *testing.T) {
	t.Parallel()
	for attribute, each := range map[q.Attribute]int{q.Sorted: 5000, q.Parted: 5000, q.Grouped: 5000, q.Unique: 1} {
		var indexes []int64
		for i := range 5 * each {
			indexes = append(indexes, int64(i/each))
		}
		for renamed, wants := range map[string]map[string]int{
			"A Z C D E": {"Z": 1, "B": 0, "C": 1, "D..": 3, "..C": 2},
			"A E C D E": {"E": 2, "A..D": 3},
			"A B  D E":  {"_null": 1, "D": 1, "..B": 2},
		} {
			src, domain := t.TempDir(), q.Domain{Name: "sym", Symbols: strings.Split(renamed, " ")}
			check(q.WriteTable(filepath.Join(src, "2024.01.02/t"), q.Options{}, withRows(q.Enum("sym", indexes...).With(attribute), 1, len(indexes))...))
			check(domain.Write(src))
			fsys := open(t, src, vfs.Options{})
			for match, want := range wants {
				if got := bytes.Count(must(fs.ReadFile(fsys, "t/_by/x/"+match+"/n.csv")), []byte("\n")) - 1; got != want*each {
					t.Errorf("attribute %d, symbols %q, %s: got %d rows, want %d", attribute, renamed, match, got, want*each)
				}
			}
			wantEachRowListedOnce(t, fsys, "t")
			if problems := must(fsys.Check(t.Context(), nil)).Problems; (len(problems) > 0) != (attribute == q.Sorted) {
				t.Errorf("attribute %d, symbols %q: got the problems %v", attribute, renamed, problems)
			}
		}
	}
}

// problemsOf checks a table that has one column file.
func problemsOf(t *testing.T, file []byte) (problems string) {
	t.Helper()
	dir := t.TempDir()
	succeed(t, os.WriteFile(filepath.Join(dir, "x"), file, 0o644), q.WriteColumnNames(dir, "x"))
	for _, problem := range must(open(t, dir, vfs.Options{}).Check(t.Context(), nil)).Problems {
		problems += problem.Err.Error()
	}
	return problems
}

func TestCheckVerifiesAttributesInEveryRow(t *testing.T) {
	t.Parallel()
	const rows, changed = 50_000, 1 << 14
	values := make([]int64, rows)
	for i := range values {
		values[i] = int64(i / 1000)
	}
	values[0] = q.Null
	for _, generation := range []q.Generation{q.Current, q.V3, q.V2} {
		for _, typ := range []q.Type{q.Short, q.Long, q.Date} {
			fileOf := func(values []int64, attribute q.Attribute) []byte {
				return q.ColumnFiles(q.Ints(typ, values...).With(attribute), generation)[""]
			}
			other := slices.Clone(values)
			other[changed] = 3
			for attribute, name := range map[q.Attribute]string{q.Sorted: "s#", q.Parted: "p#", q.Grouped: "g#"} {
				file := fileOf(values, attribute)
				if got := problemsOf(t, file); got != "" {
					t.Errorf("generation %d, type %d, %s: a sound file has %s", generation, typ, name, got)
				}
				amended := fileOf(other, 0)
				header := len(fileOf(nil, 0))
				copy(file[header:], amended[header:])
				want := fmt.Sprint("row ", changed+1)
				if attribute == q.Grouped && generation == q.V2 {
					continue // whose index is not read
				} else if attribute == q.Grouped {
					want = "wrong rows"
				}
				if got := problemsOf(t, file); !strings.Contains(got, name) || !strings.Contains(got, want) {
					t.Errorf("generation %d, type %d, %s: got %q, want %q", generation, typ, name, got, want)
				}
			}
		}
	}
	for i, c := range []struct {
		value q.Value
		holds bool
	}{
		{q.Floats(q.Float, math.NaN(), math.Inf(-1), 0, math.Copysign(0, -1), 1), true}, {q.Floats(q.Real, 1, math.NaN()), false},
		{q.String("\t ab"), true}, {q.String("ba"), false}, {q.Symbols("", "a", "b"), true}, {q.Symbols("b", "a"), false},
	} {
		if got := problemsOf(t, q.ColumnFiles(c.value.With(q.Sorted), q.Current)[""]); (got == "") != c.holds {
			t.Errorf("sorted column %d: got the problems %q", i, got)
		}
	}
}
