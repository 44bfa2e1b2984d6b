package planedb

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/rowscan"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// scanRows is how many rows a count or a survey asks for at a time.
const scanRows = 8192

var rawVectors = sync.Pool{New: func() any { return new(decode.Vector) }}

// present returns the store as a table that lacks only its name and format.
func (s *store) present(types spec, from origin, t transform) *decode.Table {
	width := referenceColumn + 1
	if s.keepDeleted {
		width++
	}
	scanner := rowscan.New(s.host.Cache, width, nil, s.fill)
	keys := &column{store: s, name: "key", flag: types.text, as: types.key, generation: from.generation,
		raw: scanner.Column(keyColumn, s.extent(func(b bounds) decode.Extent {
			return types.key.extent(b.rows, b.keyBytes, b.rowWeight, b.keyWeight)
		}))}
	values := &column{store: s, name: "value", flag: types.text, as: types.value, generation: from.generation, references: true,
		raw: scanner.Column(referenceColumn, s.extent(func(b bounds) decode.Extent {
			return types.value.extent(b.rows, b.valueBytes, b.rowWeight, b.valueWeight)
		}))}
	table := &decode.Table{
		Columns: []decode.Column{keys.describe(), values.describe()}, PrimaryKey: []string{"key"}, Rows: decode.UnknownRows,
		Count: func(ctx context.Context) (int64, error) { return s.count(ctx, keys.raw) },
	}
	if s.keepDeleted {
		table.Columns = append(table.Columns, decode.Column{Name: "deleted", Kind: decode.Bool, SourceType: "tombstone",
			Data: scanner.Column(deletedColumn, s.extent(func(b bounds) decode.Extent { return decode.Extent{Rows: b.rows, Weight: b.rowWeight} }))})
	}
	table.Survey = func(ctx context.Context) (decode.Survey, error) { return s.survey(ctx, keys, values) }
	table.Details.AddInt("generation", int64(from.generation))
	table.Details.AddText("transform", t.String())
	table.Details.AddBool("encrypted", t.cipher != nil)
	return table
}

func (s *store) count(ctx context.Context, keys decode.Reader) (int64, error) {
	if !s.keepDeleted {
		return scan(ctx, keys.Read, func(*decode.Vector) bool { return true })
	}
	counted, err := s.tables[0].census(ctx)
	if err != nil {
		return 0, err
	}
	return counted.rows, nil
}

// scan visits batches for as long as visit wants more, and returns the rows it passed.
func scan(ctx context.Context, read func(context.Context, int64, int, *decode.Vector) error, visit func(*decode.Vector) bool) (rows int64, err error) {
	var v decode.Vector
	for {
		if err := read(ctx, rows, scanRows, &v); err != nil || v.Len == 0 || !visit(&v) {
			return rows, err
		}
		rows += int64(v.Len)
	}
}

func (s *store) survey(ctx context.Context, columns ...*column) (decode.Survey, error) {
	var survey decode.Survey
	replayed, err := s.journal.replay(ctx)
	if err != nil {
		return survey, err
	}
	survey.Warnings = append(survey.Warnings, replayed.warnings...)
	unordered, err := s.firstUnordered(ctx)
	if err != nil {
		return survey, err
	}
	if unordered != nil {
		survey.Warnings = append(survey.Warnings, s.unorderedWarning(unordered))
	}
	for _, c := range columns {
		kind, counted, err := c.survey(ctx)
		if counted {
			survey.Warnings = append(survey.Warnings, c.countedWarning())
		}
		// One bad column should not cost the other its schema.
		if errors.Is(err, decode.ErrDamaged) || errors.Is(err, decode.ErrLimit) {
			survey.Warnings = append(survey.Warnings, err.Error())
		} else if err != nil {
			return survey, err
		}
		survey.Kinds = append(survey.Kinds, kind)
	}
	if !s.keepDeleted {
		survey.Details.AddInt("journalRecords", replayed.records)
		return survey, nil
	}
	counted, err := s.tables[0].census(ctx)
	if err != nil {
		return survey, err
	}
	survey.Kinds = append(survey.Kinds, decode.Bool)
	survey.Details.AddInt("tombstones", counted.tombstones)
	return survey, nil
}

