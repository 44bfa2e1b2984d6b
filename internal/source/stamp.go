package source

import (
	"encoding/binary"
	"io/fs"
	"os"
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

	device, inode uint64
	mtime, ctime  int64
}

// ModTime returns when the contents were last said to change.
func (i Info) ModTime() time.Time { return time.Unix(0, i.mtime) }

// ChangeTime returns when the file last changed in any way. It cannot be set back.
func (i Info) ChangeTime() time.Time { return time.Unix(0, i.ctime) }

// SameFile reports whether both describe one file, in whatever state.
func (i Info) SameFile(other Info) bool { return i.device == other.device && i.inode == other.inode }

// Inode returns the file's number on its own file system.
func (i Info) Inode() uint64 { return i.inode }

// SameVersion reports whether both describe one file in one state.
func (i Info) SameVersion(other Info) bool {
	return i.SameFile(other) && i.Size == other.Size && i.mtime == other.mtime && i.ctime == other.ctime
}

// appendIdentity leaves out the device, whose number may differ after a reboot,
// and a directory's times, which unrelated entries change.
func (i Info) appendIdentity(b []byte) []byte {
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
		device: uint64(st.Dev), inode: st.Ino, mtime: st.Mtim.Nano(), ctime: st.Ctim.Nano(),
	}
}

// Lstat describes a path whose directory is already resolved, following no link.
func Lstat(realPath string) (Info, error) {
	var st unix.Stat_t
	if err := retry(func() error { return unix.Lstat(realPath, &st) }); err != nil {
		return Info{}, err
	}
	return infoOf(realPath, &st), nil
}

// Fstat describes an open file.
func Fstat(fd int) (Info, error) {
	var st unix.Stat_t
	if err := retry(func() error { return unix.Fstat(fd, &st) }); err != nil {
		return Info{}, err
	}
	return infoOf("", &st), nil
}

// Describe is Fstat for a file that another goroutine may be closing.
func Describe(file *os.File) (info Info, err error) {
	conn, err := file.SyscallConn()
	if err != nil {
		return Info{}, err
	}
	if closed := conn.Control(func(fd uintptr) { info, err = Fstat(int(fd)) }); closed != nil {
		return Info{}, closed
	}
	return info, err
}

// retry repeats a system call that a signal cut short, as network file systems allow.
func retry(call func() error) error {
	for {
		if err := call(); err != unix.EINTR { //nolint:errorlint // System calls return a bare errno.
			return err
		}
	}
}
