package parquet

import (
	"slices"
)

const (
	// maxGroups is as many row groups as DataFusion takes. It numbers them in 16 bits.
	maxGroups = 1<<15 - 1
	// maxZones leaves some row groups over for the zones that need several.
	maxZones = 30_000
)

// joinZones makes one of every two zones, or four and so on, if there are too many for each to have a row group.
func (o *outline) joinZones() {
	each := 1
	for len(o.zones) > each*maxZones {
		each *= 2
	}
	if each == 1 {
		return
	}
	var joined []zone
	for run := range slices.Chunk(o.zones, each) {
		z := zone{Span: run[0].Span, columns: make([]storage, len(o.columns))}
		z.End = run[len(run)-1].End
		for i := range z.columns {
			z.columns[i] = joinStorage(run, i, o.columns[i].compare)
		}
		joined = append(joined, z)
	}
	o.zones = joined
}

// joinStorage keeps what is true of a column in all the zones. Constants become a range even if they are
// equal, so that the column has one encoding throughout.
func joinStorage(zones []zone, column int, compare func(a, b []byte) int) storage {
	first := zones[0].columns[column]
	joined := storage{constant: true, domain: first.domain}
	var values [][]byte
	for _, z := range zones {
		s := z.columns[column]
		joined.constant = joined.constant && s.constant && s.value == nil
		if s.domain == nil || first.domain == nil || *s.domain != *first.domain {
			joined.domain = nil
		}
		if s.value != nil {
			values = append(values, s.value)
		}
	}
	if len(values) == len(zones) {
		joined.statistics = &statistics{least: slices.MinFunc(values, compare), most: slices.MaxFunc(values, compare)}
	}
	return joined
}
