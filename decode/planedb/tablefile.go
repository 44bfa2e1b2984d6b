package planedb

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// openTableFile opens a table file or a pack by itself, tombstones and all.
func openTableFile(ctx context.Context, files *source.Files, path string, all specs) (*decode.Table, error) {
	c, err := openContainer(files, path)
	if err != nil {
		return nil, err
	}
	t, err := detect(ctx, files, c)
	if err != nil {
		return nil, err
	}
	name := filepath.Base(path)
	space, numbered := spaceOfTable(name)
	if !numbered {
		space = name
		all = slices.DeleteFunc(slices.Clone(all), func(s spec) bool { return s.space != "" && s.space != name })
	}
	var spaces []string
	if slices.ContainsFunc(all, func(s spec) bool { return s.space != space && s.names(space, nil) }) {
		if spaces, err = spacesIn(files, filepath.Dir(path)); err != nil {
			return nil, err
		}
	}
	s := &store{host: files.Host, path: path, tables: []*table{t}, keepDeleted: true}
	table := s.present(all.forSpace(space, spaces), t.origin, t.transform)
	table.Name, table.Format = name, "planedb-table"
	table.Details.AddInt("keyBlocks", t.keyBlocks)
	return table, nil
}

// detect finds a table's transform by trial. It turns to the manifest only to
// explain a failure: a table never changes, and so should not depend on a file that does.
func detect(ctx context.Context, files *source.Files, c *container) (*table, error) {
	if t, err := detectWith(ctx, files.Host, c, nil); t != nil || err != nil {
		return t, err
	}
	samples, err := c.samples()
	if err != nil {
		return nil, err
	}
	cipher, err := findCipher(ctx, files, c.origin, samples...)
	if err != nil {
		return nil, err
	}
	if cipher != nil {
		if t, err := detectWith(ctx, files.Host, c, cipher); t != nil || err != nil {
			return t, err
		}
		return nil, fault.New(decode.ErrUnsupported, c.file.Path, "", "the passphrase is right, but what it decrypts fits no known transform")
	}
	m, err := manifestBeside(files, c)
	switch {
	case err != nil:
		return nil, err
	case m != nil:
		known, err := m.transform(ctx, files)
		if errors.Is(err, decode.ErrEncrypted) {
			return nil, locked(files, c.file.Path, "is encrypted")
		} else if err != nil {
			return nil, err
		}
		return openTable(ctx, files.Host, c, known)
	case c.averages(blockBytes + crcBytes):
		return openTable(ctx, files.Host, c, transform{packing: checksummed})
	}
	return nil, locked(files, c.file.Path, "is encrypted (or else damaged, or stored with a program's own transform)")
}

// samples returns the last block, and the first in case that one is damaged.
func (c *container) samples() ([][]byte, error) {
	last, _, err := c.stored(c.blocks - 1)
	if err != nil || c.blocks == 1 {
		return [][]byte{last}, err
	}
	first, _, err := c.stored(0)
	return [][]byte{last, first}, err
}

// detectWith tries each packing under a cipher, which may be nil. If none decodes a block, it returns nothing.
func detectWith(ctx context.Context, host *source.Host, c *container, key cipher) (*table, error) {
	samples, err := c.samples()
	if err != nil {
		return nil, err
	}
	var damage error
	for _, sample := range samples {
		for _, p := range packings {
			candidate := transform{packing: p, cipher: key}
			if _, err := candidate.undoBlock(sample); err != nil || p == verbatim && !c.averages(int64(len(sample))) {
				continue
			}
			t, err := openTable(ctx, host, c, candidate)
			if !errors.Is(err, decode.ErrDamaged) {
				return t, err
			}
			damage = cmp.Or(damage, err)
		}
	}
	return nil, damage
}

// manifestBeside returns the manifest of the space that a table belongs to, or nil if there is no sound one.
func manifestBeside(files *source.Files, c *container) (*manifest, error) {
	space, numbered := spaceOfTable(filepath.Base(c.file.Path))
	if !numbered {
		return nil, nil
	}
	file, err := findManifest(files, filepath.Dir(c.file.Path), space)
	var m *manifest
	if err == nil {
		m, err = readManifest(file)
	}
	switch {
	case errors.Is(err, decode.ErrChanged):
		return nil, err
	case err == nil && m.origin == c.origin:
		return m, nil
	}
	return nil, nil
}
