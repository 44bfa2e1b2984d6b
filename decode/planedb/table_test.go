package planedb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	pdb "github.com/fmtfs/fmtfs/internal/fixture/planedbtest"
	"github.com/fmtfs/fmtfs/internal/source"
)

func TestEveryTransformIsDetectedInBothGenerations(t *testing.T) {
	long := strings.Repeat("long ", 8000)
	env := unlockedEnv(t)
	for generation := 1; generation <= 2; generation++ {
		for name, steps := range map[string][]pdb.Step{
			"none": nil, "checksum": {pdb.Checksum}, "lz4": {pdb.LZ4},
			"lz4+checksum": {pdb.LZ4, pdb.Checksum}, "checksum+lz4": {pdb.Checksum, pdb.LZ4},
			"lz4+chacha20": pdb.Encrypted(generation, passphrase), "chacha20": {pdb.ChaCha(passphrase)},
			"aes": {pdb.AES(generation, passphrase)}, "lz4+aes": {pdb.LZ4, pdb.AES(generation, passphrase)},
		} {
			t.Run(fmt.Sprint(generation, name), func(t *testing.T) {
				dir := writeSpace(t, pdb.Writer{Generation: generation, Steps: steps}, puts("j="+long, "a"),
					pdb.Table{ID: 1, Rows: puts("=empty key", "a=", "b", "c=123456789", "d=1234567890", long+"="+long)})
				file, space := env.Table(t, filepath.Join(dir, "default-0001.planedb"), ""), env.Table(t, dir, "default")
				wantRows(t, file, `"" "empty key" false`, `"a" "" false`, `"b" null true`, `"c" "123456789" false`, `"d" "1234567890" false`, fmt.Sprintf("%q %q false", long, long))
				wantRows(t, space, `"" "empty key"`, `"c" "123456789"`, `"d" "1234567890"`, fmt.Sprintf(`"j" %q`, long), fmt.Sprintf("%q %q", long, long))
				for _, table := range []*decode.Table{file, space} {
					if got := string(table.Details[1].Value.Bytes); got != name {
						t.Errorf("%s: got the transform %q, want %q", table.Format, got, name)
					}
				}
			})
		}
	}
}

func TestTablesKeepTheContract(t *testing.T) {
	for _, rows := range [][]pdb.Row{nil, numbered(20_000, 12), numbered(30, 100_000)} {
		newEnv(t).Contract(t, writeFile(t, t.TempDir(), "data.pack", compressed.Table(rows)))
	}
}

func TestOnlyTablesAndTheirFoldersAreClaimed(t *testing.T) {
	old := pdb.Writer{Generation: 1, Steps: []pdb.Step{pdb.LZ4}}
	table, foreign := summed.Table(puts("a=1")), old.Container([]byte("another program's stream, in the same container"))
	for name, c := range map[string]struct {
		data []byte
		want bool
	}{
		"pack":                         {table, true},
		"cut pack":                     {table[:5000], true},
		"renamed old table":            {old.Table(puts("a=1")), true},
		"foreign container":            {foreign, false},
		"foreign.planedb":              {foreign, true},
		"notes-0001.planedb":           {[]byte("just some text that has a misleading name"), false},
		"PDB1.txt":                     {[]byte("PDB1 is the first pluggable database, and this is a note on it"), false},
		"zeros":                        {make([]byte, 20_000), false},
		"default-LOCK.planedb":         {nil, false},
		"default-JOURNAL.planedb":      {summed.Journal(puts("a=1")), false},
		"default-MANIFEST.planedb":     {summed.Manifest(), false},
		"default-MANIFEST.planedb.bak": {summed.Manifest(), false},
		"old manifest of two tables":   {old.Manifest(pdb.Level{IDs: []uint64{1, 2}}), false},
	} {
		_, err := newEnv(t).Open(t.Context(), writeFile(t, t.TempDir(), name, c.data))
		if got := !errors.Is(err, decodetest.ErrNotClaimed); got != c.want {
			t.Errorf("%s: got claimed %t, want %t", name, got, c.want)
		}
	}
	dir := t.TempDir()
	writeFile(t, dir, "x-MANIFEST.planedb", []byte("text"))
	if _, err := newEnv(t).Open(t.Context(), dir); !errors.Is(err, decodetest.ErrNotClaimed) {
		t.Errorf("a folder with only a misleading name: got %v, want it left alone", err)
	}
	writeFile(t, dir, "x-MANIFEST.planedb", summed.Manifest())
	if opened, err := newEnv(t).Open(t.Context(), dir); err != nil || opened.Claim != source.Extend {
		t.Errorf("a folder with a manifest: got %+v and %v, want it extended", opened, err)
	}
}

