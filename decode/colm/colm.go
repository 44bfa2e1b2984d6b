// Package colm reads COLM files (.colfile): one table, one zlib stream per column.
//
// Numbers are little-endian, and nothing is aligned.
//
//	header     "COLM" | u32 version (1) | u32 columns | u32 rows
//	           | u64 start of the directory | u64 start of the data
//	directory  for each column: u32 length | name | u8 type
//	           | u64 stored size | u64 inflated size | u64 start of its stream
//	data       the streams, in any order
//
// A stream inflates to the column's rows, back to back: type 1 is int32, 2 is
// float64, and 3 is a u32 length followed by that many bytes of text. There are
// no nulls, and no index of rows.
//
// The format is described in SPEC.md of github.com/MadhavaKandala/columnar-file-format.
//
// Columns go by position, so repeated and empty names lose nothing. Gaps between streams and
// bytes after the last are accepted, and a bare header is a table with no columns. A fault in
// the header or directory fails the file, and one in a column's entry or stream that column.
//
// The first read of a row inflates all before it in that column. Inflated bytes are cached in
// blocks of 256 KiB, or down to 16 KiB in a wide table, with checkpoints of 32 KiB from which
// later reads start. So reading a column backwards inflates it about twice. Checkpoints hold
// values and are never stored, so each mount inflates a column once to reach its end. They can
// lie only between deflate blocks: in a stream of one huge block, each far seek back starts at the top.
package colm

import (
	"bytes"
	"context"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

// Format recognises and opens COLM files.
var Format source.Format = decoder{}

type decoder struct{}

func (decoder) Claim(_ *source.Files, entry source.Entry) source.Claim {
	if !bytes.HasPrefix(entry.Head, []byte(magic)) {
		return source.NotMine
	}
	// Text may begin "COLMAP" or "COLMAN,". Every binary layout has a small number in its header.
	binary := slices.ContainsFunc(entry.Head[:min(len(entry.Head), headerBytes)], func(b byte) bool { return b < '\t' })
	if binary || filepath.Ext(entry.Path) == ".colfile" {
		return source.Replace
	}
	return source.NotMine
}

func (decoder) Open(ctx context.Context, files *source.Files, path string) (*source.Source, error) {
	file, err := files.Open(path)
	if err != nil {
		return nil, err
	}
	head, err := readHeader(file)
	if err != nil {
		return nil, err
	}
	records, err := readDirectory(ctx, file, head)
	if err != nil {
		return nil, err
	}
	table := &decode.Table{Name: filepath.Base(path), Format: "colm", Rows: head.rows, Columns: make([]decode.Column, len(records))}
	table.Details.AddInt("version", version)
	if len(records) == 0 && head.rows > 0 {
		table.Rows = 0
		table.Warnings = []string{fmt.Sprintf("the header counts %d rows, but there are no columns to hold them", head.rows)}
	}
	var common decode.Details
	common.AddText("compression", "zlib")
	shared := newPlan(files.Cache.Budget(), records)
	files.WarnIfTooWide(path, shared.workingSet(records))
	for i := range records {
		r := &records[i]
		column := &table.Columns[i]
		*column = decode.Column{Name: r.name, Kind: r.valueType.kind(), SourceType: r.valueType.String(), Err: r.err}
		if r.err == nil {
			column.Details = slices.Clip(common)
			column.Details.AddInt("storedBytes", r.stored)
			column.Data = reader{newStream(files.Host, r, shared)}
		}
	}
	return &source.Source{Table: table}, nil
}
