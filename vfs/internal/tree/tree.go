// Package tree wires a catalog and a layout into the decoded tree. It also keeps the tree out of its
// own mount, holds the log, and walks every table for check and index.
// Package vfs shows the tree as an fs.FS, and package mount through FUSE.
package tree

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode/formats"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/follow"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/slice"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
	"github.com/fmtfs/fmtfs/vfs/internal/store"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// Config sets up a tree.
type Config struct {
	Layout     string
	CacheBytes int64
	IndexDir   string
	// InFlight is how many system calls on the source may be under way at once.
	InFlight int
	// SkipCostly makes Index leave out the views that must be made to be measured.
	SkipCostly bool
	Spelling   render.Options
	Formats    source.Options
	Segments   source.Segments
	Log        func(line string)
}

// Key spells every option that can change a view's bytes. It takes whole structs, so that none can be forgotten.
func (c Config) Key() string {
	c.Formats.Passphrase = nil // nothing is stored of what it opens
	return fmt.Sprintf("%#v %#v", c.Spelling, c.Formats)
}

// Check reports what is wrong with the options.
func (c Config) Check() error {
	_, err := findLayout(c.Layout)
	if err == nil {
		_, err = render.NewStyle(c.Spelling)
	}
	for _, f := range formats.All() {
		if checker, ok := f.(source.OptionChecker); ok && err == nil {
			err = checker.CheckOptions(c.Formats)
		}
	}
	return err
}

// Tree is safe for concurrent use.
type Tree struct {
	src    string
	config Config
	host   *source.Host
	engine *view.Engine
	// store is nil if nothing is kept between runs.
	store  *store.Store
	env    *encode.Env
	mirror layout.Mirror
	log    *logger
	end    context.CancelFunc
	steady atomic.Pointer[steadyDir]
}

// New checks that src exists, and does no other work on it.
func New(src string, config Config) (*Tree, error) {
	style, err := render.NewStyle(config.Spelling)
	if err != nil {
		return nil, err
	}
	newLayout, err := findLayout(config.Layout)
	if err != nil {
		return nil, err
	}
	src, err = filepath.Abs(src)
	if err != nil {
		return nil, err
	}
	storage := disk.New(config.InFlight)
	info, err := storage.Resolve(src)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: src, Err: err}
	}
	life, end := context.WithCancel(context.Background())
	t := &Tree{src: src, config: config, log: newLogger(config.Log), end: end}
	t.host = &source.Host{Disk: storage, Cache: cache.New(config.CacheBytes), Options: config.Formats, Segments: config.Segments, Warn: t.log.warn}
	t.engine = view.NewEngine(life, view.Config{Cache: t.host.Cache, Options: config.Key(), Warn: t.log.warn})
	if caveat := style.Charset.Caveat; caveat != "" {
		t.log.warn(caveat)
	}
	t.env = &encode.Env{Life: life, Cache: t.host.Cache, Style: style, Warn: t.log.warn}
	slicing := &slice.Env{
		Cache: t.host.Cache, Warn: t.log.warn, RowsDecoded: &t.env.RowsDecoded,
		NewSpeller: func() match.Speller { return style.NewSpeller().Append },
	}
	t.mirror.Layout = newLayout(t.engine)
	t.mirror.Catalog = catalog.New(catalog.Config{
		Root: src, Formats: formats.All(), Host: t.host, Env: t.env, Slices: slicing, Presenter: t.mirror.Layout, LogError: t.LogError,
	})
	if config.IndexDir != "" {
		t.store = store.New(config.IndexDir, store.DefaultLimit, storage.Elsewhere(), t.log.warn)
		t.host.Store = t.store
		t.keepIndexOutOf(info.Real, "SRC")
	}
	return t, nil
}

// Close stops the tree's work and releases its descriptors.
func (t *Tree) Close() {
	t.end()
	t.host.Close()
	if t.store != nil {
		t.store.Close()
	}
}

// Disk returns what makes the system calls on SRC.
func (t *Tree) Disk() *disk.Disk { return t.host.Disk }

// Source returns the absolute path of SRC.
func (t *Tree) Source() string { return t.src }

// SourceInfo describes SRC as it is now.
func (t *Tree) SourceInfo() (disk.Info, error) { return t.host.Disk.Resolve(t.src) }

