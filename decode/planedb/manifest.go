package planedb

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path/filepath"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	maxManifestBytes = 64 << 20
	// probeText is what the probe decodes to: the magic with two letters swapped.
	probeText = "PBD1"
	// probeAt is where the probe starts in generation 1.
	probeAt = 16
)

// manifest is the state that a manifest's records add up to.
type manifest struct {
	origin
	path   string
	probe  []byte
	levels [256][]byte // the ids of each, 8 bytes apiece
	// cutAt is the offset of an incomplete last record, or 0.
	cutAt int
}

// listed is a live table.
type listed struct {
	id    uint64
	level int
	file  string // its name, once located
}

func findManifest(files *source.Files, dir, space string) (*source.File, error) {
	for _, part := range manifestParts {
		path, err := locate(files, dir, space, part)
		if err != nil {
			return nil, err
		}
		if file, err := files.Open(path); !errors.Is(err, fs.ErrNotExist) {
			return file, err
		}
	}
	return nil, fault.New(decode.ErrMissing, filepath.Join(dir, fileName(space, manifestParts[0])), "", "the manifest is missing")
}

func readManifest(file *source.File) (*manifest, error) {
	if file.Size > maxManifestBytes {
		return nil, fault.New(decode.ErrLimit, file.Path, "", "a manifest of %d bytes is over the limit of %d", file.Size, maxManifestBytes)
	}
	data := make([]byte, file.Size)
	if err := file.ReadAt(data, 0); err != nil {
		return nil, err
	}
	return parseManifest(file.Path, data)
}

func parseManifest(path string, data []byte) (*manifest, error) {
	m := &manifest{path: path}
	at, err := m.parseHeader(data)
	for err == nil && at < len(data) {
		var length int
		if length, err = m.applyRecord(data, at); length == 0 {
			m.cutAt = at
			break
		}
		at += length
	}
	return m, err
}

// looksLikeManifest tells a renamed manifest from a damaged pack, which begins the same way.
func looksLikeManifest(head []byte) bool {
	_, err := new(manifest).parseHeader(head)
	return err == nil
}

func (m *manifest) damaged(offset int, format string, args ...any) error {
	return fault.New(decode.ErrDamaged, m.path, fault.Offset(int64(offset)), format, args...)
}

// parseHeader returns where the records start.
func (m *manifest) parseHeader(data []byte) (int, error) {
	if len(data) < probeAt {
		return 0, m.damaged(0, "%d bytes are too few for a manifest", len(data))
	}
	if !bytes.HasPrefix(data, []byte(magic)) {
		return 0, m.damaged(0, "starts with %q, not %q", data[:len(magic)], magic)
	}
	// Generation 1 has a 64-bit counter where 2 has its version and a random salt.
	version, smallCounter := int32At(data, 4), int32At(data, 8) == 0
	switch {
	case smallCounter && (m.takeProbe(data, probeAt) || version != 2):
		m.generation = 1
	case version != 2:
		return 0, unknownVersion(m.path, version)
	default:
		m.generation = 2
		copy(m.salt[:], data[8:])
	}
	at := probeAt + (m.generation-1)*(prefixBytes-len(magic))
	if !m.takeProbe(data, at) {
		return 0, m.damaged(at-4, "the header is cut short, or its probe has an impossible length")
	}
	return at + len(m.probe), nil
}

func (m *manifest) takeProbe(data []byte, at int) bool {
	if len(data) < at {
		return false
	}
	n := int(int32At(data, at-4))
	if n < 1 || n > min(math.MaxInt16, len(data)-at) {
		return false
	}
	m.probe = data[at : at+n]
	return true
}

// applyRecord returns the record's length, or 0 if it is incomplete.
func (m *manifest) applyRecord(data []byte, at int) (int, error) {
	record := data[at:]
	if len(record) < 5 {
		return 0, nil
	}
	count, idsAt, nameBytes := int32At(record, 1), int64(5), int64(0)
	if count < 0 {
		if len(record) < 9 {
			return 0, nil
		}
		if nameBytes = int32At(record, 5); nameBytes < 0 {
			return 0, m.damaged(at, "a record's name has the length %d", nameBytes)
		}
		// The lowest count stands for no ids, which negation cannot express.
		count, idsAt = -count&math.MaxInt32, 9+nameBytes
	}
	end := idsAt + 8*count
	if end > int64(len(record)) {
		return 0, nil
	}
	// Records with a name belong to no database.
	if nameBytes == 0 {
		m.levels[record[0]] = record[idsAt:end]
	}
	return int(end), nil
}

// tables yields the live tables, the one that wins first.
func (m *manifest) tables(yield func(listed) bool) {
	seen := map[uint64]bool{}
	for level, stored := range m.levels {
		ids := make([]uint64, len(stored)/8)
		for i := range ids {
			ids[i] = uint64(int64At(stored, 8*i))
		}
		slices.Sort(ids)
		for _, id := range slices.Backward(ids) {
			if !seen[id] && !yield(listed{id: id, level: level}) {
				return
			}
			seen[id] = true
		}
	}
}

func (m *manifest) warnings() (warnings []string) {
	name := filepath.Base(m.path)
	if _, final := cutSuffix(name, fileName("", manifestParts[0])); !final {
		warnings = append(warnings, name+": used in place of the manifest, whose rewrite has not finished")
	}
	if m.cutAt > 0 {
		warnings = append(warnings, fmt.Sprintf("%s: offset %d: the last record is cut short, so the tables are those listed before it", name, m.cutAt))
	}
	return warnings
}

// transform finds the transform that turns the probe back into its text.
func (m *manifest) transform(ctx context.Context, files *source.Files) (transform, error) {
	if t, ok := m.tryPackings(nil); ok {
		return t, nil
	}
	cipher, err := findCipher(ctx, files, m.origin, m.probe)
	if err != nil {
		return transform{}, err
	}
	if t, ok := m.tryPackings(cipher); ok {
		return t, nil
	}
	// The lengths of the probe under each packing.
	for _, packed := range [...]int{4, 5, 12, 13} {
		if overhead := len(m.probe) - packed; cipher == nil && (overhead == chachaOverhead || overhead == aesOverhead) {
			return transform{}, locked(files, m.path, "is encrypted")
		}
	}
	return transform{}, fault.New(decode.ErrUnsupported, m.path, "",
		"its probe of %d bytes fits no known transform: the program has one of its own, or the manifest is damaged", len(m.probe))
}

func (m *manifest) tryPackings(c cipher) (transform, bool) {
	for _, p := range packings {
		t := transform{packing: p, cipher: c}
		if plain, err := t.undo(m.probe, len(probeText), new(buffers)); err == nil && string(plain) == probeText {
			return t, true
		}
	}
	return transform{}, false
}
