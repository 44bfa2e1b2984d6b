package colm

import (
	"encoding/binary"

	"github.com/fmtfs/fmtfs/decode"
)

// block is a run of a column's inflated bytes, as it is cached.
type block struct {
	// data holds numbers as they are stored, or strings without their lengths.
	// The first and last string may each be only a part.
	data []byte
	// ends says where in data each string that ends in this block does so.
	ends []uint32
	// firstRow is the row of ends[0].
	firstRow int64
}

// Buffer implements [cache.Recyclable].
func (b *block) Buffer() []byte { return b.data }

func (b *block) bytes() int64 { return int64(cap(b.data) + 4*cap(b.ends)) }

// mark is what must be known of the bytes before a block in order to check and split it.
type mark struct {
	sum uint32
	// rows counts the strings that have ended.
	rows uint32
	// Of the next string's length, lengthBytes have been read. Once that is all
	// four, length counts the bytes of the string that are still to come.
	length      uint32
	lengthBytes uint8
}

// splitStrings takes the lengths out of a block that starts at an inflated offset, and moves m past it.
func (r *record) splitStrings(b *block, offset int64, m *mark) error {
	const shortString = 16
	data, row := b.data, int64(m.rows)
	length, lengthBytes := int(m.length), m.lengthBytes
	expected := float64(len(data)) * float64(r.rows) / float64(max(r.inflated, 1))
	ends := make([]uint32, 0, int(expected*1.05)+1)
	read, kept := 0, 0
	for read < len(data) {
		// A move of fixed size has no branch to mispredict. It needs a gap behind to
		// spill into, and another length ahead, whose check below covers this one.
		for lengthBytes == 0 && read-kept >= shortString && len(data)-read >= shortString+8 && row < r.rows-1 {
			short := binary.LittleEndian.Uint32(data[read:])
			if short > shortString {
				break
			}
			*(*[shortString]byte)(data[kept:]) = [shortString]byte(data[read+4:])
			read, kept, row = read+4+int(short), kept+int(short), row+1
			ends = append(ends, uint32(kept))
		}
		if lengthBytes < 4 {
			if lengthBytes == 0 && len(data)-read >= 4 {
				length, lengthBytes = int(binary.LittleEndian.Uint32(data[read:])), 4
				read += 4
			} else {
				length |= int(data[read]) << (8 * lengthBytes)
				read++
				if lengthBytes++; lengthBytes < 4 {
					continue
				}
			}
			// Checked here, so that the last string cannot end before the last block does.
			room := r.inflated - offset - int64(read) - 4*(r.rows-row-1)
			if size := int64(uint32(length)); size > min(room, decode.MaxValueBytes) || row == r.rows-1 && size != room {
				return r.badLength(row, size, room)
			}
		}
		n := min(length, len(data)-read)
		copy(data[kept:], data[read:read+n])
		read, kept, length = read+n, kept+n, length-n
		if length == 0 {
			ends = append(ends, uint32(kept))
			row, lengthBytes = row+1, 0
		}
	}
	b.data, b.ends, b.firstRow = data[:kept], ends, int64(m.rows)
	m.rows, m.length, m.lengthBytes = uint32(row), uint32(length), lengthBytes
	return nil
}

func (r *record) badLength(row, length, room int64) error {
	switch {
	case room < 0:
		return r.damaged("the strings before row %d leave no room for the rest of its %d", row+1, r.rows)
	case length > room:
		return r.damaged("the string in row %d of %d has %d bytes, and there is room for %d", row+1, r.rows, length, room)
	case length > decode.MaxValueBytes:
		return r.fail(decode.ErrLimit, "the string in row %d has %d bytes, over the limit of %d", row+1, length, decode.MaxValueBytes)
	}
	return r.damaged("%d bytes are left over after its %d strings", room-length, r.rows)
}
