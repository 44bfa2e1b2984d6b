// Package access decides whether another user could read a file for themselves.
package access

import (
	"path/filepath"
	"slices"

	"github.com/fmtfs/fmtfs/internal/source"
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
}

// Checker answers for one user at one moment.
type Checker struct {
	user User
	// fence has no roots, as the directories above SRC count too.
	fence source.Fence
	open  map[string]bool // directories that can be reached and searched
}

// NewChecker returns a checker that stays out of the given mount point.
func NewChecker(user User, mountPoint string) *Checker {
	return &Checker{user: user, fence: source.Fence{MountPoint: mountPoint}, open: map[string]bool{}}
}

// Allows reports whether the user can reach a path, both as written and with its
// links followed, and has the wanted permissions on it.
func (c *Checker) Allows(path string, want uint32) bool {
	if c.user.UID == 0 {
		return true
	}
	info, err := c.fence.Resolve(path)
	return err == nil && c.reaches(path) && c.reaches(info.Real) && c.grants(info, want)
}

func (c *Checker) reaches(path string) bool {
	dir := filepath.Dir(path)
	if dir == path {
		return true
	}
	open, known := c.open[dir]
	if !known {
		open = c.Allows(dir, Search)
		c.open[dir] = open
	}
	return open
}

func (c *Checker) grants(info source.Info, want uint32) bool {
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
	return mode&want == want
}
