package hdb

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// writeDown is how long a partition's writer may pause, as q does to sort or enumerate the next column.
const writeDown = 10 * time.Minute

type period struct{ first, last time.Time }

func (p *period) include(t time.Time) {
	if p.first.IsZero() || t.Before(p.first) {
		p.first = t
	}
	if t.After(p.last) {
		p.last = t
	}
}

// writeTimes is the range of the modification times of a table's files.
type writeTimes struct {
	period
	// copied is that of their ctimes, which a copy cannot keep.
	copied period
}

func (w *writeTimes) add(info disk.Info, err error) {
	if err == nil {
		w.include(info.ModTime())
		w.copied.include(info.ChangeTime())
	}
}

// follows reports whether a table was begun after another was finished.
func (w *writeTimes) follows(other *writeTimes) bool {
	return w.first.After(other.last) || w.copied.first.After(other.copied.last)
}

// dropUnfinished leaves out the partitions that are still being written. If that
// is all of them there is no reader to protect, and their faults show as errors.
func (t *partitionedTable) dropUnfinished(ctx context.Context) (warnings []string, err error) {
	var kept []partition
	for i, p := range slices.Backward(t.partitions) {
		newest := len(kept) == 0 || p.value == kept[0].value
		cause, err := t.unfinished(ctx, i, newest, !newest && p.written.follows(&kept[0].written))
		switch {
		case p.guide && (err != nil || cause != ""):
		case err != nil:
			return nil, err
		case cause == "":
			kept = append(kept, p)
		default:
			warnings = warn.AppendNew(warnings, fmt.Sprintf("%q is left out until it is complete, as it seems to be still being written: %s", p.path(), cause))
		}
	}
	if len(kept) == 0 {
		return nil, nil
	}
	slices.Reverse(kept)
	t.partitions = kept
	return warnings, nil
}

// unfinished says why partition i seems to be still being written, or nothing. It must be the newest, a backfill
// begun after the newest was finished, or without .d, as when days are loaded side by side. Elsewhere a fault is damage.
func (t *partitionedTable) unfinished(ctx context.Context, i int, newest, backfill bool) (cause string, err error) {
	p := &t.partitions[i]
	if p.unlisted && p.err == nil && len(p.columns) == 0 {
		return "it has no .d and no column yet", nil
	}
	if !newest && !backfill && !p.unlisted {
		return "", nil
	}
	// q writes .d last, and cannot load a database whose newest partition lacks it.
	if newest && p.unlisted && t.model(i) != nil {
		if t.stillWritten(p.written.last) {
			return "it has no .d yet", nil
		}
		return t.explain(t.firstFault(ctx, i))
	}
	// A copy may keep the files' times, but each file that arrives moves the directory's.
	arrivals := p.written
	if arrivals.add(p.files.Stat(p.path())); !t.isRecent(arrivals.last) {
		return "", nil
	}
	failed := t.firstFault(ctx, i)
	if !fault.IsAny(failed, decode.ErrMissing, decode.ErrChanged) {
		arrivals = p.written
	}
	if cause, err = t.explain(failed); cause != "" && !t.stillWritten(arrivals.last) {
		return "", nil
	}
	return cause, err
}

func (t *partitionedTable) isRecent(modified time.Time) bool {
	return t.opened.Sub(modified).Abs() < writeDown
}

// stillWritten also ends the version when the answer changes.
func (t *partitionedTable) stillWritten(modified time.Time) bool {
	if t.isRecent(modified) {
		t.files.ExpireAt(modified.Add(writeDown))
	}
	return t.isRecent(modified)
}

// explain words a fault of a kind that a write in progress causes.
func (t *partitionedTable) explain(failed error) (string, error) {
	failure, _ := errors.AsType[*decode.Error](failed)
	if errors.Is(failed, decode.ErrChanged) {
		// A whole column that changed is being amended. Looking again keeps its rows from vanishing for a moment.
		if seen := qfile.KindAt(t.files.NewFiles(), failure.File); seen == qfile.Column || seen == qfile.Symbols {
			return "", failed
		}
	}
	if fault.IsAny(failed, decode.ErrDamaged, decode.ErrMissing, decode.ErrChanged) {
		return filepath.Base(failure.File) + ": " + failure.Cause, nil
	}
	if fault.Interrupted(failed) {
		return "", failed
	}
	return "", nil
}

// model returns the columns of the nearest partition that lists them, an earlier one if there is any.
func (t *partitionedTable) model(i int) []string {
	for step := range t.partitions {
		// Back to the first, then on from i.
		j := i - 1 - step
		if j < 0 {
			j = step
		}
		if p := &t.partitions[j]; j != i && p.err == nil && !p.unlisted {
			return p.order.names
		}
	}
	return nil
}

// firstFault returns the first thing that partition i lacks, decoding at most the last row of a column.
func (t *partitionedTable) firstFault(ctx context.Context, i int) error {
	p := &t.partitions[i]
	if p.err != nil {
		return p.err
	}
	if p.file != "" {
		_, _, err := t.partitionRows(ctx, i)
		return err
	}
	if err := p.lacksColumnOf(t.model(i)); err != nil {
		return err
	}
	var all lengths
	for col := range p.columns {
		f, err := t.openFile(ctx, p, col)
		if err == nil {
			all.add(f)
			err = f.CheckItems(ctx, p.Domains(p.files, f.File.Path))
		}
		if err != nil && !fault.IsAny(err, errNoDomain, errNotKDB) { // which are no fault of the partition's
			return err
		}
	}
	// A follower may have shown rows of the partition already, and will show the rest as they come.
	if all.shortest == nil || all.shortest.Rows == all.longest.Rows || t.files.Following {
		return nil
	}
	// An append reaches the shortest column last, and meanwhile the rows that all columns have are sound.
	list, err := p.files.Stat(filepath.Join(p.Dir, p.of(dotD)))
	if grown := all.longest.File.ModTime(); err == nil && grown.After(list.ModTime()) && !grown.Before(all.shortest.File.ModTime()) {
		return nil
	}
	return fault.New(decode.ErrDamaged, p.Dir, "", "%s", all.difference())
}

// lacksColumnOf compares the partition's columns with those that it should come to have.
func (p *partition) lacksColumnOf(model []string) error {
	if p.unlisted {
		present := spellingsOf(p.columns)
		if i := slices.IndexFunc(model, func(name string) bool { return present[fold(name)] == nil }); i >= 0 {
			return fault.New(decode.ErrMissing, p.Dir, "", "it has no .d, and no column %q", model[i])
		}
	} else if n := len(p.columns); n < len(model) && slices.Equal(p.columns, model[:n]) && isFileName(model[n]) {
		// A .d need not count its names, so one that is cut between two of them looks whole.
		if _, err := p.files.Stat(filepath.Join(p.Dir, model[n])); err == nil {
			return fault.New(decode.ErrDamaged, p.Dir, "", "its .d stops before the column %q", model[n])
		}
	}
	return nil
}
