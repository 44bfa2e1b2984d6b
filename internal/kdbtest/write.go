package kdbtest

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Options say how columns are written. The zero value is current kdb+, uncompressed.
type Options struct {
	Generation Generation
	Algorithm  Algorithm
	// BlockSize is 128 KiB if 0.
	BlockSize int
}

// WriteFile writes a file, compressed if the options say so, creating its directory.
func WriteFile(path string, o Options, data []byte) error {
	data, err := Compress(data, o.Algorithm, o.BlockSize)
	return errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, data, 0o644))
}

// Write writes the domain's file into a database's root.
func (d *Domain) Write(root string) error {
	return WriteFile(filepath.Join(root, d.Name), Options{}, Serialize(Symbols(d.Symbols...)))
}

// WriteTable writes a splayed table.
func WriteTable(dir string, o Options, columns ...Column) error {
	var names []string
	for _, column := range columns {
		if err := WriteColumn(filepath.Join(dir, column.Name), o, column.Value); err != nil {
			return err
		}
		names = append(names, column.Name)
	}
	return WriteColumnNames(dir, names...)
}

// WriteColumnNames writes a splayed table's .d file.
func WriteColumnNames(dir string, names ...string) error {
	return WriteFile(filepath.Join(dir, ".d"), Options{}, Serialize(Symbols(names...)))
}

// WriteColumn writes a column's file, and its # files if it has any.
func WriteColumn(path string, o Options, v Value) error {
	for suffix, data := range ColumnFiles(v, o.Generation) {
		if err := WriteFile(path+suffix, o, data); err != nil {
			return err
		}
	}
	return nil
}

// StreamColumn writes a fixed-width or enumerated column of any length in bounded
// memory. batch returns count rows from row start on, and is called in order.
func StreamColumn(path string, o Options, rows int, batch func(start, count int) Value) error {
	const batchRows = 1 << 16
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	c := newCompressor(file, o.Algorithm, o.BlockSize)
	for start := 0; c.err == nil && (start < rows || start == 0); start += batchRows {
		v := batch(start, min(batchRows, rows-start))
		if start == 0 {
			c.write(o.Generation.header(v, rows))
		}
		c.write(o.Generation.values(v))
	}
	return errors.Join(c.finish(), file.Close())
}

// Append adds rows in place to an uncompressed column or, given [Symbols], to a
// domain. Like kdb+, it leaves the count in the header as it was.
func Append(path string, g Generation, v Value) error {
	switch {
	case v.typ == Symbol:
		return AppendBytes(path, appendSymbols(nil, v.symbols...))
	case v.typ != General:
		return AppendBytes(path, g.values(v))
	}
	info, err := os.Stat(path + "#")
	if err != nil {
		return err
	}
	if g != Current {
		ends, elements := nest(v.items, info.Size())
		return errors.Join(AppendBytes(path+"#", elements), AppendBytes(path, ends))
	}
	m := anymapWriter{base: info.Size() - pageBytes}
	if pool, err := os.ReadFile(path + "##"); err == nil && len(pool) > 8 {
		m.pool.Symbols = strings.Split(string(pool[8:len(pool)-1]), "\x00")
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	known := len(m.pool.Symbols)
	references := m.references(v.items)
	if added := Symbols(m.pool.Symbols[known:]...); known > 0 {
		err = Append(path+"##", g, added)
	} else if added.count() > 0 {
		err = WriteFile(path+"##", Options{}, Serialize(added))
	}
	return errors.Join(err, AppendBytes(path+"#", m.items), AppendBytes(path, references))
}

// AppendBytes adds bytes to the end of a file, such as [Encode]'s to a log.
func AppendBytes(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Close())
}
