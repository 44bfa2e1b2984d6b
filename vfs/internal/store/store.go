// Package store keeps measurements on disk between mounts.
//
// It is only a cache. A record that is missing, damaged, stale or from another
// release is ignored and later replaced, and any number of processes may share a directory.
package store

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/fmtfs/fmtfs/internal/disk"
)

const (
	// DefaultLimit has room for the marks of about 20 TB of text.
	DefaultLimit = 256 << 20

	recordSuffix    = ".marks"
	temporarySuffix = ".partial"
	diskBlock       = 4096
)

// Store is safe for concurrent use. A nil Store holds nothing.
type Store struct {
	// Disk, if set, keeps the store out of the mount that it serves. Set it before use.
	Disk *disk.Disk

	dir   string
	limit int64

	mu sync.Mutex
	// untilTrim is how much more may be written before the directory is totalled again.
	untilTrim int64
}

// New returns a store of up to limit bytes under dir, which is created on the first Save.
func New(dir string, limit int64) *Store {
	// A directory of its own is private whatever dir is, and trimming meets no other files.
	return &Store{dir: filepath.Join(dir, "measurements"), limit: limit}
}

// Load returns the record of a view, if there is a sound one. It may be of another version.
func (s *Store) Load(view string) *Record { return decodeRecord(s.read(view)) }

func (s *Store) read(key string) []byte {
	if s == nil || s.fenced() {
		return nil
	}
	file, err := os.OpenFile(s.path(key), os.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() || info.Size() > s.limit || !ownedByUs(info) {
		return nil
	}
	data := make([]byte, info.Size())
	if _, err := io.ReadFull(file, data); err != nil {
		return nil
	}
	if now := time.Now(); now.Sub(info.ModTime()) > time.Hour {
		_ = os.Chtimes(file.Name(), now, now) // only orders trimming
	}
	return data
}

// Save replaces the record of a view. The checksum, not a sync, covers a crash.
func (s *Store) Save(view string, record *Record) error { return s.write(view, record.encode()) }

func (s *Store) write(key string, data []byte) error {
	if s == nil {
		return nil
	}
	if s.fenced() {
		return fmt.Errorf("the index directory %w; choose another with --index-dir", disk.ErrIntoMount)
	}
	if int64(len(data)) > s.limit/2 {
		return errors.New("they are too large to store")
	}
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return err
	}
	s.makeRoom(onDisk(int64(len(data))))
	file, err := os.CreateTemp(s.dir, "*"+temporarySuffix)
	if err != nil {
		return withoutPath(err)
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Close()); err == nil {
		err = os.Rename(file.Name(), s.path(key))
	}
	if err != nil {
		_ = os.Remove(file.Name()) // or a later trim does
	}
	return withoutPath(err)
}

// Forget drops the record of a view.
func (s *Store) Forget(view string) {
	if s != nil && !s.fenced() {
		_ = os.Remove(s.path(view)) // it may never have been saved
	}
}

func (s *Store) fenced() bool {
	if s.Disk == nil {
		return false
	}
	_, err := s.Disk.Resolve(s.dir)
	return errors.Is(err, disk.ErrIntoMount)
}

// path does not depend on the identity, so a new version replaces the old one's record.
func (s *Store) path(view string) string {
	digest := sha256.Sum256([]byte(view))
	return filepath.Join(s.dir, hex.EncodeToString(digest[:20])+recordSuffix)
}

// makeRoom removes the records used longest ago, and what killed processes left half written.
func (s *Store) makeRoom(bytes int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.untilTrim -= bytes; s.untilTrim >= 0 {
		return
	}
	s.untilTrim = s.limit / 8
	entries, _ := os.ReadDir(s.dir) // whatever cannot be listed cannot be trimmed
	var records []fs.FileInfo
	for _, entry := range entries {
		info, err := entry.Info()
		switch {
		case err != nil:
		case strings.HasSuffix(entry.Name(), recordSuffix):
			records = append(records, info)
		case strings.HasSuffix(entry.Name(), temporarySuffix) && time.Since(info.ModTime()) > time.Minute:
			_ = os.Remove(filepath.Join(s.dir, entry.Name()))
		}
	}
	slices.SortFunc(records, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	total := bytes + s.untilTrim
	for _, info := range records {
		if total += onDisk(info.Size()); total > s.limit {
			_ = os.Remove(filepath.Join(s.dir, info.Name()))
		}
	}
}

func onDisk(bytes int64) int64 { return (bytes + diskBlock - 1) / diskBlock * diskBlock }

func ownedByUs(info fs.FileInfo) bool {
	st, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(st.Uid) == os.Geteuid()
}

// withoutPath drops the temporary file's name, so that one cause gives one message.
func withoutPath(err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	return err
}
