package parquet

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fixture/randomtable"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
)

// tame brings finite times within what their usual types hold.
func tame(v *decode.Vector) *decode.Vector {
	for i, n := range v.Ints {
		if isTemporal(v.Kind) && n != decode.Infinity && n != -decode.Infinity {
			v.Ints[i] = n >> 6
		}
	}
	return v
}

func randomColumn(r *rand.Rand, partitions []int, measured bool) *stored {
	kind, ofLists, varies := randomtable.Kind(r), r.IntN(4) == 0, r.IntN(5) == 0
	var vectors []*decode.Vector
	for _, rows := range partitions {
		if varies {
			kind = randomtable.Kind(r)
		}
		v := randomtable.Vector(r, kind, rows)
		if ofLists && kind != decode.Mixed {
			items := make([]*decode.Vector, rows)
			for row := range items {
				items[row] = tame(randomtable.Vector(r, kind, r.IntN(4)))
			}
			v = lists(items...)
		} else if !measured || r.IntN(2) == 0 {
			tame(v)
		}
		if r.IntN(8) == 0 {
			v = nulls(rows)
		}
		vectors = append(vectors, v)
	}
	c := newStored(vectors...)
	c.run = r.IntN(3) * r.IntN(100)
	return c
}

func TestRandomTablesReadBackAsTheyAreStored(t *testing.T) {
	for seed := range uint64(300) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 0))
			s, partitions := setup{counting: encode.Counting(r.IntN(3))}, make([]int, 1+r.IntN(3))
			for i := range partitions {
				partitions[i] = r.IntN(3) * r.IntN(150)
			}
			columns := make([]*stored, 1+r.IntN(4))
			for i := range columns {
				columns[i] = randomColumn(r, partitions, s.counting == encode.ByScan)
			}
			s.wantRows(t, columns...)
		})
	}
}

func TestEveryKindSpansPages(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var columns []*stored
	for _, kind := range []decode.Kind{decode.Bool, decode.Timestamp, decode.Date, decode.Symbol, decode.Float32, decode.Text, decode.GUID, decode.Mixed} {
		columns = append(columns, newStored(tame(randomtable.Vector(r, kind, pageRows+3))))
	}
	setup{}.wantRows(t, columns...)
}

