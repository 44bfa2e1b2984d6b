package vfs

import (
	"context"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/tree"
)

// Report is the outcome of [FS.Check] or [FS.Index].
type Report struct {
	Tables   int
	Problems []Problem
}

// Problem is something that could not be read, and the path in the tree where that shows.
type Problem struct {
	Path string
	Err  *decode.Error
}

// Check decodes every row of every table, and reports what is damaged.
// progress, unless nil, is told how many tables are done.
func (f *FS) Check(ctx context.Context, progress func(done, total int)) (Report, error) {
	return visit(ctx, f.tree().Check, progress)
}

// Index measures every view, and stores the measurements in [Options.IndexDir].
// progress is as for [FS.Check].
func (f *FS) Index(ctx context.Context, progress func(done, total int)) (Report, error) {
	return visit(ctx, f.tree().Index, progress)
}

func visit(ctx context.Context, walk func(context.Context, func(int, int)) (tree.Report, error), progress func(int, int)) (Report, error) {
	if progress == nil {
		progress = func(int, int) {}
	}
	walked, err := walk(ctx, progress)
	report := Report{Tables: walked.Tables}
	for _, problem := range walked.Problems {
		report.Problems = append(report.Problems, Problem(problem))
	}
	return report, err
}

// Stats counts what a tree has done since it was made.
type Stats struct {
	Cache cache.Stats `json:"cache"`
	// BytesRead is from source files; BlocksDecoded and BytesDecoded were decompressed or decrypted.
	BytesRead     int64 `json:"bytesRead"`
	BlocksDecoded int64 `json:"blocksDecoded"`
	BytesDecoded  int64 `json:"bytesDecoded"`
	// RowsDecoded were read to measure or spell a view; ChunksRendered counts the runs of text spelled.
	RowsDecoded    int64 `json:"rowsDecoded"`
	ChunksRendered int64 `json:"chunksRendered"`
	// Calls counts the system calls on the source.
	Calls Calls `json:"calls"`
	// RecentErrors holds the last few distinct errors, each after its time.
	RecentErrors []string `json:"recentErrors"`
	// RecentRefusals does the same for the paths of slices that a mount has refused, with the reasons.
	RecentRefusals []string `json:"recentRefusals"`
}

// Calls counts system calls, each of which is a wait on network storage. A listing is one, however long the directory.
type Calls struct {
	Opens    int64 `json:"opens"`
	Stats    int64 `json:"stats"`
	Reads    int64 `json:"reads"`
	Listings int64 `json:"listings"`
}

// Total adds them up.
func (c Calls) Total() int64 { return c.Opens + c.Stats + c.Reads + c.Listings }

// Stats returns the counts so far.
func (f *FS) Stats() Stats {
	s := f.tree().Stats()
	return Stats{s.Cache, s.BytesRead, s.BlocksDecoded, s.BytesDecoded, s.RowsDecoded, s.ChunksRendered, Calls(s.Calls), s.RecentErrors, s.RecentRefusals}
}
