package hdb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/column"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qtype"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/serial"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
)

// The exported fields of these types are stored, so factsVersion changes with them. Facts with an error are never stored.
const factsVersion = 2

// columnList is what one partition says that a table's columns are.
type columnList struct {
	// Absent means that there is no such entry, and SingleFile that it is not a directory.
	Absent, SingleFile bool
	Names              []string
	// Unlisted means that the names are a guess, as there is no .d.
	Unlisted bool
	// Modified is the entry's time, and Written that of .d or the single file.
	Modified int64
	Written  writeTimes

	err error
}

// headers is what the columns of a table in one partition say of themselves.
type headers struct {
	// Columns has those of the list, and then those that the newest partition lists and this one has files for.
	Columns   []header
	Strays    []string
	Respelled map[string]string
	Written   writeTimes
	Warnings  []string

	// err is a fault of the whole directory or file, and cutShort one in the items of a list that was written lately.
	err, cutShort error
}

// header describes one column of one partition.
type header struct {
	Name string
	// Length is nil if the file could not be opened.
	Length     *length
	Missing    bool
	Kind       decode.Kind
	SourceType string
	Extent     decode.Extent
	Shape      format.Shape
	BlockBytes int64
	// Domain is the path of the symbols that it indexes, if it does.
	Domain string
	// Indexed means that it has an attribute, and Grouped that this is not just an order. Scattered is as in a [format.Index].
	Indexed, Grouped, Scattered bool
	Warnings                    []string

	err error
}

func learnColumnList(ctx context.Context, files *source.Files, path string) (*columnList, bool, error) {
	info, err := files.Stat(path)
	l := &columnList{Modified: info.ModTime().UnixNano(), SingleFile: err == nil && !info.Mode.IsDir()}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		l.Absent = true
	case err != nil:
		l.err = err
	case l.SingleFile:
		l.Written.add(info, nil)
		l.Names, l.err = tableNames(ctx, files, path)
	default:
		var list string
		l.Names, list, l.err = listColumns(ctx, files, path)
		l.Unlisted = list == ""
		if !l.Unlisted {
			l.Written.add(files.Stat(list))
		}
	}
	files.Failed(l.err)
	return l, l.err == nil, ctx.Err()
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

// learnHeaders reads the files that the newest partition's list names too, since q reads those whatever this one's says.
func (p *partition) learnHeaders(ctx context.Context, files *source.Files, current map[string]bool) (*headers, bool, error) {
	h, s := &headers{}, &splay{DomainPath: DomainPath{Dir: p.dir}}
	names := p.list.Names
	if p.list.SingleFile {
		h.Warnings, h.err = p.checkSingleFile(ctx, files)
	} else if entries, err := files.List(p.path, nil); err != nil {
		h.err = err
	} else {
		through := func(int) *source.Files { return files }
		s, h.Written = findFiles(p.path, names, entries, through)
		if unlisted := slices.DeleteFunc(slices.Clone(s.strays), func(name string) bool { return !current[name] }); len(unlisted) > 0 {
			names = slices.Concat(names, unlisted)
			s, h.Written = findFiles(p.path, names, entries, through)
		}
		h.Strays, h.Respelled = s.strays, s.respelled
	}
	s.root = p.root
	files.Failed(h.err)
	lasting := h.err == nil
	for i := 0; i < len(names) && h.err == nil; i++ {
		h.Columns = append(h.Columns, header{Name: names[i]})
		err := h.learnColumn(ctx, files, p, s, i)
		h.Columns[i].Missing = errors.Is(err, errFileMissing)
		if !h.Columns[i].Missing {
			h.Columns[i].err = err
			files.Failed(err)
			lasting = lasting && err == nil
		}
	}
	return h, lasting && h.cutShort == nil, ctx.Err()
}

