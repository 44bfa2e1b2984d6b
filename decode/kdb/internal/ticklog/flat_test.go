package ticklog

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/internal/disk"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/internal/source"
)

func FuzzTheQuickWayReadsAsTheGeneralOne(f *testing.F) {
	longs, text := q.Ints(q.Long, 1, 2), q.String("ab")
	for _, data := range []q.Value{
		q.List(q.Atom(q.Ints(q.Timespan, 1)), q.Atom(q.Symbols("IBM")), q.Atom(q.String("B")), text, longs, q.Symbols("a", ""), q.List()),
		q.List(q.Symbols("a", "b").With(q.Sorted), longs, text, q.Strings("x", "yz"), q.List(longs, q.Atom(q.Symbols("s")))),
		q.Table(q.Col("a", longs), q.Col("b", q.Strings("", "z"))),
		q.List(q.Symbols(), q.List()),
	} {
		encoded := q.Encode(q.Update("t", data), q.List())
		if new(message).readFlat(encoded, 0) == 0 {
			f.Errorf("%x is not read the quick way", encoded)
		}
		f.Add(encoded)
	}
	path := filepath.Join(f.TempDir(), "log")
	f.Fuzz(func(t *testing.T, data []byte) {
		var quick, general message
		if quick.readFlat(data, 0) == 0 {
			return
		}
		host := &source.Host{Disk: disk.New(disk.DefaultInFlight), Cache: cache.New(1 << 20)}
		defer host.Close()
		if err := os.WriteFile(path, append(q.Log(), data...), 0o600); err != nil {
			t.Fatal(err)
		}
		c, _, err := qfile.Open(t.Context(), host.NewFiles(), path)
		if err != nil {
			t.Fatal(err)
		}
		l := &Log{Unzipped: c}
		a, b := serial.NewParser(t.Context(), c, qfile.ListHeaderBytes), serial.NewParser(t.Context(), c, qfile.ListHeaderBytes)
		l.read(&a, &quick)
		l.readAny(&b, &general)
		if b.Err() != nil || a.Offset() != b.Offset() || quick.isUpdate && (quick.tally != general.tally || quick.rows() != general.rows() || quick.shape != general.shape ||
			string(quick.schemaKey()) != string(general.schemaKey()) || !reflect.DeepEqual(quick.columns, general.columns)) {
			t.Errorf("got %+v up to %d, want %+v up to %d (error: %v)", quick, a.Offset(), general, b.Offset(), b.Err())
		}
	})
}
