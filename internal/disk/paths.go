package disk

import (
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// Within reports whether a clean absolute path is dir or lies under it.
func Within(path, dir string) bool {
	rest, found := strings.CutPrefix(path, strings.TrimSuffix(dir, "/"))
	return found && (rest == "" || rest[0] == '/')
}

// Absolute is [filepath.Abs] without its stat of the working directory, which may be on a mount that does not answer.
func Absolute(path string) string {
	if dir, err := unix.Getwd(); err == nil && !filepath.IsAbs(path) {
		return filepath.Join(dir, path)
	}
	return filepath.Clean(path)
}

// RealPath makes a path absolute and follows its links, as far as it exists. It only
// reads links, which asks nothing of a file system that is mounted at the path's end.
func RealPath(path string) string {
	links := maxLinks
	return followLinks(Absolute(path), &links)
}

func followLinks(path string, links *int) string {
	dir, name := filepath.Split(strings.TrimRight(path, "/"))
	if dir == "" {
		return path
	}
	dir = followLinks(dir, links)
	path = filepath.Join(dir, name)
	target, err := os.Readlink(path)
	if err != nil || *links == 0 {
		return path
	}
	if *links--; !filepath.IsAbs(target) {
		target = dir + "/" + target
	}
	return followLinks(target, links)
}
