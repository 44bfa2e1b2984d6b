package catalog

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
)

// openAttempts lets opening succeed between the writes to a busy source.
const openAttempts = 4

// Snapshot is one opened version of a source or table.
type Snapshot struct {
	Catalog *Catalog
	// Path is in SRC, and Info is what it led to.
	Path    string
	Info    disk.Info
	Files   *source.Files
	Version uint64
	// Sliced means that the table is the result of a query.
	Sliced bool
	moved  time.Time
	key    string // in the catalog
}

// Release frees a table's memory for a caller who has done with it, and will go on to others.
func (s *Snapshot) Release() { s.Catalog.sources.forget(s.key) }

// Opened is a [*Table], a [*Database], a [*Document], or the [*Problems] that kept one from opening.
type Opened interface{ opened() }

func (*Table) opened()    {}
func (*Database) opened() {}
func (*Problems) opened() {}

// opener opens a source or table, and says how much memory that holds.
type opener func(*Snapshot) (Opened, int64, error)

// open returns the current version of what opener makes. Failing to open is a result too.
// how comes without its load.
func (c *Catalog) open(ctx context.Context, key, path string, how loader[Opened], open opener) (Opened, error) {
	how.recheck = c.Host.Following
	how.load = func(files *source.Files) (Opened, int64) {
		s := &Snapshot{Catalog: c, Path: path, Files: files, Version: c.newVersion(), key: key}
		var bytes int64
		opened, err := task.Protect(func() (opened Opened, err error) {
			s.Info, err = files.Stat(path)
			if err == nil {
				s.moved = c.lastMoved(path, files)
				opened, bytes, err = open(s)
			}
			return opened, err
		})
		if err == nil {
			return opened, bytes
		}
		failed := &Problems{Snapshot: s}
		failed.add(err)
		if errors.Is(err, decode.ErrChanged) {
			failed.Unsettled = err
			files.Invalidate()
		} else if !fault.Lasting(err) {
			files.ExpireAt(time.Now().Add(time.Second))
		}
		return failed, 0
	}
	for attempt := 1; ; attempt++ {
		opened, err := c.sources.get(ctx, key, how)
		if failed, ok := opened.(*Problems); !ok || attempt == openAttempts || !failed.Files.Expired() {
			return opened, err
		}
	}
}

// Open returns the current version of a source that a format has claimed.
func (c *Catalog) Open(ctx context.Context, path string, d *Detection) (Opened, error) {
	key := fmt.Sprint(d.format, d.Claim, path)
	how := loader[Opened]{newFiles: c.Host.NewFiles, replaced: func(files *source.Files) bool {
		info, err := files.Stat(path)
		return err != nil || !info.SameFile(d.Info) || info.Mode != d.Info.Mode
	}}
	return c.open(ctx, key, path, how, func(s *Snapshot) (Opened, int64, error) {
		opened, err := c.Formats[d.format].Open(c.Env.Life, s.Files, path)
		if err != nil {
			return nil, 0, err
		}
		if opened.Table != nil {
			return s.newTable(path, opened.Table)
		}
		for _, warning := range opened.Warnings {
			c.Host.WarnOnOpening(path, warning)
		}
		db, bytes := s.newDatabase("source ", opened)
		return db, bytes, nil
	})
}
