// Package vs reads VS vector-space files (.vsdb): one table, a row for each point.
//
// Fixed-width numbers are little-endian.
//
//	file   "VS" | u16 version (0) | blocks
//	block  u8 tag | u32 size | payload
//	'^'    varint rank | varint for each dimension | i8 resolution | u8 pack | u8 paging | doc
//	'P'    u8 option | doc | u8 vector option | u32 stored size | vector
//	'0'    free space
//	'$'    the end; it has no size, and what follows is ignored
//	doc    varint length | one MessagePack value, or nothing for null
//
// The format is described in doc/format.md of github.com/torao/anthidium. No
// program is known to write points, so much here is a reading of that text:
//
//   - The low three bits of a vector's option are 0 none, 1 gzip (RFC 1952) or 2 snappy (a raw
//     block). Those of a point's option cover only its data, and are 0 none or 1 snappy.
//     The other bits are ignored. pack and paging are reported, and never used for decoding.
//   - A vector's size counts its stored bytes. Decompressed, they are exactly the shape's elements,
//     with the last dimension varying fastest. Rank 0 has one element.
//   - The resolution gives the elements' type, although the text speaks of FLOAT64 arrays: 0 booleans,
//     packed from the lowest bit; 1 to 4 unsigned and -1 to -4 signed integers of 8 to 64 bits; 11 and
//     12 floats; 100 strings and 101 MessagePack values, each a varint count and then the bytes.
//   - A varint has at most 5 bytes and 32 bits, and no needless zero group. The text puts the low
//     group first (300 is AC 02), and its author's encoder the high (82 2C). See verdict.
//   - The meta block comes first, and once. A file of only the header has no rows.
//   - The terminator is optional. Spare bits, and spare bytes at the end of a block, are ignored.
//
// A file is claimed if its header is followed by '^', '$' or nothing. One named *.vsdb that starts
// with "VS" in any other way is refused as unsupported. The meta block may take 1 MiB, and lists
// and maps may be keys within one another three deep.
package vs

import (
	"bytes"
	"context"
	"path/filepath"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/rowscan"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	signature = "VS"
	header    = signature + "\x00\x00"
)

// Format recognises and opens VS files.
var Format source.Format = decoder{}

type decoder struct{}

func (decoder) Claim(_ *source.Files, entry source.Entry) source.Claim {
	if knownStart(entry.Head) || bytes.HasPrefix(entry.Head, []byte(signature)) && filepath.Ext(entry.Path) == ".vsdb" {
		return source.Replace
	}
	return source.NotMine
}

func knownStart(head []byte) bool {
	rest, found := bytes.CutPrefix(head, []byte(header))
	return found && (len(rest) == 0 || rest[0] == tagEnd || rest[0] == tagMeta)
}

func (decoder) Open(ctx context.Context, files *source.Files, path string) (*source.Source, error) {
	file, err := files.Open(path)
	if err != nil {
		return nil, err
	}
	head := make([]byte, min(file.Size, int64(len(header))+1))
	if err := file.ReadAt(head, 0); err != nil {
		return nil, err
	}
	if !knownStart(head) {
		return nil, fault.New(decode.ErrUnsupported, path, fault.Offset(0),
			"unsupported VS version or layout: the file starts with % x, and version 0 with % x and then %q, %q or nothing", head, header, tagMeta, tagEnd)
	}
	s, err := openStore(ctx, files.Host, file)
	if err != nil {
		return nil, err
	}
	rows := rowscan.New(files.Cache, 2, s.firstPoint, s.fill)
	table := &decode.Table{
		Name: filepath.Base(path), Format: "vs", Rows: decode.UnknownRows, Count: s.count, Survey: s.survey,
		Columns: []decode.Column{
			{Name: "data", Kind: decode.Mixed, SourceType: "JSON", Data: rows.Column(0, s.dataExtent)},
			{Name: "vector", Kind: decode.List, SourceType: "VECTOR", Data: rows.Column(1, s.vectorExtent)},
		},
	}
	if space, shapeKnown := s.knownSpace(); space != nil {
		table.Columns[1].SourceType = space.name
		if space.addAllButShape(&table.Details); shapeKnown {
			space.addShape(&table.Details)
		}
	}
	return &source.Source{Table: table}, nil
}
