// Package fault makes errors, and is the one place that says what an error means for trying again.
package fault

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"syscall"

	"github.com/fmtfs/fmtfs/decode"
)

// ErrUnfinished means that a writer has yet to deliver what is missing, so that a follower should wait for it.
var ErrUnfinished = fmt.Errorf("still being written (%w)", decode.ErrMissing)

// New returns an error of one of package decode's kinds. place may be empty.
func New(kind error, path, place, format string, args ...any) *decode.Error {
	return &decode.Error{Kind: kind, File: path, Place: place, Cause: fmt.Sprintf(format, args...)}
}

// WithCure says what to do about an error.
func WithCure(err *decode.Error, cure string) *decode.Error {
	err.Cure = cure
	return err
}

// Offset spells a byte offset as the place of an error.
func Offset(offset int64) string { return fmt.Sprintf("offset %d", offset) }

// Changed returns the error for a file that is no longer the version that was opened.
func Changed(path string) error {
	return New(decode.ErrChanged, path, "", "changed while it was being read")
}

// System names the file in an error from the operating system.
func System(path string, err error) error {
	if _, named := errors.AsType[*decode.Error](err); named || err == nil {
		return err
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if errors.Is(err, syscall.ENOTDIR) {
		err = syscall.ENOENT
	}
	return New(err, path, "", "%v", err)
}

// Panic is a bug in fmtfs, caught so that it fails one view and not the mount.
type Panic struct {
	Message string
	Stack   []byte
}

func (e *Panic) Error() string { return "internal error: " + e.Message }

// Interrupted reports whether an error says nothing about the data, and so must be passed up as it is.
func Interrupted(err error) bool {
	return IsAny(err, decode.ErrChanged, context.Canceled, context.DeadlineExceeded)
}

// Lasting reports whether the same bytes would give the same error, so that it can be remembered.
func Lasting(err error) bool {
	_, bug := errors.AsType[*Panic](err)
	return bug || IsAny(err, decode.ErrDamaged, decode.ErrUnsupported, decode.ErrEncrypted, decode.ErrMissing, decode.ErrLimit)
}

// OfFile reports whether an error is one file's own, so that the files beside it are worth reading.
// Permission is not Lasting, since a file server can give it back with no change to the file.
func OfFile(err error) bool {
	return Lasting(err) || IsAny(err, fs.ErrNotExist, fs.ErrPermission, syscall.ENOTDIR, syscall.ELOOP, syscall.ENAMETOOLONG)
}

// Transient reports whether an error may go away with no change to any file.
func Transient(err error) bool { return err != nil && !OfFile(err) }

// IsAny is [errors.Is] for several kinds.
func IsAny(err error, kinds ...error) bool {
	return slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) })
}
