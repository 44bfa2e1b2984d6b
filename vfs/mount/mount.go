// Package mount serves the decoded tree through FUSE.
//
// A process must not use its own mount: that can deadlock it. Use package vfs there.
package mount

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/vfs"
	"github.com/fmtfs/fmtfs/vfs/internal/tree"
)

// Options match the flags of the same names. The zero value is ready to use.
type Options struct {
	Tree vfs.Options
	// ExactSizes makes every stat wait for the true size.
	ExactSizes bool
	// ExactSizesFor does so for the processes with these names, in which * stands for any text. A name
	// that ends in .so is a library's. If it is nil they are tail, tar, rsync and their like.
	ExactSizesFor []string
	// AllowOther lets other users in, to the views whose sources they can read.
	AllowOther bool
	// FollowOutside lets paths lead out of the source even with AllowOther.
	FollowOutside bool
	// NoExec forbids running programs that pass through.
	NoExec bool
	// LogName says where Tree.Log writes, for [Status] to show.
	LogName string
}

// Server is a live mount.
type Server struct {
	point point
	done  chan struct{}
}

// Mount shows src at dir, creating dir if need be and clearing a dead mount from
// it. It returns once the mount is usable.
func Mount(src, dir string, options Options) (server *Server, err error) {
	if dir, err = realPoint(dir); err != nil {
		return nil, err
	}
	if err := clearDeadMount(dir); err != nil {
		return nil, err
	}
	fsys, err := vfs.New(src, options.Tree)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = fsys.Close()
		}
	}()
	t := (*tree.Tree)(fsys)
	if err := prepare(t, dir, options); err != nil {
		return nil, err
	}
	kernel, err := fuse.NewServer(newFileSystem(fsys, dir, options), dir, fuseOptions(t, options))
	if err != nil {
		return nil, fmt.Errorf("cannot mount on %s: %s%s", dir, strings.TrimSpace(err.Error()), mountCure(options))
	}
	overlap := t.Mounted()
	server = &Server{done: make(chan struct{})}
	go func() {
		defer close(server.done)
		kernel.Serve()
		_ = fsys.Close()
	}()
	if overlap != nil {
		return nil, errors.Join(overlap, detach(dir, true))
	}
	// On Linux the mount is usable already. WaitMount would open a file on it, and a
	// daemon that is killed while it waits for its own answer never ends.
	if runtime.GOOS != "linux" {
		if err := kernel.WaitMount(); err != nil {
			return nil, errors.Join(fmt.Errorf("cannot mount on %s: %w", dir, err), detach(dir, true))
		}
	}
	server.point, _ = pointAt(dir) // without it, Unmount goes by the path alone
	server.point.dir = dir
	return server, nil
}

func prepare(t *tree.Tree, dir string, options Options) error {
	if err := t.Fence(dir, options.AllowOther && !options.FollowOutside); err != nil {
		return err
	}
	root, err := t.Lookup(context.Background(), ".")
	if err != nil {
		return fmt.Errorf("%s: %w", t.Source(), err)
	}
	if !root.Mode.IsDir() {
		return fmt.Errorf("%s is neither a directory nor a readable file in a format that fmtfs knows", t.Source())
	}
	if err := checkDevice(); err != nil {
		return err
	}
	return os.MkdirAll(dir, 0o755)
}

func fuseOptions(t *tree.Tree, options Options) *fuse.MountOptions {
	kernelOptions := []string{"ro"}
	if options.AllowOther {
		kernelOptions = append(kernelOptions, "default_permissions")
	}
	if options.NoExec {
		kernelOptions = append(kernelOptions, "noexec")
	}
	return &fuse.MountOptions{
		FsName: t.Source(), Name: "fmtfs", Options: kernelOptions, AllowOther: options.AllowOther,
		// mount(2) where that is permitted, and fusermount otherwise.
		DirectMount: true,
		// The most that one read can ask for. Replies this large do not fit a splice.
		MaxWrite: 1 << 20, DisableSplice: true,
		MaxBackground: 64,
		// Its replies are several times as long. Where there are other users, each has to look up the names that are data.
		DisableReadDirPlus: !t.IsForthcoming() || options.AllowOther,
		DisableXAttrs:      true,
		EnableLocks:        true,
		Logger:             log.New(kernelLog{t}, "FUSE: ", 0),
		PanicHandler: func(cause any) fuse.Status {
			t.LogError(&fault.Panic{Message: fmt.Sprint(cause), Stack: debug.Stack()})
			return fuse.EIO
		},
	}
}

type kernelLog struct{ tree *tree.Tree }

func (l kernelLog) Write(line []byte) (int, error) {
	l.tree.LogError(errors.New(strings.TrimSpace(string(line))))
	return len(line), nil
}

func checkDevice() error {
	if runtime.GOOS != "linux" {
		return nil
	}
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	switch {
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("%w; let all users open it with chmod 666 /dev/fuse, as the fuse3 package does", err)
	case err != nil:
		return fmt.Errorf("%w; load FUSE with modprobe fuse, or start the container with --device /dev/fuse --cap-add SYS_ADMIN (fmtfs cat needs neither)", err)
	}
	return device.Close()
}

func mountCure(options Options) string {
	_, err := fusermount()
	switch {
	case err != nil && os.Geteuid() == 0:
		return "; root could not mount by itself, so give the container --cap-add SYS_ADMIN, or install the fuse3 package"
	case err != nil:
		return "; install the fuse3 package, which has fusermount3"
	case options.AllowOther && os.Geteuid() != 0:
		return "; --allow-other needs the line user_allow_other in /etc/fuse.conf"
	}
	return "; the mount point must be a directory that you can write to"
}

// Wait returns once the mount has been unmounted, by anyone, and its last file closed.
func (s *Server) Wait() { <-s.done }

// Unmount removes the mount even if it is in use. Files still open on it work
// until they are closed or the process ends.
func (s *Server) Unmount() error {
	now, err := pointAt(s.point.dir)
	if errors.Is(err, errNotMounted) || err == nil && s.point.id != 0 && now.id != s.point.id {
		return nil // someone else unmounted it, and what is there now is not ours
	}
	if err := detach(s.point.dir, true); err != nil {
		return err
	}
	select {
	case <-s.done:
	case <-time.After(100 * time.Millisecond):
	}
	return nil
}
