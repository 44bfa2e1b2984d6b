package source

import (
	"bytes"
	"context"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/fmtfs/fmtfs/cache"
)

// heldFactBytes is apart from the cache, where a reader's blocks could push out what took minutes to learn.
const heldFactBytes = 16 << 20

// FactStore keeps records between runs. It may lose any, but never returns a damaged one.
type FactStore interface {
	Load(key string) []byte
	// Save reports whether it could. If the record is durable, no crash brings back the one that it replaces.
	Save(key string, record []byte, durable bool) bool
}

// Lifetime says how long facts are to be kept.
type Lifetime uint8

const (
	// ThisRun keeps them in memory.
	ThisRun Lifetime = iota
	// AllRuns keeps them in the store or, failing that, in memory.
	AllRuns
	// Durable is AllRuns for facts that others rest on, so that earlier ones must never come back.
	Durable
)

// Lifetime is that of facts about the files. Nothing is stored of what was decrypted.
func (f *Files) Lifetime() Lifetime {
	if f.Confidential() {
		return ThisRun
	}
	return AllRuns
}

// LoadFacts returns what SaveFacts was last given for a key, if that is still known.
func LoadFacts[T any](h *Host, key string) (facts T, found bool) {
	record, _ := cache.Peek[[]byte](context.Background(), h.heldFacts(), cache.Key{Owner: key})
	if record == nil && h.Store != nil {
		record = h.Store.Load(key)
	}
	found = len(record) > 0 && msgpack.Unmarshal(record, &facts) == nil
	return facts, found
}

// SaveFacts keeps the exported fields of a structure, by position. So its key must change whenever its type does.
// They must hold no values of the data. It reports whether the store took them.
func SaveFacts[T any](h *Host, key string, facts T, lifetime Lifetime) (stored bool) {
	record, held := encodeFacts(facts), cache.Key{Owner: key}
	stored = lifetime != ThisRun && h.Store != nil && h.Store.Save(key, record, lifetime == Durable)
	if stored {
		if earlier, _ := cache.Peek[[]byte](context.Background(), h.heldFacts(), held); earlier == nil {
			return true
		}
		record = nil
	}
	cache.Put(context.Background(), h.heldFacts(), held, record, int64(len(key)+len(record)))
	return stored
}

func encodeFacts[T any](facts T) []byte {
	var record bytes.Buffer
	encoder := msgpack.GetEncoder()
	defer msgpack.PutEncoder(encoder)
	encoder.Reset(&record)
	encoder.UseArrayEncodedStructs(true)
	encoder.UseCompactInts(true)
	if err := encoder.Encode(&facts); err != nil {
		panic(err) // only a type that MessagePack cannot express fails
	}
	return record.Bytes()
}

func (h *Host) heldFacts() *cache.Cache {
	h.holding.Do(func() { h.held = cache.New(heldFactBytes) })
	return h.held
}