// column reads keys or values as a type. That happens outside the shared batches,
// so that bytes which do not fit fail only their own column.
type column struct {
	store      *store
	name       string
	raw        decode.Reader
	references bool
	as         valueType
	generation int
	flag       string // the argument of --planedb-types that chose the type
}

func (c *column) describe() decode.Column {
	return decode.Column{Name: c.name, Kind: c.as.kind, SourceType: c.as.String(), Data: c}
}

func (c *column) Extent(ctx context.Context) (decode.Extent, error) { return c.raw.Extent(ctx) }

func (c *column) Read(ctx context.Context, start int64, limit int, into *decode.Vector) error {
	return c.read(ctx, start, limit, into, func() { c.store.warn(c.countedWarning()) })
}

// mayHideCounts means that the column could hold strings that start with their length. Raw
// bytes can look the same, so a warning is all that is safe.
func (c *column) mayHideCounts() bool { return c.generation == 1 && c.as.name == autoName }

func (c *column) countedWarning() string {
	example := "string:auto"
	if c.references {
		example = "auto:string"
	}
	return fmt.Sprintf("column %q seems to hold strings of PlaneDB 0.11 or earlier, which are shown with the length that precedes them; "+
		"name their type with --planedb-types, such as %s or string:string", c.name, example)
}

// read calls sawCount, once, if a row looks like a string after its length.
func (c *column) read(ctx context.Context, start int64, limit int, into *decode.Vector, sawCount func()) error {
	into.Reset(decode.Null)
	raw := rawVectors.Get().(*decode.Vector)
	defer func() {
		if cap(raw.Bytes) <= 4*decode.BatchBytes {
			rawVectors.Put(raw)
		}
	}()
	cache.Widen(ctx, c.store.workingSet())
	if err := c.raw.Read(ctx, start, limit, raw); err != nil {
		return err
	}
	c.store.keepWarm(ctx)
	fetcher := valueFetcher{ctx: ctx, store: c.store}
	watching := c.mayHideCounts()
	for row := 0; row < raw.Len && into.Size() < decode.BatchBytes; row++ {
		if raw.IsNull(row) {
			into.AppendNull()
			continue
		}
		data := raw.BytesAt(row)
		if c.references {
			var err error
			if data, err = fetcher.fetch(data); err != nil {
				return err
			}
		}
		if err := c.as.appendTo(into, data, c.generation); err != nil {
			return c.misfit(start+int64(row), err)
		}
		if watching && c.as.looksCounted(data) {
			watching = false
			sawCount()
		}
	}
	return nil
}

// misfit quotes none of the data, which may have been decrypted and must not reach a log.
func (c *column) misfit(row int64, cause error) error {
	place := fmt.Sprintf("row %d", row+1)
	kind := decode.ErrUnsupported
	if errors.Is(cause, decode.ErrLimit) {
		kind = decode.ErrLimit
	}
	err := fault.New(kind, c.store.path, place, "the %s cannot be read as %s: %v", c.name, c.as, cause)
	err.Cure = fmt.Sprintf("check --planedb-types %s, or name the type auto to see the bytes", c.flag)
	return err
}

// survey returns Text or Binary for an untyped column that holds only that, and whether it has strings after their lengths.
func (c *column) survey(ctx context.Context) (kind decode.Kind, counted bool, err error) {
	if c.as.name != autoName || c.as.nullable {
		return c.as.kind, false, nil
	}
	read := func(ctx context.Context, start int64, limit int, into *decode.Vector) error {
		return c.read(ctx, start, limit, into, func() { counted = true })
	}
	kind = decode.Null
	_, err = scan(ctx, read, func(v *decode.Vector) bool {
		if kind == decode.Null {
			kind = v.Kind
		} else if v.Kind != kind && v.Kind != decode.Null {
			kind = decode.Mixed
		}
		return kind != decode.Mixed || c.mayHideCounts() && !counted
	})
	if err != nil {
		return decode.Mixed, counted, err
	}
	if kind == decode.Null {
		kind = decode.Text
	}
	return kind, counted, nil
}
