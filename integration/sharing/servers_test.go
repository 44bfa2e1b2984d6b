package sharing

import (
	"errors"
	"fmt"
	"html"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

// client reaches a share. A folder's name is listed with a slash after it.
type client interface {
	list(t *testing.T, dir string) []string
	fetch(t *testing.T, name string) ([]byte, error)
}

// site is where a server is to run.
type site struct{ mount, address, work string }

func newSite(t *testing.T, mount string) site {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	harness.NoErrors(t, err)
	defer listener.Close()
	return site{mount, listener.Addr().String(), harness.PublicTempDir(t)}
}

// documented returns the manual's block in a language, with the site's mount and address.
func (s site) documented(t *testing.T, language string) string {
	page, err := os.ReadFile("../../docs/sharing.md")
	harness.NoErrors(t, err)
	block := regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindSubmatch(page)
	if block == nil {
		t.Fatalf("the page has no %s block", language)
	}
	return strings.NewReplacer("/mnt/hdb", s.mount, "127.0.0.1:8080", s.address).Replace(string(block[1]))
}

func (s site) write(t *testing.T, name, text string) string {
	harness.NoErrors(t, os.WriteFile(filepath.Join(s.work, name), []byte(text), 0o644))
	return filepath.Join(s.work, name)
}

// start runs a server, with its children, until the test ends.
func (s site) start(t *testing.T, args ...string) {
	log, err := os.Create(filepath.Join(s.work, "output"))
	harness.NoErrors(t, err)
	defer log.Close()
	server := exec.Command(args[0], args[1:]...)
	server.Stdout, server.Stderr, server.SysProcAttr = log, log, &syscall.SysProcAttr{Setpgid: true}
	server.Env = []string{"HOME=" + s.work, "PATH=" + os.Getenv("PATH")}
	harness.NoErrors(t, server.Start())
	t.Cleanup(func() {
		_ = syscall.Kill(-server.Process.Pid, syscall.SIGKILL) // it may have failed to start
		_ = server.Wait()
		if output, _ := os.ReadFile(log.Name()); t.Failed() {
			t.Logf("%s said:\n%s", args[0], output)
		}
	})
	harness.PollUntil(t, args[0]+" listens", func() bool {
		connection, err := net.Dial("tcp", s.address)
		return err == nil && connection.Close() == nil
	})
}

// smbClient logs in as nobody, who has a password only in the server's own directory.
type smbClient struct {
	site
	config, port string
}

const smbPassword = "only-for-this-test"

func startSamba(t *testing.T, s site) client {
	_, port, _ := strings.Cut(s.address, ":")
	global := "[global]\ninterfaces = 127.0.0.1\nbind interfaces only = yes\ndisable netbios = yes\nload printers = no\nsmb ports = " + port + "\n"
	for _, dir := range []string{"private dir", "lock directory", "state directory", "cache directory", "pid directory", "ncalrpc dir"} {
		global += fmt.Sprintf("%s = %s/%s\n", dir, s.work, strings.Fields(dir)[0])
		harness.NoErrors(t, os.Mkdir(filepath.Join(s.work, strings.Fields(dir)[0]), 0o755))
	}
	config := s.write(t, "smb.conf", global+"log file = "+s.work+"/log\n"+s.documented(t, "ini"))
	addUser := exec.Command("smbpasswd", "-c", config, "-s", "-a", "nobody")
	addUser.Stdin = strings.NewReader(strings.Repeat(smbPassword+"\n", 2))
	harness.ToolOutput(t, addUser)
	s.start(t, "smbd", "--foreground", "--no-process-group", "--debug-stdout", "--configfile", config, "--log-basename", s.work)
	return smbClient{s, config, port}
}

func (c smbClient) command(script string) *exec.Cmd {
	return exec.Command("smbclient", "//127.0.0.1/hdb", "--configfile", c.config, "--port", c.port, "--user", "nobody%"+smbPassword, "--command", script)
}

var smbEntry = regexp.MustCompile(`(?m)^  (\S.*?) +([A-Z]+) +\d+  \w{3} \w{3} .*$`)

func (c smbClient) list(t *testing.T, dir string) (names []string) {
	for _, entry := range smbEntry.FindAllStringSubmatch(harness.ToolOutput(t, c.command(`ls "`+path.Join(dir, "*")+`"`)), -1) {
		if !strings.Contains(entry[2], "D") {
			names = append(names, entry[1])
		} else if entry[1] != "." && entry[1] != ".." {
			names = append(names, entry[1]+"/")
		}
	}
	return names
}

func (c smbClient) fetch(t *testing.T, name string) ([]byte, error) {
	copied := filepath.Join(t.TempDir(), "copy")
	if output, err := c.command(`get "` + name + `" "` + copied + `"`).CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%w: %s", err, output)
	}
	return os.ReadFile(copied)
}

func startNginx(t *testing.T, s site) client {
	var temporary string
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		temporary += fmt.Sprintf("%s_temp_path %s/%[1]s;\n", kind, s.work)
	}
	// sendfile is on in Debian's own configuration.
	config := fmt.Sprintf("daemon off; user nobody nogroup; pid %s/pid; events {}\nhttp {\naccess_log off; sendfile on;\n%s%s}\n", s.work, temporary, s.documented(t, "nginx"))
	s.start(t, "nginx", "-p", s.work, "-e", "stderr", "-c", s.write(t, "nginx.conf", config))
	return browser{s.address}
}

func startRclone(protocol string) func(*testing.T, site) client {
	return func(t *testing.T, s site) client {
		s.start(t, strings.Fields(strings.Replace(s.documented(t, "shell"), "serve webdav", "serve "+protocol, 1))...)
		return browser{s.address}
	}
}

type browser struct{ address string }

var link = regexp.MustCompile(`<a href="([^"?]+)"`)

func (b browser) list(t *testing.T, dir string) (names []string) {
	page, err := b.fetch(t, strings.TrimPrefix(dir+"/", "./"))
	harness.NoErrors(t, err)
	for _, found := range link.FindAllSubmatch(page, -1) {
		name, err := url.PathUnescape(html.UnescapeString(string(found[1])))
		harness.NoErrors(t, err)
		if !strings.HasPrefix(name, "..") {
			names = append(names, name)
		}
	}
	return names
}

func (b browser) fetch(_ *testing.T, name string) ([]byte, error) {
	direct := http.Client{Transport: &http.Transport{DisableKeepAlives: true}} // through no proxy
	response, err := direct.Get((&url.URL{Scheme: "http", Host: b.address, Path: "/" + name}).String())
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, errors.New(response.Status)
	}
	return io.ReadAll(response.Body)
}
