package vfs_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fixture/colmtest"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
	"github.com/fmtfs/fmtfs/vfs"
)

// following is a call of Follow that is under way.
type following struct {
	t       *testing.T
	writes  chan string
	ended   chan error
	pending string
}

func (f *following) Write(p []byte) (int, error) {
	if !strings.HasSuffix(string(p), "\n") {
		f.t.Errorf("got a write that ends in %q, want whole rows", p[max(len(p)-20, 0):])
	}
	f.writes <- string(p)
	return len(p), nil
}

func follow(t *testing.T, src, name string, options vfs.Options) *following {
	t.Helper()
	fsys, err := vfs.New(src, options)
	succeed(t, err)
	f := &following{t: t, writes: make(chan string, 1000), ended: make(chan error, 1)}
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		f.ended <- fsys.Follow(ctx, name, f)
		close(f.ended)
		close(f.writes)
	}()
	t.Cleanup(func() {
		cancel()
		if err := <-f.ended; err != nil && !errors.Is(err, context.Canceled) {
			t.Errorf("got %v at the end", err)
		}
		succeed(t, fsys.Close())
	})
	return f
}

// want waits for the next lines, which are given with spaces between them.
func (f *following) want(lines string) {
	f.t.Helper()
	want := strings.ReplaceAll(lines, " ", "\n") + "\n"
	for open := true; open && len(f.pending) < len(want); {
		var text string
		select {
		case text, open = <-f.writes:
			f.pending += text
		case <-time.After(time.Minute):
			open = false
		}
	}
	if f.pending != want {
		f.t.Fatalf("got %.300q, want %.300q", f.pending, want)
	}
	f.pending = ""
}

func (f *following) wantEnd(kind error, text string) {
	f.t.Helper()
	select {
	case err := <-f.ended:
		if !errors.Is(err, kind) && !errors.Is(kind, errAny) || !strings.Contains(fmt.Sprint(err), text) {
			f.t.Errorf("got %v, want %v with %q", err, kind, text)
		}
		if extra := <-f.writes; extra != "" {
			f.t.Errorf("got the further rows %.300q", extra)
		}
	case <-time.After(time.Minute):
		f.t.Errorf("it went on, want %q", text)
	}
}

var errAny = errors.New("any error")

func newLog(t *testing.T, messages ...[]byte) (src, path string) {
	t.Parallel()
	src = t.TempDir()
	path = filepath.Join(src, "log")
	succeed(t, os.WriteFile(path, append(q.Log(), slices.Concat(messages...)...), 0o600))
	return src, path
}

func numbered(syms string, first int64) (b []byte) {
	for i, sym := range syms {
		b = append(b, tick("trade", string(sym), first+int64(i))...)
	}
	return b
}

func TestRangesGoOnFromWhereTheyWere(t *testing.T) {
	for view, want := range map[string][3]string{
		"_table.csv":                     {"c1,c2 a,1 b,2 a,3 b,4", "a,5 b,6 a,7", "a,8 b,9"},
		"_by/c1/a/_rows/-1../c2.csv":     {"c2 3", "5 7", "8"},
		"_rows/-2../_by/c1/b/c2.csv":     {"c2 4", "6", "9"},
		"_rows/6../_only/c2/_table.csv":  {"c2", "6 7", "8 9"},
		"_rows/4..8/c2.csv":              {"c2 4", "5 6 7", "8"},
		"_by/c1/a/_rows/2..5/c2.csv":     {"c2 3", "5 7", "8"},
		"_rows/-3../_rows/3..7/c2.csv":   {"c2 4", "5 6 7", "8"},
		"_only/c2/_rows/-1/_table.jsonl": {`{"c2":4}`, `{"c2":5} {"c2":6} {"c2":7}`, `{"c2":8} {"c2":9}`},
	} {
		t.Run(view, func(t *testing.T) {
			src, path := newLog(t, numbered("abab", 1))
			f := follow(t, src, "log/trade/"+view, vfs.Options{})
			f.want(want[0])
			last := numbered("ab", 8)
			succeed(t, q.AppendBytes(path, slices.Concat(numbered("aba", 5), tick("quote", "a", 0), last[:30])))
			f.want(want[1])
			succeed(t, q.AppendBytes(path, last[30:]))
			if f.want(want[2]); !strings.Contains(view, "../") && strings.Contains(view, "..") || strings.Contains(view, "3..7") {
				f.wantEnd(nil, "")
			}
		})
	}
}

