package sqlite4

import (
	"context"
	"encoding/binary"
	"fmt"
	"sort"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	linkBytes   = 4
	footerBytes = 12
	btreePage   = 1

	// SQLite4 leaves two bytes unused ahead of a page's cell offsets. lsm1 does
	// not, and nothing in a file says which of the two wrote it.
	sqlite4Gap = 2
	lsm1Gap    = 0
)

// pager finds pages in the main file. Pages and blocks are numbered from 1.
type pager struct {
	blocks        *source.Blocks
	pageSize      int64
	pagesPerBlock int64
	gap           int
}

// firstPage is the first one that the checkpoint slots leave free.
func (p *pager) firstPage() int64 { return 1 + (headBytes+p.pageSize-1)/p.pageSize }

func (p *pager) filePages() int64 { return p.blocks.Size / p.pageSize }

// segment is a sorted run of cells. Its pages are indexed from 0 in reading order.
type segment struct {
	*pager
	stretches []stretch
	pages     int64
	firstCell int
	output    int // as in segmentRef
}

// stretch starts a part of a segment whose pages follow each other in the file.
type stretch struct{ index, number int64 }

// chain follows a segment's block links, reading nothing else. room is how many
// of the file's pages other segments have left, which also ends a cycle.
func (p *pager) chain(ref segmentRef, room int64) (segment, error) {
	s := segment{pager: p, firstCell: ref.firstCell, output: ref.output}
	file, inFile := p.blocks.File, p.filePages()
	for _, number := range [...]uint64{ref.firstPage, ref.lastPage} {
		if number < uint64(p.firstPage()) || number > uint64(inFile) {
			return s, file.Damaged(file.Size, "the checkpoint names page %d, but the file holds only pages %d to %d", number, p.firstPage(), inFile)
		}
	}
	first, last := int64(ref.firstPage), int64(ref.lastPage)
	for previousEnd := int64(-1); ; {
		end := (first + p.pagesPerBlock - 1) / p.pagesPerBlock * p.pagesPerBlock
		if first <= last && last <= end {
			end = last
		}
		if first != previousEnd+1 {
			s.stretches = append(s.stretches, stretch{index: s.pages, number: first})
		}
		if s.pages += end - first + 1; s.pages > room {
			return s, file.Damaged((first-1)*p.pageSize, "the segment from page %d to page %d loops or overlaps another", ref.firstPage, last)
		}
		if end == last {
			return s, nil
		}
		var link [linkBytes]byte
		linkAt := end*p.pageSize - linkBytes
		if err := file.ReadAt(link[:], linkAt); err != nil {
			return s, err
		}
		block := binary.BigEndian.Uint32(link[:])
		if moved, ok := ref.redirects[block]; ok {
			block = moved
		}
		first, previousEnd = max((int64(block)-1)*p.pagesPerBlock+1, p.firstPage()), end
		if block == 0 || first > inFile {
			return s, file.Damaged(linkAt, "a link leads to block %d, but the file holds only blocks 1 to %d", block, (inFile-1)/p.pagesPerBlock+1)
		}
	}
}

// page is one page less its block link. Its bytes are the cache's.
type page struct {
	number int64
	offset int64 // of body in the file
	body   []byte
	// data is the part of body that cells may fill.
	data  []byte
	cells int
	btree bool
}

func (s *segment) page(ctx context.Context, index int64) (page, error) {
	in := s.stretches[sort.Search(len(s.stretches), func(i int) bool { return s.stretches[i].index > index })-1]
	p := page{number: in.number + index - in.index}
	p.offset = (p.number - 1) * s.pageSize
	// A cached block is a whole number of pages, whatever their size.
	body, err := s.blocks.From(ctx, p.offset)
	if err != nil {
		return p, err
	}
	switch p.body = body[:s.pageSize]; {
	case p.number%s.pagesPerBlock == 0:
		p.body = p.body[:len(p.body)-linkBytes]
	case p.number%s.pagesPerBlock == 1 || p.number == s.firstPage():
		p.body, p.offset = p.body[linkBytes:], p.offset+linkBytes
	}
	if p.btree = p.fromEnd(4)&btreePage != 0; p.btree {
		return p, nil
	}
	p.cells = p.fromEnd(2)
	end := len(p.body) - footerBytes - s.gap - 2*p.cells
	if end < 0 {
		return p, s.fail(decode.ErrDamaged, &p, len(p.body)-2, "%d cells cannot fit in a page of %d bytes", p.cells, s.pageSize)
	}
	p.data = p.body[:end]
	return p, nil
}

func (p *page) fromEnd(back int) int { return int(binary.BigEndian.Uint16(p.body[len(p.body)-back:])) }

func (p *page) cellOffset(cell int) int { return p.fromEnd(footerBytes + 2 + 2*cell) }

func (p *pager) fail(kind error, in *page, at int, format string, args ...any) error {
	return fault.New(kind, p.blocks.File.Path, fmt.Sprintf("page %d at offset %d", in.number, in.offset+int64(at)), format, args...)
}
