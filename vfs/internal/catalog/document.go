package catalog

import (
	"context"
	"time"

	"github.com/fmtfs/fmtfs/internal/source"
)

// Document is one version of a small file that describes several sources.
type Document struct {
	*Snapshot
	Bytes   []byte
	ModTime func() time.Time
}

func (*Document) opened() {}

// Document returns the current version of what compose makes for a path in SRC. That must record all that it looks at in files.
// db is the path's database, or nil. A new version of that shows at once, however long the rest is trusted.
func (c *Catalog) Document(ctx context.Context, path, name string, db *Database, compose func(ctx context.Context, files *source.Files) ([]byte, error)) (Opened, error) {
	key, how := "document "+path+"/"+name, loader[Opened]{newFiles: c.Host.NewFiles}
	if db != nil {
		how.parent = db.Version
	}
	return c.open(ctx, key, path, how, func(s *Snapshot) (Opened, int64, error) {
		bytes, err := compose(c.Env.Life, s.Files)
		if err != nil {
			return nil, 0, err
		}
		s.Files.SetRuns(string(bytes), nil)
		return &Document{s, bytes, s.Clock(key, s.Files, nil)}, int64(len(bytes)), nil
	})
}

// ScanBytes is as for a [source.Scanner], and 0 for any other format.
func (c *Catalog) ScanBytes(path string, d *Detection, most int64) int64 {
	if scanner, scans := c.Formats[d.format].(source.Scanner); scans && d.Claim != source.NotMine {
		return scanner.ScanBytes(c.Host.NewFiles(), path, most)
	}
	return 0
}
