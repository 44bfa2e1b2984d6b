package parquet

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/internal/fixture/planedbtest"
	"github.com/fmtfs/fmtfs/internal/fixture/randomtable"
)

const (
	days = 4
	// dayRows makes a chunk of 8-byte values longer than the kernel's longest read.
	dayRows = 140_000
)

func partition(day int) string { return fmt.Sprintf("2024.01.%02d", 2+day) }
func date(day int) string      { return fmt.Sprintf("2024-01-%02d", 2+day) }

func generate[T any](rows int, value func() T) []T {
	values := make([]T, rows)
	for i := range values {
		values[i] = value()
	}
	return values
}

// writeTrades returns a compressed database whose table trade has the columns date, time, sym, price and size, and cond if asked.
// Prices are quarters, so that sums are the same in any order.
func writeTrades(t *testing.T, withText bool) string {
	t.Helper()
	src, r, domain := t.TempDir(), rand.New(rand.NewPCG(1, 1)), &kdbtest.Domain{Name: "sym"}
	pick := func(from ...string) []string {
		return generate(dayRows, func() string { return from[r.IntN(len(from))] })
	}
	for day := range days {
		now := int64(8767+day) * 86400e9
		columns := []kdbtest.Column{
			kdbtest.Col("time", kdbtest.Ints(kdbtest.Timestamp, generate(dayRows, func() int64 { now += r.Int64N(1e8); return now })...)),
			kdbtest.Col("sym", domain.Enumerate(pick("AAPL", "IBM", "NA", "XOM")...)),
			kdbtest.Col("price", kdbtest.Floats(kdbtest.Float, generate(dayRows, func() float64 { return float64(r.IntN(4000)) / 4 })...)),
			harness.LongColumn("size", generate(dayRows, func() int64 { return 1 + r.Int64N(1000) })...),
		}
		if withText {
			columns = append(columns, kdbtest.Col("cond", kdbtest.Strings(pick("regular", "late, out of sequence")...)))
		}
		harness.NoErrors(t, kdbtest.WriteTable(filepath.Join(src, partition(day), "trade"), kdbtest.Options{Algorithm: kdbtest.Gzip}, columns...))
	}
	harness.NoErrors(t, domain.Write(src))
	return src
}

// randomValues makes kdb+ values. Unless wild, it leaves out what some reader has no type for: infinities and times far from today.
type randomValues struct {
	*rand.Rand
	wild   bool
	domain *kdbtest.Domain
}

var kdbTypes = []kdbtest.Type{
	kdbtest.Boolean, kdbtest.GUID, kdbtest.Byte, kdbtest.Short, kdbtest.Int, kdbtest.Long, kdbtest.Real, kdbtest.Float, kdbtest.Char, kdbtest.Symbol,
	kdbtest.Timestamp, kdbtest.Month, kdbtest.Date, kdbtest.Datetime, kdbtest.Timespan, kdbtest.Minute, kdbtest.Second, kdbtest.Time,
}

func (r randomValues) text() string { return symbolSafe(randomtable.Text(r.Rand)) }

func symbolSafe(text string) string {
	safe := []byte(text)
	for i := range safe {
		safe[i] = max(safe[i], 1)
	}
	return string(safe)
}

