package source

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
)

// folder is a temporary directory with no links in its path.
type folder struct {
	*Host
	t   *testing.T
	dir string
}

func newFolder(t *testing.T) *folder {
	host := &Host{Disk: disk.New(disk.DefaultInFlight), Cache: cache.New(1 << 20)}
	t.Cleanup(host.Close)
	return &folder{Host: host, t: t, dir: disk.RealPath(t.TempDir())}
}

func (d *folder) path(name string) string { return filepath.Join(d.dir, name) }

func (d *folder) must(errs ...error) {
	d.t.Helper()
	if err := errors.Join(errs...); err != nil {
		d.t.Fatal(err)
	}
}

func (d *folder) write(name, text string) string {
	d.t.Helper()
	d.must(os.MkdirAll(filepath.Dir(d.path(name)), 0o755), os.WriteFile(d.path(name), []byte(text), 0o644))
	return d.path(name)
}

func (d *folder) writeAt(name string, offset int64, text string) {
	d.t.Helper()
	file, err := os.OpenFile(d.path(name), os.O_WRONLY, 0)
	d.must(err)
	_, err = file.WriteAt([]byte(text), offset)
	d.must(err, file.Close())
}

func (d *folder) open(files *Files, name string) *File {
	d.t.Helper()
	file, err := files.Open(d.path(name))
	d.must(err)
	return file
}

func (d *folder) regular(files *Files) (names []string) {
	for _, path := range slices.Sorted(maps.Keys(files.Regular())) {
		names = append(names, filepath.Base(path))
	}
	return names
}

func TestEveryChangeEndsAVersionAndAltersItsIdentity(t *testing.T) {
	for name, c := range map[string]struct {
		change  func(d *folder)
		matters bool
	}{
		"nothing":            {func(*folder) {}, false},
		"an unrelated entry": {func(d *folder) { d.write("dir/other", "") }, false},
		"a listed entry":     {func(d *folder) { d.write("dir/kept2", "") }, true},
		"an absent file":     {func(d *folder) { d.write("absent", "") }, true},
		"removal":            {func(d *folder) { d.must(os.Remove(d.path("file"))) }, true},
		"an append":          {func(d *folder) { d.writeAt("file", 3, "d") }, true},
		"permissions":        {func(d *folder) { d.must(os.Chmod(d.path("file"), 0o600)) }, true},
		"replacement":        {func(d *folder) { d.must(os.Rename(d.write("new", "abc"), d.path("file"))) }, true},
		"a link's target":    {func(d *folder) { d.must(os.Remove(d.path("link")), os.Symlink("dir/kept", d.path("link"))) }, true},
		"a rewrite with its mtime restored": {func(d *folder) {
			d.writeAt("file", 0, "x")
			d.must(os.Chtimes(d.path("file"), time.Time{}, time.Unix(1000, 0)))
		}, true},
	} {
		t.Run(name, func(t *testing.T) {
			d := newFolder(t)
			d.write("dir/kept", "")
			d.must(os.Chtimes(d.write("file", "abc"), time.Time{}, time.Unix(1000, 0)), os.Symlink("file", d.path("link")))
			look := func() *Files {
				files := d.NewFiles()
				for _, name := range []string{"file", "link", "absent"} {
					_, _ = files.Open(d.path(name))
				}
				_, err := files.List(d.path("dir"), func(name string) bool { return strings.HasPrefix(name, "kept") })
				d.must(err)
				return files
			}
			before := look()
			fork := before.Fork()
			c.change(d)
			if same := before.Identity() == look().Identity(); before.Current(t.Context()) == c.matters || fork.Current(t.Context()) == c.matters || same == c.matters {
				t.Errorf("got current %t, the fork %t and the same identity %t, want all %t", before.Current(t.Context()), fork.Current(t.Context()), same, !c.matters)
			}
		})
	}
}

