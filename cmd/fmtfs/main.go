// Command fmtfs shows binary data files as directories of CSV, JSON, xlsx and Parquet files.
package main

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fmtfs/fmtfs/internal/printable"
)

// The exit statuses.
const (
	exitOK      = 0
	exitFailure = 1 // also when damage is found
	exitUsage   = 2
)

const sliceHelp = `In any table's directory, the unlisted _by, _only and _rows pick rows and columns:
  ls  trade/_by/sym
  cat trade/_by/sym/AAPL/_by/date/2024-01-02/_table.csv
  cat trade/_only/time,price/_rows/-100../_table.csv`

// version is set by the linker in packaged builds.
var version string

// failure is an error from a command that was used correctly. Any other is a usage error.
type failure struct{ error }

// usageError is bad usage that a command finds only once it runs.
type usageError struct{ error }

// errReported is a failure that has been described already.
var errReported = errors.New("already reported")

func main() { os.Exit(run(os.Args[1:])) }

func run(args []string) int {
	root := newRootCommand()
	if len(args) == 0 {
		root.SetOut(os.Stderr)
		_ = root.Help() // the exit status says enough if stderr is closed
		return exitUsage
	}
	args, err := fromMountHelperForm(root, args)
	command := root
	if err == nil {
		root.SetArgs(args)
		command, err = root.ExecuteC()
	}
	if err == nil {
		return exitOK
	}
	if failed, ok := errors.AsType[failure](err); ok {
		if !errors.Is(failed.error, errReported) {
			complain(err)
		}
		return exitFailure
	}
	fmt.Fprintf(os.Stderr, "fmtfs: %s\nRun '%s --help' for usage.\n", strings.TrimSpace(err.Error()), command.CommandPath())
	return exitUsage
}

func complain(err error) { fmt.Fprintln(os.Stderr, "fmtfs:", printable.Line(err.Error())) }

func newRootCommand() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "fmtfs",
		Short: "Read binary data files as CSV, JSON, xlsx and Parquet",
		Long: `fmtfs shows kdb+, COLM, PlaneDB, SQLite4 and VS data as directories of files:
each table as CSV, JSON lines, an xlsx workbook and Parquet, and each column as
CSV and JSON. It decodes only what is read, and never writes to the source.

` + sliceHelp + `

It also takes the form that mount(8) uses, with any flag as an option:
  fmtfs SRC MNT -o allow_other,cache-size=1GiB`,
		Example: `  fmtfs mount hdb mnt
  head mnt/2024.01.02/trade/_table.csv
  cat mnt/trade/_by/sym/AAPL/_table.csv
  fmtfs unmount mnt`,
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(newMountCommand(), newUnmountCommand(), newCatCommand(), newListCommand(),
		newIndexCommand(), newCheckCommand(), newStatusCommand(), newManCommand())
	addBuiltInCommands(root)
	return root
}

// addBuiltInCommands adds cobra's help and completion, which by themselves succeed on a wrong argument.
func addBuiltInCommands(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, command := range root.Commands() {
		switch command.Name() {
		case "help":
			command.Args = func(_ *cobra.Command, topic []string) error {
				_, _, err := root.Find(topic)
				return err
			}
		case "completion":
			command.Short = "Print the completion script for a shell"
			command.Example = "  source <(fmtfs completion bash)"
			command.Args = cobra.ArbitraryArgs
			command.RunE = func(*cobra.Command, []string) error {
				return errors.New("usage: fmtfs completion bash|zsh|fish|powershell")
			}
		}
	}
}

// action marks a command's errors as failures, unless they say otherwise.
func action(run func(command *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		err := run(command, args)
		if _, misused := errors.AsType[usageError](err); err == nil || misused {
			return err
		}
		return failure{err}
	}
}

// operands checks a command's paths, naming its usage if their number is wrong.
func operands(least, most int) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("usage: %s", command.UseLine())
		}
		// Most often an unset variable, which must not mean the current directory.
		if slices.Contains(args, "") {
			return errors.New("a path cannot be empty")
		}
		return nil
	}
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}
