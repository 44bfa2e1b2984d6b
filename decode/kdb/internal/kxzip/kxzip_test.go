package kxzip

import (
	"bytes"
	"cmp"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/internal/source"
)

var algorithms = []kdbtest.Algorithm{kdbtest.IPC, kdbtest.Gzip, kdbtest.Snappy, kdbtest.LZ4, kdbtest.Zstd}

// unwrap returns a file's first n bytes by Prefix, and all of them block by block.
func unwrap(t *testing.T, file []byte, n int64) (prefix, whole []byte, err error) {
	path := filepath.Join(t.TempDir(), "file")
	host := &source.Host{Disk: disk.New(disk.DefaultInFlight), Cache: cache.New(1 << 20)}
	defer host.Close()
	if err := os.WriteFile(path, file, 0o600); err != nil {
		t.Fatal(err)
	}
	// Entry, unlike Open, does not wait for a new file's clock tick to pass.
	entry, err := host.NewFiles().Entry(path)
	if err != nil {
		t.Fatal(err)
	}
	c, err := Open(host, entry.File, entry.Head)
	if err != nil {
		return nil, nil, err
	}
	prefix, prefixErr := c.Prefix(t.Context(), n)
	for block := []byte(nil); err == nil && int64(len(whole)) < c.Size; whole = append(whole, block...) {
		block, err = c.From(t.Context(), int64(len(whole)))
	}
	return prefix, whole, cmp.Or(err, prefixErr)
}

func wrap(tb testing.TB, data []byte, algorithm kdbtest.Algorithm, blockSize int) []byte {
	file, err := kdbtest.Compress(data, algorithm, blockSize)
	if err != nil {
		tb.Fatal(err)
	}
	return file
}

func TestEveryAlgorithmGivesBackItsInput(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "seed"), 0))
		var data []byte
		// Noise is stored raw, so runs of it mix raw and compressed blocks.
		for _, spread := range rapid.SliceOfN(rapid.SampledFrom([]int{1, 2, 7, 256}), 0, 6).Draw(rt, "runs") {
			for range rapid.SampledFrom([]int{1, 100, 4096, 9000}).Draw(rt, "length") {
				data = append(data, byte(random.IntN(spread)))
			}
		}
		file := wrap(t, data, rapid.SampledFrom(algorithms).Draw(rt, "algorithm"), 4096<<rapid.IntRange(0, 3).Draw(rt, "block size"))
		n := rapid.IntRange(0, 9000).Draw(rt, "prefix")
		prefix, whole, err := unwrap(t, file, int64(n))
		if err != nil || !bytes.Equal(whole, data) || !bytes.Equal(prefix, data[:min(n, len(data))]) {
			rt.Fatalf("got %d bytes, a prefix of %d and error %v, want the %d written", len(whole), len(prefix), err, len(data))
		}
	})
}

func TestTheStartOfABlockDecodesAlone(t *testing.T) {
	random, data := rand.New(rand.NewPCG(1, 2)), make([]byte, 4096, 1<<17)
	for len(data) < cap(data) {
		data = append(data, byte(random.IntN(256)), byte(random.IntN(2)), 0, 0, 0, 0, 0, 0)
	}
	for _, algorithm := range []Algorithm{ipcAlgorithm, gzipAlgorithm, snappyAlgorithm, lz4Algorithm} {
		out, stored := make([]byte, 8000), wrap(t, data, kdbtest.Algorithm(algorithm), 0)[MagicBytes:][:8000]
		if !algorithm.decodeStart(out, stored) || !bytes.HasPrefix(data, out) {
			t.Errorf("%v: got no start or a wrong one, want the first %d bytes", algorithm, len(out))
		}
	}
}

func TestIPCCopiesComeFromTheTableOfPairs(t *testing.T) {
	// Two literals, then a copy of five from the slot 'a' XOR 'b', which runs into itself.
	block := []byte{1, 0, 1, 0, 17, 0, 0, 0, 15, 0, 0, 0, 0b100, 'a', 'b', 'a' ^ 'b', 3}
	out := make([]byte, 7)
	if err := decodeIPC(out, block, true); err != nil || string(out) != "abababa" {
		t.Errorf("got %q and error %v, want abababa", out, err)
	}
	block[15] = 0
	if err := decodeIPC(out, block, true); err == nil {
		t.Error("got no error for a copy from an unset slot")
	}
}

