package hdb

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/warn"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// opening gathers the facts of a table's partitions.
type opening struct {
	db     *database
	files  *source.Files
	name   string
	choice source.Choice
	now    time.Time
	// byPlace has those that have been looked at.
	byPlace []*partition
	current map[string]bool
	// latest is the last that has the table.
	latest *partition
	// spelledApart reports whether some partition has two tables of this name, in different letter case.
	spelledApart func() (bool, error)
}

func (db *database) openTable(ctx context.Context, files *source.Files, name string, choice source.Choice) (*partitionedTable, error) {
	if db.lostSegment != nil {
		return nil, db.lostSegment
	}
	o := &opening{db: db, files: files, name: name, choice: choice, now: time.Now(), byPlace: make([]*partition, len(db.partitions))}
	o.spelledApart = sync.OnceValues(func() (bool, error) {
		apart := files.Apart()
		entries, _, err := db.listEntries(ctx, apart)
		return mergeSpellings(db.findTables(ctx, apart, entries))[fold(name)], err
	})
	if err := o.gather(ctx); err != nil {
		return nil, err
	}
	o.now = time.Now()
	present := slices.DeleteFunc(slices.Clone(o.byPlace), func(p *partition) bool { return p == nil || p.list.Absent && p.err == nil })
	finished, unfinished, err := o.dropUnfinished(ctx, present)
	if err != nil {
		return nil, err
	}
	for _, p := range finished {
		if p.chosen && p.err != nil && choice.Tolerant {
			p.list, p.headers, p.err = new(columnList), &headers{err: p.err}, nil
		} else if p.chosen && p.err != nil {
			if !files.Current(ctx) { // a day that has just been dropped is no fault
				return nil, fault.Changed(p.path)
			}
			return nil, p.err
		}
	}
	t := &partitionedTable{files: files, title: filepath.Join(db.root, name), domainUsers: new(domainUsers), Table: &decode.Table{Name: name, Format: "kdb-partitioned", Warnings: slices.Clone(db.warnings)}}
	for _, u := range unfinished {
		t.Warnings = warn.AppendNew(t.Warnings, fmt.Sprintf("%q is left out until it is complete, as it seems to be still being written: %s", u.path, u.cause))
	}
	t.Err, t.gaps = o.checkNamed(unfinished), o.gaps(unfinished)
	return t, o.assemble(ctx, t, slices.DeleteFunc(finished, func(p *partition) bool { return p.err != nil }))
}

func (o *opening) gaps(dropped []unfinished) (gaps []source.Gap) {
	for _, u := range dropped {
		gaps = append(gaps, source.Gap{Name: u.path, Value: u.value, Writing: true})
	}
	for _, p := range o.byPlace {
		if p != nil && p.chosen && p.list.Absent {
			gaps = append(gaps, source.Gap{Name: p.path, Value: p.value})
		}
	}
	return gaps
}

// gather reads the newest partitions first: they say which columns q reads, and bring in the domain that the others share.
func (o *opening) gather(ctx context.Context) error {
	newest, err := o.findNewest(ctx)
	if err != nil {
		return err
	}
	o.settleCurrent(newest)
	if len(newest) > 0 {
		o.latest = newest[0]
	}
	for _, p := range newest {
		if err := o.readHeaders(ctx, p); err != nil {
			return err
		}
	}
	return o.files.Disk.Each(ctx, len(o.choice.Places), func(i int) error {
		place := int(o.choice.Places[i])
		err := o.readList(ctx, place)
		if err == nil && o.choice.LastRows == 0 {
			err = o.readHeaders(ctx, o.byPlace[place])
		}
		return err
	})
}

// findNewest returns the last partitions that have the table, from the last back, as far as the second that lists its columns.
func (o *opening) findNewest(ctx context.Context) (newest []*partition, _ error) {
	const maxUnlisted = 32 // or a database without any .d would have every partition read
	listed := 0
	enough := func() bool { return listed == recentValues || len(newest) == maxUnlisted }
	for end, batch := len(o.byPlace), recentValues; end > 0 && !enough(); end, batch = max(end-batch, 0), 2*batch {
		if err := o.files.Disk.Each(ctx, min(batch, end), func(i int) error { return o.readList(ctx, end-1-i) }); err != nil {
			return nil, err
		}
		for place := end - 1; place >= max(end-batch, 0); place-- {
			switch p := o.byPlace[place]; {
			case enough() && !p.chosen:
				o.byPlace[place] = nil
			case !enough() && !p.list.Absent:
				newest = append(newest, p)
				if p.isListed() {
					listed++
				}
			}
		}
	}
	return newest, nil
}

