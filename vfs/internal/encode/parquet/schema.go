package parquet

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/bits"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/progress"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// Schema is the types that all the files of a partitioned table have. Each column gets the first of its candidates that
// no partition rules out, as in a file of the whole table, but a partition's header speaks for its rows where it can.
// A row that belies its header fails the read. What it rules out is stored, so the table's next version has a wider type.
type Schema struct {
	table Dataset
	types []valueType
	// firm marks the columns that every partition declares alike, for which no other type is tried.
	firm []bool

	mu sync.Mutex
	// scanned has the candidates that a scan ruled out, by run and column.
	scanned map[string]uint64
}

// Dataset is a partitioned table, without its partition column.
type Dataset struct {
	*encode.Rows
	Files *source.Files
	// Alone returns its rows in one run.
	Alone func(source.Run) *encode.Rows
}

// Settle reads a column only in the partitions whose headers cannot speak for it or, if thorough, might be belied.
func (d Dataset) Settle(ctx context.Context, thorough bool) (*Schema, error) {
	s := &Schema{table: d, scanned: map[string]uint64{}}
	stored, _ := source.LoadFacts[map[string]uint64](d.Files.Host, s.key())
	runs := map[string]source.Run{}
	for _, run := range d.Files.Runs() {
		runs[run.Name] = run
	}
	var settled atomic.Int64
	defer progress.Begin(ctx, progress.Step{Kind: progress.Scanning, Unit: "columns", Count: func() (int64, int64) { return settled.Load(), int64(len(d.Columns)) }})()
	for i, c := range d.Columns {
		settled.Store(int64(i))
		parts, err := c.Data.(format.Varied).Parts(ctx)
		if err != nil {
			return nil, err
		}
		options := candidates(&c.Column)
		ruledOut := ruledOutByShapes(parts, options, d.Style)
		guess := firstLeft(options, ruledOut)
		firm := guess.width() > 0 && !guess.list && !slices.ContainsFunc(parts, func(p format.Part) bool { return p.Shape.Kind != c.Kind || p.SourceType != c.SourceType })
		found := make([]uint64, len(parts))
		err = task.Each(ctx, task.Helpers(runtime.GOMAXPROCS(0)), len(parts), func(p int) (err error) {
			if due := !firm && needsScan(parts[p].Shape, guess, thorough); due || len(stored) > 0 {
				found[p], err = s.recallOrScan(ctx, stored, runs[parts[p].Path], i, due)
			}
			return err
		})
		if err != nil {
			s.save(stored)
			return nil, err
		}
		for _, more := range found {
			ruledOut |= more
		}
		t := firstLeft(options, ruledOut)
		t.lenient = t.class == text && !t.list
		s.types, s.firm = append(s.types, t), append(s.firm, firm)
	}
	if !maps.Equal(stored, s.scanned) {
		s.save(nil)
	}
	return s, nil
}

// recallOrScan passes over damage, which fails only that partition's file.
func (s *Schema) recallOrScan(ctx context.Context, stored map[string]uint64, run source.Run, column int, due bool) (ruledOut uint64, err error) {
	key := s.scanKey(run, column)
	ruledOut, known := stored[key]
	if !known && due {
		ruledOut, err = s.scan(ctx, s.table.Alone(run), column)
	}
	if fault.Lasting(err) || !known && !due {
		return 0, nil
	} else if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.scanned[key] = ruledOut
	}
	return ruledOut, err
}

// String changes whenever the names or types do.
func (s *Schema) String() string {
	var text []byte
	for i, c := range s.table.Columns {
		text = fmt.Appendf(text, "%q%v", c.Label, s.types[i])
	}
	return string(text)
}

func (s *Schema) key() string { return fmt.Sprintf("parquet types %d %q", Version, s.table.Title) }

func (s *Schema) scanKey(run source.Run, column int) string {
	c := s.table.Columns[column]
	return fmt.Sprintf("%x %q %d %s", run.Identity, c.Name, c.Kind, c.SourceType)
}

// save keeps some earlier scans too.
func (s *Schema) save(earlier map[string]uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.Copy(s.scanned, earlier)
	source.SaveFacts(s.table.Files.Host, s.key(), s.scanned, s.table.Files.Lifetime())
}

func firstLeft(options []valueType, ruledOut uint64) valueType {
	return options[min(bits.TrailingZeros64(^ruledOut), len(options)-1)]
}

