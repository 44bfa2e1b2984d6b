package vs

import (
	"context"
	"errors"
	"fmt"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	tagMeta  = '^'
	tagPoint = 'P'
	tagBlank = '0'
	tagEnd   = '$'

	frameBytes = 5
	// minPointBytes covers both options, the length of no data, and the vector's size.
	minPointBytes = 7
)

// census counts a file's blocks.
type census struct {
	points, blank, unknown int64
	terminated             bool
}

// walker steps from block to block, which takes no varints.
type walker struct {
	census
	file *source.File
	in   *source.Cursor

	// The current block.
	tag               byte
	start, size, next int64
}

func newWalker(ctx context.Context, file *source.File, offset int64) *walker {
	return &walker{file: file, in: file.Blocks().Cursor(ctx, offset), next: offset}
}

// step moves to the next block. It reports false at the end, or after a failure that err returns.
func (w *walker) step() bool {
	w.start = w.next
	w.in.MoveTo(w.start)
	if w.in.Remaining() == 0 {
		return false
	}
	if w.tag = w.in.Byte(); w.tag == tagEnd {
		w.terminated = true
		return false
	}
	if left := w.in.Remaining(); left < frameBytes-1 {
		w.in.Fail(w.locate(damaged("its size takes 4 bytes, and the file has %d left", left)))
	}
	if w.size = int64(w.in.Uint(4)); w.size > w.in.Remaining() {
		w.in.Fail(w.locate(damaged("its %d bytes run past the end of the file (%d bytes)", w.size, w.file.Size)))
	}
	w.next = w.start + frameBytes + w.size
	return w.err() == nil
}

// nextPoint steps to the next point, as step does, and counts the blocks on the way.
func (w *walker) nextPoint() bool {
	for w.step() {
		switch w.tag {
		case tagPoint:
			if w.size >= minPointBytes {
				w.points++
				return true
			}
			w.in.Fail(w.locate(damaged("it has %d bytes, and a point takes at least %d", w.size, minPointBytes)))
			return false
		case tagMeta:
			w.in.Fail(w.locate(damaged("a file may have only one meta block, and this is the second")))
			return false
		case tagBlank:
			w.blank++
		default:
			w.unknown++
		}
	}
	return false
}

// payload returns the current block's bytes, valid until the next step. Call it once for a block.
func (w *walker) payload() ([]byte, error) {
	payload := w.in.Next(w.size)
	return payload, w.err()
}

func (w *walker) err() error { return w.in.Err() }

// locate adds the file and the current block to a flaw, and leaves nil and other errors alone.
func (w *walker) locate(err error) error {
	if _, located := errors.AsType[*decode.Error](err); located {
		return err
	}
	for _, kind := range [...]error{decode.ErrDamaged, decode.ErrUnsupported, decode.ErrLimit} {
		if errors.Is(err, kind) {
			return fault.New(kind, w.file.Path, w.place(), "%v", err)
		}
	}
	return err
}

func (w *walker) place() string {
	switch w.tag {
	case tagPoint:
		return fmt.Sprintf("point at offset %d", w.start)
	case tagMeta:
		return fmt.Sprintf("meta block at offset %d", w.start)
	}
	return fmt.Sprintf("block %q at offset %d", []byte{w.tag}, w.start)
}
