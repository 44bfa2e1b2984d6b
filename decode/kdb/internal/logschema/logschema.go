// Package logschema finds names for the columns of a tickerplant log, in the q script, database or stpmeta that --log-schema gives.
package logschema

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/hdb"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qschema"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/stpmeta"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const maxScriptBytes = 4 << 20

// Check refuses a path that can name no table.
func Check(path string) error {
	info, err := os.Stat(path)
	if err != nil || info.IsDir() {
		return err
	}
	host := &source.Host{Disk: disk.New(1), Cache: cache.New(4 << 20)}
	defer host.Close()
	files := host.NewFiles()
	if isList(files, path) {
		_, err := stpmeta.Read(context.Background(), files, path)
		return err
	}
	tables, err := readScript(files, path)
	for _, table := range tables {
		if table.Columns != nil {
			return nil
		}
	}
	if names := slices.Sorted(maps.Keys(tables)); len(names) > 0 {
		return fmt.Errorf("%s defines no table in a form that fmtfs reads: line %d sets or may change %q in a way that only q can work out", path, tables[names[0]].Line, names[0])
	}
	if err == nil {
		err = fmt.Errorf("%s defines no table in a form that fmtfs reads, such as trade:([]time:`timespan$();sym:`symbol$())", path)
	}
	return err
}

// Find returns the table of a name in a log, or a [*decode.Error] that says why there is none.
func Find(ctx context.Context, files *source.Files, log, name string) (*Table, error) {
	path := files.Options.LogSchema
	info, err := files.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.Mode.IsDir() {
		if list, err := stpmeta.Locate(files, path, stpmeta.Name); err == nil {
			return findInList(ctx, files, list, log, name)
		}
		return findInDatabase(ctx, files, path, name)
	} else if isList(files, path) {
		return findInList(ctx, files, path, log, name)
	}
	tables, err := readScript(files, path)
	switch table, set := tables[name]; {
	case err != nil:
		return nil, err
	case !set:
		return nil, fault.New(decode.ErrMissing, path, "", "does not define the table %q", name)
	case table.Columns == nil:
		return nil, fault.New(decode.ErrUnsupported, path, fmt.Sprint("line ", table.Line), "sets or may change %q in a way that only q can work out", name)
	default:
		return &Table{origin: fmt.Sprintf("line %d of %s", table.Line, path), columns: table.Columns}, nil
	}
}

func isList(files *source.Files, path string) bool {
	entry, err := files.Entry(path)
	return err == nil && stpmeta.MayStart(entry.Head)
}

// findInList takes the schema that a stpmeta has for the log, or else its latest.
func findInList(ctx context.Context, files *source.Files, path, log, name string) (*Table, error) {
	tables, err := stpmeta.Read(ctx, files, path)
	if err != nil {
		return nil, err
	}
	var columns []qschema.Column
	for _, listed := range tables[name] {
		columns = listed.Columns
		if listed.Name == strings.TrimSuffix(filepath.Base(log), stpmeta.GzipSuffix) && columns != nil {
			return OfLog(path, columns), nil
		}
	}
	if columns == nil {
		return nil, fault.New(decode.ErrMissing, path, "", "has no schema for the table %q", name)
	}
	return &Table{origin: path, columns: columns}, nil
}

func readScript(files *source.Files, path string) (map[string]qschema.Table, error) {
	file, err := files.Open(path)
	if err != nil {
		return nil, err
	}
	if file.Size > maxScriptBytes {
		return nil, fault.New(decode.ErrLimit, path, "", "is over the limit of %d bytes for a q script", maxScriptBytes)
	}
	script := make([]byte, file.Size)
	if err := file.ReadAt(script, 0); err != nil {
		return nil, err
	}
	tables, err := qschema.Parse(script)
	if err != nil {
		return nil, fault.New(decode.ErrDamaged, path, "", "cannot be read as a q script: %v", err)
	}
	return tables, nil
}

// findInDatabase takes a splayed table in the root, or else the newest partitions.
func findInDatabase(ctx context.Context, files *source.Files, root, name string) (*Table, error) {
	if dir := filepath.Join(root, name); filepath.Dir(dir) == root {
		if _, err := files.Stat(filepath.Join(dir, ".d")); err == nil {
			table, err := hdb.OpenSplayed(ctx, files, dir)
			if err != nil {
				return nil, err
			}
			return stored(dir, table.Columns), nil
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	columns, err := hdb.NewestColumns(ctx, files, root, name)
	if err != nil {
		return nil, err
	}
	return stored(filepath.Join(root, name), columns), nil
}

func stored(origin string, columns []decode.Column) *Table {
	t := &Table{origin: origin}
	for _, c := range columns {
		if c.SourceType == "mixed" || c.SourceType == "unknown" {
			c.SourceType = ""
		}
		t.columns = append(t.columns, qschema.Column{Name: c.Name, Type: c.SourceType})
	}
	// Sorting or appending drops the attribute, and leaves the column where it is.
	t.firstMayBeMoved = len(columns) > 0 && (agree(t.columns[0].Type, "symbol") || slices.ContainsFunc(columns[0].Details, isParted))
	return t
}

func isParted(d decode.Detail) bool {
	return d.Name == "attribute" && string(d.Value.BytesAt(0)) == "parted"
}
