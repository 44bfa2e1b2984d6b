package access

import (
	"encoding/binary"
	"errors"
	"runtime"
	"slices"

	"golang.org/x/sys/unix"
)

// Linux stores a POSIX ACL as a u32 version, then entries of u16 tag, u16
// permissions and u32 id, little-endian.
const (
	aclAttribute = "system.posix_acl_access"

	tagUser        = 0x02
	tagOwningGroup = 0x04
	tagGroup       = 0x08
	tagMask        = 0x10
	tagOther       = 0x20
)

type aclEntry struct{ tag, permissions, id uint32 }

// readACL returns nil for a file that has none.
func readACL(path string) ([]aclEntry, error) {
	if runtime.GOOS != "linux" {
		return nil, nil
	}
	size, err := unix.Lgetxattr(path, aclAttribute, nil)
	if errors.Is(err, unix.ENODATA) || errors.Is(err, unix.ENOTSUP) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	data := make([]byte, size)
	if size, err = unix.Lgetxattr(path, aclAttribute, data); err != nil {
		return nil, err
	}
	var list []aclEntry
	for at := 4; at+8 <= size; at += 8 {
		entry := binary.LittleEndian.Uint64(data[at:])
		list = append(list, aclEntry{tag: uint32(uint16(entry)), permissions: uint32(uint16(entry >> 16)), id: uint32(entry >> 32)})
	}
	return list, nil
}

// aclGrants follows acl(5) for a user who is not the owner.
func (c *Checker) aclGrants(list []aclEntry, owningGroup, want uint32) bool {
	has := func(e aclEntry) bool { return e.permissions&want == want }
	masked := slices.ContainsFunc(list, func(e aclEntry) bool { return e.tag == tagMask && !has(e) })
	inGroup, byGroup, byOther, mayBeDenied := false, false, false, false
	for _, e := range list {
		switch {
		case e.tag == tagUser && e.id == c.user.UID:
			return has(e) && !masked
		case e.tag == tagGroup && slices.Contains(c.user.Groups, e.id),
			e.tag == tagOwningGroup && slices.Contains(c.user.Groups, owningGroup):
			inGroup, byGroup = true, byGroup || has(e)
		case e.tag == tagGroup || e.tag == tagOwningGroup:
			mayBeDenied = mayBeDenied || c.user.MoreGroups && (masked || !has(e))
		case e.tag == tagOther:
			byOther = has(e)
		}
	}
	if inGroup {
		return byGroup && !masked
	}
	return byOther && !mayBeDenied
}
