package slice

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sort"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
)

// An index only speeds things up. It claims that the matches are in certain rows. Those are then
// read, with the rows in which a wrong index would show, and must match exactly where it said.
const (
	// marginRows on each side of a claim are read too.
	marginRows = 1024
	// Of a longer claim, only this many rows at each end are read before the scan.
	maxCheckedRows = 1 << 19
	// More rows than this, listed one by one, are found as fast by a scan.
	maxListedRows = 1 << 20
	// Among so few groups, a damaged value could be in order by chance.
	fewGroups = 64
)

// errUnhelpful means that an index is of no use for a match, though it may be sound.
var errUnhelpful = errors.New("the index does not help")

// wrongIndex says how an index contradicts its column.
type wrongIndex string

func (w wrongIndex) Error() string { return string(w) }

// search uses one index for one match. Its rows are the file's.
type search struct {
	*match.Tester
	env *Env
	*format.Index
	claimed, witnesses spans
}

// indexedRows returns the column's rows that an index leaves for a match, or false if they must be scanned for.
func (e *Env) indexedRows(ctx context.Context, m *match.Match, index *format.Index) (rows spans, found bool, err error) {
	s := &search{Tester: e.newTester(m), env: e, Index: index}
	if index.Groups != nil {
		err = s.claimGroups(ctx)
	} else {
		err = s.bisect(ctx)
	}
	s.claimed = s.claimed.joined(0)
	if err == nil {
		err = s.check(ctx)
	}
	if err != nil {
		return nil, false, e.distrust(index, err)
	}
	for i := range s.claimed {
		s.claimed[i].Start += index.Origin
		s.claimed[i].End += index.Origin
	}
	return s.claimed, true, nil
}

// distrust returns nil for any error that a scan could get round.
func (e *Env) distrust(index *format.Index, err error) error {
	if _, wrong := errors.AsType[wrongIndex](err); wrong || errors.Is(err, decode.ErrDamaged) {
		e.Warn(index.Distrusted(err))
	} else if !errors.Is(err, errUnhelpful) {
		return err
	}
	return nil
}

func (s *search) check(ctx context.Context) error {
	examined := s.witnesses
	for _, claim := range s.claimed {
		examined = append(examined,
			source.Span{Start: max(claim.Start-marginRows, 0), End: min(claim.Start+maxCheckedRows, claim.End)},
			source.Span{Start: max(claim.End-maxCheckedRows, claim.Start), End: min(claim.End+marginRows, s.Rows)})
	}
	var found spans
	var matching []int32
	examined = examined.joined(0)
	for _, span := range examined {
		_, err := s.env.eachBatch(ctx, s.Data, span, func(v *decode.Vector, first int64) (err error) {
			matching, err = s.AppendMatching(ctx, matching[:0], v, 0)
			for _, row := range matching {
				found = found.with(first + int64(row))
			}
			if len(found) > len(s.claimed)+len(examined) {
				return wrongIndex("other rows match than those that it gives")
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	if !slices.Equal(found, s.claimed.intersect(examined)) {
		return wrongIndex("other rows match than those that it gives")
	}
	return nil
}

func (s *search) claimGroups(ctx context.Context) error {
	groups, err := s.Groups(ctx)
	if groups == nil || err != nil {
		return cmp.Or(err, errUnhelpful)
	}
	matching, err := s.AppendMatching(ctx, nil, groups.Values, 0)
	if err != nil {
		return err
	}
	var listed int64
	for _, i := range matching {
		part := source.Span{Start: groups.Starts[i], End: groups.Starts[i+1]}
		listed += part.End - part.Start
		if groups.Entries != nil && listed > maxListedRows {
			return errUnhelpful
		}
		s.claimed, err = s.appendRows(ctx, s.claimed, groups, part)
		if err != nil {
			return err
		}
		// A group that was cut short has left a row of its own on one side.
		if err := s.witness(ctx, groups, part.Start-1, part.End); err != nil {
			return err
		}
	}
	// Unless every value that could match has its group, a damaged entry may be hiding one.
	if s.FoundAll(groups.Values, len(matching)) {
		return nil
	}
	for _, i := range s.suspects(groups.Values) {
		if err := s.witness(ctx, groups, groups.Starts[i]); err != nil {
			return err
		}
	}
	return nil
}

// appendRows adds the rows that a part of the groups' list gives.
func (s *search) appendRows(ctx context.Context, rows spans, groups *format.Groups, part source.Span) (spans, error) {
	if groups.Entries == nil {
		return append(rows, part), nil
	}
	entries, err := groups.Entries(ctx, part)
	for i, row := range entries {
		if row < 0 || row >= s.Rows || i > 0 && row <= entries[i-1] {
			return nil, wrongIndex("the rows of a value are out of order, or outside the file")
		}
		rows = rows.with(row)
	}
	return rows, err
}

func (s *search) witness(ctx context.Context, groups *format.Groups, entries ...int64) (err error) {
	for _, entry := range entries {
		if entry >= 0 && entry < s.Rows && err == nil {
			s.witnesses, err = s.appendRows(ctx, s.witnesses, groups, source.Span{Start: entry, End: entry + 1})
		}
	}
	return err
}

// suspects returns the groups in which a value could be hiding: all, or if they are in order, those where it would be.
func (s *search) suspects(values *decode.Vector) (groups []int) {
	intervals, all := s.Intervals(values.Kind)
	keys := make([]match.Cell, values.Len)
	for i := range keys {
		keys[i] = s.CellAt(values, i)
		groups = append(groups, i)
	}
	daily := slices.ContainsFunc(intervals, func(in match.Interval) bool { return in.Daily })
	if len(keys) <= fewGroups || daily || !all || !slices.IsSortedFunc(keys, match.Cell.Compare) {
		return groups
	}
	groups = append(groups[:0], 0, 1) // where nulls are
	for _, in := range intervals {
		for _, passed := range [...]func(match.Cell) bool{in.ReachedBy, in.PassedBy} {
			i := sort.Search(len(keys), func(i int) bool { return passed(keys[i]) })
			groups = append(groups, max(i-1, 0), min(i, len(keys)-1))
		}
	}
	return groups
}
