package source

import (
	"errors"
	"slices"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
)

func TestFormatsSeeNoLitter(t *testing.T) {
	d := newFolder(t)
	data := []string{".d", ".prices.202401", ".u.Trade1", ".u.trades", "_private", "price"}
	litter := []string{"._price", "._.d", ".DS_Store", "Thumbs.db", "desktop.ini", ".price.Xa91bc", "..d.a1b2c3", "price:Zone.Identifier"}
	for _, name := range slices.Concat(data, litter) {
		if name == ".u.Trade1" { // rsync's temporary names are never directories
			name += "/n"
		}
		d.write(name, "")
	}
	files := d.NewFiles()
	if got, err := files.List(d.dir, nil); !slices.Equal(got, data) || err != nil {
		t.Errorf("got %q (%v), want %q", got, err, data)
	}
	for _, name := range slices.Concat(data, litter) {
		if entry, err := d.NewFiles().Entry(d.path(name)); entry.Litter != slices.Contains(litter, name) || err != nil {
			t.Errorf("%s: got litter %t (%v), want the opposite", name, entry.Litter, err)
		}
	}
	if d.write("._more", ""); !files.Current(t.Context()) {
		t.Error("new litter ended the version")
	}
}

func TestAFileIsLocatedInAnyLetterCaseUnlessThatIsAmbiguous(t *testing.T) {
	d := newFolder(t)
	for _, name := range []string{"PAR.TXT", "sym", "SYM", "Log", "LOG"} {
		d.write(name, "")
	}
	files := d.NewFiles()
	for sought, want := range map[string]string{"par.txt": "PAR.TXT", "sym": "sym", "absent": "absent", "no/dir": "no/dir"} {
		if got, err := files.Locate(d.path(sought)); got != d.path(want) || err != nil {
			t.Errorf("%s: got %s (%v), want %s", sought, got, err, want)
		}
	}
	if _, err := files.Locate(d.path("log")); !errors.Is(err, decode.ErrMissing) {
		t.Errorf("got %v, want an error that names both", err)
	}
	if d.write("Absent", ""); files.Current(t.Context()) {
		t.Error("the version outlasted a file that is now located")
	}
}
