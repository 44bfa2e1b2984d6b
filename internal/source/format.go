package source

import (
	"context"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
)

// Format recognises and opens one kind of source.
type Format interface {
	// Claim says whether an entry is this format's. It runs for every file of a
	// listing, so it looks at little beyond Head, and only with [File.Peek].
	// A source that is recognisable but damaged is claimed, and fails in Open.
	Claim(files *Files, entry Entry) Claim
	// Open reads what a listing of the source needs, decoding no rows. It runs
	// on first use, with a fresh Files, and again after any of its files changes.
	// ctx ends with the call: keep files, not ctx.
	Open(ctx context.Context, files *Files, path string) (*Source, error)
}

// OptionChecker is a [Format] with options of its own, which can be refused before any source is opened.
type OptionChecker interface {
	CheckOptions(options Options) error
}

// Scanner is a [Format] with sources that are read through in order to be opened.
type Scanner interface {
	// ScanBytes sizes the files that are read through to open a source that it has claimed, and its tables. It may stop once past most.
	ScanBytes(files *Files, path string, most int64) int64
}

// Claim is what a format makes of an entry.
type Claim uint8

const (
	// NotMine leaves the entry to other formats.
	NotMine Claim = iota
	// Replace shows the source in place of the file or directory.
	Replace
	// Extend mirrors a directory and adds the source's Members to it. If Open
	// then finds none, nothing is added.
	Extend
	// Beside lets a file pass through, and shows the source next to it.
	Beside
)

// Source is an opened source: one Table, or else any number of Members.
type Source struct {
	Table *decode.Table

	// Format, Details and Warnings go in the schema.json above the Members.
	Format   string
	Members  []Member
	Details  decode.Details
	Warnings []string

	// Recent and Survey are set in place of Members by a database, since naming all its tables takes a look at every partition.
	// Recent finds a table of the newest partitions. Survey returns the source with its Members, given a fork of its files.
	Recent func(name string) (Member, bool)
	Survey func(ctx context.Context, files *Files) (*Source, error)
	// Entries holds the names in each partition's directory, once the database has been surveyed.
	Entries map[string][]string
	// Covers, if set, reports whether an entry of an extended directory is only a part of its Members, as a partition
	// or a domain is. A layout that shows each row once leaves those out.
	Covers func(name string) bool
	// PartOf, if set, reports whether another source within a directory shows all these Members' rows, as a segment's root does.
	PartOf func(top string) bool
}

// Member is one table of a source that has several.
type Member struct {
	// Name is as stored; the tree makes a file name of it.
	Name string
	// Open runs on first use. files is a fork of the source's: what it looks at
	// belongs to this table alone, and the source's files belong to it as well.
	Open func(ctx context.Context, files *Files) (*decode.Table, error)
	// Partitions is nil unless the table can be opened in part.
	Partitions func() Partitions
}

// Partitions lets a [Member] be opened in part.
type Partitions struct {
	// Values has the value of each of the database's partitions, which the table's first column shows.
	Values *decode.Vector
	// Open is the member's, for only some partitions. Even with none, the table has
	// the newest columns. The other partitions may be damaged or out of reach.
	Open func(ctx context.Context, files *Files, choice Choice) (*decode.Table, error)
	// Lacks, if set, reports whether a partition is sure to be without the table. It takes a call or two, and opens nothing.
	Lacks func(files *Files, place int32) bool
}

// All chooses every partition.
func (p Partitions) All() Choice {
	places := make([]int32, p.Values.Len)
	for i := range places {
		places[i] = int32(i)
	}
	return Choice{Places: places}
}

// PartitionedMember lists its partitions once, when they are first needed.
func PartitionedMember(name string, list func() Partitions) Member {
	list = sync.OnceValue(list)
	return Member{Name: name, Partitions: list, Open: func(ctx context.Context, files *Files) (*decode.Table, error) {
		return list().Open(ctx, files, list().All())
	}}
}

// Choice is some partitions, by their places in [Partitions.Values], in order.
type Choice struct {
	Places []int32
	// Named holds those that were asked for one by one. The table fails if one of them is still being written.
	Named []int32
	// LastRows, unless it is 0, lets the table leave out any rows before its last so many. It keeps all its columns.
	LastRows int64
	// Tolerant is for reading each [Run] alone. No fault in one partition then keeps the table from opening, or fails a column.
	Tolerant bool
}
