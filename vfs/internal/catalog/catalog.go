// Package catalog holds what is open, and is the one place that decides what is stale.
//
// A format reads through a [source.Files], which records every path that it looked at. That record
// is one version of the source, a [Snapshot]. The catalog looks at the paths again at most twice a
// second, and opens a new version if any differs. Callers share one check and one opening, which outlive
// them. A table across partitions has the versions of just those that its query leaves, and takes over
// the ones that have not changed.
//
// A [Query] is a table and some steps. It opens the table only once all are known, so that a step on
// the partition column rules out the other partitions before any is opened. Its result is a [Table]
// like any other, and lasts as long as the version that it is made from.
//
// Entries and extensions are a layout's business, which takes part through a [Presenter].
package catalog

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/slice"
)

// What is kept of detections and opened sources, beside the cache's budget.
const (
	detectionBytes = 6 << 20
	sourceBytes    = 24 << 20
	presenceBytes  = 4 << 20
)

// Config is what a catalog works with.
type Config struct {
	// Root is the absolute path of SRC.
	Root      string
	Formats   []source.Format
	Host      *source.Host
	Env       *encode.Env
	Slices    *slice.Env
	Presenter Presenter
	LogError  func(error)
}

// Presenter is a layout's part in opening a table.
type Presenter interface {
	// Stems returns a distinct name for each column, which paths can hold.
	Stems(columns []string) []string
	// NewViews is called once for each version of a table or slice. It reads nothing.
	NewViews(*Table) Views
}

// Views is what a layout makes of a table. It lasts as long as that version does.
type Views interface {
	// MeasuredRows returns the row count if measuring a view has given it.
	MeasuredRows() (rows int64, known bool)
}

// Catalog is safe for concurrent use.
type Catalog struct {
	Config

	detections  registry[*Detection]
	sources     registry[Opened]
	presences   registry[bool]
	versions    atomic.Uint64
	times       sync.Mutex // held while a view is given its mtime
	rootParents atomic.Pointer[recentResolver]
}

// New returns an empty catalog.
func New(config Config) *Catalog {
	c := &Catalog{Config: config}
	c.detections.budget, c.sources.budget = detectionBytes, sourceBytes
	c.detections.life, c.sources.life = c.Env.Life, c.Env.Life
	c.presences.budget, c.presences.life = presenceBytes, c.Env.Life
	return c
}

type recentResolver struct {
	*disk.Resolver
	until time.Time
}

// RootInfo describes SRC as it is now. Every request starts there, so the way to it is trusted as a version is.
func (c *Catalog) RootInfo() (disk.Info, error) {
	r := c.rootParents.Load()
	if r == nil || time.Now().After(r.until) {
		r = &recentResolver{c.Host.Disk.Resolver(), time.Now().Add(trustFor)}
		c.rootParents.Store(r)
	}
	return r.Resolve(c.Root)
}

// newVersion leaves the low bits free for counting a table's problems.
func (c *Catalog) newVersion() uint64 { return c.versions.Add(2 * maxProblems) }

// Detection is what the formats made of a file or directory in SRC.
type Detection struct {
	Info  disk.Info
	Claim source.Claim
	// Entries lists a directory, in order.
	Entries []disk.Entry
	// Err says why it could not be read, in which case no format claims it.
	Err    error
	format int // in Config.Formats
}

// Lists reports whether the directory had an entry of a name.
func (d *Detection) Lists(name string) bool {
	_, found := slices.BinarySearchFunc(d.Entries, name, func(e disk.Entry, name string) int { return strings.Compare(e.Name, name) })
	return found
}

// Detect returns what the formats make of a path, which has just been seen to lead to info.
func (c *Catalog) Detect(ctx context.Context, path string, info disk.Info, recheck bool) (*Detection, error) {
	d, err := c.detect(ctx, path, recheck)
	if err == nil && (!d.Info.SameFile(info) || d.Info.Mode != info.Mode || !info.Mode.IsDir() && !d.Info.SameVersion(info)) {
		d, err = c.detect(ctx, path, true)
	}
	// A source that is replaced while it is looked at must not pass for an ordinary file.
	for attempt := 1; err == nil && errors.Is(d.Err, decode.ErrChanged) && attempt < openAttempts; attempt++ {
		d, err = c.detect(ctx, path, true)
	}
	return d, err
}

func (c *Catalog) detect(ctx context.Context, path string, recheck bool) (*Detection, error) {
	return c.detections.get(ctx, path, loader[*Detection]{newFiles: c.Host.NewFiles, recheck: recheck, load: func(files *source.Files) (*Detection, int64) {
		entry, err := files.Entry(path)
		d := &Detection{Err: err}
		d.Info, _ = files.Stat(path) // any error is Entry's
		if err == nil && d.Info.Mode.IsDir() {
			d.Entries, d.Err = files.ListAll(path)
		}
		for i := 0; i < len(c.Formats) && d.Claim == source.NotMine && d.Err == nil && !entry.Litter; i++ {
			claim, bug := task.Protect(func() (source.Claim, error) { return c.Formats[i].Claim(files, entry), nil })
			if bug != nil {
				c.LogError(&fs.PathError{Op: "recognising", Path: path, Err: bug})
			}
			d.Claim, d.format = claim, i
		}
		return d, 0
	}})
}
