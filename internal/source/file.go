package source

import (
	"encoding/binary"
	"errors"
	"io"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// File is one version of a regular file. It is safe for concurrent use.
type File struct {
	// Path is as it was given to [Files.Open].
	Path string
	disk.Info

	host    *Host
	appends atomic.Pointer[appendGuard]
	// justSeen means that disk.Info was taken for this opening, not long before it.
	justSeen bool
	// atRest means that only its header is wanted, from a partition that is unlikely to grow.
	atRest bool
	// endsKey is set once the file's ends have been cached.
	endsKey atomic.Pointer[cache.Key]
}

// Key returns a cache owner for what is derived from this version of the file.
// Sources that use the same file get the same key.
func (f *File) Key(purpose string) string {
	var serial uint64 // what is cached must not outlast the record that it was read
	if guard := f.appends.Load(); guard != nil {
		serial = guard.serial
	}
	return string(append(binary.LittleEndian.AppendUint64(f.identity(), serial), purpose...))
}

func (f *File) identity() []byte {
	return f.AppendKey(make([]byte, 0, 80))
}

// ReadAt fills p from the version that was opened. Reading past Size is
// [decode.ErrDamaged]; a file that has changed since is [decode.ErrChanged].
func (f *File) ReadAt(p []byte, offset int64) error {
	if offset < 0 || int64(len(p)) > f.Size-offset {
		return f.Damaged(offset, "%d bytes run past the end of the file (%d bytes)", len(p), f.Size)
	}
	now := f.Info
	if !f.fillFromEnds(p, offset) {
		var err error
		now, err = f.read(func(file io.ReaderAt) error { return f.fill(file, p, offset) })
		if err != nil {
			return err
		}
	}
	if guard := f.appends.Load(); guard != nil {
		return guard.admit(f, now, p, offset)
	}
	if !now.SameVersion(f.Info) {
		return fault.Changed(f.Path)
	}
	return nil
}

// read is [disk.Disk.Read] with errors that name the file.
func (f *File) read(read func(io.ReaderAt) error) (now disk.Info, err error) {
	now, err = f.host.Disk.Read(f.Info, read)
	if errors.Is(err, io.EOF) {
		return now, fault.Changed(f.Path)
	}
	return now, fault.System(f.Path, err)
}

// Peek fills p with whatever the file holds now, and reports whether it could.
// It is for recognising a file, which must work while the file is being written.
func (f *File) Peek(p []byte, offset int64) bool {
	return offset >= 0 && int64(len(p)) <= f.Size-offset && f.peek(p, offset) == nil
}

func (f *File) peek(p []byte, offset int64) error {
	_, err := f.read(func(file io.ReaderAt) error { return f.fill(file, p, offset) })
	return err
}

// Damaged returns a [decode.ErrDamaged] at an offset of the file.
func (f *File) Damaged(offset int64, format string, args ...any) error {
	return fault.New(decode.ErrDamaged, f.Path, fault.Offset(offset), format, args...)
}

func (f *File) fill(file io.ReaderAt, p []byte, offset int64) error {
	n, err := file.ReadAt(p, offset)
	f.host.BytesRead.Add(int64(n))
	return err
}
