package kdb

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

// typedPieces is how far back to look for a partition with rows, to learn a column's type.
const typedPieces = 8

// span is a table across all the partitions of a database. It is safe for concurrent use.
type span struct {
	files   *source.Files
	opened  time.Time
	pieces  []piece
	columns []decode.Column

	mu sync.Mutex
	// ends holds the row at which each piece ends, for as many as have been reached.
	ends []int64
}

func openSpan(ctx context.Context, files *source.Files, db *database, name string, partitions []int32) (*decode.Table, error) {
	s := &span{files: files, pieces: make([]piece, 0, len(partitions))}
	table := &decode.Table{
		Name: name, Format: "kdb-partitioned", Details: db.details(len(partitions)), Warnings: slices.Clone(db.warnings),
		Rows: decode.UnknownRows, Count: s.count, Survey: s.survey,
	}
	layouts := map[string]*layout{}
	for _, i := range partitions {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		p, err := s.listPiece(ctx, filepath.Join(db.partitions[i].dir, name), layouts)
		if err != nil {
			return nil, err
		}
		table.Warnings = appendNew(table.Warnings, p.locate(p.warnings)...)
		p.root, p.value, p.warnings = db.root, db.partitions[i].value, nil
		s.pieces = append(s.pieces, p)
	}
	s.opened, s.columns = time.Now(), []decode.Column{db.scheme.column()}
	s.columns[0].Details.AddBool("partition", true)
	if s.uniteColumns(); len(s.columns) > decode.MaxColumns {
		return nil, source.Fail(decode.ErrLimit, db.root, "", "the table %q has more columns than the limit of %d", name, decode.MaxColumns)
	}
	for i := range s.columns {
		s.columns[i].Data = &spanColumn{span: s, index: i}
		if err := s.describe(ctx, i); err != nil {
			return nil, err
		}
	}
	table.Columns = s.columns
	return table, nil
}

// locate says which partition each warning is about.
func (p *piece) locate(warnings []string) (located []string) {
	for _, warning := range warnings {
		located = append(located, fmt.Sprintf("in %q: %s", p.path(), warning))
	}
	return located
}

// uniteColumns takes the newest partition's columns, then those that only older ones have.
func (s *span) uniteColumns() {
	var union nameUnion
	for _, p := range slices.Backward(s.pieces) {
		if p.layout.position == nil && len(union.names) <= decode.MaxColumns {
			p.layout.position = map[int]int{}
			for position, place := range union.add(p.layout.names) {
				p.layout.position[1+place] = position
			}
		}
	}
	for _, name := range union.names {
		s.columns = append(s.columns, decode.Column{Name: name})
	}
}

// describe gives a column the type that it has in the newest partition with rows.
// Opening the newest also prepares its files and the domain for being appended to.
func (s *span) describe(ctx context.Context, index int) error {
	column, tried, typed := &s.columns[index], 0, false
	for i, p := range slices.Backward(s.pieces) {
		if (typed || tried >= typedPieces) && p.value != s.pieces[len(s.pieces)-1].value {
			break
		}
		position := p.position(index)
		if position == absent {
			continue
		}
		stored, err := s.openColumn(ctx, i, position)
		if interrupted(err) {
			return err
		}
		if stored != nil && !typed && (stored.rows > 0 || column.SourceType == "") {
			column.Kind, column.SourceType, column.Details, typed = stored.Kind, stored.SourceType, stored.Details, stored.rows > 0
		}
		// An empty partition's column is never read, so its faults do no harm.
		if err != nil && (stored == nil || stored.rows > 0) {
			*column = failed(s.files, *column, err)
			return nil
		}
		tried++
	}
	return nil
}

// find returns the piece that holds a row and that piece's range of rows. It
// counts pieces only as far as it must, and returns len(s.pieces) past the end.
func (s *span) find(ctx context.Context, row int64) (i int, first, end int64, err error) {
	for {
		s.mu.Lock()
		ends := s.ends
		s.mu.Unlock()
		if i = sort.Search(len(ends), func(i int) bool { return ends[i] > row }); i > 0 {
			first = ends[i-1]
		}
		if i < len(ends) {
			return i, first, ends[i], nil
		}
		if i == len(s.pieces) {
			return i, first, first, nil
		}
		rows, warnings, err := s.pieceRows(ctx, i)
		if err != nil {
			return 0, 0, 0, err
		}
		s.warn(i, warnings)
		s.mu.Lock()
		if len(s.ends) == i {
			s.ends = append(s.ends, first+rows)
		}
		s.mu.Unlock()
	}
}

func (s *span) warn(i int, warnings []string) {
	for _, warning := range warnings {
		s.files.Warn(s.pieces[i].path() + ": " + warning)
	}
}

func (s *span) count(ctx context.Context) (int64, error) {
	_, _, rows, err := s.find(ctx, decode.Infinity)
	return rows, err
}

// survey reads every header, to say where partitions disagree.
func (s *span) survey(ctx context.Context) (survey decode.Survey, err error) {
	for _, column := range s.columns {
		survey.Kinds = append(survey.Kinds, column.Kind)
	}
	differs, lacking := make([]bool, len(s.columns)), make([]bool, len(s.columns))
	note := func(format string, args ...any) {
		survey.Warnings = appendNew(survey.Warnings, fmt.Sprintf(format, args...))
	}
	for i := range s.pieces {
		p := &s.pieces[i]
		rows, warnings, err := s.pieceRows(ctx, i)
		if err != nil && !lasting(err) {
			return survey, err
		} else if err != nil {
			note("%v", err)
		}
		for index := 1; index < len(s.columns) && rows > 0; index++ {
			column, position := &s.columns[index], p.position(index)
			if position == absent {
				if !lacking[index] {
					note("the column %q is null where a partition lacks it, first in %q", column.Name, p.path())
				}
				lacking[index] = true
				continue
			}
			stored, err := s.openColumn(ctx, i, position)
			if interrupted(err) {
				return survey, err
			} else if err != nil {
				note("%v", err)
				continue
			}
			warnings = append(slices.Clip(warnings), stored.warnings...)
			if !sameKind(stored.Kind, column.Kind) {
				survey.Kinds[index] = decode.Mixed
			}
			if stored.SourceType != column.SourceType && !differs[index] && column.Err == nil {
				differs[index] = true
				note("%s", typeDiffers(column, stored, p))
			}
		}
		survey.Warnings = appendNew(survey.Warnings, p.locate(warnings)...)
	}
	return survey, nil
}

func typeDiffers(column *decode.Column, stored *storedColumn, p *piece) string {
	return fmt.Sprintf("the column %q has type %s, but %s in %q; values are shown as stored", column.Name, column.SourceType, stored.SourceType, p.path())
}

func sameKind(a, b decode.Kind) bool {
	isText := func(kind decode.Kind) bool { return kind == decode.Text || kind == decode.Symbol }
	return a == b || isText(a) && isText(b)
}
