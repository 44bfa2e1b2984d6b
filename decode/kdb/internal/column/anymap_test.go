package column

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"

	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

// An anymap's extent is not strict about shared items, so only its reads are checked.
func FuzzAnymap(f *testing.F) {
	table := q.Table(q.Col("s", q.Symbols("a", "b")), q.Col("l", q.Strings("x", "yz")), q.Col("e", q.Enum("sym", 0, 1)))
	long, symbol := q.Atom(q.Ints(q.Long, 1)), q.Atom(q.Symbols("s"))
	var pages map[string][]byte
	for _, v := range []q.Value{table, q.Dict(table, table), q.Dict(q.Ints(q.Long, 1, 2), table), q.List(table, long, symbol, q.Atom(q.Enum("sym", 1)))} {
		pages = q.ColumnFiles(q.List(q.String("text"), v), q.Current)
		f.Add(pages[""][qfile.PageBytes:], pages["#"][qfile.PageBytes:], pages["##"][qfile.ListHeaderBytes:])
	}
	// One row: a list that holds the atom at offset 32 twice.
	f.Add(make([]byte, 8), []byte{0: longForm, 2: byte(qtype.Anymap), 8: 2, 16: 32, 24: 32, 32: 0x7e, 33: 1}, []byte{})
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, references, items, pool []byte) {
		files := decodetest.New(t, nil).NewFiles()
		// Not through Files.Open, whose wait for the clock's tick would hold a fuzzer to a hundred runs a second.
		open := func(name string, header, data []byte) qfile.Unzipped {
			path := filepath.Join(dir, name)
			written := errors.Join(os.RemoveAll(path), q.WriteFile(path, q.Options{}, slices.Concat(header, data)))
			entry, err := files.Entry(path)
			if err = errors.Join(written, err); err != nil {
				t.Fatal(err)
			}
			return qfile.Unzipped{Blocks: entry.File.Blocks()}
		}
		sym, want := &enum.Domain{Unzipped: open("sym", q.Serialize(q.Symbols("a", "bb", "")), nil)}, int64(len(references)/8)
		c := &anymapColumn{
			references: vector{Unzipped: open("c", pages[""][:qfile.PageBytes], references), start: qfile.PageBytes, Rows: want, width: 8},
			items:      open("c#", pages["#"][:qfile.PageBytes], items),
			domains: &enum.Domains{
				Files: files, Pool: &enum.Domain{Unzipped: open("c##", q.Serialize(q.Symbols()), pool)},
				Locate: func(context.Context, string) (*enum.Domain, []string, error) { return sym, nil, nil },
			},
		}
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		var rows int64
		err := cmp.Or(c.takeSample(ctx), decodetest.Scan(ctx, decode.Column{Data: c}, func(v *decode.Vector) { rows += int64(v.Len) }))
		if err == nil && rows != want {
			t.Errorf("got %d rows, want %d", rows, want)
		}
		if _, explained := errors.AsType[*decode.Error](err); err != nil && !explained && ctx.Err() == nil {
			t.Errorf("got %v, want no error or a *decode.Error", err)
		}
	})
}
