package sqlite4

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"sort"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	// maxLogIndexBytes allows several million changes. The engine normally moves
	// them to the main file after about 1 MiB.
	maxLogIndexBytes = decode.MaxValueBytes
	// trustedLogIndexBytes is how much is indexed before the log is known to be within the limit.
	trustedLogIndexBytes = 16 << 20
	logEntryBytes        = 24
	deleted              = -1
)

// logIndex holds the last committed change to each key, in key order. Values stay in the file.
type logIndex struct {
	keys    []byte
	entries []logEntry
	commits int64
	// uncommittedAt is the offset of the first key that no commit follows, or 0.
	uncommittedAt int64
}

type logEntry struct {
	keyStart, keyEnd uint32 // in keys
	valueAt          int64  // in the file
	valueBytes       int64  // or deleted
}

func (x *logIndex) key(e logEntry) []byte { return x.keys[e.keyStart:e.keyEnd] }

func (x *logIndex) size() int64 { return int64(cap(x.keys) + logEntryBytes*cap(x.entries)) }

// locate returns the range of entries whose keys start with prefix.
func (x *logIndex) locate(prefix []byte) (start, end int) {
	start = sort.Search(len(x.entries), func(i int) bool { return bytes.Compare(x.key(x.entries[i]), prefix) >= 0 })
	rest := x.entries[start:]
	return start, start + sort.Search(len(rest), func(i int) bool { return !bytes.HasPrefix(x.key(rest[i]), prefix) })
}

func indexLog(ctx context.Context, log *source.Blocks, offset uint64, sum logSum) (*logIndex, error) {
	x, err := replay(ctx, log, int64(min(offset, uint64(log.Size))), sum)
	if err == nil && x.commits == 0 && offset != 0 {
		// A database that was closed and opened again starts a new log, but its checkpoint keeps the old offset.
		var restarted *logIndex
		if restarted, err = replay(ctx, log, 0, sum); err == nil && restarted.commits > 0 {
			x = restarted
		}
	}
	if err != nil {
		return nil, err
	}
	// Keys were stored in the order of the log, so this puts the last change first.
	slices.SortFunc(x.entries, func(a, b logEntry) int {
		if order := bytes.Compare(x.key(a), x.key(b)); order != 0 {
			return order
		}
		return cmp.Compare(b.keyStart, a.keyStart)
	})
	x.entries = slices.CompactFunc(x.entries, func(a, b logEntry) bool { return bytes.Equal(x.key(a), x.key(b)) })
	return x, nil
}

func replay(ctx context.Context, log *source.Blocks, offset int64, sum logSum) (*logIndex, error) {
	x, needed, err := replayWithin(ctx, log, offset, sum, trustedLogIndexBytes)
	if err == nil && needed > trustedLogIndexBytes {
		x, _, err = replayWithin(ctx, log, offset, sum, needed)
	}
	return x, err
}

// replayWithin returns what the committed changes take to index. If that is more than room, the index is incomplete.
func replayWithin(ctx context.Context, log *source.Blocks, offset int64, sum logSum, room int64) (x *logIndex, committedBytes int64, err error) {
	x = new(logIndex)
	committed, needed := 0, int64(0)
	r, keys := logReader{in: log.Cursor(ctx, offset), sum: sum}, log.Cursor(ctx, offset)
	for record := r.next(); !r.stopped && keys.Err() == nil; record = r.next() {
		if record.kind == logCommit {
			if needed > maxLogIndexBytes {
				err := fault.New(decode.ErrLimit, log.File.Path, fault.Offset(r.in.Offset()),
					"the log's keys take %d bytes to index, over the limit of %d", needed, maxLogIndexBytes)
				err.Cure = "open and close the database with SQLite4, which moves the log into it"
				return nil, 0, err
			}
			committed, committedBytes, x.commits, x.uncommittedAt = len(x.entries), needed, x.commits+1, 0
			continue
		}
		x.uncommittedAt = cmp.Or(x.uncommittedAt, record.keyAt)
		// Passing the limit is no failure unless a commit follows.
		if needed += record.keyBytes + logEntryBytes; needed <= room {
			keys.MoveTo(record.keyAt)
			x.add(record, keys.Next(record.keyBytes))
		}
	}
	x.entries = x.entries[:committed]
	return x, committedBytes, cmp.Or(r.err(), keys.Err())
}

func (x *logIndex) add(record logRecord, key []byte) {
	entry := logEntry{keyStart: uint32(len(x.keys)), valueAt: record.keyAt + record.keyBytes, valueBytes: record.valBytes}
	if record.kind == logDelete {
		entry.valueBytes = deleted
	}
	x.keys = append(x.keys, key...)
	entry.keyEnd = uint32(len(x.keys))
	x.entries = append(x.entries, entry)
}
