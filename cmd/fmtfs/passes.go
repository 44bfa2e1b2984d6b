package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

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
	tree := addTreeFlags(command).withLayout(command)
	command.Flags().BoolVar(&tree.options.SkipWorkbooks, "skip-workbooks", false, "leave each workbook unmeasured, which saves most of the time")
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
		Use:        "check SRC",
		SuggestFor: []string{"verify", "fsck", "validate"},
		Short:      "Decode everything and report what is damaged",
		Long:       "Decode every row of SRC, and list what cannot be read and each kdb+ attribute\nthat does not hold. The exit status is 1 if there is any.",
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

func runPass(ctx context.Context, tree *treeFlags, src string, run pass) (vfs.Report, error) {
	fsys, err := tree.open(src)
	if err != nil {
		return vfs.Report{}, err
	}
	defer fsys.Close()
	progress, stop := showProgress(fsys)
	report, err := run(fsys, ctx, progress)
	stop()
	if err != nil || report.Tables > 0 || len(report.Problems) > 0 {
		return report, err
	}
	// A file whose signature is damaged must not pass for sound.
	if _, err := fsys.ReadDir("."); errors.Is(err, syscall.ENOTDIR) {
		return report, fmt.Errorf("%s is not in a format that fmtfs knows", src)
	}
	logToStderr(printable.Line("warning: found no tables in " + src))
	return report, nil
}

func printReport(verb string, report vfs.Report) error {
	out := bufio.NewWriter(os.Stdout)
	for _, problem := range report.Problems {
		fmt.Fprintln(out, printable.Line(problem.Path+": "+problem.Err.Error()))
	}
	fmt.Fprintf(out, "%s %s, %s\n", verb, english.Plural(report.Tables, "table", ""), english.Plural(len(report.Problems), "problem", ""))
	return cmp.Or(out.Flush(), verdict(report))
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
