package vfs

import (
	"cmp"
	"fmt"
	"path/filepath"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/tree"
)

// DefaultCacheBytes is the memory budget when [Options.CacheBytes] is 0.
const DefaultCacheBytes = 256 << 20

const (
	minCacheBytes = 1 << 20
	maxInFlight   = 1024
)

// Options match the flags of the same names. The zero value is ready to use.
type Options struct {
	// Layout says which tree is shown: "columns", "parquet" or "sheets". If it is empty, the first is.
	Layout string
	// CacheBytes is the memory budget, 1 MiB or more.
	CacheBytes int64
	// IndexDir is where measurements are stored. If it is empty, none are.
	IndexDir string
	// InFlight is how many system calls on the source may be under way at once. If it is 0, 32 may.
	InFlight int
	// SkipWorkbooks makes [FS.Index] leave each workbook unmeasured.
	SkipWorkbooks bool
	// Log, if set, is given each distinct warning and error once, as one line.
	Log func(line string)

	// Encoding names the encoding of text that is not UTF-8, such as "gbk".
	Encoding string
	// KeepFormulas leaves CSV text that a spreadsheet would run as it is.
	KeepFormulas bool
	// Delimiter is a comma if it is 0, or a semicolon with DecimalComma.
	Delimiter    rune
	DecimalComma bool
	Spreadsheet  bool

	// SymDir is where kdb+ domain files are, if not beside or above their tables.
	SymDir string
	// Segments say where the lines of a kdb+ par.txt lie on this machine, each as PREFIX=DIR.
	Segments []string
	// LogSchema is a q script, a kdb+ database or a stpmeta file that names the columns of tickerplant logs.
	LogSchema string
	// Salvage shows the whole messages of a damaged tickerplant log.
	Salvage bool
	// Passphrase opens encrypted PlaneDB databases.
	Passphrase []byte
	// PlaneDBTypes says how to read keys and values, each as [SPACE=]KEY:VALUE.
	PlaneDBTypes []string
}

// Layouts returns the names that [Options.Layout] takes.
func Layouts() []string { return tree.LayoutNames() }

// Validate reports what [New] would refuse in the options.
func (o Options) Validate() error {
	_, err := o.config()
	return err
}

func (o Options) config() (config tree.Config, err error) {
	config = tree.Config{
		Layout: o.Layout, CacheBytes: cmp.Or(o.CacheBytes, DefaultCacheBytes), InFlight: cmp.Or(o.InFlight, disk.DefaultInFlight), SkipCostly: o.SkipWorkbooks, Log: o.Log,
		Spelling: render.Options{
			Delimiter: o.Delimiter, DecimalComma: o.DecimalComma, Spreadsheet: o.Spreadsheet,
			KeepFormulas: o.KeepFormulas, Encoding: o.Encoding,
		},
		Formats: source.Options{Salvage: o.Salvage, Passphrase: o.Passphrase, PlaneDBTypes: o.PlaneDBTypes},
	}
	if config.CacheBytes < minCacheBytes {
		return config, fmt.Errorf("a cache of %d bytes is too small: the least is 1MiB", o.CacheBytes)
	}
	if config.InFlight < 1 || config.InFlight > maxInFlight {
		return config, fmt.Errorf("--in-flight is from 1 to %d, not %d", maxInFlight, o.InFlight)
	}
	if config.IndexDir, err = absolute(o.IndexDir); err != nil {
		return config, err
	}
	if config.Formats.SymDir, err = absolute(o.SymDir); err != nil {
		return config, err
	}
	if config.Formats.LogSchema, err = absolute(o.LogSchema); err != nil {
		return config, err
	}
	config.Segments, err = source.ParseSegments(o.Segments)
	if err != nil {
		return config, err
	}
	return config, config.Check()
}

func absolute(path string) (string, error) {
	if path == "" {
		return "", nil
	}
	return filepath.Abs(path)
}
