package tree

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/vfs/internal/slice"
)

// parseMatch refuses only what suits no partition, since a later step may yet choose among them.
func (q *question) parseMatch(ctx context.Context, column foundColumn, name string) (*slice.Match, error) {
	kind, err := column.table.matchKind(ctx, column.index)
	if err != nil {
		return nil, err
	}
	match, refusal := slice.ParseMatch(name, kind)
	if refusal == nil || q.partitions == nil || column.index == 0 || isProbe(name) {
		return match, refusal
	}
	parts, _ := q.partsOf(ctx, column.stem) // without them, the refusal stands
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
		if match, err := slice.ParseMatch(name, kind); err == nil {
			return match, nil
		}
	}
	return nil, cmp.Or(ctx.Err(), refusal)
}

// matchKind surveys only a column whose format declares no type for it.
func (t *table) matchKind(ctx context.Context, column int) (decode.Kind, error) {
	c := t.Columns[column]
	if _, varied := c.Data.(format.Varied); c.Kind != decode.Mixed || varied {
		return c.Kind, nil
	}
	survey, err := t.surveyed(ctx)
	return t.kindOf(column, survey), t.problems.note(err)
}

// partsOf says how a column is stored in the partitions that the steps leave.
func (q *question) partsOf(ctx context.Context, stem string) ([]format.Part, error) {
	base, err := asTable(q.base(ctx))
	if err != nil || base.byStem[stem] == nil {
		return nil, err
	}
	return slice.Parts(ctx, base.Columns[base.byStem[stem].index])
}

// fittedTo reads each match again for what its column holds in the partitions that are left, and logs the warnings.
func (q *question) fittedTo(ctx context.Context, base *table) (*question, error) {
	fitted := *q
	fitted.steps, fitted.warnings = slices.Clone(q.steps), nil
	for i, s := range q.steps {
		if s.match == nil || base.byStem[s.columns[0].stem] == nil || base.Err != nil {
			continue
		}
		f, err := base.fit(ctx, s.match, base.byStem[s.columns[0].stem].index)
		if err != nil || f.refusal != nil {
			return nil, cmp.Or(f.refusal, base.problems.note(err))
		}
		fitted.steps[i].match, fitted.warnings = f.match, append(fitted.warnings, f.warnings...)
	}
	for _, warning := range fitted.warnings {
		q.tree.log.warn(base.title + ": " + warning)
	}
	return &fitted, nil
}

// fit is what has come of fitting a match to one version of a column.
type fit struct {
	match    *slice.Match
	warnings []string
	refusal  error
}

func (t *table) fit(ctx context.Context, match *slice.Match, index int) (fit, error) {
	const fitBytes = 4 << 10
	key := cache.Key{Owner: fmt.Sprintf("fit %d %q", t.version, match), Index: int64(index)}
	return cache.Get(cache.Keep(ctx), t.tree.host.Cache, key, func(ctx context.Context) (f fit, _ int64, err error) {
		t.files.Column(index).Pin()
		column := t.Columns[index]
		column.Kind, err = t.matchKind(ctx, index)
		if err == nil {
			f.match, f.warnings, err = t.tree.slices.Fit(ctx, match, column, fmt.Sprintf("the column %q", t.named[index].label))
		}
		if refusal, refused := errors.AsType[slice.Refusal](err); refused {
			f.refusal, err = refusal, nil
		}
		return f, fitBytes, err
	})
}

// explainAbsence gives a reason for a name that follows a match and looks like no view, as in EUR/USD and 2024/01/02.
func (q *question) explainAbsence(dir directory, name string, err error) error {
	t, isTable := dir.(*table)
	if !isTable || len(q.steps) == 0 || !errors.Is(err, fs.ErrNotExist) || strings.HasPrefix(name, "_") {
		return err
	}
	match, extension := q.steps[len(q.steps)-1].match, path.Ext(name)
	switch {
	case match == nil || extension != strings.ToUpper(extension):
		return err
	case t.byStem[name] != nil:
		return slice.Refuse("%q is a column; write %s.csv for its view, or %s/%s for a step", name, name, byDir, name)
	}
	return slice.Refuse("there is no %q in the slice; %s", name, match.AsOneValue(name))
}
