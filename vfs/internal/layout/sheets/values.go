package sheets

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/progress"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/names"
	"github.com/fmtfs/fmtfs/vfs/internal/slice"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

const (
	// mostValues is how many folders of values one folder lists.
	mostValues = 1000
	nullDir    = "(null)"
	// webIndex is what a web server would show in place of a listing.
	webIndex = "index.html"
)

// byColumn is the rows of a selection, value by value.
type byColumn struct {
	selection
	base   *catalog.Table
	column int
	// stem starts the names of its files.
	stem string
}

// inputs are what a user must be able to read in order to learn the values.
func (b byColumn) inputs() layout.Inputs {
	inputs := layout.InputsOf(b.base.Snapshot, b.base.ByColumn[b.column].Needs)
	admitted, _ := viewsOf(b.base).admitted.LoadOrStore(b.column, new(layout.Admissions))
	inputs.Decoded, inputs.Admitted = true, admitted.(*layout.Admissions)
	return inputs
}

func (b byColumn) entry(name string) *layout.Entry {
	entry := folderEntry(b.query, name, b.open).Guard(b.inputs(), false)
	entry.Steady = true
	return entry
}

func (b byColumn) open(ctx context.Context) (layout.Directory, error) {
	if err := viewsOf(b.base).shape().damage; err != nil {
		return failedDir(b.base, err)
	}
	key := cache.Key{Owner: fmt.Sprint("shelves ", b.base.Version), Index: int64(b.column)}
	top, err := cache.Get(ctx, b.base.Catalog.Host.Cache, key, func(ctx context.Context) (_ *shelf, bytes int64, _ error) {
		values, err := b.tally(ctx)
		for _, value := range values {
			const overhead = 256
			bytes += overhead + 3*int64(len(value.Match))
		}
		return shelve(values), bytes, err
	})
	if err != nil {
		return failedDir(b.base, err)
	}
	return valuesDir{b, top, b.inputs()}, nil
}

func (b byColumn) tally(ctx context.Context) ([]*slice.Value, error) {
	defer progress.Begin(ctx, progress.Step{Kind: progress.Scanning})()
	b.base.Files.Pin()
	column := b.base.Columns[b.column]
	rows, err := b.base.CountRows(ctx)
	if err != nil {
		return nil, err
	}
	parts, err := slice.Parts(ctx, column)
	if err != nil {
		return nil, err
	}
	values, err := b.base.Catalog.Slices.Tally(ctx, column, parts, rows)
	if errors.Is(err, slice.ErrTooManyToTally) {
		err = b.fail(decode.ErrLimit, "has more than %d distinct values, too many to list", slice.MaxTallied)
	}
	return values, err
}

func (b byColumn) fail(kind error, format string, args ...any) error {
	place := strings.TrimSpace(fmt.Sprintf("%s column %q", b.period, b.base.Named[b.column].Label))
	return fault.WithCure(fault.New(kind, b.base.Title, place, format, args...), "take the rows from the folder "+allDir)
}

// shelf is the folder of a value, or one that has the shelves of several.
type shelf struct {
	name   string
	value  *slice.Value
	within []*shelf
	byName map[string]*shelf
}

func newShelf(name string, within []*shelf) *shelf {
	s := &shelf{name: name, within: within, byName: make(map[string]*shelf, len(within))}
	for _, inner := range within {
		s.byName[inner.name] = inner
	}
	return s
}

// shelve names the values all together, so that no two files have one name, whichever folders they are in.
func shelve(values []*slice.Value) *shelf {
	var shelves []*shelf
	if i := slices.IndexFunc(values, func(v *slice.Value) bool { return v.Match == match.NullName }); i >= 0 {
		shelves = append(shelves, &shelf{name: nullDir, value: values[i]})
		values = slices.Delete(values, i, i+1)
	}
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = value.Text
	}
	for i, name := range names.AllPortable(texts, dataBytes, nullDir, webIndex, layout.ErrorFile) {
		shelves = append(shelves, &shelf{name: name, value: values[i]})
	}
	if len(shelves) <= mostValues {
		return newShelf("", shelves)
	}
	groups := byFirstLetters(shelves, 1)
	prefixes := make([]string, len(groups))
	for i, group := range groups {
		prefixes[i] = group.name
	}
	for i, name := range names.AllPortable(prefixes, 2*dataBytes, layout.ErrorFile) {
		groups[i].name = name
	}
	return newShelf("", groups)
}

// byFirstLetters takes more letters where too many values start alike. The names differ, so that ends.
func byFirstLetters(shelves []*shelf, letters int) (groups []*shelf) {
	var prefixes []string
	alike := map[string][]*shelf{}
	for _, s := range shelves {
		runes := []rune(s.name)
		prefix := strings.ToUpper(string(runes[:min(len(runes), letters)]))
		if alike[prefix] == nil {
			prefixes = append(prefixes, prefix)
		}
		alike[prefix] = append(alike[prefix], s)
	}
	for _, prefix := range prefixes {
		if len(alike[prefix]) > mostValues {
			groups = append(groups, byFirstLetters(alike[prefix], letters+1)...)
		} else {
			groups = append(groups, newShelf(prefix, alike[prefix]))
		}
	}
	return groups
}

// valuesDir is by COLUMN, or one of its folders by first letters.
type valuesDir struct {
	by byColumn
	*shelf
	inputs layout.Inputs
}

func (d valuesDir) Inputs() layout.Inputs { return d.inputs }

func (d valuesDir) List(context.Context) ([]layout.Listed, error) {
	listed := make([]layout.Listed, len(d.within))
	for i, s := range d.within {
		listed[i] = layout.Listed{Name: s.name, Type: fs.ModeDir, Dir: d.entry(s)}
	}
	return listed, nil
}

func (d valuesDir) Child(_ context.Context, name string) (*layout.Entry, error) {
	s := d.byName[name]
	if s == nil {
		return nil, fs.ErrNotExist
	}
	return d.entry(s), nil
}

func (d valuesDir) entry(s *shelf) *layout.Entry {
	return folderEntry(d.by.query, s.name, func(ctx context.Context) (layout.Directory, error) {
		if s.value == nil {
			return valuesDir{d.by, s, d.inputs}, nil
		}
		return d.by.openValue(ctx, s)
	}).Guard(d.inputs, true)
}

// likePart matches a value whose file would have the name of another's part.
var likePart = regexp.MustCompile(`(?i)(^|_)part\d+_*$`)

func (b byColumn) openValue(ctx context.Context, s *shelf) (layout.Directory, error) {
	named := b.base.Named[b.column]
	column, err := b.query.FindColumn(ctx, named.Stem)
	if err != nil {
		return nil, err
	}
	m, err := b.query.ParseMatch(ctx, column, s.value.Match)
	if err != nil {
		return nil, err
	}
	q := b.query.Then("by "+named.Stem+"/"+s.value.Match, catalog.Step{Match: m, Columns: []catalog.Column{named}})
	// A newer version may have more rows than were tallied.
	t, err := catalog.AsTable(q.ResultOn(ctx, b.base))
	if err != nil {
		return nil, err
	}
	set := rowSet{query: q, table: t, stem: b.stem + "_" + s.name, rows: s.value.Rows}
	if likePart.MatchString(s.name) {
		set.stem += "_"
	}
	set.confirm = func(ctx context.Context) error {
		rows, err := t.CountRows(ctx)
		if err == nil && rows != s.value.Rows {
			err = b.fail(decode.ErrDamaged, "its index gives %q %d rows where it has %d, so other values may be missing from the folders", s.name, s.value.Rows, rows)
		}
		return err
	}
	return set.open()
}
