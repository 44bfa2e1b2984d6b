package disk

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
)

func TestPathsAreFollowedAsTheSystemDoesUpToTheFence(t *testing.T) {
	d := newFolder(t)
	for _, name := range []string{"src/a/b/file", "src/a/file", "src2/file", "mnt/file"} {
		d.write(name, "")
	}
	for link, target := range map[string]string{
		"deep": "a/b", "dotted": "deep/../file", "absolute": d.path("src/a/file"), "round": "../src2/../src/a/file",
		"out": "../src2/file", "mount": "../mnt/file", "through": "../mnt/../src/a/file", "loop": "loop", "dangling": "absent",
	} {
		d.must(os.Symlink(target, d.path("src/"+link)))
	}
	fence := New(1)
	fence.Fence(d.path("mnt"), []string{d.path("src")})
	src, err := fence.Resolve(d.path("src"))
	d.must(err)
	for name, want := range map[string]error{
		"a/file": nil, "dotted": nil, "absolute": nil, "round": nil, "out": ErrOutside, "mount": ErrIntoMount, "through": ErrIntoMount,
		"loop": syscall.ELOOP, "dangling": fs.ErrNotExist, "absolute/below": syscall.ENOTDIR,
	} {
		info, err := fence.Resolve(d.path("src/" + name))
		if !errors.Is(err, want) || err == nil && info.Real != d.path("src/a/file") {
			t.Errorf("%s: got %q and %v, want a/file or else %v", name, info.Real, err, want)
		}
		if within, err := fence.ResolveIn(src, name); within != info || !errors.Is(err, want) {
			t.Errorf("%s from its directory: got %q and %v, want the same", name, within.Real, err)
		}
	}
}

func TestALinkSwappedInAfterResolvingIsNotFollowed(t *testing.T) {
	d := newFolder(t)
	d.write("outside/file", "secret")
	info, err := New(1).Resolve(d.write("dir/file", ""))
	d.must(err, os.Rename(d.path("dir"), d.path("moved")), os.Symlink("outside", d.path("dir")))
	if _, err := New(1).Open(info); !errors.Is(err, decode.ErrChanged) {
		t.Errorf("got %v, want a change", err)
	}
}

func TestRealPathFollowsLinksAsFarAsTheyGo(t *testing.T) {
	d := newFolder(t)
	d.write("dir/file", "")
	d.must(os.Symlink("dir", d.path("link")), os.Symlink("link/new", d.path("dangling")), os.Symlink("loop", d.path("loop")))
	for name, want := range map[string]string{"link/file": "dir/file", "link/a/b": "dir/a/b", "dangling/a": "dir/new/a", "loop": "loop"} {
		if got := RealPath(d.path(name)); got != d.path(want) {
			t.Errorf("%s: got %s, want %s", name, got, d.path(want))
		}
	}
}

func TestWithinGoesByWholeNames(t *testing.T) {
	for paths, want := range map[[2]string]bool{{"/a", "/a"}: true, {"/a/b", "/a"}: true, {"/a", "/"}: true, {"/ab", "/a"}: false, {"/", "/a"}: false} {
		if got := Within(paths[0], paths[1]); got != want {
			t.Errorf("%q: got %t, want %t", paths, got, want)
		}
	}
}
