package mount

import (
	"os"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/internal/process"
	"github.com/fmtfs/fmtfs/vfs/internal/access"
)

// otherUser returns who made a request, or nil if it is root or the owner of the
// mount, whose rights the daemon's own are.
func otherUser(caller fuse.Caller) *access.User {
	if caller.Uid == 0 || int(caller.Uid) == os.Geteuid() {
		return nil
	}
	// FUSE passes only the primary group. A caller in another PID namespace goes without the rest.
	groups, known := process.Thread(caller.Pid).Groups()
	return &access.User{UID: caller.Uid, Groups: append(groups, caller.Gid), MoreGroups: !known}
}

// stillAdmitted checks another user again if decoding has drawn on more files, such as a domain.
func (h *handle) stillAdmitted() error {
	if h.user == nil {
		return nil
	}
	generation := h.entry.Generation()
	if generation == h.allowed.Load() {
		return nil
	}
	err := h.entry.Admit(h.user, access.Read)
	if err == nil {
		h.allowed.Store(generation)
	}
	return err
}
