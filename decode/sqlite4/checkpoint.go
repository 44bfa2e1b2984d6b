package sqlite4

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	slotBytes = 4096
	headBytes = 2 * slotBytes
	minWords  = 25
)

// Where the fixed fields of a checkpoint are, counted in 32-bit words.
const (
	wordCount       = 2
	wordCompression = 3
	wordBlockSize   = 5
	wordLevels      = 6
	wordPageSize    = 7
	wordLogPosition = 9
	wordLogSum      = 11
	wordFirstLevel  = 21
)

// checkpoint is a complete state of the main file.
type checkpoint struct {
	id                  uint64
	compression         uint32
	blockSize, pageSize int64
	logOffset           uint64
	logSum              logSum
	levels              int
	// segments holds those with something left to read, newest first.
	segments []segmentRef
}

// segmentRef says where the unread part of a segment starts and ends.
type segmentRef struct {
	firstPage, lastPage uint64
	firstCell           int
	// output is set on an input of an unfinished merge: the index of the segment
	// that holds what is merged so far. It is noOutput otherwise.
	output int
	// redirects maps the blocks that compaction moved to where they are now.
	redirects map[uint32]uint32
}

const noOutput = -1

func slot(head []byte, i int) []byte {
	return head[min(len(head), i*slotBytes):min(len(head), (i+1)*slotBytes)]
}

// words is a checkpoint as stored, checksum included.
type words []byte

func (w words) len() int          { return len(w) / 4 }
func (w words) at(i int) uint32   { return binary.BigEndian.Uint32(w[4*i:]) }
func (w words) wide(i int) uint64 { return binary.BigEndian.Uint64(w[4*i:]) }

// wordsOf returns nil unless the slot states a possible length.
func wordsOf(slot []byte) words {
	if len(slot) < 4*minWords {
		return nil
	}
	n := words(slot).at(wordCount)
	if n < minWords || n > uint32(len(slot)/4) {
		return nil
	}
	return slot[:4*n]
}

func (w words) sums() (stored, computed uint64) {
	n := w.len()
	a, b := uint32(1), uint32(2)
	if n%2 == 1 {
		a += w.at(n-3) & 0x0000ffff
		b += w.at(n-3) & 0xffff0000
	}
	for i := 0; i+3 < n; i += 2 {
		a += b + w.at(i)
		b += a + w.at(i+1)
	}
	return w.wide(n - 2), uint64(a)<<32 | uint64(b)
}

// resemblesCheckpoint stands in for a magic number, which the format lacks. The
// checksum or the structure is enough alone, so that a damaged file is still recognised.
func resemblesCheckpoint(slot []byte) bool {
	w := wordsOf(slot)
	if w == nil {
		return false
	}
	if stored, computed := w.sums(); stored == computed {
		return true
	}
	_, err := parseCheckpoint(w)
	return err == nil
}

// newestCheckpoint chooses between the slots. A head of zeros stands for a
// database that so far exists only in its log.
func newestCheckpoint(file *source.File, head []byte) (c checkpoint, warnings []string, err error) {
	var newest words
	var newestAt int64
	var damage error
	for i := range 2 {
		w, offset := wordsOf(slot(head, i)), int64(i*slotBytes)
		if w == nil {
			if damage == nil && !allZero(slot(head, i)) {
				damage = file.Damaged(offset, "the checkpoint is cut short, or its length is not %d to %d words", minWords, slotBytes/4)
			}
		} else if stored, computed := w.sums(); stored != computed {
			damage = file.Damaged(offset, "the checkpoint's checksum is %016x, but its contents give %016x", stored, computed)
		} else if newest == nil || w.wide(0) > newest.wide(0) {
			newest, newestAt = w, offset
		}
	}
	if newest == nil {
		return checkpoint{logSum: firstLogSum}, nil, damage
	}
	if damage != nil {
		warnings = append(warnings, fmt.Sprintf(
			"%v; reading the other checkpoint, which may be an older state whose pages have since been reused", damage))
	}
	switch c, err = parseCheckpoint(newest); {
	case err != nil:
		err = file.Damaged(newestAt, "%v", err)
	case c.compression > 1:
		err = fault.New(decode.ErrUnsupported, file.Path, "",
			"the pages are compressed by an application's own compressor (id %d)", c.compression)
	case c.blockSize < 2*c.pageSize:
		err = fault.New(decode.ErrUnsupported, file.Path, "",
			"blocks of %d bytes hold one page of %d bytes, not two or more", c.blockSize, c.pageSize)
	}
	return c, warnings, err
}

