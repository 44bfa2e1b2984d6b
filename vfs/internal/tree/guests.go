package tree

import (
	"errors"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/access"
)

// basis is what something is made from, and so what a guest must be able to read.
type basis struct {
	// origin is a path in SRC, and info what it led to.
	origin string
	info   disk.Info
	// uses, unless nil, holds the other files.
	uses *source.Files
}

func (s *site) listingBasis() basis   { return basis{s.path, s.info, s.files.Shared()} }
func (m *mirror) listingBasis() basis { return basis{origin: m.path, info: m.place.info} }
func (p parts) listingBasis() basis   { return basis{p.table.path, p.table.info, p.table.whole.needs} }

// Admit returns an error unless a guest could read everything that the entry is made from.
// A nil guest is the owner of the tree. For a directory, want tells listing it from looking up a name in it.
func (e *Entry) Admit(guest *access.User, want uint32) error {
	if e.content != nil {
		want = access.Search // which is all that a table's directory needs
	}
	return e.tree.admit(guest, e.basis, want)
}

// SizeIsGuarded is true of a slice's files, whose sizes tell how many rows match, and
// so what the tested columns hold. Any other size is as public as a file's.
func (e *Entry) SizeIsGuarded() bool { return e.sliced }

// AdmitToSize is for after [Entry.Size].
func (e *Entry) AdmitToSize(guest *access.User) error {
	if !e.SizeIsGuarded() {
		return nil
	}
	return e.Admit(guest, access.Read)
}

func (t *Tree) admit(guest *access.User, b basis, wantOfDirectory uint32) error {
	if guest == nil {
		return nil
	}
	want := wantOfDirectory
	if !b.info.Mode.IsDir() {
		want = access.Read
	}
	checker := access.NewChecker(*guest, t.host.Disk)
	err := checker.Check(b.origin, b.info, want)
	if b.uses == nil {
		return err
	}
	for path, info := range b.uses.Regular() {
		if err == nil {
			err = checker.Check(path, info, access.Read)
		}
	}
	if errors.Is(err, decode.ErrChanged) {
		b.uses.Invalidate()
	}
	return err
}

// Generation changes when reading has revealed another file that the entry is made from.
func (e *Entry) Generation() int64 {
	if e.uses == nil {
		return 0
	}
	return e.uses.Generation()
}
