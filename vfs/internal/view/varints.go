package view

import "encoding/binary"

// Varints reads stored measurements. Once a number is missing or out of its range, all that follow are 0.
type Varints struct {
	Rest    []byte
	Damaged bool
}

// Number reads an unsigned varint.
func (v *Varints) Number(least, most int64) int64 {
	value, n := binary.Uvarint(v.Rest)
	v.Damaged = v.Damaged || n <= 0 || value < uint64(least) || value > uint64(most)
	if v.Damaged {
		return 0
	}
	v.Rest = v.Rest[n:]
	return int64(value)
}

// Count reads how many items follow. Each takes a byte at least, so that many are safe to allocate.
func (v *Varints) Count() int64 { return v.Number(0, max(int64(len(v.Rest))-1, 0)) }

// Text reads a count, and that many bytes.
func (v *Varints) Text() string {
	length := v.Count()
	text := string(v.Rest[:min(length, int64(len(v.Rest)))])
	v.Rest = v.Rest[len(text):]
	return text
}
