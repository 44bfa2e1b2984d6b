package sqlite4

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/decode/internal/decodetest"
	s4 "github.com/fmtfs/fmtfs/internal/fixture/sqlite4test"
)

func number(id int) s4.Cell { return s4.Row(2, id, s4.Int(int64(id))) }

func TestOnlyCommittedChangesCount(t *testing.T) {
	log := s4.NewLog(0).Change(number(2), s4.Delete(2, 1)).Pad(300).Commit().Change(number(3), s4.Delete(2, 2))
	path := write(t, s4.OneLevel(tableT("a", number(1))...).Bytes(), log.Bytes)
	checkRows(t, path, "t", "2")
	got := decodetest.New(t, Format).Table(t, path, "t").Warnings
	if len(got) != 1 || !strings.Contains(got[0], "test.db-log: offset") || !strings.Contains(got[0], "no valid commit") {
		t.Errorf("got the warnings %q, want one about the uncommitted changes", got)
	}
}

func TestLogCutOrDamagedAnywhereGivesTheCommitsBefore(t *testing.T) {
	log := s4.NewLog(0)
	var ends []int
	for id := 1; id <= 3; id++ {
		ends = append(ends, len(log.Change(number(id)).Commit().Bytes))
	}
	path := write(t, s4.OneLevel(tableT("a")...).Bytes(), nil)
	for at := range log.Bytes {
		commits, _ := slices.BinarySearch(ends, at+1)
		flipped := slices.Clone(log.Bytes)
		flipped[at] ^= 0x10
		for _, spoiled := range [][]byte{log.Bytes[:at], flipped} {
			writeFile(t, path+"-log", spoiled)
			if got, err := readRows(t, path, "t"); err != nil || !slices.Equal(got, []string{"1", "2"}[:commits]) {
				t.Errorf("spoiled at byte %d: got %q (error: %v), want %d rows", at, got, err, commits)
			}
		}
	}
}

func TestLogWrapsAtMostTwice(t *testing.T) {
	store := s4.OneLevel(tableT("a")...)
	store.LogOffset = 20_000
	log := s4.NewLog(store.LogOffset).Change(number(1)).Jump(0).Change(number(2)).Commit().
		Jump(30_000).Change(number(3)).Commit().Jump(500).Change(number(4)).Commit()
	checkRows(t, write(t, store.Bytes(), log.Bytes), "t", "1", "2", "3")
}

func TestDatabaseWithNoCheckpointIsReadFromItsLog(t *testing.T) {
	long := strings.Repeat("x", 50_000)
	log := s4.NewLog(0).Change(tableT("a", s4.Row(2, 2, s4.Text(long)), number(1))...).Commit()
	for _, size := range []int{0, 4096, 1 << 18} {
		checkRows(t, write(t, make([]byte, size), log.Bytes), "t", "1", `"`+long+`"`)
	}
}

func TestLogIsFoundThroughALinkToTheDatabase(t *testing.T) {
	path := write(t, s4.OneLevel(tableT("a")...).Bytes(), s4.NewLog(0).Change(number(1)).Commit().Bytes)
	link := filepath.Join(t.TempDir(), strings.Repeat("n", 255))
	if err := os.Symlink(path, link); err != nil {
		t.Fatal(err)
	}
	checkRows(t, link, "t", "1")
}

func TestLogThatAppearsChangesTheSource(t *testing.T) {
	path := writeT(t, "a")
	opened, err := decodetest.New(t, Format).Open(t.Context(), path)
	if err != nil || !opened.Files.Current(t.Context()) {
		t.Fatalf("got the error %v, want a current source", err)
	}
	if writeFile(t, path+"-log", s4.NewLog(0).Change(number(1)).Commit().Bytes); opened.Files.Current(t.Context()) {
		t.Error("the source is still current")
	}
}

func TestLogIsFoundInAnyLetterCaseUnlessItIsAnothers(t *testing.T) {
	main, log := s4.OneLevel(tableT("a", number(1))...).Bytes(), s4.NewLog(0).Change(number(2), s4.Delete(2, 1)).Commit().Bytes
	for others, want := range map[string]string{
		"shop.db-log": "2", "Shop.db-LOG": "2", "SHOP.DB-LOG": "2", "Shop.db-log shop.db shop.db-log": "2",
		"shop.db shop.db-log": "1", "shop.db-log SHOP.DB-LOG": "letter case", "SHOP.db shop.db-log": "letter case",
	} {
		dir := t.TempDir()
		for _, name := range strings.Fields("Shop.db " + others) {
			if strings.HasSuffix(name, ".db") {
				writeFile(t, filepath.Join(dir, name), main)
			} else {
				writeFile(t, filepath.Join(dir, name), log)
			}
		}
		got, err := readRows(t, filepath.Join(dir, "Shop.db"), "t")
		if !slices.Equal(got, []string{want}) && (want != "letter case" || err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("beside %s: got %q (error: %v), want %s", others, got, err, want)
		}
	}
}
