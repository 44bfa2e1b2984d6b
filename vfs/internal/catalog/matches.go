package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/vfs/internal/slice"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// ParseMatch refuses only what suits no partition, since a later step may yet choose among them.
func (q *Query) ParseMatch(ctx context.Context, column FoundColumn, name string) (*match.Match, error) {
	kind, err := column.table.matchKind(ctx, column.index)
	if err != nil {
		return nil, err
	}
	m, refusal := match.Parse(name, kind)
	if refusal == nil || q.Partitions == nil || column.index == 0 || IsProbe(name) {
		return m, refusal
	}
	parts, _ := q.partsOf(ctx, column.Stem) // without them, the refusal stands
	var kinds []decode.Kind
	for _, part := range slices.Backward(parts) {
		if !slices.Contains(kinds, part.Kind) {
			kinds = append(kinds, part.Kind)
		}
	}
	if len(kinds) > 1 {
		kinds = append(kinds, decode.Mixed)
	}
	for _, kind := range kinds {
		if m, err := match.Parse(name, kind); err == nil {
			return m, nil
		}
	}
	return nil, cmp.Or(ctx.Err(), refusal)
}

// matchKind surveys only a column whose format declares no type for it.
func (t *Table) matchKind(ctx context.Context, column int) (decode.Kind, error) {
	c := t.Columns[column]
	if _, varied := c.Data.(format.Varied); c.Kind != decode.Mixed || varied {
		return c.Kind, nil
	}
	survey, err := t.Surveyed(ctx)
	return t.KindOf(column, survey), t.Problems.Note(err)
}

// partsOf says how a column is stored in the partitions that the steps leave.
func (q *Query) partsOf(ctx context.Context, stem string) ([]format.Part, error) {
	base, err := AsTable(q.Base(ctx))
	if err != nil || base.Find(stem) == nil {
		return nil, err
	}
	return slice.Parts(ctx, base.Columns[base.Find(stem).Index])
}

// FittedTo reads each match again for what its column holds in the partitions that are left, and logs the warnings.
func (q *Query) FittedTo(ctx context.Context, base *Table) (*Query, error) {
	fitted := *q
	fitted.Steps, fitted.warnings = slices.Clone(q.Steps), nil
	for i, s := range q.Steps {
		if s.Match == nil || base.Find(s.Columns[0].Stem) == nil || base.Err != nil {
			continue
		}
		f, err := base.fit(ctx, s.Match, base.Find(s.Columns[0].Stem).Index)
		if err != nil || f.refusal != nil {
			return nil, cmp.Or(f.refusal, base.Problems.Note(err))
		}
		fitted.Steps[i].Match, fitted.warnings = f.match, append(fitted.warnings, f.warnings...)
	}
	for _, warning := range fitted.warnings {
		q.Catalog.Host.Warn(base.Title + ": " + warning)
	}
	return &fitted, nil
}

// fit is what has come of fitting a match to one version of a column.
type fit struct {
	match    *match.Match
	warnings []string
	refusal  error
}

func (t *Table) fit(ctx context.Context, m *match.Match, index int) (fit, error) {
	const fitBytes = 4 << 10
	key := cache.Key{Owner: fmt.Sprintf("fit %d %q", t.Version, m), Index: int64(index)}
	return cache.Get(cache.Keep(ctx), t.Catalog.Host.Cache, key, func(ctx context.Context) (f fit, _ int64, err error) {
		t.Files.Column(index).Pin()
		column := t.Columns[index]
		column.Kind, err = t.matchKind(ctx, index)
		if err == nil {
			f.match, f.warnings, err = t.Catalog.Slices.Fit(ctx, m, column, fmt.Sprintf("the column %q", t.Named[index].Label))
		}
		if refusal, refused := errors.AsType[match.Refusal](err); refused {
			f.refusal, err = refusal, nil
		}
		return f, fitBytes, err
	})
}

// IsProbe reports whether shells and tools look for such a name unasked, as git does for .git and HEAD. A range may start with two dots.
func IsProbe(name string) bool {
	return name == "HEAD" || strings.HasPrefix(name, ".") && !strings.HasPrefix(name, "..")
}
