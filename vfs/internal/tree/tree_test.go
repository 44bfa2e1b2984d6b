package tree

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// fakeFormat claims every file, and calls at as it reaches each of its stages for the one named "bad".
type fakeFormat struct {
	rows int64
	at   func(stage string) error
}

func (f fakeFormat) reach(path, stage string) error {
	if filepath.Base(path) != "bad" {
		return nil
	}
	return f.at(stage)
}

func (f fakeFormat) Claim(_ *source.Files, entry source.Entry) source.Claim {
	if entry.File == nil || f.reach(entry.Path, "claim") != nil {
		return source.NotMine
	}
	return source.Replace
}

func (f fakeFormat) Open(_ context.Context, _ *source.Files, path string) (*source.Source, error) {
	table := &decode.Table{
		Rows: decode.UnknownRows,
		Columns: []decode.Column{
			{Name: "n", Kind: decode.Int, Data: fakeColumn{f, path}},
			{Name: "sound", Kind: decode.Int, Data: fakeColumn{fakeFormat{rows: 1}, ""}},
		},
		Count:  func(context.Context) (int64, error) { return f.rows, f.reach(path, "count") },
		Survey: func(context.Context) (decode.Survey, error) { return decode.Survey{}, f.reach(path, "survey") },
	}
	open := func(context.Context, *source.Files) (*decode.Table, error) { return table, f.reach(path, "member") }
	return &source.Source{Members: []source.Member{{Name: "t", Open: open}}}, f.reach(path, "open")
}

type fakeColumn struct {
	fakeFormat
	path string
}

func (c fakeColumn) Extent(context.Context) (decode.Extent, error) {
	return decode.Extent{Rows: c.rows, Weight: c.rows}, c.reach(c.path, "extent")
}

func (c fakeColumn) Read(_ context.Context, start int64, limit int, into *decode.Vector) error {
	*into = decode.Vector{Kind: decode.Int, Len: int(max(min(int64(limit), c.rows-start), 0))}
	into.Ints = make([]int64, into.Len)
	if start >= min(c.rows/2, 1_000_000) {
		return c.reach(c.path, "read")
	}
	return nil
}

type fakeTree struct {
	*Tree
	t *testing.T

	mu     sync.Mutex
	logged []string
}

func newFakeTree(t *testing.T, only fakeFormat) *fakeTree {
	src := t.TempDir()
	f := &fakeTree{t: t}
	err := errors.Join(os.WriteFile(filepath.Join(src, "bad"), nil, 0o644), os.WriteFile(filepath.Join(src, "good"), nil, 0o644))
	if err == nil {
		f.Tree, err = New(src, Config{CacheBytes: 64 << 20, Log: func(line string) {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.logged = append(f.logged, line)
		}})
	}
	if err != nil {
		t.Fatal(err)
	}
	f.mirror.Catalog.Formats = []source.Format{only}
	t.Cleanup(f.Close)
	return f
}

// read returns up to the first 4 MiB of a file, taken in order as cat would.
func (f *fakeTree) read(path string) (string, error) {
	ctx := f.t.Context()
	entry, err := f.Lookup(ctx, path)
	if err != nil {
		return "", err
	}
	handle, err := entry.Open(ctx, false)
	if err != nil {
		return "", err
	}
	defer handle.Close()
	var text []byte
	for len(text) < 4<<20 {
		more := make([]byte, 64<<10)
		n, err := handle.ReadAt(ctx, more, int64(len(text)))
		if n == 0 {
			return string(text), err
		}
		text = append(text, more[:n]...)
	}
	return string(text), nil
}

