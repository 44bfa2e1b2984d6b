package hdb

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/enum"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/qfile"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// writeTimes is the range of the mtimes of a table's files, and that of their ctimes, which a copy cannot keep.
type writeTimes struct{ First, Last, FirstCopied, LastCopied int64 }

func (w *writeTimes) add(info disk.Info, err error) {
	if modified, copied := info.ModTime().UnixNano(), info.ChangeTime().UnixNano(); err == nil {
		*w = w.and(writeTimes{modified, modified, copied, copied})
	}
}

func (w writeTimes) and(other writeTimes) writeTimes {
	if w == (writeTimes{}) || other == (writeTimes{}) {
		return cmp.Or(w, other)
	}
	return writeTimes{min(w.First, other.First), max(w.Last, other.Last), min(w.FirstCopied, other.FirstCopied), max(w.LastCopied, other.LastCopied)}
}

func (p *partition) written() writeTimes {
	if p.headers == nil {
		return p.list.Written
	}
	return p.list.Written.and(p.headers.Written)
}

// follows reports whether a table was begun after another was finished.
func (p *partition) follows(other *partition) bool {
	return p.written().First > other.written().Last || p.written().FirstCopied > other.written().LastCopied
}

func isRecent(now time.Time, modified int64) bool {
	return now.Sub(time.Unix(0, modified)).Abs() < enum.WriteDown
}

// stillWritten also ends the version when the answer changes.
func (o *opening) stillWritten(modified int64) bool {
	if isRecent(o.now, modified) {
		o.files.ExpireAt(time.Unix(0, modified).Add(enum.WriteDown))
	}
	return isRecent(o.now, modified)
}

// unfinished is a partition that seems to be still being written, and why.
type unfinished struct {
	*partition
	cause string
}

// dropUnfinished leaves out the partitions that are still being written. If that is all of them there is no reader
// to protect, and their faults show as errors. On its way back it reads the headers of as many as hold the last rows.
func (o *opening) dropUnfinished(ctx context.Context, partitions []*partition) (kept []*partition, dropped []unfinished, err error) {
	var rows int64
	for i, p := range slices.Backward(partitions) {
		if rows < o.choice.LastRows {
			if err := o.readHeadersBack(ctx, partitions[:i+1], len(kept)); err != nil {
				return nil, nil, err
			}
		}
		newest := len(kept) == 0 || p.value == kept[0].value
		cause, err := o.whyUnfinished(partitions, i, newest, !newest && p.follows(kept[0]))
		switch {
		case !p.chosen && (err != nil || cause != ""):
		case err != nil:
			return nil, nil, err
		case cause != "" && o.choice.Tolerant && !o.stillWritten(max(p.written().Last, p.list.Modified)):
			// Where each partition is a file, one that was given up must not just be absent.
			p.err, kept = fault.New(decode.ErrDamaged, p.path, "", "was never finished: %s", cause), append(kept, p)
		case cause != "":
			dropped = append(dropped, unfinished{p, cause})
		default:
			kept = append(kept, p)
			if p.chosen && p.headers != nil && p.measure().shortest != nil {
				rows += p.measure().shortest.Rows
			}
		}
	}
	if len(kept) == 0 {
		return partitions, nil, nil
	}
	slices.Reverse(kept)
	return kept, dropped, nil
}

// checkNamed fails a table that would pass for all of a partition that was asked for by name, and is not.
func (o *opening) checkNamed(dropped []unfinished) error {
	for _, place := range o.choice.Named {
		p, cause := o.byPlace[place], ""
		if i := slices.IndexFunc(dropped, func(u unfinished) bool { return u.partition == p }); i >= 0 {
			cause = dropped[i].cause
		} else if o.awaitsTable(int(place)) {
			cause = "the table is not there yet"
		}
		if cause != "" {
			return fault.WithCure(fault.New(fault.ErrUnfinished, p.path, "", "seems to be still being written: %s", cause),
				"read it again once it is complete")
		}
	}
	return nil
}

// awaitsTable is for a partition that lacks the table, and has changed lately. A day's tables are written one after another.
func (o *opening) awaitsTable(place int) bool {
	p := o.byPlace[place]
	if !p.list.Absent || p.err != nil || o.latest == nil || !o.stillWritten(p.contents.Modified) {
		return false
	}
	if len(p.contents.Names) == 0 {
		return true
	}
	// A table may be kept in only some of the segments.
	if slices.ContainsFunc(o.byPlace, func(other *partition) bool { return other != nil && other.value == p.value && !other.list.Absent }) && !o.segmentHadTable(place) {
		return false
	}
	return p.value >= o.latest.value || time.Duration(p.contents.Modified-o.latest.written().Last) > enum.Together
}

func (o *opening) segmentHadTable(place int) bool {
	for _, before := range slices.Backward(o.db.partitions[:place]) {
		if filepath.Dir(before.dir) == filepath.Dir(o.db.partitions[place].dir) {
			_, err := o.files.Stat(filepath.Join(before.dir, o.name))
			return err == nil
		}
	}
	return false
}

