// Package vfs shows a directory of binary data files as an [fs.FS] of CSV, JSON, xlsx and
// Parquet files: the same tree that fmtfs mounts, with no FUSE involved.
package vfs

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path"
	"strings"
	"syscall"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/tree"
)

// FS is the decoded tree of one source. It follows changes to the source, and is
// safe for concurrent use.
//
// Its files are also [io.ReaderAt] and [io.Seeker]. Every
// [fs.FileInfo] has the true size, so asking for one measures the view; use
// [FS.QuickSize] where a bound will do. Errors wrap a [*decode.Error] where there is one.
type FS tree.Tree

var (
	_ fs.StatFS     = (*FS)(nil)
	_ fs.ReadDirFS  = (*FS)(nil)
	_ fs.ReadLinkFS = (*FS)(nil)
)

// New returns the tree of src, which is a directory or one data file. It reads nothing yet.
func New(src string, options Options) (*FS, error) {
	config, err := options.config()
	if err != nil {
		return nil, err
	}
	t, err := tree.New(src, config)
	return (*FS)(t), err
}

func (f *FS) tree() *tree.Tree { return (*tree.Tree)(f) }

// Close stops all work and releases all descriptors. It always returns nil.
func (f *FS) Close() error {
	f.tree().Close()
	return nil
}

// Open implements [fs.FS].
func (f *FS) Open(name string) (fs.File, error) {
	ctx, checked := context.Background(), false
	return withEntry(ctx, f, "open", name, func(entry *layout.Entry) (fs.File, error) {
		if entry.Mode.IsDir() {
			return &directory{fsys: f, path: name, entry: entry}, nil
		}
		// Here a change that has just happened can still be met by looking again.
		if !checked {
			if checked = true; !entry.Readable() {
				return nil, decode.ErrChanged
			}
		}
		handle, err := entry.Open(ctx, false)
		if err != nil {
			return nil, err
		}
		return &file{path: name, entry: entry, handle: handle}, nil
	})
}

// Stat implements [fs.StatFS].
func (f *FS) Stat(name string) (fs.FileInfo, error) { return f.Lstat(name) }

// Lstat implements [fs.ReadLinkFS]. The only links in the tree are those that cannot be followed.
func (f *FS) Lstat(name string) (fs.FileInfo, error) {
	ctx := context.Background()
	return withEntry(ctx, f, "stat", name, func(entry *layout.Entry) (fs.FileInfo, error) {
		size, _, err := entry.Size(ctx, true)
		return fileInfo{path.Base(name), entry, size}, err
	})
}

// ReadLink implements [fs.ReadLinkFS].
func (f *FS) ReadLink(name string) (string, error) {
	return withEntry(context.Background(), f, "readlink", name, func(entry *layout.Entry) (string, error) {
		if entry.Target == "" {
			return "", fs.ErrInvalid
		}
		return entry.Target, nil
	})
}

// ReadDir implements [fs.ReadDirFS]. It decodes no rows.
func (f *FS) ReadDir(name string) ([]fs.DirEntry, error) {
	ctx := context.Background()
	return withEntry(ctx, f, "readdir", name, func(entry *layout.Entry) ([]fs.DirEntry, error) {
		listed, err := entry.List(ctx)
		entries := make([]fs.DirEntry, len(listed))
		for i, l := range listed {
			entries[i] = dirEntry{f, name, l}
		}
		return entries, err
	})
}

// QuickSize returns what stat shows on a mount: a file's true size if that is known
// or quickly found, or else an upper bound.
func (f *FS) QuickSize(ctx context.Context, name string) (size int64, exact bool, err error) {
	size, err = withEntry(ctx, f, "stat", name, func(entry *layout.Entry) (size int64, err error) {
		size, exact, err = entry.Size(ctx, false)
		return size, err
	})
	return size, exact, err
}

// Table returns the current version of the table shown at a directory, for reading typed values.
func (f *FS) Table(ctx context.Context, dir string) (*decode.Table, error) {
	return withEntry(ctx, f, "open table", dir, func(entry *layout.Entry) (*decode.Table, error) { return entry.Table(ctx) })
}

// Follow writes a .csv or .jsonl view to w, and then each row that is appended to it, in writes of whole rows.
// It returns ctx's error when that ends, nil when a _rows range has been used up, and
// an error that wraps [decode.ErrChanged] if the source is rewritten or its columns change.
func (f *FS) Follow(ctx context.Context, name string, w io.Writer) error {
	err := fs.ErrInvalid
	if isValid(name) {
		err = f.tree().Follow(ctx, name, w)
	}
	if err != nil {
		return &fs.PathError{Op: "follow", Path: name, Err: err}
	}
	return nil
}

// isValid allows for names mirrored from the source, which need not be UTF-8.
func isValid(name string) bool {
	return fs.ValidPath(strings.ToValidUTF8(name, "?")) && !strings.ContainsRune(name, 0)
}

// withEntry looks a name up and uses it, once more if the source changed in between.
func withEntry[T any](ctx context.Context, f *FS, op, name string, use func(*layout.Entry) (T, error)) (result T, err error) {
	if !isValid(name) {
		return result, &fs.PathError{Op: op, Path: name, Err: fs.ErrInvalid}
	}
	for range 2 {
		var entry *layout.Entry
		if entry, err = f.tree().Lookup(ctx, name); err == nil {
			var value T
			if value, err = use(entry); err == nil {
				return value, nil
			}
		}
		if !errors.Is(err, decode.ErrChanged) {
			break
		}
	}
	if errors.Is(err, syscall.ENAMETOOLONG) {
		err = fs.ErrNotExist
	}
	return result, &fs.PathError{Op: op, Path: name, Err: err}
}
