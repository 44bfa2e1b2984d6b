package hdb

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/column"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// maxKeyChain bounds how many tables one foreign key may lead through.
const maxKeyChain = 16

// Domains returns the domains of the file user. chain holds the keyed tables that a foreign key has led through to get there.
func (at *DomainPath) Domains(files *source.Files, user string, chain ...string) *enum.Domains {
	return &enum.Domains{Files: files, User: user, Locate: func(ctx context.Context, name string) (*enum.Domain, []string, error) {
		d, doubts, err := at.find(ctx, files, name, user)
		if err != nil || d.Blocks == nil {
			return d, doubts, err
		}
		if filepath.Base(d.File.Path) != name {
			doubts = append(doubts, fmt.Sprintf("there is no domain %q, so %s is used, whose name differs only in letter case", name, d.File.Path))
		}
		if d.IsTable {
			err = at.openKey(ctx, files, d, append(slices.Clip(chain), d.File.Path), &doubts)
		}
		return d, doubts, err
	}}
}

// openKey makes a table a foreign key if it has exactly one key column.
func (at *DomainPath) openKey(ctx context.Context, files *source.Files, table *enum.Domain, chain []string, warnings *[]string) error {
	p, path := serial.NewParser(ctx, table.Unzipped, 2), table.File.Path
	switch {
	case p.Header(0).Type != qtype.Dict || p.Header(0).Type != qtype.Table || p.Header(0).Count != 1:
		return p.Err()
	case slices.Contains(chain[:len(chain)-1], path):
		return fault.New(decode.ErrDamaged, path, "", "its key is a foreign key in a cycle, and so has no values: %s", warn.Quote(chain))
	case len(chain) > maxKeyChain:
		return fault.New(decode.ErrLimit, chain[0], "", "its key leads through more tables than the limit of %d", maxKeyChain)
	}
	o, err := serial.IndexObject(ctx, files.Cache, table.Unzipped)
	if err != nil || o.Keys != 1 {
		return err
	}
	f, inner := column.OfList(table.Unzipped, o.Columns[0]), (&DomainPath{Dir: filepath.Dir(path), root: at.root}).Domains(files, path, chain...)
	key, err := f.Column(ctx, inner)
	table.SetKey(key, f.Rows, inner)
	*warnings = append(*warnings, f.Warnings...)
	return err
}
