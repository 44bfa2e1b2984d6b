package slice

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fixture/reference"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

func newEnv(tb testing.TB, cacheBytes int64) (e *Env, warnings *atomic.Int64) {
	style, err := render.NewStyle(render.Options{})
	if err != nil {
		tb.Fatal(err)
	}
	warnings = new(atomic.Int64)
	return &Env{
		Cache: cache.New(cacheBytes), NewSpeller: func() match.Speller { return style.NewSpeller().Append },
		Warn: func(string) { warnings.Add(1) }, RowsDecoded: new(atomic.Int64),
	}, warnings
}

func mustParse(tb testing.TB, name string, kind decode.Kind) *match.Match {
	tb.Helper()
	m, err := match.Parse(name, kind)
	if err != nil {
		tb.Fatalf("%s, for kind %d: %v", name, kind, err)
	}
	return m
}

// spelled encodes every byte but letters and digits, which a lookup must accept.
func spelled(text string) string {
	var name strings.Builder
	for _, b := range []byte(text) {
		if b >= '0' && b <= '9' || b|' ' >= 'a' && b|' ' <= 'z' {
			name.WriteByte(b)
		} else {
			fmt.Fprintf(&name, "%%%02x", b)
		}
	}
	if text == "" {
		return "_empty"
	}
	return name.String()
}

// randomMatch returns a name, and which of the pool's values it must select.
func randomMatch(r *rand.Rand, p pool) (name string, selects []bool) {
	var terms []string
	ranks := p.ranks()
	selects = make([]bool, p.Len)
	for range 1 + r.IntN(3) {
		a, b := r.IntN(p.Len), r.IntN(p.Len)
		if ranks[a] > ranks[b] {
			a, b = b, a
		}
		least, most, term := ranks[a], ranks[b], spelled(p.texts[a])+".."+spelled(p.texts[b])
		isPoint := p.IsNull(a) || p.isNaN(a) || r.IntN(2) == 0
		switch form := r.IntN(4); {
		case p.IsNull(a):
			most, term = least, "_null"
		case p.Kind == decode.Mixed: // whose cells have no one order
			isPoint, most, term = true, least, fmt.Sprintf("_long--%.16x", sha256.Sum256([]byte(p.texts[a])))
		case isPoint:
			most, term = least, spelled(p.texts[a])
		case form == 0:
			most, term = math.MaxInt, spelled(p.texts[a])+".."
		case form == 1:
			least, term = 0, ".."+spelled(p.texts[b])
		}
		terms = append(terms, term)
		for i, rank := range ranks {
			selects[i] = selects[i] || rank >= least && rank <= most && (isPoint || !p.IsNull(i) && !p.isNaN(i))
		}
	}
	return strings.Join(terms, ", "), selects
}

// randomRange returns a name, and the rows that it must leave.
func randomRange(r *rand.Rand, rows []int) (name string, kept []int) {
	n := len(rows)
	first, last := 1+r.IntN(n+2), 1+r.IntN(n+2)
	first, last = min(first, last), max(first, last)
	write := func(row int) string {
		if row <= n && r.IntN(3) == 0 {
			return fmt.Sprint(row - n - 1)
		}
		return fmt.Sprint(row)
	}
	switch r.IntN(8) {
	case 0:
		name, last = write(first), first
	case 1:
		name, last = write(first)+"..", n
	case 2:
		name, first = ".."+write(last), 1
	case 3:
		name, first, last = fmt.Sprint(-last, ".."), n-last+1, n
	default:
		name = write(first) + ".." + write(last)
	}
	for i, row := range rows {
		if i+1 >= first && i+1 <= last {
			kept = append(kept, row)
		}
	}
	return name, kept
}

// trial is a random table and a chain of steps, with the rows that a plain filter leaves.
type trial struct {
	columns []*pickedColumn
	rows    int
	steps   []Step
	names   []string
	kept    []int
}

