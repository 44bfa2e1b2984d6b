// Package format is what a format implements, and the further abilities that it may have.
// A format reaches its files only through package source, holds no descriptors and closes nothing.
package format

import (
	"context"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

// Format recognises and opens one kind of source.
type Format interface {
	// Claim says whether an entry is this format's. It runs for every file of a
	// listing, so it looks at little beyond Head, and only with [source.File.Peek].
	// A source that is recognisable but damaged is claimed, and fails in Open.
	Claim(files *source.Files, entry source.Entry) Claim
	// Open reads what a listing of the source needs, decoding no rows. It runs
	// on first use, with a fresh Files, and again after any of its files changes.
	// ctx ends with the call: keep files, not ctx.
	Open(ctx context.Context, files *source.Files, path string) (*Source, error)
}

// OptionChecker is a [Format] with options of its own, which can be refused before any source is opened.
type OptionChecker interface {
	CheckOptions(options source.Options) error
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
)

// Source is an opened source: one Table, or else any number of Members.
type Source struct {
	Table *decode.Table

	// Format, Details and Warnings go in the schema.json above the Members.
	Format   string
	Members  []Member
	Details  decode.Details
	Warnings []string
}

// Member is one table of a source that has several.
type Member struct {
	// Name is as stored; the tree makes a file name of it.
	Name string
	// Open runs on first use. files is a fork of the source's: what it looks at
	// belongs to this table alone, and the source's files belong to it as well.
	Open func(ctx context.Context, files *source.Files) (*decode.Table, error)
	// Partitions is nil unless the table can be opened in part.
	Partitions func() Partitions
}
