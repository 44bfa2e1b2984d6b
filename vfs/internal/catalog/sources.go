package catalog

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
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
}

// Opened is a [*Table], a [*Database], or the [*Problems] that kept either from opening.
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
		s := &Snapshot{Catalog: c, Path: path, Files: files, Version: c.newVersion(), moved: c.lastMoved(path)}
		var bytes int64
		opened, err := task.Protect(func() (opened Opened, err error) {
			s.Info, err = files.Stat(path)
			if err == nil {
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
		return &Database{Snapshot: s, Source: opened, ModTime: s.clock("tables of "+path, s.Files)}, 512 * int64(len(opened.Members)), nil
	})
}

// Database is one version of a source that has several tables.
type Database struct {
	*Snapshot
	Source  *format.Source
	ModTime func() time.Time
	// Directory is for a layout to keep what it makes of this version.
	Directory atomic.Value
}

// Member returns a query for all of table i, which messages call name. It opens nothing.
func (d *Database) Member(i int, name string) *Query {
	member, life := d.Source.Members[i], d.Catalog.Env.Life
	open := func(ctx context.Context, key string, open func(*source.Files) (*decode.Table, error)) (Opened, error) {
		// One record for all versions of the database, or those of a live log would pile up.
		how := loader[Opened]{newFiles: d.Files.Fork, parent: d.Version}
		return d.Catalog.open(ctx, fmt.Sprintf("%q %d%s", d.Path, i, key), d.Path, how, func(s *Snapshot) (Opened, int64, error) {
			table, err := open(s.Files)
			if err != nil {
				return nil, 0, err
			}
			return s.newTable(d.Path+"/"+name, table)
		})
	}
	return &Query{TableRef: &TableRef{
		Snapshot: d.Snapshot, ModTime: d.ModTime, Partitions: member.Partitions,
		openAll: func(ctx context.Context) (Opened, error) {
			return open(ctx, "", func(files *source.Files) (*decode.Table, error) { return member.Open(life, files) })
		},
		openSome: func(ctx context.Context, key string, choose func() ([]int32, error)) (Opened, error) {
			return open(ctx, " some "+key, func(files *source.Files) (*decode.Table, error) {
				chosen, err := choose()
				if err != nil {
					return nil, err
				}
				return member.Partitions().Open(life, files, chosen)
			})
		},
	}}
}
