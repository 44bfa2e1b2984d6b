//go:build !race

package readers

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

func TestTheOnlyHoleOfAStreamingViewIsAtItsTrueEnd(t *testing.T) {
	src := streamingZeros(t)
	for _, c := range []struct {
		whence, from, want int
		err                error
	}{
		{unix.SEEK_HOLE, 0, zerosBytes, nil}, {unix.SEEK_HOLE, zerosBytes, -1, unix.ENXIO},
		{unix.SEEK_DATA, 5, 5, nil}, {unix.SEEK_DATA, zerosBytes - 1, zerosBytes - 1, nil},
		{unix.SEEK_DATA, zerosBytes, -1, unix.ENXIO}, {unix.SEEK_DATA, zerosBytes + 9, -1, unix.ENXIO},
	} {
		file := harness.Mount(t, src).Hold(t, "n.csv")
		got, err := harness.UntilUninterrupted(func() (int, error) {
			offset, err := unix.Seek(int(file.Fd()), int64(c.from), c.whence)
			return int(offset), err
		})
		if got != c.want || !errors.Is(err, c.err) {
			t.Errorf("seek %d from %d: got %d (%v), want %d (%v)", c.whence, c.from, got, err, c.want, c.err)
		}
	}
}

func TestGrepNeitherWaitsForASizeNorTakesAViewForBinary(t *testing.T) {
	src := t.TempDir()
	harness.NoErrors(t, harness.WriteZeros(src, 1<<37))
	got, err := runReader(t, harness.Mount(t, src).Dir, `timeout 30 grep -m 2 0 n.csv`)
	if want := "0\n0\n"; got != want || err != nil {
		t.Errorf("got %q (%v), want %q", got, err, want)
	}
}
