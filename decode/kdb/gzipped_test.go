package kdb

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/internal/source"
)

func TestAGzippedLogReadsAsThePlainOne(t *testing.T) {
	const block = 64 << 10
	large := q.Encode(q.Update("wide", q.List(longs(counting(150_000)...))))
	sound := slices.Concat(q.Log(), messages(tradeRow, 0, 6000), large, messages(messageForms["columns"], 0, 3000))
	torn := slices.Concat(sound[:300_000], make([]byte, 400_000), messages(tradeRow, 0, 6000), large[:1000], messages(tradeRow, 0, 9))
	for name, log := range map[string][]byte{"sound": sound, "empty": q.Log(), "whole blocks": sound[:5*block], "torn": torn} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newFolder(t)
			d.Cache, d.Options.Salvage = cache.New(1<<20), name == "torn"
			d.write("log", log)
			want, half := d.everything("log"), len(log)/2
			for name, gzipped := range map[string][]byte{
				"one":     q.Gzipped(log),
				"members": q.Gzipped(log[:3], nil, log[3:half], log[half:], nil),
				"blocks":  append(q.Gzipped(slices.Collect(slices.Chunk(log, block))...), make([]byte, 100_000)...),
			} {
				d.write(name, gzipped)
				if got := d.everything(name); got != want {
					t.Errorf("%s: got\n%.300s\nwant\n%.300s", name, got, want)
				}
				if got, want := detail(d.member(name, "_messages").Details, "skipped"), detail(d.member("log", "_messages").Details, "skipped"); got != want {
					t.Errorf("%s: got %s skipped, want %s", name, got, want)
				}
			}
		})
	}
}

func TestAGzippedLogKeepsTheContract(t *testing.T) {
	d := newFolder(t)
	d.write("log.gz", q.Gzipped(q.Log(), messages(tradeRow, 0, 3000)))
	d.Contract(t, d.path("log.gz"))
}

func TestAGzippedLogIsInflatedOnceAndThenFromCheckpoints(t *testing.T) {
	const rows = 300_000
	d := newFolder(t)
	d.Cache = cache.New(4 << 20)
	log := append(q.Log(), messages(tradeRow, 0, rows)...)
	d.write("log.gz", q.Gzipped(log))
	inflated := func(work func()) float64 {
		before := d.BytesDecoded.Load()
		work()
		return float64(d.BytesDecoded.Load()-before) / float64(len(log))
	}
	var table *decode.Table
	open := func() { table = d.member("log.gz", "trade") }
	if times := inflated(open); times > 1.1 {
		t.Errorf("the first pass inflated the log %.2f times, want once", times)
	}
	for _, row := range []int64{rows - 1, rows / 2, rows * 9 / 10} {
		var v decode.Vector
		times := inflated(func() { d.must(table.Columns[3].Data.Read(t.Context(), row, 1, &v)) })
		if v.Ints[0] != row || times > 0.25 {
			t.Errorf("row %d: got %d by inflating %.2f of the log, want a small part", row, v.Ints[0], times)
		}
	}
	if used := d.Cache.Stats().Used; used > d.Cache.Budget() {
		t.Errorf("the cache holds %d bytes, over its budget", used)
	}
	d.Cache = cache.New(4 << 20)
	if times := inflated(open); times > 0.1 || table.Rows != rows {
		t.Errorf("with its index known, got %d rows by inflating %.2f of the log, want only its start", table.Rows, times)
	}
	d.must(q.AppendBytes(d.path("log.gz"), q.Gzipped(messages(tradeRow, 0, 2))))
	if open(); table.Rows != rows+2 {
		t.Errorf("got %d rows after another member, want %d", table.Rows, rows+2)
	}
}

