package text

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/fixture/randomtable"
	"github.com/fmtfs/fmtfs/internal/fixture/reference"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/store/storetest"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// fake is a column held in memory.
type fake struct {
	values *decode.Vector
	extent decode.Extent
	// run, if set, ends each read at a multiple of that many rows.
	run int64
	// before, if set, is called ahead of each read.
	before func(start int64) error
}

func (f *fake) Extent(context.Context) (decode.Extent, error) { return f.extent, nil }

func (f *fake) Read(_ context.Context, start int64, limit int, into *decode.Vector) error {
	if f.before != nil {
		if err := f.before(start); err != nil {
			return err
		}
	}
	end := min(start+int64(limit), int64(f.values.Len))
	if f.run > 0 {
		end = min(end, (start/f.run+1)*f.run)
	}
	if into.Reset(decode.Null); start < end {
		into.AppendRows(f.values, int(start), int(end))
	}
	return nil
}

func newFake(values *decode.Vector, class view.Class) *fake {
	f := &fake{values: values, extent: randomtable.Extent(values)}
	f.extent.Weight = map[view.Class]int64{view.Small: 1, view.Medium: 1<<18 + 1, view.Large: 1<<24 + 1}[class]
	return f
}

func counting(rows int, class view.Class) *fake {
	var v decode.Vector
	for i := range int64(rows) {
		v.AppendInt(decode.Int, i)
	}
	return newFake(&v, class)
}

type engine struct {
	*view.Engine
	env   *encode.Env
	files *source.Files
}

func newEngine(t *testing.T, indexDir string) engine {
	t.Helper()
	style, err := render.NewStyle(render.Options{})
	if err != nil {
		t.Fatal(err)
	}
	config := view.Config{Cache: cache.New(16 << 20), Warn: func(string) {}}
	return engine{view.NewEngine(t.Context(), config), &encode.Env{Life: t.Context(), Cache: config.Cache, Style: style, Warn: config.Warn}, storetest.Files(t, indexDir)}
}

// pair is the two views of some rows.
type pair struct {
	CSV, JSON *view.View
	*view.Group
	engine engine
	rows   encode.Rows
}

func newRows(e engine, end int64, fakes ...*fake) pair {
	rows := encode.Rows{Env: e.env, Title: "t", End: end}
	for i, f := range fakes {
		name := fmt.Sprint("c", i)
		rows.Columns = append(rows.Columns, &encode.Column{Column: decode.Column{Name: name, Kind: f.values.Kind, Data: f}, Label: name})
	}
	return newPair(e, rows, nil)
}

func newPair(e engine, rows encode.Rows, whole *view.Group) pair {
	extensions := Output.Table
	if len(rows.Columns) == 1 {
		extensions = Output.Column
	}
	g := e.NewGroup(view.Spec{
		Table: "t", Names: extensions, Encoder: Output.New(&rows, extensions), Files: e.files,
		Columns: len(rows.Columns), Whole: whole, First: rows.First, End: rows.End,
	})
	return pair{g.Views[0], g.Views[1], g, e, rows}
}

func (p pair) Part(i, total int64) pair {
	p.rows.Part, p.rows.First, p.rows.End = true, i*PartRows, min((i+1)*PartRows, total)
	return newPair(p.engine, p.rows, p.Group)
}

// expected spells both views by the design's rules, with the reference renderer.
func expected(fakes ...*fake) (csv, json string) {
	var names, lines, values []string
	for i := range fakes {
		names = append(names, fmt.Sprint("c", i))
	}
	lines = append(lines, strings.Join(names, ","))
	for row := range fakes[0].values.Len {
		var cells, pairs []string
		for i, f := range fakes {
			cells = append(cells, reference.CSV(f.values, row))
			pairs = append(pairs, `"`+names[i]+`":`+reference.JSON(f.values, row))
		}
		line, value := strings.Join(cells, ","), "{"+strings.Join(pairs, ",")+"}\n"
		if len(fakes) == 1 {
			if value = "\n" + reference.JSON(fakes[0].values, row); strings.Trim(line, " \t") == "" {
				line = `"` + line + `"`
			}
		}
		lines, values = append(lines, line), append(values, value)
	}
	if json = strings.Join(values, ""); len(fakes) == 1 {
		json = "[" + strings.Join(values, ",") + "\n]\n"
	}
	return strings.Join(lines, "\n") + "\n", json
}

