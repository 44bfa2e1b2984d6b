// Command demo writes the sample data that is kept in testdata/demo.
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/fmtfs/fmtfs/internal/colmtest"
	"github.com/fmtfs/fmtfs/internal/kdbtest"
	"github.com/fmtfs/fmtfs/internal/planedbtest"
	"github.com/fmtfs/fmtfs/internal/sqlite4test"
	"github.com/fmtfs/fmtfs/internal/vstest"
)

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: go run ./internal/demo DIR")
		os.Exit(2)
	}
	if err := write(os.Args[1]); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func write(dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return errors.Join(
		kdbtest.Demo(filepath.Join(dir, "hdb")),
		colmtest.Demo(filepath.Join(dir, "prices.colfile")),
		planedbtest.Demo(filepath.Join(dir, "crm")),
		sqlite4test.Demo(filepath.Join(dir, "shop.db")),
		vstest.Demo(filepath.Join(dir, "words.vsdb")),
	)
}
