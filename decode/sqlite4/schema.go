package sqlite4

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
)

const (
	schemaTable = 1
	// settingsKey is where the engine may keep a few numbers of its own, ahead of the schema.
	settingsKey = "\x00\x00"

	// The schema stays in memory while the database is open.
	maxSchemaBytes   = 32 << 20
	schemaEntryBytes = 256
)

// The columns of the schema table.
const (
	schemaType = iota
	schemaName
	_
	schemaNumber
	schemaSQL
)

var (
	schemaColumns = []column{{name: "type"}, {name: "name"}, {name: "tbl_name"}, {name: "rootpage"}, {name: "sql"}}
	schemaTypes   = []string{"table", "index", "view", "trigger"}
)

// schemaEntry is a row of the schema.
type schemaEntry struct {
	kind, name string
	number     int64
	sql        string
}

// readSchema returns the tables, in the order of their creation.
func (db *database) readSchema(ctx context.Context) ([]schemaEntry, error) {
	if err := db.identify(ctx); err != nil {
		return nil, err
	}
	m, err := db.merge(ctx, tablePrefix(schemaTable), db.beginning())
	if err != nil {
		return nil, err
	}
	var tables []schemaEntry
	for held := 0; ; {
		if more, err := m.next(); err != nil || !more {
			return tables, err
		}
		record, err := m.value()
		if err != nil {
			return nil, err
		}
		entry, flaw := parseSchemaEntry(m.key, record)
		if flaw != nil {
			return nil, m.blame("sqlite_master", flaw)
		}
		if held += len(entry.name) + len(entry.sql) + schemaEntryBytes; held > maxSchemaBytes {
			return nil, fault.New(decode.ErrLimit, db.file.Path, "", "the schema is over the limit of %d bytes", maxSchemaBytes)
		}
		if entry.kind == "table" {
			tables = append(tables, entry)
		}
	}
}

func parseSchemaEntry(key, record []byte) (schemaEntry, *decode.Error) {
	row := make([]decode.Vector, len(schemaColumns))
	decoder := recordDecoder{columns: schemaColumns}
	if flaw := decoder.decode(key, record, row); flaw != nil {
		return schemaEntry{}, flaw
	}
	entry := schemaEntry{kind: string(row[schemaType].Bytes), name: string(row[schemaName].Bytes), sql: string(row[schemaSQL].Bytes)}
	if row[schemaType].Kind != decode.Text || !slices.Contains(schemaTypes, entry.kind) {
		return entry, flaw(decode.ErrDamaged, "the row describes a %.20q, not a table, index, view or trigger", entry.kind)
	}
	if row[schemaNumber].Kind == decode.Int {
		entry.number = row[schemaNumber].Ints[0]
	}
	return entry, nil
}

// identify refuses the relatives that share the container. Only the lowest key tells them apart.
func (db *database) identify(ctx context.Context) error {
	err := db.checkLowestKey(ctx)
	if !errors.Is(err, decode.ErrDamaged) || len(db.segments) == 0 {
		return err
	}
	// Read by SQLite4's rules, a sound lsm1 file looks damaged wherever a cell spans pages.
	relative, pages := *db, *db.segments[0].pager
	relative.segments, pages.gap = slices.Clone(db.segments), lsm1Gap
	for i := range relative.segments {
		relative.segments[i].pager = &pages
	}
	if refusal := relative.checkLowestKey(ctx); refusal != nil && !errors.Is(refusal, decode.ErrDamaged) {
		return refusal
	}
	return err
}

func (db *database) checkLowestKey(ctx context.Context) error {
	m, err := db.merge(ctx, nil, db.beginning())
	if err != nil {
		return err
	}
	more, err := m.next()
	if more && string(m.key) == settingsKey {
		more, err = m.next()
	}
	if err != nil || !more {
		return err
	}
	if bytes.HasPrefix(m.key, tablePrefix(schemaTable)) {
		record, err := m.value()
		if err != nil {
			return err
		}
		_, flaw := parseSchemaEntry(m.key, record)
		switch {
		case flaw == nil:
			return nil
		case isEarlyRecord(record):
			return fault.New(decode.ErrUnsupported, db.file.Path, "",
				"the rows have the early SQLite4 layout of 2013, and only the final one can be read")
		case bytes.Contains(record, []byte("CREATE ")):
			return m.blame("sqlite_master", flaw)
		}
	}
	return fault.New(decode.ErrUnsupported, db.file.Path, "",
		"this is a plain key/value store, as SQLite3's lsm1 and Python's lsm-db write, and has no tables: its first key %.32q holds no SQLite4 schema", m.key)
}

// isEarlyRecord recognises a schema row whose codes step by three for each byte of text, not by four.
func isEarlyRecord(record []byte) bool {
	headerBytes, n := varint(record)
	if n == 0 || headerBytes == 0 || headerBytes > uint64(len(record)-n) {
		return false
	}
	return slices.ContainsFunc(schemaTypes, func(kind string) bool {
		return int(record[n]) == codeText+3*len(kind) && bytes.HasPrefix(record[n+int(headerBytes):], []byte(kind))
	})
}
