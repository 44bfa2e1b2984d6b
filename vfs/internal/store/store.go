// Package store keeps facts on disk between mounts, as records that are found by key.
//
// It is only a cache. A record that is missing or damaged is rebuilt by whoever needs it, and any
// number of processes may share a directory. However many records there are, they take 16 files.
package store

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/fmtfs/fmtfs/internal/disk"
)

const (
	// DefaultLimit has room for the measurements of about 100 TB of text.
	DefaultLimit = 2 << 30

	// Several files, so that one question reads only some of them, and compacting one is soon done.
	logCount = 16
	// fenceTrust is how long the directory is taken to stay out of the mount.
	fenceTrust = time.Second
)

// Store is safe for concurrent use.
type Store struct {
	dir  string
	disk *disk.Disk
	warn func(message string)
	logs [logCount]log

	clearing sync.Once

	mu           sync.Mutex
	failure      error
	fenceChecked time.Time
	fenced       bool
}

// New returns a store of up to limit bytes under dir, which is created when it is first needed.
// storage keeps it out of the mount that it serves. warn is told when something cannot be stored.
func New(dir string, limit int64, storage *disk.Disk, warn func(message string)) *Store {
	// A directory of its own is private whatever dir is.
	s := &Store{dir: filepath.Join(dir, "facts"), disk: storage, warn: warn}
	for i := range s.logs {
		s.logs[i] = log{path: filepath.Join(s.dir, fmt.Sprintf("%x.log", i)), limit: limit / logCount, reachable: s.reachable}
	}
	return s
}

func (s *Store) logOf(name string) (*log, key) {
	digest := sha256.Sum256([]byte(name))
	return &s.logs[digest[len(key{})]%logCount], key(digest[:])
}

// Load returns what Save was last given for a name, or nil.
func (s *Store) Load(name string) []byte {
	l, key := s.logOf(name)
	return l.load(key)
}

// Save replaces a record, and reports whether it could. Unless it is durable, only its checksum covers a crash.
func (s *Store) Save(name string, record []byte, durable bool) bool {
	s.clearing.Do(s.clearEarlierReleases)
	l, key := s.logOf(name)
	err := l.save(key, record, durable)
	if err != nil {
		s.warn(fmt.Sprintf("%v; views will be measured again on the next mount", s.fail(err)))
	}
	return err == nil
}

func (s *Store) fail(err error) error {
	// Without the file's name, one cause gives one message.
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	err = fmt.Errorf("cannot store measurements in the index directory: %w", err)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failure = cmp.Or(s.failure, err)
	return err
}

// Epoch stays the same for as long as no record is lost, by this process or any other.
type Epoch [sha256.Size]byte

// Epoch creates the store if need be, and reads all of it. It fails if the store cannot be written.
func (s *Store) Epoch() (Epoch, error) {
	s.clearing.Do(s.clearEarlierReleases)
	var all []byte
	for i := range s.logs {
		epoch, err := s.logs[i].currentEpoch()
		if err != nil {
			return Epoch{}, s.fail(err)
		}
		all = append(all, epoch...)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failure = nil
	return sha256.Sum256(all), nil
}

// Failure returns the first reason why something has not been stored since Epoch was called.
func (s *Store) Failure() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.failure
}

// KeptAllSince returns an error unless every record since an epoch began is still there.
func (s *Store) KeptAllSince(began Epoch) error {
	if err := s.Failure(); err != nil {
		return err
	}
	now, err := s.Epoch()
	if err == nil && now != began {
		err = s.fail(errors.New("some were removed or damaged meanwhile"))
	}
	return err
}

// Close releases the descriptors. The store can still be used.
func (s *Store) Close() {
	for i := range s.logs {
		s.logs[i].close()
	}
}

func (s *Store) reachable() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.disk.MountPoint() != "" && time.Since(s.fenceChecked) > fenceTrust {
		_, err := s.disk.Resolve(s.dir)
		s.fenced, s.fenceChecked = errors.Is(err, disk.ErrIntoMount), time.Now()
	}
	if s.fenced {
		return fmt.Errorf("the index directory %w; choose another with --index-dir", disk.ErrIntoMount)
	}
	return nil
}

// clearEarlierReleases removes their records, which had a file each. What cannot be removed does no harm.
func (s *Store) clearEarlierReleases() {
	if s.reachable() != nil {
		return
	}
	dir := filepath.Join(filepath.Dir(s.dir), "measurements")
	if info, err := os.Lstat(dir); err != nil || !info.IsDir() {
		return
	}
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), ".marks") || strings.HasSuffix(entry.Name(), ".partial") {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
	_ = os.Remove(dir)
}
