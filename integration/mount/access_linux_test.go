package mount

import (
	byteorder "encoding/binary"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	"github.com/fmtfs/fmtfs/internal/fixture/colmtest"
	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

const guestID, guestsOtherGroup = 54321, 54322

func asGuest(program string, args ...string) (output string, err error) {
	command := exec.Command(program, args...)
	command.Env, command.Dir = []string{"LC_ALL=C"}, "/"
	command.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: guestID, Gid: guestID, Groups: []uint32{guestsOtherGroup}}}
	printed, err := command.CombinedOutput()
	return string(printed), err
}

// wantGuest reads a file, or lists a directory if the path ends in a slash.
func wantGuest(t *testing.T, m *harness.Mounted, path string, allowed bool) {
	t.Helper()
	program := "cat"
	if strings.HasSuffix(path, "/") {
		program = "ls"
	}
	output, err := asGuest(program, m.Path(path))
	if denied := err != nil && strings.Contains(output, "Permission denied") && strings.Count(output, "\n") == 1; allowed && err != nil || !allowed && !denied {
		t.Errorf("%s %s: got %.200q (%v), want allowed to be %t", program, path, output, err, allowed)
	}
}

// setGuestACL gives the guest permissions of their own, and everyone else those of others.
func setGuestACL(path string, guest, others uint64) error {
	acl := byteorder.LittleEndian.AppendUint32(nil, 2)
	for _, entry := range [][2]uint64{{0x01, 7}, {0x02, guest}, {0x04, others}, {0x10, 7}, {0x20, others}} {
		acl = byteorder.LittleEndian.AppendUint64(acl, entry[0]|entry[1]<<16|guestID<<32)
	}
	return unix.Setxattr(path, "system.posix_acl_access", acl, 0)
}

func TestOnlyTheOwnerGetsInByDefault(t *testing.T) {
	t.Parallel()
	harness.NeedToBeRoot(t)
	m := harness.Mount(t, harness.TinySource(t))
	for _, path := range []string{"/", "notes", "t/", "t/n.csv"} {
		m.Stat(t, path)
		wantGuest(t, m, path, false)
	}
}

func TestAGuestReadsOnlyViewsWhoseSourcesTheyCanRead(t *testing.T) {
	t.Parallel()
	harness.NeedToBeRoot(t)
	src := harness.PublicTempDir(t)
	in := func(name string) string { return filepath.Join(src, name) }
	domain := &kdbtest.Domain{Name: "sym"}
	harness.NoErrors(t, harness.WriteSplayed(in("t"), harness.LongColumn("open", 1), harness.LongColumn("closed", 2), harness.LongColumn("group", 3), harness.LongColumn("barred", 4),
		harness.LongColumn("own", 5), kdbtest.Col("s", domain.Enumerate("a")), kdbtest.Col("items", kdbtest.Strings("a"))), domain.Write(src),
		harness.WriteCounting(in("unlisted"), 1, 1), harness.WriteCounting(in("private/t"), 1, 1), harness.WriteCounting(in("public"), 1, 1),
		harness.WriteCounting(in("db/2024.01.01/t"), 1, 1), harness.WriteCounting(in("db/2024.01.02/t"), 1, 1),
		colmtest.Write(in("colm"), colmtest.Int32s("n", 1)), os.WriteFile(in("log"), kdbtest.Log(harness.TickUpdate(1)), 0o600),
		os.WriteFile(in("notes"), nil, 0o600), os.WriteFile(in("private/notes"), nil, 0o644),
		os.Symlink("private/t", in("link")), os.Symlink("private/notes", in("linked notes")),
		os.Chown(in("t/group"), 0, guestsOtherGroup), os.Chown(in("t/barred"), 0, guestsOtherGroup), os.Chown(in("t/own"), guestID, 0))
	for name, mode := range map[string]fs.FileMode{
		"t/closed": 0o600, "t/group": 0o640, "t/barred": 0o604, "t/own": 0o400, "t/items#": 0o600, "sym": 0o600,
		"unlisted/.d": 0o600, "private": 0o700, "db/2024.01.01": 0o700, "colm": 0o600,
	} {
		harness.NoErrors(t, os.Chmod(in(name), mode))
	}
	m := harness.Mount(t, src, "--allow-other")
	paths := map[string]bool{
		"/": true, "t/": true, "t/open.csv": true, "t/group.json": true, "t/own.csv": true, "public/_table.csv": true, "public/schema.json": true,
		"db/2024.01.02/t/n.csv": true, "db/2024.01.01/t/n.csv": false, "db/t/n.csv": false, "db/t/date.csv": false, "db/t/": false,
		"t/closed.csv": false, "t/barred.csv": false, "t/s.csv": false, "t/items.csv": false, "t/_table.csv": false, "t/schema.json": false,
		"unlisted/n.csv": false, "unlisted/": false, "private/t/n.csv": false, "private/": false, "link/n.csv": false, "link/": false,
		"colm/n.csv": false, "colm/": false, "log/t/n.csv": false, "log/schema.json": false, "log/t/": false,
		"notes": false, "linked notes": false, ".fmtfs-status": false,
	}
	for path, allowed := range paths {
		wantGuest(t, m, path, allowed)
	}
	// Again, with the names and pages that the owner has left in the kernel's caches.
	for path, allowed := range paths {
		if m.Stat(t, path); !strings.HasSuffix(path, "/") {
			_, err := os.ReadFile(m.Path(path))
			harness.NoErrors(t, err)
		}
		wantGuest(t, m, path, allowed)
	}
	harness.NoErrors(t, os.Chmod(in("t/open"), 0o600), os.Chmod(in("t/closed"), 0o644))
	wantGuest(t, m, "t/open.csv", false)
	harness.PollUntil(t, "the guest may read the column that was closed", func() bool {
		_, err := asGuest("cat", m.Path("t/closed.csv"))
		return err == nil
	})
}

