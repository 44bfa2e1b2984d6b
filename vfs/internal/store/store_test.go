package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/fmtfs/fmtfs/internal/disk"
)

func open(t *testing.T, dir string, limit int64) *Store {
	s := New(dir, limit, disk.New(1), func(string) {})
	t.Cleanup(s.Close)
	return s
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func totalBytes(t *testing.T, s *Store) (total int64) {
	entries, err := os.ReadDir(s.dir)
	must(t, err)
	for _, entry := range entries {
		info, err := entry.Info()
		must(t, err)
		total += info.Size()
	}
	if len(entries) > logCount {
		t.Errorf("got %d files, want at most %d", len(entries), logCount)
	}
	return total
}

func TestARecordIsPrivateAndReachesOtherProcesses(t *testing.T) {
	dir := t.TempDir()
	writer, reader := open(t, dir, DefaultLimit), open(t, dir, DefaultLimit)
	for _, value := range []string{"first", "second"} {
		writer.Save("a", []byte(value), false)
		if got := reader.Load("a"); string(got) != value || reader.Load("b") != nil {
			t.Errorf("got %q, want %q, and only under its own name", got, value)
		}
	}
	l, _ := writer.logOf("a")
	for path, want := range map[string]os.FileMode{writer.dir: 0o700, l.path: 0o600} {
		if info, err := os.Stat(path); err != nil || info.Mode().Perm() != want {
			t.Errorf("%s: got %v (%v), want mode %v", path, info, err, want)
		}
	}
}

func TestAnyDamageLosesARecordAndBeginsAnEpoch(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, DefaultLimit)
	s.Save("a", []byte("earlier"), false)
	l, _ := s.logOf("a")
	earlierEnd := int(l.end)
	s.Save("a", []byte("value"), true)
	began, err := s.Epoch()
	sound, readErr := os.ReadFile(l.path)
	must(t, err, readErr)
	for i := range sound {
		if i == earlierEnd { // which only a crash could cut it to, and a durable record outlasts that
			continue
		}
		flipped := bytes.Clone(sound)
		flipped[i] ^= 1
		inEpoch := i >= len(magic) && i < headerBytes
		for _, damaged := range [][]byte{flipped, sound[:i]} {
			must(t, os.WriteFile(l.path, damaged, 0o600))
			s.Close()
			if got := s.Load("a"); got != nil && !inEpoch {
				t.Errorf("damage at byte %d: got %q, want nothing", i, got)
			}
			if s.KeptAllSince(began) == nil && len(damaged) != headerBytes {
				t.Errorf("damage at byte %d went unnoticed", i)
			}
			if !s.Save("a", []byte("again"), false) || string(open(t, dir, DefaultLimit).Load("a")) != "again" {
				t.Errorf("damage at byte %d: the record could not be stored again", i)
			}
			_, err = s.Epoch()
			must(t, err)
		}
	}
}

func TestReplacedRecordsAreClearedAwayWithNothingLost(t *testing.T) {
	s := open(t, t.TempDir(), DefaultLimit)
	began, err := s.Epoch()
	for i := range 100 {
		s.Save(fmt.Sprint(i), []byte{byte(i)}, false)
		s.Save("busy", make([]byte, 32<<10), false)
	}
	must(t, err, s.KeptAllSince(began))
	if total := totalBytes(t, s); total > 2*compactFrom {
		t.Errorf("got %d bytes, want at most %d", total, 2*compactFrom)
	}
	for i := range 100 {
		if got := s.Load(fmt.Sprint(i)); !bytes.Equal(got, []byte{byte(i)}) {
			t.Errorf("record %d: got %v", i, got)
		}
	}
}

func TestAFullStoreDropsTheOldestAndSaysSo(t *testing.T) {
	const limit = 64 << 10
	s := open(t, t.TempDir(), limit)
	began, err := s.Epoch()
	must(t, err)
	for i := range 1000 {
		s.Save(fmt.Sprint(i), make([]byte, 200), false)
	}
	if err := s.KeptAllSince(began); !errors.Is(err, errFull) || totalBytes(t, s) > limit || s.Load("0") != nil || s.Load("999") == nil {
		t.Errorf("got %v and %d bytes, want it full with the newest %d bytes at most", err, totalBytes(t, s), limit)
	}
}

func TestProcessesSharingADirectoryLoseNothing(t *testing.T) {
	dir := t.TempDir()
	var processes sync.WaitGroup
	for p := range 4 {
		processes.Go(func() {
			s := open(t, dir, DefaultLimit)
			for i := range 100 {
				if !s.Save(fmt.Sprint(p, " ", i), []byte{1}, false) || !s.Save("busy", make([]byte, 16<<10), false) || s.Load("busy") == nil {
					t.Error("a record was unusable while another process replaced it")
				}
			}
		})
	}
	processes.Wait()
	s := open(t, dir, DefaultLimit)
	for i := range 400 {
		if s.Load(fmt.Sprint(i/100, " ", i%100)) == nil {
			t.Errorf("record %d is lost", i)
		}
	}
}

func TestTheFilesOfEarlierReleasesAreClearedAway(t *testing.T) {
	dir := t.TempDir()
	old, stranger := filepath.Join(dir, "measurements/00.marks"), filepath.Join(dir, "notes.txt")
	must(t, os.Mkdir(filepath.Dir(old), 0o700), os.WriteFile(old, nil, 0o600), os.WriteFile(stranger, nil, 0o600))
	open(t, dir, DefaultLimit).Save("a", nil, false)
	for path, want := range map[string]bool{filepath.Dir(old): false, stranger: true} {
		if _, err := os.Stat(path); (err == nil) != want {
			t.Errorf("%s: got %v, want it there: %t", path, err, want)
		}
	}
}

func FuzzLog(f *testing.F) {
	f.Add([]byte(magic + "ABCDEFGHIJKLMNOPQRSTUVWXYZ\x00\x00\x00\x00\x18\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, content []byte) {
		s := open(t, t.TempDir(), DefaultLimit)
		l, _ := s.logOf("a")
		must(t, os.Mkdir(s.dir, 0o700), os.WriteFile(l.path, content, 0o600))
		if !s.Save("a", []byte("value"), false) || string(s.Load("a")) != "value" {
			t.Error("a damaged log cannot be written to")
		}
	})
}