func TestAPanicFailsOneViewOnly(t *testing.T) {
	for name, c := range map[string]struct {
		stage                string
		rows                 int64
		failing, errorFileIn string
	}{
		"recognising":       {"claim", 10, "bad/t/n.csv", ""},
		"opening a source":  {"open", 10, "bad/t/n.csv", "bad"},
		"opening a table":   {"member", 10, "bad/t/n.csv", "bad/t"},
		"bounding":          {"extent", 10, "bad/t/n.csv", "bad/t"},
		"counting":          {"count", 10, "", "bad/t"},
		"surveying":         {"survey", 10, "", "bad/t"},
		"measuring":         {"read", 100_000, "bad/t/n.csv", "bad/t"},
		"measuring at once": {"read", 1 << 20, "bad/t/n.csv", "bad/t"},
		"reading ahead":     {"read", 1 << 30, "bad/t/n.csv", "bad/t"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFakeTree(t, fakeFormat{rows: c.rows, at: func(stage string) error {
				if stage == c.stage {
					panic("a bug\nin two lines")
				}
				return nil
			}})
			// More often than there are slots for work, in case a panic keeps one.
			for range 30 {
				if c.failing == "" {
					if text, err := f.read("bad/t/schema.json"); !strings.Contains(text, "the rows cannot be counted") {
						t.Fatalf("got %q (%v), want a schema with a warning", text, err)
					}
				} else if text, err := f.read(c.failing); err == nil {
					t.Fatalf("got %d bytes, want an error", len(text))
				} else if _, bug := errors.AsType[*fault.Panic](err); !bug && c.errorFileIn != "" && !errors.Is(err, os.ErrNotExist) {
					t.Fatalf("got %v, want the panic", err)
				}
			}
			if text, err := f.read(c.errorFileIn + "/_error.txt"); c.errorFileIn != "" && !strings.Contains(text, "this is a bug in fmtfs") {
				t.Errorf("_error.txt: got %q (%v), want the bug owned up to", text, err)
			}
			sound := []string{"good/t/n.csv"}
			if !slices.Contains([]string{"claim", "open", "member"}, c.stage) {
				sound = append(sound, "bad/t/sound.csv")
			}
			for _, path := range sound {
				if text, err := f.read(path); err != nil || !strings.HasSuffix(text, "0\n") {
					t.Errorf("%s: got %d bytes (%v), want its rows", path, len(text), err)
				}
			}
			f.mu.Lock()
			defer f.mu.Unlock()
			if log := strings.Join(f.logged, " "); !strings.Contains(log, "tree_test.go") || strings.Contains(log, "\n") {
				t.Errorf("got the log %q, want the stack, on one line", log)
			}
		})
	}
}

func TestOpeningIsSharedAndSurvivesAnInterruptedCaller(t *testing.T) {
	var opens atomic.Int64
	ctx, interrupt := context.WithCancel(t.Context())
	proceed := make(chan struct{})
	f := newFakeTree(t, fakeFormat{rows: 1, at: func(stage string) error {
		if stage == "open" {
			opens.Add(1)
			interrupt()
			<-proceed
		}
		return nil
	}})
	if _, err := f.Lookup(ctx, "bad/t/n.csv"); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the interruption", err)
	}
	close(proceed)
	if text, err := f.read("bad/t/n.csv"); text != "n\n0\n" || opens.Load() != 1 {
		t.Errorf("got %q (%v) after %d openings, want the row after one", text, err, opens.Load())
	}
}

func TestASourceThatKeepsChangingIsNotTakenForAbsent(t *testing.T) {
	for _, changing := range []string{"open", "member"} {
		var settled atomic.Bool
		f := newFakeTree(t, fakeFormat{rows: 1, at: func(stage string) error {
			if stage == changing && !settled.Load() {
				return fault.Changed("bad")
			}
			return nil
		}})
		if _, err := f.read("bad/t/n.csv"); !errors.Is(err, decode.ErrChanged) {
			t.Errorf("%s: got %v, want a change", changing, err)
		}
		settled.Store(true)
		if text, err := f.read("bad/t/n.csv"); text != "n\n0\n" {
			t.Errorf("%s, once settled: got %q (%v), want the row", changing, text, err)
		}
	}
}

func TestAMadeUpRowCountDoesNotFillAListing(t *testing.T) {
	f := newFakeTree(t, fakeFormat{rows: 1 << 55})
	entry, err := f.Lookup(t.Context(), "good/t/_parts")
	if err == nil {
		_, err = entry.List(t.Context())
	}
	if !errors.Is(err, decode.ErrLimit) {
		t.Errorf("got %v, want a limit", err)
	}
}
