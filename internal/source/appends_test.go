package source

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/decode"
)

func readAll(file *File) (string, error) {
	data := make([]byte, file.Size)
	if err := file.ReadAt(data, 0); err != nil {
		return "", err
	}
	return string(data), nil
}

func TestAppendsAreToldFromRewrites(t *testing.T) {
	// More pieces than are sampled. The second is not among the samples.
	const size = 100 * pieceBytes
	old := strings.Repeat("a", size)
	grow := func(d *disk) { d.writeAt("f", size, "more") }
	for name, c := range map[string]struct {
		change         func(d *disk)
		pin, unguarded bool
		want           string
	}{
		"an append":               {change: grow, want: old},
		"an append, pinned":       {change: grow, pin: true, want: old},
		"an append with a count":  {change: func(d *disk) { grow(d); d.writeAt("f", 0, "9") }, pin: true, want: "9" + old[1:]},
		"an append not allowed":   {change: grow, unguarded: true},
		"a longer rewrite":        {change: func(d *disk) { d.write("f", strings.Repeat("b", size+1)) }},
		"a new last byte":         {change: func(d *disk) { d.writeAt("f", size-1, "bb") }},
		"an edit at equal size":   {change: func(d *disk) { d.writeAt("f", pieceBytes, "b") }},
		"an edit, then an append": {change: func(d *disk) { d.writeAt("f", pieceBytes, "b"); grow(d) }, pin: true},
		"truncation":              {change: func(d *disk) { d.must(os.Truncate(d.path("f"), size-1)) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newDisk(t)
			d.write("f", old)
			files := d.NewFiles()
			file := d.open(files, "f")
			if !c.unguarded {
				file.AllowAppends(Span{0, 1})
			}
			if c.pin {
				files.Pin()
			}
			c.change(d)
			if got, err := readAll(file); got != c.want || errors.Is(err, decode.ErrChanged) != (c.want == "") {
				t.Errorf("got %d bytes and %v, want %d bytes, or with none a change", len(got), err, len(c.want))
			}
			if got := files.Readable(); got != (c.want != "") {
				t.Errorf("got readable %t, want the opposite", got)
			}
		})
	}
}

func TestAFileFoundRewrittenStaysSo(t *testing.T) {
	d := newDisk(t)
	d.write("f", "old")
	files := d.NewFiles()
	file := d.open(files, "f")
	file.AllowAppends()
	d.write("f", "longer")
	for range 2 {
		if got, err := readAll(file); !errors.Is(err, decode.ErrChanged) {
			t.Errorf("got %q (%v), want a change", got, err)
		}
		file.AllowAppends()
		files.Pin()
	}
}

func TestGrowthLongAfterAFileWasSeenIsNotTrusted(t *testing.T) {
	d := newDisk(t)
	files := d.NewFiles()
	_, err := files.Stat(d.write("f", "old"))
	d.must(err)
	files.Seal()
	d.write("f", "longer")
	file := d.open(files, "f")
	file.AllowAppends()
	files.Pin()
	if got, err := readAll(file); !errors.Is(err, decode.ErrChanged) {
		t.Errorf("got %q (%v), want a change", got, err)
	}
}

func TestAReadInTheMiddleOfAnAppendSucceeds(t *testing.T) {
	d := newDisk(t)
	writer, err := os.OpenFile(d.write("f", "start"), os.O_WRONLY|os.O_APPEND, 0)
	d.must(err)
	defer writer.Close()
	for range 20 {
		d.must(writer.Truncate(5))
		file := d.open(d.NewFiles(), "f")
		file.AllowAppends()
		appended := make(chan error, 1)
		go func() {
			_, err := writer.Write(make([]byte, 1<<20))
			appended <- err
		}()
		for len(appended) == 0 {
			if got, err := readAll(file); got != "start" {
				t.Fatalf("got %q (%v), want the bytes that were opened", got, err)
			}
		}
		d.must(<-appended)
	}
}

func TestFewDescriptorsAreKeptAndNoneForLong(t *testing.T) {
	t.Parallel()
	d := newDisk(t)
	held := func() int {
		d.descriptors.mu.Lock()
		defer d.descriptors.mu.Unlock()
		return len(d.descriptors.open)
	}
	files := d.NewFiles()
	d.write("busy", "in use")
	d.must(d.descriptors.use(d.open(files, "busy").Info, func(busy *os.File) error {
		for i := range 2 * maxIdleDescriptors {
			name := fmt.Sprint(i)
			d.write(name, name)
			if got, err := readAll(d.open(files, name)); got != name || held() > maxIdleDescriptors {
				t.Fatalf("got %q (%v) with %d descriptors, want %q with at most %d", got, err, held(), name, maxIdleDescriptors)
			}
		}
		d.Close()
		_, err := busy.ReadAt(make([]byte, 6), 0)
		return err
	}))
	for deadline := time.Now().Add(time.Minute); held() > 0; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("got %d idle descriptors, want none", held())
		}
	}
	if got, err := readAll(d.open(files, "0")); got != "0" {
		t.Errorf("got %q (%v), want the file opened again", got, err)
	}
}
