package layout

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
)

// Mirror shows SRC, with each source as a layout has it.
type Mirror struct {
	Catalog *catalog.Catalog
	Layout  Layout
}

// Root returns the entry for SRC.
func (m Mirror) Root(ctx context.Context) (*Entry, error) {
	info, err := m.Catalog.RootInfo()
	if err != nil {
		return nil, err
	}
	return m.entry(ctx, nil, m.Catalog.Root, info)
}

// open returns the directory of a source.
func (m Mirror) open(ctx context.Context, path string, found *catalog.Detection) (Directory, error) {
	opened, err := m.Catalog.Open(ctx, path, found)
	if err != nil {
		return nil, err
	}
	if found.Claim != source.Extend {
		return m.Layout.Directory(opened, nil), nil
	}
	if db, ok := opened.(*catalog.Database); ok && m.Layout.TablesOnly() && db.Source.PartOf != nil && db.Source.PartOf(m.Catalog.Root) {
		return ErrorDir{&catalog.Problems{Snapshot: db.Snapshot}}, nil
	}
	return m.Layout.Directory(opened, found), nil
}

func (m Mirror) wrap(dir Directory, path string, found *catalog.Detection) Directory {
	if wrapper, wraps := m.Layout.(Wrapper); wraps && dir != nil {
		return wrapper.Wrap(Mirrored{dir, m.Catalog, path, found})
	}
	return dir
}

// Wrapper is a [Layout] that has the last word on the directory of each path in SRC.
type Wrapper interface {
	// Wrap returns the Directory itself, or else one that embeds all of m.
	Wrap(m Mirrored) Directory
}

// Mirrored is the directory of a path in SRC.
type Mirrored struct {
	Directory
	Catalog *catalog.Catalog
	Path    string
	Found   *catalog.Detection
}

func (m Mirrored) unwrap() Directory { return m.Directory }

// entry returns the entry for a path in SRC.
func (m Mirror) entry(ctx context.Context, above *mirrorDir, path string, info disk.Info) (*Entry, error) {
	entry := &Entry{
		Name: filepath.Base(path), Mode: info.Mode &^ 0o222, ModTime: info.ModTime, UID: info.UID, GID: info.GID,
		inputs: Inputs{disk: m.Catalog.Host.Disk, path: path, info: info},
	}
	switch {
	case info.Mode.IsDir():
		entry.dir = func(ctx context.Context, listing bool) (Directory, error) {
			found, err := m.Catalog.Detect(ctx, path, info, listing)
			if err != nil {
				return nil, err
			}
			mirrored := &mirrorDir{Mirror: m, path: path, info: info, above: above, found: found}
			var dir Directory = mirrored
			switch found.Claim {
			case source.Replace:
				dir, err = m.open(ctx, path, found)
			case source.Extend:
				dir = extended{mirrored}
			}
			return m.wrap(dir, path, found), err
		}
	case info.Mode.IsRegular():
		found, err := m.Catalog.Detect(ctx, path, info, false)
		if err != nil {
			return nil, err
		}
		tables := *entry
		tables.Mode = fs.ModeDir | 0o555
		tables.dir = func(ctx context.Context, _ bool) (Directory, error) {
			dir, err := m.open(ctx, path, found)
			return m.wrap(dir, path, found), err
		}
		// Nothing can stand beside SRC itself.
		if found.Claim == source.Replace || found.Claim == source.Beside && above == nil {
			return &tables, nil
		}
		entry.Live, entry.Version, entry.content = true, info.Inode(), passThrough{m.Catalog.Host.Disk, info}
		if found.Claim == source.Beside {
			entry.beside = &tables
			tables.Name, err = above.nameBeside(ctx, entry.Name)
			return entry, err
		}
	}
	return entry, nil
}

// mirrorDir is a directory of SRC, shown as it is.
type mirrorDir struct {
	Mirror
	path  string
	info  disk.Info
	above *mirrorDir
	found *catalog.Detection
}

func (m *mirrorDir) Inputs() Inputs {
	return Inputs{disk: m.Catalog.Host.Disk, path: m.path, info: m.found.Info}
}

func (m *mirrorDir) Child(ctx context.Context, name string) (*Entry, error) {
	hidden, err := m.covered(ctx)
	if err != nil {
		return nil, err
	} else if hidden(name) {
		return nil, fs.ErrNotExist
	}
	entry, err := m.mirrored(ctx, name)
	if errors.Is(err, fs.ErrNotExist) {
		return m.beside(ctx, name, hidden)
	}
	if err == nil && m.Layout.TablesOnly() && !entry.Mode.IsDir() {
		return nil, fs.ErrNotExist
	}
	return entry, err
}

// covered returns what tells the names that are left out, because the directory's own tables show their rows.
func (m *mirrorDir) covered(ctx context.Context) (func(name string) bool, error) {
	if !m.Layout.TablesOnly() || m.found.Claim != source.Extend {
		return func(string) bool { return false }, nil
	}
	opened, err := m.Catalog.Open(ctx, m.path, m.found)
	db, isDatabase := opened.(*catalog.Database)
	return func(name string) bool {
		return isDatabase && db.Source.Covers != nil && m.found.Lists(name) && db.Source.Covers(name)
	}, err
}

