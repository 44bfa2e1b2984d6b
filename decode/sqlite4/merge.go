package sqlite4

import (
	"bytes"
	"context"
	"fmt"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

// mark is a place from which a merge can go on.
type mark struct {
	logEntry int
	segments []position
}

// merge gives, in order, the live keys that start with a prefix. The newest of the
// log and the segments that says anything about a key decides.
type merge struct {
	db     *database
	prefix []byte
	inputs []input

	index      *logIndex
	logEntries []logEntry // from the current one to the last with the prefix
	logEnd     int
	logValues  *source.Cursor

	key     []byte
	holder  *input // of key's value; nil for the log
	fromLog bool   // the log's current entry is for key
	scratch []byte
}

type input struct {
	cursor
	within bool // the current cell has the prefix
	onKey  bool // the current cell is for the merge's key
}

// beginning is a mark ahead of every key.
func (db *database) beginning() mark {
	from := mark{segments: make([]position, len(db.segments))}
	for i := range db.segments {
		from.segments[i] = db.segments[i].start()
	}
	return from
}

func (db *database) merge(ctx context.Context, prefix []byte, from mark) (*merge, error) {
	index, err := db.logIndex(ctx)
	if err != nil {
		return nil, err
	}
	start, end := index.locate(prefix)
	m := &merge{
		db: db, prefix: prefix, inputs: make([]input, len(db.segments)),
		index: index, logEntries: index.entries[max(start, from.logEntry):end], logEnd: end,
	}
	if db.log != nil {
		m.logValues = db.log.Cursor(ctx, 0)
	}
	for i := range m.inputs {
		in := &m.inputs[i]
		in.cursor = cursor{segment: &db.segments[i], ctx: ctx}
		err := in.moveTo(from.segments[i])
		for err == nil && in.side(prefix) == before {
			err = in.advance()
		}
		if err == nil {
			err = in.classify(prefix)
		}
		if err != nil {
			return nil, err
		}
	}
	return m, nil
}

// classify notes whether the current cell has the prefix. One damaged key would
// pass for the end of the table, so the key after it must be in order too.
func (in *input) classify(prefix []byte) error {
	if in.within = in.side(prefix) == within; in.within || in.done || in.unread > decode.BatchBytes {
		return nil
	}
	ahead := in.cursor
	return ahead.advance()
}

// next moves to the next live key, and reports whether there is one.
func (m *merge) next() (bool, error) {
	for {
		if err := m.leaveKey(); err != nil || !m.findLowest() {
			return false, err
		}
		if m.isLive() {
			return true, nil
		}
	}
}

func (m *merge) leaveKey() error {
	if m.fromLog {
		m.logEntries, m.fromLog = m.logEntries[1:], false
	}
	for i := range m.inputs {
		if in := &m.inputs[i]; in.onKey {
			in.onKey = false
			if err := in.advance(); err != nil {
				return err
			}
			if err := in.classify(m.prefix); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *merge) findLowest() (found bool) {
	if found = len(m.logEntries) > 0; found {
		m.key, m.fromLog = m.index.key(m.logEntries[0]), true
	}
	for i := range m.inputs {
		in, order := &m.inputs[i], -1
		if !in.within {
			continue
		}
		if found {
			order = bytes.Compare(in.key, m.key)
		}
		if order < 0 {
			m.key, m.fromLog, found = in.key, false, true
			for j := range i {
				m.inputs[j].onKey = false
			}
		}
		in.onKey = order <= 0
	}
	return found
}

func (m *merge) isLive() bool {
	if m.holder = nil; m.fromLog {
		return m.logEntries[0].valueBytes != deleted
	}
	for i := range m.inputs {
		switch in := &m.inputs[i]; {
		case in.onKey && in.flags&(hasValue|deletesKey) != 0:
			m.holder = in
			return in.flags&hasValue != 0
		case !in.onKey && in.flags&(endsRange|systemKey) == endsRange:
			// Up to its last key, the output of an unfinished merge speaks for the inputs.
			if in.output == noOutput || m.inputs[in.output].done {
				return false
			}
		}
	}
	return false
}

// value returns the current key's value, once. It is valid until the next call.
func (m *merge) value() ([]byte, error) {
	if m.holder != nil {
		return m.holder.value(&m.scratch)
	}
	m.logValues.MoveTo(m.logEntries[0].valueAt)
	value := m.logValues.Next(m.logEntries[0].valueBytes)
	return value, m.logValues.Err()
}

// blame places a flaw in the current row.
func (m *merge) blame(table string, fault *decode.Error) error {
	var offset int64
	if m.holder != nil {
		fault.File, offset = m.db.file.Path, m.holder.offset
	} else {
		fault.File, offset = m.db.log.File.Path, m.logEntries[0].valueAt
	}
	fault.Place = fmt.Sprintf("row of table %.100q at offset %d", table, offset)
	return fault
}

// pause returns the mark of what follows the current key.
func (m *merge) pause() (mark, error) {
	err := m.leaveKey()
	next := mark{logEntry: m.logEnd - len(m.logEntries), segments: make([]position, len(m.inputs))}
	for i := range m.inputs {
		next.segments[i] = m.inputs[i].at
	}
	return next, err
}
