package logdir

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/hdb"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/logschema"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/stpmeta"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/ticklog"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
)

// factsVersion changes with the type of facts, or with how a log's messages make rows.
const factsVersion = 4

// partition is one table's rows in one log.
type partition struct {
	stpmeta.Log
	*directory
	*facts
	table string
	// files are the table's.
	files *source.Files
	state *source.Partition
	// key stands for all but the log's bytes that decides its rows.
	key    string
	opened task.Once[*decode.Table]
	// positions has, for each column of the whole table that is here, its index in Stored.
	positions map[int]int
}

// facts are what a pass has found.
type facts struct {
	// File is the log's name as it is on disk.
	File     string
	Modified int64
	Rows     int64
	// Held counts the messages to all tables.
	Held   int64
	Stored []storedColumn
	// Tables has all that the log updates.
	Tables   []string
	Warnings []string
	Tears    []tear
	Skipped  []source.Span
	// Enumerated means that the extents rest on a domain, which may have grown since.
	Enumerated bool

	err error
}

type storedColumn struct {
	Name       string
	Kind       decode.Kind
	SourceType string
	Extent     decode.Extent
}

// tear is damage that lets the rows be read.
type tear struct{ Place, Cause, Cure string }

func (p *partition) path() string { return filepath.Join(p.directory.path, p.File) }

func (p *partition) describe(t tear) *decode.Error {
	return &decode.Error{Kind: decode.ErrDamaged, File: p.path(), Place: t.Place, Cause: t.Cause, Cure: t.Cure}
}

// flaw passes over the bytes that a growing log leaves out, since its last message may be cut short.
func (p *partition) flaw(growing bool) error {
	switch {
	case len(p.Tears) > 0:
		return p.describe(p.Tears[0])
	case len(p.Skipped) > 0 && !growing:
		first := p.Skipped[0]
		return fault.New(decode.ErrDamaged, p.path(), fault.Offset(first.Start), "%d bytes are in no whole message, and are left out", first.End-first.Start)
	}
	return nil
}

// recall makes the table depend on the log. One that is live is opened at once, since it could not be shown later to have only grown.
func (p *partition) recall(ctx context.Context, among int, live bool) (err error) {
	options := p.files.Options
	p.key = fmt.Sprintf("kdb log partition %d %q %q %q %q %t %q", factsVersion, p.directory.path, p.Name, p.table, p.Columns, options.Salvage, options.SymDir)
	p.state, p.facts, err = source.OpenPartition(p.files, source.PartitionSpec[*facts]{
		Dir: p.directory.path, Key: p.key, Among: among, Newest: live,
		Learn: func(files *source.Files) (*facts, bool, error) {
			f := new(facts)
			f.err = p.learn(ctx, files, f)
			if fault.Interrupted(f.err) {
				return nil, false, f.err
			}
			files.Failed(f.err)
			return f, f.err == nil, nil
		},
	})
	if err != nil {
		return err
	}
	p.files.Watch(p.state, among, live)
	for _, t := range p.Tears {
		p.files.Report(p.describe(t))
	}
	if live && p.err == nil {
		_, err = p.open(ctx)
	}
	return err
}

func (p *partition) learn(ctx context.Context, files *source.Files, f *facts) error {
	path, err := stpmeta.Locate(files, p.directory.path, p.Name)
	f.File = filepath.Base(path)
	if errors.Is(err, fs.ErrNotExist) {
		return fault.WithCure(fault.New(decode.ErrDamaged, path, "", "is missing, but %s lists it for %q at seq %d", filepath.Base(p.meta), p.table, p.Seq),
			"put it back; without it, the other logs read only under --salvage")
	}
	log, table, err := p.openLog(ctx, files, path)
	if err != nil {
		return err
	}
	stored, declaredTypes := make([]storedColumn, len(table.Columns)), map[string]string{}
	for _, c := range p.Columns {
		declaredTypes[c.Name] = c.Type
	}
	for i, c := range table.Columns {
		extent, err := c.Data.Extent(ctx)
		if err != nil {
			return err
		}
		// Feeds send ints for longs, and the tickerplant logs them as they come.
		if declared := qtype.Named(declaredTypes[c.Name]); c.Kind == decode.Int && declared.Holds(qtype.Named(c.SourceType)) {
			c.SourceType = declared.Name()
		}
		stored[i] = storedColumn{c.Name, c.Kind, c.SourceType, extent}
	}
	f.Modified, f.Rows, f.Stored, f.Tables = log.File.ModTime().UnixNano(), table.Rows, stored, log.TableNames()
	f.Held, f.Warnings, f.Skipped, f.Enumerated = log.All.Rows, table.Warnings, log.LeftOut(), len(log.DomainNames) > 0
	for _, problem := range files.Reported() {
		f.Tears = append(f.Tears, tear{problem.Place, problem.Cause, problem.Cure})
	}
	return nil
}

func (p *partition) openLog(ctx context.Context, files *source.Files, path string) (*ticklog.Log, *decode.Table, error) {
	c, head, err := qfile.OpenAny(ctx, files, path)
	if err != nil {
		return nil, nil, err
	}
	log, err := ticklog.Recognise(ctx, c, head)
	if err == nil && log == nil {
		_, err = c.Whole(ctx) // damage to a gzip stream says more
	}
	if err != nil {
		return nil, nil, err
	} else if log == nil {
		return nil, nil, c.IsNot(head, "is not a tickerplant log")
	}
	at := &hdb.DomainPath{Dir: p.directory.path}
	table, err := log.OpenTable(ctx, at.Domains(files, path), p.table, logschema.OfLog(stpmeta.Name, p.Columns))
	if err != nil {
		return nil, nil, err
	}
	return log, table, table.Err
}

// open returns the rows that the facts describe.
func (p *partition) open(ctx context.Context) (*decode.Table, error) {
	return p.opened.Get(ctx, context.Background(), func(ctx context.Context) (*decode.Table, error) {
		p.files.Use(p.state)
		_, table, err := p.openLog(ctx, p.files, p.path())
		if err == nil && (table.Rows != p.Rows || len(table.Columns) != len(p.Stored)) {
			err = fault.Changed(p.path())
		}
		return table, err
	})
}

func (p *partition) allWarnings() (warnings []string) {
	for _, warning := range p.Warnings {
		warnings = append(warnings, fmt.Sprintf("in %q: %s", p.File, warning))
	}
	if p.err == nil && p.Held < p.Messages {
		warnings = append(warnings, fmt.Sprintf("%q may be cut short: %s counts %d messages, but it holds %d", p.File, filepath.Base(p.meta), p.Messages, p.Held))
	}
	unlisted := slices.DeleteFunc(slices.Clone(p.Tables), func(name string) bool { return slices.Contains(p.tablesOf[p.Name], name) })
	if len(unlisted) > 0 {
		warnings = append(warnings, fmt.Sprintf("%q also updates tables that %s does not list for it, and is left out of those: %s", p.File, filepath.Base(p.meta), warn.Quote(unlisted)))
	}
	return warnings
}

// isGrowing also ends the version when the answer changes. stpmeta alone cannot tell, as a writer that dies closes nothing.
func (p *partition) isGrowing() bool {
	logs, until := p.tables[p.table], time.Unix(0, p.Modified).Add(enum.WriteDown)
	growing := !p.Closed && p.Name == logs[len(logs)-1].Name && p.File == p.Name && time.Now().Before(until)
	if growing {
		p.files.ExpireAt(until)
	}
	return growing
}
