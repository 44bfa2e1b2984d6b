package layout

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// passThrough is a file of SRC that no format claims.
type passThrough struct {
	disk *disk.Disk
	info disk.Info
}

func (p passThrough) Size(context.Context, bool) (int64, bool, error) { return p.info.Size, true, nil }

func (p passThrough) Open(context.Context, bool) (Handle, error) {
	file, err := p.disk.Open(p.info)
	if err != nil {
		return nil, err
	}
	return passThroughHandle{file}, nil
}

type passThroughHandle struct{ file *disk.Handle }

func (h passThroughHandle) Streaming() bool { return false }
func (h passThroughHandle) Close()          { h.file.Close() }

func (h passThroughHandle) Size(context.Context, bool) (int64, bool, error) {
	info, err := h.file.Stat()
	if err != nil {
		return 0, false, err
	}
	return info.Size, true, nil
}

// AsOpen returns the entry as a handle on it has it now, and when that last changed in any way.
// Only a file that passes through can differ from what was opened.
func (e *Entry) AsOpen(h Handle) (entry *Entry, changed time.Time) {
	if live, ok := h.(passThroughHandle); ok {
		if info, err := live.file.Stat(); err == nil {
			now := *e
			now.Mode, now.ModTime, now.UID, now.GID = info.Mode&^0o222, info.ModTime, info.UID, info.GID
			return &now, info.ChangeTime()
		}
	}
	return e, e.ModTime()
}

func (h passThroughHandle) ReadAt(_ context.Context, p []byte, offset int64) (int, error) {
	n, err := h.file.ReadAt(p, offset)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return n, err
}

// Text is a small file held whole.
type Text []byte

// Open implements Content.
func (t Text) Open(context.Context, bool) (Handle, error) { return t, nil }

// Size implements Handle.
func (t Text) Size(context.Context, bool) (int64, bool, error) { return int64(len(t)), true, nil }

// Streaming implements Handle.
func (t Text) Streaming() bool { return false }

// Close implements Handle.
func (t Text) Close() {}

// ReadAt implements Handle.
func (t Text) ReadAt(_ context.Context, p []byte, offset int64) (int, error) {
	return copy(p, t[min(offset, int64(len(t))):]), nil
}

// ViewFile is a view whose failures reach its table's _error.txt.
type ViewFile struct {
	View     view.File
	Problems *catalog.Problems
}

// Size implements Content.
func (f ViewFile) Size(ctx context.Context, exact bool) (size int64, isExact bool, err error) {
	if exact {
		size, err = f.View.Measure(ctx)
		return size, true, f.Problems.Note(err)
	}
	size, isExact, err = f.View.Size(ctx)
	return size, isExact, f.Problems.Note(err)
}

// Open implements Content.
func (f ViewFile) Open(ctx context.Context, exact bool) (Handle, error) {
	reader, err := f.View.Open(ctx, exact)
	if err != nil {
		return nil, f.Problems.Note(err)
	}
	return viewHandle{f, reader}, nil
}

type viewHandle struct {
	ViewFile
	reader view.Handle
}

func (h viewHandle) Streaming() bool { return h.reader.Streaming() }
func (h viewHandle) Close()          { h.reader.Close() }

func (h viewHandle) ReadAt(ctx context.Context, p []byte, offset int64) (int, error) {
	n, err := h.reader.ReadAt(ctx, p, offset)
	return n, h.Problems.Note(err)
}