func TestDamageIsNamed(t *testing.T) {
	data := bytes.Repeat([]byte("0123456789"), 600)
	// Offsets count back from the end of a file of two blocks.
	const size, blockSize, secondLength, secondAlgorithm = 48, 32, 16, 12
	for _, algorithm := range algorithms {
		file := wrap(t, data, algorithm, 4096)
		add := func(fromEnd int, n byte) []byte {
			changed := slices.Clone(file)
			changed[len(file)-fromEnd] += n
			return changed
		}
		for _, c := range []struct {
			file []byte
			kind error
			text string
		}{
			{file[:8], decode.ErrDamaged, "incomplete"},
			{file[:len(file)-1], decode.ErrDamaged, "incomplete"},
			{append([]byte("kxzippEd"), file[8:]...), decode.ErrEncrypted, "encrypted"},
			{add(size, 1), decode.ErrDamaged, "block 1 at offset"},
			{add(size, 255), decode.ErrDamaged, Algorithm(algorithm).String() + " data does not inflate to its 1903 bytes"},
			{add(size-4, 1), decode.ErrDamaged, "cannot hold"},
			{add(blockSize, 1), decode.ErrDamaged, "block size is 4097"},
			{add(secondLength, 1), decode.ErrDamaged, "lengths add up"},
			{add(secondAlgorithm, 16), decode.ErrUnsupported, "is not known"},
		} {
			if _, _, err := unwrap(t, c.file, 16); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.text) {
				t.Errorf("algorithm %d: got error %v, want one of kind %q that says %q", algorithm, err, c.kind, c.text)
			}
		}
	}
}

func TestZlibChecksumsAreVerified(t *testing.T) {
	file := wrap(t, make([]byte, 4096), kdbtest.Gzip, 4096)
	file[len(file)-trailerBytes-entryBytes-8-1]++
	if _, _, err := unwrap(t, file, 16); !errors.Is(err, decode.ErrDamaged) || !strings.Contains(err.Error(), "checksum") {
		t.Errorf("got error %v, want a bad checksum", err)
	}
}

func FuzzContainer(f *testing.F) {
	for _, algorithm := range algorithms {
		f.Add(wrap(f, bytes.Repeat([]byte("0123456789"), 600), algorithm, 4096))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		prefix, whole, err := unwrap(t, file, 100)
		if _, explained := errors.AsType[*decode.Error](err); err != nil && !explained || err == nil && !bytes.HasPrefix(whole, prefix) {
			t.Errorf("got prefix %q and error %v, want the content's start or a *decode.Error", prefix, err)
		}
	})
}

func FuzzIPC(f *testing.F) {
	f.Add([]byte{0b100, 'a', 'b', 'a' ^ 'b', 3}, uint16(7))
	f.Fuzz(func(t *testing.T, tokens []byte, size uint16) {
		block := append([]byte{1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0}, tokens...)
		longer, shorter := make([]byte, size), make([]byte, size/2)
		if decodeIPC(longer, block, false) == nil && (decodeIPC(shorter, block, false) != nil || !bytes.HasPrefix(longer, shorter)) {
			t.Errorf("got %q, want the start of %q", shorter, longer)
		}
	})
}

// The start that is decoded here must be what the libraries make of the whole block.
func FuzzStart(f *testing.F) {
	const size = 300
	for _, algorithm := range []kdbtest.Algorithm{kdbtest.Snappy, kdbtest.LZ4} {
		file := wrap(f, bytes.Repeat([]byte("0123456789"), size/10), algorithm, 4096)
		f.Add(file[MagicBytes:len(file)-trailerBytes-entryBytes-8], uint8(100))
	}
	f.Fuzz(func(t *testing.T, stored []byte, n uint8) {
		for _, algorithm := range []Algorithm{snappyAlgorithm, lz4Algorithm} {
			start, whole := make([]byte, n), make([]byte, size)
			if ok := algorithm.decodeStart(start, stored); algorithm.decode(whole, stored) == nil && (!ok || !bytes.HasPrefix(whole, start)) {
				t.Errorf("%v: got %q (%t), want the start of %q", algorithm, start, ok, whole)
			}
		}
	})
}
