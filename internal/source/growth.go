package source

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"hash/crc64"

	"github.com/fmtfs/fmtfs/cache"
)

// A database gains a partition and some symbols every night. This file lets what
// was measured of the rest outlast that.

// MayGrow says that nothing decoded from an open file will differ once that is longer, or
// its first bytes have changed, unless a fault has been reported. A list of symbols is like that.
func (f *Files) MayGrow(file *File, headerBytes int64) {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	s := f.look(file.Path)
	s.mayGrow, s.headerBytes = true, headerBytes
}

// A dependency on the start of a file is this mark, then its header's length, its end and the sum of what is between.
const (
	startMark  = '<'
	startBytes = 1 + 3*8
)

// startIdentity returns nil if the file cannot be read so far.
func (f *Files) startIdentity(path string, headerBytes, end int64) []byte {
	file, err := f.Open(path)
	if err != nil || headerBytes < 0 || end < headerBytes || end > file.Size {
		return nil
	}
	sum, err := file.sumUpTo(headerBytes, end)
	if err != nil {
		return nil
	}
	identity := []byte{startMark}
	for _, n := range [...]uint64{uint64(headerBytes), uint64(end), sum} {
		identity = binary.LittleEndian.AppendUint64(identity, n)
	}
	return identity
}

func (f *Files) stillStarts(d Dependency) bool {
	headerBytes, end := binary.LittleEndian.Uint64(d.Identity[1:]), binary.LittleEndian.Uint64(d.Identity[9:])
	return string(f.startIdentity(d.Path, int64(headerBytes), int64(end))) == string(d.Identity)
}

var ecma = crc64.MakeTable(crc64.ECMA)

// sumUpTo reads the file once for all ends, as each day's partition may have seen another.
func (f *File) sumUpTo(start, end int64) (uint64, error) {
	const step = 32 << 10
	extend := func(sum uint64, piece []byte, at int64) (uint64, error) {
		err := f.ReadAt(piece, at)
		return crc64.Update(sum, ecma, piece), err
	}
	sums, err := cache.Get(context.Background(), f.host.Cache, cache.Key{Owner: f.Key("running sums"), Index: start}, func(context.Context) (_ []uint64, _ int64, err error) {
		sums, piece := make([]uint64, 1+(f.Size-start)/step), make([]byte, step)
		for i := 1; i < len(sums) && err == nil; i++ {
			sums[i], err = extend(sums[i-1], piece, start+int64(i-1)*step)
		}
		return sums, 8 * int64(len(sums)), err
	})
	if err != nil {
		return 0, err
	}
	rest := (end - start) % step
	return extend(sums[(end-start)/step], make([]byte, rest), end-rest)
}

// Stager is a table whose rows come in stages, such as partitions, none of which depends on a later one.
type Stager interface {
	StageCount() int
	// StageSources returns the files that only stage i is made from, and all else that sets it apart.
	StageSources(i int) (paths []string, facts string)
	// StageEnd returns the row after the last of stage i.
	StageEnd(ctx context.Context, i int) (int64, error)
}

// Stage is the state of a stage, to be stored beside what was derived from it.
type Stage struct {
	Identity [16]byte
	End      int64
}

// SetStager is for the format, while it opens a table.
func (f *Files) SetStager(stager Stager) { f.version.stager = stager }

// stageIdentities also marks the paths that they cover.
func (v *version) stageIdentities() [][16]byte {
	v.staging.Do(func() {
		for i := 0; v.stager != nil && i < v.stager.StageCount(); i++ {
			paths, facts := v.stager.StageSources(i)
			state := []byte(facts)
			v.mu.Lock()
			for _, path := range paths {
				if s := v.paths[path]; s != nil && s.err == nil {
					state, s.staged = s.info.AppendIdentity(append(append(state, 0), path+"\x00"...)), true
				}
			}
			v.mu.Unlock()
			digest := sha256.Sum256(state)
			v.stages = append(v.stages, [16]byte(digest[:]))
		}
	})
	return v.stages
}

// Stages returns nothing for a table that has no [Stager].
func (f *Files) Stages(ctx context.Context) (stages []Stage, err error) {
	for i, identity := range f.version.stageIdentities() {
		end, err := f.version.stager.StageEnd(ctx, i)
		if err != nil {
			return nil, err
		}
		stages = append(stages, Stage{identity, end})
	}
	return stages, nil
}

// RowsAlike returns how many rows, from the first on, are in stages that are as they were.
// That holds only if what else they depended on does: see [Files.Adopt].
func (f *Files) RowsAlike(were []Stage) (rows int64) {
	now := f.version.stageIdentities()
	for i := 0; i < min(len(now), len(were)) && now[i] == were[i].Identity; i++ {
		rows = were[i].End
	}
	return rows
}
