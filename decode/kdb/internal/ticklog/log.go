// Package ticklog reads tickerplant logs. A log is a serialized general list that grows:
//
//	ff 01 00 00 i32 count | message | message ...              the count is usually 0
//	message: 00 00 i32 3 | f5 "upd" 00 | f5 table 00 | data
//
// The data is a table, a dictionary, a list of columns, a list of records or one row. Tables interleave.
// One pass makes an index of them, which is kept, and extended when the log has grown.
//
// Some data can be read in several ways. The pass groups a table's messages into forms by their shape, and counts
// the rows of each in every way. Opening the table then settles each form, with the schema and all the other forms in hand.
//
// The index is kept up to 64 KiB before the log's end, and cuts each table into sections that are
// decoded on their own. It is trusted while the file is untouched. After that it holds if a CRC-32C
// of each 256 KiB does, which misses one change in 2^32. Rows that contradict it fail their read,
// and it is made again.
//
// A list is a log if it is empty, if one of its first 64 items calls an update function, or if the
// first is a function's name, a symbol, and a general list or table. So if the first message is torn,
// only an update function's name shows that the file is a log.
//
// A message is taken to be torn if another starts inside it and reaches or passes its end. Some bytes
// can be read in two ways:
//
//   - Zeros, garbage or the start of another torn message can fill up a message's last value and
//     leave it looking whole.
//   - A message whose last column holds an update looks like one that was torn just there. It is taken
//     for a tear unless that column has already held calls, or the update is the bytes of -8!.
//   - A message that is cut just after its table's name takes the next item for its row. That is seen
//     unless the item is a call that adds no rows, and the table is new or has as many columns as the
//     call has items.
package ticklog

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/logschema"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// Log is a tickerplant log.
type Log struct {
	qfile.Unzipped
	// ownFunction is what adds rows in a log that starts without any of the usual names.
	ownFunction string
	// heads holds what updates start with.
	heads []string
	// rejects says that it starts as an error log of TorQ does, with an update that the tickerplant refused.
	rejects bool
	// dropsRejected says that such updates add no rows.
	dropsRejected bool
	// stated is the header's count of messages.
	stated int64
	*index
	// disown drops what is kept of the index.
	disown func()
}

func (l *Log) updates(m *message) bool {
	return m.isTriple && (namesUpdate(m.function) || string(m.function) == l.ownFunction) && (!l.dropsRejected || !m.isRejected())
}

// read passes over one item of the log.
func (l *Log) read(p *serial.Parser, m *message) {
	if start := p.Offset(); start < p.End {
		b := p.Buffered()
		if n := m.readFlat(b[:min(int64(len(b)), p.End-start)], start); n > 0 && l.updates(m) {
			m.isUpdate, m.tally = true, m.tallyWith(serial.Tally{Values: 3, Bytes: int64(len(m.function) + len(m.table))})
			p.MoveTo(start + int64(n))
			return
		}
	}
	l.readAny(p, m)
}

func (l *Log) readAny(p *serial.Parser, m *message) {
	p.Tally = serial.Tally{}
	m.open(p)
	if m.isUpdate = l.updates(m); m.isUpdate {
		m.isUpdate = m.readData(p)
	} else if m.isTriple {
		skipData(p)
	}
	m.tally = p.Tally
}

// Open passes over the log, and lists its tables.
func (l *Log) Open(ctx context.Context, files *source.Files, domainsOf func(*source.Files) *enum.Domains) (*source.Source, error) {
	if err := l.scan(ctx, files); err != nil {
		return nil, err
	}
	opened := &source.Source{Format: "kdb-log", Warnings: l.warnings(files)}
	opened.Details.AddInt("messages", l.All.Rows)
	l.Describe(&opened.Details)
	var skipped decode.Details
	if files.Options.Salvage {
		list := skipped.Add("skipped")
		list.Begin(decode.List)
		AppendSkipped(list, "", l.LeftOut())
		list.End()
		opened.Details = append(opened.Details, skipped...)
	}
	add := func(name string, fill func(context.Context, *decode.Table, *enum.Domains) error) {
		opened.Members = append(opened.Members, source.Member{Name: name, Open: func(ctx context.Context, files *source.Files) (*decode.Table, error) {
			table := &decode.Table{Name: name, Format: "kdb-log", Warnings: warn.AppendNew(nil, opened.Warnings...)}
			found := domainsOf(files)
			// A domain that is missing fails only the reads that need it.
			if err := found.FindAll(ctx, l.DomainNames, &table.Warnings); fault.Interrupted(err) {
				return nil, err
			}
			err := fill(ctx, table, found)
			table.Details = append(table.Details, skipped...)
			return table, err
		}})
	}
	// First, so that it keeps its name if a table has the same.
	add("_messages", l.fillMessages)
	for _, t := range l.Tables {
		add(t.name, func(ctx context.Context, table *decode.Table, found *enum.Domains) error {
			table.Details.AddInt("messages", t.Messages)
			declared, err := t.findSchema(ctx, found.Files, l.File.Path, table)
			if err == nil {
				l.fill(t, declared, table, found)
			}
			return err
		})
	}
	return opened, nil
}

