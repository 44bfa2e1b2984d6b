package sqlite4

import (
	"bytes"
	"context"
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	s4 "github.com/fmtfs/fmtfs/internal/fixture/sqlite4test"
	"github.com/fmtfs/fmtfs/internal/source"
)

var fuzzFields = []s4.Field{
	s4.Int(-300), s4.Decimal(true, 314159, -5), s4.Text("é"), s4.UTF16("😀", binary.LittleEndian), s4.Blob([]byte{1}), s4.InKey(1),
}

const fuzzColumns = "a INTEGER PRIMARY KEY, b REAL, c, d, e, f, g DEFAULT 'x'"

func fuzzStore() []byte {
	rows := []s4.Cell{s4.Row(2, 1, fuzzFields...), s4.Row(2, 2, s4.Text(strings.Repeat("x", 600))), s4.Delete(2, 3), number(5)}
	return s4.Store{PageSize: 256, Scatter: true, Levels: []s4.Level{
		{Cells: []s4.Cell{{Flags: s4.StartsRange, Key: s4.Key(2, 4)}, {Flags: s4.EndsRange, Key: s4.Key(2, 6)}}},
		{Cells: tableT(fuzzColumns, rows[0]), Inputs: []s4.Input{{Cells: rows, Merged: 1}}},
	}}.Bytes()
}

// patched swaps bytes from memory into an opened database. A file that was just
// written takes a clock tick to open, which is too slow for a fuzzer.
type patched struct {
	decoder
	patch func(*database)
}

func (p patched) Open(ctx context.Context, files *source.Files, path string) (*source.Source, error) {
	db, err := openDatabase(ctx, files, path)
	if err != nil {
		return nil, err
	}
	p.patch(db)
	files.Cache = cache.New(files.Cache.Budget())
	return db.list(ctx)
}

func FuzzPages(f *testing.F) {
	file := fuzzStore()
	path := write(f, file, nil)
	f.Add(file[headBytes:])
	f.Fuzz(func(t *testing.T, pages []byte) {
		block := make([]byte, len(file))
		copy(block[headBytes:], pages)
		decodetest.New(t, patched{patch: func(db *database) {
			db.segments[0].blocks.Load = func(context.Context, int64) ([]byte, error) { return block, nil }
		}}).Survive(t, path)
	})
}

// FuzzDatabase takes the checkpoint and the pages apart, which spares the fuzzer
// the zeros between them, and corrects the checksum, which it could never guess.
func FuzzDatabase(f *testing.F) {
	files := [][]byte{fuzzStore()}
	for _, name := range []string{"speccodes.db", "rangedel.db", "early-2013.db"} {
		file, err := os.ReadFile(filepath.Join("testdata", name))
		if err != nil {
			f.Fatal(err)
		}
		files = append(files, file[:len(bytes.TrimRight(file, "\x00"))])
	}
	for _, file := range files {
		newest := slices.MaxFunc([][]byte{slot(file, 0), slot(file, 1)}, bytes.Compare)
		f.Add([]byte(wordsOf(newest)), file[headBytes:])
	}
	f.Fuzz(func(t *testing.T, checkpoint, pages []byte) {
		head := make([]byte, headBytes)
		copy(head[:slotBytes], checkpoint)
		s4.Reseal(head)
		decodetest.New(t, Format).Survive(t, write(t, slices.Concat(head, pages), nil))
	})
}

func FuzzLog(f *testing.F) {
	f.Add(s4.NewLog(0).Change(s4.Row(2, 1, fuzzFields...)).Pad(3).Jump(90).Commit().Change(s4.Delete(2, 2)).Commit().Bytes)
	path := write(f, fuzzStore(), []byte{})
	f.Fuzz(func(t *testing.T, log []byte) {
		decodetest.New(t, patched{patch: func(db *database) {
			db.log = logBlocks(db.log.File, "fuzzed", int64(len(log)), func(p []byte, offset int64) error {
				copy(p, log[offset:])
				return nil
			})
		}}).Survive(t, path)
	})
}

func FuzzCheckpoint(f *testing.F) {
	f.Add([]byte(wordsOf(slot(fuzzStore(), 0))))
	f.Fuzz(func(t *testing.T, slot []byte) {
		if !resemblesCheckpoint(slot) {
			return
		}
		c, err := parseCheckpoint(wordsOf(slot))
		for i, ref := range c.segments {
			if err == nil && (ref.firstPage == 0 || ref.output >= i) {
				t.Errorf("segment %d: got %+v, want a first page and no output but an earlier segment", i, ref)
			}
		}
	})
}

func FuzzRecord(f *testing.F) {
	for _, key := range []string{"\x02\x19\x19\x44", "\x02\x08\xef\xfd", "\x02\xdb\x9e\xff", "\x02\x25\x80\xc0\x00"} {
		f.Add([]byte(key), s4.Record(fuzzFields...))
	}
	defined, _ := parseCreate("CREATE TABLE t(" + fuzzColumns + ")")
	f.Fuzz(func(t *testing.T, key, record []byte) {
		decoder, row := recordDecoder{columns: defined.columns}, make([]decode.Vector, len(defined.columns))
		if decoder.decode(key, record, row) != nil {
			return
		}
		for i, v := range row {
			if most := maxGrowth * (cellOverhead + len(key) + len(record)); v.Len != 1 || len(v.Bytes) > most {
				t.Errorf("column %d: got %d rows and %d bytes, want 1 row and at most %d bytes", i, v.Len, len(v.Bytes), most)
			}
		}
	})
}

func FuzzCreate(f *testing.F) {
	for columns := range definitions {
		f.Add("CREATE TABLE t(" + columns + ")")
	}
	f.Add("CREATE TABLE t(a int default '1.5e3', b default (-(2)), c text default -1., d default x'00')")
	f.Fuzz(func(t *testing.T, sql string) {
		defined, fault := parseCreate(sql)
		if fault != nil {
			return
		}
		if len(defined.columns) == 0 {
			t.Error("got neither columns nor an error")
		}
		for _, name := range defined.primaryKey {
			if !slices.ContainsFunc(defined.columns, func(c column) bool { return c.name == name }) {
				t.Errorf("the primary key has %q, which is no column", name)
			}
		}
	})
}
