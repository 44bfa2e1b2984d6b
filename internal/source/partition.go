package source

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fault"
)

// trustPerPartition, times their number, is how long a check of a table's older partitions
// holds. So however long its history, a table causes the same few calls each second.
const trustPerPartition = 750 * time.Microsecond

// Partition is one version of some files of a partition, and of the facts that were read from them.
// Checking it takes a stat of each, and opens nothing. All tables that are open share it.
type Partition struct {
	// Identity is the same, in any run, for as long as reading the files would give the same rows.
	Identity Digest

	// base, if set, holds further files that the facts come from.
	base *Partition
	// stamps is in order of path, so a directory comes before what is in it.
	stamps []stamp
	// outside is what the facts needed beyond the partition, such as its domain. The table's version checks those.
	outside []Dependency
	facts   any
	// checked is when the stamps were last found to hold.
	checked atomic.Pointer[time.Time]
	newest  atomic.Bool
}

type stamp struct {
	path string
	info disk.Info
	err  error
	// implied means that nothing was there, which holds for as long as its directory's stamp does.
	implied bool
}

// PartitionSpec says how to come by facts of the type F, which [SaveFacts] must be able to keep.
type PartitionSpec[F any] struct {
	// Dir is the partition's directory, and Key names the facts.
	Dir, Key string
	// Base, if set, has just been opened, and Learn may use its files at no cost.
	Base *Partition
	// Among is how many partitions the table has. Newest means that this one is apt to be written to, and is always checked.
	Among  int
	Newest bool
	// Learn reads the facts, and says whether they will hold for as long as the files stay as they are.
	Learn func(files *Files) (facts F, lasting bool, err error)
	// Suit, if set, reports whether facts that were learned earlier will do.
	Suit func(F) bool
}

// partitionRecord is a Partition as it is stored. Its paths are relative.
type partitionRecord[F any] struct {
	Paths, Implied []string
	Stamps         Digest
	Outside        []Dependency
	Facts          F
}

// OpenPartition returns a partition's facts as they are now: from memory or the store if their files
// are unchanged, and otherwise by learning them. The table does not depend on it until [Files.Watch].
func OpenPartition[F any](table *Files, spec PartitionSpec[F]) (_ *Partition, facts F, err error) {
	if spec.Base == nil && spec.Among > 0 {
		table.Expect(spec.Among)
		defer table.version.looked.opened.Add(1)
	}
	digest := DigestOf([]byte("partition 1 " + spec.Key))
	key := string(digest[:])
	suits := func(facts F) bool { return spec.Suit == nil || spec.Suit(facts) }
	// A new version trusts no earlier check, or it could have a later change without an earlier one. A follower shows only the later.
	w := watched{table.partitions.get(key), 0, spec.Newest}
	if table.Following {
		w.among = spec.Among
	}
	p := w.Partition
	// Its own files are always looked at before those outside: a writer extends the domain first, which is then never the older.
	if p != nil && p.base == spec.Base && suits(p.facts.(F)) && w.holds(table.Disk, table.version.surveying()) && table.provides(p) {
		return p, p.facts.(F), nil
	}
	l := table.beginLearning(spec.Dir, spec.Base, spec.Newest)
	record, lasting := LoadFacts[partitionRecord[F]](table.Host, key)
	if lasting && suits(record.Facts) {
		p = l.restore(record.Paths, record.Implied, record.Outside)
	}
	if !lasting || !suits(record.Facts) || p.digest((*stamp).strict) != record.Stamps || !table.provides(p) {
		l.forgetUses()
		record.Facts, lasting, err = spec.Learn(l.files)
		if err != nil {
			return nil, facts, err
		}
		p = l.finish()
		lasting = l.handOverExpiry() && lasting
		if lasting && table.Store != nil {
			record.Paths, record.Implied = p.relativePaths(spec.Dir)
			record.Stamps, record.Outside = p.digest((*stamp).strict), p.outside
			SaveFacts(table.Host, key, record, AllRuns)
		}
	}
	p.facts, p.Identity = record.Facts, p.digest((*stamp).identity)
	p.newest.Store(spec.Newest)
	p.checked.Store(new(time.Now()))
	if lasting {
		table.partitions.put(key, p, false)
	}
	return p, record.Facts, nil
}

