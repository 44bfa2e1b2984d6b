package main

import (
	"cmp"
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/fmtfs/fmtfs/internal/printable"
	"github.com/fmtfs/fmtfs/vfs/mount"
)

func newStatusCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "status [MNT]",
		Short: "Show mounts, waits, cache use, bytes decoded and recent errors",
		Example: `  fmtfs status
  fmtfs status --json mnt | jq '.[0].cache'`,
		Args: operands(0, 1),
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON array with an object for each mount")
	command.RunE = action(func(_ *cobra.Command, args []string) error {
		statuses, err := findStatuses(args)
		switch {
		case err != nil:
			return err
		case asJSON:
			err = jsonOutput().Encode(statuses)
		case len(statuses) == 0:
			fmt.Println("nothing is mounted")
		default:
			for _, status := range statuses {
				printStatus(status)
			}
		}
		if err == nil && len(args) == 1 && statuses[0].Unreachable != "" {
			return errReported
		}
		return err
	})
	return command
}

func findStatuses(args []string) ([]mount.Status, error) {
	if len(args) == 0 {
		return mount.Statuses()
	}
	status, err := mount.StatusOf(args[0])
	return []mount.Status{status}, err
}

func printStatus(s mount.Status) {
	row := func(label, format string, args ...any) {
		fmt.Printf("  %-9s%s\n", label, printable.Line(fmt.Sprintf(format, args...)))
	}
	size := func(bytes int64) string { return humanize.IBytes(uint64(bytes)) }
	fmt.Println(printable.Line(s.MountPoint))
	row("source", "%s", s.Source)
	if s.Unreachable != "" {
		row("state", "%s", s.Unreachable)
		return
	}
	row("daemon", "process %d, %d open files", s.PID, s.OpenFiles)
	row("log", "%s", s.Log)
	row("cache", "%s of %s, hit rate %.1f%%", size(s.Cache.Used), size(s.Cache.Budget), 100*float64(s.Cache.Hits)/float64(max(s.Cache.Hits+s.Cache.Misses, 1)))
	row("read", "%s", size(s.BytesRead))
	row("calls", "%s on the source: %s opens, %s stats, %s reads, %s listings", humanize.Comma(s.Calls.Total()),
		humanize.Comma(s.Calls.Opens), humanize.Comma(s.Calls.Stats), humanize.Comma(s.Calls.Reads), humanize.Comma(s.Calls.Listings))
	row("decoded", "%s in %s blocks; %s rows", size(s.BytesDecoded), humanize.Comma(s.BlocksDecoded), humanize.Comma(s.RowsDecoded))
	for _, w := range s.Waits {
		row("waiting", "%s (%d), for %.0f s: %s %s, %s", cmp.Or(w.Program, "a program"), w.PID, w.Seconds, w.Work, w.Path, howFar(w))
	}
	if len(s.RecentErrors) == 0 {
		row("errors", "none")
	}
	for _, line := range s.RecentErrors {
		row("error", "%s", line)
	}
	for _, line := range s.RecentRefusals {
		row("refused", "%s", line)
	}
}

func howFar(w mount.Wait) string {
	if w.Total == 0 {
		return fmt.Sprintf("%s %s so far", humanize.Comma(w.Done), w.Unit)
	}
	return fmt.Sprintf("%s of %s %s (%.0f%%)", humanize.Comma(w.Done), humanize.Comma(w.Total), w.Unit, 100*float64(w.Done)/float64(w.Total))
}
