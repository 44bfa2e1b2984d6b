package vfs

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path"
	"sync"
	"syscall"
	"time"

	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// file is one version of a file.
type file struct {
	path     string
	entry    *layout.Entry
	handle   layout.Handle
	position int64
	closing  sync.Once
}

func (f *file) Close() error {
	f.closing.Do(f.handle.Close)
	return nil
}

func (f *file) Stat() (fs.FileInfo, error) {
	size, _, err := f.handle.Size(context.Background(), true)
	if err != nil {
		return nil, &fs.PathError{Op: "stat", Path: f.path, Err: err}
	}
	return fileInfo{path.Base(f.path), f.entry, size}, nil
}

func (f *file) ReadAt(p []byte, offset int64) (n int, err error) {
	if err = fs.ErrInvalid; offset >= 0 {
		n, err = f.handle.ReadAt(context.Background(), p, offset)
	}
	switch {
	case err == nil && n < len(p) || errors.Is(err, view.ErrPastEnd): // no bound has misled this reader
		return n, io.EOF
	case err != nil:
		return 0, &fs.PathError{Op: "read", Path: f.path, Err: err}
	}
	return n, nil
}

func (f *file) Read(p []byte) (int, error) {
	n, err := f.ReadAt(p, f.position)
	f.position += int64(n)
	if n > 0 {
		return n, nil
	}
	return 0, err
}

func (f *file) Seek(offset int64, whence int) (int64, error) {
	switch whence {
	case io.SeekCurrent:
		offset += f.position
	case io.SeekEnd:
		info, err := f.Stat()
		if err != nil {
			return 0, err
		}
		offset += info.Size()
	}
	if offset < 0 || whence < io.SeekStart || whence > io.SeekEnd {
		return 0, &fs.PathError{Op: "seek", Path: f.path, Err: fs.ErrInvalid}
	}
	f.position = offset
	return offset, nil
}

type directory struct {
	fsys   *FS
	path   string
	entry  *layout.Entry
	unread []fs.DirEntry
	listed bool
}

func (d *directory) Close() error { return nil }

func (d *directory) Stat() (fs.FileInfo, error) { return fileInfo{path.Base(d.path), d.entry, 0}, nil }

func (d *directory) Read([]byte) (int, error) {
	return 0, &fs.PathError{Op: "read", Path: d.path, Err: syscall.EISDIR}
}

func (d *directory) ReadDir(n int) (entries []fs.DirEntry, err error) {
	if !d.listed {
		if d.unread, err = d.fsys.ReadDir(d.path); err != nil {
			return nil, err
		}
		d.listed = true
	}
	if n > 0 && len(d.unread) == 0 {
		return nil, io.EOF
	}
	if n <= 0 || n > len(d.unread) {
		n = len(d.unread)
	}
	entries, d.unread = d.unread[:n:n], d.unread[n:]
	return entries, nil
}

type dirEntry struct {
	fsys   *FS
	dir    string
	listed layout.Listed
}

func (e dirEntry) Name() string               { return e.listed.Name }
func (e dirEntry) IsDir() bool                { return e.listed.Type.IsDir() }
func (e dirEntry) Type() fs.FileMode          { return e.listed.Type }
func (e dirEntry) Info() (fs.FileInfo, error) { return e.fsys.Lstat(path.Join(e.dir, e.listed.Name)) }

type fileInfo struct {
	name  string
	entry *layout.Entry
	size  int64
}

func (i fileInfo) Name() string       { return i.name }
func (i fileInfo) Size() int64        { return i.size }
func (i fileInfo) Mode() fs.FileMode  { return i.entry.Mode }
func (i fileInfo) ModTime() time.Time { return i.entry.ModTime() }
func (i fileInfo) IsDir() bool        { return i.entry.Mode.IsDir() }
func (i fileInfo) Sys() any           { return nil }
