package formats

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/moby/sys/mountinfo"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
	q "github.com/fmtfs/fmtfs/internal/fixture/kdbtest"
)

// bucket is rclone's mount of rclone's S3 server, both on this machine, with a count of the requests between them.
type bucket struct {
	t *testing.T
	// objects is the directory that is served as the bucket "archive".
	objects, point, endpoint string
	client                   *exec.Cmd

	mu       sync.Mutex
	requests []string
}

func (b *bucket) rclone(args ...string) *exec.Cmd {
	command := exec.Command("rclone", append(args, "--config", "")...)
	command.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + b.t.TempDir()} // so no credentials and no proxy
	harness.NoErrors(b.t, command.Start())
	b.t.Cleanup(func() { stop(command) })
	return command
}

func stop(command *exec.Cmd) {
	_ = command.Process.Signal(syscall.SIGTERM) // it may be gone already
	_ = command.Wait()
}

func newBucket(t *testing.T) *bucket {
	harness.NeedFUSE(t)
	harness.NeedProgram(t, "rclone")
	if help, _ := exec.Command("rclone", "serve", "s3", "--help").Output(); !strings.Contains(string(help), "--auth-key") {
		harness.Unavailable(t, "rclone is older than 1.65, and cannot serve S3")
	}
	b, log := &bucket{t: t, objects: filepath.Join(t.TempDir(), "archive"), point: t.TempDir()}, filepath.Join(t.TempDir(), "log")
	harness.NoErrors(t, os.Mkdir(b.objects, 0o755))
	b.rclone("serve", "s3", filepath.Dir(b.objects), "--addr", "127.0.0.1:0", "--dir-cache-time", "0s", "--log-file", log)
	var address []byte
	harness.PollUntil(t, "the server listens", func() bool {
		logged, _ := os.ReadFile(log)
		address = regexp.MustCompile(`127\.0\.0\.1:\d+\b`).Find(logged)
		return address != nil
	})
	server := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: string(address)})
	counter := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request := r.Method + " " + strings.TrimPrefix(r.URL.Path, "/archive/")
		if r.URL.Query().Has("prefix") {
			request = "LIST " + r.URL.Query().Get("prefix")
		}
		b.mu.Lock()
		b.requests = append(b.requests, request)
		b.mu.Unlock()
		server.ServeHTTP(w, r)
	}))
	t.Cleanup(counter.Close)
	b.endpoint = counter.URL
	return b
}

// remount starts the client afresh, with nothing cached.
func (b *bucket) remount() {
	if b.client != nil {
		stop(b.client)
	}
	b.client = b.rclone("mount", ":s3:archive", b.point, "--read-only", "--s3-provider", "Rclone", "--s3-endpoint", b.endpoint)
	harness.PollUntil(b.t, "the bucket is mounted", func() bool {
		mounted, _ := mountinfo.Mounted(b.point)
		return mounted
	})
	b.takeRequests()
}

func (b *bucket) takeRequests() (requests []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	requests, b.requests = b.requests, nil
	return requests
}

// writeDay writes one row, as if long ago.
func writeDay(t *testing.T, dir string, size int64) {
	t.Helper()
	harness.NoErrors(t, q.WriteTable(dir, q.Options{}, q.Col("time", q.Ints(q.Timespan, 0)), q.Col("sym", q.Enum("sym", 0)),
		q.Col("price", q.Floats(q.Float, 1.5)), q.Col("size", q.Ints(q.Long, size))))
	for _, name := range harness.FilesBelow(t, dir, "*") {
		harness.NoErrors(t, os.Chtimes(filepath.Join(dir, name), time.Time{}, time.Unix(1e9+size, 0)))
	}
}