func TestEachRowOfABusyLogIsFollowedOnce(t *testing.T) {
	const first, last = 30_000, 60_000
	src, path := newLog(t, ticks(0, first))
	f := follow(t, src, "log/trade/c2.csv", vfs.Options{})
	for piece := range slices.Chunk(ticks(first, last), 4099) {
		succeed(t, q.AppendBytes(path, piece))
		time.Sleep(5 * time.Millisecond)
	}
	lines := []string{"c2"}
	for n := 0; n < last; n += 2 {
		lines = append(lines, fmt.Sprint(n))
	}
	f.want(strings.Join(lines, " "))
}

func TestFollowingStopsAtAnythingButAnAppend(t *testing.T) {
	torn := slices.Concat(numbered("a", 3)[:33], numbered("bc", 4))
	for want, change := range map[string]func(path string) error{
		"was truncated": func(path string) error { return os.Truncate(path, 8) },
		"was removed":   os.Remove,
		"was replaced": func(path string) error {
			return errors.Join(os.WriteFile(path+"2", append(q.Log(), numbered("abc", 1)...), 0o600), os.Rename(path+"2", path))
		},
		"rewritten": func(path string) error { return os.WriteFile(path, append(q.Log(), numbered("xbc", 1)...), 0o600) },
		`"c3" is new`: func(path string) error {
			return q.AppendBytes(path, q.Encode(q.Update("trade", q.List(q.Symbols("a"), q.Ints(q.Long, 3), q.Ints(q.Long, 3)))))
		},
		`"c2" had the type long`: func(path string) error { return q.AppendBytes(path, q.Encode(q.Update("trade", q.Symbols("a", "b")))) },
		"--salvage":              func(path string) error { return q.AppendBytes(path, torn) },
	} {
		t.Run(want, func(t *testing.T) {
			src, path := newLog(t, numbered("ab", 1))
			f := follow(t, src, "log/trade/_table.csv", vfs.Options{})
			f.want("c1,c2 a,1 b,2")
			succeed(t, change(path))
			f.wantEnd(errAny, want)
		})
	}
	t.Run("salvaged", func(t *testing.T) {
		src, path := newLog(t, numbered("ab", 1), torn[:33])
		f := follow(t, src, "log/trade/_table.csv", vfs.Options{Salvage: true})
		f.want("c1,c2 a,1 b,2")
		succeed(t, q.AppendBytes(path, torn[33:]))
		f.want("b,4 c,5")
	})
}

func TestAWriteThatAddsNothingStopsAFollowerOnlyIfItAmends(t *testing.T) {
	for name, c := range map[string]struct {
		rows, offset int64
		written      byte
		amends       bool
	}{
		"a value between samples": {500_000, 16 + 8*20_000, 1, true},
		"the count":               {500_000, 8, 0x21, false},
		"the same byte":           {5, 16, 0, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			src := t.TempDir()
			path := src + "/t/n"
			succeed(t, q.WriteTable(src+"/t", q.Options{}, q.Col("n", q.Ints(q.Long, make([]int64, c.rows)...))))
			f := follow(t, src, "t/_rows/-1../n.csv", vfs.Options{})
			f.want("n 0")
			succeed(t, q.AppendBytes(path, []byte{1, 7: 0}))
			f.want("1")
			time.Sleep(1100 * time.Millisecond) // until the append is surely over
			file, err := os.OpenFile(path, os.O_WRONLY, 0)
			succeed(t, err)
			_, err = file.WriteAt([]byte{c.written}, c.offset)
			if succeed(t, err, file.Close()); c.amends {
				f.wantEnd(decode.ErrChanged, "rewritten")
				return
			}
			time.Sleep(time.Second) // for the follower to see that write alone
			succeed(t, q.AppendBytes(path, []byte{2, 7: 0}))
			f.want("2")
		})
	}
}