func TestAColumnDependsOnItsOwnFilesAndTheSharedOnes(t *testing.T) {
	d := newFolder(t)
	var changed []time.Time
	for _, name := range []string{"shared", "a", "b"} {
		time.Sleep(2 * clockTick)
		info, err := d.Disk.Lstat(d.write(name, name))
		d.must(err)
		changed = append(changed, info.ChangeTime())
	}
	look := func() *Files {
		files := d.NewFiles()
		d.open(files, "shared")
		d.open(files.Column(0), "a")
		d.open(files.Column(1), "b")
		return files
	}
	files := look()
	for scope, want := range map[*Files][]string{files: {"a", "b", "shared"}, files.Column(0): {"a", "shared"}, files.Shared(): {"shared"}} {
		if got := d.regular(scope); !slices.Equal(got, want) || !scope.ChangeTime().Equal(changed[len(want)-1]) {
			t.Errorf("got %q changed at %v, want %q at %v", got, scope.ChangeTime(), want, changed[len(want)-1])
		}
	}
	d.write("b", "changed")
	if now := look(); now.Column(0).Identity() != files.Column(0).Identity() || now.Column(1).Identity() == files.Column(1).Identity() {
		t.Error("a change to one column's file must alter that column's identity, and no other's")
	}
}

func TestLateFilesAreKeptBesideTheIdentity(t *testing.T) {
	d := newFolder(t)
	d.write("late", "old")
	sealed := func() *Files {
		files := d.NewFiles()
		files.Seal()
		return files
	}
	files := sealed()
	identity, generation := files.Identity(), files.Generation()
	d.open(files, "late")
	if files.Identity() != identity || files.Generation() == generation {
		t.Error("a late file must move the generation, and leave the identity")
	}
	if next := sealed(); !next.Adopt(files.Dependencies()) || len(d.regular(next)) != 1 {
		t.Error("an unchanged late file must be adopted, and count from then on")
	}
	if d.write("late", "newer"); sealed().Adopt(files.Dependencies()) {
		t.Error("a changed late file was adopted")
	}
}

func TestALateFileOfALaterVersionIsRefusedUnlessAnticipated(t *testing.T) {
	d := newFolder(t)
	d.write("late", "abc")
	first := d.NewFiles()
	first.Seal()
	first.version.began = time.Now().Add(-time.Second)
	d.writeAt("late", 3, "d")
	if _, err := first.Open(d.path("late")); !errors.Is(err, decode.ErrChanged) || !first.Expired() {
		t.Fatalf("got %v, want the version to end", err)
	}
	second := d.NewFiles()
	second.Anticipate(first)
	second.Seal()
	if got := d.regular(second); got != nil {
		t.Errorf("got %q in use, want nothing yet", got)
	}
	d.writeAt("late", 4, "e")
	file := d.open(second, "late")
	file.AllowAppends()
	if got, err := readAll(file); got != "abcd" {
		t.Errorf("got %q (%v), want the file as it was anticipated", got, err)
	}
}

func TestExpiryAndConfidenceReachForks(t *testing.T) {
	parent := newFolder(t).NewFiles()
	fork, sibling := parent.Fork(), parent.Fork()
	parent.MarkConfidential()
	if parent.ExpireAt(time.Now().Add(time.Hour)); fork.Expired() || !fork.Confidential() {
		t.Error("want a fork that is confidential and not yet expired")
	}
	if fork.Invalidate(); parent.Current(t.Context()) || !sibling.Expired() {
		t.Error("invalidating a fork must end its parent and siblings")
	}
}

func TestOnlyRegularFilesAreOpened(t *testing.T) {
	d := newFolder(t)
	d.write("file", "text")
	files := d.NewFiles()
	file := d.open(files, "file")
	d.must(syscall.Mkfifo(d.path("fifo"), 0o644))
	for name, want := range map[string]error{"fifo": decode.ErrUnsupported, ".": decode.ErrUnsupported, "absent": fs.ErrNotExist, "file/below": fs.ErrNotExist} {
		if _, err := files.Open(d.path(name)); !errors.Is(err, want) || !strings.Contains(err.Error(), d.path(name)) {
			t.Errorf("%s: got %v, want %v naming the path", name, err, want)
		}
	}
	d.must(os.Rename(d.path("fifo"), d.path("file")))
	if _, err := readAll(file); !errors.Is(err, decode.ErrChanged) {
		t.Errorf("with a FIFO in its place: got %v, want a change", err)
	}
	if _, err := files.Entry(d.path("file")); !errors.Is(err, decode.ErrChanged) || !files.Expired() {
		t.Errorf("recognising it: got %v, want a change that ends the version", err)
	}
}
