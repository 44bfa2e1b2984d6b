package store

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

// A log is only ever appended to, under an exclusive flock, or replaced whole by a compacted one.
// Of the records with one key, the last counts. So none does in a damaged log, where the last may be lost.
//
//	magic | epoch (26) | record...
//	record   u32 CRC-32C of the rest | u32 length of all of it | key (16) | value
const (
	magic       = "fmtfs facts 3\n"
	headerBytes = len(magic) + 26
	frameBytes  = 8 + len(key{})
	// Below this, records that have been replaced are not worth clearing away.
	compactFrom = 256 << 10
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	errFull    = errors.New("it is full, and the oldest were dropped; give each large source an --index-dir of its own")
)

type key [16]byte

// short is what the index in memory goes by. A record has its whole key.
func (k key) short() uint64 { return binary.LittleEndian.Uint64(k[:]) }

type place struct{ offset, length uint32 }

type log struct {
	path      string
	limit     int64
	reachable func() error

	mu    sync.Mutex
	file  *os.File // nil until it has been opened
	epoch string
	index map[uint64]place
	// Sound records run up to end, and those in the index take live bytes. size is the file's.
	end, live, size int64
}

func (l *log) load(k key) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.refresh() != nil || l.size > l.end {
		return nil
	}
	record := l.read(l.index[k.short()])
	if record == nil || key(record[8:]) != k {
		return nil
	}
	return record[frameBytes:]
}

// read returns nil unless the record is sound.
func (l *log) read(at place) []byte {
	record := make([]byte, at.length)
	if _, err := l.file.ReadAt(record, int64(at.offset)); err != nil || !isSound(record) {
		return nil
	}
	return record
}

func isSound(record []byte) bool {
	return len(record) >= frameBytes && crc32.Checksum(record[4:], castagnoli) == binary.LittleEndian.Uint32(record)
}

func (l *log) save(k key, value []byte, durable bool) error {
	if int64(len(value)) > l.limit/4 {
		return errors.New("they are too large to store")
	}
	record := append(append(make([]byte, 8, frameBytes+len(value)), k[:]...), value...)
	binary.LittleEndian.PutUint32(record[4:], uint32(len(record)))
	binary.LittleEndian.PutUint32(record, crc32.Checksum(record[4:], castagnoli))
	return l.update(func() error {
		_, err := l.file.WriteAt(record, l.end)
		if err == nil && durable {
			err = l.file.Sync()
		}
		if err != nil {
			_ = l.file.Truncate(l.end) // or else the next writer compacts it
			return err
		}
		l.add(record)
		l.size = l.end
		if l.end > l.limit || l.end > max(2*l.live, compactFrom) {
			return l.compact()
		}
		return nil
	})
}

func (l *log) currentEpoch() (epoch string, err error) {
	err = l.update(func() error {
		epoch = l.epoch
		return nil
	})
	return epoch, err
}

// update calls change with a sound log that no other process can write to.
func (l *log) update(change func() error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for {
		if l.file == nil {
			if err := l.open(true); err != nil {
				return err
			}
		}
		if err := unix.Flock(int(l.file.Fd()), unix.LOCK_EX); err != nil && !errors.Is(err, unix.EINTR) {
			return err
		} else if err != nil {
			continue
		}
		err := l.catchUp()
		switch {
		case err != nil || l.file == nil:
		case l.size == 0:
			err = l.start()
		case l.size > l.end:
			err = l.compact()
		}
		if err == nil && l.file == nil {
			continue
		}
		if err == nil {
			err = change()
		}
		l.unlock()
		return err
	}
}

func (l *log) unlock() {
	if l.file != nil {
		_ = unix.Flock(int(l.file.Fd()), unix.LOCK_UN) // closing the file would too
	}
}

func (l *log) start() error {
	if _, err := l.file.WriteAt([]byte(magic+rand.Text()), 0); err != nil {
		return err
	}
	return l.catchUp()
}

// refresh takes in what other processes have done.
func (l *log) refresh() error {
	for {
		if l.file == nil {
			if err := l.open(false); err != nil {
				return err
			}
		}
		err := l.catchUp()
		if err == nil && l.size > l.end {
			// The tail is damage only if it is still unsound when no one is writing.
			_ = unix.Flock(int(l.file.Fd()), unix.LOCK_SH) // without the lock, it just counts as damage
			err = l.catchUp()
			l.unlock()
		}
		if err != nil || l.file != nil {
			return err
		}
	}
}