func newTrial(t *testing.T, r *rand.Rand, mostRows int, damaged bool) (tr trial) {
	zoneRows := make([]int, r.IntN(5))
	for i := range zoneRows {
		zoneRows[i] = 1 + r.IntN(mostRows)
		tr.rows += zoneRows[i]
	}
	for range 1 + r.IntN(3) {
		r.Shuffle(len(zoneRows), func(i, j int) { zoneRows[i], zoneRows[j] = zoneRows[j], zoneRows[i] })
		tr.columns = append(tr.columns, randomColumn(r, zoneRows, damaged))
	}
	for row := range tr.rows {
		tr.kept = append(tr.kept, row)
	}
	for range r.IntN(5) {
		step, name := Step{Column: r.IntN(len(tr.columns))}, ""
		if c := tr.columns[step.Column]; r.IntN(4) > 0 {
			var selects []bool
			name, selects = randomMatch(r, c.pool)
			step.Match = mustParse(t, name, c.Kind)
			tr.kept = slices.DeleteFunc(tr.kept, func(row int) bool { return !selects[c.picks[row]] })
			name = fmt.Sprintf("_by/%d (kind %d)/%s", step.Column, c.Kind, name)
		} else {
			var err error
			name, tr.kept = randomRange(r, tr.kept)
			step.Rows, err = match.ParseRange(name)
			if err != nil {
				t.Fatal(err)
			}
			name = "_rows/" + name
		}
		tr.steps, tr.names = append(tr.steps, step), append(tr.names, name)
	}
	return tr
}

func (tr trial) table(indexed, counted bool) *decode.Table {
	table := &decode.Table{Rows: int64(tr.rows)}
	if !counted {
		table.Rows, table.Count = decode.UnknownRows, func(context.Context) (int64, error) { return int64(tr.rows), nil }
	}
	for _, c := range tr.columns {
		column := decode.Column{Kind: c.Kind, Data: c}
		if indexed {
			column.Data = zonedColumn{c}
		}
		table.Columns = append(table.Columns, column)
	}
	return table
}

func countRows(t *testing.T, table *decode.Table) int {
	t.Helper()
	if table.Rows != decode.UnknownRows {
		return int(table.Rows)
	}
	rows, err := table.Count(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return int(rows)
}

// check reads a slice's columns from a random row on, and then from the start.
func (tr trial) check(t *testing.T, r *rand.Rand, sliced *decode.Table) {
	t.Helper()
	countsFirst := r.IntN(2) == 0
	if countsFirst && countRows(t, sliced) != len(tr.kept) {
		t.Fatalf("%s: counted %d rows, want %d", tr.names, countRows(t, sliced), len(tr.kept))
	}
	var v decode.Vector
	for i, c := range tr.columns {
		data := sliced.Columns[i].Data
		if extent, err := data.Extent(t.Context()); err != nil || extent.Rows < int64(len(tr.kept)) {
			t.Fatalf("%s: the bound is %d rows (%v), but there are %d", tr.names, extent.Rows, err, len(tr.kept))
		}
		for _, row := range [...]int{r.IntN(len(tr.kept) + 1), 0} {
			for limit := 1 + r.IntN(6000); ; row += v.Len {
				err := data.Read(t.Context(), int64(row), limit, &v)
				if err != nil || v.Len > min(limit, len(tr.kept)-row) || v.Len == 0 && row < len(tr.kept) {
					t.Fatalf("%s: got %d rows at row %d of %d (%v)", tr.names, v.Len, row, len(tr.kept), err)
				}
				if v.Len == 0 {
					break
				}
				// Spelling every row of a long table would be most of the test's time.
				for at := 0; at < v.Len; at += 1 + r.IntN(1+len(tr.kept)/500) {
					pick := c.picks[tr.kept[row+at]]
					if got := reference.Plain(&v, at); got != c.texts[pick] || v.IsNull(at) != c.IsNull(pick) {
						t.Fatalf("%s: row %d of column %d is %q, want %q", tr.names, row+at, i, got, c.texts[pick])
					}
				}
			}
		}
	}
	if got := countRows(t, sliced); got != len(tr.kept) {
		t.Fatalf("%s: counted %d rows, want %d", tr.names, got, len(tr.kept))
	}
}

func eachTrial(t *testing.T, trials int, damaged bool, try func(*testing.T, *rand.Rand, trial)) {
	for seed := range trials {
		mostRows := 40
		if seed%200 == 199 {
			mostRows = 2 * segmentRows
		} else if seed%5 == 0 {
			mostRows = 10 * marginRows
		}
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(uint64(seed), 12))
			try(t, r, newTrial(t, r, mostRows, damaged))
		})
	}
}

