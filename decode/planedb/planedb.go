// Package planedb reads the tables, packs and folders of PlaneDB, a
// log-structured key-value store for .NET, in both generations of its layout
// (releases 0.10 and 0.11, and 0.12). Integers are little-endian.
//
// A folder holds table spaces. Each has a manifest that ranks its tables, and a
// journal of the changes that are in no table yet:
//
//	SPACE-MANIFEST.planedb  "PDB1" [i32 2, salt] u64 counter, i32 n, probe, records
//	SPACE-JOURNAL.planedb   "PDB1", frames
//	SPACE-0001.planedb      ["PDB1" i32 2, salt] blocks, extents, i64 extent bytes, i64 L
//
//	extent  i64 offset, i16 stored length: one for each block
//	record  u8 level, i32 n, n × u64 table id: the level's tables from now on
//
// Brackets mark what generation 2 added. The probe, each frame and each block
// went through the space's transform (checksum, LZ4, a cipher), which no file
// names. Every block decodes to 16 KiB, and together they hold L bytes:
//
//	values      those of 10 bytes or more, back to back
//	key blocks  i32 N, i64 first value, N × (i32 key length, i32 V), N × (key, short value)
//	header      i32 B, bloom filter, i32 I, I × (i32 distance back to a key block, i32 n, bound)
//	i64         length of the header
//
// Each layer uses only those before it: blocks (cipher, transform, container), files (table,
// manifest, journal), their merge (run, store), and columns, which reads values as types.
// docs/formats.md says how all this is shown.
//
// The first of these to have a key decides it: the journal's latest record, then the levels from
// 0 up, and within a level the tables from the highest id down. Tables that the manifest does not
// list are never merged. One whose salt is not the manifest's is, with a warning. So is an empty
// key in a generation 2 journal, at which PlaneDB's own recovery would stop.
//
// No file records a program's own order of keys. So before a merge gives its first row, the keys of
// all its tables are read once, without the values. If they do not ascend, they are read once more
// for every two million or so outside the oldest table, at the default cache size. A journal's
// distinct keys, and its values of up to 128 bytes, are cached as one piece even if that is over
// the budget.
//
// The transforms tried are none, checksum (CRC-64), lz4, lz4+checksum and checksum+lz4, and either
// cipher on top of any of those. No real file confirms a hand-wired transform in generation 1,
// or a cipher on top of another step, other than lz4+chacha20.
package planedb

import (
	"bytes"
	"context"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/internal/source"
)

// Format is PlaneDB.
var Format source.Format = decoder{}

type decoder struct{}

func (decoder) CheckOptions(options source.Options) error { return CheckTypes(options.PlaneDBTypes) }

func (decoder) Claim(files *source.Files, entry source.Entry) source.Claim {
	switch {
	case entry.File == nil && holdsSpace(files, entry):
		return source.Extend
	case entry.File != nil && isTable(files, entry):
		return source.Replace
	}
	return source.NotMine
}

func (decoder) Open(ctx context.Context, files *source.Files, path string) (*source.Source, error) {
	info, err := files.Stat(path)
	if err != nil {
		return nil, err
	}
	specs, err := parseSpecs(files.Options.PlaneDBTypes)
	if err != nil {
		return nil, err
	}
	if info.Mode.IsDir() {
		return openFolder(files, path, specs)
	}
	table, err := openTableFile(ctx, files, path, specs)
	if err != nil {
		return nil, err
	}
	return &source.Source{Table: table}, nil
}

// holdsSpace goes by names where a journal or a lock confirms them, so that a
// space whose manifest is damaged is still reported.
func holdsSpace(files *source.Files, dir source.Entry) bool {
	return slices.ContainsFunc(dir.Names, func(name string) bool {
		space, ok := spaceOfManifest(name)
		if !ok {
			return false
		}
		journal, lock := fileName(space, journalPart), fileName(space, lockPart)
		if slices.ContainsFunc(dir.Names, func(other string) bool { return strings.EqualFold(other, journal) || strings.EqualFold(other, lock) }) {
			return true
		}
		manifest, err := files.Entry(filepath.Join(dir.Path, name))
		return err == nil && bytes.HasPrefix(manifest.Head, []byte(magic))
	})
}

func isTable(files *source.Files, entry source.Entry) bool {
	name := filepath.Base(entry.Path)
	_, journal := cutSuffix(name, fileName("", journalPart))
	if _, manifest := spaceOfManifest(name); manifest || journal || len(entry.Head) == 0 {
		return false
	}
	space, numbered := spaceOfTable(name)
	versioned := bytes.HasPrefix(entry.Head, []byte(magic+"\x02\x00\x00\x00"))
	if versioned && (numbered || len(entry.Head) >= prefixBytes && !looksLikeManifest(entry.Head)) {
		return true
	}
	c := &container{file: entry.File, peeking: true, head: entry.Head}
	if c.readLayout() != nil {
		if !numbered {
			return false
		}
		manifest, err := locate(files, filepath.Dir(entry.Path), space, manifestParts[0])
		if err == nil {
			_, err = files.Stat(manifest)
		}
		return err == nil
	}
	if _, named := cutSuffix(name, extension); named || c.start == prefixBytes {
		return true
	}
	// Generation 1 has no signature, and other programs use the same container.
	t, _ := detectWith(context.Background(), files.Host, c, nil)
	return t != nil
}