func TestAGuestSlicesOnlyByColumnsTheyCanRead(t *testing.T) {
	t.Parallel()
	harness.NeedToBeRoot(t)
	src := harness.PublicTempDir(t)
	for _, table := range []string{"t", "db/2024.01.01/t", "db/2024.01.02/t"} {
		harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, table), harness.LongColumn("open", 1), harness.LongColumn("closed", 2)),
			os.Chmod(filepath.Join(src, table, "closed"), 0o600))
	}
	m := harness.Mount(t, src, "--allow-other")
	paths := map[string]bool{
		"_only/open/_table.csv": true, "_by/open/1/open.csv": true, "_by/open/": true, "_rows/1/open.csv": true, "_by/open/1/_only/open/schema.json": true,
		"_by/open/1/_table.csv": false, "_by/closed/": false, "_by/closed/2/open.csv": false, "_by/closed/2/_by/open/": false,
		"_by/closed/2/_only/open/_table.csv": false, "_by/closed/2/_only/open/schema.json": false, "_by/closed/2/_rows/1/open.csv": false,
	}
	for _, table := range []string{"t/", "db/t/", "db/t/_by/date/2024-01-01/"} {
		for path, allowed := range paths {
			// The owner goes first, and leaves names and pages in the kernel's caches.
			if strings.HasSuffix(path, "/") {
				m.Entries(t, table+path)
			} else {
				m.Read(t, table+path)
			}
			// A table that spans partitions is all or nothing.
			wantGuest(t, m, table+path, allowed && table == "t/")
		}
		// A size would tell how many rows match.
		for _, view := range []string{"open.csv", "_only/open/_table.parquet", "_only/open/schema.json"} {
			path := table + "_by/closed/1..5/" + view
			for _, cached := range []string{"default", "always"} {
				m.Hold(t, path)
				m.Stat(t, path)
				if output, err := asGuest("stat", "--cached", cached, "-c", "%s", m.Path(path)); err == nil || !strings.Contains(output, "Permission denied") {
					t.Errorf("%s: the guest was told %s", path, output)
				}
			}
		}
	}
}

func TestAGuestMustBeAbleToReachTheSource(t *testing.T) {
	t.Parallel()
	harness.NeedToBeRoot(t)
	above := harness.PublicTempDir(t)
	harness.NoErrors(t, harness.WriteCounting(filepath.Join(above, "src/t"), 1, 1), os.Chmod(above, 0o700))
	m := harness.Mount(t, filepath.Join(above, "src"), "--allow-other")
	m.Read(t, "t/n.csv")
	wantGuest(t, m, "t/n.csv", false)
	wantGuest(t, m, "/", false)
}

