package source

import (
	"errors"
	"fmt"
	"io/fs"

	"golang.org/x/sys/unix"

	"github.com/fmtfs/fmtfs/decode"
)

// Fail returns an error of one of package decode's kinds. place may be empty.
func Fail(kind error, path, place, format string, args ...any) *decode.Error {
	return &decode.Error{Kind: kind, File: path, Place: place, Cause: fmt.Sprintf(format, args...)}
}

// Offset spells a byte offset as the place of an error.
func Offset(offset int64) string { return fmt.Sprintf("offset %d", offset) }

// Changed returns the error for a file that is no longer the version that was opened.
func Changed(path string) error {
	return Fail(decode.ErrChanged, path, "", "changed while it was being read")
}

// systemError names the file in an error from the operating system.
func systemError(path string, err error) error {
	if _, named := errors.AsType[*decode.Error](err); named || err == nil {
		return err
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if errors.Is(err, unix.ENOTDIR) {
		err = unix.ENOENT
	}
	return Fail(err, path, "", "%v", err)
}

// passing reports whether an error may go away with no change to any file.
func passing(err error) bool {
	for _, lasting := range [...]error{fs.ErrNotExist, fs.ErrPermission, unix.ENOTDIR, unix.ELOOP, unix.ENAMETOOLONG, ErrIntoMount} {
		if errors.Is(err, lasting) {
			return false
		}
	}
	return err != nil
}
