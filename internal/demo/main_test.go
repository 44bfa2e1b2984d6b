package main

import (
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fmtfs/fmtfs/vfs"
)

// Rows are compared, not files, since compressed bytes vary with the compressor's version.
func TestCommittedDemoIsSoundAndCurrent(t *testing.T) {
	fresh := t.TempDir()
	if err := write(fresh); err != nil {
		t.Fatal(err)
	}
	got, want := tables(t, "../../testdata/demo"), tables(t, fresh)
	if len(want) == 0 || !maps.Equal(got, want) {
		t.Errorf("testdata/demo is out of date; testdata/README.md says how to write it again\ngot tables  %q\nwant tables %q",
			slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}

// tables checks dir, and returns every table's rows by path.
func tables(t *testing.T, dir string) map[string]string {
	t.Helper()
	fsys, err := vfs.New(dir, vfs.Options{Log: func(line string) { t.Errorf("%s: %s", dir, line) }})
	if err != nil {
		t.Fatal(err)
	}
	defer fsys.Close()
	if report, err := fsys.Check(t.Context(), nil); err != nil || len(report.Problems) > 0 {
		t.Fatalf("%s: got %v and the problems %v, want neither", dir, err, report.Problems)
	}
	rows := map[string]string{}
	err = fs.WalkDir(fsys, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Base(path) != "_table.jsonl" {
			return err
		}
		text, err := fs.ReadFile(fsys, path)
		rows[filepath.Dir(path)] = string(text)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return rows
}
