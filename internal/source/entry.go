package source

import (
	"path/filepath"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// Entry is a regular file or a directory that a format may claim.
type Entry struct {
	// Path is absolute, and leads through symbolic links as the user sees them.
	Path string
	// File is nil for a directory.
	File *File
	// Head holds a file's first HeadBytes, or all of a shorter one.
	Head []byte
	// Names lists a directory, sorted and without litter.
	Names []string
	// Litter means that a file manager or a copying tool left the entry, so no format is asked about it.
	Litter bool
}

// HeadBytes is the length of [Entry.Head].
const HeadBytes = 8192

// Entry gathers what formats need in order to claim a path.
func (f *Files) Entry(path string) (Entry, error) {
	info, err := f.Stat(path)
	if err != nil {
		return Entry{}, err
	}
	litter := isLitter(filepath.Base(path), info.Mode)
	if info.Mode.IsDir() {
		names, err := f.List(path, nil)
		return Entry{Path: path, Names: names, Litter: litter}, err
	}
	if !info.Mode.IsRegular() {
		return Entry{}, fault.New(decode.ErrUnsupported, path, "", "is not a regular file")
	}
	file := &File{Path: path, Info: info, host: f.Host}
	head := make([]byte, min(info.Size, HeadBytes))
	if err := file.peek(head, 0); err != nil {
		// Or a moment without descriptors would leave the file unrecognised for good.
		f.Failed(err)
		return Entry{}, fault.System(path, err)
	}
	return Entry{Path: path, File: file, Head: head, Litter: litter}, nil
}