func TestACLsCountForAGuest(t *testing.T) {
	t.Parallel()
	harness.NeedToBeRoot(t)
	src := harness.TinySource(t)
	harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, "u"), harness.LongColumn("granted", 1), harness.LongColumn("denied", 2)))
	if err := setGuestACL(filepath.Join(src, "notes"), 0, 4); errors.Is(err, unix.ENOTSUP) {
		harness.Unavailable(t, "the temporary directory's file system has no ACLs")
	}
	harness.NoErrors(t, setGuestACL(filepath.Join(src, "u/granted"), 4, 0), setGuestACL(filepath.Join(src, "u/denied"), 0, 4), setGuestACL(filepath.Join(src, "t"), 0, 5))
	m := harness.Mount(t, src, "--allow-other")
	for path, allowed := range map[string]bool{"u/granted.csv": true, "u/denied.csv": false, "notes": false, "t/n.csv": false} {
		m.Read(t, path)
		wantGuest(t, m, path, allowed)
	}
}

func TestADomainFoundOnlyByReadingCountsForAGuest(t *testing.T) {
	t.Parallel()
	harness.NeedToBeRoot(t)
	src, index := harness.PublicTempDir(t), t.TempDir()
	harness.NoErrors(t, harness.WriteLateDomain(src, 300_000), os.Chmod(filepath.Join(src, "late"), 0o600))
	for range 2 { // the second time, stored measurements name the domain
		m := harness.Mount(t, src, "--allow-other", "--index-dir", index)
		wantGuest(t, m, "t/x.csv", false)
		m.Read(t, "t/x.csv")
		wantGuest(t, m, "t/x.csv", false)
	}
}

func TestSwappingALinkGivesAGuestNothingOfItsOldTarget(t *testing.T) {
	t.Parallel()
	harness.NeedToBeRoot(t)
	src := harness.PublicTempDir(t)
	in := func(name string) string { return filepath.Join(src, name) }
	harness.NoErrors(t, harness.WriteCounting(in("t"), 1, 1), os.Rename(in("t/n"), in("harmless")), os.WriteFile(in("secret"), harness.ColumnBytes(harness.Counting(777, 1)), 0o600),
		os.Symlink("../secret", in("t/n")), os.Chown(in("t"), guestID, guestID))
	m := harness.Mount(t, src, "--allow-other")
	m.WantText(t, "t/n.csv", "n\n777\n")
	if got, err := asGuest("sh", "-c", `ln -sf ../harmless "$0" && cat "$1"`, in("t/n"), m.Path("t/n.csv")); got != "n\n1\n" {
		t.Errorf("got %q (%v), want the new target's row", got, err)
	}
}

func TestASharedMountStaysInsideTheSourceUnlessTold(t *testing.T) {
	t.Parallel()
	harness.NeedToBeRoot(t)
	above := harness.PublicTempDir(t)
	in := func(name string) string { return filepath.Join(above, name) }
	domain := &kdbtest.Domain{Name: "sym"}
	harness.NoErrors(t, harness.WriteSplayed(in("src/t"), harness.LongColumn("n", 1), kdbtest.Col("s", domain.Enumerate("a"))), domain.Write(above),
		harness.WriteCounting(in("segment/2024.01.01/t"), 1, 1), harness.WriteCounting(in("closed"), 1, 1), os.Chmod(in("closed/n"), 0o600),
		harness.WriteCounting(in("src/db/local/2024.01.02/t"), 2, 1), os.WriteFile(in("src/db/par.txt"), []byte(in("segment")+"\n"+in("src/db/local")+"\n"), 0o644),
		os.WriteFile(in("notes"), []byte("text"), 0o644), os.Symlink("../notes", in("src/notes")),
		os.Symlink("../segment", in("src/segment")), os.Symlink("../closed", in("src/closed")), os.Symlink("t", in("src/inside")))
	confined, following, private := harness.Mount(t, in("src"), "--allow-other"), harness.Mount(t, in("src"), "--allow-other", "--follow-outside"), harness.Mount(t, in("src"))
	for _, path := range []string{"notes", "segment/2024.01.01/t/n.csv", "t/s.csv", "db/t/n.csv"} {
		if text, err := os.ReadFile(confined.Path(path)); err == nil {
			t.Errorf("%s: got %q, want a refusal even for the owner", path, text)
		}
		wantGuest(t, following, path, true)
		private.Read(t, path)
	}
	wantGuest(t, confined, "inside/n.csv", true)
	wantGuest(t, following, "closed/n.csv", false)
	for _, text := range []string{confined.Log(t), string(confined.Read(t, "t/_error.txt")), string(confined.Read(t, "db/t/_error.txt"))} {
		if !strings.Contains(text, "--follow-outside") {
			t.Errorf("got %q, want it to name the flag", text)
		}
	}
}

