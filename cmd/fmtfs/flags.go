package main

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/vfs"
)

// treeFlags are the flags of every command that decodes.
type treeFlags struct {
	options                                        vfs.Options
	cacheSize, formulas, delimiter, passphraseFile string
	logFile                                        string
}

func addTreeFlags(command *cobra.Command) *treeFlags {
	t, flags := new(treeFlags), command.Flags()
	flags.SortFlags = false
	flags.StringVar(&t.cacheSize, "cache-size", "256MiB", "memory budget, a `SIZE` such as 512M or 2GiB")
	flags.StringVar(&t.options.IndexDir, "index-dir", "", "store measurements in `DIR` (default: fmtfs in the user's cache directory)")
	flags.IntVar(&t.options.InFlight, "in-flight", disk.DefaultInFlight, "have up to `N` system calls on SRC under way at once")
	flags.StringVar(&t.logFile, "log-file", "", "log to `FILE` instead of stderr or syslog")
	flags.StringVar(&t.options.Encoding, "encoding", "", "the `NAME` of the encoding of text that is not UTF-8, such as latin1, gbk or shift_jis")
	flags.StringVar(&t.formulas, "formulas", "guard", "guard CSV text that a spreadsheet would run with a leading ', or keep it: `guard|keep`")
	flags.StringVar(&t.delimiter, "delimiter", "", "separate CSV cells with the character `C`, or tab (default: a comma; with --decimal-comma, a semicolon)")
	flags.BoolVar(&t.options.DecimalComma, "decimal-comma", false, "write 1,5 for 1.5 in CSV")
	flags.BoolVar(&t.options.Spreadsheet, "spreadsheet", false, "write CSV with a BOM and CRLF, and values that a spreadsheet keeps")
	flags.StringVar(&t.options.SymDir, "sym-dir", "", "find kdb+ domain files in `DIR`")
	flags.StringArrayVar(&t.options.Segments, "segment", nil, "say where a line of par.txt lies on this machine, as `PREFIX=DIR`, such as s3://archive=/mnt/archive; repeatable")
	flags.StringVar(&t.options.LogSchema, "log-schema", "", "name the columns of tickerplant logs from the q file, kdb+ database or stpmeta at `PATH`")
	flags.BoolVar(&t.options.Salvage, "salvage", false, "show every whole message of a damaged tickerplant log")
	flags.StringVar(&t.passphraseFile, "passphrase-file", "", "read the passphrase of encrypted PlaneDB from `FILE`")
	flags.StringArrayVar(&t.options.PlaneDBTypes, "planedb-types", nil, "read PlaneDB keys and values as `[SPACE=]KEY:VALUE`, such as prices=int64:decimal; repeatable")
	// These fail only for a flag that does not exist.
	_ = command.MarkFlagDirname("index-dir")
	_ = command.MarkFlagDirname("sym-dir")
	for name, values := range map[string][]string{
		"formulas": {"guard", "keep"}, "delimiter": {"tab", "comma", "space"}, "cache-size": nil, "in-flight": nil, "encoding": nil, "planedb-types": nil, "segment": nil,
	} {
		_ = command.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
	}
	return t
}