func TestStepsLeaveWhatAPlainFilterDoes(t *testing.T) {
	t.Parallel()
	eachTrial(t, 600, false, func(t *testing.T, r *rand.Rand, tr trial) {
		for _, indexed := range [...]bool{false, true} {
			// The smaller cache forgets which rows matched.
			e, warnings := newEnv(t, []int64{1 << 16, 64 << 20}[r.IntN(2)])
			tr.check(t, r, e.Apply(tr.table(indexed, r.IntN(2) == 0), tr.steps))
			if warnings.Load() > 0 {
				t.Errorf("%s: a sound index was distrusted", tr.names)
			}
		}
	})
}

func TestADamagedIndexGivesNoWrongRows(t *testing.T) {
	t.Parallel()
	e, warnings := newEnv(t, 64<<20)
	eachTrial(t, 600, true, func(t *testing.T, r *rand.Rand, tr trial) { tr.check(t, r, e.Apply(tr.table(true, true), tr.steps)) })
	if warnings.Load() == 0 {
		t.Error("no index was said to be wrong")
	}
}

func TestListedValuesHoldEachRowOnce(t *testing.T) {
	t.Parallel()
	for _, damaged := range [...]bool{false, true} {
		eachTrial(t, 400, damaged, func(t *testing.T, r *rand.Rand, tr trial) {
			e, _ := newEnv(t, 64<<20)
			c, sliced := tr.columns[0], e.Apply(tr.table(r.IntN(4) > 0, true), tr.steps)
			names, err := e.Values(t.Context(), sliced.Columns[0], nil, sliced.Rows)
			if err != nil {
				t.Fatal(err)
			}
			present, held := make([]bool, c.Len), make([]int, c.Len)
			for _, row := range tr.kept {
				present[c.picks[row]] = true
			}
			for _, name := range names {
				checkFileName(t, name)
				m, _, err := e.Fit(t.Context(), mustParse(t, name, c.Kind), decode.Column{Kind: c.Kind, Data: c}, "x")
				if err != nil {
					t.Fatalf("%s: %q is listed, but %v", tr.names, name, err)
				}
				picks, err := e.Matching(t.Context(), m, c.Vector)
				if err != nil || !slices.ContainsFunc(picks, func(pick int32) bool { return present[pick] }) {
					t.Fatalf("%s: %q is listed, but holds no row (%v)", tr.names, name, err)
				}
				for _, pick := range picks {
					held[pick]++
				}
			}
			for pick := range present {
				if present[pick] && held[pick] != 1 {
					t.Fatalf("%s: %q is held by %d of the listed names %q", tr.names, c.texts[pick], held[pick], names)
				}
			}
		})
	}
}

func TestAMatchAndItsPointsShareNoCachedSymbols(t *testing.T) {
	e, _ := newEnv(t, 1<<20)
	v := &decode.Vector{Kind: decode.Symbol, Len: 3, Ints: []int64{0, 1, 2}, Symbols: &decode.Symbols{Bytes: []byte("abc"), Ends: []uint32{1, 2, 3}}}
	whole := mustParse(t, "a..b,c", decode.Symbol)
	for m, want := range map[*match.Match][]int32{whole: {0, 1, 2}, whole.Points(): {2}} {
		if got, err := e.Matching(t.Context(), m, v); err != nil || !slices.Equal(got, want) {
			t.Errorf("got rows %v (%v), want %v", got, err, want)
		}
	}
}

