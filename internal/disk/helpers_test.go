package disk

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

// folder is a temporary directory with no links in its path.
type folder struct {
	t   *testing.T
	dir string
}

func newFolder(t *testing.T) *folder { return &folder{t: t, dir: RealPath(t.TempDir())} }

func (d *folder) path(name string) string { return filepath.Join(d.dir, name) }

func (d *folder) must(errs ...error) {
	d.t.Helper()
	if err := errors.Join(errs...); err != nil {
		d.t.Fatal(err)
	}
}

func (d *folder) write(name, text string) string {
	d.t.Helper()
	d.must(os.MkdirAll(filepath.Dir(d.path(name)), 0o755), os.WriteFile(d.path(name), []byte(text), 0o644))
	return d.path(name)
}
