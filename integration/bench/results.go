package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
)

const resultsHead = `# Benchmark results

This file is generated. To write it again, and the README's chart, run this from the root of a checkout:

    go run -C integration/bench . -results integration/bench/RESULTS.md -chart docs/speed.svg -release BINARY

It needs the programs that ` + "`.ci/run`" + ` installs, about 9 GB of disk and an idle machine. BINARY is a build of the first
release, commit 757a4dc, and can be left out. With ` + "`-only REGEXP` in place of `-chart`" + `, it replaces just the sections whose
names match. A section's name ends its heading.

Times that are compared are wall-clock medians, taking turns with the peer. Peak memory, and most times that stand alone, are
from one run. A virtual machine's speed can drift by a factor of two, so compare only within a row. Even so, ratios move by a
fifth between runs, and those of pandas and of a view read again by more.

"Cold" means a new mount with no stored measurements, and the source in the page cache. Times include starting the shell and
the reader. A trade is a timestamp, one of 500 enumerated symbols at random, a float price in cents and a long size. Trades are
kdb+ tables in 128 KiB snappy blocks, unless a section says otherwise. Sizes in the methods are those of the default ` + "`-rows`" + `.
`

const tableHead = "| Benchmark | fmtfs | Compared with | Result |\n|---|---|---|---|\n"

var sectionHeading = regexp.MustCompile("(?m)^## .* \\(`(\\w+)`\\)$")

// results holds each section's figures by its name: a line about the machine, and then the table.
type results map[string]string

// readResults returns what an earlier run wrote, which is nothing if there is no file.
func readResults(path string) results {
	text, err := os.ReadFile(path)
	if !errors.Is(err, fs.ErrNotExist) {
		check(err)
	}
	found := results{}
	bodies := sectionHeading.Split(string(text), -1)[1:]
	for i, heading := range sectionHeading.FindAllStringSubmatch(string(text), -1) {
		if _, figures, ok := strings.Cut(bodies[i], "\n"+measuredOn); ok {
			found[heading[1]] = measuredOn + strings.TrimSpace(figures) + "\n"
		}
	}
	return found
}

func (r results) String() string {
	var text strings.Builder
	text.WriteString(resultsHead)
	for _, s := range sections {
		figures, ok := r[s.name]
		if !ok {
			figures = "Not measured yet.\n"
		}
		text.WriteString(s.head() + figures)
	}
	return text.String()
}

const measuredOn = "Measured on "

// machine is given for each section, since -only can leave figures from several runs in one file.
func (b *bench) machine() string {
	kilobytes, _ := strconv.ParseFloat(procField("meminfo", `MemTotal:\s*(\d+)`), 64) // 0 where it is unknown
	return fmt.Sprintf("%s%s, %d cores, %.0f GiB, Linux %s, %s, %s, with `-rows %d -runs %d`.\n\n", measuredOn,
		procField("cpuinfo", `model name\s*: (.*)`), runtime.NumCPU(), kilobytes/(1<<20), procField("sys/kernel/osrelease", `(\d+\.\d+)`),
		fileSystemOf(b.dir), runtime.Version(), b.rows, b.runs)
}

func fileSystemOf(dir string) string {
	words := strings.Fields(string(output(exec.Command("df", "--output=fstype", dir))))
	return words[len(words)-1]
}

func procField(file, pattern string) string {
	text, _ := os.ReadFile("/proc/" + file) // only Linux has it
	if match := regexp.MustCompile(pattern).FindSubmatch(text); match != nil {
		return string(match[1])
	}
	return "unknown"
}
