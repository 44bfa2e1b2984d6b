// Package kdb reads kdb+ data on disk: splayed tables, partitioned databases,
// saved objects and tickerplant logs. KX publishes no description; docs/kdb.md
// says which layouts real files confirm. Integers are little-endian.
//
// It recognises a source, shows saved objects as tables, and hands the rest to its
// internal packages. Each of them draws its own bytes, and imports only from the lines below:
//
//	logdir          a day's directory of logs
//	ticklog         tickerplant logs
//	logschema       names for a log's columns
//	stpmeta         the list of a day's logs
//	hdb, qschema    splayed tables and databases; the tables of a q script
//	column          one column's files
//	serial          serialized values
//	enum            the domains of enumerations
//	qfile           a file's header and unzipped bytes
//	qtype           type codes and nulls
//	kxzip, gunzip   q's compressed wrapper; gzip
//	bound, warn     arithmetic on sizes; the wording of warnings
//
// A table in a single file is passed over when it is opened, and again after each change. Only a
// sparse index is kept, and it is then read by column. par.txt, the # files beside a list outside a
// table, and compressed files that hold no kdb+ value are not claimed.
package kdb

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/fmtfs/fmtfs/decode/kdb/internal/hdb"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/logdir"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/logschema"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/stpmeta"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/ticklog"
	"github.com/fmtfs/fmtfs/internal/source"
)

// Format is kdb+.
var Format source.Format = decoder{}

type decoder struct{}

func (decoder) CheckOptions(options source.Options) error {
	if options.LogSchema == "" {
		return nil
	}
	if err := logschema.Check(options.LogSchema); err != nil {
		return fmt.Errorf("--log-schema: %w", err)
	}
	return nil
}

func (decoder) Claim(files *source.Files, entry source.Entry) source.Claim {
	switch {
	case entry.File != nil:
		if c, start := qfile.PeekGzipped(entry); start != nil && (ticklog.Probe(context.Background(), c, start) != nil || stpmeta.Recognise(context.Background(), c)) {
			return source.Beside
		}
		if qfile.KindOf(files, entry) != qfile.Other && !hdb.IsCompanion(files, entry.Path) {
			return source.Replace
		}
	case hdb.IsSplayed(files, entry):
		return source.Replace
	case hdb.IsRoot(files, entry) || logdir.Is(files, entry):
		return source.Extend
	}
	return source.NotMine
}

// ScanBytes counts logs and saved objects, as they have no index but what an earlier pass has stored.
func (decoder) ScanBytes(files *source.Files, path string, most int64) (bytes int64) {
	paths := []string{path}
	if entry, err := files.Entry(path); err == nil && isLogDir(files, entry) {
		for _, name := range entry.Names {
			paths = append(paths, filepath.Join(path, name))
		}
	}
	for i := 0; i < len(paths) && bytes <= most; i++ {
		if info, err := files.Stat(paths[i]); err == nil && info.Mode.IsRegular() {
			bytes += ticklog.Unpassed(files, paths[i], info.Size)
		}
	}
	return bytes
}

func isLogDir(files *source.Files, entry source.Entry) bool {
	return logdir.Is(files, entry) && !hdb.IsRoot(files, entry)
}

func (decoder) Open(ctx context.Context, files *source.Files, path string) (*source.Source, error) {
	files.MarkInOrderOfWriting()
	info, err := files.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode.IsDir() {
		c, head, err := qfile.OpenAny(ctx, files, path)
		if err != nil {
			return nil, err
		}
		return openSaved(ctx, files, c, head)
	}
	// Only telling them apart: a root must not come to depend on every name in it.
	probe := files.Apart()
	entry, err := probe.Entry(path)
	if err != nil {
		return nil, err
	}
	switch {
	case hdb.IsSplayed(probe, entry):
		table, err := hdb.OpenSplayed(ctx, files, path)
		return &source.Source{Table: table}, err
	case isLogDir(probe, entry):
		return logdir.Open(ctx, files, path)
	}
	return hdb.OpenDatabase(files, path)
}
