package harness

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"os"
	"syscall"
	"testing"
)

// Read returns a file of the mount, asking for its size first as careful programs do.
func (m *Mounted) Read(tb testing.TB, names ...string) []byte {
	tb.Helper()
	before, err := os.Stat(m.Path(names...))
	if err != nil {
		tb.Fatal(err)
	}
	data, err := os.ReadFile(m.Path(names...))
	if err != nil {
		tb.Fatalf("%v\n%s", err, m.Log(tb))
	}
	after, err := os.Stat(m.Path(names...))
	if err != nil || !after.ModTime().Equal(before.ModTime()) {
		return data // the source changed in between, so the size may be another version's
	}
	if size := int64(len(data)); before.Size() != size && (before.Size() < size || before.Size()%4096 != 0) {
		tb.Errorf("%s: stat said %d bytes, which is neither its length %d nor an upper bound", m.Path(names...), before.Size(), size)
	}
	return data
}

// Refusal checks that reading a view fails with EIO, and returns the _error.txt beside it.
func (m *Mounted) Refusal(tb testing.TB, table, view string) string {
	tb.Helper()
	if _, err := os.ReadFile(m.Path(table, view)); !errors.Is(err, syscall.EIO) {
		tb.Errorf("reading %s: got %v, want EIO", m.Path(table, view), err)
	}
	return string(m.Read(tb, table, "_error.txt"))
}

// Schema is the part of a schema.json that tests look at.
type Schema struct {
	Name       string
	Format     string
	Rows       *int64
	PrimaryKey []string
	Fields     []Field
	Tables     []struct{ Name, Dir string }
	Details    map[string]json.RawMessage
	Warnings   []string
}

// Field is a column in a Schema.
type Field struct {
	Name, Type, SourceType, CSV, JSON string
	Details                           map[string]json.RawMessage
}

// Schema reads the schema.json in dir.
func (m *Mounted) Schema(tb testing.TB, dir string) Schema {
	tb.Helper()
	var s Schema
	if err := json.Unmarshal(m.Read(tb, dir, "schema.json"), &s); err != nil {
		tb.Fatalf("%s/schema.json: %v", dir, err)
	}
	return s
}

// Column returns the rows of a column's JSON view, each as it is spelled there.
func (m *Mounted) Column(tb testing.TB, table string, f Field) []json.RawMessage {
	tb.Helper()
	var values []json.RawMessage
	if err := json.Unmarshal(m.Read(tb, table, f.JSON), &values); err != nil {
		tb.Fatalf("%s/%s: %v", table, f.JSON, err)
	}
	return values
}

// Records parses a CSV view, header included.
func (m *Mounted) Records(tb testing.TB, names ...string) [][]string {
	tb.Helper()
	records, err := csv.NewReader(bytes.NewReader(m.Read(tb, names...))).ReadAll()
	if err != nil {
		tb.Fatalf("%s: %v", m.Path(names...), err)
	}
	return records
}

// CheckViewsAgree checks that all the views of a table have the schema's number
// of rows, and that _table.jsonl holds the same values as the columns.
func (m *Mounted) CheckViewsAgree(tb testing.TB, table string) {
	tb.Helper()
	s := m.Schema(tb, table)
	if s.Rows == nil {
		tb.Fatalf("%s/schema.json has no row count", table)
	}
	rows := int(*s.Rows)
	lines := json.NewDecoder(bytes.NewReader(m.Read(tb, table, "_table.jsonl")))
	columns := make([][]json.RawMessage, len(s.Fields))
	for i, f := range s.Fields {
		columns[i] = m.Column(tb, table, f)
		if inCSV := len(m.Records(tb, table, f.CSV)) - 1; len(columns[i]) != rows || inCSV != rows {
			tb.Fatalf("%s, column %q: got %d rows in JSON and %d in CSV, want %d", table, f.Name, len(columns[i]), inCSV, rows)
		}
	}
	if got := len(m.Records(tb, table, "_table.csv")) - 1; got != rows && len(s.Fields) > 0 {
		tb.Errorf("%s/_table.csv: got %d rows, want %d", table, got, rows)
	}
	for row := range rows {
		_, _ = lines.Token() // a syntax error sticks, and shows in Decode
		for i := range columns {
			_, _ = lines.Token()
			var value json.RawMessage
			if err := lines.Decode(&value); err != nil || !bytes.Equal(value, columns[i][row]) {
				tb.Fatalf("%s/_table.jsonl, row %d, column %d: got %s (%v), want %s", table, row, i, value, err, columns[i][row])
			}
		}
		_, _ = lines.Token()
	}
	if _, err := lines.Token(); !errors.Is(err, io.EOF) {
		tb.Errorf("%s/_table.jsonl has more than %d rows", table, rows)
	}
}

// WantText checks the whole of a file in the mount.
func (m *Mounted) WantText(tb testing.TB, path, want string) {
	tb.Helper()
	if got, err := os.ReadFile(m.Path(path)); err != nil || string(got) != want {
		tb.Errorf("%s: got %.200q (%v), want %.200q", path, got, err, want)
	}
}

// Stat returns what lstat says of a path in the mount.
func (m *Mounted) Stat(tb testing.TB, path string) *syscall.Stat_t {
	tb.Helper()
	info, err := os.Lstat(m.Path(path))
	NoErrors(tb, err)
	return info.Sys().(*syscall.Stat_t)
}

// Hold opens a file until the test ends.
func (m *Mounted) Hold(tb testing.TB, path string) *os.File {
	tb.Helper()
	file, err := os.Open(m.Path(path))
	NoErrors(tb, err)
	tb.Cleanup(func() { _ = file.Close() })
	return file
}

// Entries returns the names in a directory of the mount.
func (m *Mounted) Entries(tb testing.TB, dir string) (names []string) {
	tb.Helper()
	entries, err := os.ReadDir(m.Path(dir))
	NoErrors(tb, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}
