package schema

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"hash/maphash"
	"math"
	"slices"
	"strconv"
	"sync"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
)

// Table Schema wants a primary key's cells present, and its rows distinct. No format promises
// that of the CSV: q allows repeats and nulls, and stored keys can differ yet be spelled alike,
// as 1 and "1" are. So the key's cells are spelled and looked at.

const (
	keyBatchRows = 4096
	// minKeyHashBytes, or a quarter of the cache's size if that is more, holds the hashes of one pass.
	minKeyHashBytes = 32 << 20
	// Passes over this many rows take turns, so that memory does not grow with the number of readers.
	manyKeys = 1 << 19
)

var hashingManyKeys sync.Mutex

// keyCheck reads a table's key as its CSV shows it.
type keyCheck struct {
	cache   *cache.Cache
	style   *render.Style
	columns []keyColumn
	rows    int64
	// maxHashes is how many hashes one pass has room for.
	maxHashes int64
}

type keyColumn struct {
	*decode.Column
	fieldType string
}

// keyFlaw says why the table's key is no primary key of its CSV, or returns "" if it is one.
func keyFlaw(ctx context.Context, t *catalog.Table, rows int64, survey decode.Survey) (string, error) {
	env := t.Catalog.Env
	check := keyCheck{cache: env.Cache, style: env.Style, rows: rows, maxHashes: max(minKeyHashBytes, env.Cache.Budget()/4) / 8}
	for _, name := range t.PrimaryKey {
		named := func(c decode.Column) bool { return c.Name == name }
		i := slices.IndexFunc(t.Columns, named)
		switch {
		case i < 0 || slices.ContainsFunc(t.Columns[i+1:], named):
			return fmt.Sprintf("the name %.100q is not that of exactly one column", name), nil
		case t.Columns[i].Err != nil:
			return "", t.Columns[i].Err
		}
		name, _ := fieldType(t.KindOf(i, survey), env.Style.Spreadsheet)
		check.columns = append(check.columns, keyColumn{&t.Columns[i], name})
	}
	t.Files.Pin()
	ctx, end := env.Cache.BeginScan(ctx, int64(len(check.columns)+1)*(2<<20))
	defer end()
	return check.flaw(ctx)
}

func (k *keyCheck) flaw(ctx context.Context) (flaw string, err error) {
	// Most keys are stored in order, which proves them distinct in one pass.
	orders, row := []keyOrder{{}, {asBytes: true}}, 0
	err = k.eachKey(ctx, func(cells [][]byte) bool {
		row++
		if i := slices.IndexFunc(cells, func(cell []byte) bool { return len(cell) == 0 }); i >= 0 {
			flaw = fmt.Sprintf("column %.100q is null or empty in row %d", k.columns[i].Name, row)
			return false
		}
		for i := range orders {
			orders[i].add(k.columns, cells)
		}
		return true
	})
	if flaw != "" || err != nil || !orders[0].broken || !orders[1].broken {
		return flaw, err
	}
	repeats, err := k.repeats(ctx)
	if repeats {
		flaw = "two rows have the same key in CSV"
	}
	return flaw, err
}

// repeats gives each pass as many of the keys as it has room to hash.
func (k *keyCheck) repeats(ctx context.Context) (bool, error) {
	for {
		seed := maphash.MakeSeed()
		passes := uint64(k.rows/(k.maxHashes*3/4) + 1)
		var hash uint64
		var err error
		for pass := uint64(0); pass < passes && hash == 0 && err == nil; pass++ {
			hash, err = k.repeatedHash(ctx, seed, pass, passes)
		}
		if hash == 0 || err != nil {
			return false, err
		}
		if same, err := k.sameKeyTwice(ctx, seed, hash); same || err != nil {
			return same, err
		}
		// Two keys shared a hash by chance, which another seed will not repeat.
	}
}

// repeatedHash returns a hash that two of one pass's keys have, or 0.
func (k *keyCheck) repeatedHash(ctx context.Context, seed maphash.Seed, pass, passes uint64) (repeated uint64, err error) {
	if k.rows >= manyKeys {
		hashingManyKeys.Lock()
		defer hashingManyKeys.Unlock()
	}
	slots := make([]uint64, min(2*k.rows+1, k.maxHashes)) // 0 is free
	size, free := uint64(len(slots)), len(slots)
	var key []byte
	err = k.eachKey(ctx, func(cells [][]byte) bool {
		key = joinCells(key[:0], cells)
		hash := hashKey(seed, key)
		if hash%passes != pass {
			return true
		}
		at := hash / passes % size
		for slots[at] != 0 && slots[at] != hash {
			at = (at + 1) % size
		}
		// A pass that has more than its share of keys is as unlucky as a shared hash, and ends the same way.
		free--
		if slots[at] == hash || free == 0 {
			repeated = hash
		}
		slots[at] = hash
		return repeated == 0
	})
	return repeated, err
}

