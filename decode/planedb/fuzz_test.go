package planedb

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	pdb "github.com/fmtfs/fmtfs/internal/fixture/planedbtest"
	"github.com/fmtfs/fmtfs/internal/fixture/reference"
	"github.com/fmtfs/fmtfs/internal/source"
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

// inMemory is a format that makes its one table without the disk, where each new
// file would cost a fuzzer the wait for its change time to settle.
type inMemory func(ctx context.Context, stream func([]byte) *source.Blocks, s *store) error

func (inMemory) Claim(*source.Files, source.Entry) source.Claim { return source.Replace }

func (build inMemory) Open(ctx context.Context, files *source.Files, path string) (*source.Source, error) {
	file, err := files.Open(path)
	if err != nil {
		return nil, err
	}
	const blockSize = 64
	streams := 0
	s := &store{host: files.Host, path: path}
	err = build(ctx, func(data []byte) *source.Blocks {
		streams++
		return &source.Blocks{File: file, Purpose: fmt.Sprint(streams), Size: int64(len(data)), BlockSize: blockSize,
			Load: func(_ context.Context, i int64) ([]byte, error) {
				return slices.Clip(data[i*blockSize : min((i+1)*blockSize, int64(len(data)))]), nil
			}}
	}, s)
	if err != nil {
		return nil, err
	}
	table := s.present(specs{}.forSpace("", nil), origin{}, transform{})
	table.Format = "planedb"
	return &source.Source{Table: table}, nil
}

func (build inMemory) survive(t *testing.T) {
	decodetest.New(t, build).Survive(t, "testdata/README.md")
}

// FuzzTableStream gets past the container and its transform, and into a merge.
func FuzzTableStream(f *testing.F) {
	f.Add(plain.Stream(fuzzRows), false, false)
	f.Add(plain.Stream(fuzzRows), false, true)
	f.Add(plain.Stream(numbered(130, 10)), false, true)
	f.Add(fuzzWriter(true).Stream(fuzzRows[:3]), true, false)
	f.Fuzz(func(t *testing.T, data []byte, old, merged bool) {
		inMemory(func(ctx context.Context, stream func([]byte) *source.Blocks, s *store) (err error) {
			s.tables = []*table{{origin: origin{generation: fuzzWriter(old).Generation}, host: s.host, stream: stream(data)}}
			if s.keepDeleted = !merged; merged {
				s.tables = append(s.tables, &table{origin: origin{generation: 2}, host: s.host, stream: stream(plain.Stream(fuzzRows))})
			}
			for _, each := range s.tables {
				err = cmp.Or(err, each.readHeader(ctx))
			}
			return err
		}).survive(t)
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
	f.Fuzz(func(t *testing.T, data []byte, old, lz4 bool) {
		inMemory(func(_ context.Context, stream func([]byte) *source.Blocks, s *store) error {
			if len(data) > len(magic) {
				s.journal = &journal{host: s.host, stream: stream(data), generation: fuzzWriter(old).Generation, transform: transform{packing: packing{lz4: lz4}}}
			}
			return nil
		}).survive(t)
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
	chacha, err := newChacha([]byte(passphrase))
	if err != nil {
		f.Fatal(err)
	}
	steps := map[cipher]pdb.Step{chacha: pdb.ChaCha(passphrase), aes: pdb.AES(2, passphrase)}
	f.Fuzz(func(t *testing.T, data []byte) {
		for c, seal := range steps {
			if got := c.open(seal(data), new([]byte)); !bytes.Equal(got, data) || c.open(data, new([]byte)) != nil {
				t.Fatalf("%s: got %x back, want %x, and nothing from what was never sealed", c.name(), got, data)
			}
		}
	})
}
