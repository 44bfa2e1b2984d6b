package mount

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

func TestASurveyOnSlowStorageShowsHowFarItHasCome(t *testing.T) {
	const days, tables = 40, 2
	src := t.TempDir()
	for i := range days * tables {
		if err := kdbtest.WriteTable(fmt.Sprintf("%s/%d/t%d", src, i/tables, i%tables), kdbtest.Options{}, kdbtest.Col("n", kdbtest.Ints(kdbtest.Long, 1))); err != nil {
			t.Fatal(err)
		}
	}
	now := time.Now()
	synctest.Test(t, func(t *testing.T) {
		<-time.After(time.Until(now) + time.Second)
		logged := make(chan string, 100)
		fsys, err := vfs.New(src, vfs.Options{Layout: "sheets", InFlight: 1, Log: func(line string) { logged <- line }})
		if err != nil {
			t.Fatal(err)
		}
		defer fsys.Close()
		f := newFileSystem(fsys, "mnt", Options{})
		if _, err := fsys.ReadDir("."); err != nil {
			t.Fatal(err)
		}
		var calls atomic.Int64
		stalled, resume := context.WithCancel(t.Context())
		f.tree.Disk().SetDelay(func() {
			if calls.Add(1) == 700 {
				<-stalled.Done()
			}
		})
		answer := make(chan fuse.Status)
		go func() {
			caller := fuse.Caller{Owner: fuse.Owner{Uid: uint32(os.Geteuid())}}
			answer <- f.Lookup(nil, &fuse.InHeader{NodeId: fuse.FUSE_ROOT_ID, Caller: caller}, "overview.xlsx", new(fuse.EntryOut))
		}()
		<-time.After(longWait - time.Millisecond)
		waits := f.waits.all()
		if len(waits) != 1 || waits[0].Path != "overview.xlsx" || waits[0].Work != "surveying" || waits[0].Unit != "partitions" ||
			waits[0].Total < days*tables || waits[0].Done <= days || waits[0].Done >= waits[0].Total || len(logged) > 0 {
			t.Errorf("got %+v and %d lines in the log, want a survey that is under way, and none yet", waits, len(logged))
		}
		if got := <-logged; !strings.Contains(got, "overview.xlsx: a program has waited over 5 s, as fmtfs is surveying") || !strings.Contains(got, "fmtfs index") {
			t.Errorf("got %q in the log, want the wait and the way round it", got)
		}
		resume()
		if status := <-answer; status != fuse.OK || len(f.waits.all()) > 0 {
			t.Errorf("got %v and the waits %+v, want success and none", status, f.waits.all())
		}
	})
}

func TestTheWayRoundAWaitExistsInItsLayout(t *testing.T) {
	for work, want := range map[string]string{"measuring": "by COLUMN", "scanning": "fewer rows", "reading": "fewer rows", "surveying": "fmtfs index"} {
		if got := cure(Wait{Work: work}, false); !strings.Contains(got, want) || strings.Contains(got, "_rows") {
			t.Errorf("%s: got %q, want %q and no slice", work, got, want)
		}
	}
}
