package source

import "sync/atomic"

// looked counts a version's partitions, for whoever waits for it to be opened or checked.
type looked struct{ expected, opened, checked, toCheck atomic.Int64 }

// Expect says how many partitions opening is going to look at.
func (f *Files) Expect(partitions int) { f.version.looked.expected.Store(int64(partitions)) }

func (l *looked) beginCheck(watched int) {
	l.checked.Store(0)
	l.toCheck.Store(int64(watched))
}

// Progress says how many partitions the opening, or the latest check, has dealt with. The total is 0 if there are none.
func (f *Files) Progress() (done, total int64) {
	l := &f.version.looked
	total = l.expected.Load()
	done = min(l.opened.Load(), total)
	if toCheck := l.toCheck.Load(); toCheck > 0 { // a partition can have several sets of facts
		done = total * l.checked.Load() / toCheck
	}
	for _, other := range f.included() {
		more, of := other.Progress()
		done, total = done+more, total+of
	}
	return done, total
}
