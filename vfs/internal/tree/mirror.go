package tree

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"sync/atomic"
	"syscall"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
)

// place is what the formats made of a file or directory in SRC.
type place struct {
	info   disk.Info
	claim  format.Claim
	format int // in Tree.formats
	names  []string
	// err says why it could not be read, in which case no format claims it.
	err error
	// named is the latest group that was given names to go beside these.
	named atomic.Pointer[group]
}

// place returns what the formats make of a path, which has just been seen to lead to info.
func (t *Tree) place(ctx context.Context, path string, info disk.Info, recheck bool) (*place, error) {
	p, err := t.rememberedPlace(ctx, path, recheck)
	if err == nil && (!p.info.SameFile(info) || p.info.Mode != info.Mode || !info.Mode.IsDir() && !p.info.SameVersion(info)) {
		p, err = t.rememberedPlace(ctx, path, true)
	}
	// A source that is replaced while it is looked at must not pass for an ordinary file.
	for attempt := 1; err == nil && errors.Is(p.err, decode.ErrChanged) && attempt < openAttempts; attempt++ {
		p, err = t.rememberedPlace(ctx, path, true)
	}
	return p, err
}

func (t *Tree) rememberedPlace(ctx context.Context, path string, recheck bool) (*place, error) {
	return t.places.get(ctx, path, recipe[*place]{newFiles: t.host.NewFiles, recheck: recheck, make: func(files *source.Files) (*place, int64) {
		entry, err := files.Entry(path)
		p := &place{err: err}
		p.info, _ = files.Stat(path) // any error is Entry's
		if err == nil && p.info.Mode.IsDir() {
			p.names, p.err = files.ListAll(path)
		}
		for i := 0; i < len(t.formats) && p.claim == format.NotMine && p.err == nil && !entry.Litter; i++ {
			var bug error
			p.format = i
			if p.claim, bug = task.Protect(func() (format.Claim, error) { return t.formats[i].Claim(files, entry), nil }); bug != nil {
				t.LogError(&fs.PathError{Op: "recognising", Path: path, Err: bug})
			}
		}
		return p, 0
	}})
}

// mirror is a directory of SRC, shown as it is.
type mirror struct {
	tree  *Tree
	path  string
	info  disk.Info
	above *mirror
	place *place
}

func (t *Tree) root(ctx context.Context) (*Entry, error) {
	info, err := t.SourceInfo()
	if err != nil {
		return nil, err
	}
	return t.mirrored(ctx, nil, t.src, info)
}

// mirrored returns the entry for a path in SRC.
func (t *Tree) mirrored(ctx context.Context, above *mirror, path string, info disk.Info) (*Entry, error) {
	entry := &Entry{
		Name: filepath.Base(path), Mode: info.Mode &^ 0o222, ModTime: info.ModTime, UID: info.UID, GID: info.GID,
		tree: t, basis: basis{origin: path, info: info},
	}
	switch {
	case info.Mode.IsDir():
		entry.dir = func(ctx context.Context, listing bool) (directory, error) {
			p, err := t.place(ctx, path, info, listing)
			if err != nil {
				return nil, err
			}
			m := &mirror{tree: t, path: path, info: info, above: above, place: p}
			switch p.claim {
			case format.Replace:
				return t.openSource(ctx, path, p)
			case format.Extend:
				return extended{m}, nil
			}
			return m, nil
		}
	case info.Mode.IsRegular():
		p, err := t.place(ctx, path, info, false)
		if err != nil {
			return nil, err
		}
		if p.claim == format.NotMine {
			entry.Live, entry.Version, entry.content = true, info.Inode(), passThrough{t.host.Disk, info}
			break
		}
		entry.Mode = fs.ModeDir | 0o555
		entry.dir = func(ctx context.Context, _ bool) (directory, error) { return t.openSource(ctx, path, p) }
	}
	return entry, nil
}

func (m *mirror) child(ctx context.Context, name string) (*Entry, error) {
	path := filepath.Join(m.path, name)
	info, err := m.tree.host.Disk.ResolveIn(m.info, name)
	switch {
	case errors.Is(err, disk.ErrOutside):
		m.tree.log.warn(path + ": " + err.Error())
		return nil, err
	case err == nil && !m.encloses(info):
		return m.tree.mirrored(ctx, m, path, info)
	}
	// A link that dangles, loops, leads into the mount or would make the tree endless stays a link.
	realPath := filepath.Join(m.info.Real, name)
	if info, err = m.tree.host.Disk.Lstat(realPath); errors.Is(err, disk.ErrIntoMount) {
		return nil, fs.ErrNotExist
	} else if err != nil {
		return nil, err
	}
	if info.Mode.Type() != fs.ModeSymlink && m.encloses(info) {
		return nil, syscall.ELOOP
	}
	entry, err := m.tree.mirrored(ctx, m, path, info)
	if err == nil && info.Mode.Type() == fs.ModeSymlink { // or else it has only just appeared
		entry.Target, err = m.tree.host.Disk.Readlink(realPath)
		entry.Version = info.Inode()
	}
	return entry, err
}

// encloses reports whether a directory holds this one, or one on the way to it.
func (m *mirror) encloses(info disk.Info) bool {
	for ; m != nil && info.Mode.IsDir(); m = m.above {
		if disk.Within(m.info.Real, info.Real) {
			return true
		}
	}
	return false
}

func (m *mirror) list(ctx context.Context) ([]Listed, error) {
	listed := make([]Listed, 0, len(m.place.names))
	for _, name := range m.place.names {
		entry, err := m.child(ctx, name)
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err == nil:
			listed = append(listed, Listed{Name: name, Type: entry.Mode.Type()})
		case !errors.Is(err, fs.ErrNotExist):
			listed = append(listed, Listed{Name: name, Type: fs.ModeIrregular})
		}
	}
	return listed, m.place.err
}