func open(t *testing.T, v *view.View) view.Handle {
	t.Helper()
	r, err := v.Open(t.Context(), false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

func read(ctx context.Context, r view.Handle, offset int64, length int) (string, error) {
	text := make([]byte, length)
	n, err := r.ReadAt(ctx, text, offset)
	return string(text[:n]), err
}

func readAll(ctx context.Context, r view.Handle) (string, error) {
	var all strings.Builder
	for {
		text, err := read(ctx, r, int64(all.Len()), 128<<10)
		if all.WriteString(text); text == "" || err != nil {
			return all.String(), err
		}
	}
}

func checkView(t *testing.T, v *view.View, want string, seed uint64) {
	t.Helper()
	size, exact, err := v.Size(t.Context())
	if err != nil || exact && size != int64(len(want)) || !exact && (size < int64(len(want)) || size%view.PageBytes != 0) {
		t.Fatalf("seed %d: got size %d, exact %t (%v); the length is %d", seed, size, exact, err, len(want))
	}
	var readers sync.WaitGroup
	for i := range uint64(3) {
		reader, r := open(t, v), rand.New(rand.NewPCG(seed, i))
		readers.Go(func() {
			for range 8 * i {
				offset, length := r.IntN(len(want)+1), r.IntN(1<<r.IntN(20))
				got, err := read(t.Context(), reader, int64(offset), length)
				if want := want[offset:min(offset+length, len(want))]; got != want || err != nil {
					t.Errorf("seed %d, offset %d: got %.80q (%v), want %.80q", seed, offset, got, err, want)
				}
			}
			if got, err := readAll(t.Context(), reader); got != want || err != nil {
				t.Errorf("seed %d: got %d bytes (%v), unlike the %d expected", seed, len(got), err, len(want))
			}
		})
	}
	readers.Wait()
	if size, measured := v.Measured(); !measured || size != int64(len(want)) {
		t.Errorf("seed %d: measured %d (%t) by reading, want %d", seed, size, measured, len(want))
	}
}

func TestAnyRangeOfARandomTableMatchesTheReference(t *testing.T) {
	for seed := range uint64(60) {
		r := rand.New(rand.NewPCG(seed, 3))
		count, class := []int{0, 1, 77, 999, 16000, 25000, 40001}[r.IntN(7)], view.Class(r.IntN(3))
		fakes := make([]*fake, 1+r.IntN(2)*r.IntN(4))
		for i := range fakes {
			fakes[i] = newFake(randomtable.Vector(r, randomtable.Kind(r), count), class)
			fakes[i].run = r.Int64N(2) * (50 + r.Int64N(3000))
		}
		rows := newRows(newEngine(t, ""), []int64{encode.ToTheEnd, int64(count)}[r.IntN(2)], fakes...)
		csv, json := expected(fakes...)
		checkView(t, rows.JSON, json, seed)
		checkView(t, rows.CSV, csv, seed)
	}
}

func TestLargeValuesAmongSmallOnesAreCutIntoChunks(t *testing.T) {
	var v decode.Vector
	for row := range 30000 {
		value := []byte("x")
		if row > 100 && row%3000 < 3 && row < 7000 || row == 29999 {
			value = bytes.Repeat(value, view.ChunkBytes*2/3)
		}
		v.AppendBytes(decode.Text, value)
	}
	for _, class := range []view.Class{view.Medium, view.Large} {
		f := newFake(&v, class)
		rows := newRows(newEngine(t, ""), encode.ToTheEnd, f)
		csv, json := expected(f)
		checkView(t, rows.CSV, csv, 1)
		checkView(t, rows.JSON, json, 1)
		span, _, err := Output.New(&rows.rows, Output.Column).Encode(t.Context(), 0, 0, 30000, nil)
		if span.Units != 3002 || err != nil {
			t.Errorf("got a chunk of %d rows (%v), want it to end with the second large value", span.Units, err)
		}
	}
}

func TestWorkFollowsWhatIsAsked(t *testing.T) {
	const count = 400_000
	dir, f := t.TempDir(), counting(count, view.Large)
	csv, json := expected(f)
	engine := newEngine(t, dir)
	rows := newRows(engine, encode.ToTheEnd, f)
	if _, exact, err := rows.CSV.Size(t.Context()); exact || err != nil || engine.env.RowsDecoded.Load() != 0 {
		t.Fatalf("stat of a large view: exact %t (%v) after %d rows, want a bound and none", exact, err, engine.env.RowsDecoded.Load())
	}
	if _, err := read(t.Context(), open(t, rows.CSV), 0, 8192); err != nil || engine.ChunksRendered.Load() != 1 {
		t.Fatalf("head rendered %d chunks (%v), want 1", engine.ChunksRendered.Load(), err)
	}
	if size, err := rows.JSON.Measure(t.Context()); err != nil || size != int64(len(json)) || engine.ChunksRendered.Load() != 1 {
		t.Fatalf("measured %d (%v) with %d chunks rendered, want %d and no more", size, err, engine.ChunksRendered.Load(), len(json))
	}

	engine = newEngine(t, dir) // as after a remount
	rows = newRows(engine, encode.ToTheEnd, f)
	if size, exact, _ := rows.CSV.Size(t.Context()); !exact || size != int64(len(csv)) || engine.env.RowsDecoded.Load() != 0 {
		t.Fatalf("got size %d, exact %t after %d rows; want %d from the pass that measured JSON", size, exact, engine.env.RowsDecoded.Load(), len(csv))
	}
	reader, r := open(t, rows.CSV), rand.New(rand.NewPCG(1, 1))
	for range 20 {
		before, offset := engine.ChunksRendered.Load(), r.IntN(len(csv)-4096)
		got, err := read(t.Context(), reader, int64(offset), 4096)
		if chunks := engine.ChunksRendered.Load() - before; got != csv[offset:offset+4096] || chunks > 2 {
			t.Fatalf("offset %d: rendered %d chunks (%v), want the right bytes from at most 2", offset, chunks, err)
		}
	}
}

func TestPartsAreCutFromTheWholeWithoutMeasuringAgain(t *testing.T) {
	const count = PartRows + 2
	engine := newEngine(t, "")
	whole := newRows(engine, count, counting(count, view.Large))
	const want = "c0\n1000000\n1000001\n"
	checkView(t, whole.Part(1, count).CSV, want, 1)
	total, err := whole.CSV.Measure(t.Context())
	decoded := engine.env.RowsDecoded.Load()
	first, exact, _ := whole.Part(0, count).CSV.Size(t.Context())
	if err != nil || !exact || engine.env.RowsDecoded.Load() != decoded || first != total-int64(len(want)-len("c0\n")) {
		t.Errorf("got %d bytes in the first part of %d (%v)", first, total, err)
	}
	checkView(t, whole.Part(1, count).CSV, want, 1)
}

func TestFailureIsNeverAShortView(t *testing.T) {
	damage := fault.New(decode.ErrDamaged, "f", "", "broken")
	for name, c := range map[string]struct {
		fail func() error
		is   func(error) bool
	}{
		"damage": {func() error { return damage }, func(err error) bool { return errors.Is(err, damage) }},
		"panic": {func() error { panic("a bug") }, func(err error) bool {
			_, panicked := errors.AsType[*fault.Panic](err)
			return panicked
		}},
	} {
		f := counting(400_000, view.Large)
		f.before = func(start int64) error {
			if start >= 300_000 {
				return c.fail()
			}
			return nil
		}
		rows := newRows(newEngine(t, ""), encode.ToTheEnd, f)
		_, readErr := readAll(t.Context(), open(t, rows.CSV))
		if _, measureErr := rows.JSON.Measure(t.Context()); !c.is(readErr) || !c.is(measureErr) {
			t.Errorf("%s: reading gave %v and measuring %v", name, readErr, measureErr)
		}
	}
	rows := newRows(newEngine(t, ""), encode.ToTheEnd, counting(5, view.Small), counting(4, view.Small))
	if _, err := rows.CSV.Measure(t.Context()); !errors.Is(err, decode.ErrDamaged) {
		t.Errorf("a column that ends early: got %v, want damage", err)
	}
}

func TestAnUpperBoundNeverMisleadsSilently(t *testing.T) {
	rows := newRows(newEngine(t, ""), encode.ToTheEnd, counting(100, view.Large))
	if _, err := read(t.Context(), open(t, rows.CSV), 4000, 10); !errors.Is(err, view.ErrPastEnd) {
		t.Errorf("reading past the end: got %v, want ErrPastEnd", err)
	}
	for _, class := range []view.Class{view.Medium, view.Large} {
		f := counting(100_000, class)
		f.extent.Rows = 10
		v := newRows(newEngine(t, ""), encode.ToTheEnd, f).CSV
		_, _, _ = v.Size(t.Context())
		reader, err := v.Open(t.Context(), false)
		if err == nil {
			_, err = readAll(t.Context(), reader)
		}
		if !errors.Is(err, view.ErrPastBound) {
			t.Errorf("passing the bound: got %v, want ErrPastBound", err)
		}
	}
}

func TestRowsThatContradictTheirMeasurementsAreNotServed(t *testing.T) {
	dir, f := t.TempDir(), counting(200_000, view.Medium)
	open(t, newRows(newEngine(t, dir), encode.ToTheEnd, f).CSV)
	f.values.Ints[0] = 12345
	if _, err := readAll(t.Context(), open(t, newRows(newEngine(t, dir), encode.ToTheEnd, f).CSV)); !errors.Is(err, decode.ErrChanged) {
		t.Fatalf("got %v, want a change", err)
	}
	csv, _ := expected(f)
	checkView(t, newRows(newEngine(t, dir), encode.ToTheEnd, f).CSV, csv, 1)
}

func TestACallerThatKeepsBeingInterruptedGetsThrough(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := counting(100_000, view.Medium)
		f.before = func(int64) error {
			time.Sleep(time.Second) // longer than work goes on unattended
			return nil
		}
		v := newRows(newEngine(t, ""), encode.ToTheEnd, f).CSV
		csv, _ := expected(f)
		interrupted, cancel := context.WithCancel(t.Context())
		cancel()
		for {
			size, err := v.Measure(interrupted)
			if !errors.Is(err, context.Canceled) {
				if size != int64(len(csv)) {
					t.Errorf("got %d (%v), want %d", size, err, len(csv))
				}
				return
			}
			time.Sleep(100 * time.Millisecond)
		}
	})
}
