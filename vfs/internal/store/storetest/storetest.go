// Package storetest gives the tests of outputs somewhere to store measurements.
package storetest

import (
	"testing"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/store"
)

// Files returns a version of no files. Its facts are stored in a directory, unless that is empty.
func Files(tb testing.TB, indexDir string) *source.Files {
	host := &source.Host{Disk: disk.New(1)}
	if indexDir != "" {
		kept := store.New(indexDir, store.DefaultLimit, host.Disk, func(string) {})
		tb.Cleanup(kept.Close)
		host.Store = kept
	}
	return host.NewFiles()
}
