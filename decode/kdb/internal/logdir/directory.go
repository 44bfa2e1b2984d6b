// Package logdir reads a directory in which TorQ's segmented tickerplant keeps a day's logs.
//
//	DIR/stpmeta                       lists the logs, with the tables in each and their columns
//	DIR/stp1_trade20240102090000      a log, of one table or several; any file may have .gz added
//
// Each table that is logged is a partitioned one, whose partitions are its logs and whose first column is their seq.
// Opening the directory reads stpmeta, and the start of each file that no table reads. What a pass finds of a table in
// one log is stored as that partition's facts, so a log that has been closed is opened again only to read its rows.
package logdir

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/stpmeta"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/ticklog"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/source"
)

const formatName = "kdb-log-directory"

// directory is one version of stpmeta, and of the names beside it.
type directory struct {
	path, meta string
	tables     stpmeta.Tables
	// tablesOf has the tables that are listed for each log.
	tablesOf map[string][]string
	warnings []string
}

// Is goes by the name alone, since stpmeta is rewritten as the day goes on, and may be damaged.
func Is(files *source.Files, dir source.Entry) bool {
	if !slices.Contains(dir.Names, stpmeta.Name) && !slices.Contains(dir.Names, stpmeta.Name+stpmeta.GzipSuffix) {
		return false
	}
	path, _ := stpmeta.Locate(files, dir.Path, stpmeta.Name) // whose error Stat gives again
	info, err := files.Stat(path)
	return err != nil || info.Mode.IsRegular()
}

// Open lists the tables, and passes over no log.
func Open(ctx context.Context, files *source.Files, path string) (_ *source.Source, err error) {
	d := &directory{path: path, tablesOf: map[string][]string{}}
	d.meta, err = stpmeta.Locate(files, path, stpmeta.Name)
	if err == nil {
		d.tables, err = stpmeta.Read(ctx, files, d.meta)
	}
	if err != nil {
		return nil, err
	}
	opened := &source.Source{Format: formatName}
	for _, name := range slices.Sorted(maps.Keys(d.tables)) {
		opened.Members = append(opened.Members, d.member(name))
		for _, log := range d.tables[name] {
			d.tablesOf[log.Name] = append(d.tablesOf[log.Name], name)
		}
	}
	if err := d.warnOfUnread(ctx, files); err != nil {
		return nil, err
	}
	opened.Details.AddInt("logs", int64(len(d.tablesOf)))
	opened.Warnings = d.warnings
	opened.Covers = func(name string) bool {
		if d.lists(name) {
			return true
		}
		log := d.probe(context.Background(), files, name)
		return log != nil && !log.MayHoldRows()
	}
	return opened, nil
}

// lists reports whether a file is stpmeta or one of its logs.
func (d *directory) lists(file string) bool {
	stem := strings.TrimSuffix(file, stpmeta.GzipSuffix)
	return stem == stpmeta.Name || d.tablesOf[file] != nil || d.tablesOf[stem] != nil
}

// probe returns nil for a file that is no log. The tables do not depend on it, or each rejected update would make a new version of them.
func (d *directory) probe(ctx context.Context, files *source.Files, name string) *ticklog.Log {
	apart := files.Apart()
	entry, err := apart.Entry(filepath.Join(d.path, name))
	if err != nil || entry.File == nil {
		return nil
	}
	c, head := qfile.PeekGzipped(entry)
	if head == nil && qfile.KindOf(apart, entry) != qfile.Other {
		c, head, _ = qfile.Open(ctx, apart, entry.Path) // the file's own entry shows any error
	}
	return ticklog.Probe(ctx, c, head)
}

// warnOfUnread names the logs that are in no table. One that is gzipped beside its plain form is usually a copy,
// but it has more rows if gunzip was stopped, and others if a restart has used the name again.
func (d *directory) warnOfUnread(ctx context.Context, files *source.Files) error {
	all, err := files.List(d.path, nil)
	if err != nil {
		return err
	}
	var unlisted, twins []string
	for _, name := range all {
		stem := strings.TrimSuffix(name, stpmeta.GzipSuffix)
		if !d.lists(name) {
			unlisted = append(unlisted, name)
		} else if _, isPlainToo := slices.BinarySearch(all, stem); isPlainToo && d.tablesOf[name] == nil {
			twins = append(twins, name)
		}
	}
	return cmp.Or(
		d.warnOfLogs(ctx, files, unlisted, fmt.Sprintf("logs that %s does not list are left out of its tables", filepath.Base(d.meta))),
		d.warnOfLogs(ctx, files, twins, "gzipped logs are left out where a plain one has the same name, so remove that unless it has all their rows"))
}

// warnOfLogs passes over the files that hold no rows.
func (d *directory) warnOfLogs(ctx context.Context, files *source.Files, names []string, warning string) error {
	err := files.Disk.Each(ctx, len(names), func(i int) error {
		if log := d.probe(ctx, files, names[i]); log == nil || !log.MayHoldRows() {
			names[i] = ""
		}
		return nil
	})
	names = slices.DeleteFunc(names, func(name string) bool { return name == "" })
	if len(names) > 0 {
		d.warnings = append(d.warnings, warning+": "+warn.Quote(names))
	}
	return err
}

func (d *directory) member(name string) source.Member {
	return source.PartitionedMember(name, func() source.Partitions {
		values := &decode.Vector{Kind: decode.Int}
		for _, log := range d.tables[name] {
			values.AppendInt(decode.Int, log.Seq)
		}
		return source.Partitions{Values: values, Open: func(ctx context.Context, files *source.Files, choice source.Choice) (*decode.Table, error) {
			return d.openTable(ctx, files, name, choice)
		}}
	})
}