// settleCurrent passes over a list that is still being written.
func (o *opening) settleCurrent(newest []*partition) {
	listed := slices.DeleteFunc(slices.Clone(newest), func(p *partition) bool { return !p.isListed() })
	if len(listed) > 1 && o.listStopsBefore(listed[0], listed[1].list.Names) != "" && o.stillWritten(listed[0].list.Written.Last) {
		listed = listed[1:]
	}
	if len(listed) == 0 {
		return
	}
	o.current = map[string]bool{}
	for _, name := range listed[0].list.Names {
		o.current[name], o.current[fold(name)] = true, true
	}
	delete(o.current, o.db.by.column().Name) // which q supplies, whatever the list says
}

func (o *opening) among(p *partition) int {
	if p.chosen {
		return len(o.choice.Places)
	}
	return 0
}

func (o *opening) readList(ctx context.Context, place int) error {
	if o.byPlace[place] != nil {
		return nil
	}
	nth, chosen := slices.BinarySearch(o.choice.Places, int32(place))
	p := &partition{partitionDir: &o.db.partitions[place], root: o.db.root, chosen: chosen}
	p.newest = !chosen || place >= o.db.firstOfNewest(recentValues) || nth >= len(o.choice.Places)-recentValues
	o.byPlace[place] = p
	if err := o.readListOf(ctx, p, o.name); err != nil || !p.list.Absent {
		return err
	}
	state, contents, err := openContents(o.files, p.dir, o.among(p), p.newest)
	if err != nil {
		return err
	}
	o.files.Watch(state, o.among(p), p.newest)
	p.contents, p.err = contents, contents.err
	switch alike := spellingsOf(contents.Names)[fold(o.name)]; {
	case slices.Contains(alike, o.name):
		p.err = fault.New(decode.ErrMissing, p.path, "", "the table cannot be reached: no such file or directory")
	case len(alike) == 1:
		if apart, err := o.spelledApart(); apart || err != nil {
			return err
		}
		return o.readListOf(ctx, p, alike[0])
	}
	return nil
}

func (o *opening) readListOf(ctx context.Context, p *partition, entry string) (err error) {
	p.path = filepath.Join(p.dir, entry)
	p.state, p.list, err = source.OpenPartition(o.files, source.PartitionSpec[*columnList]{
		Dir: p.dir, Key: fmt.Sprint("kdb columns ", factsVersion, " ", p.path), Among: o.among(p), Newest: p.newest,
		Learn: func(files *source.Files) (*columnList, bool, error) { return learnColumnList(ctx, files, p.path) },
	})
	if err == nil {
		p.err = p.list.err
		o.files.Watch(p.state, o.among(p), p.newest)
	}
	return err
}

func (o *opening) readHeaders(ctx context.Context, p *partition) (err error) {
	if p.headers != nil || p.err != nil || p.list.Absent {
		return nil
	}
	p.current = o.current
	p.state, p.headers, err = source.OpenPartition(o.files, source.PartitionSpec[*headers]{
		Dir: p.dir, Key: headersKey(o.files, p.root, p.path), Base: p.state, Among: o.among(p), Newest: p.newest,
		Learn: func(files *source.Files) (*headers, bool, error) { return p.learnHeaders(ctx, files, o.current) },
		Suit:  func(h *headers) bool { return h.suit(len(p.list.Names), o.current) },
	})
	if err != nil {
		return err
	}
	p.findStale()
	// Rows that are appended to today's partition must not make a new version of an earlier day.
	if p.chosen {
		o.files.Watch(p.state, o.among(p), p.newest)
	}
	return nil
}

// readHeadersBack reads those of the last partition and, as they are apt to be wanted next, of as many as have been read after it.
func (o *opening) readHeadersBack(ctx context.Context, partitions []*partition, read int) error {
	if partitions[len(partitions)-1].headers != nil {
		return nil
	}
	return o.files.Disk.Each(ctx, min(read+1, len(partitions)), func(i int) error { return o.readHeaders(ctx, partitions[len(partitions)-1-i]) })
}