func TestAColumnGetsTheFirstTypeThatHoldsAllItsValues(t *testing.T) {
	const (
		inf, ticksTo2024   = decode.Infinity, 638397846001234567
		nanos, micros      = "TIMESTAMP(isAdjustedToUTC=false,unit=NANOS)", "TIMESTAMP(isAdjustedToUTC=false,unit=MICROS)"
		text, long, double = "STRING", "INT(64,true)", "DOUBLE"
	)
	for name, c := range map[string]struct {
		column *stored
		want   string
	}{
		"byte":                 {newStored(ints(decode.Int, 0, 255)).as(decode.Int, "byte"), "INT(8,false)"},
		"short":                {newStored(ints(decode.Int, -32767, 32767)).as(decode.Int, "short"), "INT(16,true)"},
		"nullable uint32":      {newStored(ints(decode.Uint, math.MaxUint32)).as(decode.Uint, "uint32?"), "INT(32,false)"},
		"uint64":               {newStored(ints(decode.Uint, -1)), "INT(64,false)"},
		"a word of SQL's":      {newStored(ints(decode.Int, 1)).as(decode.Mixed, "int"), long},
		"list of shorts":       {newStored(lists(ints(decode.Int, 1), nulls(0))).as(decode.List, "list<short>"), "LIST<INT(16,true)>"},
		"a vector of bytes":    {newStored(lists(ints(decode.Int, -1))).as(decode.List, "INT8"), "LIST<INT(8,true)>"},
		"a vector of uint64":   {newStored(lists(ints(decode.Uint, 1))).as(decode.List, "UINT64"), "LIST<INT(64,false)>"},
		"no vectors":           {newStored(nulls(0)).as(decode.List, "FLOAT32"), "LIST<FLOAT>"},
		"an empty book":        {newStored(lists(nulls(0))).as(decode.List, "list<float>"), "LIST<DOUBLE>"},
		"book levels":          {newStored(lists(nulls(0), floats(decode.Float64, 1.5, 2), nulls(2))), "LIST<DOUBLE>"},
		"list of strings":      {newStored(lists(texts(decode.Text, "a", ""))), "LIST<STRING>"},
		"lists of two types":   {newStored(lists(texts(decode.Text, "a"), ints(decode.Int, 1))), text},
		"whole and fractional": {newStored(ints(decode.Int, 1<<53), floats(decode.Float64, 0.5)), double},
		"too whole for that":   {newStored(ints(decode.Int, 1<<53+1), floats(decode.Float64, 0.5)), text},
		"real, then float":     {newStored(floats(decode.Float64, 0.1), floats(decode.Float32, 0.5)), double},
		"signed and unsigned":  {newStored(ints(decode.Int, -1), ints(decode.Uint, -1)), text},
		"symbols and strings":  {newStored(texts(decode.Text, "a"), enumerated(2, "b")), text},
		"money":                {newStored(texts(decode.Decimal, "19.99", "0", "-1e-7", "0.30000000000000004")), double},
		"28 digits":            {newStored(texts(decode.Decimal, "1", "0.3333333333333333333333333333")), text},
		"underflow":            {newStored(texts(decode.Decimal, "1e-999")), text},
		"datetime":             {newStored(ints(decode.Datetime, 1, inf, -inf)), "TIMESTAMP(isAdjustedToUTC=false,unit=MILLIS)"},
		"timestamp, datetime":  {newStored(ints(decode.Timestamp, 0), ints(decode.Datetime, 1)), nanos},
		"ticks":                {newStored(ints(decode.Ticks, ticksTo2024)), nanos},
		"the first ticks":      {newStored(ints(decode.Ticks, 0, ticksTo2024/10*10)), micros},
		"the first and fine":   {newStored(ints(decode.Ticks, 0, ticksTo2024)), text},
		"month":                {newStored(ints(decode.Month, -1, 288, inf)), "DATE"},
		"minute":               {newStored(ints(decode.Minute, -1, 2000, -inf)), "INT64"},
		"the longest TimeSpan": {newStored(ints(decode.TickSpan, math.MaxInt64)), text},
		"only nulls":           {newStored(nulls(3)), text},
	} {
		t.Run(name, func(t *testing.T) {
			if got := typeName(setup{}.wantRows(t, c.column), 0); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
}

func TestOneLateRowWidensTheWholeColumn(t *testing.T) {
	late := counting(3 * pageRows)
	late.Ints[late.Len-1] = 1 << 40
	column := newStored(late).as(decode.Int, "int")
	if got := typeName(setup{counting: encode.ByScan}.wantRows(t, column), 0); got != "INT(64,true)" {
		t.Errorf("got %s, want 64 bits", got)
	}
}

func TestATimeThatItsTypeCannotHoldFailsTheRead(t *testing.T) {
	const lastNanosecond = math.MaxInt64 - 1 - 946684800e9
	setup{}.wantRows(t, newStored(ints(decode.Timestamp, lastNanosecond, 1-decode.Infinity)))
	for want, v := range map[string]*decode.Vector{
		"2262-04-11T23:47:16.854775807": ints(decode.Timestamp, 0, lastNanosecond+1),
		"5881610-07-10":                 ints(decode.Date, 0, math.MaxInt32-1),
		"178958970-07":                  ints(decode.Month, 0, math.MaxInt32-1),
	} {
		o := setup{}.file(t, newStored(v)).open(t)
		_, err := io.ReadAll(io.NewSectionReader(o, 0, o.size))
		if !errors.Is(err, decode.ErrLimit) || slices.ContainsFunc([]string{want, `row 2 of column "c0"`, "_only"}, func(part string) bool { return !strings.Contains(err.Error(), part) }) {
			t.Errorf("got %v, want the row, %s and the way round", err, want)
		}
	}
}

func TestTextIsUTF8(t *testing.T) {
	for encoding, want := range map[string]string{"": "é\u0080", "windows-1252": "é€"} {
		f := setup{options: render.Options{Encoding: encoding, Spreadsheet: true}}.file(t,
			newStored(texts(decode.Text, slices.Repeat([]string{"=\xe9\x80"}, 100)...)), newStored(enumerated(100, "=\xe9\x80")),
			newStored(texts(decode.Text, slices.Repeat([]string{"\x80"}, 100)...)).as(decode.Text, "char"))
		parsed := f.parsed(t)
		for i, want := range []string{"=" + want, "=" + want, want[len("é"):]} {
			if got := readColumn(t, parsed, i)[99][0].String(); got != want {
				t.Errorf("column %d under %q: got %q, want %q", i, encoding, got, want)
			}
			warning := fmt.Sprintf(`t: column "c%d" has text that is not UTF-8, shown byte for byte; name its encoding with --encoding`, i)
			if _, warned := f.warnings.Load(warning); warned != (encoding == "") {
				t.Errorf("column %d under %q: warned: %t", i, encoding, warned)
			}
		}
	}
}

func TestWideValuesLeaveRoomForAnyPatternOfNulls(t *testing.T) {
	for _, every := range []int{1, 2, 7, 63, 64, 65, 129, 20_000, pageRows} {
		v := counting(pageRows + 3)
		for row := every - 1; row < v.Len; row += every {
			v.SetNull(row)
		}
		setup{}.wantRows(t, newStored(v))
	}
}
