// Package stpmeta reads the file in which TorQ's segmented tickerplant lists a day's logs. It is one serialized
// table, with a row for each time that a log was opened. These columns are used:
//
//	seq      an integer, shared by the logs of one period
//	logname  a symbol: a colon, and the path on the writer's machine
//	end      a timestamp, null while the log is open and after an unclean exit
//	tbls     the tables in the log
//	schema   a dictionary from each of those to an empty table
//	msgcount the log's messages, though often 0 where it has some
//
// Where every row's dictionary has the same keys, q stores that column as a table.
package stpmeta

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/gunzip"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/kxzip"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qschema"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	// Name is the file's.
	Name = "stpmeta"
	// GzipSuffix is what housekeeping adds to that, and to each log's.
	GzipSuffix = ".gz"

	maxBytes = 64 << 20
)

// Log is one of a table's logs.
type Log struct {
	Seq int64
	// Name is that of its file in the directory, before any gzipping.
	Name string
	// Closed is false if it is being written, or its writer died.
	Closed bool
	// Messages is how many it has at least.
	Messages int64
	// Columns is nil if there is no schema.
	Columns []qschema.Column
}

// Tables has each table's logs, once each and in the order of seq.
type Tables map[string][]Log

// Locate returns the path of a file in a day's directory, which may have been gzipped. While gzip is at work there are both.
func Locate(files *source.Files, dir, name string) (string, error) {
	path := filepath.Join(dir, name)
	_, err := files.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		if _, err := files.Stat(path + GzipSuffix); !errors.Is(err, fs.ErrNotExist) {
			return path + GzipSuffix, err
		}
	}
	return path, err
}

// MayStart reports whether a file's head is that of a stpmeta and not of a script.
func MayStart(head []byte) bool {
	return qfile.IsSerialized(head) || gunzip.Wraps(head) || kxzip.Wraps(head)
}

// Recognise tells a stpmeta from any other table by the names of its columns.
func Recognise(ctx context.Context, c qfile.Unzipped) bool {
	p := serial.NewParser(ctx, c, 2)
	return p.Header(0).Type == qtype.Table && lacking(p.Names()) == ""
}

func lacking(names []string) string {
	for _, name := range [...]string{"seq", "logname", "tbls"} {
		if !slices.Contains(names, name) {
			return name
		}
	}
	return ""
}

// Read returns what the file at a path lists.
func Read(ctx context.Context, files *source.Files, path string) (Tables, error) {
	c, head, err := qfile.OpenAny(ctx, files, path)
	if err == nil {
		c, err = c.Reaching(ctx, maxBytes+1)
	}
	switch {
	case err != nil:
		return nil, err
	case c.Size > maxBytes:
		return nil, fault.New(decode.ErrLimit, path, "", "is over the limit of %d bytes for a list of logs", maxBytes)
	case c.Reach.Damage != nil:
		return nil, c.Gzip.Err(c.Reach)
	case qfile.SerializedType(head) != qtype.Table:
		return nil, c.IsNot(head, "is not a table that lists a tickerplant's logs")
	}
	p := &parser{Parser: serial.NewParser(ctx, c, 2)}
	rows := p.rows()
	if p.Err() != nil {
		return nil, p.Err()
	}
	return byTable(rows), nil
}

func byTable(rows []row) Tables {
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.seq, b.seq) })
	tables, places := Tables{}, map[[2]string]int{}
	for _, r := range rows {
		for _, table := range r.tables {
			// A restart can open the same file again.
			place, listed := places[[2]string{table, r.name}]
			if !listed {
				place = len(tables[table])
				places[[2]string{table, r.name}], tables[table] = place, append(tables[table], Log{Seq: r.seq, Name: r.name})
			}
			log := &tables[table][place]
			log.Closed, log.Messages, log.Columns = r.closed, max(log.Messages, r.messages), r.schemas[table]
		}
	}
	return tables
}

// baseName takes a path of any system.
func baseName(logname string) string {
	return logname[strings.LastIndexAny(logname, `/\`)+1:]
}
