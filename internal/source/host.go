package source

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/internal/disk"
)

// Host is what all the sources of one tree share. Set its fields before use.
type Host struct {
	Cache   *cache.Cache
	Options Options
	// Segments are no Options, as they change only which files are read. So what is stored of those outlasts a change to them.
	Segments Segments
	Disk     *disk.Disk
	// Warn logs a message once, however often it is called.
	Warn func(message string)
	// Store may be nil.
	Store FactStore
	// Following means that after a table's first version, only rows that are new will be shown.
	Following bool
	// CaughtUp says that the first version has been shown.
	CaughtUp atomic.Bool

	// BytesRead counts bytes read from files; BlocksDecoded and BytesDecoded
	// count what was decompressed or decrypted.
	BytesRead, BlocksDecoded, BytesDecoded atomic.Int64

	guards               inUse[appendGuard]
	guardsMade           atomic.Uint64
	lateReads            atomic.Int64
	partitions           inUse[Partition]
	lineages             sync.Mutex // held while a lineage is updated
	holding, cachingEnds sync.Once
	held, ends           *cache.Cache
}

// Decoded counts one block that decoded to the given number of bytes.
func (h *Host) Decoded(bytes int) {
	h.BlocksDecoded.Add(1)
	h.BytesDecoded.Add(int64(bytes))
}

// WarnIfTooWide is for a table whose rows need so many decoded bytes at once: about a block of each column.
func (h *Host) WarnIfTooWide(table string, blockBytes int64) (warned bool) {
	// However few the columns, a scan also holds its chunks, and the rows that lie between its workers.
	const scanMiB = 24
	if warned = 2*blockBytes > h.Cache.Budget(); warned {
		h.Warn(fmt.Sprintf("%s: too wide for the cache, so reading all its columns together decodes blocks over and over; "+
			"give --cache-size %dMiB, or choose columns with _only", table, 2*blockBytes>>20+scanMiB))
	}
	return warned
}

// Close releases the descriptors that are kept for reuse.
func (h *Host) Close() { h.Disk.Close() }

// Options are the user's settings that formats read.
type Options struct {
	// SymDir, if set, is the absolute path of where kdb+ domain files are.
	SymDir string
	// LogSchema, if set, is the absolute path of a q script or database that names the columns of kdb+ logs.
	LogSchema string
	// Salvage asks for the whole messages of a damaged kdb+ log.
	Salvage bool
	// Passphrase is nil when none was given.
	Passphrase []byte
	// PlaneDBTypes holds each [SPACE=]KEY:VALUE.
	PlaneDBTypes []string
}
