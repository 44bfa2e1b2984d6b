package hdb

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/column"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// partition is one partition's share of a partitioned table. There can be many
// thousands, so it holds no opened file.
type partition struct {
	splay
	files *source.Files
	value int64
	// guide means that it is not one of those chosen, and only says what columns the table has.
	guide bool
	// file is set for a single-file table, and Dir is then the partition's own directory.
	file  string
	order *columnOrder
	// err is why the columns could not be listed.
	err error
}

// columnOrder is a list of columns, shared by all the partitions that have the same.
type columnOrder struct {
	names []string
	// position gives, for each column of the partitioned table, its index in names.
	position map[int]int
}

// columnOrders is safe for concurrent use.
type columnOrders struct {
	mu      sync.Mutex
	byNames map[string]*columnOrder
}

func (o *columnOrders) of(names []string) *columnOrder {
	key := strings.Join(append(slices.Clip(names), ""), "\x00")
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.byNames == nil {
		o.byNames = map[string]*columnOrder{}
	}
	if o.byNames[key] == nil {
		o.byNames[key] = &columnOrder{names: names}
	}
	return o.byNames[key]
}

// absent is the position of a column that a partition lacks.
const absent = -1

func (p *partition) position(col int) int {
	if i, stored := p.order.position[col]; stored {
		return i
	}
	return absent
}

func (p *partition) path() string { return cmp.Or(p.file, p.Dir) }

// listPartition fixes the version of a table in one partition, and finds its columns' names.
func listPartition(ctx context.Context, files *source.Files, path string, orders *columnOrders) (p partition) {
	p.files = files
	var names []string
	switch info, err := files.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		p.Dir, p.err = path, fault.New(decode.ErrMissing, path, "", "the table cannot be reached: %s", causeOf(err))
	case err != nil:
		p.Dir, p.err = path, err
	case info.Mode.IsDir():
		listed, err := listSplay(ctx, files, path, func(int) *source.Files { return files })
		p.splay, names, p.err = *listed, listed.columns, err
	default:
		p.file, p.Dir = path, filepath.Dir(path)
		p.written.add(info, nil)
		names, p.err = tableNames(ctx, files, path)
	}
	if p.order = orders.of(names); p.file == "" {
		p.columns = p.order.names
	}
	return p
}

func tableNames(ctx context.Context, files *source.Files, path string) ([]string, error) {
	c, head, err := qfile.Open(ctx, files, path)
	switch {
	case err != nil:
		return nil, err
	case !qfile.StartsTable(head):
		return nil, c.IsNot(head, "is not a table, as it is in other partitions")
	case qfile.SerializedType(head) == qtype.Table:
		p := serial.NewParser(ctx, c, 2)
		p.Header(0)
		names := p.Names()
		return names, p.Err()
	}
	// A keyed table's other names come after all its keys.
	o, err := serial.IndexObject(ctx, files.Cache, c)
	if err != nil {
		return nil, err
	}
	return o.Names, nil
}

func (t *partitionedTable) singleFile(ctx context.Context, p *partition) (qfile.Unzipped, *serial.Object, error) {
	c, _, err := qfile.Open(ctx, p.files, p.file)
	if err != nil {
		return c, nil, err
	}
	o, err := serial.IndexObject(ctx, p.files.Cache, c)
	if err == nil && len(o.Columns) != len(p.order.names) {
		err = fault.Changed(p.file)
	}
	return c, o, err
}

// partitionRows reads the headers of all of partition i's columns, since one column's
// rows belong to the table only if the others have as many.
func (t *partitionedTable) partitionRows(ctx context.Context, i int) (rows int64, warnings []string, err error) {
	p := &t.partitions[i]
	var blockBytes int64
	defer func() { t.noteWidth(blockBytes) }()
	if p.file != "" {
		c, o, err := t.singleFile(ctx, p)
		if err == nil {
			for _, list := range o.Columns {
				blockBytes += column.OfList(c, list).BlockBytes()
			}
			rows, err = o.Rows(c)
			warnings = o.Warnings
		}
		return rows, warnings, err
	}
	var all lengths
	var unreadable error
	for col := range p.columns {
		f, err := t.openFile(ctx, p, col)
		if err == nil {
			all.add(f)
			blockBytes += f.BlockBytes()
		} else if unreadable = err; !fault.OfFile(err) {
			return 0, nil, err
		}
	}
	if all.shortest == nil {
		return 0, nil, unreadable
	}
	return all.rows(p.files, p.Dir, t.opened)
}

// openFile opens the column at a position of a partition, as far as its header.
func (t *partitionedTable) openFile(ctx context.Context, p *partition, position int) (*column.File, error) {
	if p.file == "" {
		return p.openFile(ctx, p.files, position)
	}
	c, o, err := t.singleFile(ctx, p)
	if err != nil {
		return nil, err
	}
	return column.OfList(c, o.Columns[position]), nil
}

// openColumn also returns the column's file if only what that needs is at fault.
func (t *partitionedTable) openColumn(ctx context.Context, p *partition, position int) (stored decode.Column, f *column.File, err error) {
	if f, err = t.openFile(ctx, p, position); err != nil {
		return stored, nil, err
	}
	stored, err = f.Column(ctx, p.Domains(p.files, f.File.Path))
	return stored, f, err
}
