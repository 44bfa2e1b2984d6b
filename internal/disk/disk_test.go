package disk

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fmtfs/fmtfs/decode"
)

func readAll(d *Disk, file Info) (string, error) {
	text := make([]byte, file.Size)
	_, err := d.Read(file, func(r io.ReaderAt) error {
		_, err := r.ReadAt(text, 0)
		return err
	})
	return string(text), err
}

func (d *Disk) pooled() int {
	d.descriptors.mu.Lock()
	defer d.descriptors.mu.Unlock()
	return len(d.descriptors.open)
}

func TestFewDescriptorsAreKeptAndNoneForLong(t *testing.T) {
	f := newFolder(t)
	synctest.Test(t, func(t *testing.T) {
		d := New(1)
		for i := range 2 * maxPooledDescriptors {
			name := fmt.Sprint(i)
			file, err := d.Resolve(f.write(name, name))
			f.must(err)
			if got, err := readAll(d, file); got != name || d.pooled() > maxPooledDescriptors {
				t.Fatalf("got %q (%v) with %d descriptors, want %q with at most %d", got, err, d.pooled(), name, maxPooledDescriptors)
			}
		}
		<-time.After(2 * descriptorIdle)
		if d.pooled() > 0 {
			t.Errorf("got %d idle descriptors, want none", d.pooled())
		}
	})
}

func TestAFileThatWasReplacedIsNotRead(t *testing.T) {
	f, d := newFolder(t), New(1)
	file, err := d.Resolve(f.write("file", "old"))
	f.must(err, os.Rename(f.write("new", "new"), f.path("file")))
	if _, err := readAll(d, file); !errors.Is(err, decode.ErrChanged) || d.pooled() > 0 {
		t.Errorf("got %v and %d descriptors, want a change and none", err, d.pooled())
	}
}

func TestHandlesPastTheLimitStillRead(t *testing.T) {
	f, d := newFolder(t), New(1)
	defer d.Close()
	d.descriptors.holdable.Store(1)
	var handles []*Handle
	for _, name := range []string{"a", "b"} {
		file, err := d.Resolve(f.write(name, name))
		f.must(err)
		h, err := d.Open(file)
		f.must(err)
		defer h.Close()
		handles = append(handles, h)
	}
	f.must(os.Remove(f.path("a")))
	got := make([]byte, 2)
	for i, h := range handles {
		_, err := h.ReadAt(got[i:i+1], 0)
		f.must(err)
	}
	if string(got) != "ab" || handles[1].fd >= 0 {
		t.Errorf("got %q and descriptor %d, want ab and no second descriptor", got, handles[1].fd)
	}
}

func TestAShortQuestionPassesASurveyThatFillsTheLimit(t *testing.T) {
	f := newFolder(t)
	synctest.Test(t, func(t *testing.T) {
		const inFlight, latency = 16, 5 * time.Millisecond
		d := New(inFlight)
		d.SetDelay(func() { <-time.After(latency) })
		survey := func(calls int) time.Duration {
			began := time.Now()
			f.must(d.Each(t.Context(), calls, func(int) error {
				_, err := d.Lstat(f.dir)
				return err
			}))
			return time.Since(began)
		}
		var long sync.WaitGroup
		long.Go(func() {
			if mean := int(1000 * latency / survey(1000)); mean < inFlight*3/4 || mean > inFlight {
				t.Errorf("got %d calls in flight on average, want nearly %d", mean, inFlight)
			}
		})
		synctest.Wait()
		if took := survey(3); took > 3*latency {
			t.Errorf("three calls beside the survey took %v, want no wait", took)
		}
		long.Wait()
		if got := d.Calls(); got != (Calls{Stats: 1003}) {
			t.Errorf("got %+v, want 1003 stats", got)
		}
	})
}
