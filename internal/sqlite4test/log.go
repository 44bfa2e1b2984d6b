package sqlite4test

import "encoding/binary"

var firstLogSum = [2]uint32{1234, 5678}

// Log builds a -log file.
type Log struct {
	// Bytes is the file so far.
	Bytes []byte

	at       int
	sum      [2]uint32
	unsummed []byte
}

// NewLog returns a log whose first record goes at offset.
func NewLog(offset int) *Log { return &Log{at: offset, sum: firstLogSum} }

// Change logs writes and deletes. As in the engine, one in every so many bytes has a checksum.
func (l *Log) Change(cells ...Cell) *Log {
	for _, cell := range cells {
		header := AppendVarint([]byte{8}, uint64(len(cell.Key)))
		if cell.Flags&HasValue != 0 {
			header = AppendVarint(header, uint64(len(cell.Value)))
			header[0] = 6
		}
		checked := len(l.unsummed) > 1<<10
		if checked {
			header[0]++
		}
		if l.record(header); checked {
			l.checksum()
		}
		l.record(cell.Key)
		l.record(cell.Value)
	}
	return l
}

// Commit makes the changes so far count.
func (l *Log) Commit() *Log {
	l.record([]byte{3})
	l.checksum()
	return l
}

// Pad logs both kinds of padding.
func (l *Log) Pad(n int) *Log {
	l.record(append(AppendVarint([]byte{1, 2}, uint64(n)), make([]byte, n)...))
	return l
}

// Jump goes on at another offset.
func (l *Log) Jump(offset int) *Log {
	l.record(AppendVarint([]byte{4}, uint64(offset)))
	l.at = offset
	return l
}

func (l *Log) record(b []byte) {
	l.unsummed = append(l.unsummed, b...)
	l.write(b)
}

func (l *Log) checksum() {
	l.unsummed = append(l.unsummed, make([]byte, -len(l.unsummed)&7)...)
	for i := range len(l.unsummed) / 4 {
		l.sum[i%2] += l.sum[1-i%2] + binary.LittleEndian.Uint32(l.unsummed[4*i:])
	}
	l.unsummed = l.unsummed[:0]
	l.write(binary.BigEndian.AppendUint64(nil, uint64(l.sum[0])<<32|uint64(l.sum[1])))
}

func (l *Log) write(b []byte) {
	l.Bytes = append(l.Bytes, make([]byte, max(0, l.at+len(b)-len(l.Bytes)))...)
	l.at += copy(l.Bytes[l.at:], b)
}
