// Package column reads one column, whose header says which of these it is:
//
//	vector       header | values | index            the index only with the attribute u, p or g
//	enumeration  header | indexes | index
//	nested       header | i64 end of each row       NAME#: bare elements; before 3.6
//	anymap       page | i64 reference of each row   NAME#: page | items; NAME##: symbols
//	serialized   a list, alone or in a saved object
//
// A reference is an offset from the end of the # file's first page, with flags in
// its top byte. The item there is either of these:
//
//	type+127 | [u32 domain name, in the ## file] | [u8 count] | values   short, unaligned
//	fb 00 type attr .... i64 count | values or references                long
package column

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// File is one list in a file, opened far enough to count its rows.
type File struct {
	vector
	Header qfile.Header
	// list is set if the column is serialized.
	list     *serial.List
	Warnings []string
	// ItemsFile and PoolFile are the paths of the # and ## files, which only a column of lists has.
	ItemsFile, PoolFile string
}

// Open counts the rows of a file that holds one list.
func Open(ctx context.Context, files *source.Files, c qfile.Unzipped, head []byte) (*File, error) {
	if qfile.IsSerialized(head) {
		o, err := serial.IndexObject(ctx, files.Cache, c)
		if err != nil {
			return nil, err
		}
		if len(o.Columns) != 1 || !o.Type.IsList() {
			return nil, c.Fail(decode.ErrDamaged, 2, "holds a value of type %d, but a column must be a list", o.Type)
		}
		return OfList(c, o.Columns[0], o.Warnings...), nil
	}
	h, ok := qfile.ParseHeader(head)
	switch {
	case !ok && (len(head) < qfile.VectorHeaderBytes || qfile.IsPaged(head) && len(head) < qfile.PageBytes):
		return nil, c.Fail(decode.ErrDamaged, 0, "is cut short: %d bytes are too few for a column's header", c.Size)
	case !ok:
		return nil, c.Fail(decode.ErrDamaged, 0, "is not a kdb+ column: it starts with the bytes % x", head[:8])
	case !h.KnownType():
		return nil, c.Fail(decode.ErrUnsupported, 0, "type %d is not a column type that fmtfs knows", h.Type)
	case h.Attribute > qtype.MaxAttribute:
		return nil, c.Fail(decode.ErrUnsupported, h.Volatile[0].Start, "attribute %d is not known, so the row count is not either", h.Attribute)
	}
	f := &File{vector: vector{Unzipped: c, start: h.Start, width: h.Width}, Header: h}
	return f, f.countRows()
}

// OfList returns a column that is a serialized list: all of a file, or part of a saved object.
func OfList(c qfile.Unzipped, l *serial.List, warnings ...string) *File {
	h := qfile.Header{Type: l.Type, Attribute: l.Attribute, Domain: l.Domain}
	return &File{vector: vector{Unzipped: c, start: l.At, Rows: l.Count, width: l.ItemWidth()}, Header: h, list: l, Warnings: warnings}
}

// countRows goes by the size, because writers leave the header's count at 0 or
// out of date. An attribute's index makes the size useless, and the count exact.
func (f *File) countRows() error {
	h, name := &f.Header, filepath.Base(f.File.Path)
	f.Rows = (f.Size - f.start) / f.width
	switch partial := (f.Size - f.start) % f.width; {
	case h.Attribute >= qtype.Unique && (h.Count < 0 || h.Count > f.Rows):
		return f.Fail(decode.ErrDamaged, h.Volatile[1].Start, "the header counts %d rows, but the file has room for %d", h.Count, f.Rows)
	case h.Attribute >= qtype.Unique:
		f.Rows = h.Count
	case h.Count > f.Rows:
		f.Warnings = append(f.Warnings, fmt.Sprintf("%q may be cut short: its header counts %d rows, but it holds %d", name, h.Count, f.Rows))
	case partial != 0:
		f.Warnings = append(f.Warnings, fmt.Sprintf("%q ends with %d of a value's %d bytes, which are left out", name, partial, f.width))
	}
	return nil
}

// BlockBytes estimates how much must stay inflated while the column is read.
func (f *File) BlockBytes() int64 {
	switch {
	case f.Zip == nil:
		return 0
	case f.Header.Type >= qtype.Anymap: // a block of its items too
		return 2 * min(f.BlockSize, f.Size)
	}
	return min(f.BlockSize, f.Size, f.Rows*max(f.width, 8))
}

// Column opens whatever else the column needs, and adds to its warnings.
func (f *File) Column(ctx context.Context, found *enum.Domains) (column decode.Column, err error) {
	switch t := f.Header.Type; {
	case t.Width() > 0:
		column = decode.Column{Kind: t.Kind(), SourceType: t.Name(), Data: f.indexed(&vectorColumn{vector: f.vector, typ: t}, true)}
	case t == qtype.Enum:
		column, err = f.enumColumn(ctx, found)
	case f.list != nil && t == qtype.Table:
		column, err = f.recordColumn(ctx, found)
	case f.list != nil:
		column = f.list.Column(f.Unzipped, found)
		if t == qtype.Symbol {
			column.Data = f.indexed(column.Data, true)
		}
		if f.list.Tally.Enumerated > 0 {
			err = found.FindAll(ctx, f.list.DomainNames, &f.Warnings)
		}
	case t == qtype.Anymap && f.start == qfile.PageBytes:
		column, err = f.anymapColumn(ctx, found)
	default:
		column, err = f.nestedColumn(ctx, found.Files)
	}
	f.Header.Attribute.Describe(&column.Details)
	f.Describe(&column.Details)
	return column, err
}

func (f *File) recordColumn(ctx context.Context, found *enum.Domains) (decode.Column, error) {
	column, fields := decode.Column{Kind: decode.Dict, SourceType: "table"}, []decode.Reader(nil)
	for _, l := range f.list.Fields {
		field := OfList(f.Unzipped, l, f.Warnings...)
		inner, err := field.Column(ctx, found)
		if f.Warnings, fields = field.Warnings, append(fields, inner.Data); err != nil {
			return column, err
		}
	}
	column.Data = f.list.Records(f.Unzipped, fields)
	return column, nil
}

// openCompanion opens the # file that holds a column's items, or the ## file that holds its symbols.
func (f *File) openCompanion(ctx context.Context, files *source.Files, path, holds string) (qfile.Unzipped, []byte, error) {
	c, head, err := qfile.Open(ctx, files, path)
	if errors.Is(err, fs.ErrNotExist) {
		err = fault.New(decode.ErrMissing, f.File.Path, "", "the file %q, which holds its %s, is missing", filepath.Base(path), holds)
	}
	return c, head, err
}

// CheckItems finds whether the # files of a column of lists have been written to their end.
func (f *File) CheckItems(ctx context.Context, found *enum.Domains) error {
	if f.Header.Type < qtype.Anymap || f.Rows == 0 {
		return nil
	}
	column, err := f.Column(ctx, found)
	if anymap, is := column.Data.(*anymapColumn); is && anymap.sample.pooled {
		err = cmp.Or(err, found.PoolErr)
	}
	// A compressed file that opens has its trailer, which comes last.
	if err == nil && f.Zip == nil {
		err = column.Data.Read(ctx, f.Rows-1, 1, new(decode.Vector))
	}
	return err
}
