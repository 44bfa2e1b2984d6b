package sqlite4test

import (
	"cmp"
	"encoding/binary"
)

const maxRedirects = 16

type place struct{ page, cell uint32 }

// pageWriter lays segments one after another along a chain of blocks.
type pageWriter struct {
	pageSize, blockSize int
	reserved            int // at the end of a page with no cells
	scatter, redirect   bool

	file      []byte
	redirects []uint32
	blocks    int // begun so far
	page      int // the current one's number, from 1
	pages     int // in the current segment
	// The current page's body in the file, and how much of it is in use.
	start, end, used, cells int
}

func newPageWriter(s Store) *pageWriter {
	w := &pageWriter{pageSize: cmp.Or(s.PageSize, 4096), reserved: 14, scatter: s.Scatter, blocks: 1}
	if s.LSM1 {
		w.reserved = 12
	}
	w.blockSize = max(64<<10, 2*w.pageSize)
	w.page = (8192 + w.pageSize - 1) / w.pageSize
	w.file = make([]byte, w.page*w.pageSize)
	return w
}

// segment writes cells. It returns the segment's part of the checkpoint, and where each cell is.
func (w *pageWriter) segment(cells []Cell, oldest bool) (words []uint32, places []place) {
	if len(cells) == 0 {
		return make([]uint32, 8), nil
	}
	w.pages, w.redirect = 0, oldest && w.scatter
	w.newDataPage()
	for _, cell := range cells {
		places = append(places, w.cell(cell))
	}
	return []uint32{0, places[0].page, 0, uint32(w.page), 0, 0, 0, uint32(w.pages)}, places
}

func (w *pageWriter) cell(cell Cell) place {
	header := AppendVarint([]byte{cell.Flags, 0}, uint64(len(cell.Key)))
	if cell.Flags&HasValue != 0 {
		header = AppendVarint(header, uint64(len(cell.Value)))
	}
	if len(header)+2 > len(w.room()) {
		w.newDataPage()
	}
	at := place{page: uint32(w.page), cell: uint32(w.cells)}
	binary.BigEndian.PutUint16(w.file[w.end-14-2*w.cells:], uint16(w.used))
	w.cells++
	binary.BigEndian.PutUint16(w.file[w.end-2:], uint16(w.cells))
	for _, data := range [...][]byte{header, cell.Key, cell.Value} {
		for len(data) > 0 {
			if len(w.room()) == 0 {
				w.newDataPage()
			}
			n := copy(w.room(), data)
			data, w.used = data[n:], w.used+n
		}
	}
	return at
}

func (w *pageWriter) room() []byte { return w.file[w.start+w.used : w.end-w.reserved-2*w.cells] }

func (w *pageWriter) newDataPage() {
	if w.newPage(); w.scatter && w.pages%5 == 0 {
		for i := w.start; i < w.end; i++ {
			w.file[i] = 0xff // which includes the b-tree flag
		}
		w.newPage()
	}
}

func (w *pageWriter) newPage() {
	perBlock := w.blockSize / w.pageSize
	if w.page%perBlock == 0 {
		w.page = (w.linkNewBlock() - 1) * perBlock
	}
	opensBlock := w.page%perBlock == 0 || w.end == 0
	w.start, w.end, w.used, w.cells = w.page*w.pageSize, (w.page+1)*w.pageSize, 0, 0
	w.page++
	w.pages++
	w.file = append(w.file, make([]byte, max(0, w.end-len(w.file)))...)
	if w.page%perBlock == 0 {
		w.end -= 4
	} else if opensBlock {
		w.start += 4
	}
}

func (w *pageWriter) linkNewBlock() (block int) {
	w.blocks++
	if block = w.blocks; w.scatter {
		block ^= 1 // 3, 2, 5, 4...
	}
	link := uint32(block)
	if w.redirect && len(w.redirects) < 2*maxRedirects {
		link += 1000
		w.redirects = append(w.redirects, link, uint32(block))
	}
	binary.BigEndian.PutUint32(w.file[w.end:], link)
	return block
}