func (l *log) open(create bool) error {
	flags := unix.O_NOFOLLOW | unix.O_NONBLOCK
	err := l.reachable()
	if err == nil && create {
		err, flags = os.MkdirAll(filepath.Dir(l.path), 0o700), flags|os.O_CREATE
	}
	if err != nil {
		return err
	}
	file, err := os.OpenFile(l.path, flags|os.O_RDWR, 0o600)
	if err != nil && !create && !errors.Is(err, os.ErrNotExist) {
		file, err = os.OpenFile(l.path, flags|os.O_RDONLY, 0)
	}
	if err == nil {
		l.file, l.index = file, map[uint64]place{}
	}
	return err
}

func (l *log) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.drop()
}

func (l *log) drop() {
	if l.file != nil {
		_ = l.file.Close() // each write has been checked
	}
	l.file, l.index, l.epoch, l.end, l.live, l.size = nil, nil, "", 0, 0, 0
}

// catchUp indexes the records that have been added. It drops a file that has been replaced, removed or cut.
func (l *log) catchUp() error {
	var st unix.Stat_t
	err := unix.Fstat(int(l.file.Fd()), &st)
	if err == nil && (st.Mode&unix.S_IFMT != unix.S_IFREG || int(st.Uid) != os.Geteuid()) {
		err = fmt.Errorf("%s is not this user's own file", l.path)
	}
	if err != nil || st.Nlink == 0 || st.Size < l.end {
		l.drop()
		return err
	}
	if st.Size != l.size {
		l.size = st.Size
		l.scan()
	}
	return nil
}

// scan stops at the first record that is not sound, which may be one that is being written.
func (l *log) scan() {
	rest := min(l.size, 2*l.limit) - l.end
	in := bufio.NewReaderSize(io.NewSectionReader(l.file, l.end, rest), int(min(rest, 256<<10)))
	if l.end == 0 {
		header := make([]byte, headerBytes)
		if _, err := io.ReadFull(in, header); err != nil || !strings.HasPrefix(string(header), magic) {
			return
		}
		l.epoch, l.end = string(header[len(magic):]), int64(headerBytes)
	}
	var record []byte
	for {
		frame, err := in.Peek(8)
		if err != nil {
			return
		}
		length := int64(binary.LittleEndian.Uint32(frame[4:]))
		if length > min(l.size-l.end, l.limit) {
			return
		}
		record = slices.Grow(record[:0], int(length))[:length]
		if _, err := io.ReadFull(in, record); err != nil || !isSound(record) {
			return
		}
		l.add(record)
	}
}

func (l *log) add(record []byte) {
	short := key(record[8:]).short()
	l.live += int64(len(record)) - int64(l.index[short].length)
	l.index[short] = place{uint32(l.end), uint32(len(record))}
	l.end += int64(len(record))
}

// compact replaces the file with one that has only the records that count, or the newer of those if they are too many.
func (l *log) compact() error {
	places := slices.SortedFunc(maps.Values(l.index), func(a, b place) int { return cmp.Compare(a.offset, b.offset) })
	full := l.live > l.limit/8*7
	for kept := l.live; full && kept > l.limit/2; places = places[1:] {
		kept -= int64(places[0].length)
	}
	epoch := l.epoch
	if l.size > l.end {
		places = nil
	}
	if full || l.size > l.end {
		epoch = rand.Text()
	}
	// One name will do, as only the holder of the lock writes it.
	partial := l.path + ".partial"
	_ = os.Remove(partial) // left by a process that was killed
	file, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(file, 256<<10)
	_, _ = out.WriteString(magic + epoch) // Flush reports any failure
	for _, at := range places {
		_, _ = out.Write(l.read(at))
	}
	err = errors.Join(out.Flush(), file.Close())
	if err == nil {
		err = os.Rename(partial, l.path)
	}
	if err != nil {
		_ = os.Remove(partial)
		return err
	}
	l.drop()
	if full {
		return errFull
	}
	return nil
}
