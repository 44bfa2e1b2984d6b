package sqlite4

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const btMagic = "SQLite4 bt database 0001"

// database is one version of a main file and its log. It is safe for concurrent use.
type database struct {
	host       *source.Host
	file       *source.File
	log        *source.Blocks // nil if there is none
	checkpoint checkpoint
	slotIDs    [2][8]byte
	segments   []segment // newest first
	owner      string    // of what is cached for this version

	details  decode.Details
	warnings []string
}

func openDatabase(ctx context.Context, files *source.Files, path string) (*database, error) {
	file, err := files.Open(path)
	if err != nil {
		return nil, err
	}
	// Both files are opened before either is read, so that they are of one moment.
	log, err := findLog(files, file)
	if err != nil {
		return nil, err
	}
	head := make([]byte, min(file.Size, headBytes))
	if err := file.ReadAt(head, 0); err != nil {
		return nil, err
	}
	if bytes.HasPrefix(head, []byte(btMagic)) {
		refusal := fault.New(decode.ErrUnsupported, path, "", "this SQLite4 database uses the bt store, and only the default LSM store can be read")
		refusal.Cure = "dump it with SQLite4 into a database opened without kv=bt"
		return nil, refusal
	}
	if log == nil && allZero(head) {
		return nil, fault.New(decode.ErrMissing, path+logSuffix, "", "the database has had no checkpoint, so all of it is in this log, which is gone")
	}
	db := &database{host: files.Host, file: file}
	if db.checkpoint, db.warnings, err = newestCheckpoint(file, head); err != nil {
		return nil, err
	}
	for i := range db.slotIDs {
		copy(db.slotIDs[i][:], slot(head, i))
	}
	purpose := fmt.Sprint("sqlite4 checkpoint ", db.checkpoint.id)
	if db.owner = file.Key(purpose); log != nil {
		db.log = logBlocks(log, "sqlite4 log", log.Size, log.ReadAt)
		db.owner += log.Key("")
	}
	if err := db.chainSegments(purpose); err != nil {
		return nil, db.confirm(err)
	}
	return db, db.describe(ctx)
}

func (db *database) chainSegments(purpose string) error {
	c := &db.checkpoint
	if len(c.segments) == 0 {
		return nil
	}
	pages := &pager{blocks: db.file.Blocks(), pageSize: c.pageSize, pagesPerBlock: c.blockSize / c.pageSize, gap: sqlite4Gap}
	pages.blocks.Purpose = purpose
	room := pages.filePages()
	for _, ref := range c.segments {
		chained, err := pages.chain(ref, room)
		if err != nil {
			return err
		}
		db.segments, room = append(db.segments, chained), room-chained.pages
	}
	return nil
}

func (db *database) describe(ctx context.Context) error {
	if c := &db.checkpoint; c.pageSize != 0 {
		db.details.AddInt("checkpoint", int64(c.id))
		db.details.AddInt("pageSize", c.pageSize)
		db.details.AddInt("blockSize", c.blockSize)
		db.details.AddInt("levels", int64(c.levels))
	}
	index, err := db.logIndex(ctx)
	if err != nil || db.log == nil {
		return err
	}
	db.details.AddInt("logCommits", index.commits)
	if index.uncommittedAt != 0 {
		db.warnings = append(db.warnings, fmt.Sprintf(
			"%s: offset %d: no valid commit follows the changes from here on, so they are left out", db.log.File.Path, index.uncommittedAt))
	}
	return nil
}

func (db *database) logIndex(ctx context.Context) (*logIndex, error) {
	if db.log == nil {
		return &logIndex{}, nil
	}
	return cache.Get(cache.Keep(ctx), db.host.Cache, cache.Key{Owner: db.owner + "log index"},
		func(context.Context) (*logIndex, int64, error) {
			// Under the caller's context, so that the log's blocks are not kept with the index.
			index, err := indexLog(db.log.File.Passing(ctx, db.log.Size), db.log, db.checkpoint.logOffset, db.checkpoint.logSum)
			if err != nil {
				return nil, 0, err
			}
			return index, index.size(), nil
		})
}

// confirm returns the outcome of a read, unless the file has had a new checkpoint,
// after which pages are reused. The engine writes through a memory map, and that
// does not always move a file's times.
func (db *database) confirm(outcome error) error {
	if outcome != nil && !errors.Is(outcome, decode.ErrDamaged) {
		return outcome
	}
	for i, want := range db.slotIDs {
		var id [8]byte
		if offset := int64(i * slotBytes); offset+int64(len(id)) <= db.file.Size {
			if err := db.file.ReadAt(id[:], offset); err != nil {
				return err
			}
			if id != want {
				return fault.Changed(db.file.Path)
			}
		}
	}
	return outcome
}
