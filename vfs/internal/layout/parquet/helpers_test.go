package parquet_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	reader "github.com/parquet-go/parquet-go"

	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// database has the one table t, and an index directory that outlasts its trees.
type database struct {
	src, index string
	domain     *q.Domain
}

func newDatabase(t *testing.T) database {
	return database{t.TempDir(), t.TempDir(), &q.Domain{Name: "sym"}}
}

func (db database) dir(day int) string {
	return filepath.Join(db.src, fmt.Sprintf("2024.01.%02d/t", day))
}

func part(day int) string { return fmt.Sprintf("t/date=2024-01-%02d/part-0.parquet", day) }

func (db database) write(day int, columns ...q.Column) {
	check(errors.Join(db.domain.Write(db.src), q.WriteTable(db.dir(day), q.Options{}, columns...)))
}

// age makes every fault damage, and no write in progress.
func (db database) age() {
	past := time.Now().Add(-30 * 24 * time.Hour)
	check(filepath.WalkDir(db.src, func(path string, entry fs.DirEntry, err error) error {
		if entry.Type() == fs.ModeSymlink {
			return err
		}
		return errors.Join(err, os.Chtimes(path, past, past))
	}))
}

func (db database) open(t *testing.T) *vfs.FS {
	return db.openWith(t, vfs.Options{Layout: "parquet", IndexDir: db.index})
}

func (db database) openWith(t *testing.T, options vfs.Options) *vfs.FS {
	fsys := must(vfs.New(db.src, options))
	t.Cleanup(func() { check(fsys.Close()) })
	return fsys
}

func longs(name string, values ...int64) q.Column { return q.Col(name, q.Ints(q.Long, values...)) }

func generate[T any](rows int, value func(row int) T) []T {
	values := make([]T, rows)
	for i := range values {
		values[i] = value(i)
	}
	return values
}

// parse also holds the file to the size that stat gave before.
func parse(t *testing.T, fsys fs.FS, name string) *reader.File {
	t.Helper()
	size := must(fs.Stat(fsys, name)).Size()
	data, err := fs.ReadFile(fsys, name)
	if err != nil || int64(len(data)) != size {
		t.Fatalf("%s: got %d bytes (%v), want the %d of stat", name, len(data), err, size)
	}
	return must(reader.OpenFile(bytes.NewReader(data), size))
}

func valuesOf(chunk reader.ColumnChunk) (all []reader.Value) {
	pages := chunk.Pages()
	defer pages.Close()
	for {
		page, err := pages.ReadPage()
		if errors.Is(err, io.EOF) {
			return all
		}
		values := make([]reader.Value, must(page, err).NumValues())
		if n, err := page.Values().ReadValues(values); n < len(values) {
			panic(err)
		}
		all = append(all, values...)
	}
}

func spelled(parsed *reader.File, column int) (all []string) {
	for _, group := range parsed.RowGroups() {
		for _, value := range valuesOf(group.ColumnChunks()[column]) {
			all = append(all, value.String())
		}
	}
	return all
}

func walk(fsys fs.FS) string {
	var files []string
	check(fs.WalkDir(fsys, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files = append(files, path)
		}
		return err
	}))
	return strings.Join(files, " ")
}
