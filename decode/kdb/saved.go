package kdb

import (
	"context"
	"path/filepath"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/column"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/hdb"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/ticklog"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// openSaved opens a file outside any splayed table.
func openSaved(ctx context.Context, files *source.Files, c qfile.Unzipped, head []byte) (_ *source.Source, err error) {
	at := &hdb.DomainPath{Dir: filepath.Dir(c.File.Path)}
	domainsOf := func(files *source.Files) *enum.Domains { return at.Domains(files, c.File.Path) }
	var table *decode.Table
	log, err := ticklog.Recognise(ctx, c, head)
	if err == nil && log == nil {
		c, err = c.Whole(ctx)
	}
	switch {
	case err != nil:
		return nil, err
	case log != nil:
		return log.Open(ctx, files, domainsOf)
	case !qfile.IsSerialized(head):
		table, err = openMappedList(ctx, c, head, domainsOf(files))
	case qfile.IsSymbolList(head):
		table = openSymbolList(files, c, qtype.Attribute(head[3]))
	default:
		table, err = openObject(ctx, files, c, domainsOf)
	}
	return &source.Source{Table: table}, err
}

func objectTable(c qfile.Unzipped, shape string) *decode.Table {
	table := &decode.Table{Name: filepath.Base(c.File.Path), Format: "kdb-object"}
	table.Details.AddText("object", shape)
	return table
}

func openMappedList(ctx context.Context, c qfile.Unzipped, head []byte, found *enum.Domains) (*decode.Table, error) {
	f, err := column.Open(ctx, found.Files, c, head)
	if err != nil {
		return nil, err
	}
	if f.Header.Type >= qtype.Anymap {
		f.ItemsFile, f.PoolFile = hdb.MatchCompanions(found.Files, c.File.Path)
	}
	col, err := f.Column(ctx, found)
	col.Name = "value"
	table := objectTable(c, "list")
	table.Columns, table.Rows, table.Warnings = []decode.Column{col}, f.Rows, f.Warnings
	return table, err
}

func openObject(ctx context.Context, files *source.Files, c qfile.Unzipped, domainsOf func(*source.Files) *enum.Domains) (*decode.Table, error) {
	o, err := serial.IndexObject(ctx, files.Cache, c)
	if err != nil {
		return nil, err
	}
	table := objectTable(c, o.Shape)
	table.PrimaryKey, table.Warnings = slices.Clone(o.Names[:o.Keys]), o.Warnings
	table.Rows, table.Err = o.Rows(c)
	var blockBytes int64
	for i, l := range o.Columns {
		f := column.OfList(c, l, table.Warnings...)
		col, err := f.Column(ctx, domainsOf(files.Column(i)))
		if table.Warnings = f.Warnings; fault.Interrupted(err) {
			return nil, err
		} else if err != nil {
			col = warn.Attach(files, col, err)
		}
		col.Name, blockBytes = o.Names[i], blockBytes+f.BlockBytes()
		table.Columns = append(table.Columns, col)
	}
	files.WarnIfTooWide(c.File.Path, blockBytes)
	return table, nil
}
