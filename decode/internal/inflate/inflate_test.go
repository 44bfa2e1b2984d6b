package inflate

import (
	"bytes"
	"compress/flate"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/source"
)

func TestEveryCheckpointResumesToTheSameBytes(t *testing.T) {
	const before, after = "head", "tail"
	var want []byte
	for i := range 100_000 {
		want = fmt.Append(want, i*i%9973, " ")
	}
	host := &source.Host{Disk: disk.New(1)}
	defer host.Close()
	for _, c := range []struct{ level, flushEvery, most int }{{0, len(want), 0}, {1, len(want), 0}, {6, len(want), 0}, {6, 20_000, 0}, {6, 1000, 8}} {
		stored := bytes.NewBufferString(before)
		w, err := flate.NewWriter(stored, c.level)
		for rest := want; len(rest) > 0 && err == nil; rest = rest[min(c.flushEvery, len(rest)):] {
			_, err = w.Write(rest[:min(c.flushEvery, len(rest))])
			err = errors.Join(err, w.Flush())
		}
		path := filepath.Join(t.TempDir(), "stream")
		err = errors.Join(err, w.Close())
		if err = errors.Join(err, os.WriteFile(path, append(stored.Bytes(), after...), 0o600)); err != nil {
			t.Fatal(err)
		}
		file, err := host.NewFiles().Open(path)
		if err != nil {
			t.Fatal(err)
		}
		places := &Bookmarks{File: file, Stored: source.Span{Start: int64(len(before)), End: file.Size}, BufferBytes: 4096, Spacing: 1, Most: c.most}
		inflateFrom := func(offset int64) {
			f := places.Take(offset)
			if !f.Begun() {
				f.Begin()
			}
			got, err := io.ReadAll(f)
			rest, restErr := io.ReadAll(f.Framing)
			if err != nil || restErr != nil || !bytes.Equal(got, want[offset:]) || string(rest) != after {
				t.Fatalf("%+v, from offset %d: got %d bytes and then %.20q (%v)", c, offset, len(got), rest, err)
			}
		}
		inflateFrom(0)
		if n := len(places.checkpoints); n < 3 || c.most > 0 && (n > c.most || places.checkpoints[n-1].UncompressedOffset < int64(len(want)/2)) {
			t.Fatalf("%+v: got %d checkpoints, want several that reach far", c, n)
		}
		for _, checkpoint := range places.checkpoints {
			inflateFrom(checkpoint.UncompressedOffset)
		}
	}
}
