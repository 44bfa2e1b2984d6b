package main

import (
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/fmtfs/fmtfs/vfs"
)

// progressShown says that the terminal's last line is a progress bar.
var progressShown atomic.Bool

// eraseProgress makes room for a message. The bar returns on the next line.
func eraseProgress() {
	if progressShown.Load() {
		fmt.Fprint(os.Stderr, "\r\x1b[K")
	}
}

// showProgress draws a bar of tables done, if stderr is a terminal, until stop is called.
func showProgress(fsys *vfs.FS) (progress func(done, total int), stop func()) {
	if !term.IsTerminal(int(os.Stderr.Fd())) || os.Getenv("TERM") == "dumb" {
		return nil, func() {}
	}
	progressShown.Store(true)
	fmt.Fprint(os.Stderr, "finding tables")
	var bar *progressbar.ProgressBar
	var ticker sync.WaitGroup
	finished := make(chan struct{})
	progress = func(done, total int) {
		if bar == nil {
			eraseProgress()
			bar = progressbar.NewOptions(max(total, 1), progressbar.OptionSetWriter(os.Stderr), progressbar.OptionShowCount(),
				progressbar.OptionSetWidth(20), progressbar.OptionSetDescription("0 rows"), progressbar.OptionSetRenderBlankState(true),
				progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
			ticker.Go(func() { countRows(bar, fsys, finished) })
		}
		_ = bar.Set(done) // a terminal that cannot be drawn on is no reason to stop
	}
	return progress, func() {
		close(finished)
		ticker.Wait()
		eraseProgress()
		progressShown.Store(false)
	}
}

// countRows shows that work goes on, since one table can take hours.
func countRows(bar *progressbar.ProgressBar, fsys *vfs.FS, finished <-chan struct{}) {
	for ticks := time.Tick(250 * time.Millisecond); ; {
		select {
		case <-finished:
			return
		case <-ticks:
			bar.Describe(humanize.Comma(fsys.Stats().RowsDecoded) + " rows")
		}
	}
}