// learning is a version of what lies in a partition's directory. It leaves all other paths to the table's.
type learning struct {
	files, table *Files
	dir          string
	base         *Partition
	newest       bool

	mu      sync.Mutex
	outside map[string]bool
}

func (f *Files) beginLearning(dir string, base *Partition, newest bool) *learning {
	l := &learning{files: f.newFiles(f.version.surveying()), table: f, dir: dir, base: base, newest: newest, outside: map[string]bool{}}
	l.files.version.learning = l
	if base != nil {
		l.files.Use(base)
	}
	return l
}

// owner returns the Files whose version records a path.
func (f *Files) owner(path string) *Files {
	l := f.version.learning
	if l == nil || disk.Within(path, l.dir) {
		return f
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.outside[path] = true
	return l.table
}

// restore looks at the paths of a record. If that turns out to be stale, learning need not look again.
func (l *learning) restore(paths, implied []string, outside []Dependency) *Partition {
	p := &Partition{base: l.base, outside: outside}
	for _, name := range paths {
		s := stamp{path: filepath.Join(l.dir, name)}
		s.info, s.err = l.files.Stat(s.path)
		p.stamps = append(p.stamps, s)
	}
	for _, name := range implied {
		path := filepath.Join(l.dir, name)
		p.stamps = append(p.stamps, stamp{path: path, err: fault.System(path, syscall.ENOENT), implied: true})
	}
	p.sortStamps()
	return p
}

func (l *learning) forgetUses() { clear(l.files.version.used) }

func (l *learning) finish() *Partition {
	p, v := &Partition{base: l.base}, l.files.version
	for s := range v.used[everyColumn] {
		p.stamps = append(p.stamps, stamp{s.path, s.info, s.err, errors.Is(s.err, fs.ErrNotExist) && l.lacksEntry(s.path)})
	}
	p.sortStamps()
	for _, path := range slices.Sorted(maps.Keys(l.outside)) {
		p.outside = append(p.outside, l.table.dependency(path, p.has))
	}
	return p
}

// lacksEntry tells a name that is absent from a link that dangles, whose target may appear with no change to the directory.
func (l *learning) lacksEntry(path string) bool {
	return slices.ContainsFunc(l.files.version.listings, func(listed *listing) bool {
		return listed.path == filepath.Dir(path) && listed.sought == "" &&
			!slices.ContainsFunc(listed.entries, func(entry disk.Entry) bool { return entry.Name == filepath.Base(path) })
	})
}

// handOverExpiry reports whether there was none.
func (l *learning) handOverExpiry() bool {
	expires := l.files.version.expires
	if !expires.IsZero() {
		l.table.ExpireAt(expires)
	}
	return expires.IsZero()
}

func (p *Partition) sortStamps() {
	slices.SortFunc(p.stamps, func(a, b stamp) int { return cmp.Compare(a.path, b.path) })
}

func (p *Partition) relativePaths(dir string) (paths, implied []string) {
	for _, s := range p.stamps {
		if name := strings.TrimPrefix(s.path, dir); s.implied {
			implied = append(implied, name)
		} else {
			paths = append(paths, name)
		}
	}
	return paths, implied
}

// eachStamp is an iterator, which starts with the base's.
func (p *Partition) eachStamp(yield func(*stamp) bool) {
	for _, part := range [...]*Partition{p.base, p} {
		for i := 0; part != nil && i < len(part.stamps); i++ {
			if !yield(&part.stamps[i]) {
				return
			}
		}
	}
}

func (p *Partition) has(path string) bool {
	_, found := slices.BinarySearchFunc(p.stamps, path, func(s stamp, path string) int { return cmp.Compare(s.path, path) })
	return found
}

func (p *Partition) digest(state func(*stamp, []byte) []byte) Digest {
	var all []byte
	for s := range p.eachStamp {
		all = state(s, append(append(all, s.path...), 0))
	}
	for _, d := range p.outside {
		all = append(append(append(all, d.Path...), 0), d.Identity...)
	}
	return DigestOf(all)
}

func (s *stamp) identity(b []byte) []byte { return appendState(b, s.err, s.info.AppendIdentity) }
func (s *stamp) strict(b []byte) []byte   { return appendState(b, s.err, s.info.AppendStamp) }

// provides reports whether the table's version has what a partition needs from outside.
func (f *Files) provides(p *Partition) bool {
	return !slices.ContainsFunc(p.outside, func(d Dependency) bool { return !f.meets(d, p.has) })
}

// holds looks at a partition's own files again, unless that was done a moment ago.
func (w watched) holds(storage *disk.Disk, fresh *disk.Resolver) bool {
	p := w.Partition
	if w.newest {
		p.newest.Store(true)
	} else if checked := p.checked.Load(); checked != nil && time.Since(*checked) < time.Duration(w.among)*trustPerPartition {
		return true
	}
	if p.base != nil {
		p.base.teach(fresh)
	}
	for i := range p.stamps {
		was := &p.stamps[i]
		if was.implied {
			continue
		}
		now := stamp{}
		now.info, now.err = storage.Stamped(fresh.Resolve(was.path))
		if now.info != was.info || !bytes.Equal(now.strict(nil), was.strict(nil)) {
			p.checked.Store(nil)
			return false
		}
	}
	p.checked.Store(new(time.Now()))
	return true
}

// teach tells a resolver where the partition's directories are, which its own check has the last word on.
func (p *Partition) teach(r *disk.Resolver) {
	for s := range p.eachStamp {
		if s.info.Mode.IsDir() {
			r.Learn(s.path, s.info.Real)
		}
	}
}

// partitioned is the part of a version that has partitions. It is set while the table is opened.
type partitioned struct {
	// survey is shared by all the partitions, whose links may lead through the same directories. It lasts until Seal.
	survey  *disk.Resolver
	watched []watched
	runs    []Run
	gaps    []Gap
	looked  looked
	// identity is set along with runs.
	identity Digest
}

func (v *version) surveying() *disk.Resolver {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.survey == nil {
		v.survey = v.resolver.Fork()
	}
	return v.survey
}

type watched struct {
	*Partition
	among  int
	newest bool
}

// Watch makes the version depend on a partition. Its base must be watched too. among and newest are as in the [PartitionSpec].
func (f *Files) Watch(p *Partition, among int, newest bool) {
	f.version.mu.Lock()
	defer f.version.mu.Unlock()
	f.version.watched = append(f.version.watched, watched{p, among, newest})
}

// Use lets a partition's files be opened through f, as they were when its facts were learned.
func (f *Files) Use(p *Partition) {
	v := f.version
	v.mu.Lock()
	defer v.mu.Unlock()
	for s := range p.eachStamp {
		if v.paths[s.path] == nil {
			v.paths[s.path] = &sighting{path: s.path, info: s.info, err: s.err, partition: p}
		}
	}
}

var errStale = errors.New("stale")

func (f *Files) partitionsHold(ctx context.Context, all []watched) bool {
	fresh := f.version.resolver.Fork()
	return f.Disk.Each(ctx, len(all), func(i int) error {
		defer f.version.looked.checked.Add(1)
		if !all[len(all)-1-i].holds(f.Disk, fresh) { // the newest is the likeliest to have changed
			return errStale
		}
		return nil
	}) == nil
}

// distrust has even a follower check every partition.
func (v *version) distrust() {
	for _, w := range v.watched {
		w.checked.Store(nil)
	}
}