// checkInPlace is checkNamed for a partition's own directory of a table, which has no .d.
func checkInPlace(ctx context.Context, files *source.Files, dir string, modified time.Time) error {
	day := filepath.Dir(dir)
	if !isPartitionName(filepath.Base(day)) || !isRecent(time.Now(), modified.UnixNano()) {
		return nil
	}
	apart := files.Apart()
	db, err := listDatabase(apart, filepath.Dir(day))
	if err != nil {
		return ctx.Err() // with no database to compare it with, it is a table that has lost its .d
	}
	place := slices.IndexFunc(db.partitions, func(p partitionDir) bool { return p.dir == day })
	if place < 0 {
		return nil
	}
	t, err := db.openTable(ctx, apart, filepath.Base(dir), source.Choice{Places: []int32{int32(place)}, Named: []int32{int32(place)}})
	if err != nil || t.Err == nil {
		return ctx.Err()
	}
	files.ExpireAt(modified.Add(enum.WriteDown))
	return t.Err
}

// whyUnfinished says why partition i seems to be still being written, or nothing. It must be the newest, a backfill
// begun after the newest was finished, or without .d, as when days are loaded side by side. Elsewhere a fault is damage.
func (o *opening) whyUnfinished(partitions []*partition, i int, newest, backfill bool) (cause string, err error) {
	p := partitions[i]
	if p.list.Unlisted && p.err == nil && len(p.list.Names) == 0 {
		return "it has no .d and no column yet", nil
	}
	if !newest && !backfill && !p.list.Unlisted || p.headers == nil && p.err == nil {
		return "", nil
	}
	// q writes .d last, and cannot load a database whose newest partition lacks it.
	last, model := p.written().Last, modelFor(partitions, i)
	if newest && p.list.Unlisted && model != nil {
		if o.stillWritten(last) {
			return "it has no .d yet", nil
		}
		return o.explain(o.firstFault(p, model))
	}
	// A copy may keep the files' times, but each file that arrives moves the directory's.
	failed := o.firstFault(p, model)
	if fault.IsAny(failed, decode.ErrMissing, decode.ErrChanged) {
		last = max(last, p.list.Modified)
	}
	if failed == nil || !o.stillWritten(last) {
		return "", nil
	}
	return o.explain(failed)
}

// explain words a fault of a kind that a write in progress causes.
func (o *opening) explain(failed error) (string, error) {
	failure, _ := errors.AsType[*decode.Error](failed)
	if errors.Is(failed, decode.ErrChanged) {
		// A whole column that changed is being amended. Looking again keeps its rows from vanishing for a moment.
		if seen := qfile.KindAt(o.files.Apart(), failure.File); seen == qfile.Column || seen == qfile.Symbols {
			return "", failed
		}
	}
	if fault.IsAny(failed, decode.ErrDamaged, decode.ErrMissing, decode.ErrChanged) {
		return filepath.Base(failure.File) + ": " + failure.Cause, nil
	}
	return "", nil
}

// modelFor returns the columns of the nearest partition that lists them, an earlier one if there is any.
func modelFor(partitions []*partition, i int) []string {
	for step := range partitions {
		// Back to the first, then on from i.
		j := i - 1 - step
		if j < 0 {
			j = step
		}
		if p := partitions[j]; j != i && p.isListed() {
			return p.list.Names
		}
	}
	return nil
}

// firstFault returns the first thing that a partition lacks.
func (o *opening) firstFault(p *partition, model []string) error {
	if p.err != nil {
		return p.err
	}
	if err := cmp.Or(p.headers.err, o.lacksColumnOf(p, model)); err != nil || p.list.SingleFile {
		return err
	}
	for i := range p.headers.Columns {
		if err := p.failure(i); err != nil && !p.isRetired(i) && !fault.IsAny(err, errNoDomain, errNotKDB) { // which are no fault of the partition's
			return err
		}
	}
	// A follower may have shown rows of the partition already, and will show the rest as they come.
	all := p.measure()
	if p.headers.cutShort != nil || all.shortest == nil || all.shortest.Rows == all.longest.Rows || o.files.Following {
		return p.headers.cutShort
	}
	// An append reaches the shortest column last, and meanwhile the rows that all columns have are sound.
	if grown := all.longest.Modified; !p.list.Unlisted && grown > p.list.Written.Last && grown >= all.shortest.Modified {
		return nil
	}
	return fault.New(decode.ErrDamaged, p.path, "", "%s", all.difference())
}

// lacksColumnOf compares the partition's columns with those that it should come to have.
func (o *opening) lacksColumnOf(p *partition, model []string) error {
	present := spellingsOf(p.names())
	if i := slices.IndexFunc(model, func(name string) bool { return present[fold(name)] == nil }); i >= 0 && p.list.Unlisted {
		return fault.New(decode.ErrMissing, p.path, "", "it has no .d, and no column %q", model[i])
	}
	// In an older partition, such a list is only stale.
	if next := o.listStopsBefore(p, model); next != "" && o.latest != nil && p.value == o.latest.value {
		return fault.New(decode.ErrDamaged, p.path, "", "its .d stops before the column %q", next)
	}
	return nil
}

// listStopsBefore returns the next column, if a .d may be cut short. It need not count its names, so one that is cut between two looks whole.
func (o *opening) listStopsBefore(p *partition, model []string) string {
	n := len(p.list.Names)
	if p.list.Unlisted || p.list.SingleFile || n >= len(model) || !slices.Equal(p.list.Names, model[:n]) || !isFileName(model[n]) {
		return ""
	}
	if _, err := o.files.Apart().Stat(filepath.Join(p.path, model[n])); err != nil && n > 0 {
		return ""
	}
	return model[n]
}
