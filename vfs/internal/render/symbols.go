package render

import (
	"context"
	"fmt"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
)

// Spelling a larger domain whole would cost a small read more than it saves a large one.
const (
	maxSpelledSymbols     = 1 << 17
	maxSpelledSymbolBytes = 4 << 20
)

// spelledSymbol is a symbol ready to be copied as one 16-byte word.
type spelledSymbol struct {
	text [14]byte
	// length is 0 for a symbol that is too long or has notes, and takes the ordinary path.
	length uint8
	_      uint8
}

// spelledSymbols returns the domain as c spells it, or nil if it is too large.
func spelledSymbols(ctx context.Context, shared *cache.Cache, c *cellWriter, symbols *decode.Symbols) ([]spelledSymbol, error) {
	if len(symbols.Ends) > maxSpelledSymbols || len(symbols.Bytes) > maxSpelledSymbolBytes {
		return nil, nil
	}
	key := cache.Key{Owner: fmt.Sprintf("spelled %t %t %s", c.json, c.alone, symbols.ID)}
	return cache.Get(ctx, shared, key, func(context.Context) ([]spelledSymbol, int64, error) {
		spelled := make([]spelledSymbol, len(symbols.Ends))
		speller := cellWriter{style: c.style, json: c.json, alone: c.alone}
		var text []byte
		for i := range spelled {
			speller.notes = 0
			text = speller.appendText(text[:0], symbols.At(int64(i)))
			if speller.notes == 0 && len(text) <= len(spelled[i].text) {
				spelled[i].length = uint8(copy(spelled[i].text[:], text))
			}
		}
		return spelled, int64(16 * len(spelled)), nil
	})
}