func (r randomValues) vector(t kdbtest.Type, rows int) kdbtest.Value {
	nullOdds := []int{1, 2, 10, math.MaxInt}[r.IntN(4)]
	switch t {
	case kdbtest.Symbol:
		return kdbtest.Symbols(generate(rows, r.text)...)
	case kdbtest.Boolean, kdbtest.Byte, kdbtest.Char:
		return kdbtest.Packed(t, generate(rows, func() byte { return byte(r.Uint32()) }))
	case kdbtest.GUID:
		return kdbtest.Packed(t, generate(16*rows, func() byte { return byte(r.IntN(20) / 19 * r.IntN(256)) }))
	case kdbtest.Real, kdbtest.Float, kdbtest.Datetime:
		return kdbtest.Floats(t, generate(rows, func() float64 {
			if r.IntN(nullOdds) == 0 {
				return math.NaN()
			} else if r.wild && r.IntN(10) == 0 {
				return math.Inf(r.IntN(2) - 1)
			}
			return r.NormFloat64() * 1e4
		})...)
	}
	bits := map[kdbtest.Type]int{kdbtest.Short: 15, kdbtest.Int: 31, kdbtest.Long: 62, kdbtest.Timestamp: 62, kdbtest.Timespan: 62, kdbtest.Month: 11}[t]
	if bits == 0 {
		bits = 16
	}
	return kdbtest.Ints(t, generate(rows, func() int64 {
		sign := 1 - 2*r.Int64N(2)
		if r.IntN(nullOdds) == 0 {
			return kdbtest.Null
		} else if r.wild && r.IntN(10) == 0 {
			return sign * kdbtest.Infinity
		}
		return sign * r.Int64N(1<<bits-1)
	})...)
}

// columns has one of each type, one of lists of each type, and those that only files have. Wild ones differ from one call
// to the next, and a single row has only the first.
func (r randomValues) columns(rows int, nested bool) (columns []kdbtest.Column) {
	add := func(name string, v kdbtest.Value) {
		if len(columns) == 0 || rows > 1 && (!r.wild || r.IntN(10) > 0) {
			columns = append(columns, kdbtest.Col(name, v))
		}
	}
	symbols := generate(20, r.text)
	anyType := func() kdbtest.Type { return kdbTypes[r.IntN(len(kdbTypes))] }
	for i, t := range kdbTypes {
		if r.wild && r.IntN(6) == 0 {
			t = anyType()
		}
		if t == kdbtest.Symbol {
			add(fmt.Sprint("flat", i), r.domain.Enumerate(generate(rows, func() string { return symbols[r.IntN(len(symbols))] })...))
		} else {
			add(fmt.Sprint("flat", i), r.vector(t, rows))
		}
		if nested {
			add(fmt.Sprint("list", i), kdbtest.List(generate(rows, func() kdbtest.Value { return r.vector(t, r.IntN(4)) })...))
		}
	}
	add("string", kdbtest.Strings(generate(rows, r.text)...))
	if nested {
		add("mixed", kdbtest.List(generate(rows, func() kdbtest.Value {
			return []kdbtest.Value{kdbtest.Atom(r.vector(anyType(), 1)), kdbtest.Dict(kdbtest.Symbols("a"), r.vector(anyType(), 1))}[r.IntN(2)]
		})...))
	}
	return columns
}

// writeRandom adds a database with a table t, and returns the tables and slices to read.
func writeRandom(t *testing.T, src string, seed uint64, wild, nested bool, partitions ...int) (tables []string) {
	t.Helper()
	name := fmt.Sprint("db", seed)
	r := randomValues{rand.New(rand.NewPCG(seed, 7)), wild, &kdbtest.Domain{Name: "sym"}}
	for day, rows := range partitions {
		harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, name, partition(day), "t"), r.columns(rows, nested)...))
	}
	harness.NoErrors(t, r.domain.Write(filepath.Join(src, name)))
	return []string{name + "/t", name + "/t/_by/date/" + date(0) + "/_rows/2..-2", name + "/t/_by/date/1999"}
}

