package colm

import "github.com/fmtfs/fmtfs/decode/internal/inflate"

const (
	minBlockBytes = 16 << 10
	maxBlockBytes = 256 << 10
)

// plan shares out the cache among a table's columns, all of which may be read at once.
type plan struct {
	budget int64
	// inflated is the size of the whole table.
	inflated int64
	// blockBytes is a power of two, so no number straddles two blocks.
	blockBytes int64
	// spacing is the least distance between a column's checkpoints, in inflated bytes.
	spacing int64
}

// newPlan gives an eighth of the budget to one block of each column, and an eighth to checkpoints.
func newPlan(budget int64, records []record) *plan {
	p := &plan{budget: budget, blockBytes: maxBlockBytes}
	for i := range records {
		if records[i].err == nil {
			p.inflated += records[i].inflated
		}
	}
	for p.blockBytes > minBlockBytes && p.blockBytes*int64(len(records)) > budget/8 {
		p.blockBytes /= 2
	}
	p.spacing = max(2*p.blockBytes, p.inflated/max(budget/8/inflate.WindowBytes, 1))
	return p
}

// workingSet is the least that reading all the columns together needs: the blocks between workers, since
// going back is costly, and a few inflaters for each column that is too long to stay cached itself.
func (p *plan) workingSet(records []record) (bytes int64) {
	const inflaterBytes, betweenWorkers = 80 << 10, 6 << 20
	for i := range records {
		if inflated := records[i].inflated; inflated > p.blockBytes {
			bytes += 2*inflaterBytes + 2*minBlockBytes + inflate.WindowBytes
		} else {
			bytes += max(inflated, 0)
		}
	}
	return max(min(bytes+betweenWorkers, p.inflated), 0)
}

// lookback returns how far before a wanted byte the blocks passed on the way to
// it are worth caching: for readers just behind, and for one that moves backwards.
func (p *plan) lookback(columnBytes int64) int64 {
	share := float64(p.budget/4) * float64(columnBytes) / float64(max(p.inflated, 1))
	return min(max(int64(share), 2*p.spacing), p.budget/2)
}
