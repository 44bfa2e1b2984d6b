package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"
)

// A Go program cannot fork, so a background mount runs the same command again with
// daemonVariable set. The child gets the passphrase on stdin, shares the parent's
// stderr until the mount is live, and then says so on stdout.
const (
	daemonVariable = "_FMTFS_DAEMON"
	readyMessage   = "ready"
)

// startDaemon returns once the child has mounted or failed.
func startDaemon(passphrase []byte) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	child := exec.Command(program)
	child.Args, child.Env = os.Args, append(os.Environ(), daemonVariable+"=1")
	child.Stdin, child.Stderr = bytes.NewReader(passphrase), os.Stderr
	child.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	answer, err := child.StdoutPipe()
	if err != nil {
		return err
	}
	if err := child.Start(); err != nil {
		return err
	}
	if message, _ := io.ReadAll(answer); string(message) == readyMessage { // a failed read means not ready
		return nil
	}
	err = child.Wait()
	if child.ProcessState.ExitCode() == exitFailure {
		return errReported
	}
	return fmt.Errorf("the daemon ended before the mount was live: %w", err)
}

// parentProcess is the command that is waiting for this one to mount.
type parentProcess struct{}

func inheritedParent() *parentProcess {
	if os.Getenv(daemonVariable) == "" {
		return nil
	}
	return &parentProcess{}
}

func (*parentProcess) passphrase() ([]byte, error) {
	passphrase, err := io.ReadAll(os.Stdin)
	if len(passphrase) == 0 {
		return nil, err
	}
	return passphrase, err
}

// release lets the parent return, and lets go of its directory and terminal.
func (*parentProcess) release() error {
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer null.Close()
	_, err = io.WriteString(os.Stdout, readyMessage)
	// stdout goes last, since closing it is what the parent waits for.
	for _, fd := range [...]int{unix.Stdin, unix.Stderr, unix.Stdout} {
		err = errors.Join(err, unix.Dup2(int(null.Fd()), fd))
	}
	return errors.Join(err, os.Chdir("/"))
}
