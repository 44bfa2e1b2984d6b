package colm

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	magic       = "COLM"
	version     = 1
	headerBytes = 32
	recordBytes = 29 // without the name

	minStreamBytes = 8
	// maxInflation is the most that deflate can do: 258 bytes from two bits.
	maxInflation = 1032
)

type valueType byte

const (
	typeInt32 valueType = iota + 1
	typeFloat64
	typeString
)

func (t valueType) String() string {
	switch t {
	case typeInt32:
		return "int32"
	case typeFloat64:
		return "float64"
	case typeString:
		return "string"
	}
	return fmt.Sprintf("type %d", byte(t))
}

func (t valueType) kind() decode.Kind {
	switch t {
	case typeInt32:
		return decode.Int
	case typeFloat64:
		return decode.Float64
	case typeString:
		return decode.Text
	}
	return decode.Mixed
}

// width returns the bytes of a number, or of a string's length.
func (t valueType) width() int64 {
	if t == typeFloat64 {
		return 8
	}
	return 4
}

type header struct {
	columns, rows   int64
	directory, data int64
}

func readHeader(file *source.File) (header, error) {
	raw := make([]byte, min(file.Size, headerBytes))
	if err := file.ReadAt(raw, 0); err != nil {
		return header{}, err
	}
	if !bytes.HasPrefix(raw, []byte(magic)) {
		return header{}, file.Damaged(0, "the file does not start with %q", magic)
	}
	if layout := foreignLayout(raw); layout != "" {
		return header{}, refuse(decode.ErrUnsupported, file, 4, "it looks like another program's layout, with %s", layout)
	}
	if len(raw) < headerBytes {
		return header{}, refuse(decode.ErrDamaged, file, 0, "the file has %d bytes, and the header takes %d", len(raw), headerBytes)
	}
	le := binary.LittleEndian
	if got := le.Uint32(raw[4:]); got != version {
		return header{}, refuse(decode.ErrUnsupported, file, 4, "its version is %d", got)
	}
	directory, data := le.Uint64(raw[16:]), le.Uint64(raw[24:])
	if directory < headerBytes || directory > data || data > uint64(file.Size) {
		return header{}, refuse(decode.ErrDamaged, file, 16,
			"the directory at %d and the data at %d do not lie in that order between the header and the end of the file (%d bytes)", directory, data, file.Size)
	}
	h := header{columns: int64(le.Uint32(raw[8:])), rows: int64(le.Uint32(raw[12:])), directory: int64(directory), data: int64(data)}
	switch {
	case h.columns*recordBytes > h.data-h.directory:
		return h, refuse(decode.ErrDamaged, file, 8, "%d columns do not fit a directory of %d bytes", h.columns, h.data-h.directory)
	case h.columns == 0 && file.Size != headerBytes:
		return h, refuse(decode.ErrDamaged, file, 8, "it has no columns, yet %d bytes follow the header", file.Size-headerBytes)
	case h.columns > decode.MaxColumns:
		return h, fault.New(decode.ErrLimit, file.Path, fault.Offset(8), "%d columns are over the limit of %d", h.columns, decode.MaxColumns)
	}
	return h, nil
}

// foreignLayout describes the header if it is that of another format with the same signature.
func foreignLayout(raw []byte) string {
	switch {
	case len(raw) > 12 && bytes.HasPrefix(raw[12:], []byte(`{"columns"`)):
		return "a JSON list of columns at byte 12"
	case len(raw) < 8:
	case raw[4] == 1 && raw[5]|raw[6]|raw[7] != 0:
		return "a one-byte version"
	case raw[4]|raw[5] == 0 && raw[7] != 0:
		return "big-endian chunks"
	}
	return ""
}

func refuse(kind error, file *source.File, offset int64, format string, args ...any) error {
	return fault.New(kind, file.Path, fault.Offset(offset),
		"starts with COLM but is not a version 1 .colfile (another program's layout, a newer version, or damaged): "+format, args...)
}