func (m *mirrorDir) mirrored(ctx context.Context, name string) (*Entry, error) {
	path := filepath.Join(m.path, name)
	info, err := m.Catalog.Host.Disk.ResolveIn(m.info, name)
	switch {
	case errors.Is(err, disk.ErrOutside):
		m.Catalog.Host.Warn(path + ": " + err.Error())
		return nil, err
	case err == nil && !m.encloses(info):
		return m.entry(ctx, m, path, info)
	case errors.Is(err, fs.ErrNotExist) && !m.found.Lists(name) && m.info.SameVersion(m.found.Info):
		return nil, err
	}
	// A link that dangles, loops, leads into the mount or would make the tree endless stays a link.
	realPath := filepath.Join(m.info.Real, name)
	info, err = m.Catalog.Host.Disk.Lstat(realPath)
	if errors.Is(err, disk.ErrIntoMount) {
		return nil, fs.ErrNotExist
	} else if err != nil {
		return nil, err
	}
	if info.Mode.Type() != fs.ModeSymlink && m.encloses(info) {
		return nil, syscall.ELOOP
	}
	entry, err := m.entry(ctx, m, path, info)
	if err == nil && info.Mode.Type() == fs.ModeSymlink { // or else it has only just appeared
		entry.Target, err = m.Catalog.Host.Disk.Readlink(realPath)
		entry.Version = info.Inode()
	}
	return entry, err
}

// encloses reports whether a directory holds this one, or one on the way to it.
func (m *mirrorDir) encloses(info disk.Info) bool {
	for ; m != nil && info.Mode.IsDir(); m = m.above {
		if disk.Within(m.info.Real, info.Real) {
			return true
		}
	}
	return false
}

func (m *mirrorDir) List(ctx context.Context) ([]Listed, error) {
	// Each entry has room for itself, and for what stands beside it.
	storage, listed := m.Catalog.Host.Disk, make([]Listed, 2*len(m.found.Entries))
	hidden, err := m.covered(ctx)
	if err != nil {
		return nil, err
	}
	err = storage.Each(ctx, len(m.found.Entries), func(i int) error {
		name := m.found.Entries[i].Name
		if hidden(name) {
			return nil
		}
		if m.found.Entries[i].Type.IsDir() && !storage.IsOwnMount(filepath.Join(m.info.Real, name)) {
			listed[2*i] = Listed{Name: name, Type: fs.ModeDir}
			return ctx.Err()
		}
		entry, err := m.mirrored(ctx, name)
		if err == nil && entry.beside != nil && !m.found.Lists(entry.beside.Name) {
			listed[2*i] = Listed{Name: entry.beside.Name, Type: fs.ModeDir}
		}
		if err == nil && (entry.Mode.IsDir() || !m.Layout.TablesOnly()) {
			listed[2*i+1] = Listed{Name: name, Type: entry.Mode.Type()}
		} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
			listed[2*i+1] = Listed{Name: name, Type: fs.ModeIrregular}
		}
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(listed, func(l Listed) bool { return l.Name == "" }), m.found.Err
}

// extended is a mirrored directory that is also a source of tables.
type extended struct{ *mirrorDir }

// additions returns what is added to the mirrored entries, which may be nothing.
func (e extended) additions(ctx context.Context) (Directory, error) {
	return e.open(ctx, e.path, e.found)
}

func (e extended) Child(ctx context.Context, name string) (*Entry, error) {
	entry, err := e.mirrorDir.Child(ctx, name)
	if !errors.Is(err, fs.ErrNotExist) {
		return entry, err
	}
	added, err := e.additions(ctx)
	if err != nil {
		return nil, err
	}
	return added.Child(ctx, name)
}

func (e extended) List(ctx context.Context) ([]Listed, error) {
	listed, err := e.mirrorDir.List(ctx)
	if err != nil {
		return nil, err
	}
	added, err := e.additions(ctx)
	if err != nil {
		return nil, err
	}
	more, err := added.List(ctx)
	more = slices.DeleteFunc(more, func(l Listed) bool { return e.found.Lists(l.Name) })
	return append(listed, more...), err
}

// Additions returns what a directory's own source opens as, with all its tables. It is nil unless that adds to a mirrored directory.
func Additions(ctx context.Context, dir Directory) catalog.Opened {
	if wrapped, isWrapped := dir.(interface{ unwrap() Directory }); isWrapped {
		dir = wrapped.unwrap()
	}
	root, isRoot := dir.(extended)
	if !isRoot {
		return nil
	}
	opened, _ := root.Catalog.Open(ctx, root.path, root.found) // these fail only when ctx ends
	if db, ok := opened.(*catalog.Database); ok {
		opened, _ = db.Surveyed(ctx)
	}
	return opened
}
