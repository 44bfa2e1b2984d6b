package mount

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/vfs/internal/access"
)

// guest returns who made a request, or nil if it is root or the owner of the
// mount, whose rights the daemon's own are.
func guest(caller fuse.Caller) *access.User {
	if caller.Uid == 0 || int(caller.Uid) == os.Geteuid() {
		return nil
	}
	user := &access.User{UID: caller.Uid, Groups: []uint32{caller.Gid}, MoreGroups: true}
	// FUSE passes only the primary group. A caller in another PID namespace goes without the rest.
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", caller.Pid))
	for line := range strings.Lines(string(status)) {
		if groups, found := strings.CutPrefix(line, "Groups:"); found {
			user.MoreGroups = false
			for group := range strings.FieldsSeq(groups) {
				if id, err := strconv.ParseUint(group, 10, 32); err == nil {
					user.Groups = append(user.Groups, uint32(id))
				}
			}
		}
	}
	return user
}

// stillAdmitted checks a guest again if decoding has drawn on more files, such as a domain.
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
