package view

import (
	"fmt"
	"sort"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// runs stores what is measured of a view, a run at a time. Rows that are not just those of some partitions are one run.
type runs struct {
	spec     *Spec
	name     string
	identity func() source.Digest
}

// runRecord is what is stored of one run.
type runRecord struct {
	Identity     source.Digest
	Dependencies []source.Dependency
	// Files has what each of the spec's names was found to have, or nothing.
	Files [][]byte
	// StripeUnits spares a look at the first rows.
	StripeUnits int64
}

func (e *Engine) newRuns(spec *Spec) *runs {
	name := source.DigestOf(fmt.Appendf(nil, "%q %d %s", spec.Names, ChunkBytes, e.Options))
	return &runs{spec: spec, name: string(name[:]), identity: sync.OnceValue(spec.Files.Identity)}
}

func (r *runs) count() int { return max(len(r.spec.Runs), 1) }

func (r *runs) start(i int) int64 {
	if i == 0 {
		return r.spec.First
	}
	return r.spec.Runs[i-1].End
}

// at returns the run that holds a unit, or else the last.
func (r *runs) at(unit int64) int {
	return sort.Search(r.count()-1, func(i int) bool { return r.spec.Runs[i].End > unit })
}

func (r *runs) locate(i int) (key string, identity source.Digest) {
	if r.spec.Runs == nil {
		return fmt.Sprintf("view 1 %q %q %s", r.spec.Table, r.spec.Slice, r.name), r.identity()
	}
	run := r.spec.Runs[i]
	if r.spec.Positional {
		run.Identity = source.DigestOf(fmt.Append(run.Identity[:], r.start(i)))
	}
	return "run 1 " + run.Name + "\x00" + r.name, run.Identity
}

// load returns an empty record unless there is one for the run as it is now.
func (r *runs) load(i int) runRecord {
	if files := r.spec.Files; files.Store != nil && r.spec.Err == nil {
		key, identity := r.locate(i)
		record, found := source.LoadFacts[runRecord](files.Host, key)
		if found && record.Identity == identity && len(record.Files) == len(r.spec.Names) && files.Adopt(record.Dependencies) {
			return record
		}
	}
	return runRecord{Files: make([][]byte, len(r.spec.Names))}
}

func (r *runs) save(i int, record runRecord) {
	if files := r.spec.Files; files.Store != nil && !files.Confidential() {
		var key string
		key, record.Identity = r.locate(i)
		record.Dependencies = files.Dependencies()
		source.SaveFacts(files.Host, key, record, source.AllRuns)
	}
}

// disown gives up on measurements that the rows have contradicted. The source changed in
// a way that left no trace, such as through a shared mapping, or the record lies.
func (r *runs) disown(first, end int, offset int64) error {
	for i := first; i < end; i++ {
		r.save(i, runRecord{})
	}
	return fault.New(decode.ErrChanged, r.spec.Table, fmt.Sprint("byte ", offset, " of the view"), "%v", ErrMismatch)
}
