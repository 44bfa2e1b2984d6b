package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"os/signal"
	"path"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/printable"
	"github.com/fmtfs/fmtfs/vfs"
)

func newCatCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "cat PATH...",
		Short: "Print views without a mount",
		Long:  "Print views without a mount. Write each PATH as if the data were mounted over itself.",
		Example: `  fmtfs cat hdb/2024.01.02/trade/price.csv
  fmtfs cat hdb/trade/_by/sym/AAPL/_rows/-100../_table.csv
  fmtfs cat prices.colfile/_table.jsonl | jq .price
  fmtfs cat --follow tp.log/trade/_rows/-10../_table.csv`,
		Args: operands(1, math.MaxInt),
	}
	follow := command.Flags().BoolP("follow", "f", false, "go on printing rows as they are appended to one .csv or .jsonl view")
	tree := addTreeFlags(command).withLayout(command)
	command.ValidArgsFunction = completePath(tree)
	command.RunE = action(func(_ *cobra.Command, paths []string) error {
		if *follow && len(paths) > 1 {
			return usageError{errors.New("--follow takes one view")}
		} else if *follow {
			return browse(tree, paths, filepath.Dir, followView)
		}
		return browse(tree, paths, filepath.Dir, func(fsys *vfs.FS, name, _ string) error {
			file, err := fsys.Open(name)
			if err != nil {
				return err
			}
			defer file.Close()
			if _, isDir := file.(fs.ReadDirFile); isDir {
				return errors.New("is a directory; fmtfs ls shows the files in it")
			}
			// The wrapper hides ReadFrom, which would copy in small pieces.
			_, err = io.CopyBuffer(struct{ io.Writer }{os.Stdout}, file, make([]byte, 128<<10))
			return err
		})
	})
	return command
}

func newListCommand() *cobra.Command {
	var l lister
	command := &cobra.Command{
		Use:        "ls [PATH]",
		SuggestFor: []string{"list", "dir", "tree"},
		Short:      "List the tree without a mount",
		Example: `  fmtfs ls hdb
  fmtfs ls -l hdb/2024.01.02/trade
  fmtfs ls hdb/trade/_by/sym`,
		Args: operands(0, 1),
	}
	command.Flags().BoolVarP(&l.long, "long", "l", false, "show sizes; <= marks an upper bound")
	command.Flags().BoolVarP(&l.recursive, "recursive", "R", false, "list subdirectories too")
	tree := addTreeFlags(command).withLayout(command)
	command.ValidArgsFunction = completePath(tree)
	command.RunE = action(func(command *cobra.Command, paths []string) error {
		if len(paths) == 0 {
			paths = []string{"."}
		}
		return browse(tree, paths, filepath.Clean, func(fsys *vfs.FS, name, given string) error {
			l.fsys, l.out = fsys, bufio.NewWriter(os.Stdout)
			err := l.list(command.Context(), name, "")
			if errors.Is(err, syscall.ENOTDIR) {
				if _, _, err = fsys.QuickSize(command.Context(), name); err == nil {
					l.print(command.Context(), name, given, 0)
				}
			}
			return errors.Join(err, l.out.Flush())
		})
	})
	return command
}

// browse finds each path in a tree rooted at the deepest part of from(path) that is on disk.
func browse(tree *treeFlags, paths []string, from func(string) string, use func(fsys *vfs.FS, name, given string) error) (result error) {
	signal.Ignore(syscall.SIGPIPE)
	// Neighbouring paths share a tree, and so its cache and its memory of what was logged.
	var fsys *vfs.FS
	var openRoot string
	closeTree := func() {
		if fsys != nil {
			_ = fsys.Close()
		}
	}
	defer closeTree()
	for _, given := range paths {
		root, name, err := splitAtDisk(given, from)
		if err != nil {
			return err
		}
		if root != openRoot {
			closeTree()
			if fsys, err = tree.open(root); err != nil {
				return err
			}
			openRoot = root
		}
		err = explainAbsence(fsys, name, use(fsys, name, given))
		if errors.Is(err, syscall.EPIPE) {
			break // the reader has all it wants
		}
		if err != nil {
			complain(fmt.Errorf("%s: %w", given, err))
			result = errReported
		}
	}
	return result
}

func splitAtDisk(given string, from func(string) string) (root, name string, err error) {
	absolute, err := filepath.Abs(given)
	if err != nil {
		return "", "", err
	}
	root = from(absolute)
	for _, err := os.Stat(root); err != nil && root != "/"; _, err = os.Stat(root) {
		root = filepath.Dir(root)
	}
	name, err = filepath.Rel(root, absolute)
	return root, name, err
}

// explainAbsence replaces "no such file" with the reason, if a source or link on the way could not be opened.
func explainAbsence(fsys *vfs.FS, name string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err == fs.ErrNotExist { //nolint:errorlint // Only the bare error says nothing of why.
		err = syscall.ENOENT
	}
	for dir := name; (errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ENOTDIR)) && dir != "."; {
		dir = path.Dir(dir)
		if target, err := fsys.ReadLink(dir); err == nil {
			return fmt.Errorf("%s is a link to %s, which cannot be followed", path.Base(dir), target)
		}
		_, why := fsys.Table(context.Background(), dir)
		if cause, ok := errors.AsType[*decode.Error](why); ok {
			return cause
		} else if why == nil {
			break
		}
	}
	return err
}

type lister struct {
	long, recursive bool
	fsys            *vfs.FS
	out             *bufio.Writer
}

func (l *lister) list(ctx context.Context, dir, prefix string) error {
	entries, err := l.fsys.ReadDir(dir)
	for _, entry := range entries {
		name := path.Join(dir, entry.Name())
		l.print(ctx, name, prefix+entry.Name(), entry.Type())
		if l.recursive && entry.IsDir() {
			err = errors.Join(err, l.list(ctx, name, prefix+entry.Name()+"/"))
		}
	}
	return err
}

func (l *lister) print(ctx context.Context, name, shown string, kind fs.FileMode) {
	if l.long {
		text := "-"
		if kind.IsRegular() {
			size, exact, err := l.fsys.QuickSize(ctx, name)
			if text = fmt.Sprint(size); err != nil {
				text = "error"
			} else if !exact {
				text = "<=" + text
			}
		}
		fmt.Fprintf(l.out, "%15s  ", text)
	}
	if kind.IsDir() {
		shown += "/"
	}
	fmt.Fprintln(l.out, printable.Line(shown))
}
