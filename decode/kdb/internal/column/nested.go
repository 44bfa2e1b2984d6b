package column

import (
	"context"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/internal/spelled"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/bound"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// nestedColumn reads a list column from before 3.6. The column's file holds
// where each row ends, counted in elements, and the # file holds bare elements.
type nestedColumn struct {
	ends     vector
	elements qfile.Unzipped
	typ      qtype.Type
}

func (f *File) nestedColumn(ctx context.Context, files *source.Files) (column decode.Column, err error) {
	c := &nestedColumn{ends: f.vector, typ: f.Header.Type - qtype.Anymap}
	column.Kind, column.SourceType = qtype.Cells{Type: c.typ}.Describe()
	switch {
	case f.Rows == 0:
		column.Data = emptyColumn{}
		return column, nil
	case c.typ.Width() == 0:
		return column, f.Fail(decode.ErrUnsupported, 0, "the layout of a nested column of type %d is not known", f.Header.Type)
	}
	if c.elements, _, err = f.openCompanion(ctx, files, f.ItemsFile, "items"); fault.OfFile(err) && c.elementsArePlain(ctx, files, f.ItemsFile) {
		err = nil
	}
	column.Data = c
	return column, err
}

// elementsArePlain rescues a # file whose first string merely spells the signature of compression.
func (c *nestedColumn) elementsArePlain(ctx context.Context, files *source.Files, path string) bool {
	file, err := files.Open(path)
	var last []int64
	if err != nil || c.ends.Zip != nil || c.ends.indexes(ctx, c.ends.Rows-1, 1, &last) != nil {
		return false
	}
	c.elements = qfile.Unzipped{Blocks: file.Blocks()}
	return last[0]*c.typ.Width() == file.Size
}

func (c *nestedColumn) Read(ctx context.Context, start int64, limit int, into *decode.Vector) error {
	into.Reset(decode.Null)
	rows := int(bound.Batch(start, c.ends.Rows, min(limit, bound.ItemsPerRead)))
	if rows == 0 {
		return nil
	}
	b := serial.NewBuilder(ctx, c.elements, nil)
	defer b.Release()
	before := min(start, 1)
	if err := c.ends.indexes(ctx, start-before, rows+int(before), &b.References); err != nil {
		return err
	}
	from, width := b.References[0]*before, c.typ.Width()
	for i, end := range b.References[before:] {
		if from < 0 || end < from || end > c.elements.Size/width {
			row := start + int64(i)
			return c.ends.Fail(decode.ErrDamaged, c.ends.start+8*row, "row %d runs from element %d to %d, but its # file holds %d",
				row, from, end, c.elements.Size/width)
		}
		b.AppendCell(serial.Value{Type: c.typ, Count: end - from, At: from * width}, into)
		if from = end; b.Err() != nil || into.Size() >= decode.BatchBytes {
			break
		}
	}
	return b.Err()
}

func (c *nestedColumn) Extent(context.Context) (decode.Extent, error) {
	rows, elements := c.ends.Rows, c.elements.Size/c.typ.Width()
	if c.typ == qtype.Char {
		return decode.Extent{Rows: rows, Bytes: elements, Weight: rows + elements/8}, nil
	}
	return decode.Extent{Rows: rows, Values: rows + elements, Weight: rows + elements, Spelled: spelled.Lists(c.typ.Kind(), 8*c.typ.Width(), rows, elements)}, nil
}

type emptyColumn struct{}

func (emptyColumn) Read(_ context.Context, _ int64, _ int, into *decode.Vector) error {
	into.Reset(decode.Null)
	return nil
}

func (emptyColumn) Extent(context.Context) (decode.Extent, error) { return decode.Extent{}, nil }
