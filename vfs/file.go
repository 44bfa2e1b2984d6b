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

	"github.com/fmtfs/fmtfs/vfs/internal/tree"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const copyBytes = 1 << 20

// file is one version of a file.
type file struct {
	path     string
	entry    *tree.Entry
	handle   tree.Handle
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

func (f *file) pieces(offset int64, length int) ([][]byte, error) {
	if offset < 0 {
		return nil, &fs.PathError{Op: "read", Path: f.path, Err: fs.ErrInvalid}
	}
	pieces, err := f.handle.Pieces(context.Background(), offset, length)
	switch {
	case errors.Is(err, view.ErrPastEnd): // no bound misled this reader
		return nil, nil
	case err != nil:
		return nil, &fs.PathError{Op: "read", Path: f.path, Err: err}
	}
	return pieces, nil
}

func (f *file) ReadAt(p []byte, offset int64) (n int, err error) {
	pieces, err := f.pieces(offset, len(p))
	for _, piece := range pieces {
		n += copy(p[n:], piece)
	}
	if err == nil && n < len(p) {
		err = io.EOF
	}
	return n, err
}

func (f *file) Read(p []byte) (int, error) {
	n, err := f.ReadAt(p, f.position)
	f.position += int64(n)
	if n > 0 {
		return n, nil
	}
	return 0, err
}

func (f *file) WriteTo(w io.Writer) (written int64, err error) {
	// Starting small gets the first lines out at once, and spares head the rest.
	for length := 16 << 10; ; length = min(2*length, copyBytes) {
		pieces, err := f.pieces(f.position, length)
		before := written
		for i := 0; i < len(pieces) && err == nil; i++ {
			var n int
			n, err = w.Write(pieces[i])
			written, f.position = written+int64(n), f.position+int64(n)
		}
		if err != nil || written == before {
			return written, err
		}
	}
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
	entry  *tree.Entry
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
	listed tree.Listed
}

func (e dirEntry) Name() string               { return e.listed.Name }
func (e dirEntry) IsDir() bool                { return e.listed.Type.IsDir() }
func (e dirEntry) Type() fs.FileMode          { return e.listed.Type }
func (e dirEntry) Info() (fs.FileInfo, error) { return e.fsys.Lstat(path.Join(e.dir, e.listed.Name)) }

type fileInfo struct {
	name  string
	entry *tree.Entry
	size  int64
}

func (i fileInfo) Name() string       { return i.name }
func (i fileInfo) Size() int64        { return i.size }
func (i fileInfo) Mode() fs.FileMode  { return i.entry.Mode }
func (i fileInfo) ModTime() time.Time { return i.entry.ModTime }
func (i fileInfo) IsDir() bool        { return i.entry.Mode.IsDir() }
func (i fileInfo) Sys() any           { return nil }
