package layout

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/access"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
)

// Inputs is what something is made from, and so what another user must be able to read.
type Inputs struct {
	disk *disk.Disk
	// path is in SRC, and info is what it led to.
	path string
	info disk.Info
	// files, unless nil, holds the other files.
	files *source.Files
	// Decoded means that a listing reads rows, which may draw on more files.
	Decoded bool
	// Admitted, if set, spares asking about the files for every name in a directory.
	Admitted *Admissions
}

// Admissions remembers who has just been admitted to the same inputs, for as long as the kernel would remember a mode.
type Admissions struct{ until sync.Map }

func (in Inputs) admit(user *access.User, want uint32) error {
	if user == nil {
		return nil
	} else if in.Admitted == nil {
		return in.check(user, want)
	}
	key := fmt.Sprint(*user, want, in.files.Generation())
	if until, known := in.Admitted.until.Load(key); known && time.Now().Before(until.(time.Time)) {
		return nil
	}
	err := in.check(user, want)
	if err == nil {
		in.Admitted.until.Store(key, time.Now().Add(time.Second))
	}
	return err
}

// Guard makes a directory's names data, so that to look one up takes the right to read the inputs.
// named says that the same goes for its own.
func (e *Entry) Guard(inputs Inputs, named bool) *Entry {
	e.inputs, e.sliced = inputs, named
	return e
}

// Place returns the path in SRC that the entry is of.
func (e *Entry) Place() (path string, info disk.Info) { return e.inputs.path, e.inputs.info }

// InputsOf returns a snapshot's own path, and files.
func InputsOf(s *catalog.Snapshot, files *source.Files) Inputs {
	return Inputs{disk: s.Catalog.Host.Disk, path: s.Path, info: s.Info, files: files}
}

// SharedInputs returns what all of a snapshot's columns depend on.
func SharedInputs(s *catalog.Snapshot) Inputs { return InputsOf(s, s.Files.Shared()) }

// Admit returns an error unless a user could read everything that the entry is made from.
// A nil user is the owner of the tree. For a directory, want tells listing it from looking up a name in it.
func (e *Entry) Admit(user *access.User, want uint32) error {
	if e.content != nil {
		want = access.Search // which is all that a table's directory needs
	}
	return e.inputs.admit(user, want)
}

// SizeIsGuarded is true of a slice's files, whose sizes tell how many rows match, and
// so what the tested columns hold. Any other size is as public as a file's.
func (e *Entry) SizeIsGuarded() bool { return e.sliced }

// AdmitToSize is for after [Entry.Size].
func (e *Entry) AdmitToSize(user *access.User) error {
	if !e.SizeIsGuarded() {
		return nil
	}
	return e.Admit(user, access.Read)
}

func (in Inputs) check(user *access.User, wantOfDirectory uint32) error {
	want := wantOfDirectory
	if !in.info.Mode.IsDir() {
		want = access.Read
	}
	checker := access.NewChecker(*user, in.disk)
	err := checker.Check(in.path, in.info, want)
	if in.files == nil {
		return err
	}
	for path, info := range in.files.Regular() {
		if err == nil {
			err = checker.Check(path, info, access.Read)
		}
	}
	if errors.Is(err, decode.ErrChanged) {
		in.files.Invalidate()
	}
	return err
}

// Generation changes when reading has revealed another file that the entry is made from.
func (e *Entry) Generation() int64 {
	if e.inputs.files == nil {
		return 0
	}
	return e.inputs.files.Generation()
}