// withLayout adds the flag of the commands that show the tree.
func (t *treeFlags) withLayout(command *cobra.Command) *treeFlags {
	command.Flags().StringVar(&t.options.Layout, "layout", "columns", "show a tree for the shell, for query engines or for a file dialog: `"+strings.Join(vfs.Layouts(), "|")+"`")
	_ = command.RegisterFlagCompletionFunc("layout", cobra.FixedCompletions(vfs.Layouts(), cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	return t
}

// parse checks the flags and returns their options, without the passphrase or a log.
func (t *treeFlags) parse() (vfs.Options, error) {
	options := t.options
	var sizeErr, delimiterErr, formulasErr error
	options.CacheBytes, sizeErr = parseSize(t.cacheSize)
	options.Delimiter, delimiterErr = parseDelimiter(t.delimiter)
	if options.KeepFormulas = t.formulas == "keep"; !options.KeepFormulas && t.formulas != "guard" {
		formulasErr = fmt.Errorf("--formulas is guard or keep, not %q", t.formulas)
	}
	if options.IndexDir == "" {
		options.IndexDir = defaultIndexDir()
	}
	err := errors.Join(sizeErr, delimiterErr, formulasErr)
	if err == nil {
		err = options.Validate()
	}
	if err != nil {
		return options, usageError{err}
	}
	return options, nil
}

// open returns the tree of src for a command that runs in the foreground.
func (t *treeFlags) open(src string) (*vfs.FS, error) {
	options, err := t.parse()
	if err != nil {
		return nil, err
	}
	if options.Passphrase, err = t.passphrase(); err != nil {
		return nil, err
	}
	// These commands report errors themselves.
	options.Log = func(line string) {
		if !strings.HasPrefix(line, "error: ") {
			eraseProgress()
			logToStderr(line)
		}
	}
	if t.logFile != "" {
		if options.Log, err = openLogFile(t.logFile, src); err != nil {
			return nil, err
		}
	}
	tuneRuntime(options.CacheBytes)
	return vfs.New(src, options)
}

// passphrase reads the file once and keeps the result, as it may be a pipe.
func (t *treeFlags) passphrase() ([]byte, error) {
	if t.passphraseFile == "" || t.options.Passphrase != nil {
		return t.options.Passphrase, nil
	}
	saved, err := os.ReadFile(t.passphraseFile)
	if err == nil {
		// Windows saves text with a byte-order mark, and sometimes as UTF-16.
		saved, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), saved)
	}
	if err != nil {
		return nil, fmt.Errorf("--passphrase-file: %w", err)
	}
	passphrase := bytes.TrimSuffix(bytes.TrimSuffix(saved, []byte("\n")), []byte("\r"))
	if len(passphrase) == 0 {
		return nil, fmt.Errorf("--passphrase-file: %s is empty", t.passphraseFile)
	}
	// Either may be meant, but more often it is why a right passphrase is called wrong.
	if !utf8.Valid(passphrase) {
		logToStderr("warning: the passphrase file is not UTF-8 or UTF-16 text, so its bytes are used as they are")
	} else if len(bytes.TrimSpace(passphrase)) != len(passphrase) {
		logToStderr("warning: the passphrase file has spaces or blank lines around its text, which count as part of the passphrase")
	}
	t.options.Passphrase = passphrase
	return passphrase, nil
}

// parseSize takes a bare K, M, G or T as a power of 1024, as other memory settings do.
func parseSize(text string) (int64, error) {
	spelled := strings.TrimSpace(text)
	if strings.TrimRight(spelled, "KMGTkmgt") != spelled {
		spelled += "iB"
	}
	size, err := humanize.ParseBytes(spelled)
	if err != nil || size == 0 || size > math.MaxInt64/2 || strings.Contains(text, ",") {
		return 0, fmt.Errorf("--cache-size is a size such as 512M or 2GiB, not %q", text)
	}
	return int64(size), nil
}

func parseDelimiter(text string) (rune, error) {
	// In the options of mount(8) and fstab, only names can stand for these.
	named := map[string]rune{"": 0, "tab": '\t', `\t`: '\t', "comma": ',', "space": ' '}
	if delimiter, found := named[text]; found {
		return delimiter, nil
	}
	if delimiter, size := utf8.DecodeRuneInString(text); size == len(text) {
		return delimiter, nil
	}
	return 0, fmt.Errorf("--delimiter is one character or tab, not %q", text)
}

// defaultIndexDir is empty if the user has no home.
func defaultIndexDir() string {
	if dir, err := os.UserCacheDir(); err == nil {
		return filepath.Join(dir, "fmtfs")
	}
	// mount(8) runs its helpers with no HOME.
	if account, err := user.Current(); err == nil && filepath.IsAbs(account.HomeDir) {
		return filepath.Join(account.HomeDir, ".cache", "fmtfs")
	}
	return ""
}