// writeDotNet adds tables of the kinds that kdb+ lacks, with values of any size.
func writeDotNet(t *testing.T, src string) (tables, flags []string) {
	t.Helper()
	r := rand.New(rand.NewPCG(8, 8))
	const lastTick, tickOf2024 = 3155378975999999999, 638397846001234567
	long := func(n int64) []byte { return binary.LittleEndian.AppendUint64(nil, uint64(n)) }
	decimal := func(high int64) []byte {
		return append(long(r.Int64N(1e12)), long(high|r.Int64N(5)<<48)...)
	}
	for i, c := range []struct {
		valueType string
		value     func() []byte
	}{
		{"datetime", func() []byte { return long(tickOf2024 + r.Int64N(1e15)) }},
		{"datetime", func() []byte { return long(r.Int64N(lastTick) / 10 * 10) }},
		{"datetime", func() []byte { return long(r.Int64N(lastTick)) }},
		{"timespan", func() []byte { return long(r.Int64N(1e15) - 5e14) }},
		{"timespan", func() []byte { return long(r.Int64()) }},
		{"decimal", func() []byte { return decimal(0) }},
		{"decimal", func() []byte { return decimal(r.Int64N(1 << 32)) }},
		{"uint64", func() []byte { return long(int64(r.Uint64())) }},
		{"uint32", func() []byte { return long(r.Int64())[:4] }},
		{"uint16", func() []byte { return long(r.Int64())[:2] }},
		{"int8", func() []byte { return long(r.Int64())[:1] }},
		{"binary", func() []byte { return []byte(randomtable.Text(r)) }},
	} {
		name, key := fmt.Sprint(c.valueType, "-", i), 0
		rows := generate(50, func() planedbtest.Row {
			key++
			return planedbtest.Row{Key: fmt.Appendf(nil, "%03d", key), Value: c.value()}
		})
		writer := planedbtest.Writer{Generation: 2, Steps: []planedbtest.Step{planedbtest.LZ4}}
		harness.NoErrors(t, writer.WriteSpace(src, planedbtest.Space{Name: name, Tables: []planedbtest.Table{{ID: 1, Rows: rows}}}))
		tables, flags = append(tables, name), append(flags, "--planedb-types", name+"=text:"+c.valueType)
	}
	return tables, flags
}

// addDay adds a copy of the first day, and a symbol.
func addDay(t *testing.T, src string, day int) {
	t.Helper()
	harness.NoErrors(t, kdbtest.AppendBytes(filepath.Join(src, "sym"), fmt.Appendf(nil, "LISTED%d\x00", day)),
		os.CopyFS(filepath.Join(src, partition(day)), os.DirFS(filepath.Join(src, partition(0)))))
}

// passNight adds a day, and back-fills another.
func passNight(t *testing.T, src string) {
	t.Helper()
	addDay(t, src, days)
	addDay(t, src, -1)
}

// writeChanging returns a database of two tables, in one of which columns come, go and change type.
func writeChanging(t *testing.T) string {
	t.Helper()
	src, domain, col := t.TempDir(), &kdbtest.Domain{Name: "sym"}, kdbtest.Col
	ints, floats := kdbtest.Ints, kdbtest.Floats
	book := col("book", kdbtest.List(floats(kdbtest.Float, 1.5, 2), floats(kdbtest.Float), floats(kdbtest.Float, 3)))
	for day, columns := range [][]kdbtest.Column{
		{col("size", ints(kdbtest.Long, 1, 2, kdbtest.Null)), col("gone", kdbtest.String("a b")), col("note", domain.Enumerate("x", "", "é")), col("id", ints(kdbtest.Int, 1, 2, 3))},
		{col("note", kdbtest.Strings("one", "", "\xe9")), col("size", floats(kdbtest.Float, 0.5, 0.25, 0.05)), col("id", ints(kdbtest.Long, 1<<60+1, 5, 6))},
		nil,
		{col("size", ints(kdbtest.Int, 7, 8, 9)), book, col("id", ints(kdbtest.Long, 7, kdbtest.Null, 9)), col("flag", ints(kdbtest.Boolean, 1, 0, 1))},
	} {
		always := []kdbtest.Column{col("sym", domain.Enumerate("", "NA", "IBM").With(kdbtest.Parted)), col("time", ints(kdbtest.Timestamp, 1, 2, int64(3+day)).With(kdbtest.Sorted))}
		if columns == nil {
			always = []kdbtest.Column{col("sym", domain.Enumerate()), col("time", ints(kdbtest.Timestamp))}
		}
		harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, partition(day), "trade"), append(always, columns...)...),
			harness.WriteSplayed(filepath.Join(src, partition(day), "quote"), always...))
	}
	harness.NoErrors(t, domain.Write(src))
	return src
}
