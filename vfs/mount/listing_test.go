package mount

import (
	"os"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

func TestAListingOfSymbolsSparesTheirLookupsAndMeasuresNothing(t *testing.T) {
	src := t.TempDir()
	if err := kdbtest.WriteTable(src+"/t", kdbtest.Options{}, kdbtest.Col("id", kdbtest.Ints(kdbtest.Long, 7, 7, 8).With(kdbtest.Parted))); err != nil {
		t.Fatal(err)
	}
	now := time.Now()
	synctest.Test(t, func(t *testing.T) {
		<-time.After(time.Until(now) + time.Second)
		fsys, err := vfs.New(src, vfs.Options{Layout: "sheets"})
		if err != nil {
			t.Fatal(err)
		}
		defer fsys.Close()
		f := newFileSystem(fsys, "mnt", Options{})
		at := fuse.InHeader{NodeId: fuse.FUSE_ROOT_ID, Caller: fuse.Caller{Owner: fuse.Owner{Uid: uint32(os.Geteuid())}}}
		for _, step := range []struct {
			name string
			want []string
		}{{"t", nil}, {"by id", []string{"t/by id/7", "t/by id/8"}}, {"7", nil}} {
			var found fuse.EntryOut
			var opened fuse.OpenOut
			lookedUp := f.Lookup(nil, &at, step.name, &found)
			at.NodeId = found.NodeId
			before := f.nodes.last
			if lookedUp != fuse.OK || f.OpenDir(nil, &fuse.OpenIn{InHeader: at}, &opened) != fuse.OK ||
				f.ReadDirPlus(nil, &fuse.ReadIn{InHeader: at, Fh: opened.Fh}, fuse.NewDirEntryList(make([]byte, 4096), 0)) != fuse.OK {
				t.Fatalf("%s cannot be listed", step.name)
			}
			var got []string
			for id := before + 1; id <= f.nodes.last; id++ {
				if n := f.nodes.node(id); n != nil {
					got = append(got, n.path)
				}
			}
			if !slices.Equal(got, step.want) || fsys.Stats().RowsDecoded > 0 {
				t.Errorf("%s: got %q described and %d rows decoded, want %q and none", step.name, got, fsys.Stats().RowsDecoded, step.want)
			}
		}
	})
}
