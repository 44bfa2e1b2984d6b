package source

import (
	"bytes"
	"context"
	"fmt"
	"hash/crc32"
	"slices"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// A format that must pass over a whole file can keep what it learned, and go on from
// there once the file has grown. Such facts are given back only for the same bytes.
const (
	summedBytes = 256 << 10
	// A shorter file is passed over about as fast as its record is found.
	bytesWorthStoring = 1 << 20
	// patrolledSums is how much of a followed file is checked each time that it grows, beside its end.
	patrolledSums = 8
)

// factRecord is facts, and the file that they were learned from.
type factRecord struct {
	// Identity is that of the latest version in which all of Sums were found.
	Identity []byte
	Size     int64
	// Sums has a CRC for each summedBytes of the file. The first leaves out the header.
	Sums  []uint32
	Facts []byte
	// Patrolled is the last of Sums that a follower checked.
	Patrolled int
}

// Learned is what is known of one version of a file from an earlier pass.
type Learned struct {
	// Facts is nil if nothing is.
	Facts []byte

	files       *Files
	file        *File
	key         string
	headerBytes int64
	record      factRecord
	// unchecked means that most of the bytes were taken on trust.
	unchecked bool
}

// Recall finds the facts that were kept under a purpose, if the file still starts with all the
// bytes that it had then. Its first headerBytes may differ. Unless the file is untouched, that reads it.
func (f *Files) Recall(ctx context.Context, file *File, purpose string, headerBytes int64) (*Learned, error) {
	l := &Learned{files: f, file: file, key: fmt.Sprintf("facts 2 %q %q", purpose, file.Path), headerBytes: headerBytes}
	record, found := LoadFacts[factRecord](f.Host, l.key)
	if !found {
		return l, nil
	}
	if record.Size < headerBytes || record.Size > file.Size || int64(len(record.Sums)) != (record.Size+summedBytes-1)/summedBytes {
		return l, nil
	}
	var due []int
	switch last := len(record.Sums) - 1; {
	case last < 0 || bytes.Equal(record.Identity, file.AppendIdentity(nil)):
	case f.Following && f.CaughtUp.Load():
		// A follower shows only what is new, so the rest can be checked a little at a time.
		for range min(patrolledSums, last) {
			record.Patrolled = (record.Patrolled + 1) % last
			due = append(due, record.Patrolled)
		}
		due, l.unchecked = append(due, last), true
	default:
		for i := range slices.Backward(record.Sums) {
			due = append(due, i)
		}
	}
	for _, i := range due {
		sum, err := l.sum(ctx, i, record.Size)
		switch {
		case err != nil:
			return nil, err
		case sum == record.Sums[i]:
		case l.unchecked:
			return nil, fault.New(decode.ErrChanged, file.Path, "", "was rewritten, not just appended to")
		default:
			return l, nil
		}
	}
	l.Facts, l.record = record.Facts, record
	return l, nil
}

// Keep replaces the facts. They must hold no values of the data, and be true of any file that starts as this one does.
func (l *Learned) Keep(ctx context.Context, facts []byte) error {
	was, f := l.record, l.files
	record := factRecord{Identity: was.Identity, Size: l.file.Size, Facts: facts, Patrolled: was.Patrolled}
	record.Sums = slices.Clone(was.Sums[:was.Size/summedBytes])
	for i := len(record.Sums); int64(i)*summedBytes < record.Size; i++ {
		sum, err := l.sum(ctx, i, record.Size)
		if err != nil {
			return err
		}
		record.Sums = append(record.Sums, sum)
	}
	if !l.unchecked {
		record.Identity = l.file.AppendIdentity(nil)
	}
	switch {
	case l.unchecked || record.Size < bytesWorthStoring || f.Confidential():
		SaveFacts(f.Host, l.key, record, ThisRun)
	case !bytes.Equal(record.Identity, was.Identity) || !bytes.Equal(facts, was.Facts):
		SaveFacts(f.Host, l.key, record, AllRuns)
	}
	return nil
}

// Forget drops facts that the file has contradicted, as it can after a change that left no trace.
func (l *Learned) Forget() { SaveFacts(l.files.Host, l.key, factRecord{Size: -1}, AllRuns) }

var summingBuffers = sync.Pool{New: func() any { return new([summedBytes]byte) }}

func (l *Learned) sum(ctx context.Context, i int, size int64) (uint32, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	buffer := summingBuffers.Get().(*[summedBytes]byte)
	defer summingBuffers.Put(buffer)
	start := max(int64(i)*summedBytes, l.headerBytes)
	piece := buffer[:min(int64(i+1)*summedBytes, size)-start]
	err := l.file.ReadAt(piece, start)
	return crc32.Checksum(piece, castagnoli), err
}