// newArchive returns a database whose first eight days are in a bucket, and the flags to read it.
func newArchive(t *testing.T) (b *bucket, root string, flags []string) {
	b, root = newBucket(t), t.TempDir()
	for day := range int64(10) {
		segment := filepath.Join(b.objects, "db")
		if day >= 8 {
			segment = filepath.Join(root, "local")
		}
		writeDay(t, filepath.Join(segment, fmt.Sprint("2024.01.", 10+day), "trade"), day)
	}
	harness.NoErrors(t, (&q.Domain{Name: "sym", Symbols: []string{"IBM"}}).Write(root), os.WriteFile(filepath.Join(root, "par.txt"), []byte("s3://archive/db\nlocal\n"), 0o644))
	b.remount()
	return b, root, []string{"--index-dir", t.TempDir(), "--segment", "s3://archive=" + b.point}
}

func TestOneDayInObjectStorageAsksOnlyForThatDay(t *testing.T) {
	t.Parallel()
	b, root, flags := newArchive(t)
	if output, status := harness.RunFmtfs(t, "cat", "--index-dir", t.TempDir(), root+"/trade/_by/date/2024.01.19/size.csv"); status == 0 || !strings.Contains(output, "--segment") {
		t.Errorf("without the flag: got %q, want an error that names it", output)
	}
	for _, c := range []struct {
		day, view, want string
		most            int
	}{
		{"2024.01.12", "_table.csv", "2024-01-12,0D00:00:00.000000000,IBM,1.5,2", 20},
		{"2024.01.12", "_table.csv", "IBM,1.5,2", 15}, // with its facts stored
		{"2024.01.19", "size.csv", "size\n9", 2},
	} {
		b.remount()
		output, _ := harness.RunFmtfs(t, slices.Concat([]string{"cat", filepath.Join(root, "trade/_by/date", c.day, c.view)}, flags)...)
		requests, byMethod := b.takeRequests(), map[string]int{}
		for _, request := range requests {
			byMethod[strings.Fields(request)[0]]++
			if strings.Contains(request, "2024") && !strings.Contains(request, c.day) {
				t.Errorf("%s: got the request %s", c.day, request)
			}
		}
		t.Logf("%s/%s: %v", c.day, c.view, byMethod)
		if !strings.HasSuffix(output, c.want+"\n") || len(requests) > c.most {
			t.Errorf("%s: got %q by %q, want %q by at most %d requests", c.day, output, requests, c.want, c.most)
		}
	}
}

// In a bucket's mount a directory's times never move, and a file that is replaced keeps its inode number.
func TestChangesInObjectStorageAreSeenByAMountAndByWhatIsStored(t *testing.T) {
	t.Parallel()
	b, root, flags := newArchive(t)
	objects := filepath.Join(b.objects, "db")
	harness.NoErrors(t, os.Rename(objects+"/2024.01.13/trade", objects+"/2024.01.13/other"))
	want := map[string]string{"trade/size.csv": "size 0 1 2 4 5 6 7 8 9"}
	harness.MustRunFmtfs(t, append([]string{"index", root}, flags...)...)
	m := harness.Mount(t, root, flags[2:]...)
	shows := func() bool {
		return !slices.ContainsFunc(slices.Collect(maps.Keys(want)), func(view string) bool {
			got, _ := os.ReadFile(m.Path(view))
			return strings.Join(strings.Fields(string(got)), " ") != want[view]
		})
	}
	harness.PollUntil(t, "the days show", shows)

	writeDay(t, objects+"/2024.01.09/trade", 90)
	writeDay(t, objects+"/2024.01.11/trade", 11)
	writeDay(t, objects+"/2024.01.13/trade", 3)
	writeDay(t, objects+"/2024.01.14/quote", 40)
	harness.NoErrors(t, os.RemoveAll(objects+"/2024.01.15"), b.client.Process.Signal(syscall.SIGHUP)) // which makes rclone look again
	want = map[string]string{"trade/size.csv": "size 90 0 11 2 3 4 6 7 8 9", "quote/size.csv": "size 40"}
	harness.PollUntil(t, "the changes show", shows)

	m.Stop()
	b.remount()
	for view, want := range want {
		output, _ := harness.RunFmtfs(t, append([]string{"cat", filepath.Join(root, view)}, flags...)...)
		harness.WantOutput(t, view, strings.Join(strings.Fields(output), " "), want)
	}
}
