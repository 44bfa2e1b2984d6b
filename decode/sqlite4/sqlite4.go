// Package sqlite4 reads the tables of a SQLite4 database.
//
// The file is a log-structured merge store of keys and values:
//
//	| slot 1 | slot 2 | pages, grouped in blocks that link to each other ... |
//	0        4096     8192
//
//	slot:   a checkpoint, which lists segments: sorted chains of pages, newest first
//	page:   | cells ... | unused | cell offsets | pointer:8 | flags:2 | cell count:2 |
//	cell:   | flags:1 | pointer | key length | value length | key | value |
//	key:    | table number | primary key columns ... |
//	value:  | header length | a code per column ... | a payload per column ... |
//	log:    | type:1 | key length | value length | key | value | ... | commit:1 | checksum:8 | ...
//
// Fields with no width are varints, and fixed ones are big-endian. A key and its
// value may run on over many pages. Commits since the checkpoint are in NAME-log.
// Table 1 is the schema, and column names exist only in its CREATE TABLE texts.
//
// The store (checkpoint, segment, cursor, seek, log, logindex, merge, database) knows no
// SQL, and rows (lexer, create, constant, record, key) know no pages. schema and table join them.
//
// As in the engine, the log ends at the first record that is cut short or fails its checksum. If
// NAME is a link, the log may lie beside the link or its target. Its name may differ in letter case,
// but a database with a choice of logs is refused. Pages have no checksums, so the checks are that
// keys ascend, that each cell ends where the next starts, and that every length fits. A damaged page
// also fails any table that is stored within a page or two.
//
// The published description of rows spells infinity and NaN with an exponent of -0. The final engine
// reads those bytes as 1, -1 and 0, and so does this package. It differs from the engine in showing
// a NaN in a key, where that gives null, and in keeping more than 19 digits of a default.
//
// The 23 real databases that confirm it cover pages of 256 to 65,536 bytes, unfinished merges,
// compacted files, range deletes, both orders of UTF-16, and logs that wrap or restart. One has
// assembled rows with values kept in the key, typed blobs and the codes for 0 and 1. Descending
// keys and blobs in keys were not put to the engine in that form.
package sqlite4

import (
	"bytes"
	"context"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

// Format reads SQLite4 databases, and refuses their close relatives by name.
var Format source.Format = decoder{}

type decoder struct{}

func (decoder) Claim(files *source.Files, entry source.Entry) source.Claim {
	if entry.File == nil {
		return source.NotMine
	}
	if bytes.HasPrefix(entry.Head, []byte(btMagic)) || resemblesCheckpoint(slot(entry.Head, 0)) ||
		resemblesCheckpoint(slot(entry.Head, 1)) || allZero(entry.Head) && hasFirstLog(files, entry.File) {
		return source.Replace
	}
	return source.NotMine
}

func (decoder) Open(ctx context.Context, files *source.Files, path string) (*source.Source, error) {
	db, err := openDatabase(ctx, files, path)
	if err != nil {
		return nil, err
	}
	return db.list(ctx)
}

func (db *database) list(ctx context.Context) (*source.Source, error) {
	tables, err := db.readSchema(ctx)
	if err = db.confirm(err); err != nil {
		return nil, err
	}
	opened := &source.Source{Format: formatName, Details: db.details, Warnings: db.warnings}
	for _, entry := range tables {
		opened.Members = append(opened.Members, source.Member{
			Name: entry.name,
			Open: func(context.Context, *source.Files) (*decode.Table, error) { return db.openTable(entry) },
		})
	}
	return opened, nil
}
