package disk

import (
	"encoding/binary"
	"io/fs"
	"time"

	"golang.org/x/sys/unix"
)

// Info describes a file with all symbolic links followed.
type Info struct {
	// Real is the path with no symbolic link in it.
	Real     string
	Mode     fs.FileMode
	Size     int64
	UID, GID uint32

	fileID
	mtime, ctime int64
	// entries is set by [Disk.Stamped].
	entries uint64
}

type fileID struct{ device, inode uint64 }

// ModTime returns when the contents were last said to change.
func (i Info) ModTime() time.Time { return time.Unix(0, i.mtime) }

// ChangeTime returns when the file last changed in any way. It cannot be set back.
func (i Info) ChangeTime() time.Time { return time.Unix(0, i.ctime) }

// MayHaveMoved is false of a directory whose two times agree. It has only had entries added or removed, which may be anyone's.
func (i Info) MayHaveMoved() bool { return i.ctime != i.mtime }

// SameFile reports whether both describe one file, in whatever state.
func (i Info) SameFile(other Info) bool { return i.fileID == other.fileID }

// Inode returns the file's number on its own file system.
func (i Info) Inode() uint64 { return i.inode }

// SameVersion reports whether both describe one file in one state.
func (i Info) SameVersion(other Info) bool {
	return i.SameFile(other) && i.Size == other.Size && i.mtime == other.mtime && i.ctime == other.ctime
}

// IsTimeless reports whether a directory's times may stay as they are when its entries change. Object storage has no
// directories, so a mount of it makes them up, with no size and one fixed time.
func (i Info) IsTimeless() bool { return i.Mode.IsDir() && i.Size == 0 && i.mtime == i.ctime }

// AppendKey tells a file's state from that of any other file, for as long as the machine runs.
func (i Info) AppendKey(b []byte) []byte {
	return i.AppendStamp(binary.LittleEndian.AppendUint64(b, i.device))
}

// AppendStamp is AppendIdentity with a directory's times, which move whenever its entries do.
func (i Info) AppendStamp(b []byte) []byte {
	b = i.AppendIdentity(b)
	if i.Mode.IsDir() {
		b = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(b, uint64(i.mtime)), uint64(i.ctime))
	}
	if i.IsTimeless() {
		b = binary.LittleEndian.AppendUint64(b, i.entries)
	}
	return b
}

// AppendIdentity leaves out the device, whose number may differ after a reboot,
// and a directory's times, which unrelated entries change.
func (i Info) AppendIdentity(b []byte) []byte {
	b = binary.LittleEndian.AppendUint64(b, i.inode)
	b = binary.LittleEndian.AppendUint32(b, uint32(i.Mode))
	if i.Mode.IsDir() {
		return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(b, i.UID), i.GID)
	}
	for _, field := range [...]int64{i.Size, i.mtime, i.ctime} {
		b = binary.LittleEndian.AppendUint64(b, uint64(field))
	}
	return b
}

//nolint:unconvert // The widths of Stat_t's fields differ between systems.
func infoOf(realPath string, st *unix.Stat_t) Info {
	mode := fs.FileMode(st.Mode) & fs.ModePerm
	switch uint32(st.Mode) & unix.S_IFMT {
	case unix.S_IFREG:
	case unix.S_IFDIR:
		mode |= fs.ModeDir
	case unix.S_IFLNK:
		mode |= fs.ModeSymlink
	case unix.S_IFIFO:
		mode |= fs.ModeNamedPipe
	case unix.S_IFSOCK:
		mode |= fs.ModeSocket
	case unix.S_IFCHR:
		mode |= fs.ModeDevice | fs.ModeCharDevice
	default:
		mode |= fs.ModeDevice
	}
	return Info{
		Real: realPath, Mode: mode, Size: st.Size, UID: st.Uid, GID: st.Gid,
		fileID: fileID{uint64(st.Dev), st.Ino}, mtime: st.Mtim.Nano(), ctime: st.Ctim.Nano(),
	}
}
