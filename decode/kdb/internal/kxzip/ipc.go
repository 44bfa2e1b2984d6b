package kxzip

import (
	"encoding/binary"
	"errors"
	"fmt"
)

const ipcHeaderBytes = 12

var errIPCShort = errors.New("its tokens end early")

// decodeIPC inflates a compressed q IPC message, or unless whole just its start.
//
// A flag byte tells literals from copies, eight tokens at a time. A copy names
// its source by the XOR of the source's first two bytes, so the decoder keeps
// the same table of byte pairs as the encoder did.
func decodeIPC(out, stored []byte, whole bool) error {
	if len(stored) < ipcHeaderBytes || stored[0] != 1 || stored[2] != 1 {
		return errors.New("it lacks the header of a compressed little-endian message")
	}
	statedIn, statedOut := int64(binary.LittleEndian.Uint32(stored[4:])), int64(binary.LittleEndian.Uint32(stored[8:]))-8
	if whole && (statedIn != int64(len(stored)) || statedOut != int64(len(out))) {
		return fmt.Errorf("its header says that %d bytes yield %d", statedIn, statedOut)
	}
	var slots [256]int32 // a position plus one
	in, entered, flags := ipcHeaderBytes, 0, uint(1)
	for at := 0; at < len(out); flags >>= 1 {
		if flags == 1 && in < len(stored) {
			flags = uint(stored[in]) | 1<<8
			in++
		}
		if in+int(flags&1) >= len(stored) {
			return errIPCShort
		}
		if flags&1 == 0 {
			out[at] = stored[in]
			if entered < at {
				slots[out[entered]^out[at]] = int32(at)
				entered = at
			}
			in, at = in+1, at+1
			continue
		}
		from, end := int(slots[stored[in]])-1, at+2+int(stored[in+1])
		if from < 0 || whole && end > len(out) {
			return fmt.Errorf("the copy at byte %d has no source, or runs past the end", in)
		}
		// Byte by byte, because the source may run into what is being written.
		run := out[at:min(end, len(out))]
		for i, source := 0, out[from:from+len(run)]; i < len(run); i++ {
			run[i] = source[i]
		}
		for ; entered <= at && entered+1 < len(out); entered++ {
			slots[out[entered]^out[entered+1]] = int32(entered + 1)
		}
		in, at, entered = in+2, end, end
	}
	if whole && in != len(stored) {
		return fmt.Errorf("%d stored bytes are left over", len(stored)-in)
	}
	return nil
}
