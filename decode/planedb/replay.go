package planedb

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
)

const (
	// maxHeldValue is the longest value kept with its key. Longer ones are read
	// again when wanted, which costs a frame each.
	maxHeldValue = 128
	// maxReplayBytes limits what the distinct keys of a journal take in memory.
	maxReplayBytes = 256 << 20
	// firstCompaction is the size at which overridden records are first dropped.
	firstCompaction = 4 << 20
)

// replay is the latest record of each key of a journal, in key order.
type replay struct {
	keys     keyBlock
	records  int64
	warnings []string
}

// replay is kept only in the cache. It is empty for a nil journal.
func (j *journal) replay(ctx context.Context) (*replay, error) {
	if j == nil {
		return new(replay), nil
	}
	return cache.Get(cache.Keep(ctx), j.host.Cache, j.replayKey, func(context.Context) (*replay, int64, error) {
		found := new(replay)
		err := found.read(j.reader(j.stream.File.Passing(ctx, j.stream.Size)), maxReplayBytes)
		return found, found.keys.size(), err
	})
}

func (p *replay) read(r *frameReader, limit int) error {
	path := r.stream.File.Path
	name := filepath.Base(path)
	var scratch []byte
	sawEmptyKey := false
	for compactAt := firstCompaction; ; p.records++ {
		head, err := r.nextRecord(&scratch)
		if err == nil {
			err = p.add(r, head)
		}
		if tear, isTorn := errors.AsType[*tornError](err); isTorn {
			p.warnings = append(p.warnings, fmt.Sprintf("%s: offset %d: the journal is torn: %v; the %d complete records before that are applied, and the last %d bytes are not",
				name, r.frameAt, tear, p.records, r.stream.Size-head.at))
		} else if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if ended := err != nil; ended || p.held() > compactAt {
			live := p.dropOverridden()
			held := live + entryBytes*len(p.keys.entries)
			if held > limit {
				return fault.New(decode.ErrLimit, path, fault.Offset(head.at), "the journal's keys and short values are over the limit of %d bytes", limit)
			}
			if ended {
				p.repack(live)
				return nil
			}
			// Room for all that comes before the next round saves growing in small steps.
			compactAt = max(firstCompaction, min(2*held, limit*5/4))
			p.repack(live + compactAt - held)
		}
		if head.keyBytes == 0 && r.generation == 2 && !sawEmptyKey {
			sawEmptyKey = true
			p.warnings = append(p.warnings, fmt.Sprintf("%s: offset %d: a record has the empty key; it and the later ones are applied, but PlaneDB's own recovery would drop them", name, head.at))
		}
	}
}

func (p *replay) held() int { return len(p.keys.data) + entryBytes*len(p.keys.entries) }

// add reads the rest of a record.
func (p *replay) add(r *frameReader, head recordHead) error {
	data := &p.keys.data
	// An empty key takes no room, yet keyStart must tell which record is the later.
	if head.keyBytes == 0 {
		*data = append(*data, 0)
	}
	e := entry{keyStart: uint32(len(*data)), location: location{offset: inline, size: int32(head.valueBytes)}}
	if err := r.take(head.keyBytes, data); err != nil {
		return err
	}
	e.keyEnd = uint32(len(*data))
	if head.valueBytes > maxHeldValue {
		e.offset, e.skip, data = r.frameAt, int32(r.used), nil
	}
	if err := r.take(head.valueBytes, data); err != nil {
		return err
	}
	p.keys.entries = append(p.keys.entries, e)
	return nil
}

// dropOverridden sorts the entries, keeps the latest of each key, and returns the bytes that those use.
func (p *replay) dropOverridden() (live int) {
	k := &p.keys
	slices.SortFunc(k.entries, func(a, b entry) int {
		return cmp.Or(bytes.Compare(k.key(&a), k.key(&b)), cmp.Compare(b.keyStart, a.keyStart))
	})
	k.entries = slices.CompactFunc(k.entries, func(a, b entry) bool { return bytes.Equal(k.key(&a), k.key(&b)) })
	for _, e := range k.entries {
		live += int(e.end() - e.keyStart)
	}
	return live
}

// repack moves what the entries use to a buffer of the given capacity.
func (p *replay) repack(capacity int) {
	data, entries := make([]byte, 0, capacity), slices.Clone(p.keys.entries)
	for i, e := range entries {
		entries[i].keyStart, entries[i].keyEnd = uint32(len(data)), uint32(len(data))+e.keyEnd-e.keyStart
		data = append(data, p.keys.data[e.keyStart:e.end()]...)
	}
	p.keys = keyBlock{data: data, entries: entries}
}