func TestDamagedTablesAreRefusedWithPlaceAndCause(t *testing.T) {
	// This stream has 12 bytes of values, a key block at 12, and its header at 43.
	stream := plain.Stream(puts("a=1", "b=twelve bytes"))
	many := plain.Stream(numbered(200, 10))
	secondBlock := 200*10 + 12 + 128*(8+7)
	file := summed.Table(numbered(3000, 10))
	extents := -16 - int(binary.LittleEndian.Uint64(file[len(file)-16:]))
	broken := func(stream []byte, at int, with ...byte) []byte {
		return compressed.Container(patched(stream, at, with...))
	}
	for want, data := range map[string][]byte{
		"block 1 at offset 16432: the checksum is":       patched(file, 20_000, 0xff),
		"block 4 at offset 65608: the checksum is":       patched(file, 70_000, 0xff),
		"block 0 at offset 40: the checksum is":          patched(summed.Table(nil), 100, 1),
		"no table trailer":                               file[:len(file)-1],
		"are too few for a table":                        file[:20],
		"the first block is at offset 41":                patched(file, extents, 41),
		"block 1 has -1 bytes":                           patched(file, extents+18, 0xff, 0xff),
		"the header's length is 200":                     broken(stream, -8, 200),
		"the bloom filter's length is -5":                broken(stream, 43, 5, 0, 0, 0),
		"cannot have 9 entries":                          broken(stream, 52, 9),
		"lies 44 bytes before the header":                broken(stream, 56, 44),
		"an index key of 2 bytes does not fit":           broken(stream, 60, 2),
		"decoded offset 12: a key block has 3 keys":      broken(stream, 12, 3),
		"12 bytes of values at 1, but the values end":    broken(stream, 16, 1),
		"key 0 of a key block has the length -1":         broken(stream, 24, 0xff, 0xff, 0xff, 0xff),
		"keys take 11 bytes, but it has 3":               broken(stream, 24, 9),
		"the length code -15":                            broken(stream, 28, 0xf1),
		"the length code 9":                              broken(stream, 36, 9),
		"the values of key block 1 overlap earlier ones": broken(many, secondBlock+4, 0, 0),
		"the index should have 1 entries":                broken(many, -8-2*15-4, 1),
		"the index should have 3 entries":                broken(many, -8-2*15-4, 3),
	} {
		path := writeFile(t, t.TempDir(), "default-0001.planedb", data)
		wantFailure(t, firstFailure(t, newEnv(t), path), decode.ErrDamaged, path, want)
	}
	path := writeFile(t, t.TempDir(), "data.pack", patched(file, 4, 3))
	wantFailure(t, firstFailure(t, newEnv(t), path), decode.ErrUnsupported, "version 3")
}

func TestManifestTellsADamagedTableFromAnEncryptedOne(t *testing.T) {
	dir := writeSpace(t, compressed, nil, pdb.Table{ID: 1, Rows: puts("a=1")})
	path := writeFile(t, dir, "default-0001.planedb", patched(readFile(t, dir, "default-0001.planedb"), prefixBytes, 0x0f, 0xff, 0xff))
	wantFailure(t, firstFailure(t, newEnv(t), path), decode.ErrDamaged, "block 0 at offset 40: not an LZ4 block")
}