func TestADatabaseIsFollowedThroughAppendsAndNewDays(t *testing.T) {
	t.Parallel()
	src, domain := t.TempDir(), &q.Domain{Name: "sym"}
	day := func(date, sym string, n int64) {
		columns := []q.Column{q.Col("sym", domain.Enumerate(sym)), q.Col("n", q.Ints(q.Long, n))}
		succeed(t, domain.Write(src), q.WriteTable(filepath.Join(src, date, "t"), q.Options{}, columns...))
	}
	day("2024.01.01", "a", 1)
	day("2024.01.02", "b", 2)
	whole, oneDay := follow(t, src, "t/_table.csv", vfs.Options{}), follow(t, src, "2024.01.02/t/n.csv", vfs.Options{})
	later := follow(t, src, "t/_by/date/2024-01-03../_table.csv", vfs.Options{})
	whole.want("date,sym,n 2024-01-01,a,1 2024-01-02,b,2")
	oneDay.want("n 2")
	later.want("date,sym,n")

	succeed(t, q.Append(src+"/2024.01.02/t/n", q.Current, q.Ints(q.Long, 3, 4)))
	time.Sleep(20 * time.Millisecond) // so that the shorter column is the newer
	succeed(t, q.Append(src+"/2024.01.02/t/sym", q.Current, domain.Enumerate("a")))
	whole.want("2024-01-02,a,3")
	oneDay.want("3")
	succeed(t, q.Append(src+"/2024.01.02/t/sym", q.Current, domain.Enumerate("b")))
	day("2024.01.03", "c", 5)
	whole.want("2024-01-02,b,4 2024-01-03,c,5")
	oneDay.want("4")
	later.want("2024-01-03,c,5")

	succeed(t, q.WriteTable(src+"/2024.01.04/t", q.Options{}, q.Col("sym", domain.Enumerate("a")), q.Col("n", q.Ints(q.Long, 6)), q.Col("x", q.Ints(q.Long, 0))))
	whole.wantEnd(decode.ErrChanged, `"x" is new`)
	later.wantEnd(decode.ErrChanged, `"x" is new`)
	succeed(t, q.WriteColumn(src+"/2024.01.02/t/n", q.Options{}, q.Ints(q.Long, 9, 3, 4)))
	oneDay.wantEnd(decode.ErrChanged, "rewritten")
}

func TestFollowingStopsWhenAnOlderPartitionChanges(t *testing.T) {
	day := func(src, date string, n int64) error {
		return q.WriteTable(filepath.Join(src, date, "t"), q.Options{}, q.Col("n", q.Ints(q.Long, n)))
	}
	for want, change := range map[string]func(src string) error{
		"from 1 to 2": func(src string) error { return day(src, "2024.01.02", 9) },
		"from 1 to 3": func(src string) error { return q.Append(src+"/2024.01.01/t/n", q.Current, q.Ints(q.Long, 8, 9)) },
		"rewritten":   func(src string) error { return q.WriteColumn(src+"/2024.01.01/t/n", q.Options{}, q.Ints(q.Long, 9)) },
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			src := t.TempDir()
			succeed(t, day(src, "2024.01.01", 1), day(src, "2024.01.03", 2))
			f := follow(t, src, "t/n.csv", vfs.Options{})
			f.want("n 1 2")
			succeed(t, q.Append(src+"/2024.01.03/t/n", q.Current, q.Ints(q.Long, 3)))
			f.want("3")
			succeed(t, change(src))
			f.wantEnd(decode.ErrChanged, want)
		})
	}
}