// record is a column's entry in the directory.
type record struct {
	file      *source.File
	index     int
	name      string
	valueType valueType
	rows      int64
	// The stream takes up stored bytes of the file from start on.
	start, stored, inflated int64
	err                     error
}

func (r *record) fail(kind error, format string, args ...any) error {
	place := fmt.Sprintf("column %d (%.80q) at offset %d", r.index+1, r.name, uint64(r.start))
	return fault.New(kind, r.file.Path, place, format, args...)
}

func (r *record) damaged(format string, args ...any) error {
	return r.fail(decode.ErrDamaged, format, args...)
}

func readDirectory(ctx context.Context, file *source.File, h header) ([]record, error) {
	records := make([]record, h.columns)
	in := file.Blocks().Cursor(ctx, h.directory)
	var nameBytes int64
	for i := range records {
		offset := in.Offset()
		length := int64(in.Uint(4))
		if in.Err() != nil {
			break
		}
		if room := h.data - offset - recordBytes*(h.columns-int64(i)); length > room {
			return nil, refuse(decode.ErrDamaged, file, offset, "the name of column %d has %d bytes, and the directory has room for %d", i+1, length, room)
		}
		if nameBytes += length; nameBytes > decode.MaxValueBytes {
			return nil, fault.New(decode.ErrLimit, file.Path, fault.Offset(offset), "the column names are over the limit of %d bytes", decode.MaxValueBytes)
		}
		r := &records[i]
		*r = record{file: file, index: i, rows: h.rows, name: string(in.Next(length))}
		r.valueType = valueType(in.Byte())
		r.stored, r.inflated, r.start = int64(in.Uint(8)), int64(in.Uint(8)), int64(in.Uint(8))
		r.err = r.check(h)
	}
	if in.Err() != nil {
		return nil, in.Err()
	}
	refuseOverlaps(records)
	return records, nil
}

// check finds what is wrong with one column. Sizes from 2^63 up have turned negative.
func (r *record) check(h header) error {
	least := r.rows * r.valueType.width()
	switch {
	case r.valueType < typeInt32 || r.valueType > typeString:
		return r.damaged("unknown type code %d; the codes are 1 (int32), 2 (float64) and 3 (string)", byte(r.valueType))
	case r.start >= 0 && r.start < h.data:
		return r.damaged("its block starts before the data, which is at offset %d", h.data)
	case r.start < 0 || r.stored < 0 || r.stored > r.file.Size-r.start:
		return r.damaged("its block of %d bytes runs past the end of the file (%d bytes)", uint64(r.stored), r.file.Size)
	case r.stored < minStreamBytes:
		return r.damaged("its block has %d bytes, and a zlib stream takes at least %d", r.stored, minStreamBytes)
	case r.inflated < 0 || r.inflated/maxInflation > r.stored:
		return r.damaged("its block of %d bytes cannot inflate to %d", r.stored, uint64(r.inflated))
	case r.inflated != least && (r.valueType != typeString || r.rows == 0):
		return r.damaged("it holds %d bytes, where %d rows of %s take %d", r.inflated, r.rows, r.valueType, least)
	case r.inflated < least:
		return r.damaged("it holds %d bytes, where %d strings take at least %d", r.inflated, r.rows, least)
	}
	return nil
}

// refuseOverlaps keeps a small file from inflating the same bytes many times over.
func refuseOverlaps(records []record) {
	var sound []*record
	for i := range records {
		if records[i].err == nil {
			sound = append(sound, &records[i])
		}
	}
	slices.SortStableFunc(sound, func(a, b *record) int { return cmp.Compare(a.start, b.start) })
	var furthest *record
	for _, r := range sound {
		if furthest != nil && r.start < furthest.end() {
			r.overlaps(furthest)
			furthest.overlaps(r)
		}
		if furthest == nil || r.end() > furthest.end() {
			furthest = r
		}
	}
}

func (r *record) end() int64 { return r.start + r.stored }

func (r *record) overlaps(other *record) {
	if r.err == nil {
		r.err = r.damaged("its block overlaps that of column %d", other.index+1)
	}
}