func TestKeysAreReadWithoutTheValues(t *testing.T) {
	path := writeFile(t, t.TempDir(), "data.pack", patched(summed.Table(numbered(100, 10_000)), 100_000, 0xff))
	env := newEnv(t)
	table := env.Table(t, path, "")
	keys, err := decodetest.Values(t.Context(), table.Columns[0])
	if read := env.BytesRead.Load(); len(keys) != 100 || err != nil || read > 100_000 {
		t.Errorf("got %d keys and %v from %d bytes, want 100 from a few blocks", len(keys), err, read)
	}
	_, err = decodetest.Values(t.Context(), table.Columns[1])
	wantFailure(t, err, decode.ErrDamaged, "block 6")
	wantWarning(t, surveyOf(t, table).Warnings, "block 6")
}

// bomb returns a compressed table of one row whose key or value is all zeros, without ever holding it.
func bomb(keyBytes, valueBytes int) []byte {
	le, zeros := binary.LittleEndian, pdb.LZ4(make([]byte, blockBytes))
	head := le.AppendUint32(le.AppendUint32(le.AppendUint64([]byte{1, 0, 0, 0}, 0), uint32(keyBytes)), uint32(valueBytes))
	header := le.AppendUint32([]byte{0, 0, 0, 0, 1, 0, 0, 0}, uint32(blockBytes+keyBytes))
	header = le.AppendUint64(le.AppendUint32(header, 0), 16)
	block := func(data []byte) [][]byte { return [][]byte{pdb.LZ4(patched(make([]byte, blockBytes), 0, data...))} }
	blocks := slices.Concat(slices.Repeat([][]byte{zeros}, valueBytes/blockBytes), block(head), slices.Repeat([][]byte{zeros}, keyBytes/blockBytes), block(header))
	var file, extents []byte
	for _, stored := range blocks {
		extents = le.AppendUint16(le.AppendUint64(extents, uint64(len(file))), uint16(len(stored)))
		file = append(file, stored...)
	}
	return le.AppendUint64(le.AppendUint64(append(file, extents...), uint64(len(extents))), uint64((len(blocks)-1)*blockBytes+len(header)))
}

func TestInflationBombsAreRefusedBeforeTheyInflate(t *testing.T) {
	for _, data := range [][]byte{bomb(maxKeyBytes+blockBytes, 0), bomb(0, decode.MaxValueBytes+blockBytes)} {
		env := newEnv(t)
		wantFailure(t, firstFailure(t, env, writeFile(t, t.TempDir(), "bomb.planedb", data)), decode.ErrLimit, "over the limit")
		if got := env.BytesDecoded.Load(); got > 1<<20 {
			t.Errorf("got %d bytes inflated, want a few blocks", got)
		}
	}
}

func TestUntypedBytesAreTextOrBinaryValueByValue(t *testing.T) {
	rows := puts("a=tab\tand\r\n", "b=grüße \ufffd", "c=\x00", "d=\x7f", "e=\u0085", "f=\xff")
	table := newEnv(t).Table(t, writeFile(t, t.TempDir(), "p", plain.Table(rows)), "")
	wantRows(t, table, `"a" "tab\tand\r\n" false`, "\"b\" \"grüße \ufffd\" false", `"c" {"hex":"00"} false`,
		`"d" {"hex":"7f"} false`, `"e" {"hex":"c285"} false`, `"f" {"hex":"ff"} false`)
	if got, want := surveyOf(t, table).Kinds, []decode.Kind{decode.Text, decode.Mixed, decode.Bool}; !slices.Equal(got, want) {
		t.Errorf("got the kinds %v, want %v", got, want)
	}
	table = newEnv(t).Table(t, writeFile(t, t.TempDir(), "p", plain.Table(puts("\x01", "\x02=\x03"))), "")
	if got, want := surveyOf(t, table).Kinds, []decode.Kind{decode.Binary, decode.Binary, decode.Bool}; !slices.Equal(got, want) {
		t.Errorf("got the kinds %v, want %v", got, want)
	}
}

func TestRewrittenTableIsChangedNotDamaged(t *testing.T) {
	dir, data := t.TempDir(), summed.Table(numbered(3000, 10))
	table := newEnv(t).Table(t, writeFile(t, dir, "p", data), "")
	writeFile(t, dir, "p", bytes.Repeat([]byte{1}, len(data)))
	_, err := table.Survey(t.Context())
	wantFailure(t, err, decode.ErrChanged)
}