func (h *headers) learnColumn(ctx context.Context, files *source.Files, p *partition, s *splay, i int) error {
	c := &h.Columns[i]
	stored, f, err := p.openColumn(ctx, files, s, i)
	if f == nil {
		return err
	}
	c.Length, c.BlockBytes, c.Warnings = lengthOf(f), f.BlockBytes(), f.Warnings
	c.Kind, c.SourceType = stored.Kind, stored.SourceType
	if err != nil {
		return err
	}
	c.Domain = column.DomainFile(stored.Data)
	if indexed, ok := stored.Data.(format.Indexed); ok {
		zone, _ := indexed.ZoneAt(ctx, 0) // a stored column's reads nothing
		c.Indexed, c.Grouped = zone.Index != nil, zone.Index != nil && zone.Index.Groups != nil
		c.Scattered = c.Indexed && zone.Index.Scattered
	}
	if isRecent(time.Now(), max(h.Written.Last, p.list.Modified)) && h.cutShort == nil {
		if err := f.CheckItems(ctx, s.Domains(files, f.File.Path)); !fault.IsAny(err, errNoDomain, errNotKDB, fault.ErrUnfinished) {
			h.cutShort = err
		}
	}
	c.Extent, err = stored.Data.Extent(ctx)
	c.Shape = format.ShapeOf(stored, c.Extent)
	return err
}

// suit reports whether the same files would be taken for columns now.
func (h *headers) suit(listed int, current map[string]bool) bool {
	return listed <= len(h.Columns) && !slices.ContainsFunc(h.Strays, func(name string) bool { return current[name] }) &&
		!slices.ContainsFunc(h.Columns[listed:], func(c header) bool { return !current[c.Name] })
}

func headersKey(files *source.Files, root, path string) string {
	return fmt.Sprintf("kdb headers %d %q %q %q", factsVersion, root, path, files.Options.SymDir)
}

func (p *partition) openSingleFile(ctx context.Context, files *source.Files) (qfile.Unzipped, *serial.Object, error) {
	c, _, err := qfile.Open(ctx, files, p.path)
	if err != nil {
		return c, nil, err
	}
	o, err := serial.IndexObject(ctx, files.Cache, c)
	if err == nil && len(o.Columns) != len(p.list.Names) {
		err = fault.Changed(p.path)
	}
	return c, o, err
}

func (p *partition) checkSingleFile(ctx context.Context, files *source.Files) (warnings []string, err error) {
	c, o, err := p.openSingleFile(ctx, files)
	if err != nil {
		return nil, err
	}
	_, err = o.Rows(c)
	return o.Warnings, err
}

// openColumn also returns the column's file if only what that needs is at fault.
func (p *partition) openColumn(ctx context.Context, files *source.Files, s *splay, i int) (stored decode.Column, f *column.File, err error) {
	if !p.list.SingleFile {
		f, err = s.openFile(ctx, files, i)
	} else if c, o, failure := p.openSingleFile(ctx, files); failure == nil {
		f = column.OfList(c, o.Columns[i])
	} else {
		err = failure
	}
	if err != nil {
		return stored, nil, err
	}
	stored, err = f.Column(ctx, s.Domains(files, f.File.Path))
	return stored, f, err
}

// reopenColumn opens a column whose header is known, as it was then.
func (p *partition) reopenColumn(ctx context.Context, files *source.Files, i int) (decode.Column, error) {
	if p.headers.err != nil {
		return decode.Column{}, p.headers.err
	} else if p.headers.Columns[i].Length == nil {
		return decode.Column{}, p.failure(i)
	}
	files.Use(p.state)
	s := &splay{DomainPath: DomainPath{Dir: filepath.Dir(p.path), root: p.root}, fileNames: fileNames{respelled: p.headers.Respelled}}
	if !p.list.SingleFile {
		s.Dir, s.columns = p.path, p.names()
	}
	stored, _, err := p.openColumn(ctx, files, s, i)
	return stored, cmp.Or(err, p.failure(i))
}
