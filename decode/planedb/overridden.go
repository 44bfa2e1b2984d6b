package planedb

import (
	"context"
	"crypto/sha256"
	"hash/maphash"

	"github.com/fmtfs/fmtfs/cache"
)

// overridden has, by rank, a bit for each slot of a table whose key a run of
// lower rank has too. It stands in for a merge where keys do not ascend.
type overridden map[int][]byte

func (o overridden) has(r *run) bool {
	bits := o[r.rank]
	return bits != nil && bits[r.slot()/8]>>(r.slot()%8)&1 != 0
}

// fingerprint stands for a key. With 128 bits and secret seeds, two keys never share one in practice.
type fingerprint [2]uint64

func (s *store) overriddenKey() cache.Key {
	owner := sha256.New()
	if s.journal != nil {
		owner.Write([]byte(s.journal.replayKey.Owner))
	}
	for _, t := range s.tables {
		owner.Write([]byte(t.keysOwner))
	}
	return cache.Key{Owner: string(owner.Sum([]byte("planedb overridden ")))}
}

func (s *store) overridden(ctx context.Context, runs []*run) (overridden, error) {
	s.unordered.Store(true)
	return cache.Get(cache.Keep(ctx), s.host.Cache, s.overriddenKey(),
		func(context.Context) (overridden, int64, error) {
			const bytesPerFingerprint = 64 // in a map that is growing
			return findOverridden(ctx, runs, max(s.host.Cache.Budget()/2/bytesPerFingerprint, 1<<16))
		})
}

// findOverridden holds about perPass fingerprints at a time, reading the keys as
// often as that takes. Those of the last run, usually the largest, are never held.
func findOverridden(ctx context.Context, runs []*run, perPass int64) (found overridden, size int64, err error) {
	found = overridden{}
	var held int64
	for i, r := range runs {
		if r.table == nil {
			held += int64(len(r.keys.entries))
			continue
		}
		counted, err := r.table.census(ctx)
		if err != nil {
			return nil, 0, err
		}
		if i < len(runs)-1 {
			held += counted.rows
		}
		found[r.rank] = make([]byte, r.table.keyBlocks*maxBlockKeys/8)
		size += int64(len(found[r.rank])) + 64
	}
	seeds := [...]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}
	passes := uint64(held/perPass + 1)
	seen := map[fingerprint]struct{}{}
	for pass := range passes {
		clear(seen)
		for i, original := range runs {
			r := &run{rank: original.rank, table: original.table}
			if r.table == nil {
				r.keys = original.keys
			}
			bits := found[r.rank]
			err := r.each(ctx, func() {
				first := maphash.Bytes(seeds[0], r.key)
				if first%passes != pass {
					return
				}
				key := fingerprint{first, maphash.Bytes(seeds[1], r.key)}
				if _, earlier := seen[key]; earlier && bits != nil {
					bits[r.slot()/8] |= 1 << (r.slot() % 8)
				} else if i < len(runs)-1 {
					seen[key] = struct{}{}
				}
			})
			if err != nil {
				return nil, 0, err
			}
		}
	}
	return found, size, nil
}
