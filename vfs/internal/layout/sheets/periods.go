package sheets

import (
	"cmp"
	"context"
	"io/fs"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/layout"
	"github.com/fmtfs/fmtfs/vfs/internal/names"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// period is a partition's value, or a year or month that has some. The outermost has all, and no name.
type period struct {
	// name is its folder's, and match selects it.
	name, match string
	places      []int32
	// within is empty for a partition's own.
	within []*period
	byName map[string]*period
	// isMonthOfDays means that its rows are offered together too.
	isMonthOfDays bool
}

// newCalendar puts dates in months and months in years. Any other partitions lie side by side.
func newCalendar(values *decode.Vector, speller *render.Speller) *period {
	all := new(period)
	for place := range values.Len {
		text := string(speller.Append(nil, values, place))
		path := []string{text}
		for range map[decode.Kind]int{decode.Date: 2, decode.Month: 1}[values.Kind] {
			if cut := strings.LastIndexByte(path[0], '-'); cut > 0 {
				path = slices.Insert(path, 0, path[0][:cut])
			}
		}
		p := all
		for depth, text := range path {
			p.isMonthOfDays = depth == 2
			p = p.enter(text)
			p.places = append(p.places, int32(place))
		}
	}
	return all
}

func (p *period) enter(text string) *period {
	name := names.Portable(text, dataBytes)
	if p.byName == nil {
		p.byName = map[string]*period{}
	}
	if p.byName[name] == nil {
		p.byName[name] = &period{name: name, match: match.NameOf([]byte(text))}
		p.within = append(p.within, p.byName[name])
	}
	return p.byName[name]
}

// during returns the rows of a period, given those of the whole table.
func (s selection) during(p *period) (selection, error) {
	m, err := match.Parse(p.match, s.schema.Columns[0].Kind)
	s.query, s.period = s.query.Then(p.name, catalog.Step{Match: m, Columns: s.schema.Named[:1]}), p.name
	return s, err
}

// periodDir has a folder for each shorter period that has the table.
type periodDir struct {
	whole selection
	*period
}

func (d periodDir) Inputs() layout.Inputs { return layout.SharedInputs(d.whole.query.Snapshot) }

func (d periodDir) List(ctx context.Context) ([]layout.Listed, error) {
	q, listed := d.whole.query, make([]layout.Listed, len(d.within))
	err := q.Files.Disk.Each(ctx, len(listed), func(i int) error {
		present, err := q.IsIn(ctx, d.within[i].name, d.within[i].places)
		if present {
			listed[i] = layout.Listed{Name: d.within[i].name, Type: fs.ModeDir}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	together, err := d.together(ctx)
	if err != nil {
		return nil, err
	}
	more, err := together.List(ctx)
	return append(slices.DeleteFunc(listed, func(l layout.Listed) bool { return l.Name == "" }), more...), err
}

// together has the folders that cut across a month's days.
func (d periodDir) together(ctx context.Context) (layout.Directory, error) {
	if !d.isMonthOfDays {
		return menu{}, nil
	}
	month, err := d.whole.during(d.period)
	if err != nil {
		return nil, err
	}
	base, failed, err := openTable(ctx, month.query.Base)
	if base == nil {
		return failed, err
	}
	return menu{entries: month.byEntries(base)}, nil
}

func (d periodDir) Child(ctx context.Context, name string) (*layout.Entry, error) {
	p := d.byName[name]
	if p == nil {
		// Explorer and the Finder ask for names of their own in every folder, which must not open a month.
		if !strings.HasPrefix(name, "by ") && name != layout.ErrorFile {
			return nil, fs.ErrNotExist
		}
		together, err := d.together(ctx)
		if err != nil {
			return nil, err
		}
		return together.Child(ctx, name)
	}
	if present, err := d.whole.query.IsIn(ctx, p.name, p.places); !present {
		return nil, cmp.Or(err, fs.ErrNotExist)
	}
	return folderEntry(d.whole.query, name, func(ctx context.Context) (layout.Directory, error) {
		if len(p.within) > 0 {
			return periodDir{d.whole, p}, nil
		}
		partition, err := d.whole.during(p)
		if err != nil {
			return nil, err
		}
		return partition.open(ctx)
	}), nil
}
