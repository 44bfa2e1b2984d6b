package catalog

import (
	"context"
	"testing"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/encode"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
)

// oneTable is a format that finds an empty table in anything, and a layout that shows nothing.
type oneTable struct{}

func (oneTable) Claim(*source.Files, source.Entry) source.Claim { return source.Replace }
func (oneTable) Stems(columns []string) []string                { return columns }
func (oneTable) NewViews(*Table) Views                          { return nil }

func (oneTable) Open(context.Context, *source.Files, string) (*source.Source, error) {
	open := func(context.Context, *source.Files) (*decode.Table, error) { return &decode.Table{}, nil }
	return &source.Source{Members: []source.Member{{Name: "t", Open: open}}}, nil
}

func TestOldVersionsOfALiveSourceAreNotKept(t *testing.T) {
	ctx, src := t.Context(), t.TempDir()
	style, _ := render.NewStyle(render.Options{})
	host := &source.Host{Disk: disk.New(1), Cache: cache.New(1 << 20)}
	defer host.Close()
	c := New(Config{Root: src, Formats: []source.Format{oneTable{}}, Host: host, Env: &encode.Env{Life: ctx, Style: style}, Presenter: oneTable{}})
	found, err := c.detect(ctx, src, false)
	if err != nil {
		t.Fatal(err)
	}
	versions := map[uint64]bool{}
	for range 50 {
		db, err := c.Open(ctx, src, found)
		if err != nil {
			t.Fatal(err)
		}
		table, err := AsTable(db.(*Database).Member(0, "t").Result(ctx))
		if err != nil {
			t.Fatal(err)
		}
		versions[table.Version] = true
		table.Files.Invalidate()
	}
	c.sources.mu.Lock()
	defer c.sources.mu.Unlock()
	if kept := len(c.sources.records); kept != 2 || len(versions) != 50 {
		t.Errorf("got %d records after %d versions, want the source and its table after 50", kept, len(versions))
	}
}
