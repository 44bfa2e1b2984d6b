// Package access decides whether another user could read a file for themselves.
package access

import (
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// The permission bits.
const (
	Read   = 4
	Search = 1
)

// User is who is asking. Groups includes the primary one.
type User struct {
	UID    uint32
	Groups []uint32
	// MoreGroups means that the user may be in others too, so whatever any group is denied, they are.
	MoreGroups bool
}

// Checker answers for one user at one moment.
type Checker struct {
	user    User
	resolve func(path string) (disk.Info, error)
	open    map[string]bool // directories that can be reached and searched
}

// NewChecker returns a checker that stays out of the tree's own mount.
func NewChecker(user User, storage *disk.Disk) *Checker {
	// The directories above SRC count too.
	return &Checker{user: user, resolve: storage.Unconfined().Resolver().Resolve, open: map[string]bool{}}
}

// Check returns [fs.ErrPermission] unless the user can reach a path, both as
// written and with its links followed, and has the wanted permissions on it.
//
// seen is the file that the answer is for. If the path now leads to another, whose
// permissions say nothing about that one, the error is a [fault.Changed].
func (c *Checker) Check(path string, seen disk.Info, want uint32) error {
	if c.user.UID == 0 {
		return nil
	}
	now, err := c.resolve(path)
	switch {
	case !c.reaches(path), err == nil && (!c.reaches(now.Real) || !c.grants(now, want)):
		return fs.ErrPermission
	case err != nil || !now.SameFile(seen) || now.Mode != seen.Mode || now.UID != seen.UID || now.GID != seen.GID:
		return fault.Changed(path)
	}
	return nil
}

func (c *Checker) reaches(path string) bool {
	dir := filepath.Dir(path)
	if dir == path {
		return true
	}
	open, known := c.open[dir]
	if !known {
		info, err := c.resolve(dir)
		open = err == nil && c.reaches(dir) && c.reaches(info.Real) && c.grants(info, Search)
		c.open[dir] = open
	}
	return open
}

func (c *Checker) grants(info disk.Info, want uint32) bool {
	mode := uint32(info.Mode.Perm())
	if info.UID == c.user.UID {
		return mode>>6&want == want
	}
	list, err := readACL(info.Real)
	switch {
	case err != nil:
		return false
	case list != nil:
		return c.aclGrants(list, info.GID, want)
	case slices.Contains(c.user.Groups, info.GID):
		return mode>>3&want == want
	}
	return mode&want == want && (!c.user.MoreGroups || mode>>3&want == want)
}