// needsScan is true where the header says nothing, or where it is as likely as not that its integers are too wide.
func needsScan(shape format.Shape, guess valueType, thorough bool) bool {
	own, _ := declaredType(&decode.Column{Kind: shape.Kind, SourceType: shape.SourceType})
	switch {
	case guess.class == jsonText:
		return false
	case shape.Kind > decode.List:
		return true
	case own.class == integer && guess.class == integer && !own.list:
		least, most := own.integers()
		from, to := guess.integers()
		return least < from || most > to
	}
	return thorough && (own.list || own != guess)
}

func ruledOutByShapes(parts []format.Part, options []valueType, style *render.Style) (ruledOut uint64) {
	seen := map[format.Shape]bool{}
	for _, part := range parts {
		if shape := (format.Shape{Kind: part.Shape.Kind, SourceType: part.Shape.SourceType}); !seen[shape] {
			seen[shape], ruledOut = true, ruledOut|ruledOutByShape(shape, options, style)
		}
	}
	return ruledOut
}

// ruledOutByShape tries the candidates on an ordinary value.
func ruledOutByShape(shape format.Shape, options []valueType, style *render.Style) uint64 {
	v, kind := new(decode.Vector), shape.Kind
	if shape.Kind == decode.List {
		v.Begin(decode.List)
		kind = itemKind(typeWord(shape.SourceType))
	}
	switch {
	case kind == decode.Null || kind > decode.List:
		return 0
	case kind < decode.Symbol:
		v.AppendInt(kind, 1)
	case kind == decode.Float32 || kind == decode.Float64:
		v.AppendFloat(kind, 1)
	case kind == decode.Symbol:
		v.AppendBytes(decode.Text, []byte("1"))
	default:
		v.AppendBytes(kind, []byte("1000000000000000")) // as long as a GUID
	}
	if shape.Kind == decode.List {
		v.End()
	}
	return ruleOutAll(0, options, style, v, 1)
}

func itemKind(word string) decode.Kind {
	if _, narrow := narrowIntegers[word]; narrow {
		return decode.Int
	} else if word == "guid" {
		return decode.GUID
	}
	return cmp.Or(itemKinds[word], decode.Text)
}

// ruleOutAll adds a bit for each candidate that some rows do not fit. The last holds any.
func ruleOutAll(ruledOut uint64, options []valueType, style *render.Style, v *decode.Vector, rows int) uint64 {
	buffer := scratch.Get().(*[]byte)
	defer scratch.Put(buffer)
	for i, t := range options[:len(options)-1] {
		if ruledOut&(1<<i) == 0 {
			b := newBuilder(t, style, (*buffer)[:0])
			if b.addRows(v, rows) < rows {
				ruledOut |= 1 << i
			}
			b.release()
		}
	}
	return ruledOut
}

func (s *Schema) scan(ctx context.Context, run *encode.Rows, i int) (ruledOut uint64, err error) {
	if run.Err != nil {
		return 0, run.Err
	}
	ctx, end := run.Cache.BeginScan(ctx, 4*pageBytes)
	defer end()
	alone, options := *run, candidates(&s.table.Columns[i].Column)
	alone.Columns = run.Columns[i : i+1]
	for row, ended := int64(0), false; !ended && err == nil && bits.OnesCount64(ruledOut) < len(options)-1; row += pageRows {
		ended, err = alone.EachBatch(ctx, row, row+pageRows, func(vectors []decode.Vector, rows int) (bool, error) {
			ruledOut = ruleOutAll(ruledOut, options, run.Style, &vectors[0], rows)
			return true, nil
		})
	}
	return ruledOut, err
}

// widen is for a row that a column's type does not hold. It always fails, as the reader may have seen that type in another file.
func (s *Schema) widen(ctx context.Context, run source.Run, rows *encode.Rows, i int, row int64) error {
	ruledOut, err := s.scan(ctx, rows, i)
	if err != nil {
		return err
	}
	s.save(map[string]uint64{s.scanKey(run, i): ruledOut})
	s.table.Files.Invalidate()
	return &decode.Error{
		Kind: view.ErrBelied, File: rows.Title, Place: fmt.Sprintf("row %d of column %q", row+1, rows.Columns[i].Label),
		Cause: "needs a wider type in Parquet than the partitions' headers suggest", Cure: view.BeliedCure,
	}
}