func TestDamageToAGzipStreamFailsUnlessSalvaged(t *testing.T) {
	const rows = 20_000
	first, second := q.Gzipped(append(q.Log(), messages(tradeRow, 0, rows/2)...)), q.Gzipped(messages(tradeRow, rows/2, rows))
	whole := slices.Concat(first, second)
	changed := func(at int, to byte) []byte { return slices.Concat(whole[:at], []byte{to}, whole[at+1:]) }
	for name, c := range map[string]struct {
		file        []byte
		cause       string
		least, most int64
	}{
		"cut in the data":    {whole[:len(first)+len(second)/2], "cut short", rows * 0.7, rows * 0.8},
		"cut in a header":    {whole[:len(first)+5], "cut short", rows / 2, rows / 2},
		"cut in the trailer": {whole[:len(whole)-3], "cut short", rows, rows},
		"the last checksum":  {changed(len(whole)-8, ^whole[len(whole)-8]), fmt.Sprintf("offset %d: the gzip checksum is wrong", len(whole)-8), rows, rows},
		"the first checksum": {changed(len(first)-8, ^whole[len(first)-8]), "checksum is wrong", rows / 2, rows / 2},
		"the length":         {changed(len(whole)-1, 1), "the file says", rows, rows},
		"a header":           {changed(len(first), 'x'), "not the header", rows / 2, rows / 2},
		"a byte after it":    {append(slices.Clip(whole), '\n'), fmt.Sprintf("offset %d: what lies here is not the header", len(whole)), rows, rows},
		"a reserved block":   {changed(len(first)+14, 0xff), "is corrupt", rows / 2, rows / 2},
	} {
		t.Run(name, func(t *testing.T) {
			d := newFolder(t)
			d.write("log.gz", c.file)
			err := d.firstError("log.gz")
			wantError(t, err, decode.ErrDamaged, c.cause)
			wantError(t, err, decode.ErrDamaged, "--salvage")
			d.Options.Salvage = true
			for range 2 { // the second time by its index
				table := d.member("log.gz", "trade")
				if table.Rows < c.least || table.Rows > c.most || cells(t, table.Columns[3]) != strings.Trim(fmt.Sprint(counting(int(table.Rows))), "[]") {
					t.Errorf("got %d rows, want the first %d to %d", table.Rows, c.least, c.most)
				}
				wantWarning(t, table.Warnings, c.cause)
				d.Cache = cache.New(4 << 20)
			}
		})
	}
}

func TestAGzippedLogThatInflatesPastTheLimitIsRefused(t *testing.T) {
	d := newFolder(t)
	d.Options.Salvage = true
	d.write("log.gz", append(q.Gzipped(q.Log(tradeRow(0))), slices.Repeat(q.Gzipped(make([]byte, 16<<20)), 1000)...))
	wantError(t, d.firstError("log.gz"), decode.ErrLimit, "over the limit of 1 GiB")
	if got := d.BytesDecoded.Load(); got > 2<<30 {
		t.Errorf("inflated %d of its 16 GB", got)
	}
}

func TestOtherGzippedFilesCostOnlyTheirHead(t *testing.T) {
	d, random, noise := newFolder(t), rand.NewChaCha8([32]byte{}), make([]byte, 1<<20)
	_, _ = random.Read(noise) // which cannot fail
	for name, file := range map[string][]byte{
		"text":   q.Gzipped([]byte("a,b\n1,2\n"), noise),
		"list":   q.Gzipped(q.Serialize(q.List(long(1), q.Packed(q.Byte, noise)))),
		"table":  q.Gzipped(q.Serialize(q.Table(q.Col("a", q.Packed(q.Byte, noise))))),
		"empty":  q.Gzipped(nil),
		"broken": append([]byte{0x1f, 0x8b, 8}, noise...),
	} {
		d.write(name+".gz", file)
		before := d.BytesRead.Load()
		_, err := d.Open(t.Context(), d.path(name+".gz"))
		if read := d.BytesRead.Load() - before; !errors.Is(err, decodetest.ErrNotClaimed) || read > source.HeadBytes {
			t.Errorf("%s: got %v after reading %d bytes, want no claim from its head", name, err, read)
		}
	}
}

func FuzzGzippedLog(f *testing.F) {
	f.Add(q.Gzipped(q.Log(tradeRow(0))), false)
	f.Add(append(q.Gzipped(q.Log(), messages(tradeRow, 0, 20), nil), 0, 0), true)
	f.Fuzz(func(t *testing.T, data []byte, salvage bool) {
		d := newFolder(t)
		d.Options.Salvage = salvage
		d.write("log.gz", data)
		d.Survive(t, d.path("log.gz"))
	})
}
