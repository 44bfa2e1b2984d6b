package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/golang/snappy"
	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/klauspost/compress/zlib"

	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

// limits measures what no reader of these files through FUSE can go below.
func (b *bench) limits() {
	src := b.kdb("snappy", kdbtest.Snappy, b.rows)
	var size int64
	b.cold(src, func(m mounted) {
		m.time("tail -n 1 trade/_table.csv")
		size = must(os.Stat(m.point + "/trade/_table.csv")).Size()
	})
	blocks := kdbBlocks(src)
	times := b.medians(func() time.Duration { return b.copyThroughFUSE(size) }, func() time.Duration {
		return onAllCores(blocks, func() func([]byte) {
			out := make([]byte, 128<<10)
			return func(block []byte) { must(snappy.Decode(out, block)) }
		})
	})
	b.row("limit: FUSE alone, the bytes of `_table.csv` from memory", "", perRow(times[0], b.rows), fmt.Sprintf("%.1f GB/s", float64(size)/float64(times[0])))
	b.row("limit: snappy alone, on all cores", "", perRow(times[1], b.rows), "")
}

// throughLoopback runs use on a bare FUSE server that only passes on the files of a directory.
func (b *bench) throughLoopback(dir string, use func(point string)) {
	point, keep := filepath.Join(b.dir, "mnt"), time.Second
	server := must(fs.Mount(point, must(fs.NewLoopbackRoot(dir)), &fs.Options{EntryTimeout: &keep, AttrTimeout: &keep, MountOptions: fuse.MountOptions{
		DirectMount: true, MaxWrite: 1 << 20, DisableSplice: true, MaxBackground: 64, DisabledCapabilities: fuse.CAP_PASSTHROUGH,
	}}))
	defer func() { check(server.Unmount()) }()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3 * runtime.NumCPU())) // as the daemon has
	use(point)
}

func (b *bench) againstInflating() {
	gzip, colm := b.kdb("gzip", kdbtest.Gzip, b.rows), b.colm()
	for _, c := range []struct {
		name, src string
		streams   [][]byte
	}{{"gzip blocks", gzip, kdbBlocks(gzip)}, {"COLM", colm, colmStreams(must(os.ReadFile(filepath.Join(colm, "trade"))), columnNames...)}} {
		times := b.medians(b.coldRun(c.src, "cat trade/_table.csv"), func() time.Duration { return onAllCores(c.streams, newInflater) })
		b.row("cold `cat _table.csv`, "+c.name, perRow(times[0], b.rows), "inflating alone: "+perRow(times[1], b.rows), percent(times[1], times[0])+" of its speed")
	}
	forwards, backwards := b.coldRun(colm, "cat trade/time.csv"), b.coldRun(colm, "tac trade/time.csv")
	times := b.medians(backwards, forwards)
	b.row("cold `tac` of a COLM column larger than the cache", perRow(times[0], b.rows), "`cat`: "+perRow(times[1], b.rows), timesAsLong(times[0], times[1]))
}

func newInflater() func([]byte) {
	var reader io.ReadCloser
	out := make([]byte, 128<<10)
	return func(stream []byte) {
		if reader == nil {
			reader = must(zlib.NewReader(bytes.NewReader(stream)))
		} else {
			check(reader.(zlib.Resetter).Reset(bytes.NewReader(stream), nil))
		}
		must(io.CopyBuffer(struct{ io.Writer }{io.Discard}, reader, out))
	}
}

// onAllCores times the decoding of streams that are already in memory, each on one core.
func onAllCores(streams [][]byte, newDecoder func() func([]byte)) time.Duration {
	var next atomic.Int64
	var workers sync.WaitGroup
	return timed(func() {
		for range runtime.NumCPU() {
			workers.Go(func() {
				decode := newDecoder()
				for i := next.Add(1); i <= int64(len(streams)); i = next.Add(1) {
					decode(streams[i-1])
				}
			})
		}
		workers.Wait()
	})
}

// kdbBlocks returns the blocks of the table's columns, but for those stored raw.
func kdbBlocks(src string) (blocks [][]byte) {
	for _, column := range columnNames {
		file := must(os.ReadFile(filepath.Join(src, "trade", column)))
		count := int(binary.LittleEndian.Uint64(file[len(file)-8:]))
		rest := file[len("kxzipped"):]
		for table := file[len(file)-8-8*count : len(file)-8]; len(table) > 0; table = table[8:] {
			length := binary.LittleEndian.Uint32(table)
			if binary.LittleEndian.Uint32(table[4:]) != 0 {
				blocks = append(blocks, rest[:length])
			}
			rest = rest[length:]
		}
	}
	return blocks
}

func colmStreams(file []byte, columns ...string) (streams [][]byte) {
	directory := file[32:]
	for _, name := range columns {
		directory = directory[4+len(name)+1:]
		stored, position := binary.LittleEndian.Uint64(directory), binary.LittleEndian.Uint64(directory[16:])
		streams, directory = append(streams, file[position:position+stored]), directory[24:]
	}
	return streams
}

// constantFile serves one buffer over and over, with the settings that fmtfs streams with.
type constantFile struct {
	fs.Inode
	size   int64
	buffer []byte
}

func (f *constantFile) Open(context.Context, uint32) (fs.FileHandle, uint32, syscall.Errno) {
	return nil, fuse.FOPEN_DIRECT_IO, 0
}

func (f *constantFile) Getattr(_ context.Context, _ fs.FileHandle, out *fuse.AttrOut) syscall.Errno {
	out.Size, out.Blksize = uint64(f.size), uint32(len(f.buffer))
	return 0
}

func (f *constantFile) Read(_ context.Context, _ fs.FileHandle, dest []byte, offset int64) (fuse.ReadResult, syscall.Errno) {
	return fuse.ReadResultData(f.buffer[:min(int64(len(dest)), max(f.size-offset, 0))]), 0
}

func (b *bench) copyThroughFUSE(size int64) time.Duration {
	root, point := new(fs.Inode), filepath.Join(b.dir, "mnt")
	file := &constantFile{size: size, buffer: bytes.Repeat([]byte{'x'}, 1<<20)}
	server := must(fs.Mount(point, root, &fs.Options{
		MountOptions: fuse.MountOptions{DirectMount: true, MaxWrite: 1 << 20, DisableSplice: true},
		OnAdd: func(ctx context.Context) {
			root.AddChild("file", root.NewPersistentInode(ctx, file, fs.StableAttr{}), false)
		},
	}))
	defer func() { check(server.Unmount()) }()
	return timeScript(point, "cat file")
}
