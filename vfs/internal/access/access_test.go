package access

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
)

const stranger = 54321

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func resolve(t *testing.T, path string) disk.Info {
	t.Helper()
	info, err := disk.New(1).Resolve(path)
	must(t, err)
	return info
}

func TestTheFirstClassThatFitsDecides(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, nil, 0o600))
	info := resolve(t, path)
	info.UID, info.GID = 1, 2
	users := [...]User{{UID: 1, Groups: []uint32{2}}, {UID: 3, Groups: []uint32{9, 2}}, {UID: 3, Groups: []uint32{9}}, {UID: 3, MoreGroups: true}}
	for mode, want := range map[fs.FileMode][len(users)]bool{
		0o400: {true, false, false, false}, 0o040: {false, true, false, false}, 0o004: {false, false, true, false},
		0o044: {false, true, true, true}, 0o333: {},
	} {
		for i, user := range users {
			if info.Mode = mode; NewChecker(user, disk.New(1)).grants(info, Read) != want[i] {
				t.Errorf("%+v on %v: got %t, want %t", user, mode, !want[i], want[i])
			}
		}
	}
}

func TestACLsAreReadAsTheSystemDoes(t *testing.T) {
	const uid, ownGroup, otherGroup = 1, 2, 3
	everyone := aclEntry{tagOther, Read, 0}
	for name, c := range map[string]struct {
		list       []aclEntry
		moreGroups bool
		want       bool
	}{
		"a named user":             {list: []aclEntry{{tagUser, Read, uid}, {tagMask, Read, 0}}, want: true},
		"a masked user":            {list: []aclEntry{{tagUser, Read, uid}, {tagMask, Search, 0}, everyone}},
		"a barred user":            {list: []aclEntry{{tagUser, 0, uid}, {tagGroup, Read, ownGroup}, everyone}},
		"another user":             {list: []aclEntry{{tagUser, Read, stranger}}},
		"a named group":            {list: []aclEntry{{tagOwningGroup, 0, 0}, {tagGroup, Read, ownGroup}}, want: true},
		"a masked group":           {list: []aclEntry{{tagGroup, Read, ownGroup}, {tagMask, Search, 0}, everyone}},
		"a barred group":           {list: []aclEntry{{tagGroup, 0, ownGroup}, everyone}},
		"others":                   {list: []aclEntry{{tagGroup, 0, otherGroup}, everyone}, want: true},
		"a group that may be ours": {list: []aclEntry{{tagGroup, 0, otherGroup}, everyone}, moreGroups: true},
	} {
		checker := NewChecker(User{UID: uid, Groups: []uint32{ownGroup}, MoreGroups: c.moreGroups}, disk.New(1))
		if got := checker.aclGrants(c.list, otherGroup, Read); got != c.want {
			t.Errorf("%s: got %t, want %t", name, got, c.want)
		}
	}
}

func TestAPathMustBeReachableBothWaysAndLeadToWhatWasSeen(t *testing.T) {
	dir := t.TempDir()
	in := func(name string) string { return filepath.Join(dir, name) }
	must(t, os.Chmod(filepath.Dir(dir), 0o755), os.Chmod(dir, 0o711), os.Mkdir(in("closed"), 0o700),
		os.WriteFile(in("open"), nil, 0o600), os.Chmod(in("open"), 0o644), os.WriteFile(in("secret"), nil, 0o600), os.Link(in("open"), in("closed/file")),
		os.Symlink("closed/file", in("inward")), os.Symlink("../open", in("closed/outward")), os.Symlink("open", in("link")))
	check := func(path, seen string) error {
		return NewChecker(User{UID: stranger}, disk.New(1)).Check(path, resolve(t, seen), Read)
	}
	if above := filepath.Dir(filepath.Dir(dir)); !NewChecker(User{UID: stranger}, disk.New(1)).reaches(above + "/x") {
		if os.Getenv("CI") == "true" {
			t.Fatalf("%s is private", above)
		}
		t.Skipf("%s is private", above)
	}
	for name, want := range map[string]error{
		"open": nil, "link": nil, ".": fs.ErrPermission, "secret": fs.ErrPermission,
		"closed/file": fs.ErrPermission, "inward": fs.ErrPermission, "closed/outward": fs.ErrPermission,
	} {
		if err := check(in(name), in(name)); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", name, err, want)
		}
	}
	for _, name := range []string{"link", "absent"} {
		if err := check(in(name), in("secret")); !errors.Is(err, decode.ErrChanged) {
			t.Errorf("%s, which once led to another file: got %v, want a change", name, err)
		}
	}
}
