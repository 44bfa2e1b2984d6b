package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/printable"
	"github.com/fmtfs/fmtfs/vfs"
)

type pass func(*vfs.FS, context.Context, func(done, total int)) (vfs.Report, error)

func newIndexCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "index SRC",
		Short: "Measure every view now",
		Long: `Measure every view of SRC and store the results, so that stat gives true sizes
and any offset can be read at once. Use the same flags as for the mount:
sizes depend on them.`,
		Example: "  fmtfs index /data/hdb",
		Args:    operands(1, 1),
	}
	tree := addTreeFlags(command)
	command.RunE = action(func(command *cobra.Command, args []string) error {
		report, err := runPass(command.Context(), tree, args[0], (*vfs.FS).Index)
		if err != nil {
			return err
		}
		return printReport("measured", report)
	})
	return command
}

func newCheckCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "check SRC",
		Short: "Decode everything and report what is damaged",
		Long:  "Decode every row of SRC and list what cannot be read. The exit status is 1 if there is any.",
		Example: `  fmtfs check /data/hdb
  fmtfs check --json /data/hdb | jq -r '.problems[].file'`,
		Args: operands(1, 1),
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print the report as JSON")
	tree := addTreeFlags(command)
	command.RunE = action(func(command *cobra.Command, args []string) error {
		report, err := runPass(command.Context(), tree, args[0], (*vfs.FS).Check)
		switch {
		case err != nil:
			return err
		case asJSON:
			return printReportJSON(report)
		}
		return printReport("checked", report)
	})
	return command
}

// runPass shows a progress bar if stderr is a terminal.
func runPass(ctx context.Context, tree *treeFlags, src string, run pass) (vfs.Report, error) {
	fsys, err := tree.open(src)
	if err != nil {
		return vfs.Report{}, err
	}
	defer fsys.Close()
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return run(fsys, ctx, nil)
	}
	bar := progressbar.NewOptions(1, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionShowCount(),
		progressbar.OptionSetWidth(25), progressbar.OptionSetDescription("finding tables"), progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	finished, stopped := make(chan struct{}), make(chan struct{})
	go func() { // one table can take hours, so show that rows are moving
		defer close(stopped)
		for ticks := time.Tick(250 * time.Millisecond); ; {
			select {
			case <-finished:
				_ = bar.Finish()
				return
			case <-ticks:
				bar.Describe(humanize.Comma(fsys.Stats().RowsDecoded) + " rows")
			}
		}
	}()
	defer func() { close(finished); <-stopped }()
	return run(fsys, ctx, func(done, total int) {
		if done == 0 {
			bar.ChangeMax(max(total, 1))
		}
		_ = bar.Set(done) // a terminal that cannot be drawn on is no reason to stop
	})
}

func printReport(verb string, report vfs.Report) error {
	for _, problem := range report.Problems {
		fmt.Println(printable.Line(problem.Path + ": " + problem.Err.Error()))
	}
	fmt.Printf("%s %s, %s\n", verb, english.Plural(report.Tables, "table", ""), english.Plural(len(report.Problems), "problem", ""))
	return verdict(report)
}

func printReportJSON(report vfs.Report) error {
	type problem struct {
		Path  string `json:"path"`
		Kind  string `json:"kind"`
		File  string `json:"file"`
		Place string `json:"place"`
		Cause string `json:"cause"`
		Cure  string `json:"cure"`
	}
	document := struct {
		Tables   int       `json:"tables"`
		Problems []problem `json:"problems"`
	}{Tables: report.Tables, Problems: []problem{}}
	for _, p := range report.Problems {
		document.Problems = append(document.Problems, problem{p.Path, kindName(p.Err), p.Err.File, p.Err.Place, p.Err.Cause, p.Err.Cure})
	}
	if err := jsonOutput().Encode(document); err != nil {
		return err
	}
	return verdict(report)
}

func jsonOutput() *json.Encoder {
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder
}

func kindName(err error) string {
	for name, kind := range map[string]error{
		"damaged": decode.ErrDamaged, "unsupported": decode.ErrUnsupported, "encrypted": decode.ErrEncrypted,
		"missing": decode.ErrMissing, "limit": decode.ErrLimit, "changed": decode.ErrChanged,
	} {
		if errors.Is(err, kind) {
			return name
		}
	}
	return "unreadable"
}

func verdict(report vfs.Report) error {
	if len(report.Problems) > 0 {
		return errReported
	}
	return nil
}