func (k *keyCheck) sameKeyTwice(ctx context.Context, seed maphash.Seed, hash uint64) (same bool, err error) {
	var first, key []byte
	err = k.eachKey(ctx, func(cells [][]byte) bool {
		key = joinCells(key[:0], cells)
		if hashKey(seed, key) == hash {
			same, first = bytes.Equal(first, key), bytes.Clone(key)
		}
		return !same
	})
	return same, err
}

func hashKey(seed maphash.Seed, key []byte) uint64 { return max(maphash.Bytes(seed, key), 1) }

func joinCells(key []byte, cells [][]byte) []byte {
	for _, cell := range cells {
		key = append(binary.AppendUvarint(key, uint64(len(cell))), cell...)
	}
	return key
}

// eachKey calls use with each row's key cells, less their outer quotes, until it returns false.
func (k *keyCheck) eachKey(ctx context.Context, use func(cells [][]byte) bool) error {
	n := len(k.columns)
	vectors, writers := make([]decode.Vector, n), make([]*render.Writer, n)
	texts, unread, cells := make([][]byte, n), make([][]byte, n), make([][]byte, n)
	for i := range writers {
		writers[i] = k.style.Frame(render.CSV, []string{""}).NewWriter(k.cache)
	}
	for row, rows := int64(0), keyBatchRows; row < k.rows; row += int64(rows) {
		rows = int(min(int64(min(4*rows, keyBatchRows)), k.rows-row))
		for i, c := range k.columns {
			if err := c.Data.Read(ctx, row, rows, &vectors[i]); err != nil {
				return err
			}
			rows = min(rows, vectors[i].Len)
			if rows == 0 {
				return fmt.Errorf("%w: column %q ends after %d rows, before the table does", decode.ErrDamaged, c.Name, row)
			}
		}
		for i, w := range writers {
			var err error
			texts[i], _, err = w.Append(ctx, texts[i][:0], vectors[i:i+1], rows, math.MaxInt)
			if err != nil {
				return err
			}
			unread[i] = texts[i]
		}
		for range rows {
			for i, c := range k.columns {
				cells[i], unread[i] = cutLine(unread[i])
				if c.fieldType == "number" && string(cells[i]) == "-0" {
					cells[i] = cells[i][1:] // a validator compares numbers
				}
			}
			if !use(cells) {
				return nil
			}
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// cutLine takes the first line from CSV of one column.
func cutLine(text []byte) (cell, rest []byte) {
	end := 0
	for quoted := false; quoted || text[end] != '\n'; end++ {
		quoted = quoted != (text[end] == '"')
	}
	cell = bytes.TrimSuffix(text[:end], []byte{'\r'})
	if len(cell) > 0 && cell[0] == '"' {
		cell = cell[1 : len(cell)-1]
	}
	return cell, text[end+1:]
}

// keyOrder watches whether keys strictly ascend. It ranks a key by its cells' text alone,
// so equal keys rank alike: a poor ranking can cost time, but never hide a repeat.
type keyOrder struct {
	// asBytes ranks as a store of bytes does, in which numbers are little-endian and text follows its length.
	asBytes    bool
	broken     bool
	last, next []byte
}

func (o *keyOrder) add(columns []keyColumn, cells [][]byte) {
	if o.broken {
		return
	}
	o.next = o.next[:0]
	for i, cell := range cells {
		o.next = o.appendRank(o.next, columns[i].fieldType, cell)
	}
	o.broken = bytes.Compare(o.last, o.next) >= 0
	o.last, o.next = o.next, o.last
}

func (o *keyOrder) appendRank(rank []byte, fieldType string, cell []byte) []byte {
	const signBit = 1 << 63
	var bits, ordered uint64
	switch digits, isHex := bytes.CutPrefix(cell, []byte(`\x`)); {
	case fieldType == "integer":
		n, _ := strconv.ParseInt(string(cell), 10, 64)
		bits, ordered = uint64(n), uint64(n)^signBit
	case fieldType == "number":
		f, _ := strconv.ParseFloat(string(cell), 64)
		bits, ordered = math.Float64bits(f), math.Float64bits(f)^signBit
		if f < 0 {
			ordered = ^bits
		}
	case o.asBytes:
		return append(binary.BigEndian.AppendUint32(rank, uint32(len(cell))), cell...)
	case isHex:
		rank, _ = hex.AppendDecode(rank, digits)
		return append(rank, 0)
	default:
		return append(append(rank, cell...), 0)
	}
	if o.asBytes {
		return binary.LittleEndian.AppendUint64(rank, bits)
	}
	return binary.BigEndian.AppendUint64(rank, ordered)
}
