package disk

import (
	"io/fs"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

// maxLinks is how many symbolic links Linux follows in one path.
const maxLinks = 40

// Lstat describes a path whose directory is already resolved, following no link.
func (d *Disk) Lstat(realPath string) (Info, error) {
	if d.mount.showsAt(realPath) {
		return Info{}, ErrIntoMount
	}
	d.enter()
	defer d.leave()
	var st unix.Stat_t
	if err := d.call(&d.stats, func() error { return unix.Lstat(realPath, &st) }); err != nil {
		return Info{}, err
	}
	return infoOf(realPath, &st), nil
}

// Readlink returns the target of a link whose directory is already resolved.
func (d *Disk) Readlink(realPath string) (string, error) {
	d.enter()
	defer d.leave()
	var target [unix.PathMax]byte
	var length int
	err := d.call(&d.stats, func() (err error) {
		length, err = unix.Readlink(realPath, target[:])
		return err
	})
	return string(target[:max(length, 0)]), err
}

// Resolve follows an absolute path one name at a time, so that it can stop at the fence.
func (d *Disk) Resolve(path string) (Info, error) { return d.Resolver().Resolve(path) }

// ResolveIn is Resolve for a name in a directory that has just been resolved.
func (d *Disk) ResolveIn(dir Info, name string) (Info, error) {
	r := d.Resolver()
	r.Learn(dir.Real, dir.Real)
	return r.Resolve(filepath.Join(dir.Real, name))
}

// Resolver resolves many paths at one moment. It remembers the directories that it has passed,
// so that each further file in one of them costs a single lstat. It is safe for concurrent use.
type Resolver struct {
	disk   *Disk
	parent *Resolver

	mu   sync.Mutex
	dirs map[string]string
}

// Resolver returns one that knows nothing yet.
func (d *Disk) Resolver() *Resolver { return &Resolver{disk: d} }

// Fork returns a resolver that knows what r does, and keeps what it learns to itself.
func (r *Resolver) Fork() *Resolver { return &Resolver{disk: r.disk, parent: r} }

// Learn says where a directory really is.
func (r *Resolver) Learn(dir, realDir string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.dirs == nil {
		r.dirs = map[string]string{}
	}
	r.dirs[strings.TrimRight(dir, "/")] = realDir
}

func (r *Resolver) recall(dir string) (realDir string, known bool) {
	for ; r != nil && !known; r = r.parent {
		r.mu.Lock()
		realDir, known = r.dirs[dir]
		r.mu.Unlock()
	}
	return realDir, known
}

// Resolve describes an absolute path with all its links followed.
func (r *Resolver) Resolve(path string) (Info, error) {
	links := maxLinks
	info, err := r.follow(path, &links)
	if err == nil && !r.disk.allows(info.Real) {
		return Info{}, ErrOutside
	}
	return info, err
}

func (r *Resolver) follow(path string, links *int) (info Info, err error) {
	dir, name := filepath.Split(strings.TrimRight(path, "/"))
	if dir == "" {
		return r.disk.Lstat("/")
	}
	realDir, err := r.realDir(strings.TrimRight(dir, "/"), links)
	if err != nil {
		return Info{}, err
	}
	realPath := filepath.Join(realDir, name)
	if realPath == path {
		realPath = path // one copy in memory serves both
	}
	info, err = r.disk.Lstat(realPath)
	if err == nil && info.Mode&fs.ModeSymlink != 0 {
		info, err = r.followLink(realPath, links)
	}
	if err == nil && info.Mode.IsDir() {
		r.Learn(path, info.Real)
	}
	return info, err
}

func (r *Resolver) realDir(dir string, links *int) (string, error) {
	if dir == "" {
		return "/", nil
	}
	if realDir, known := r.recall(dir); known {
		return realDir, nil
	}
	info, err := r.follow(dir, links)
	if err == nil && !info.Mode.IsDir() {
		err = unix.ENOTDIR
	}
	return info.Real, err
}

func (r *Resolver) followLink(realPath string, links *int) (Info, error) {
	if *links == 0 {
		return Info{}, unix.ELOOP
	}
	*links--
	target, err := r.disk.Readlink(realPath)
	if err != nil {
		return Info{}, err
	}
	if !filepath.IsAbs(target) {
		// Not Join, which would apply ".." before the links ahead of it are followed.
		target = filepath.Dir(realPath) + "/" + target
	}
	return r.follow(target, links)
}