func TestAnIndexSparesTheScan(t *testing.T) {
	t.Parallel()
	const values, rows = 1000, 200_000
	var numbers decode.Vector
	for n := range int64(values) {
		numbers.AppendInt(decode.Int, n)
	}
	for how, mostRead := range map[storage]int64{constant: 1, sorted: rows / 20, parted: rows / 20} {
		r, c := rand.New(rand.NewPCG(1, 1)), &pickedColumn{pool: newPool(&numbers), mostRead: batchRows, rowsRead: new(atomic.Int64)}
		c.addZone(r, rows, how, false)
		e, _ := newEnv(t, 64<<20)
		table := trial{columns: []*pickedColumn{c}, rows: rows}.table(true, true)
		found := countRows(t, e.Apply(table, []Step{{Match: mustParse(t, c.texts[c.picks[rows/2]], decode.Int)}}))
		if read := c.rowsRead.Load(); found == 0 || read > mostRead {
			t.Errorf("storage %d: read %d rows to find %d, want at most %d", how, read, found, mostRead)
		}
	}
}

func TestANumberColumnWithFewMatchesIsReadOnce(t *testing.T) {
	t.Parallel()
	const values, rows = 100, 200_000
	var numbers, v decode.Vector
	for n := range int64(values) {
		numbers.AppendInt(decode.Int, n)
	}
	c := &pickedColumn{pool: newPool(&numbers), mostRead: batchRows, rowsRead: new(atomic.Int64)}
	c.addZone(rand.New(rand.NewPCG(1, 1)), rows, unordered, false)
	e, _ := newEnv(t, 64<<20)
	table := trial{columns: []*pickedColumn{c}, rows: rows}.table(false, true)
	sliced := e.Apply(table, []Step{{Match: mustParse(t, "7", decode.Int)}})
	for row, found := 0, countRows(t, sliced); row < found; row += v.Len {
		if err := sliced.Columns[0].Data.Read(t.Context(), int64(row), 100, &v); err != nil || slices.Min(v.Ints) != 7 || slices.Max(v.Ints) != 7 {
			t.Fatalf("got %v (%v), want sevens", v.Ints, err)
		}
	}
	if read := c.rowsRead.Load(); v.Len == 0 || read != rows {
		t.Errorf("read %d rows, want %d", read, rows)
	}
}

func checkFileName(t *testing.T, name string) {
	t.Helper()
	if name == "" || len(name) > 255 || name[0] == '.' || strings.ContainsAny(name, "/=,\x00\n") || strings.ToValidUTF8(name, "") != name {
		t.Fatalf("%q is not fit to be a file's name", name)
	}
}

func FuzzANameSelectsOnlyItsText(f *testing.F) {
	long := strings.Repeat("é/", 200)
	for _, text := range []string{"", " a ", ".", "..", "a.", "_null", "_long-", "a=b", "%41", "\xff\x00", long, strings.Repeat("a", 255), strings.Repeat(".", 86), strings.Repeat("a", 59) + ".x" + long} {
		f.Add(text, text+"x")
	}
	e, _ := newEnv(f, 1<<20)
	f.Fuzz(func(t *testing.T, text, other string) {
		v, name := new(decode.Vector), match.NameOf([]byte(text))
		v.AppendBytes(decode.Text, []byte(text))
		v.AppendBytes(decode.Text, []byte(other))
		checkFileName(t, name)
		rows, err := e.Matching(t.Context(), mustParse(t, name, decode.Text), v)
		if err != nil || len(rows) == 0 || reference.Plain(v, int(rows[0])) != text || (len(rows) == 2) != (text == other) {
			t.Fatalf("%q selects rows %v (%v) of %q and %q", name, rows, err, text, other)
		}
	})
}