func TestALogIsFollowedPastATouch(t *testing.T) {
	src, path := newLog(t, numbered("a", 1))
	f := follow(t, src, "log/trade/c2.csv", vfs.Options{})
	f.want("c2 1")
	time.Sleep(1100 * time.Millisecond) // until that cannot be the end of an append
	succeed(t, os.Chtimes(path, time.Time{}, time.Now()))
	time.Sleep(time.Second) // for the follower to see it alone
	succeed(t, q.AppendBytes(path, numbered("b", 2)))
	f.want("2")
}

func TestWhatCannotBeFollowedIsRefused(t *testing.T) {
	src, _ := newLog(t, numbered("ab", 1))
	succeed(t, colmtest.Write(src+"/colm", colmtest.Int32Func("n", 1, func(int) int32 { return 1 })), os.WriteFile(src+"/plain.csv", nil, 0o600))
	for name, want := range map[string]string{
		"log/trade/c1.json": "only the .csv and .jsonl", "log/trade/_table.parquet": "only the", "plain.csv": "only the", "log/trade": "only the",
		"log/trade/_rows/..-2/_table.csv": "its end moves", "colm/_table.csv": "does not grow", "log/absent/_table.csv": fs.ErrNotExist.Error(),
	} {
		follow(t, src, name, vfs.Options{}).wantEnd(errAny, want)
	}
}

func TestADayInTwoSegmentsIsFollowedInBoth(t *testing.T) {
	t.Parallel()
	src := t.TempDir()
	succeed(t, q.WriteTable(src+"/a/2024.01.02/t", q.Options{}, q.Col("n", q.Ints(q.Long, 1, 2))),
		q.WriteTable(src+"/b/2024.01.02/t", q.Options{}, q.Col("n", q.Ints(q.Long, 7, 7))),
		os.Mkdir(src+"/db", 0o700), os.WriteFile(src+"/db/par.txt", []byte("../a\n../b\n../c\n"), 0o600), os.Mkdir(src+"/c", 0o700))
	all, some := follow(t, src+"/db", "t/n.csv", vfs.Options{}), follow(t, src+"/db", "t/_rows/-1../n.csv", vfs.Options{})
	all.want("n 1 2 7 7")
	some.want("n 7")
	for i, segment := range []string{"a", "b", "a"} {
		succeed(t, q.Append(filepath.Join(src, segment, "2024.01.02/t/n"), q.Current, q.Ints(q.Long, int64(3+i))))
		all.want(fmt.Sprint(3 + i))
		some.want(fmt.Sprint(3 + i))
	}
	succeed(t, q.WriteTable(src+"/c/2024.01.02/t", q.Options{}, q.Col("n", q.Ints(q.Long, 9))))
	all.want("9")
}

func TestAFollowerWaitsForTheDomainAndRepeatsNoRow(t *testing.T) {
	t.Parallel()
	const known = 40_000 // more than is written at once
	src, waiting := t.TempDir(), make(chan string, 10)
	succeed(t, (&q.Domain{Name: "sym", Symbols: []string{"a"}}).Write(src), q.WriteTable(src+"/2024.01.02/t", q.Options{}, q.Col("s", q.Enum("sym", 0))))
	backdate(src)
	f := follow(t, src, "t/s.csv", vfs.Options{Log: func(line string) {
		if strings.Contains(line, "waiting") {
			waiting <- line
		}
	}})
	f.want("s a")
	succeed(t, q.WriteTable(src+"/2024.01.03/t", q.Options{}, q.Col("s", q.Enum("sym", append(make([]int64, known), 1, 0)...))))
	if line := <-waiting; !strings.Contains(line, "not to have arrived") {
		t.Errorf("got %q, want the domain named", line)
	}
	succeed(t, q.Append(src+"/sym", q.Current, q.Symbols("b")))
	f.want(strings.Repeat("a ", known) + "b a")
}
