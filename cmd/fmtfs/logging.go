package main

import (
	"fmt"
	"log"
	"log/syslog"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/fmtfs/fmtfs/internal/disk"
)

func logToStderr(line string) { fmt.Fprintln(os.Stderr, "fmtfs:", line) }

// openLogFile appends to a file that only the user can read. It must lie outside the given paths.
func openLogFile(path string, outside ...string) (func(string), error) {
	for _, dir := range outside {
		if disk.Within(disk.RealPath(path), disk.RealPath(dir)) {
			return nil, fmt.Errorf("the log file %s must be outside %s, which fmtfs never writes to", path, dir)
		}
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE|syscall.O_NOCTTY, 0o600)
	if err != nil {
		return nil, err
	}
	logger := log.New(file, "", log.LstdFlags)
	return func(line string) { logger.Print(line) }, debug.SetCrashOutput(file, debug.CrashOptions{})
}

// openDaemonLog chooses where a mount logs, and says where that is.
func openDaemonLog(logFile, indexDir string, background bool, src, dir string) (write func(string), name string, err error) {
	switch {
	case logFile != "":
		write, err = openLogFile(logFile, src, dir)
		return write, disk.RealPath(logFile), err
	case !background:
		return logToStderr, "stderr", nil
	}
	if system, err := syslog.New(syslog.LOG_DAEMON|syslog.LOG_WARNING, "fmtfs"); err == nil {
		return func(line string) {
			send := system.Warning
			if strings.HasPrefix(line, "error: ") {
				send = system.Err
			}
			_ = send(line) // there is nowhere else to say so
		}, "syslog", nil
	}
	// Containers seldom have a syslog, and warnings should not be lost for that.
	name = disk.RealPath(filepath.Join(indexDir, "mount.log"))
	if indexDir != "" && !disk.Within(name, disk.RealPath(src)) && !disk.Within(name, disk.RealPath(dir)) && os.MkdirAll(indexDir, 0o700) == nil {
		if write, err = openLogFile(name); err == nil {
			return write, name, nil
		}
	}
	return nil, "nowhere: there is no syslog, so use --log-file", nil
}