// OpenTable passes over the log for one table, whose schema may be nil. If the log never updates it, it has no columns.
// Updates that the tickerplant rejected are left out.
func (l *Log) OpenTable(ctx context.Context, found *enum.Domains, name string, declared *logschema.Table) (*decode.Table, error) {
	err := l.scan(ctx, found.Files)
	// Nearly every log has none, and then shares its index with [Log.Open].
	if err == nil && l.HasRejected {
		l.dropsRejected = true
		err = l.scan(ctx, found.Files)
	}
	if err != nil {
		return nil, err
	}
	l.notePassed(found.Files)
	table := &decode.Table{Name: name, Warnings: l.warnings(found.Files)}
	if err := found.FindAll(ctx, l.DomainNames, &table.Warnings); fault.Interrupted(err) {
		return nil, err
	}
	if t := l.byName[name]; t != nil {
		l.fill(t, declared, table, found)
	}
	return table, nil
}

// TableNames comes after a pass.
func (l *Log) TableNames() (names []string) {
	for _, t := range l.Tables {
		names = append(names, t.name)
	}
	return names
}

// warnings also reports each tear, so that a check fails.
func (l *Log) warnings(files *source.Files) (warnings []string) {
	name := filepath.Base(l.File.Path)
	for _, at := range l.Tears {
		problem := l.damage(decode.ErrDamaged, at, "seems to be torn, so rows from there on may be wrong or missing")
		files.Report(problem)
		warnings = append(warnings, fmt.Sprintf("%q at %s: %s; %s", name, problem.Place, problem.Cause, problem.Cure))
	}
	if len(l.Skipped) > 0 {
		var total int64
		for _, span := range l.Skipped {
			total += span.End - span.Start
		}
		warnings = append(warnings, fmt.Sprintf("%q is damaged: %d bytes are skipped, which schema.json lists under \"skipped\"", name, total))
		if last := l.Skipped[len(l.Skipped)-1]; files.Following {
			files.Warn(fmt.Sprintf("%s: the latest damage that is skipped starts at offset %d", l.File.Path, last.Start))
		}
	}
	if d := l.Reach.Damage; d != nil {
		warning := fmt.Sprintf("%q is damaged at offset %d: %s; the messages before that are kept", name, d.Offset, d.Cause)
		if d.Unchecked < l.End {
			warning += fmt.Sprintf(", but no checksum holds for those from uncompressed offset %d on", d.Unchecked)
		}
		warnings = append(warnings, warning)
	}
	if l.End < l.Size {
		warnings = append(warnings, fmt.Sprintf("the last message of %q is cut short: the %d bytes from offset %d are left out, and the %d complete messages kept",
			name, l.Size-l.End, l.End, l.All.Rows))
	} else if l.stated > l.All.Rows {
		warnings = append(warnings, fmt.Sprintf("%q may be cut short: its header counts %d messages, but it holds %d", name, l.stated, l.All.Rows))
	}
	if l.Others > 0 {
		warnings = append(warnings, fmt.Sprintf("%d messages of %q do not add rows to a table, and appear only in _messages", l.Others, name))
	}
	return warnings
}

// LeftOut returns the bytes that are in no message.
func (l *Log) LeftOut() []source.Span {
	if l.End < l.Size {
		return append(slices.Clip(l.Skipped), source.Span{Start: l.End, End: l.Size})
	}
	return l.Skipped
}

// AppendSkipped adds an item to a list for each span. log is empty where it goes without saying.
func AppendSkipped(into *decode.Vector, log string, spans []source.Span) {
	for _, span := range spans {
		into.Begin(decode.Dict)
		if log != "" {
			into.AppendBytes(decode.Text, []byte("log"))
			into.AppendBytes(decode.Text, []byte(log))
		}
		into.AppendBytes(decode.Text, []byte("offset"))
		into.AppendInt(decode.Int, span.Start)
		into.AppendBytes(decode.Text, []byte("bytes"))
		into.AppendInt(decode.Int, span.End-span.Start)
		into.End()
	}
}
