package source

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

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
	// Far more than is sampled. The second piece is not among the samples.
	const size = 100 * pieceBytes
	old := strings.Repeat("a", size)
	grow := func(d *folder) { d.writeAt("f", size, "more") }
	for name, c := range map[string]struct {
		change               func(d *folder)
		pin, read, unguarded bool
		want                 string
	}{
		"an append":               {change: grow, want: old},
		"an append, pinned":       {change: grow, pin: true, want: old},
		"an append with a count":  {change: func(d *folder) { grow(d); d.writeAt("f", 0, "9") }, pin: true, want: "9" + old[1:]},
		"an append not allowed":   {change: grow, unguarded: true},
		"a longer rewrite":        {change: func(d *folder) { d.write("f", strings.Repeat("b", size+1)) }},
		"a new last byte":         {change: func(d *folder) { d.writeAt("f", size-1, "bb") }},
		"an edit at equal size":   {change: func(d *folder) { d.writeAt("f", pieceBytes, "b") }},
		"an edit, then an append": {change: func(d *folder) { d.writeAt("f", pieceBytes, "b"); grow(d) }, read: true},
		"truncation":              {change: func(d *folder) { d.must(os.Truncate(d.path("f"), size-1)) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newFolder(t)
			d.write("f", old)
			files := d.NewFiles()
			file := d.open(files, "f")
			if !c.unguarded {
				file.AllowAppends(Span{0, 1})
			}
			if c.pin {
				files.Pin()
			}
			if c.read {
				d.must(file.ReadAt(make([]byte, 3), pieceBytes-1))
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

// Whatever the order of reads, amendments and appends, all the bytes given were in the file at one moment.
func TestBytesGivenWereInTheFileTogether(t *testing.T) {
	const size = 40 * pieceBytes
	for seed := range uint64(60) {
		random, d := rand.New(rand.NewPCG(seed, 1)), newFolder(t)
		content := bytes.Repeat([]byte{'a'}, size)
		d.write("f", string(content))
		// Two sources, as they share cached blocks.
		files := []*File{d.open(d.NewFiles(), "f"), d.open(d.NewFiles(), "f")}
		for _, file := range files {
			file.AllowAppends()
		}
		given, amended := make([]byte, size), false
		for step := range 200 {
			at := random.IntN(size)
			if seed%3 != 0 && random.IntN(40) == 0 {
				content[at], amended = byte('b'+step%20), true
				d.writeAt("f", int64(at), string(content[at:at+1]))
			}
			if amended || random.IntN(2) == 0 {
				d.writeAt("f", int64(size+step), "+")
			}
			read := make([]byte, min(random.IntN(pieceBytes), size-at))
			if err := files[step%2].ReadAt(read, int64(at)); err != nil {
				if !amended || !errors.Is(err, decode.ErrChanged) {
					t.Fatalf("seed %d: got %v, with an amendment: %t", seed, err, amended)
				}
				break
			}
			for i, b := range read {
				if was := given[at+i]; was != 0 && was != b {
					t.Fatalf("seed %d: got %q at %d, and before that %q", seed, b, at+i, was)
				}
			}
			copy(given[at:], read)
			// Until the file is summed in pieces, that moment is now.
			for i := 0; i < size && amended && files[0].appends.Load().pieces == nil; i++ {
				if given[i] != 0 && given[i] != content[i] {
					t.Fatalf("seed %d: a read succeeded, though byte %d was given as %q and is now %q", seed, i, given[i], content[i])
				}
			}
		}
	}
}

func TestScatteredReadsKeepFewSumsAndStillShowAnAmendment(t *testing.T) {
	const size = 64 * maxSpans * 4
	for _, amend := range []bool{false, true} {
		d := newFolder(t)
		d.write("f", strings.Repeat("a", size))
		file := d.open(d.NewFiles(), "f")
		file.AllowAppends()
		for at := int64(0); at < size; at += 64 {
			d.must(file.ReadAt(make([]byte, 1), at))
		}
		if spans := len(file.appends.Load().given); spans > maxSpans {
			t.Errorf("got %d spans, want at most %d", spans, maxSpans)
		}
		if d.writeAt("f", size, "more"); amend {
			d.writeAt("f", 2*sampleBytes, "b")
		}
		if err := file.ReadAt(make([]byte, 1), 0); (err != nil) != amend {
			t.Errorf("got %v, with an amendment: %t", err, amend)
		}
	}
}

func TestAnAmendmentOfTwoFilesIsFoundAtTheEnd(t *testing.T) {
	const size = 100 * pieceBytes
	for _, amend := range []bool{false, true} {
		d := newFolder(t)
		files := d.NewFiles()
		d.write("a", strings.Repeat("a", size))
		d.write("b", strings.Repeat("b", size))
		a, b := d.open(files, "a"), d.open(files, "b")
		a.AllowAppends()
		b.AllowAppends()
		_, err := readAll(a)
		d.must(err)
		for _, name := range []string{"a", "b"} {
			if d.writeAt(name, size, "more"); amend {
				d.writeAt(name, pieceBytes, "!")
			}
		}
		_, err = readAll(b)
		d.must(err)
		if err := files.Confirm(); errors.Is(err, decode.ErrChanged) != amend {
			t.Errorf("got %v, with an amendment: %t", err, amend)
		}
	}
}

func TestAFileFoundRewrittenStaysSo(t *testing.T) {
	d := newFolder(t)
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
	d := newFolder(t)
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
	d := newFolder(t)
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