// Fence keeps the tree out of its own mount point, a resolved path. If confine is
// set it keeps it inside SRC too. Call it before any lookup.
func (t *Tree) Fence(mountPoint string, confine bool) error {
	info, err := t.SourceInfo()
	if err != nil {
		return &fs.PathError{Op: "open", Path: t.src, Err: err}
	}
	t.host.Disk.Fence(mountPoint, nil)
	if _, err := t.SourceInfo(); err != nil || disk.Within(mountPoint, info.Real) || disk.Within(info.Real, mountPoint) {
		return t.overlap(mountPoint)
	}
	var roots []string
	if confine {
		roots = []string{info.Real}
		if !info.Mode.IsDir() {
			for _, companion := range [...]string{"#", "##", "-log"} {
				roots = append(roots, info.Real+companion)
			}
		}
		for _, named := range [...]string{t.config.Formats.SymDir, t.config.Formats.LogSchema} {
			if named != "" {
				roots = append(roots, disk.RealPath(named))
			}
		}
		for _, segment := range t.config.Segments {
			roots = append(roots, disk.RealPath(segment.Dir))
		}
	}
	t.keepIndexOutOf(mountPoint, "the mount")
	t.host.Disk.Fence(mountPoint, roots)
	return nil
}

// Mounted keeps the tree out of its mount by whatever path that shows. Call it before
// serving the mount. It fails if the mount has come to cover SRC, by way of a bind mount.
func (t *Tree) Mounted() error {
	t.host.Disk.Mounted()
	if _, err := t.SourceInfo(); errors.Is(err, disk.ErrIntoMount) {
		return t.overlap(t.host.Disk.MountPoint())
	}
	return nil
}

func (t *Tree) overlap(mountPoint string) error {
	return fmt.Errorf("cannot mount %s on %s: the mount point must not be SRC, inside it or above it", t.src, mountPoint)
}

func (t *Tree) keepIndexOutOf(dir, role string) {
	if t.store != nil && disk.Within(disk.RealPath(t.config.IndexDir), dir) {
		t.store, t.host.Store = nil, nil
		t.log.warn(fmt.Sprintf("the index directory %s is inside %s, so measurements are not stored; choose another with --index-dir", t.config.IndexDir, role))
	}
}

// Follow is [follow.Run] on this tree's source.
func (t *Tree) Follow(ctx context.Context, name string, out io.Writer) error {
	if t.mirror.Layout.TablesOnly() {
		return fmt.Errorf("only the views of --layout %s can be followed", DefaultLayout)
	}
	// A tree of its own, since that trusts what it has shown to be unchanged.
	return t.withTwin(func(own *Tree) error {
		own.host.Following = true
		err := follow.Run(ctx, own.mirror.Catalog, own.Lookup, name, out)
		return cmp.Or(ctx.Err(), err)
	})
}

// withTwin gives use a new tree of the same source, in the default layout.
func (t *Tree) withTwin(use func(*Tree) error) error {
	config := t.config
	config.Layout = DefaultLayout
	twin, err := New(t.src, config)
	if err != nil {
		return err
	}
	defer twin.Close()
	defer context.AfterFunc(t.env.Life, twin.Close)()
	twin.host.Disk = t.host.Disk
	return use(twin)
}

// Stats counts what a tree has done.
type Stats struct {
	Cache                                  cache.Stats
	BytesRead, BlocksDecoded, BytesDecoded int64
	RowsDecoded, ChunksRendered            int64
	Calls                                  disk.Calls
	RecentErrors, RecentRefusals           []string
}

// BytesRead is that of [Tree.Stats], and takes no lock.
func (t *Tree) BytesRead() int64 { return t.host.BytesRead.Load() }

// HasSlices reports whether the layout lets a path ask a question.
func (t *Tree) HasSlices() bool { return !t.mirror.Layout.TablesOnly() }

// IsForthcoming reports whether the layout is [layout.Forthcoming].
func (t *Tree) IsForthcoming() bool {
	_, is := t.mirror.Layout.(layout.Forthcoming)
	return is
}

// Stats returns the counts so far.
func (t *Tree) Stats() Stats {
	return Stats{
		Cache:     t.host.Cache.Stats(),
		BytesRead: t.host.BytesRead.Load(), BlocksDecoded: t.host.BlocksDecoded.Load(), BytesDecoded: t.host.BytesDecoded.Load(),
		RowsDecoded: t.env.RowsDecoded.Load(), ChunksRendered: t.engine.ChunksRendered.Load(),
		Calls:        t.host.Disk.Calls(),
		RecentErrors: t.log.errors.all(), RecentRefusals: t.log.refusals.all(),
	}
}