func parseCheckpoint(w words) (checkpoint, error) {
	c := checkpoint{
		id: w.wide(0), compression: w.at(wordCompression),
		blockSize: int64(w.at(wordBlockSize)), pageSize: int64(w.at(wordPageSize)),
		logOffset: w.wide(wordLogPosition) >> 1, logSum: logSum{w.at(wordLogSum), w.at(wordLogSum + 1)},
	}
	if !powerOfTwo(c.blockSize, 64<<10, 64<<20) {
		return c, fmt.Errorf("the block size is %d, not a power of two from 64 KiB to 64 MiB", c.blockSize)
	}
	if !powerOfTwo(c.pageSize, 256, 65536) {
		return c, fmt.Errorf("the page size is %d, not a power of two from 256 to 65536", c.pageSize)
	}
	r := wordReader{rest: w[4*wordFirstLevel : len(w)-8]}
	oldestIsRead := false
	for ; uint32(c.levels) < w.at(wordLevels) && !r.bad; c.levels++ {
		oldestIsRead = c.addLevel(&r)
	}
	redirects := map[uint32]uint32{}
	for range r.count(2) {
		from, to := r.word(), r.word()
		if _, repeated := redirects[from]; !repeated {
			redirects[from] = to
		}
	}
	if oldestIsRead {
		c.segments[len(c.segments)-1].redirects = redirects
	}
	r.skip(3 * r.count(3)) // free blocks
	if r.bad || len(r.rest) != 0 {
		return c, errors.New("the checkpoint's list of levels does not fit its stated length")
	}
	return c, nil
}

// addLevel reports whether the level's oldest segment has anything left to read.
func (c *checkpoint) addLevel(r *wordReader) (oldestIsRead bool) {
	r.skip(1) // age and flags
	inputs := make([]segmentRef, r.count(8))
	left, output := r.segment(), noOutput
	if oldestIsRead = left.firstPage != 0; oldestIsRead {
		output = len(c.segments)
		c.segments = append(c.segments, left)
	}
	if len(inputs) == 0 {
		return oldestIsRead
	}
	for i := range inputs {
		inputs[i] = r.segment()
	}
	// One position more than there are inputs points into the next level's b-tree.
	extra := r.count(3) - len(inputs)
	if extra != 0 && extra != 1 {
		r.bad = true
		return false
	}
	r.skip(1)
	// What lies before its position is merged already, and may have been freed.
	for _, input := range inputs {
		input.firstPage, input.firstCell, input.output = r.wide(), int(min(r.word(), 1<<16)), output
		if oldestIsRead = input.firstPage != 0; oldestIsRead {
			c.segments = append(c.segments, input)
		}
	}
	r.skip(3*extra + 5) // that position, the split key and a seek pointer
	return oldestIsRead
}

func powerOfTwo(n, least, most int64) bool {
	return n >= least && n <= most && bits.OnesCount64(uint64(n)) == 1
}

// wordReader gives zeros once it has run out.
type wordReader struct {
	rest words
	bad  bool
}

func (r *wordReader) skip(n int) {
	if n > r.rest.len() {
		n, r.bad = r.rest.len(), true
	}
	r.rest = r.rest[4*n:]
}

func (r *wordReader) word() (word uint32) {
	if len(r.rest) > 0 {
		word = r.rest.at(0)
	}
	r.skip(1)
	return word
}

func (r *wordReader) wide() uint64 { return uint64(r.word())<<32 | uint64(r.word()) }

// count reads the length of a list whose items take at least itemWords each.
func (r *wordReader) count(itemWords int) int {
	n := r.word()
	if n > uint32(r.rest.len()/itemWords) {
		n, r.bad = 0, true
	}
	return int(n)
}

func (r *wordReader) segment() segmentRef {
	ref := segmentRef{firstPage: r.wide(), lastPage: r.wide(), output: noOutput}
	r.skip(4) // b-tree root and page count
	return ref
}

func allZero(b []byte) bool { return len(bytes.TrimLeft(b, "\x00")) == 0 }
