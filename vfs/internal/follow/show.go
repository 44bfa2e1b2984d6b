package follow

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/encode/text"
	"github.com/fmtfs/fmtfs/vfs/internal/layout/columns"
	"github.com/fmtfs/fmtfs/vfs/internal/slice/match"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// show writes the rows of a version that have not been seen, and moves on to it.
func (f *follower) show(ctx context.Context, of *catalog.TableRef, base *catalog.Table) (more bool, err error) {
	base.Files.Pin()
	partitions, err := partitionsOf(ctx, base)
	if err == nil {
		err = f.checkAppended(ctx, of, base, partitions)
	}
	if err != nil {
		return false, err
	}
	f.seen, f.caughtUp, more = base, false, true
	// A range that counts from the end takes all the partitions at once. After that it counts from the start.
	if slices.ContainsFunc(f.steps, func(s catalog.Step) bool { return s.Rows.From < 0 }) || len(partitions) == 0 && !f.hasHeader {
		more, err = f.showRows(ctx, of, match.Range{From: 1, To: -1}, partitions)
	}
	for i := 0; i < len(partitions) && more && err == nil; i++ {
		p := partitions[i]
		if first := p.Start + f.done[p.name]; first < p.End {
			more, err = f.showRows(ctx, of, match.Range{From: first + 1, To: p.End}, partitions[i:i+1])
		}
	}
	f.caughtUp = err == nil
	return more, err
}

// partitionsOf returns those with rows.
func partitionsOf(ctx context.Context, t *catalog.Table) (partitions []partition, _ error) {
	if t.Err != nil {
		return nil, t.Err
	}
	rows, err := t.CountRows(ctx)
	if t.Whole.Runs == nil && rows > 0 {
		return []partition{{Span: source.Span{End: rows}}}, err
	}
	var start int64
	for _, run := range t.Whole.Runs {
		partitions, start = append(partitions, partition{run.Name, run.Value, source.Span{Start: start, End: run.End}}), run.End
	}
	return partitions, err
}

// checkAppended fails unless the rows that have been shown are where they were, and no others have come before their day.
func (f *follower) checkAppended(ctx context.Context, of *catalog.TableRef, base *catalog.Table, partitions []partition) error {
	if f.lastRow == nil {
		return nil
	}
	var was, kept, older, added int64
	var lastRow []byte
	for _, rows := range f.done {
		was += rows
	}
	for _, p := range partitions {
		kept += min(f.done[p.name], p.End-p.Start)
		if p.value < f.last.value {
			older += p.End - p.Start
			added += max(p.End-p.Start-f.done[p.name], 0)
		}
		if row := p.Start + f.done[p.name]; p.name == f.last.name && row <= p.End {
			var err error
			lastRow, err = f.spellRow(ctx, of, base, row)
			if err != nil {
				return err
			}
		}
	}
	switch {
	case !bytes.Equal(lastRow, f.lastRow):
		return fault.New(decode.ErrChanged, base.Title, "", "the last row that was seen has changed or moved, so rows were not just appended")
	case kept < was || added > 0:
		return fault.New(decode.ErrChanged, base.Title, "", "the rows of older partitions have gone from %d to %d, so rows were not just appended", older-added+was-kept, older)
	}
	return nil
}

// showRows takes the steps on a range of rows that ends with the last of some partitions.
func (f *follower) showRows(ctx context.Context, of *catalog.TableRef, rows match.Range, partitions []partition) (more bool, err error) {
	q, err := (&catalog.Query{TableRef: of, Shown: f.shown, Steps: slices.Concat([]catalog.Step{{Rows: rows}}, f.steps)}).FittedTo(ctx, f.seen)
	if err != nil {
		return false, err
	}
	// All else that can fail comes first, so that trying again repeats no row.
	steps, more, err := f.stepsAfter(ctx, q)
	last, lastRow := f.last, f.lastRow
	if len(partitions) > 0 {
		last = partitions[len(partitions)-1]
	}
	if err == nil && more && len(partitions) > 0 {
		lastRow, err = f.spellRow(ctx, of, f.seen, last.End)
	}
	if err != nil {
		return false, err
	}
	written, err := f.write(ctx, q.Apply(f.seen), f.written[last.name])
	if err != nil && written > 0 && (rows.To < 0 || !errors.Is(err, fault.ErrUnfinished)) {
		return false, final{err}
	} else if err != nil {
		f.written[last.name] = written
		return false, err
	}
	delete(f.written, last.name)
	f.steps, f.last, f.lastRow = steps, last, lastRow
	for _, p := range partitions {
		f.done[p.name] = p.End - p.Start
	}
	return more, nil
}

// stepsAfter returns the steps for the rows after a query's, whose own first step says which rows those are.
func (f *follower) stepsAfter(ctx context.Context, q *catalog.Query) (_ []catalog.Step, more bool, err error) {
	projected, steps, _, _ := q.Project(f.seen)
	steps, more, err = f.catalog.Slices.Continue(ctx, f.catalog.Slices.Apply(projected, steps[:1]), steps[1:])
	if !more {
		return nil, false, err
	}
	next := slices.Clone(f.steps)
	for i, s := range next {
		if s.IsRows() || s.Match != nil {
			next[i].Rows, steps = steps[0].Rows, steps[1:]
		}
	}
	return next, true, nil
}

// write gives whole rows, and returns how far it got. The header comes with the first of them, so that nothing is given if they fail.
func (f *follower) write(ctx context.Context, t *catalog.Table, first int64) (written int64, err error) {
	written = first
	err = f.eachChunk(ctx, t, first, func(header, chunk []byte, rows int64) error {
		if !f.hasHeader {
			chunk = slices.Concat(header, chunk)
		}
		if len(chunk) == 0 {
			return nil
		}
		f.hasHeader, written = true, written+rows
		if _, err := f.out.Write(chunk); err != nil {
			return final{err}
		}
		return nil
	})
	return written, err
}

func (f *follower) spellRow(ctx context.Context, of *catalog.TableRef, base *catalog.Table, row int64) (spelled []byte, err error) {
	q := &catalog.Query{TableRef: of, Shown: f.shown, Steps: []catalog.Step{{Rows: match.Range{From: row, To: row}}}}
	err = f.eachChunk(ctx, q.Apply(base), 0, func(_, chunk []byte, _ int64) error {
		spelled = append(spelled, chunk...)
		return nil
	})
	return spelled, err
}

func (f *follower) eachChunk(ctx context.Context, t *catalog.Table, first int64, use func(header, chunk []byte, rows int64) error) error {
	const stripeRows = 1 << 15
	shown := t.Whole
	if f.stem != columns.TableStem {
		shown = t.Find(f.stem)
	}
	if shown.Err != nil {
		return shown.Err
	}
	encoder := text.Output.New(shown.Rows, []string{f.extension})
	header, _ := encoder.Head(0)
	var chunk []byte
	for span := (view.Span{}); !span.Last; first += span.Units {
		var err error
		span, chunk, err = encoder.Encode(ctx, 0, first, first+stripeRows, chunk[:0])
		if err == nil {
			err = use(header, chunk, span.Units)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
