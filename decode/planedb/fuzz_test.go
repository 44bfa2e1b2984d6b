package planedb

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	pdb "github.com/fmtfs/fmtfs/internal/planedbtest"
	"github.com/fmtfs/fmtfs/internal/reference"
)

var fuzzRows = puts("=0", "a=1", "b", "c=a value stored apart", "d="+strings.Repeat("x", 150))

func fuzzWriter(old bool, steps ...pdb.Step) pdb.Writer {
	if old {
		return pdb.Writer{Generation: 1, Steps: steps}
	}
	return pdb.Writer{Generation: 2, Steps: steps}
}

func FuzzTableFile(f *testing.F) {
	f.Add(readFile(f, "testdata", "typed", "people-0001.planedb"))
	f.Add(readFile(f, "testdata", "typed", "strings-0001.planedb"))
	f.Add(fuzzWriter(false, pdb.Checksum, pdb.LZ4).Table(fuzzRows))
	f.Fuzz(func(t *testing.T, data []byte) {
		newEnv(t).Survive(t, writeFile(t, t.TempDir(), "default-0001.planedb", data))
	})
}

// FuzzTableStream gets past the container and its transform, and into a merge.
func FuzzTableStream(f *testing.F) {
	f.Add(plain.Stream(fuzzRows), false)
	f.Add(plain.Stream(numbered(130, 10)), false)
	f.Add(fuzzWriter(true).Stream(fuzzRows[:3]), true)
	f.Fuzz(func(t *testing.T, stream []byte, old bool) {
		w := fuzzWriter(old, pdb.LZ4)
		dir := writeSpace(t, w, puts("a=2"), pdb.Table{ID: 1})
		newEnv(t).Survive(t, writeFile(t, dir, "default-0001.planedb", w.Container(stream)))
		newEnv(t).Survive(t, dir)
	})
}

func FuzzManifest(f *testing.F) {
	f.Add(readFile(f, "testdata", "v011-encrypted", "default-MANIFEST.planedb"))
	f.Add(readFile(f, "testdata", "v012-encrypted", "default-MANIFEST.planedb"))
	f.Add(summed.Manifest(pdb.Level{Family: "a", IDs: []uint64{1}}, pdb.Level{Family: "b"}, pdb.Level{IDs: []uint64{2, 3}}))
	files := newEnv(f).NewFiles()
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := parseManifest("manifest", data)
		if err == nil {
			seen := map[uint64]bool{}
			for entry := range m.tables {
				if seen[entry.id] {
					t.Fatalf("got table %d twice", entry.id)
				}
				seen[entry.id] = true
			}
			_, err = m.transform(t.Context(), files)
		}
		if _, explained := errors.AsType[*decode.Error](err); err != nil && !explained {
			t.Fatalf("got %v, want no error or a *decode.Error", err)
		}
	})
}

func FuzzJournal(f *testing.F) {
	for _, old := range []bool{false, true} {
		f.Add(fuzzWriter(old).Journal(fuzzRows), old, false)
		f.Add(fuzzWriter(old, pdb.LZ4).Journal(fuzzRows), old, true)
	}
	f.Add(pdb.Writer{Generation: 2, FrameBytes: 11}.Journal(fuzzRows), false, false)
	f.Fuzz(func(t *testing.T, journal []byte, old, lz4 bool) {
		w, dir := fuzzWriter(old), t.TempDir()
		if lz4 {
			w.Steps = []pdb.Step{pdb.LZ4}
		}
		writeFile(t, dir, "default-MANIFEST.planedb", w.Manifest())
		writeFile(t, dir, journalName, journal)
		newEnv(t).Survive(t, dir)
	})
}

func FuzzTypes(f *testing.F) {
	for _, c := range soundValues {
		f.Add("auto:"+c.name, []byte(c.data), c.old)
	}
	f.Fuzz(func(t *testing.T, text string, data []byte, old bool) {
		s, err := parseSpec(text)
		var v decode.Vector
		if err != nil || s.value.appendTo(&v, data, fuzzWriter(old).Generation) != nil {
			return
		}
		bound := s.value.extent(1, int64(len(data)), 0, 0)
		if v.Len != 1 || !json.Valid([]byte(reference.JSON(&v, 0))) || int64(len(v.Nodes)) > bound.Values ||
			v.Kind != decode.GUID && int64(len(v.Bytes)) > bound.Bytes {
			t.Fatalf("got %+v, want one sound row within %+v", v, bound)
		}
	})
}

func FuzzJSONAgreesWithTheStandardLibrary(f *testing.F) {
	for _, c := range soundValues {
		f.Add([]byte(c.data))
	}
	parse := func(data []byte) (value any, err error) {
		decoder := json.NewDecoder(bytes.NewReader(data))
		decoder.UseNumber()
		err = decoder.Decode(&value)
		return value, err
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var v decode.Vector
		if readJSON(&v, data) != nil {
			return
		}
		got, gotErr := parse([]byte(reference.JSON(&v, 0)))
		want, wantErr := parse(data)
		if err := errors.Join(gotErr, wantErr); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v (%v), want %v", got, err, want)
		}
	})
}

func FuzzCiphers(f *testing.F) {
	f.Add([]byte(probeText))
	f.Add(bytes.Repeat([]byte{0xff}, 100))
	aes, err := newAES([]byte(passphrase), 2)
	if err != nil {
		f.Fatal(err)
	}
	steps := map[cipher]pdb.Step{newChacha([]byte(passphrase)): pdb.ChaCha(passphrase), aes: pdb.AES(2, passphrase)}
	f.Fuzz(func(t *testing.T, data []byte) {
		for c, seal := range steps {
			if got := c.open(seal(data), new([]byte)); !bytes.Equal(got, data) || c.open(data, new([]byte)) != nil {
				t.Fatalf("%s: got %x back, want %x, and nothing from what was never sealed", c.name(), got, data)
			}
		}
	})
}
