package layout

import (
	"context"
	"io/fs"
	"strings"
)

// The tables of a packed file that passes through have its name without packedSuffix or, failing that, with tablesSuffix.
const (
	packedSuffix = ".gz"
	tablesSuffix = ".tables"
)

func (m *mirrorDir) nameBeside(file string) string {
	stem, isPacked := strings.CutSuffix(file, packedSuffix)
	if isPacked && strings.Trim(stem, ".") != "" && !m.found.Lists(stem) {
		return stem
	}
	return file + tablesSuffix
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
