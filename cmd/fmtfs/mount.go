package main

import (
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/fmtfs/fmtfs/internal/printable"
	"github.com/fmtfs/fmtfs/internal/process"
	"github.com/fmtfs/fmtfs/vfs/mount"
)

func newMountCommand() *cobra.Command {
	var options mount.Options
	var foreground bool
	var exactSizesFor []string
	command := &cobra.Command{
		Use:   "mount SRC MNT",
		Short: "Show SRC at MNT",
		Long: `Show SRC, a directory or one data file, at MNT, creating MNT if need be.
The command returns once the mount is live. SIGINT and SIGTERM unmount it.`,
		Example: `  fmtfs mount hdb mnt
  fmtfs mount -f --cache-size 2GiB /data/hdb /mnt/hdb
  fmtfs mount --spreadsheet --decimal-comma prices.colfile mnt`,
		Args: operands(2, 2),
	}
	flags := command.Flags()
	flags.BoolVarP(&foreground, "foreground", "f", false, "stay in the foreground, logging to stderr")
	flags.BoolVar(&options.ExactSizes, "exact-sizes", false, "make every stat wait for the true size")
	flags.StringArrayVar(&exactSizesFor, "exact-sizes-for", nil, "give true sizes to the programs called `NAME,...`; the name default stands for the list that holds without this flag: "+
		strings.Join(process.SizeTrusters, ", "))
	flags.BoolVar(&options.AllowOther, "allow-other", false, "let other users in, to the views whose sources they can read")
	flags.BoolVar(&options.FollowOutside, "follow-outside", false, "with --allow-other, still follow links, segments and domains out of SRC")
	flags.BoolVar(&options.NoExec, "noexec", false, "forbid running programs that pass through")
	tree := addTreeFlags(command).withLayout(command)
	command.RunE = action(func(_ *cobra.Command, args []string) (err error) {
		if options.Tree, err = tree.parse(); err != nil {
			return err
		}
		if options.ExactSizesFor, err = parseProgramNames(exactSizesFor); err != nil {
			return usageError{err}
		}
		parent := inheritedParent()
		if parent != nil {
			options.Tree.Passphrase, err = parent.passphrase()
		} else {
			options.Tree.Passphrase, err = tree.passphrase()
		}
		switch {
		case err != nil:
			return err
		case parent == nil && !foreground:
			if err := startDaemon(options.Tree.Passphrase); err != nil {
				return err
			}
			announce(args[1])
			return nil
		}
		return serve(args[0], args[1], options, tree.logFile, parent)
	})
	return command
}

// parseProgramNames returns nil if the flag was not given. A colon does for a comma, which would end a mount option.
func parseProgramNames(lists []string) ([]string, error) {
	if len(lists) == 0 {
		return nil, nil
	}
	names := []string{}
	for name := range strings.FieldsFuncSeq(strings.Join(lists, ","), func(r rune) bool { return r == ',' || r == ':' }) {
		switch name = strings.TrimSpace(name); {
		case strings.Contains(name, "/"):
			return nil, fmt.Errorf("--exact-sizes-for takes names as ps shows them, such as %s, not the path %q", filepath.Base(name), name)
		case name == "default":
			names = append(names, process.SizeTrusters...)
		default:
			names = append(names, name)
		}
	}
	return names, nil
}

// serve mounts, and returns when the mount is gone. parent is nil in the foreground.
func serve(src, dir string, options mount.Options, logFile string, parent *parentProcess) (err error) {
	if options.Tree.Log, options.LogName, err = openDaemonLog(logFile, options.Tree.IndexDir, parent != nil, src, dir); err != nil {
		return err
	}
	tuneRuntime(options.Tree.CacheBytes)
	// Before mounting, so that no signal can leave a dead mount behind.
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) {
		signal.Notify(signals, syscall.SIGHUP)
	}
	signal.Ignore(syscall.SIGPIPE)
	server, err := mount.Mount(src, dir, options)
	if err != nil {
		return err
	}
	makeRoomForKernelReaders()
	if parent == nil {
		announce(dir)
	} else if err := parent.release(); err != nil {
		_ = server.Unmount() // the first error is the one to report
		return err
	}
	unmounted := make(chan struct{})
	go func() {
		server.Wait()
		close(unmounted)
	}()
	select {
	case <-unmounted:
		return nil
	case <-signals:
		return server.Unmount()
	}
}

// announce tells a person of slices, which no listing shows. Scripts get no output.
func announce(dir string) {
	if term.IsTerminal(int(os.Stdout.Fd())) {
		fmt.Printf("Mounted at %s.\n%s\n", printable.Line(dir), sliceHelp)
	}
}

// makeRoomForKernelReaders adds a Go processor for each goroutine that waits on the
// FUSE device. Each holds one while it waits, idling a core for up to a millisecond
// at a time. It comes after mounting, when workers and those readers have been counted.
func makeRoomForKernelReaders() {
	if cores := runtime.GOMAXPROCS(0); os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(cores + min(max(cores, 2), 16) + 2)
	}
}

func newUnmountCommand() *cobra.Command {
	var lazy bool
	command := &cobra.Command{
		Use:     "unmount MNT",
		Aliases: []string{"umount"},
		Short:   "Remove a mount",
		Example: "  fmtfs unmount mnt",
		Args:    operands(1, 1),
		RunE:    action(func(_ *cobra.Command, args []string) error { return mount.Unmount(args[0], lazy) }),
	}
	command.Flags().BoolVarP(&lazy, "lazy", "z", false, "remove it even if it is in use; open files keep working until closed")
	return command
}