func TestTheIndexDirectoryAndLogArePrivate(t *testing.T) {
	t.Parallel()
	src, work := t.TempDir(), t.TempDir()
	harness.NoErrors(t, harness.WriteCounting(filepath.Join(src, "t"), 0, 200_000))
	m := harness.Mount(t, src, "--index-dir", filepath.Join(work, "index"), "--log-file", filepath.Join(work, "log"))
	m.Read(t, "t/n.csv")
	files := 0
	harness.NoErrors(t, filepath.Walk(work, func(path string, info fs.FileInfo, err error) error {
		if err == nil && path != work {
			if files++; info.Mode()&0o077 != 0 {
				t.Errorf("%s: got the mode %v, want nothing for others", path, info.Mode())
			}
		}
		return err
	}))
	if files < 4 {
		t.Errorf("got %d files and directories, want a log and stored measurements", files)
	}
}

func TestAGuestLearnsNoSymbolThatTheyCannotRead(t *testing.T) {
	t.Parallel()
	harness.NeedToBeRoot(t)
	src, domain := harness.PublicTempDir(t), &kdbtest.Domain{Name: "sym"}
	for day, symbol := range map[string]string{"2024.01.02": "OPEN", "2024.01.03": "SECRET"} {
		harness.NoErrors(t, harness.WriteSplayed(filepath.Join(src, day, "t"), kdbtest.Col("sym", domain.Enumerate(symbol).With(kdbtest.Parted))))
	}
	harness.NoErrors(t, domain.Write(src), os.Chmod(src+"/2024.01.03/t/sym", 0o600), os.WriteFile(src+"/notes", nil, 0o600),
		harness.WriteCounting(src+"/public/2024.01.02/t", 1, 1), os.WriteFile(src+"/public/notes", nil, 0o600), os.Symlink(harness.TinySource(t), src+"/public/outside"))
	m, month := harness.Mount(t, src, "--allow-other", "--layout", "sheets"), "t/2024/2024-01/"
	for _, ownerFirst := range []bool{false, true} { // which leaves names in the kernel's cache
		for path, allowed := range map[string]bool{
			month: true, month + "2024-01-03/": true, month + "2024-01-02/by sym/": true, month + "2024-01-02/by sym/OPEN/t_2024-01-02_OPEN.xlsx": true,
			month + "2024-01-02/all/t_2024-01-02.csv": true, month + "2024-01-03/all/t_2024-01-03.csv": false, month + "2024-01-03/by sym/": false,
			month + "2024-01-03/by sym/SECRET/": false, month + "2024-01-03/by sym/ABSENT/": false, month + "by sym/": false,
			month + "by sym/OPEN/t_2024-01_OPEN.csv": false, "overview.xlsx": false, "public/overview.xlsx": true,
		} {
			if ownerFirst {
				_, _ = os.Stat(m.Path(path)) // one is absent
			}
			wantGuest(t, m, path, allowed)
		}
		if output, err := asGuest("stat", m.Path(month+"2024-01-03/by sym/SECRET")); err == nil {
			t.Errorf("got %s, want no word of whether the symbol is there", output)
		}
	}
	m = harness.Mount(t, src, "--allow-other")
	wantGuest(t, m, "_partitions/rows.csv", false)
	wantGuest(t, m, "public/_partitions/rows.csv", true)
}

func TestAGuestReadsTheParquetFilesOfJustThePartitionsThatTheyCanRead(t *testing.T) {
	t.Parallel()
	harness.NeedToBeRoot(t)
	src, domain := harness.PublicTempDir(t), &kdbtest.Domain{Name: "sym"}
	for _, day := range []string{"2024.01.01", "2024.01.02", "2024.01.03"} {
		harness.NoErrors(t, harness.WriteCounting(filepath.Join(src, day, "t"), 1, 1), harness.WriteSplayed(filepath.Join(src, day, "s"), kdbtest.Col("s", domain.Enumerate("a"))))
	}
	harness.NoErrors(t, domain.Write(src), os.Chmod(src+"/sym", 0o600), os.Chmod(src+"/2024.01.01", 0o700), os.Chmod(src+"/2024.01.03/t/n", 0o600))
	m := harness.Mount(t, src, "--allow-other", "--layout", "parquet")
	wantGuest(t, m, "t/", true)
	for dir, allowed := range map[string]bool{"t/date=2024-01-01": false, "t/date=2024-01-02": true, "t/date=2024-01-03": false, "s/date=2024-01-02": false} {
		wantGuest(t, m, dir+"/part-0.parquet", allowed)
		m.Read(t, dir, "part-0.parquet")
		wantGuest(t, m, dir+"/part-0.parquet", allowed)
	}
}
