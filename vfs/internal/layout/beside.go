package layout

import (
	"context"
	"io/fs"
	"strings"

	"github.com/fmtfs/fmtfs/internal/source"
)

// The tables of a packed file that passes through have its name without packedSuffix or, failing that, with tablesSuffix.
const (
	packedSuffix = ".gz"
	tablesSuffix = ".tables"
)

func (m *mirrorDir) nameBeside(ctx context.Context, file string) (string, error) {
	stem, isPacked := strings.CutSuffix(file, packedSuffix)
	if !isPacked || strings.Trim(stem, ".") == "" || m.found.Lists(stem) {
		return file + tablesSuffix, nil
	}
	if m.found.Claim == source.Extend {
		added, err := extended{m}.additions(ctx)
		if err != nil {
			return "", err
		}
		if _, err := added.Child(ctx, stem); err == nil {
			return file + tablesSuffix, nil
		}
	}
	return stem, ctx.Err()
}

// beside returns the directory of a name that stands beside a file.
func (m *mirrorDir) beside(ctx context.Context, name string, hidden func(name string) bool) (*Entry, error) {
	for _, file := range [...]string{name + packedSuffix, strings.TrimSuffix(name, tablesSuffix)} {
		if file == name || !m.found.Lists(file) || hidden(file) {
			continue
		}
		entry, err := m.mirrored(ctx, file)
		if err == nil && entry.beside != nil && entry.beside.Name == name {
			return entry.beside, nil
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return nil, fs.ErrNotExist
}
